//! Transactions on a session: take the changes in, have the work done, and take them back if that fails.

use std::sync::Arc;

use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;
use abduce_budget::{Budget, Control, Limit, Progress};
use abduce_count::formula::Format;

use super::published::{Published, Update};
use crate::ground::Fact;
use crate::query::{Inquiry, Stop};
use crate::report::Stage;
use crate::results::GoalResult;
use crate::session::{Change, EngineError, Session};
use crate::settings::Settings;
use crate::strategy::{self, Strategy};
use crate::workers::Pool;

pub struct Leader {
    pub session: Session,
    published: Published,
}

impl Leader {
    pub fn new(pool: Pool, settings: Settings) -> Leader {
        Leader { session: Session::new(pool, settings), published: Published::default() }
    }

    pub fn commit(&mut self, changes: Vec<Change>) -> Result<Update, EngineError> {
        // Doing this at every commit would make each one take the whole time limit.
        if changes.is_empty() {
            self.session.unsolve_cut_short();
        }
        let fresh = self.transact(changes, |session, facts, budget| {
            Strategy::for_goals(&session.grounding.plan, &session.settings).answer(session, facts, budget)
        })?;
        // The goals that only the best-first search knew of are gone, unless the next commit has them too.
        let goals = &mut self.session.goals;
        let searched =
            fresh.iter().filter(|_| goals.by_node.is_empty()).map(|(key, _)| key.clone()).collect();
        let dropped = std::mem::replace(&mut goals.dropped, searched);
        Ok(self.published.update(&self.session.grounding.plan.program, fresh, dropped))
    }

    /// Like a commit, but gives a stage of each goal in place of its result.
    pub fn show(
        &mut self,
        changes: Vec<Change>,
        stage: Stage,
        format: Format,
    ) -> Result<String, EngineError> {
        self.transact(changes, |session, facts, budget| {
            strategy::ground(session, facts, budget)?;
            Ok(session.show(stage, format, budget))
        })
    }

    /// Like a commit, but asks something else of the lineage than the goals' probabilities.
    pub fn inquire<T>(
        &mut self,
        changes: Vec<Change>,
        ask: impl FnOnce(&Inquiry) -> Result<T, Stop>,
    ) -> Result<T, EngineError> {
        self.transact(changes, |session, facts, budget| {
            strategy::ground(session, facts, budget)?;
            session.goals.dropped.clear();
            session.inquire(ask, budget)
        })
    }

    pub fn results(&self) -> Vec<Arc<GoalResult>> {
        self.published.results(&self.session.grounding.plan.program)
    }

    pub fn tidy(&mut self) {
        self.session.grounding.tidy();
    }

    pub fn dismiss(&mut self) {
        self.session.grounding.pool.dismiss();
    }

    /// Passes the facts that really changed to `work`, and takes the changes back if that fails.
    fn transact<T>(
        &mut self,
        changes: Vec<Change>,
        work: impl FnOnce(&mut Session, Vec<(Fact, bool)>, &Budget) -> Result<T, EngineError>,
    ) -> Result<T, EngineError> {
        let session = &mut self.session;
        let budget = session.settings.budget(session.settings.time_limit);
        // Taking a fact in copies it three times, which cannot be stopped halfway.
        let copies = 3 * size_of::<Fact>() * changes.len();
        if changes.len() >= ROWS_BETWEEN_CHECKS && budget.memory_left() < copies as u64 {
            session.settings.monitor.enter(Progress::Idle);
            return Err(EngineError::Limit(Limit::Memory));
        }
        let sets_chances = changes.iter().any(|change| matches!(change, Change::Probability(..)));
        let (facts, undo) = session.grounding.accept(changes);
        if sets_chances {
            session.unsolve_all();
        }
        let result = work(session, facts, &budget);
        session.grounding.pool.check_health()?;
        session.settings.monitor.clear_interrupt();
        if result.is_err() {
            // What this leaves out of date stays marked, and is worked off by the next commit.
            if let Some(facts) = session.grounding.undo(undo) {
                // Whoever tells of the error names the stage that it came from, and not this one.
                let stage = session.settings.monitor.progress();
                _ = strategy::ground(session, facts, &session.settings.budget(None));
                session.settings.monitor.enter(stage);
            }
            if sets_chances {
                session.unsolve_all();
            }
        }
        session.settings.monitor.enter(Progress::Idle);
        result
    }
}
