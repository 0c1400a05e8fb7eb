//! The best-first search on a thread of its own, with an engine of its own.
//!
//! Exact work cannot be paused, and may need all of a time limit. So under one, the search starts beside it shortly
//! before time is up. The search ends after an amount of work, so what it finds does not depend on when it started.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

use abduce_budget::policy::best_first::{HEAD_START, LEAST_MEMORY_SHARES, LEAST_TIME, MOST_EXPLANATIONS};
use abduce_budget::policy::limits::POLL;
use abduce_budget::{Budget, Control, Limit, Monitor, threads};
use abduce_compiler::plan::Plan;
use abduce_count::Selection;
use rustc_hash::FxHashSet;

use super::choice::Search;
use super::guided;
use super::merge::select;
use crate::ground::Fact;
use crate::lineage::Chances;
use crate::results::GoalResult;
use crate::session::{EngineError, Results, Session};
use crate::settings::Settings;
use crate::workers::Pool;

pub struct Searcher {
    state: Result<Running, Box<Job>>,
    selection: Selection,
}

/// A search that has not begun.
struct Job {
    plan: Arc<Plan>,
    /// A commit that changes them must not have to copy them for a search that never began.
    facts: Weak<FxHashSet<Fact>>,
    chances: Chances,
    settings: Settings,
    search: Search,
    commit: Budget,
}

/// A search on its thread. It is stopped when this is dropped.
struct Running {
    begin: Sender<()>,
    rounds: Receiver<Result<Results, EngineError>>,
    monitor: Monitor,
    /// Without a thread there is no round, and exact work stands as it is.
    thread: Option<JoinHandle<()>>,
}

impl Searcher {
    /// A search that starts once its results are asked for.
    pub fn waiting(
        Session { grounding, settings, .. }: &Session,
        search: Search,
        budget: &Budget,
    ) -> Searcher {
        let (plan, facts, chances) =
            (Arc::clone(&grounding.plan), Arc::downgrade(&grounding.facts), grounding.chances.clone());
        let job = Job { plan, facts, chances, settings: settings.clone(), search, commit: budget.clone() };
        Searcher { state: Err(Box::new(job)), selection: settings.selection }
    }

    /// The same, but it starts by itself in time to use its patience before a time limit.
    pub fn beside(session: &Session, search: Search, budget: &Budget) -> Searcher {
        let searcher = Searcher::waiting(session, search, budget);
        let Some(left) = budget.time_left() else { return searcher };
        let delay = left.saturating_sub(search.patience.duration()).max(left.mul_f64(HEAD_START));
        Searcher { state: searcher.state.or_else(|job| Ok(job.start(delay))), ..searcher }
    }

    /// The results of the last round that ends in time. `stopped` is what keeps them from being exact.
    pub fn results(self, stopped: Limit, budget: &Budget) -> Result<Results, EngineError> {
        let mut running = self.state.unwrap_or_else(|job| job.start(Duration::ZERO));
        _ = running.begin.send(());
        let (mut last, mut overtime) = (Err(EngineError::Limit(stopped)), None);
        loop {
            overtime = overtime.or_else(|| budget.check_time().is_err().then(|| budget.afresh(LEAST_TIME)));
            let is_over =
                overtime.as_ref().is_some_and(|overtime| last.is_ok() || overtime.check_time().is_err());
            match running.rounds.recv_timeout(if is_over { Duration::ZERO } else { POLL }) {
                Ok(round) => last = round.or_else(|error| last.map_err(|_| error)),
                Err(RecvTimeoutError::Timeout) if !is_over => {}
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => break running.pass_on_panic(),
            }
        }
        let late = budget.check_time().err();
        let label = |(key, mut result): (_, Arc<GoalResult>)| {
            let own = Arc::make_mut(&mut result);
            own.limit = late
                .filter(|_| stopped == Limit::BestFirst && own.proven_likeliest != Some(true))
                .or(Some(stopped));
            select(own, self.selection);
            (key, result)
        };
        let limited = |error| {
            if let EngineError::Limit(limit) = error {
                EngineError::Limit(late.unwrap_or(limit))
            } else {
                error
            }
        };
        Ok(last.map_err(limited)?.into_iter().map(label).collect())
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
        Running { begin, rounds, monitor, thread: threads::spawn("search", work).ok() }
    }

    fn run(
        self,
        monitor: &Monitor,
        publish: &Sender<Result<Results, EngineError>>,
    ) -> Result<(), EngineError> {
        let Some(facts) = self.facts.upgrade() else { return Ok(()) };
        let mut settings = self.settings;
        settings.memory_limit = self.commit.memory_left().max(settings.memory_limit / LEAST_MEMORY_SHARES);
        (settings.workers, settings.counting.threads, settings.cluster) = (1, 1, None);
        settings.selection = Selection::top(settings.selection.top.clamp(1, MOST_EXPLANATIONS));
        (settings.estimate, settings.monitor) = (false, monitor.clone());
        let budget = settings.budget(None);
        let mut session = Session::new(Pool::lead(settings.setup(self.plan))?, settings);
        (session.grounding.facts, session.grounding.chances) = (facts, self.chances);
        guided::search(&mut session, self.search, &budget, &mut |results| _ = publish.send(Ok(results)))
    }
}

impl Running {
    /// Once the thread has ended. A panic there is a bug, and must not pass for a search that found nothing.
    fn pass_on_panic(&mut self) {
        if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join) {
            std::panic::resume_unwind(panic);
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.monitor.abandon();
    }
}
