//! A live engine: changes go in, and the results that changed come out.
//!
//! A commit goes through [`grounding`], updates the lineage, solves the [`questions`] that the change
//! reaches, and writes a [`report`] for each goal that may differ.

mod blame;
mod conflict;
mod counting;
mod deepening;
mod describe;
mod estimating;
mod families;
mod figures;
mod generality;
mod goals;
mod grounding;
mod preview;
mod proof;
mod published;
mod questions;
mod report;
mod session;
mod show;
mod spaces;
mod world;

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use abduce_compiler::Diagnostic;
use abduce_compiler::plan::Plan;
use abduce_compiler::program::{ConstraintId, PredicateId};
use abduce_compiler::term::{Term, Terms};

pub use self::report::unanswered;
use self::session::Session;
use crate::budget::{Allowance, Budget, Limit, Monitor};
use crate::formula::Format;
use crate::ground::Fact;
use crate::infer::Counting;
use crate::results::GoalResult;
use crate::threads;
use crate::workers::{self, Cluster, ClusterError, Crew, Health, Setup};

#[derive(Clone, Debug)]
pub struct Settings {
    /// The explanations to find for each answer.
    pub top: usize,
    pub blame: bool,
    pub counting: Counting,
    /// Whether to sample in place of counting, and how.
    pub estimate: bool,
    pub seed: u64,
    pub samples: Option<u64>,
    /// For each commit.
    pub time_limit: Option<Duration>,
    pub memory_limit: u64,
    /// Without one, grounding goes deeper for as long as that stays cheap.
    pub depth: Option<u32>,
    pub workers: usize,
    pub cluster: Option<Cluster>,
    pub monitor: Monitor,
}

/// Each says whether the thing comes (`true`) or goes.
#[derive(Clone, Debug)]
pub enum Change {
    Fact(Fact, bool),
    Evidence { predicate: PredicateId, arguments: Terms, holds: bool, comes: bool },
    Probability(ConstraintId, Term),
}

#[derive(Clone, Debug, Default)]
pub struct Update {
    pub changed: Vec<Arc<GoalResult>>,
    pub removed: Vec<String>,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum EngineError {
    #[error("{}", .0[0].message)]
    Faults(Vec<Diagnostic>),
    #[error("grounding was stopped by {0}")]
    Limit(Limit),
    #[error(transparent)]
    Cluster(#[from] ClusterError),
    #[error("the engine has stopped because of a bug in abduce")]
    Crashed,
}

/// A stage of the engine that can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Lineage,
    Diagram,
}

type Job = Box<dyn FnOnce(&mut Session) + Send>;

/// A handle on the leading worker, which lives on a thread of its own because a dataflow cannot move.
pub struct Engine {
    jobs: Sender<Job>,
    health: Health,
    is_clustered: bool,
}

impl Settings {
    fn setup(&self, plan: Arc<Plan>) -> Setup {
        let (cluster, monitor) = (self.cluster.clone(), self.monitor.clone());
        Setup { plan, threads: self.workers.max(1), cluster, monitor, health: Health::default() }
    }

    fn budget(&self, time: Option<Duration>) -> Budget {
        Budget::new(Allowance { time, memory: self.memory_limit }, self.monitor.clone())
    }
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

    pub fn check_peers(&self) -> Result<(), ClusterError> {
        self.health.check()
    }

    fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Session) -> T + Send + 'static,
    ) -> Result<T, EngineError> {
        let (answer, answered) = channel();
        self.jobs
            .send(Box::new(move |session| _ = answer.send(job(session))))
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
