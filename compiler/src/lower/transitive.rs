//! Makes a certain transitive rule linear.
//!
//! `p(X, Y) :- p(X, Z), p(Z, Y)` derives each path once for every place to cut it, and in the lineage each
//! atom of a cycle then depends on all the others. Let `step` be what the other clauses of `p` give. In every
//! world, the least `p` is the transitive closure of `step`, and so is the least solution of
//!
//! ```text
//! p(X, Y) :- step(X, Y).
//! p(X, Y) :- step(X, Z), p(Z, Y).
//! ```
//!
//! That holds also if `step` rests on `p`. The closure of a symmetric relation is symmetric, so a clause
//! `p(X, Y) :- p(Y, X)` need only turn single steps round. Each new rule is a written one on a copy of `p`,
//! so a proof still consists of instances of written rules.

use crate::normal::{Literal, Role, Rule, RuleId, Rules};
use crate::plan::Plan;
use crate::program::{Atom, PredicateId};
use crate::term::Term;

/// The columns that a path starts and ends in.
type Ends = (usize, usize);

/// `None` if no rule is transitive.
pub fn made_linear(plan: &Plan) -> Option<Rules> {
    let (mut linear, is_finite) = (None, plan.is_finite());
    for (predicate, definitions) in plan.rules.definitions.iter() {
        let transitive = |&id: &RuleId| Some((id, transitive_in(&plan.rules.rules[id])?));
        if let Some((id, ends)) = definitions.iter().find_map(transitive)
            && let traits = plan.traits[predicate]
            && (is_finite && !traits.unstratified || !traits.uncertain && !traits.negates)
        {
            // Blame lists the instances that grounding meets, and turning whole paths round meets more.
            let may_turn = !(plan.needs.own_instances && traits.abducts);
            make_linear(linear.get_or_insert_with(|| Rules::clone(&plan.rules)), id, ends, may_turn);
        }
    }
    linear
}

fn make_linear(rules: &mut Rules, id: RuleId, ends: Ends, may_turn: bool) {
    let transitive = rules.rules[id].clone();
    let closure = transitive.head.predicate;
    let mut others = std::mem::take(&mut rules.definitions[closure]);
    others.retain(|&other| transitive_in(&rules.rules[other]) != Some(ends));
    let symmetric: Vec<RuleId> =
        others.extract_if(.., |other| may_turn && is_symmetric(&rules.rules[*other], ends)).collect();

    let mut step = rules.add_copy(closure);
    others.iter().for_each(|&other| rules.rules[other].head.predicate = step);
    rules.definitions[step] = others;
    if let Some(&symmetric) = symmetric.first() {
        let (one_way, rule) = (step, rules.rules[symmetric].clone());
        step = rules.add_copy(closure);
        rules.add_rule(on(&transitive, step, [(one_way, &transitive.head)]));
        rules.add_rule(on(
            &rule,
            step,
            rule.body.iter().filter_map(Literal::atom).map(|atom| (one_way, atom)),
        ));
    }
    rules.add_rule(on(&transitive, closure, [(step, &transitive.head)]));

    // The step goes at the end that the recursion moves, so that the other end stays as it was given.
    let with_step_at = |end: usize| {
        let is_there = |atom: &Atom| atom.arguments[end] == transitive.head.arguments[end];
        let atoms = transitive.body.iter().filter_map(Literal::atom);
        on(&transitive, closure, atoms.map(|atom| (if is_there(atom) { step } else { closure }, atom)))
    };
    let (usual, from_start) = (rules.add_rule(with_step_at(ends.0)), rules.rules.push(with_step_at(ends.1)));
    rules.mirrors.insert(usual, (from_start, ends));
}

/// The rule with other predicates, or another body.
fn on<'a>(rule: &Rule, head: PredicateId, body: impl IntoIterator<Item = (PredicateId, &'a Atom)>) -> Rule {
    let body: Vec<Literal> = body
        .into_iter()
        .map(|(predicate, atom)| Literal::Holds(Atom { predicate, ..atom.clone() }))
        .collect();
    let mut used = rule.used.clone();
    used.retain(|&var| body.iter().flat_map(Literal::variables).any(|other| other == var));
    Rule {
        head: Atom { predicate: head, ..rule.head.clone() },
        premises: body.len(),
        body,
        used,
        ..rule.clone()
    }
}

/// The arguments of each literal, if the rule is certain, has only its own predicate, and its head only
/// distinct variables.
fn recursive_literals(rule: &Rule) -> Option<Vec<&[Term]>> {
    let head = &rule.head.arguments;
    let is_general = || {
        (0..head.len())
            .all(|column| head[column].as_var().is_some() && !head[..column].contains(&head[column]))
    };
    let is_own =
        |literal: &Literal| matches!(literal, Literal::Holds(atom) if atom.predicate == rule.head.predicate);
    (rule.role == Role::Clause && rule.choice.is_none() && rule.body.iter().all(is_own) && is_general())
        .then(|| rule.body.iter().map(Literal::arguments).collect())
}

fn transitive_in(rule: &Rule) -> Option<Ends> {
    let (head, [first, second]) =
        (&rule.head.arguments, <[&[Term]; 2]>::try_from(recursive_literals(rule)?).ok()?);
    let only_difference = |literal: &[Term]| {
        let mut columns = (0..head.len()).filter(|&column| literal[column] != head[column]);
        columns.next().filter(|_| columns.next().is_none())
    };
    let (a, b) = (only_difference(first)?, only_difference(second)?);
    let middle = &first[a];
    (a != b && *middle == second[b] && middle.as_var().is_some() && !head.contains(middle))
        .then_some((a.min(b), a.max(b)))
}

fn is_symmetric(rule: &Rule, (start, end): Ends) -> bool {
    let mut turned = rule.head.arguments.clone();
    turned.swap(start, end);
    recursive_literals(rule).is_some_and(|literals| literals == [&turned[..]])
}
