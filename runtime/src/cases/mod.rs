//! One question of each of many things.
//!
//! Each case belongs to one process, which has its facts, grounds it and counts it. The processes answer their cases in
//! the order of the names and a little ahead, so process 0 only merges those streams, and holds few results at a time.
//!
//! | file | job |
//! | --- | --- |
//! | [`fact_store`] | the facts of a process's cases, and which of those have changed |
//! | [`share`] | hands them to threads, and gives the results in order |
//! | [`worker`] | one thread's engine, which takes up one case after another |
//! | [`peers`] | the other processes |
//! | [`survey`] | asks something else of each case than its probabilities |

mod fact_store;
mod peers;
mod share;
mod survey;
mod worker;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use abduce_budget::{Control, Monitor, Progress};
use abduce_compiler::plan::Plan;

pub use self::fact_store::case_order;
use self::peers::Peers;
pub use self::peers::serve_cases;
use self::share::{Next, Share};
pub use self::survey::{best_by_cases, survey};
use crate::results::GoalResult;
use crate::session::{Change, EngineError};
use crate::settings::Settings;
use crate::workers::ClusterError;

/// How often interrupts and progress are passed on.
const POLL: Duration = Duration::from_millis(20);

/// A change, with its case unless it is for all.
pub type CaseChange = (Option<Arc<str>>, Change);

pub struct Answered {
    pub case: Arc<str>,
    /// A case that has lost its last fact has no results.
    pub outcome: Result<Vec<Arc<GoalResult>>, EngineError>,
}

pub struct Cases {
    own: Share,
    peers: Peers,
    monitor: Monitor,
    /// For each process, what it has answered and was not yet given, or `None` once it is through.
    streams: Vec<Option<VecDeque<Answered>>>,
    given: u64,
}

impl Cases {
    /// In a cluster, this waits for the other processes.
    pub fn start(plan: Arc<Plan>, settings: Settings) -> Result<Cases, ClusterError> {
        let (peers, monitor) = (Peers::join(&plan, &settings)?, settings.monitor.clone());
        Ok(Cases { own: Share::start(plan, settings)?, peers, monitor, streams: Vec::new(), given: 0 })
    }

    /// Must not be called while there are [answers](Self::next_answer) left.
    pub fn accept(&mut self, changes: Vec<CaseChange>) -> Result<(), ClusterError> {
        self.own.accept(self.peers.deal(changes)?);
        Ok(())
    }

    /// Starts on the cases that changes have reached. Those that a limit cut short may be tried `again`.
    pub fn begin(&mut self, again: bool) {
        self.peers.begin(again);
        self.own.begin(again);
        (self.streams, self.given) = ((0..=self.peers.len()).map(|_| Some(VecDeque::new())).collect(), 0);
    }

    /// The next of those cases. An error is of no case, but of the cluster or a bug.
    pub fn next_answer(&mut self) -> Result<Option<Answered>, EngineError> {
        while let Some(process) =
            self.streams.iter().position(|own| own.as_ref().is_some_and(VecDeque::is_empty))
        {
            if self.monitor.relay(Progress::Cases(self.given)) {
                self.own.interrupt();
                self.peers.interrupt();
            }
            match if process == 0 { self.own.next(POLL)? } else { self.peers.next(process, POLL)? } {
                Next::Answers(answers) => self.streams[process] = Some(answers.into()),
                Next::NotYet => self.peers.check()?,
                Next::End => self.streams[process] = None,
            }
        }
        let streams = self.streams.iter_mut().flatten();
        let first = streams
            .min_by(|a, b| case_order(&a[0].case).cmp(&case_order(&b[0].case)))
            .and_then(VecDeque::pop_front);
        self.given += 1;
        if first.is_none() {
            self.monitor.relay(Progress::Idle);
        }
        Ok(first)
    }

    pub fn check_peers(&self) -> Result<(), ClusterError> {
        self.peers.check()
    }
}
