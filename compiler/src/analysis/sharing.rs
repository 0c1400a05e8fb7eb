//! Which predicates have atoms that one proof may need twice.
//!
//! The instances of an atom that is needed once are true alternatives, and cannot lend each other names.
//! Where a proof needs an atom twice it may use two of them, and factor one with the other.

use ascent::ascent_run;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::normal::{Literal, Role, RuleId};
use crate::plan::{Plan, Stance};
use crate::program::PredicateId;
use crate::term::Term;

/// Who wants an atom, and which of its arguments tell the wanting instances apart.
type Use = (Role, PredicateId, Vec<Option<usize>>);

pub fn shared(plan: &Plan) -> FxHashSet<PredicateId> {
    let mut sites: FxHashMap<PredicateId, FxHashSet<(RuleId, usize)>> = FxHashMap::default();
    for route in plan.routes.values() {
        let assumes = plan.procedures[route.procedure].stance == Stance::Assume;
        for (position, literal) in plan.rule(route).body.iter().enumerate() {
            if let (Literal::Holds(atom), true) | (Literal::Fails(atom), false) = (literal, assumes) {
                sites.entry(atom.predicate).or_default().insert((route.rule, position));
            }
        }
    }
    let (mut suspects, mut wanted_by) = (Vec::new(), Vec::new());
    for (predicate, sites) in sites {
        let uses: Option<Vec<Use>> =
            sites.iter().map(|&(rule, position)| distinct_use(plan, rule, position)).collect();
        let rules: FxHashSet<RuleId> = sites.iter().map(|&(rule, _)| rule).collect();
        match uses.as_deref() {
            Some([first, rest @ ..])
                if rules.len() == sites.len() && rest.iter().all(|other| other == first) =>
            {
                wanted_by.push((predicate, first.1))
            }
            _ => suspects.push((predicate,)),
        }
    }
    let closed = ascent_run! {
        relation wanted_by(PredicateId, PredicateId) = wanted_by;
        relation shared(PredicateId) = suspects;

        shared(predicate) <-- shared(user), wanted_by(predicate, user);
    };
    closed.shared.into_iter().map(|(predicate,)| predicate).collect()
}

/// `None` if two instances of the rule that one proof uses could want the same atom.
fn distinct_use(plan: &Plan, rule: RuleId, position: usize) -> Option<Use> {
    let rule = &plan.rules.rules[rule];
    let identity: Vec<Term> = match (&rule.role, &rule.body[position]) {
        (Role::Goal(_), Literal::Holds(_)) => Vec::new(),
        (Role::Clause, Literal::Holds(_)) => rule.head.arguments.to_vec(),
        _ if position == rule.premises => rule.used.iter().copied().map(Term::var).collect(),
        _ => return None,
    };
    let places: Vec<_> = identity
        .iter()
        .map(|term| rule.body[position].arguments().iter().position(|argument| argument == term))
        .collect();
    places.iter().all(Option::is_some).then(|| (rule.role.clone(), rule.head.predicate, places))
}
