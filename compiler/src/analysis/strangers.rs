//! Where it is idle to make two strangers equal.
//!
//! Factoring two strangers is *idle* if it can give no new instance and enable no new proof. Take a proof that
//! uses such merges, and undo them. Whatever the constraints match then, they matched before, so they
//! demand no more. An equality that the proof needs is offered by the literal that tests it. And as long as
//! no hypothesis, choice or answer has room for two strangers of a [class](super::classes), each is the same up to renaming,
//! and lends the same names. That leaves one use of a merge: to close a chain of strangers that has no end.

use rustc_hash::FxHashSet;

use super::classes::{Classes, Place};
use super::openness::Openness;
use crate::IdVec;
use crate::normal::{Literal, RuleId};
use crate::plan::{Factoring, Plan, Presence, Strangers};
use crate::program::PredicateId;
use crate::term::Var;

pub fn strangers(plan: &Plan, openness: &Openness) -> Strangers {
    let (rules, classes) = (&plan.rules, Classes::of(plan, openness));
    let (open_class, intricate) = (|place: Place| classes.open_class(place), &classes.intricate);
    let of_columns = |id: PredicateId| -> Vec<Option<usize>> {
        (0..rules.predicates[id].arity).map(|column| open_class(Place::Column(id, column))).collect()
    };
    let of_variables = |id: RuleId| -> Vec<Option<usize>> {
        let variables = rules.rules[id].choice.iter().flat_map(|choice| &choice.instance);
        variables.map(|&var| open_class(Place::Variable(id, var))).collect()
    };

    let abducibles = rules.predicates.ids().filter(|&id| rules.predicates[id].is_abducible());
    let tuples = abducibles.chain(rules.goals.values().map(|goal| goal.predicate)).map(of_columns);
    let mut telling = intricate.clone();
    for tuple in tuples.chain(rules.rules.ids().map(of_variables)) {
        let mut seen = FxHashSet::default();
        telling.extend(tuple.into_iter().flatten().filter(|&class| !seen.insert(class)));
    }
    let has_chains = plan.has_universals || plan.nestings.iter().any(|nesting| nesting.makes_strangers);
    let presence = |tuple: Vec<Option<usize>>| Presence {
        never_in: (0..tuple.len()).filter(|&column| tuple[column].is_none()).collect(),
        factoring: match tuple.iter().flatten().collect::<Vec<_>>()[..] {
            [class] if !has_chains && !telling.contains(class) => Factoring::OnlyForNames,
            _ => Factoring::Useful,
        },
    };
    let mut instances: IdVec<RuleId, Presence> = rules.rules.ids().map(of_variables).map(presence).collect();

    // Two instances are one if the hypotheses that they match are, and factoring gets there one hypothesis at a
    // time. Only an equality between the strangers of one clause may take several at once.
    let mut paired = FxHashSet::default();
    for (id, rule) in rules.rules.iter().filter(|(_, rule)| rule.head.predicate != rules.broken) {
        let (own, mut seen) =
            (rule.used.iter().filter_map(|&var| open_class(Place::Variable(id, var))), Vec::new());
        own.for_each(|class| if seen.contains(&class) { _ = paired.insert(class) } else { seen.push(class) });
    }
    let constraints = &rules.definitions[rules.broken];
    for alternatives in constraints.chunk_by(|&a, &b| rules.rules[a].statement == rules.rules[b].statement) {
        let &[id] = alternatives else { continue };
        let premises = &rules.rules[id].body[..rules.rules[id].premises];
        let is_match = |literal: &&Literal| matches!(literal, Literal::Holds(atom) if rules.predicates[atom.predicate].is_abducible());
        let matched: Vec<&Literal> = premises.iter().filter(is_match).collect();
        let is_covered = |&var: &Var| {
            open_class(Place::Variable(id, var)).is_none_or(|class| {
                matched.iter().any(|literal| literal.variables().any(|other| other == var))
                    && (matched.len() == 1 || !paired.contains(&class) && !intricate.contains(&class))
            })
        };
        if !plan.has_universals && rules.rules[id].used.iter().all(is_covered) {
            instances[id].factoring = Factoring::Redundant;
        }
    }
    Strangers { hypotheses: rules.predicates.ids().map(of_columns).map(presence).collect(), instances }
}
