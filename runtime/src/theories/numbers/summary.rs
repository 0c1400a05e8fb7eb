//! What some comparisons say of the strangers that an explanation shows, with nothing that the rest imply.

use std::collections::BTreeSet;

use abduce_budget::Budget;
use abduce_compiler::builtin::linear::{Linear, Rational, sign};
use abduce_compiler::builtin::{Comparison, Over, Relation};
use abduce_compiler::term::{Renaming, Term};

use super::Numbers;
use super::condition::{Condition, Pivot, System, Unknown, Unknowns, independent, touching};
use super::solve::{Values, collected, is_refuted, keep_strongest, solve};

/// To try each condition against the others takes cubic time, so more than this many are only compared in pairs.
const MOST_SIMPLIFIED: usize = 100;

/// Comparisons, and values that satisfy them. Their strangers are numbered as in the explanation.
#[derive(Default)]
pub struct Summary {
    pub comparisons: Vec<Comparison>,
    pub example: Vec<(Term, Rational)>,
}

/// Says what is `asserted` of the strangers that `renaming` has numbered. Other strangers are eliminated, and are
/// numbered and shown only where that cannot be done exactly. Each of the `exclusions` lists comparisons of which one
/// must hold. The summary takes the first of them that fits the rest.
pub fn summarise(
    numbers: &Numbers,
    asserted: &[&Comparison],
    exclusions: &[Vec<&Comparison>],
    renaming: &mut Renaming,
    budget: &Budget,
) -> Summary {
    let strangers = asserted.iter().flat_map(|comparison| comparison.sum.unknowns().cloned());
    let unknowns = Unknowns::new(strangers.collect(), |stranger| numbers.is_integer(stranger));
    let conditions = |comparisons: &[&Comparison]| -> Vec<Condition> {
        comparisons.iter().filter_map(|comparison| unknowns.condition(comparison).ok()).collect()
    };
    let open =
        exclusions.iter().filter(|options| options.iter().all(|option| unknowns.condition(option).is_ok()));
    let demands = conditions(asserted)
        .into_iter()
        .map(|condition| vec![condition])
        .chain(open.map(|options| conditions(options)));

    let mut summary = Summary::default();
    for demands in independent(demands.collect(), Vec::as_slice) {
        let is_shown = |unknown: Unknown| renaming.has_replaced(unknowns.stranger(unknown));
        if !demands
            .iter()
            .flatten()
            .any(|condition| condition.sum.unknowns().any(|&unknown| is_shown(unknown)))
        {
            continue;
        }
        let mut system = settled(demands);
        let mut shown: BTreeSet<Unknown> = members(&system).filter(|&unknown| is_shown(unknown)).collect();
        project(&mut system, &shown);
        let values = solve(system.clone(), &mut || if budget.is_past_grace() { Err(()) } else { Ok(()) })
            .ok()
            .flatten();
        let system = simplified(system, values.as_ref());
        shown.extend(members(&system));
        let mut name = |unknown: &Unknown| renaming.strangers(unknowns.stranger(*unknown));
        for Condition { sum, relation } in system {
            summary.comparisons.push(Comparison::new(sum.map(&mut name), relation, Over::Rationals));
        }
        if let Some(values) = values {
            summary.example.extend(shown.iter().map(|unknown| (name(unknown), values.get(*unknown))));
        }
    }
    summary.example.sort();
    summary.comparisons.sort_by_cached_key(|comparison| {
        let Comparison { sum, relation, .. } = comparison;
        let (subject, coefficient) = sum.terms.last().cloned().expect("a condition has an unknown");
        (subject, *relation == Relation::Unequal, sign(&coefficient).is_lt(), sum.negated())
    });
    summary
}

fn members(system: &System) -> impl Iterator<Item = Unknown> {
    system.iter().flat_map(|condition| condition.sum.unknowns().copied())
}

fn settled(demands: Vec<Vec<Condition>>) -> System {
    let (fixed, open): (Vec<_>, Vec<_>) = demands.into_iter().partition(|options| options.len() == 1);
    let mut system: System = fixed.into_iter().flatten().flat_map(Condition::split).collect();
    for options in open {
        if !options.iter().any(|option| implies(&system, option)) {
            system.extend(options.into_iter().find(|option| !implies(&system, &option.complement())));
        }
    }
    system
}

fn implies(system: &System, condition: &Condition) -> bool {
    is_refuted(system.iter().cloned().chain([condition.complement()]).collect())
}

fn project(system: &mut System, shown: &BTreeSet<Unknown>) {
    loop {
        keep_strongest(system);
        let pivots = Pivot::take_cheapest(system, false, |unknown, _| !shown.contains(&unknown));
        if pivots.is_empty() {
            return;
        }
        system.extend(pivots.iter().flat_map(|pivot| pivot.shadows(touching)).flatten());
    }
}

fn simplified(mut system: System, values: Option<&Values>) -> System {
    let is_small = system.len() <= MOST_SIMPLIFIED;
    if let Some(values) = values.filter(|_| is_small) {
        for unknown in members(&system).collect::<BTreeSet<_>>() {
            let value = Linear::constant(values.get(unknown));
            let fixed =
                Condition::normal(Linear::unknown(unknown).plus(&Rational::NEG_ONE, &value), Relation::Equal);
            if fixed.as_ref().is_ok_and(|fixed| implies(&system, fixed)) {
                let rest = system
                    .iter()
                    .map(|other| Condition::normal(other.sum.with(&unknown, &value), other.relation));
                system = collected(rest.chain([fixed])).expect("the values satisfy it");
            }
        }
    }
    for condition in system.clone() {
        let Ok(level) = Condition::normal(condition.sum.clone(), Relation::Equal) else { continue };
        let (bounds, unequal) = (level.sides(Relation::AtLeast), level.complement());
        if bounds.iter().all(|bound| system.contains(bound)) {
            system.retain(|other| !bounds.contains(other));
            system.insert(level);
        } else if condition.relation == Relation::AtLeast
            && system.contains(&condition)
            && system.remove(&unequal)
        {
            system.remove(&condition);
            system.extend(Condition::normal(condition.sum, Relation::Greater));
        }
    }
    // What relates several unknowns goes first, so that plain bounds stay.
    let mut candidates: Vec<Condition> = system.iter().filter(|_| is_small).cloned().collect();
    candidates.sort_by_key(|condition| {
        (condition.relation != Relation::Unequal, std::cmp::Reverse(condition.sum.terms.len()))
    });
    for condition in candidates {
        system.remove(&condition);
        if !implies(&system, &condition) {
            system.insert(condition);
        }
    }
    system
}
