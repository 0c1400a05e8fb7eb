//! Splits bodies where a variable dies.
//!
//! `stopped :- pump(_), valve(_), fan(_)` has an instance for each triple. Once no later literal needs a
//! variable, the steps that use it become a *part*: a predicate of its own, without that variable. Its
//! answers are distinct, so this is a projection, or a semijoin if it binds nothing. Its rows are the
//! alternatives of one atom, which takes the common factor out of the lineage.
//!
//! The steps keep their order, so the same calls are made. A choice has an instance for each binding of its
//! variables, and a constraint is named by them, so none of theirs ever dies.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::storage::make_compact;
use crate::analysis::stages::stages;
use crate::normal::{Literal, Role, Rule};
use crate::plan::{Action, Columns, Plan, Procedure, Route, RouteId, Skolem, Stance, Step, Traits};
use crate::program::{Atom, Predicate};
use crate::term::{Term, Var};
use crate::{Id, limits};

/// Finding the parts takes cubic time in the length of a body, so a longer one stays whole.
const LONGEST_BODY: usize = 200;

/// `None` if no body is worth splitting.
pub fn split(plan: &Plan) -> Option<Plan> {
    let is_finite = plan.is_finite();
    plan.routes.values().find_map(|route| find_part(plan, route, is_finite))?;
    let (mut plan, mut next) = (plan.clone(), 0);
    while next < plan.routes.len() {
        match find_part(&plan, &plan.routes[RouteId::new(next)], is_finite) {
            Some(part) => extract(&mut plan, RouteId::new(next), part),
            None => next += 1,
        }
    }
    if is_finite {
        make_compact(&mut plan);
    } else if plan.open {
        plan.stages = stages(&plan);
    }
    Some(plan)
}

struct Part {
    /// All the steps of the route, with each deferred one as early as it can be.
    steps: Vec<Step>,
    range: Range<usize>,
    inputs: Vec<Var>,
    outputs: Vec<Var>,
}

/// The first run of steps that has a variable to itself, and saves work as a predicate.
fn find_part(plan: &Plan, route: &Route, is_finite: bool) -> Option<Part> {
    let rule = plan.rule(route);
    let is_local = |var: &Var| rule.head.variables().all(|other| other != *var);
    // The edge of an aggregate's automaton has one element, so a part would only be one more atom.
    let is_edge = matches!(rule.body.first(), Some(Literal::Fact(atom)) if plan.rules.predicates[atom.predicate].hidden);
    let can_split = matches!(rule.role, Role::Clause | Role::Goal(_)) && rule.choice.is_none() && !is_edge;
    let is_alone = route.skolem.is_none_or(|skolem| plan.skolems[skolem].routes.len() == 1);
    if !can_split
        || !is_alone
        || is_finite && !plan.procedures[route.procedure].is_compact
        || route.steps.len() > LONGEST_BODY
        || !rule.used.iter().any(is_local)
    {
        return None;
    }
    let steps = if is_finite { with_deferred_early(rule, &route.steps) } else { route.steps.clone() };
    let reads_only_facts = |step: &Step| {
        let has_unknown = rule.body[step.literal].variables().any(|var| route.unknowns.contains(&var));
        match step.action {
            Action::Call { procedure, .. } => plan.procedures[procedure].deterministic && !has_unknown,
            action => matches!(action, Action::Lookup(_)),
        }
    };
    let mentioned = |steps: &[Step]| {
        steps.iter().flat_map(|step| rule.body[step.literal].variables()).collect::<BTreeSet<Var>>()
    };
    let joins = |steps: &[Step]| steps.iter().filter(|step| plan.multiplies(route, step)).count();

    let mut runs: Vec<Range<usize>> = Vec::new();
    for (first, step) in steps.iter().enumerate().filter(|(_, step)| plan.multiplies(route, step)) {
        let last_use = |&var: &Var| {
            steps.iter().rposition(|step| rule.body[step.literal].variables().any(|other| other == var))
        };
        runs.extend(
            step.binds.iter().filter(|var| is_local(var)).filter_map(last_use).map(|last| first..last + 1),
        );
    }
    runs.retain(|run| is_finite || steps[run.clone()].iter().all(reads_only_facts));
    runs.sort_by_key(|run| (run.end, run.len()));
    runs.into_iter().filter(|run| run.len() < steps.len()).find_map(|range| {
        let (before, inside, after) = (&steps[..range.start], &steps[range.clone()], &steps[range.end..]);
        let bound: Vec<Var> = inside.iter().flat_map(|step| step.binds.iter().copied()).collect();
        let inputs: Vec<Var> = mentioned(inside).into_iter().filter(|var| !bound.contains(var)).collect();
        let needed = mentioned(after);
        let outputs: Vec<Var> =
            bound.into_iter().filter(|var| needed.contains(var) || !is_local(var)).collect();

        // Its answers serve many frames if those differ in something that it does not read.
        let mut joined =
            before.iter().filter(|step| plan.multiplies(route, step)).flat_map(|step| &step.binds);
        let is_shared = joined.any(|var| !inputs.contains(var)) && (outputs.is_empty() || joins(inside) > 1);
        // A lookup by a key that only ignores a column, as `wire(_, From, To)` does, seldom has repeats.
        let is_keyed = matches!(inside, [Step { action: Action::Lookup(_), .. }])
            && !inputs.is_empty()
            && !outputs.is_empty();
        let saves = is_shared || joins(after) > usize::from(is_keyed);
        (saves && inputs.len() + outputs.len() <= limits::ARITY).then(|| Part {
            steps: steps.clone(),
            range,
            inputs,
            outputs,
        })
    })
}

/// A hypothesis or a negation comes last in a route, which would keep its variables alive to the end.
fn with_deferred_early(rule: &Rule, steps: &[Step]) -> Vec<Step> {
    let place = |(position, step): (usize, &Step)| {
        let binds_it =
            |other: &Step| rule.body[step.literal].variables().any(|var| other.binds.contains(&var));
        (step.is_deferred().then(|| steps.iter().rposition(binds_it)).flatten().unwrap_or(position), position)
    };
    let mut places: Vec<(usize, usize)> = steps.iter().enumerate().map(place).collect();
    places.sort_unstable();
    places.into_iter().map(|(_, position)| steps[position].clone()).collect()
}

/// Makes the part a procedure, and has the route call it.
fn extract(plan: &mut Plan, id: RouteId, Part { mut steps, range, inputs, outputs }: Part) {
    let (mut whole, caller) =
        (plan.rule(&plan.routes[id]).clone(), &plan.procedures[plan.routes[id].procedure]);
    let inside = steps[range.clone()].to_vec();
    let callees = || {
        inside.iter().filter_map(|step| {
            if let Action::Call { procedure, .. } = step.action {
                Some(&plan.procedures[procedure])
            } else {
                None
            }
        })
    };
    let waits_for_use = inside.iter().any(Step::is_deferred) || callees().any(|callee| callee.waits_for_use);
    let matches = inside.iter().any(|step| matches!(step.action, Action::Match(_)));
    let deterministic = !waits_for_use && !matches && callees().all(|callee| callee.deterministic);

    let (rules, span) = (Arc::make_mut(&mut plan.rules), whole.body[inside[0].literal].span());
    let name = format!("$join{}", rules.predicates.len());
    let predicate = rules.add_predicate(Predicate::made_up(&name, inputs.len() + outputs.len(), span));
    plan.traits.push(Traits { uncertain: !deterministic, ..plan.traits[caller.predicate] });
    plan.indexes.push(Vec::new());
    plan.triggers.push(Default::default());
    let stance = if deterministic { Stance::Assume } else { caller.stance };
    let procedure = Procedure::new(predicate, Columns::all(inputs.len()), stance, deterministic);
    let procedure = plan.procedures.push(Procedure {
        is_part: true,
        is_compact: caller.is_compact,
        waits_for_use,
        ..procedure
    });

    let head =
        Atom { predicate, arguments: inputs.iter().chain(&outputs).copied().map(Term::var).collect(), span };
    let (rule, inside) = rule_for(Rule { role: Role::Clause, head: head.clone(), ..whole.clone() }, inside);
    let (variables, watched) = (rule.used.clone(), plan.routes[id].watched);
    let route = plan.routes.push(Route { watched, ..Route::new(procedure, rules.add_rule(rule), inside) });
    if plan.open {
        let are_numbers = vec![false; variables.len()];
        let skolem = Skolem { procedure, routes: vec![route], variables, are_numbers, precedence: 0 };
        plan.routes[route].skolem = Some(plan.skolems.push(skolem));
    }
    plan.procedures[procedure].routes.push(route);

    // The call stands where the first of its literals was written.
    let literal = steps[range.clone()].iter().map(|step| step.literal).min().expect("a part has a step");
    whole.body[literal] = Literal::Holds(head);
    steps.splice(range, [Step::new(literal, Action::Call { procedure, ground: None }, outputs)]);
    let (rule, steps) = rule_for(whole, steps);
    if let Some(skolem) = plan.routes[id].skolem {
        plan.skolems[skolem].variables.clone_from(&rule.used);
        plan.skolems[skolem].are_numbers = rule.used.iter().map(|var| rule.numbers.contains(var)).collect();
    }
    (plan.routes[id].rule, plan.routes[id].steps) = (rules.rules.push(rule), steps);
}

/// The rule with only the literals of these steps, in their written order.
fn rule_for(rule: Rule, mut steps: Vec<Step>) -> (Rule, Vec<Step>) {
    let mut kept: Vec<usize> = steps.iter().map(|step| step.literal).collect();
    kept.sort_unstable();
    steps.iter_mut().for_each(|step| step.literal = kept.partition_point(|&other| other < step.literal));
    let body: Vec<Literal> = kept.into_iter().map(|literal| rule.body[literal].clone()).collect();
    let used: BTreeSet<Var> = body.iter().flat_map(Literal::variables).chain(rule.head.variables()).collect();
    (Rule { premises: body.len(), body, used: used.into_iter().collect(), ..rule }, steps)
}
