//! When a program with unknowns is searched best first, and for how long.
//!
//! Exact work cannot be paused, and may need all of a time limit. So the search has a thread of its own, and
//! starts shortly before time is up, or once exact work has ended with bounds.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use abduce_compiler::plan::Plan;
use rustc_hash::{FxHashMap, FxHashSet};

use super::deepening::{Results, is_closed};
use super::grounding::Grounding;
use super::guided;
use super::merge::improve;
use super::session::Session;
use super::transaction::EngineError;
use crate::budget::{Budget, Limit, Monitor};
use crate::ground::Fact;
use crate::lineage::Chances;
use crate::results::GoalResult;
use crate::settings::Settings;
use crate::threads;
use crate::workers::Crew;

/// The widest pass takes some hundred megabytes. Without a time limit the search ends at a width, and not at a
/// time, so that it ends alike on every machine.
const WIDEST: usize = 1 << 16;
const WIDEST_UNASKED: usize = 1 << 10;
/// The search leaves at least this share of a time limit to exact work alone.
const HEAD_START: f64 = 0.1;
/// How long it may take to find anything once time is up.
const LEAST_TIME: Duration = Duration::from_millis(300);
/// It gets this share of the memory limit even if exact work has taken all.
const LEAST_MEMORY_SHARE: u64 = 8;
const NAP: Duration = Duration::from_millis(20);

/// A search that has not begun.
struct Job {
    plan: Arc<Plan>,
    /// A commit that changes them must not have to copy them for a search that never began.
    facts: Weak<FxHashSet<Fact>>,
    chances: Chances,
    settings: Settings,
    commit: Budget,
}

/// A search on its thread. It is stopped when this is dropped.
struct Running {
    begin: Sender<()>,
    rounds: Receiver<Result<Results, EngineError>>,
    monitor: Monitor,
}

pub struct Fallback(Result<Running, Job>);

impl Fallback {
    pub fn new(grounding: &Grounding, settings: &Settings, budget: &Budget) -> Fallback {
        let (plan, facts, chances) =
            (Arc::clone(&grounding.plan), Arc::downgrade(&grounding.facts), grounding.chances.clone());
        let job = Job { plan, facts, chances, settings: settings.clone(), commit: budget.clone() };
        let delay =
            |left: Duration| left.saturating_sub(settings.counting.patience).max(left.mul_f64(HEAD_START));
        Fallback(match budget.time_left().filter(|_| !settings.best_first) {
            Some(left) => Ok(job.start(delay(left))),
            None => Err(job),
        })
    }

    /// The results of the search alone. `stopped` is what keeps them from being exact.
    pub fn results(
        self,
        settings: &Settings,
        stopped: Limit,
        budget: &Budget,
    ) -> Result<Results, EngineError> {
        let running = self.0.unwrap_or_else(|job| job.start(Duration::ZERO));
        _ = running.begin.send(());
        let (start, mut last, mut has_ended) = (Instant::now(), Err(EngineError::Limit(stopped)), false);
        let has_deadline = settings.best_first && settings.time_limit.is_some();
        let patience = if has_deadline { Duration::MAX } else { settings.counting.patience };
        let mut over = None;
        while !has_ended {
            let is_impatient = start.elapsed() > patience && (last.is_ok() || !settings.best_first);
            over = over.or_else(|| (budget.check_time().is_err() || is_impatient).then(Instant::now));
            let is_over = over.is_some_and(|over| last.is_ok() || over.elapsed() > LEAST_TIME);
            match running.rounds.recv_timeout(if is_over { Duration::ZERO } else { NAP }) {
                Ok(round) => last = round.or_else(|error| last.map_err(|_| error)),
                Err(RecvTimeoutError::Timeout) => has_ended = is_over,
                Err(RecvTimeoutError::Disconnected) => has_ended = true,
            }
        }
        let label = |(key, mut result): (_, Arc<GoalResult>)| {
            let own = Arc::make_mut(&mut result);
            let is_cut_short = settings.best_first && own.proven_likeliest != Some(true);
            own.limit = budget.check_time().err().filter(|_| is_cut_short).or(Some(stopped));
            if settings.top == 0 {
                own.answers.iter_mut().for_each(|answer| answer.explanations.clear());
                own.proven_likeliest = None;
            }
            (key, result)
        };
        let limited = |error| match error {
            EngineError::Limit(limit) if settings.best_first => {
                EngineError::Limit(budget.check_time().err().unwrap_or(limit))
            }
            _ if settings.best_first => error,
            _ => EngineError::Limit(stopped),
        };
        Ok(last.map_err(limited)?.into_iter().map(label).collect())
    }

    /// Improves those of the results of exact work that it left far from exact.
    pub fn improve(self, results: &mut Results, has_numbers: bool, settings: &Settings, budget: &Budget) {
        // Whoever sets the depth wants the bounds of that depth. Whoever waits for all wants what any machine gives.
        let keeps_depth = settings.depth.is_some() || settings.counting.patience == Duration::MAX;
        let is_wanting = |result: &GoalResult| {
            let is_asked_for =
                result.limit == Some(Limit::Estimate) || result.limit == Some(Limit::Depth) && keeps_depth;
            // The search leaves demands on numbers to grounding, so it would only come to the same depth again.
            let is_planned = has_numbers && result.limit == Some(Limit::Depth) && result.lower > 0.0;
            !result.exact && !is_asked_for && !is_planned && !is_closed(result)
        };
        if !results.iter().any(|(_, result)| is_wanting(result)) {
            return;
        }
        let found = FxHashMap::from_iter(self.results(settings, Limit::Search, budget).unwrap_or_default());
        for (key, result) in results.iter_mut().filter(|(_, result)| is_wanting(result)) {
            found.get(key).into_iter().for_each(|found| improve(Arc::make_mut(result), found));
        }
    }
}

impl Job {
    fn start(self, delay: Duration) -> Running {
        let ((begin, told), (publish, rounds), monitor) = (channel(), channel(), Monitor::default());
        let own = monitor.clone();
        let work = move || {
            if told.recv_timeout(delay) != Err(RecvTimeoutError::Disconnected) {
                _ = self.run(&own, &publish).map_err(|error| publish.send(Err(error)));
            }
        };
        // Without a thread there is no round, and exact work stands as it is.
        _ = threads::spawn("search", work);
        Running { begin, rounds, monitor }
    }

    fn run(
        self,
        monitor: &Monitor,
        publish: &Sender<Result<Results, EngineError>>,
    ) -> Result<(), EngineError> {
        let Some(facts) = self.facts.upgrade() else { return Ok(()) };
        let mut settings = self.settings;
        let widest =
            if settings.best_first || settings.time_limit.is_some() { WIDEST } else { WIDEST_UNASKED };
        settings.memory_limit = self.commit.memory_left().max(settings.memory_limit / LEAST_MEMORY_SHARE);
        (settings.workers, settings.counting.threads, settings.cluster) = (1, 1, None);
        (settings.top, settings.estimate, settings.monitor) = (settings.top.max(1), false, monitor.clone());
        let budget = settings.budget(None);
        let mut session = Session::new(Crew::lead(settings.setup(self.plan))?, settings);
        (session.grounding.facts, session.grounding.chances) = (facts, self.chances);
        guided::search(&mut session, widest, &budget, &mut |results| _ = publish.send(Ok(results)))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.monitor.abandon();
    }
}
