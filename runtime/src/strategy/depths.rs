//! How deep to ground a program whose terms, strangers or numbers may grow without end.
//!
//! Each depth gives sound bounds, so the best of each side may come from any. Counting stops once they
//! have closed in, or no longer move. Grounding goes on for a while longer, as it is cheap and may yet
//! come to an end, which makes the results exact.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce_budget::Limit;
use abduce_budget::policy::deepening::{
    CHAIN_GROWTH, CHEAP_COUNT, CLOSED, DEEPEST, DEEPEST_WITH_NAMES, FIRST_DEPTH, FIRST_ROUNDS,
    LEADING_ANSWERS, LONGEST_CHAIN, MOST_CUTS, MOST_CUTS_OF_INTEGERS, MOST_CUTS_WITH_STRANGERS,
    MOST_GENERATIONS, MOST_NEW_ROWS_IF_SETTLED, MOST_ROUNDS, MOST_ROUNDS_IF_SETTLED, ROUNDS_PER_FACT, STALLS,
};
use abduce_compiler::plan::Plan;

use super::merge::narrow;
use crate::ground::Depth;
use crate::query::GoalKey;
use crate::results::GoalResult;
use crate::session::Results;

pub struct Depths {
    pub depth: Depth,
    fixed: Option<u32>,
    has_integers: bool,
    has_nesting: bool,
    has_strangers: bool,
    has_names: bool,
    has_numbers: bool,
    breeds: bool,
    facts: usize,
    /// The size of the last grounding.
    last: Option<Extent>,
    best: Option<BTreeMap<GoalKey, Arc<GoalResult>>>,
    stalls: u32,
    /// Whether counting took too much at some depth, as it then would at each further one.
    is_too_hard: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Extent {
    pub rows: usize,
    pub cuts: i64,
}

impl Depths {
    /// A `fixed` depth holds for terms and strangers. Recursions on integers are always followed as far as is useful.
    pub fn new(plan: &Plan, fixed: Option<u32>, facts: usize) -> Depths {
        let breeds = plan.nestings.iter().any(|nesting| nesting.makes_strangers);
        let depth = Depth {
            terms: fixed.unwrap_or(FIRST_DEPTH),
            strangers: fixed.unwrap_or(if breeds { 0 } else { FIRST_DEPTH }),
            rounds: FIRST_ROUNDS,
            is_guided: false,
        };
        Depths {
            depth,
            fixed,
            has_integers: plan.has_counters(),
            has_nesting: plan.open || !plan.nestings.is_empty(),
            has_strangers: plan.open,
            has_names: plan.open && plan.separate_goals,
            has_numbers: plan.numbers.is_some(),
            breeds,
            facts,
            last: None,
            best: None,
            stalls: 0,
            is_too_hard: false,
        }
    }

    /// Whether a grounding of this size, which was cut off, is worth counting.
    pub fn wants_count(&self, extent: Extent) -> bool {
        let answers: usize = self.results().map(|result| result.answers.len().max(1)).sum();
        let is_cheap = extent.rows.saturating_mul(answers) < CHEAP_COUNT;
        let is_last_hope = self.is_last(extent) && self.knows_nothing();
        self.best.is_none()
            || !self.is_too_hard && !self.is_closed() && (self.stalls < STALLS || is_cheap || is_last_hope)
    }

    /// Whether the next depth has more generations of numbers, which are compared in pairs, and can be done without:
    /// each goal has a lower bound already, if results are `wanted` at all.
    pub fn may_explode(&self, wanted: bool) -> bool {
        let has_lower_bounds = self.has_results() && self.results().all(|result| result.lower > 0.0);
        self.breeds && self.has_numbers && if wanted { has_lower_bounds } else { self.last.is_some() }
    }

    pub fn is_last(&self, extent: Extent) -> bool {
        self.next(extent).is_none()
    }

    pub fn has_results(&self) -> bool {
        self.best.is_some()
    }

    /// Keeps what is better than before. The goals are those of `results`.
    pub fn record(&mut self, results: Results, is_too_hard: bool) {
        self.is_too_hard = is_too_hard;
        let (before, mut earlier) =
            (self.best.is_some().then(|| self.width()), self.best.take().unwrap_or_default());
        let merge = |(key, result): (GoalKey, Arc<GoalResult>)| match earlier.remove(&key) {
            Some(earlier) => (key, better(&earlier, result)),
            None => (key, result),
        };
        self.best = Some(results.into_iter().map(merge).collect());
        self.stalls = if before.is_none_or(|before| self.width() < before) { 0 } else { self.stalls + 1 };
    }

    /// Moves on from a grounding that was cut off, unless it was the last.
    pub fn advance(&mut self, extent: Extent) -> bool {
        let next = self.next(extent);
        (self.depth, self.last) = (next.unwrap_or(self.depth), Some(extent));
        next.is_some()
    }

    /// The best results, if any depth gave some. Those that more depth could improve name what `stopped` it.
    pub fn finish(self, stopped: Option<Limit>) -> Option<Results> {
        let label = |(key, mut result): (GoalKey, Arc<GoalResult>)| {
            if !is_closed(&result) && (stopped.is_some() || self.is_too_hard) {
                Arc::make_mut(&mut result).limit = stopped.or(Some(Limit::Depth));
            }
            (key, result)
        };
        Some(self.best?.into_iter().map(label).collect())
    }

    fn next(&self, extent: Extent) -> Option<Depth> {
        let Depth { terms, strangers, rounds, .. } = self.depth;
        let last = self.last.unwrap_or(extent);
        let growth = extent.cuts as f64 / last.cuts as f64;
        let is_settled =
            self.is_closed() || (self.stalls >= STALLS || self.is_too_hard) && !self.knows_nothing();
        let next_rows = extent.rows.saturating_mul(extent.rows) / last.rows.max(1);
        if is_settled && next_rows > extent.rows + MOST_NEW_ROWS_IF_SETTLED {
            return None;
        }
        let most_cuts = match (self.has_names, self.has_integers && !is_settled, self.has_strangers) {
            // The first generations are given the benefit of the doubt.
            (true, ..) if strangers < FIRST_DEPTH => MOST_CUTS,
            (false, true, _) => MOST_CUTS_OF_INTEGERS + (self.facts as f64).powi(2),
            (.., true) => MOST_CUTS_WITH_STRANGERS,
            _ => MOST_CUTS,
        };
        if growth > 1.0 && extent.cuts as f64 * growth > most_cuts
            || self.fixed.is_some() && self.last == Some(extent)
        {
            return None;
        }
        let mut next = self.depth;
        if self.has_integers {
            let most =
                if is_settled { MOST_ROUNDS_IF_SETTLED } else { MOST_ROUNDS + ROUNDS_PER_FACT * self.facts };
            let further =
                if growth > 1.0 { rounds.saturating_add(rounds / 2) } else { rounds.saturating_mul(3) };
            next.rounds = further.min(most.try_into().unwrap_or(u32::MAX)).max(rounds);
        }
        if self.fixed.is_none() && strangers < FIRST_DEPTH {
            next.strangers += 1;
        } else if self.fixed.is_none() && self.has_nesting {
            next.terms = (terms + terms / 2).min(if self.has_names { DEEPEST_WITH_NAMES } else { DEEPEST });
            let is_chain =
                self.breeds && !is_settled && growth <= 1.0 && extent.rows <= CHAIN_GROWTH * last.rows;
            let most = if is_chain { LONGEST_CHAIN } else { MOST_GENERATIONS };
            next.strangers = (strangers + strangers / 2).min(most).max(strangers);
        }
        (next != self.depth).then_some(next)
    }

    fn results(&self) -> impl Iterator<Item = &GoalResult> {
        self.best.iter().flat_map(BTreeMap::values).map(|result| &**result)
    }

    fn width(&self) -> f64 {
        self.results().map(width).sum()
    }

    pub fn is_closed(&self) -> bool {
        self.best.is_some() && self.results().all(is_closed)
    }

    /// Whether some goal is still without a lower bound, and has no upper one to speak of.
    fn knows_nothing(&self) -> bool {
        self.best.is_none() || self.results().any(|result| result.lower == 0.0 && result.upper == 1.0)
    }
}

/// The widest of a goal's bounds and those of its likeliest answers.
fn width(result: &GoalResult) -> f64 {
    let answers = result.answers.iter().take(LEADING_ANSWERS);
    let widths = answers.filter_map(|answer| Some(answer.upper? - answer.lower?));
    widths.fold(result.upper - result.lower, f64::max)
}

pub fn is_closed(result: &GoalResult) -> bool {
    width(result) <= CLOSED * result.upper
}

/// The result with the closer bounds, and with each bound of the other where that is closer still.
fn better(earlier: &Arc<GoalResult>, later: Arc<GoalResult>) -> Arc<GoalResult> {
    let bounds = [(earlier.lower, earlier.upper), (later.lower, later.upper)];
    let closeness = |result: &GoalResult| (!result.exact, result.upper - result.lower, width(result));
    let is_whole =
        (later.exact && later.limit.is_none() || later.complete == Some(true)) && !later.more_answers;
    let mut best =
        if is_whole || closeness(&later) < closeness(earlier) { later } else { Arc::clone(earlier) };
    bounds.into_iter().for_each(|(lower, upper)| narrow(Arc::make_mut(&mut best), lower, upper));
    best
}
