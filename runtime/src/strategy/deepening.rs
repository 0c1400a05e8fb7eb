//! Grounds a program as deeply as is useful. Every command goes through this one loop.

use abduce_budget::policy::deepening::{GROWTH, LEAST_COUNTING, LEAST_GENERATION, LEAST_RESUMPTION};
use abduce_budget::{Budget, Control, Limit, Progress, Work};
use abduce_compiler::Code;

use super::depths::{Depths, Extent};
use crate::ground::Fact;
use crate::session::{EngineError, Evaluation, Results, Session};
use crate::theories::Delta;

/// Brings the lineage up to date with the changed `facts`, at the last depth that is worth trying.
pub fn ground(session: &mut Session, facts: Vec<(Fact, bool)>, budget: &Budget) -> Result<(), EngineError> {
    deepen(session, facts, None, budget).map(drop)
}

/// The same, with an `evaluation` at each depth that can improve the results. Without one there are no results.
pub fn deepen(
    session: &mut Session,
    facts: Vec<(Fact, bool)>,
    evaluation: Option<Evaluation>,
    budget: &Budget,
) -> Result<Results, EngineError> {
    let evaluate = |session: &mut Session, counting: Work, budget: &Budget| {
        let limited = |evaluation: Evaluation| Evaluation { counting, ..evaluation };
        evaluation.map(|evaluation| session.evaluate(limited(evaluation), budget)).transpose()
    };
    session.settings.monitor.enter(Progress::Grounding(0));
    if let Some(delta) = resume(session, facts, budget)? {
        session.follow(delta, budget)?;
        return Ok(evaluate(session, Work::UNLIMITED, budget)?.unwrap_or_default());
    }
    let (budget, grounding) = (&budget.within(Work::UNLIMITED), &session.grounding);
    let mut depths = Depths::new(&grounding.plan, session.settings.depth, grounding.facts.len());
    // A further depth may take for ever. Without a time limit nothing else would end it, so it gets an amount of work.
    let further = |is_optional: bool, least: Work| match is_optional && budget.time_left().is_none() {
        true => least.max(budget.spent() * GROWTH),
        false => Work::UNLIMITED,
    };
    let is_patient = session.settings.patience == Some(Work::UNLIMITED);
    let stopped = loop {
        session.settings.monitor.enter(Progress::Grounding(0));
        let may_explode = depths.may_explode(evaluation.is_some()) && !is_patient;
        let own = budget.within(further(may_explode, LEAST_GENERATION));
        // The work that a depth was given is no limit of the user's, and only says that the depth before was the last.
        let cause = |limit| {
            if limit == Limit::Search && budget.check_effort().is_ok() { Limit::Depth } else { limit }
        };
        let delta = match session.grounding.load(depths.depth, &own) {
            Err(EngineError::Limit(limit)) if depths.has_results() => break Some(cause(limit)),
            Err(EngineError::Limit(limit)) => return Err(EngineError::Limit(cause(limit))),
            delta => delta?,
        };
        // A number that passes 64 bits only after the bounds have closed in is one more way to have no end.
        if depths.is_closed() && session.grounding.theories.has_fault(Code::Arithmetic) {
            session.grounding.abandon();
            break None;
        }
        if session.grounding.is_final() {
            session.follow(delta, budget)?;
            let results = evaluate(session, Work::UNLIMITED, budget)?.unwrap_or_default();
            if !depths.has_results() {
                return Ok(results);
            }
            depths.record(results, false);
            break None;
        }
        // A fault may come of the cut itself, so only that of the last depth counts.
        let extent = Extent { rows: delta.rows.len(), cuts: session.grounding.theories.cuts() };
        let faults = session.grounding.theories.faults();
        let is_wanted =
            if evaluation.is_some() { depths.wants_count(extent) } else { depths.is_last(extent) };
        if faults.is_empty() && is_wanted {
            match session.follow(delta, &own) {
                Err(EngineError::Limit(limit)) if depths.has_results() => break Some(cause(limit)),
                Err(EngineError::Limit(limit)) => return Err(EngineError::Limit(cause(limit))),
                followed => followed?,
            }
            let (allowed, counting) =
                (further(depths.has_results(), LEAST_COUNTING), budget.within(Work::UNLIMITED));
            if let Some(results) = evaluate(session, allowed, &counting)? {
                // The next depth would be harder still, so one that has taken half of its work is the last to be counted.
                depths.record(results, counting.spent() >= allowed / 2 || budget.check_time().is_err());
            }
        }
        if !depths.advance(extent) {
            if faults.is_empty() {
                break None;
            }
            return Err(EngineError::Faults(faults));
        }
        if let (Err(limit), true) = (budget.check_effort(), depths.has_results()) {
            break Some(limit);
        }
    };
    Ok(depths.finish(stopped).unwrap_or_default())
}

/// Passes the changes to the dataflow as it is. `None` if it must be loaded anew, from the first depth on.
///
/// Where grounding may have no end, the depth at which it last ended can be far too deep for the new facts. A fresh run
/// would see the growth coming at lower depths, so such a commit gets only so much work before it does the same.
fn resume(
    session: &mut Session,
    facts: Vec<(Fact, bool)>,
    budget: &Budget,
) -> Result<Option<Delta>, EngineError> {
    let grounding = &mut session.grounding;
    if grounding.plan.is_finite() {
        return grounding.resume(facts, budget);
    }
    let own = budget.within(LEAST_RESUMPTION + grounding.work_in_hand(facts.len()) * GROWTH);
    match grounding.resume(facts, &own) {
        Err(EngineError::Limit(Limit::Search)) if budget.check_effort().is_ok() => Ok(None),
        resumed => resumed,
    }
}
