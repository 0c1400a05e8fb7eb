//! From rules to a plan.
//!
//! Where an unknown stands decides its names, and where a value stands decides the bounds if it is cut off. So
//! a plan that is not [finite](Plan::is_finite) is rewritten only in what facts alone decide.
//!
//! | pass | what it settles |
//! | --- | --- |
//! | [`planner`], [`order`] | the procedures that are demanded, the order of joins, and the indexes |
//! | [`unknowns`] | where strangers are made |
//! | [`numbers`] | which of them may be numbers |
//! | [`transitive`] | linear rules in place of transitive ones |
//! | [`split`] | projections and semijoins, as parts of bodies |
//! | [`tail`] | calls that need not be waited for |
//! | [`storage`], [`bundles`] | live variables, and the indexes on each procedure's routes |

mod bundles;
mod numbers;
mod order;
mod planner;
mod split;
mod storage;
mod tail;
mod transitive;
mod unknowns;

use std::sync::Arc;

use crate::analysis::{counters, nesting};
use crate::normal::{Rules, normalise};
use crate::plan::{Needs, Plan};
use crate::program::Program;

pub fn lower(program: Arc<Program>, needs: Needs) -> Plan {
    let mut written = plan(&program, normalise(&program), needs);
    if let Some(rules) = numbers::with_unknown_numbers(&written) {
        written = plan(&program, rules, needs);
    }
    let ends_alike = |plan: &Plan| plan.open == written.open && plan.is_finite() == written.is_finite();
    let linear =
        transitive::made_linear(&written).map(|rules| plan(&program, rules, needs)).filter(ends_alike);
    let split = split::split(linear.as_ref().unwrap_or(&written)).or(linear);
    let mut plan = match tail::with_tail_calls(split.as_ref().unwrap_or(&written)).or(split) {
        Some(rewritten) => Plan { as_written: Some(Arc::new(written)), ..rewritten },
        None => written,
    };
    numbers::add_number_rules(&mut plan);
    plan
}

fn plan(program: &Arc<Program>, rules: Rules, needs: Needs) -> Plan {
    let (mut plan, openness) = planner::plan(program, &Arc::new(rules), needs);
    if plan.open {
        unknowns::add(&mut plan, &openness);
    }
    plan.nestings = nesting::nestings(&plan);
    if plan.open {
        unknowns::index(&mut plan, &openness);
    }
    // Naming a stranger builds terms that no rule spells out, so in an open plan any route may nest.
    plan.routes.values_mut().for_each(|route| route.watched = plan.open);
    for &route in plan.nestings.iter().flat_map(|nesting| &nesting.routes) {
        plan.routes[route].watched = true;
    }
    for (route, step) in counters::endless_counters(&plan) {
        plan.routes[route].steps[step].counts = true;
    }
    let is_finite = plan.is_finite();
    plan.separate_goals = (!is_finite || needs.own_instances) && program.has_abducibles();
    storage::select_routes(&mut plan);
    if is_finite {
        storage::make_compact(&mut plan);
    }
    plan
}
