//! Finds the routes of a procedure that can wait for their first lookup as one.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::normal::Literal;
use crate::plan::{
    Action, Bundle, Columns, Plan, ProcedureId, RouteId, Selector, Step, Trigger, constants_key,
};
use crate::program::Atom;
use crate::term::Term;

/// A route that starts with a lookup by given arguments and constants.
struct First<'a> {
    route: RouteId,
    atom: &'a Atom,
    constants: Columns,
    /// Each given argument that it looks up by, with the column that has it.
    key: BTreeMap<usize, usize>,
}

pub fn make_bundles(plan: &mut Plan) {
    let rules = plan.rules.clone();
    plan.triggers = rules.predicates.map(|_| Default::default());
    plan.routes.values_mut().for_each(|route| route.bundle = None);
    for id in plan.procedures.ids() {
        let procedure = &plan.procedures[id];
        let routes = procedure.routes.iter().filter(|_| procedure.is_compact && procedure.routes.len() > 1);
        let first = |&route: &RouteId| {
            let (rule, &Step { literal, action, .. }) =
                (&rules.rules[plan.routes[route].rule], plan.routes[route].steps.first()?);
            let (Action::Lookup(columns), Literal::Fact(atom)) = (action, &rule.body[literal]) else {
                return None;
            };
            let given: Vec<&Term> = procedure.bound.select(&rule.head.arguments).collect();
            let place = |column: usize| {
                Some((given.iter().position(|&other| *other == atom.arguments[column])?, column))
            };
            let constants = Columns::of(&atom.arguments, Term::is_named);
            let key: BTreeMap<_, _> = columns
                .iter()
                .filter(|&column| !constants.contains(column))
                .map(place)
                .collect::<Option<_>>()?;
            (key.len() as u32 + constants.count() == columns.count()).then_some(First {
                route,
                atom,
                constants,
                key,
            })
        };
        let mut by_key = BTreeMap::<Columns, Vec<First>>::new();
        for first in routes.filter_map(first) {
            by_key.entry(first.key.keys().copied().collect()).or_default().push(first);
        }
        plan.procedures[id].bundles.clear();
        by_key.into_iter().for_each(|(key, firsts)| bundle(plan, id, key, &firsts));
        let unbundled =
            plan.procedures[id].routes.iter().copied().filter(|&route| plan.routes[route].bundle.is_none());
        plan.procedures[id].unbundled = unbundled.collect();
    }
}

fn bundle(plan: &mut Plan, id: ProcedureId, key: Columns, firsts: &[First]) {
    let (mut by_lookup, mut readers) = (BTreeMap::<_, Vec<&First>>::new(), FxHashMap::<_, usize>::default());
    for first in firsts {
        let facts = (first.atom.predicate, constants_key(first.constants, &first.atom.arguments));
        by_lookup.entry((facts, &first.key)).or_default().push(first);
        *readers.entry(facts).or_default() += 1;
    }
    // A fact is filed once for each route that it triggers, so those must be few, and the lookups many.
    let has_many = by_lookup.len() > Selector::FEW;
    let mut triggered = Vec::new();
    for ((facts, _), same) in by_lookup {
        let takes_any_call = |first: &&First| {
            let route = &plan.routes[first.route];
            let mut given = plan.procedures[id].bound.select(&plan.rule(route).head.arguments);
            given.all(|argument| argument.as_var().is_some())
                && plan.given(route).len() as u32 == plan.procedures[id].bound.count()
        };
        if has_many && readers[&facts] <= Selector::FEW {
            triggered.extend(same);
        } else if same.len() > 1 && same.iter().all(takes_any_call) {
            add(plan, id, Bundle::Shared(same.iter().map(|first| first.route).collect()), &same);
        }
    }
    if !triggered.is_empty() && add(plan, id, Bundle::Triggered(key), &triggered) {
        for &First { route, atom, constants, ref key } in triggered {
            plan.triggers[atom.predicate].add(
                constants,
                &atom.arguments,
                Trigger { route, key: key.values().copied().collect() },
            );
        }
    }
}

/// Returns false if the procedure has as many bundles as a tuple can tell apart.
fn add(plan: &mut Plan, id: ProcedureId, bundle: Bundle, members: &[&First]) -> bool {
    let Ok(number) = u16::try_from(plan.procedures[id].bundles.len()) else { return false };
    members.iter().for_each(|first| plan.routes[first.route].bundle = Some(number));
    plan.procedures[id].bundles.push(bundle);
    true
}
