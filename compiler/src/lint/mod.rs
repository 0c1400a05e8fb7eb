//! Findings about a program that need no facts. One kind of finding to a file.

mod aggregates;
mod answers;
mod flow;
mod freedom;
mod numbers;
mod order;
mod possibility;
mod problog;
mod reach;
mod silence;
mod strangers;
mod types;
mod variables;

pub use self::strangers::{Unknown, unknowns};
use crate::plan::Plan;
use crate::{Cancellation, Cancelled, Diagnostic};

/// Every finding that the source does not silence, in the order of the source.
pub fn lint(plan: &Plan, cancellation: &Cancellation) -> Result<Vec<Diagnostic>, Cancelled> {
    let plan = plan.as_written.as_deref().unwrap_or(plan);
    let lints = [
        variables::singletons,
        variables::unbound,
        aggregates::recursion,
        aggregates::solution_order,
        order::early_tests,
        problog::other_readings,
        types::clashes,
        types::rounded_times,
        reach::unreachable,
        possibility::impossible,
        possibility::never_broken,
        freedom::free_hypotheses,
        numbers::stranger_arithmetic,
        numbers::multiplied_priors,
        strangers::endless_nesting,
    ];
    let mut findings = Vec::new();
    for lint in lints {
        cancellation.check()?;
        findings.extend(lint(plan));
    }
    silence::apply(&plan.program, &mut findings);
    findings.sort();
    findings.dedup_by(|a, b| (a.span, a.code) == (b.span, b.code));
    Ok(findings)
}
