//! A live engine: changes go in, and the results that changed come out.
//!
//! The [`leader`] runs each commit as a transaction on a [session](crate::session), by the
//! [strategy](crate::strategy) that suits it. [`published`] tells which of its results differ from those before.

mod leader;
mod published;

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use abduce_budget::threads;
use abduce_compiler::plan::Plan;
use abduce_count::formula::Format;

pub use self::leader::Leader;
pub use self::published::Update;
use crate::crash;
use crate::query::{Over, Pattern};
use crate::report::Stage;
use crate::results::{BestStates, GoalResult, Suggestion};
use crate::session::{Change, EngineError};
use crate::settings::Settings;
use crate::workers::{self, ClusterError, Health, Pool};

type Job = Box<dyn FnOnce(&mut Leader) + Send>;

/// A handle on the leading worker, which lives on a thread of its own because a dataflow cannot move.
pub struct Engine {
    jobs: Sender<Job>,
    health: Health,
    is_clustered: bool,
}

/// Works for process 0 of a cluster until that is done.
pub fn serve(plan: Arc<Plan>, settings: &Settings) -> Result<(), ClusterError> {
    threads::with_large_stack(|| workers::follow(settings.setup(Arc::clone(&plan))))
}

impl Engine {
    pub fn start(plan: Arc<Plan>, settings: Settings) -> Result<Engine, EngineError> {
        let (setup, (jobs, inbox), (started, start)) = (settings.setup(plan), channel::<Job>(), channel());
        let (health, is_clustered) = (setup.health.clone(), settings.cluster.is_some());
        let lead = move || match Pool::lead(setup) {
            Ok(pool) => {
                let mut leader = Leader::new(pool, settings);
                let _ = started.send(Ok(()));
                for job in inbox {
                    job(&mut leader);
                    leader.tidy();
                }
                leader.dismiss();
            }
            Err(error) => _ = started.send(Err(error)),
        };
        threads::spawn("leader", lead).map_err(|error| ClusterError::Start(error.to_string()))?;
        start.recv().map_err(|_| EngineError::Crashed)??;
        Ok(Engine { jobs, health, is_clustered })
    }

    /// Applies all the changes or none.
    pub fn commit(&mut self, changes: Vec<Change>) -> Result<Update, EngineError> {
        self.ask(move |leader| leader.commit(changes))?
    }

    pub fn results(&self) -> Result<Vec<Arc<GoalResult>>, EngineError> {
        self.ask(|leader| leader.results())
    }

    /// Like a commit, but gives a stage of each goal in place of its result.
    pub fn show(
        &mut self,
        changes: Vec<Change>,
        stage: Stage,
        format: Format,
    ) -> Result<String, EngineError> {
        self.ask(move |leader| leader.show(changes, stage, format))?
    }

    pub fn best(&mut self, changes: Vec<Change>, over: Over) -> Result<Vec<BestStates>, EngineError> {
        self.ask(move |leader| leader.inquire(changes, |inquiry| inquiry.best(&over)))?
    }

    pub fn suggest(
        &mut self,
        changes: Vec<Change>,
        assumed: Vec<Pattern>,
    ) -> Result<Vec<Suggestion>, EngineError> {
        self.ask(move |leader| leader.inquire(changes, |inquiry| inquiry.suggest(&assumed)))?
    }

    pub fn check_peers(&self) -> Result<(), ClusterError> {
        self.health.check()
    }

    fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Leader) -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        let (answer, answered) = channel();
        self.jobs
            .send(Box::new(move |leader| _ = answer.send(crash::noted(|| job(leader)))))
            .map_err(|_| EngineError::Crashed)?;
        answered.recv().map_err(|_| EngineError::Crashed)
    }
}

impl Drop for Engine {
    /// Waits until other processes are told. Memory is freed afterwards, on the leader's thread.
    fn drop(&mut self) {
        if self.is_clustered {
            let _ = self.ask(Leader::dismiss);
        }
    }
}
