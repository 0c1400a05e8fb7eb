//! A live engine: changes go in, and the results that changed come out.
//!
//! A commit goes through [`grounding`] and updates the lineage. It then asks the [questions](crate::question)
//! that the change reaches, and has a [report](crate::report) written for each goal that is [`outdated`].
//! Where unknowns are too many for that, the [`fallback`] is a [`guided`] engine that grounds only the best proofs.

mod deepening;
mod fallback;
mod grounding;
mod guided;
mod merge;
mod outdated;
mod published;
mod session;
mod shortcut;
mod transaction;

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use abduce_compiler::plan::Plan;

pub use self::session::Session;
pub use self::transaction::{Change, EngineError, Given, Role, Update};
use crate::crash;
use crate::formula::Format;
use crate::inquiry::{Over, Pattern};
use crate::report::Stage;
use crate::results::{BestStates, GoalResult, Suggestion};
use crate::settings::Settings;
use crate::threads;
use crate::workers::{self, ClusterError, Crew, Health};

type Job = Box<dyn FnOnce(&mut Session) + Send>;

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
        let lead = move || match Crew::lead(setup) {
            Ok(crew) => {
                let mut session = Session::new(crew, settings);
                let _ = started.send(Ok(()));
                for job in inbox {
                    job(&mut session);
                    session.tidy();
                }
                session.dismiss();
            }
            Err(error) => _ = started.send(Err(error)),
        };
        threads::spawn("leader", lead).map_err(|error| ClusterError::Start(error.to_string()))?;
        start.recv().map_err(|_| EngineError::Crashed)??;
        Ok(Engine { jobs, health, is_clustered })
    }

    /// Applies all the changes or none.
    pub fn commit(&mut self, changes: Vec<Change>) -> Result<Update, EngineError> {
        self.ask(move |session| session.commit(changes))?
    }

    pub fn results(&self) -> Result<Vec<Arc<GoalResult>>, EngineError> {
        self.ask(|session| session.results())
    }

    /// Like a commit, but gives a stage of each goal in place of its result.
    pub fn show(
        &mut self,
        changes: Vec<Change>,
        stage: Stage,
        format: Format,
    ) -> Result<String, EngineError> {
        self.ask(move |session| session.show(changes, stage, format))?
    }

    pub fn best(&mut self, changes: Vec<Change>, over: Over) -> Result<Vec<BestStates>, EngineError> {
        self.ask(move |session| session.inquire(changes, |inquiry| inquiry.best(&over)))?
    }

    pub fn suggest(
        &mut self,
        changes: Vec<Change>,
        assumed: Vec<Pattern>,
    ) -> Result<Vec<Suggestion>, EngineError> {
        self.ask(move |session| session.inquire(changes, |inquiry| inquiry.suggest(&assumed)))?
    }

    pub fn check_peers(&self) -> Result<(), ClusterError> {
        self.health.check()
    }

    fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Session) -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        let (answer, answered) = channel();
        self.jobs
            .send(Box::new(move |session| _ = answer.send(crash::noted(|| job(session)))))
            .map_err(|_| EngineError::Crashed)?;
        answered.recv().map_err(|_| EngineError::Crashed)
    }
}

impl Drop for Engine {
    /// Waits until other processes are told. Memory is freed afterwards, on the leader's thread.
    fn drop(&mut self) {
        if self.is_clustered {
            let _ = self.ask(Session::dismiss);
        }
    }
}
