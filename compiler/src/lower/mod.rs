//! From rules to a plan.
//!
//! Where an unknown stands decides its names, and where a value stands decides the bounds if it is cut off. So
//! a plan that is not [finite](Plan::is_finite) is rewritten only in what facts alone decide.
//!
//! | pass | what it settles |
//! | --- | --- |
//! | [`planner`], [`order`], [`shapes`] | the procedures that are demanded, the order of joins, and the indexes |
//! | [`families`] | the instances of a query whose body leaves a variable open |
//! | [`unknowns`] | where strangers are made |
//! | [`numbers`] | which of them may be numbers |
//! | [`transitive`] | linear rules in place of transitive ones |
//! | [`split`] | projections and semijoins, as parts of bodies |
//! | [`tail`] | calls that need not be waited for |
//! | [`storage`], [`bundles`] | live variables, and the indexes on each procedure's routes |

mod bundles;
mod families;
mod numbers;
mod order;
mod planner;
mod shapes;
mod split;
mod storage;
mod tail;
mod transitive;
mod unknowns;

use std::sync::Arc;

use crate::analysis::openness::Openness;
use crate::analysis::unrolling::unrollings;
use crate::analysis::{counters, nesting};
use crate::normal::{Rules, normalise};
use crate::plan::{Needs, Plan};
use crate::program::Program;
use crate::{Cancellation, Cancelled};

pub fn lower(program: Arc<Program>, needs: Needs) -> Plan {
    lower_until(program, needs, &Cancellation::default()).expect("nothing cancels it")
}

/// A predicate gets a procedure for each set of bound columns that it is called with, so a short program can have a vast plan.
pub fn lower_until(
    mut program: Arc<Program>,
    needs: Needs,
    cancellation: &Cancellation,
) -> Result<Plan, Cancelled> {
    let plan = |program: &Arc<Program>, rules| plan(program, rules, needs, cancellation);
    let mut written = plan(&program, normalise(&program))?;
    if let Some(listed) = families::with_open_instances_listed(&written) {
        program = Arc::new(listed);
        written = plan(&program, normalise(&program))?;
    }
    if let Some(rules) = numbers::with_unknown_numbers(&written) {
        written = plan(&program, rules)?;
    }
    let ends_alike = |plan: &Plan| plan.open == written.open && plan.is_finite() == written.is_finite();
    let linear =
        transitive::made_linear(&written).map(|rules| plan(&program, rules)).transpose()?.filter(ends_alike);
    let split = split::split(linear.as_ref().unwrap_or(&written)).or(linear);
    cancellation.check()?;
    let mut plan = match tail::with_tail_calls(split.as_ref().unwrap_or(&written)).or(split) {
        Some(rewritten) => Plan { as_written: Some(Arc::new(written)), ..rewritten },
        None => written,
    };
    numbers::add_number_rules(&mut plan);
    Ok(plan)
}

fn plan(
    program: &Arc<Program>,
    rules: Rules,
    needs: Needs,
    cancellation: &Cancellation,
) -> Result<Plan, Cancelled> {
    let rules = Arc::new(rules);
    let plain = planner::plan(program, &rules, needs, None, cancellation)?;
    let plain = complete(plain.plan, &plain.openness, cancellation)?;
    if plain.is_finite() {
        return Ok(plain);
    }
    // The plan may be endless only because it lists every list before it learns the length. A finite plan keeps only
    // the values of bound variables, and would forget a shape, so the other order must not be finite either.
    let shaped = Some(unrollings(&rules, &plain.traits))
        .filter(|found| found.values().any(|unrolling| unrolling.unrolls))
        .map(|found| planner::plan(program, &rules, needs, Some(&found), cancellation))
        .transpose()?
        .filter(|shaped| shaped.is_reordered)
        .map(|shaped| complete(shaped.plan, &shaped.openness, cancellation))
        .transpose()?;
    Ok(shaped.filter(|shaped| !shaped.is_finite()).unwrap_or(plain))
}

fn complete(mut plan: Plan, openness: &Openness, cancellation: &Cancellation) -> Result<Plan, Cancelled> {
    cancellation.check()?;
    if plan.open {
        unknowns::add(&mut plan, openness);
    }
    plan.nestings = nesting::nestings(&plan);
    cancellation.check()?;
    if plan.open {
        unknowns::index(&mut plan, openness);
    }
    // Naming a stranger builds terms that no rule spells out, so in an open plan any route may nest.
    plan.routes.values_mut().for_each(|route| route.watched = plan.open);
    for &route in plan.nestings.iter().flat_map(|nesting| &nesting.routes) {
        plan.routes[route].watched = true;
    }
    for (route, step) in counters::endless_counters(&plan) {
        plan.routes[route].steps[step].counts = true;
    }
    cancellation.check()?;
    let is_finite = plan.is_finite();
    plan.separate_goals = (!is_finite || plan.needs.own_instances) && plan.program.has_abducibles();
    storage::select_routes(&mut plan);
    if is_finite {
        storage::make_compact(&mut plan);
    }
    cancellation.check().map(|()| plan)
}
