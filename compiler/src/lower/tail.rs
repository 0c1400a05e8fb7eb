//! Tail calls, which save a deep recursion its way back up.
//!
//! A frame waits for an answer so that no row is made for an atom that cannot hold. If that atom is all that
//! the row would link to, such a row does no harm: it is false, and brings nothing into the lineage. So where
//! nobody waits for the rule's own answers either, its row is made at once.

use crate::normal::{Literal, Role};
use crate::plan::{Action, Plan, ProcedureId, Route, Stance};

/// `None` if no recursion has a tail call.
pub fn with_tail_calls(plan: &Plan) -> Option<Plan> {
    if !plan.is_finite() {
        return None;
    }
    let (mut is_awaited, mut pending) = (plan.procedures.map(|_| false), Vec::new());
    for route in plan.routes.values() {
        let waiting = &route.steps[..route.steps.len() - usize::from(tail_call(plan, route).is_some())];
        pending.extend(waiting.iter().filter_map(|step| match step.action {
            Action::Call { procedure, .. } | Action::Exclude(procedure) => Some(procedure),
            _ => None,
        }));
    }
    // Whoever must give answers must wait for them too.
    while let Some(procedure) = pending.pop() {
        if !std::mem::replace(&mut is_awaited[procedure], true) {
            pending.extend(
                plan.procedures[procedure]
                    .routes
                    .iter()
                    .filter_map(|&route| tail_call(plan, &plan.routes[route])),
            );
        }
    }
    let tail_calls = || {
        let free = plan.routes.iter().filter(|(_, route)| !is_awaited[route.procedure]);
        free.filter_map(|(id, route)| Some((id, tail_call(plan, route)?)))
    };
    tail_calls().find(|&(_, callee)| {
        !is_awaited[callee] && plan.traits[plan.procedures[callee].predicate].recursive
    })?;

    let mut rewritten = plan.clone();
    for (route, callee) in tail_calls() {
        let step = rewritten.routes[route].steps.last_mut().expect("a tail call is a step");
        (step.action, step.live) = (Action::Tail(callee), Vec::new());
    }
    is_awaited
        .iter()
        .for_each(|(procedure, &is_awaited)| rewritten.procedures[procedure].is_awaited = is_awaited);
    Some(rewritten)
}

/// The procedure that the route's last step calls, if that binds nothing and is its only uncertain step.
fn tail_call(plan: &Plan, route: &Route) -> Option<ProcedureId> {
    let (rule, (last, before)) = (plan.rule(route), route.steps.split_last()?);
    let (Action::Call { procedure, .. }, Literal::Holds(_)) = (last.action, &rule.body[last.literal]) else {
        return None;
    };
    let callee = &plan.procedures[procedure];
    // A built-in's error counts only if the call has an answer, and a loop through negation only if it can hold.
    let is_plain = before.iter().all(|step| match step.action {
        Action::Call { procedure, .. } => {
            plan.procedures[procedure].deterministic && !plan.procedures[procedure].is_part
        }
        action => matches!(action, Action::Lookup(_) | Action::Exclude(_)),
    });
    let is_harmless = matches!(rule.role, Role::Clause | Role::Goal(_))
        && rule.choice.is_none()
        && !plan.traits[callee.predicate].unstratified;
    // What is wanted false mostly has no answers, and waiting is cheaper than a row.
    let is_wanted = !callee.deterministic && !callee.is_part && callee.stance == Stance::Assume;
    (is_plain && is_harmless && is_wanted && last.binds.is_empty()).then_some(procedure)
}
