//! What an engine is asked for, and what it may use.

use std::sync::Arc;
use std::time::Duration;

use abduce_budget::{Allowance, Budget, Monitor, Work};
use abduce_compiler::plan::Plan;
use abduce_count::{Counting, Selection};

use crate::workers::{Cluster, Health, Setup};

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Settings {
    /// The explanations to find for each answer. Its `top` is also the number of best states.
    pub selection: Selection,
    /// The work for explanations that no count gives. Without it, the [strategy](crate::strategy) picks an amount.
    pub patience: Option<Work>,
    /// Whether the tails of long lists stay packed.
    pub packs_lists: bool,
    pub blame: bool,
    pub hypotheses: bool,
    pub counting: Counting,
    /// Whether to sample in place of counting, and how.
    pub estimate: bool,
    pub seed: u64,
    pub samples: Option<u64>,
    /// Whether only explanations are wanted, and no probabilities.
    pub explains_only: bool,
    /// Whether no commit follows the first, which then need not be taken back if grounding meets a limit.
    pub is_single_run: bool,
    /// For each commit.
    pub time_limit: Option<Duration>,
    pub memory_limit: u64,
    /// Without one, grounding goes deeper for as long as that stays cheap.
    pub depth: Option<u32>,
    pub workers: usize,
    #[serde(skip)]
    pub cluster: Option<Cluster>,
    #[serde(skip)]
    pub monitor: Monitor,
}

impl Settings {
    pub(crate) fn setup(&self, plan: Arc<Plan>) -> Setup {
        let (cluster, monitor) = (self.cluster.clone(), self.monitor.clone());
        Setup { plan, threads: self.workers.max(1), cluster, monitor, health: Health::default() }
    }

    pub(crate) fn budget(&self, time: Option<Duration>) -> Budget {
        Budget::new(
            Allowance { time, memory: self.memory_limit, work: Work::UNLIMITED },
            self.monitor.clone(),
        )
    }
}
