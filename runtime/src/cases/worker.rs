//! An engine that takes up one case after another.
//!
//! It keeps the shared facts, and a commit swaps the facts of the last case for those of the next. A commit gives
//! what a fresh run would, so cases cannot touch each other.

use std::sync::Arc;

use abduce_budget::{Limit, Monitor};
use abduce_compiler::plan::Plan;
use rustc_hash::FxHashMap;

use crate::engine::Leader;
use crate::results::GoalResult;
use crate::session::{Change, EngineError, Given};
use crate::settings::Settings;
use crate::workers::{ClusterError, Pool};

/// Results are remembered for equal cases until they have this many facts and goals in all.
const MOST_REMEMBERED: usize = 1 << 14;

pub struct CaseWorker {
    leader: Leader,
    /// What the engine has for the last case, beside what all share.
    own: Vec<Given>,
    /// The changes for all cases that the engine has yet to take.
    pending: Vec<Change>,
    known: FxHashMap<Vec<Given>, Vec<Arc<GoalResult>>>,
    known_size: usize,
    generation: u64,
}

/// Whether the same work might get further another time.
pub fn is_cut_short(outcome: &Result<Vec<Arc<GoalResult>>, EngineError>) -> bool {
    match outcome {
        Ok(results) => results.iter().any(|result| result.limit.is_some_and(Limit::may_pass)),
        Err(error) => matches!(error, EngineError::Limit(_)),
    }
}

impl CaseWorker {
    pub fn open(plan: Arc<Plan>, mut settings: Settings) -> Result<CaseWorker, ClusterError> {
        (settings.workers, settings.counting.threads, settings.cluster) = (1, 1, None);
        settings.is_single_run = true;
        let mut leader = Leader::new(Pool::lead(settings.setup(plan))?, settings);
        leader.session.grounding.expect_small_cases();
        let (own, pending, known, known_size) = Default::default();
        Ok(CaseWorker { leader, own, pending, known, known_size, generation: 0 })
    }

    pub fn monitor(&self) -> Monitor {
        self.leader.session.settings.monitor.clone()
    }

    pub fn share(&mut self, changes: &[Change]) {
        self.pending.extend_from_slice(changes);
        self.forget();
    }

    /// In a new [generation](super::fact_store::FactStore::generation), forgets the results and the recorded groundings.
    pub fn enter_generation(&mut self, generation: u64) {
        if std::mem::replace(&mut self.generation, generation) != generation {
            self.leader.session.grounding.expect_small_cases();
            self.forget();
        }
    }

    pub fn answer(&mut self, own: Vec<Given>) -> Result<Vec<Arc<GoalResult>>, EngineError> {
        if let Some(results) = self.known.get(&own) {
            return Ok(results.clone());
        }
        let outcome = self.take_up(&own, |leader, changes| leader.commit(changes).map(|_| leader.results()));
        if let Ok(results) = &outcome {
            if self.known_size > MOST_REMEMBERED {
                self.forget();
            }
            if !is_cut_short(&outcome) {
                self.known_size += 1 + own.len() + results.len();
                self.known.insert(own, results.clone());
            }
        }
        outcome
    }

    /// Has `commit` apply the changes that swap the last case for this one. It must apply all or none.
    pub fn take_up<T>(
        &mut self,
        own: &[Given],
        commit: impl FnOnce(&mut Leader, Vec<Change>) -> Result<T, EngineError>,
    ) -> Result<T, EngineError> {
        // What has come to be shared since is among the pending changes, which bring it back.
        let gone = self.own.iter().map(|given| Change::Atom(given.clone(), false));
        let come = own.iter().map(|given| Change::Atom(given.clone(), true));
        let outcome =
            commit(&mut self.leader, gone.chain(self.pending.iter().cloned()).chain(come).collect());
        self.leader.tidy();
        outcome.inspect(|_| (self.own, self.pending) = (own.to_vec(), Vec::new()))
    }

    fn forget(&mut self) {
        self.known.clear();
        self.known_size = 0;
    }
}
