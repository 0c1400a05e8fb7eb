//! Goals that are asked from outside, as facts of hidden inputs.

use serde::{Deserialize, Serialize};

use super::{Atom, Formula, Goal, GoalId, Predicate, PredicateId, PredicateKind, Program, Variables};
use crate::term::{Term, Terms, Var};
use crate::{Id, Span};

const PLACEHOLDER: &str = "$VAR";

/// What the atoms have in common that one `query` statement can ask.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shape {
    predicate: PredicateId,
    /// The arguments that have placeholders. The others are the values of a fact.
    open: Vec<Option<Term>>,
}

/// Each instance of an atom as a goal. With hypotheses its negation is one too, since that may assume others.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub holds: GoalId,
    pub fails: Option<GoalId>,
}

/// Stands for the variable of this name where a term must be ground.
pub fn placeholder(name: &str) -> Term {
    Term::apply(PLACEHOLDER, [Term::symbol(name)])
}

/// `term`, with what `variable` gives for the name of each placeholder.
pub fn without_placeholders(term: &Term, variable: &mut impl FnMut(&str) -> Term) -> Term {
    let (items, end) = term.unlist();
    let items: Vec<Term> = items.into_iter().map(|item| without_placeholders(item, variable)).collect();
    let end = match (end.as_callable(), end.as_compound()) {
        (Some((PLACEHOLDER, [name])), _) if let Some(name) = name.as_symbol() => variable(name),
        (_, Some((name, parts))) => Term::compound(
            name.clone(),
            parts.iter().map(|part| without_placeholders(part, variable)).collect(),
        ),
        _ => end.clone(),
    };
    Term::list(items, end)
}

impl Shape {
    /// With the arguments that it leaves to a fact.
    pub fn of(predicate: PredicateId, arguments: &[Term]) -> (Shape, Terms) {
        let is_open =
            |term: &Term| without_placeholders(term, &mut |_| Term::var(Var::new(0))).has_variables();
        let open = arguments.iter().map(|term| is_open(term).then(|| term.clone())).collect();
        (Shape { predicate, open }, arguments.iter().filter(|term| !is_open(term)).cloned().collect())
    }
}

impl Program {
    /// The hidden input whose facts are the goals of this shape, if there is one.
    pub fn questions(&self, shape: &Shape) -> Option<PredicateId> {
        self.questions.get(shape).copied()
    }

    pub fn is_asked_from_outside(&self, goal: GoalId) -> bool {
        goal.index() + self.questions.len() >= self.goals.len()
    }

    /// Has every instance of an atom grounded, beside the goals. Its arguments may have placeholders.
    pub fn probe(&mut self, predicate: PredicateId, arguments: &[Term]) {
        let (span, mut variables) = (self.predicates[predicate].span, Variables::default());
        let mut variable = |name: &str| named(&mut variables, name, span);
        let arguments = arguments.iter().map(|term| without_placeholders(term, &mut variable)).collect();
        let (atom, may_assume) = (Formula::Atom(Atom { predicate, arguments, span }), self.has_abducibles());
        let mut ask = |formula| {
            self.goals.push(Goal { formula, family: Some(atom.clone()), variables: variables.clone(), span })
        };
        let holds = ask(atom.clone());
        let fails = may_assume.then(|| ask(Formula::Not(Box::new(atom.clone()), span)));
        self.probes.push(Probe { holds, fails });
    }

    pub fn is_probe(&self, goal: GoalId) -> bool {
        self.probes.iter().any(|probe| probe.holds == goal || probe.fails == Some(goal))
    }

    /// Leaves it one goal, `true`: that the constraints and the evidence hold.
    pub fn ask_only_truth(&mut self) {
        let goal =
            |&span| Goal { formula: Formula::TRUE, family: None, variables: Variables::default(), span };
        self.goals = self.statements.iter().take(1).map(goal).collect();
    }

    /// Makes the goals of a shape a matter of facts, so that they can change as those do.
    pub fn ask(&mut self, shape: &Shape) {
        let Predicate { ref name, span, .. } = self.predicates[shape.predicate];
        let (name, mut variables) = (Term::symbol(&format!("asked_{name}")), Variables::default());
        let given = variables.add_many(shape.open.iter().filter(|open| open.is_none()).count(), span);
        let mut unused = given.iter().cloned();
        let argument = |open: &Option<Term>| match open {
            Some(term) => Some(without_placeholders(term, &mut |name| named(&mut variables, name, span))),
            None => unused.next(),
        };
        let arguments = shape.open.iter().filter_map(argument).collect();
        let (arity, kind) = (given.len(), PredicateKind::Input(None));
        let input = self.predicates.push(Predicate { name, arity, kind, span, hidden: true });
        self.goals.push(Goal {
            formula: Formula::Atom(Atom { predicate: shape.predicate, arguments, span }),
            family: Some(Formula::Atom(Atom { predicate: input, arguments: given, span })),
            variables,
            span,
        });
        self.questions.insert(shape.clone(), input);
    }
}

fn named(variables: &mut Variables, name: &str, span: Span) -> Term {
    let known = variables.names.iter().rposition(|other| **other == *name && name != "_");
    Term::var(known.map_or_else(|| variables.add(name, span), Var::new))
}
