//! An engine of its own, in which the goals have only the instances that the [search](crate::best_first) proposes.
//!
//! It works in rounds. A pass of the search proposes proofs. They are grounded under all the rules, with a quota of
//! the names that constraints offer, and counted like any lineage. That gives explanations and a lower bound. The
//! cost of the last explanation that is wanted is the *bar* for the next pass, and is infinite while there are too
//! few.
//!
//! # When the explanations are proven the likeliest
//!
//! It is not enough that the list has stopped changing, since a beam may drop the best proof in every pass. Nor is it
//! enough that all cheap proofs have been proposed. The search ignores some constraints, so a cheap proof may have
//! only dear explanations as it was proposed, and a cheap one under a name that has not been admitted yet.
//!
//! **The claim:** if `proven_likeliest` is true, every explanation that costs less than the bar is listed, or differs
//! from a listed one only in what its unknowns stand for. It rests on three facts:
//!
//! - **A.** Every explanation has a proof in the search that costs no more, as [`best_first`](crate::best_first)
//!   argues.
//! - **B.** Every proof that costs less than `reach` has been proposed, as `best_first/beam.rs` argues. Proposals are
//!   never taken back, so the greatest reach of any pass holds.
//! - **C.** If `is_counted`, the list has the likeliest explanations of what has been grounded.
//!
//! [`GoalSearch::learn`] sets the flag if C holds, and the bar is no greater than the reach. Suppose that an
//! explanation costs less than the bar. By A it has a proof that costs less than the bar too. There are three cases:
//!
//! 1. **The whole space has been grounded** (`is_whole`): the search has run out of proofs, all their calls are
//!    unfolded, the quota has held nothing back, and nothing is cut off. Then the explanation is one of the grounded
//!    lineage, and by C it is listed.
//! 2. **The prices cover everything** ([`Prices::are_all`]), and no term is cut off. By B the proof has been grounded.
//!    No other constraint and no negation can spoil it, so it shows an explanation that costs no more than the
//!    proof. By C that is listed. It may have strangers where the supposed explanation has names, or the reverse.
//! 3. **Otherwise** a proof may show nothing, so the bar must also be no greater than the cost of the cheapest proof
//!    that was found. By B, no proof at all then costs less than the bar, and so there is no such explanation.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce_budget::policy::best_first::{
    FACTORING_ROUND, FIRST_ORIGINS, FIRST_PROOFS, FIRST_WIDTH, GROWTH, LEAST_COUNTING, ROUNDS, STRANGERS,
    TERMS,
};
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::term::Fingerprint;
use rustc_hash::FxHashMap;

use super::choice::Search;
use super::merge::{costs, is_better, keep_likeliest, narrow};
use crate::best_first::{
    Answers, BeamSearch, Breadth, Cost, Heuristic, Pass, Prices, Relaxation, Roots, Source, TIE, Unfolder,
};
use crate::ground::{Depth, Lookup, Request, broken_key};
use crate::query::{Explaining, Goal, GoalKey};
use crate::results::GoalResult;
use crate::session::{EngineError, Evaluation, Grounding, Probabilities, Results, Session};
use crate::theories::naming::Quota;

/// The depth limit for what the constraints bring in, which the search does not see.
const DEPTH: Depth = Depth { terms: TERMS, strangers: STRANGERS, rounds: ROUNDS, is_guided: true };

/// What is known of one goal so far.
struct GoalSearch {
    search: BeamSearch,
    /// An upper bound on the goal's probability.
    upper: f64,
    /// Every proof that costs less than this has been proposed.
    reach: Cost,
    /// Whether the likeliest explanations of the proposed proofs were all found.
    is_counted: bool,
    result: Option<Arc<GoalResult>>,
}

/// Answers the search's lookups from the dataflow.
struct DataflowSource<'a> {
    grounding: &'a mut Grounding,
    known: &'a mut FxHashMap<Fingerprint, Answers>,
    budget: &'a Budget,
}

/// Calls `publish` after each round, until every goal's explanations are proven or the search has gone as far as it may.
pub fn search(
    session: &mut Session,
    Search { patience, widest, needs_result, .. }: Search,
    budget: &Budget,
    publish: &mut dyn FnMut(Results),
) -> Result<(), EngineError> {
    let (whole, top) = (budget, session.settings.selection.top);
    let patient = whole.within(patience);
    let mut budget = if needs_result { whole } else { &patient };
    let depth =
        session.settings.depth.map_or(DEPTH, |fixed| Depth { terms: fixed, strangers: fixed, ..DEPTH });
    let delta = session.grounding.load(depth, budget)?;
    session.follow(delta, budget)?;
    let (plan, chances) = (Arc::clone(&session.grounding.plan), session.grounding.chances.clone());
    let prices = Prices::new(&plan, &chances);
    let (heuristic, mut known) = (Heuristic::new(&prices), FxHashMap::default());
    let mut goals = goals(session, &prices, budget).map_err(EngineError::Limit)?;

    let mut first_proposed = None;
    let widths = (0..).map(|round| (round, FIRST_WIDTH * GROWTH.pow(round)));
    for (round, width) in widths.take_while(|&(_, width)| width <= widest) {
        let count = top.max(FIRST_PROOFS) << round;
        let breadth =
            Breadth { width, count, enough: if prices.are_all && round == 0 { top } else { count } };
        let mut source = DataflowSource { grounding: &mut session.grounding, known: &mut known, budget };
        let (mut unfolder, mut requests) = (Unfolder::new(&prices, &heuristic, &mut source), Vec::new());
        for goal in goals.values_mut().filter(|goal| !goal.is_proven()) {
            let Pass { proposals, reach } = goal
                .search
                .pass(&mut unfolder, breadth, goal.bar(top), budget)
                .map_err(EngineError::Limit)?;
            requests.extend(proposals.into_iter().map(|proposal| (Request::Proposal(proposal), true)));
            // The search has run out of proofs, so the space is small. The calls of all proposals are now unfolded as
            // usual, so that one proof can use the names that another finds.
            if reach.is_infinite() && goal.reach.is_finite() {
                requests
                    .extend(goal.search.origins().map(|origin| (Request::Origin(Arc::clone(origin)), true)));
            }
            goal.reach = goal.reach.max(reach);
        }

        let first_proposed = *first_proposed.get_or_insert(requests.len());
        let is_exhausted = goals.values().all(|goal| goal.reach.is_infinite());
        let origins = if prices.are_all && !is_exhausted {
            0
        } else {
            (FIRST_ORIGINS + first_proposed) * GROWTH.pow(round)
        };
        let quota = Quota { origins, has_factoring: is_exhausted || round >= FACTORING_ROUND };
        session.grounding.theories.admissions.quota = Some(quota);
        let delta = session.grounding.settle(Vec::new(), requests, budget)?;
        session.follow(delta, budget)?;
        let theories = &mut session.grounding.theories;
        let is_uncut = theories.cuts() == 0;
        let is_whole = is_exhausted && is_uncut && !theories.admissions.has_more();
        theories.admissions.quota = Some(Quota::default());

        // What has been grounded is counted even if that passes the patience, or the round would be lost.
        let (counting, own) = (whole.spent().max(LEAST_COUNTING), whole.apart(Work::UNLIMITED));
        let explaining = Explaining { patience: counting, insists: false };
        let evaluation = Evaluation { probabilities: Probabilities::Counted, counting, explaining };
        let mut fresh = FxHashMap::from_iter(session.evaluate(evaluation, &own)?);
        budget.spend(own.spent());
        budget = &patient;
        for (key, goal) in &mut goals {
            goal.learn(fresh.remove(key), top, prices.are_all && is_uncut || is_whole, is_whole);
        }
        publish(goals.iter().filter_map(|(key, goal)| Some((key.clone(), goal.result.clone()?))).collect());
        if is_whole || goals.values().all(GoalSearch::is_proven) {
            break;
        }
    }
    Ok(())
}

fn goals(
    session: &Session,
    prices: &Prices,
    budget: &Budget,
) -> Result<BTreeMap<GoalKey, GoalSearch>, Limit> {
    let (graph, grounding) = (&session.lineage.graph, &session.grounding);
    let mut relaxation = Relaxation::new(prices, grounding.facts.iter());
    let goal_search = |goal: &Goal| {
        budget.check()?;
        let violations =
            graph.find(broken_key(goal.asked.space)).into_iter().flat_map(|node| &graph[node].rows);
        let roots = Roots::new(prices, &goal.asked, violations.map(|&row| &*graph[row].row));
        let upper = if grounding.theories.has_evidence() { 1.0 } else { relaxation.upper_bound(&roots) };
        Ok((
            goal.key(),
            GoalSearch { search: BeamSearch::new(roots), upper, reach: 0.0, is_counted: false, result: None },
        ))
    };
    session.goals.by_node.values().map(goal_search).collect()
}

impl GoalSearch {
    fn is_proven(&self) -> bool {
        self.result.as_ref().is_some_and(|result| result.proven_likeliest == Some(true))
    }

    /// The cost of the last explanation that is wanted.
    fn bar(&self, top: usize) -> Cost {
        self.result.as_ref().and_then(|result| costs(result).get(top - 1).copied()).unwrap_or(Cost::INFINITY)
    }

    /// Takes in the result of a round, and decides whether it is proven. `proofs_tell_all` holds in cases 1 and 2 of
    /// the module's argument.
    fn learn(&mut self, fresh: Option<Arc<GoalResult>>, top: usize, proofs_tell_all: bool, is_whole: bool) {
        if let Some(mut fresh) = fresh {
            // A list that was cut short may have lost explanations that an earlier round had.
            self.is_counted = fresh.complete == Some(true);
            keep_likeliest(Arc::make_mut(&mut fresh), top);
            narrow(Arc::make_mut(&mut fresh), 0.0, self.upper);
            if self.is_counted || self.result.as_ref().is_none_or(|earlier| is_better(&fresh, earlier)) {
                self.result = Some(fresh);
            }
        }
        let (bar, reach) =
            (self.bar(top), if proofs_tell_all { self.reach } else { self.reach.min(self.search.least) });
        if let Some(result) = &mut self.result {
            let (result, is_proven) = (Arc::make_mut(result), self.is_counted && bar <= reach + TIE);
            (result.proven_likeliest, result.complete) = (Some(is_proven), Some(is_proven && is_whole));
        }
    }
}

impl Source for DataflowSource<'_> {
    fn answers(&mut self, lookup: Lookup) -> Result<Answers, Limit> {
        let key = lookup.key();
        if !self.known.contains_key(&key) {
            // What the data alone settle has no rows, so the lineage has nothing to follow.
            let settled =
                self.grounding.settle(Vec::new(), vec![(Request::Lookup(lookup), true)], self.budget);
            settled.map_err(
                |error| if let EngineError::Limit(limit) = error { limit } else { Limit::Interrupt },
            )?;
            let mut answers = self.grounding.theories.replies.remove(&key).unwrap_or_default();
            answers.sort();
            answers.dedup();
            self.known.insert(key, answers.into());
        }
        Ok(self.known[&key].clone())
    }
}
