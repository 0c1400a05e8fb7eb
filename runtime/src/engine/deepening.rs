//! How deep to ground a program whose terms, strangers or numbers may grow without end.
//!
//! Each depth gives sound bounds, so the best of each side may come from any. Counting stops once they
//! have closed in, or no longer move. Grounding goes on for a while longer, as it is cheap and may yet
//! come to an end, which makes the results exact.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce_compiler::plan::Plan;

use crate::budget::Limit;
use crate::ground::Depth;
use crate::question::GoalKey;
use crate::results::GoalResult;

/// Deep enough for the terms of most programs that end.
const FIRST_DEPTH: u32 = 4;
/// A few turns of a counter.
const FIRST_ROUNDS: u32 = 16;
/// Grounding a term this deep takes about a second.
const DEEPEST: u32 = 2000;
/// Where strangers meet hypotheses, the names for them multiply with each level and each generation.
const DEEPEST_WITH_NAMES: u32 = 45;
const MOST_GENERATIONS: u32 = 9;
/// Unless they form mere chains, as the events of a process do. The rows then grow no faster than this.
const LONGEST_CHAIN: u32 = 200;
const CHAIN_GROWTH: usize = 3;
/// A counter is followed for a few seconds, and for as long as it takes to pass each fact. If its bounds
/// need no more, it is followed for a moment.
const MOST_ROUNDS: usize = 1 << 15;
const ROUNDS_PER_FACT: usize = 8;
const MOST_ROUNDS_IF_SETTLED: usize = 1 << 11;
const MOST_NEW_ROWS_IF_SETTLED: usize = 10_000;
/// If the places cut off multiply, grounding stops before they would pass these.
const MOST_CUTS: f64 = 3000.0;
const MOST_CUTS_WITH_STRANGERS: f64 = 300.0;
const MOST_CUTS_OF_COUNTERS: f64 = 1e6;
/// Bounds this close agree in every digit of a snapshot.
const CLOSED: f64 = 1e-12;
/// The answers of a goal whose bounds are waited for.
const LEADING_ANSWERS: usize = 10;
/// Bounds that two depths in a row did not move are looked at again only while rows times answers is below this.
const STALLS: u32 = 2;
const CHEAP_WORK: usize = 100_000;

pub type Results = Vec<(GoalKey, Arc<GoalResult>)>;

pub struct Deepening {
    pub depth: Depth,
    fixed: Option<u32>,
    has_counters: bool,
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
    /// Whether counting took too long at some depth, as it then would at each further one.
    pub is_too_hard: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Extent {
    pub rows: usize,
    pub cuts: i64,
}

impl Deepening {
    /// A `fixed` depth holds for terms and strangers. Counters are always followed as far as is useful.
    pub fn new(plan: &Plan, fixed: Option<u32>, facts: usize) -> Deepening {
        let breeds = plan.nestings.iter().any(|nesting| nesting.makes_strangers);
        let depth = Depth {
            terms: fixed.unwrap_or(FIRST_DEPTH),
            strangers: fixed.unwrap_or(if breeds { 0 } else { FIRST_DEPTH }),
            rounds: FIRST_ROUNDS,
            is_guided: false,
        };
        Deepening {
            depth,
            fixed,
            has_counters: plan.has_counters(),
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
        let is_cheap = extent.rows.saturating_mul(answers) < CHEAP_WORK;
        let is_last_hope = self.next(extent).is_none() && self.knows_nothing();
        self.best.is_none()
            || !self.is_too_hard && !self.is_closed() && (self.stalls < STALLS || is_cheap || is_last_hope)
    }

    /// Whether the next depth has more generations of numbers, which are compared in pairs, and each goal has a
    /// lower bound without it.
    pub fn may_explode(&self) -> bool {
        self.breeds
            && self.has_numbers
            && self.has_results()
            && self.results().all(|result| result.lower > 0.0)
    }

    pub fn has_results(&self) -> bool {
        self.best.is_some()
    }

    /// Keeps what is better than before. The goals are those of `results`.
    pub fn record(&mut self, results: Results) {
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
        let most_cuts = match (self.has_names, self.has_counters && !is_settled, self.has_strangers) {
            // The first generations are given the benefit of the doubt.
            (true, ..) if strangers < FIRST_DEPTH => MOST_CUTS,
            (false, true, _) => MOST_CUTS_OF_COUNTERS + (self.facts as f64).powi(2),
            (.., true) => MOST_CUTS_WITH_STRANGERS,
            _ => MOST_CUTS,
        };
        if growth > 1.0 && extent.cuts as f64 * growth > most_cuts
            || self.fixed.is_some() && self.last == Some(extent)
        {
            return None;
        }
        let mut next = self.depth;
        if self.has_counters {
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
    let (lower, upper) = (earlier.lower.max(later.lower), earlier.upper.min(later.upper));
    let closeness = |result: &GoalResult| (!result.exact, result.upper - result.lower, width(result));
    let is_whole = later.exact && later.limit.is_none() && !later.more_answers;
    let mut best =
        if is_whole || closeness(&later) < closeness(earlier) { later } else { Arc::clone(earlier) };
    if !best.exact {
        let best = Arc::make_mut(&mut best);
        (best.lower, best.upper) = (lower.min(upper), upper);
    }
    best
}
