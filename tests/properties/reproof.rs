//! The proof procedure once more, with the names that its own derivations found.
//!
//! The procedure uses a name only in the derivation that found it. By the semantics, a name that one
//! proof finds joins the hypothesis space, and serves every proof. These functions give the procedure
//! that freedom, so what the engine has beyond them comes from a name that no derivation uses.

use std::collections::BTreeSet;

use abduce::{Derivation, ProveOptions, ProvedGoal, Transaction};

use crate::compile;
use crate::model::{Atom, Clause, INPUTS, Literal, Model, atoms, join, variables};

const STEPS: u64 = 100_000;
/// Each defined predicate, and its copy for where it is wanted false.
const COPIES: [(&str, &str); 5] = [("p", "p_"), ("q", "q_"), ("r", "r_"), ("s", "s_"), ("t", "t_")];

fn prove(text: &str) -> Option<ProvedGoal> {
    let proved = compile(text).prove(Transaction::new(), &ProveOptions::new().steps(STEPS));
    proved.ok().map(|mut goals| goals.remove(0))
}

fn derivations(goal: &ProvedGoal) -> &[Derivation] {
    goal.derivations.as_deref().expect("a list was asked for")
}

/// The probability that the goal holds, as it stands or under one of the procedure's own answers.
/// No engine can give less, since the goal holds wherever an instance of it does.
pub fn with_its_answers(model: &Model) -> Option<f64> {
    let text = model.to_string();
    let equations = |derivation: &Derivation| {
        let named = derivation.bindings.iter().filter(|(_, value)| !value.starts_with('_'));
        join(named.map(|(variable, value)| format!("{variable} = {value}")), ", ", "true")
    };
    let mut answers: BTreeSet<String> = derivations(&prove(&text)?).iter().map(equations).collect();
    answers.insert("true".to_owned());
    let goal = text.strip_suffix(".\n").expect("the goal comes last");
    Some(prove(&format!("{goal}, ({}).", join(answers, " ; ", "")))?.probability)
}

/// The probability when each rule may take the bindings, and each unknown the hypotheses, of any
/// derivation. It stops once that is `enough`.
pub fn with_its_names(model: &Model, enough: impl Fn(f64) -> bool) -> Option<f64> {
    let (text, mut offers) = (Marked::of(model).to_string(), BTreeSet::new());
    loop {
        let goal = prove(&format!("{}\n{text}", join(&offers, "\n", "")))?;
        let known = offers.len();
        offers.extend(derivations(&goal).iter().flat_map(|found| &found.abduced).map(|atom| offer(atom)));
        if enough(goal.probability) || offers.len() == known {
            return Some(goal.probability);
        }
    }
}

/// A constraint that forbids nothing, and so only has unknowns try the atom's names.
fn offer(atom: &str) -> String {
    let mut strangers: Vec<&str> = Vec::new();
    let part = |part| match str::strip_prefix(part, '_') {
        None => part.to_owned(),
        Some(rest) => {
            let (number, separator) = rest.split_at(rest.len() - 1);
            strangers.extend(Some(number).filter(|number| !strangers.contains(number)));
            format!("V{}{separator}", strangers.iter().take_while(|&&other| other != number).count())
        }
    };
    format!("{} -> true.", atom.split_inclusive(['(', ',', ')']).map(part).collect::<String>())
}

/// Makes the bindings of rules show in derivations: each rule with an unknown also assumes a mark, a free
/// hypothesis on its variables. An atom that is wanted false goes to an unmarked copy of its clauses.
struct Marked {
    marks: Vec<(&'static str, usize)>,
}

impl Marked {
    fn of(model: &Model) -> Model {
        let (mut marker, mut marked) = (Marked { marks: Vec::new() }, model.clone());
        for clause in &mut marked.clauses {
            clause.body = marker.wanted_true(&clause.body, &variables(&clause.heads));
        }
        marked.clauses.extend(model.clauses.iter().map(|clause| Clause {
            heads: clause.heads.iter().map(copy).collect(),
            body: with_copies(&clause.body, false),
            ..clause.clone()
        }));
        for constraint in &mut marked.constraints {
            let given = variables(atoms(&constraint.body));
            constraint.head = constraint.head.iter().map(|head| marker.wanted_true(head, &given)).collect();
            constraint.body = with_copies(&constraint.body, false);
        }
        marked.goal = marker.wanted_true(&model.goal, &[]);
        marked.abducibles.extend(marker.marks);
        marked
    }

    fn wanted_true(&mut self, body: &[Literal], given: &[&str]) -> Vec<Literal> {
        let is_fact = |literal: &&Literal| {
            !literal.negated && INPUTS.iter().any(|&(name, _)| name == literal.atom.predicate)
        };
        let bound = variables(body.iter().filter(is_fact).map(|literal| &literal.atom));
        let (arguments, mut body) = (variables(atoms(body)), with_copies(body, true));
        if arguments.iter().any(|variable| !given.contains(variable) && !bound.contains(variable)) {
            let predicate = format!("mark{}", self.marks.len()).leak();
            self.marks.push((predicate, arguments.len()));
            body.push(Literal { atom: Atom { predicate, arguments }, negated: false });
        }
        body
    }
}

fn with_copies(body: &[Literal], is_wanted_true: bool) -> Vec<Literal> {
    let literal = |Literal { atom, negated }: &Literal| Literal {
        atom: if *negated == is_wanted_true { copy(atom) } else { atom.clone() },
        negated: *negated,
    };
    body.iter().map(literal).collect()
}

fn copy(atom: &Atom) -> Atom {
    let copy = COPIES.iter().find(|(name, _)| *name == atom.predicate);
    Atom { predicate: copy.map_or(atom.predicate, |(_, copy)| copy), arguments: atom.arguments.clone() }
}
