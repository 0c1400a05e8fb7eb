//! Which goals need a new report, though they may not have been solved again.

use abduce_budget::Limit;
use rustc_hash::FxHashSet;

use crate::ground::Space;
use crate::lineage::NodeId;
use crate::query::Goals;
use crate::results::GoalResult;

/// What is marked stays marked until it is [taken](Self::take), also through a commit that fails.
#[derive(Default)]
pub struct Outdated {
    goals: FxHashSet<NodeId>,
    /// The goals whose report names the constraints that rule them out.
    in_conflict: FxHashSet<NodeId>,
    /// The goals whose report met a limit that might not be met again.
    cut_short: FxHashSet<NodeId>,
    last: Circumstances,
}

/// What every report depends on.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Circumstances {
    pub has_evidence: bool,
    pub has_proofs: bool,
}

impl Outdated {
    pub fn mark(&mut self, goals: impl IntoIterator<Item = NodeId>) {
        self.goals.extend(goals);
    }

    pub fn mark_conflicts(&mut self) {
        self.goals.extend(&self.in_conflict);
    }

    pub fn cut_short(&self) -> impl Iterator<Item = NodeId> {
        self.cut_short.iter().copied()
    }

    /// The goals to report, in order, given the spaces whose constraints have changed.
    pub fn take(&mut self, goals: &Goals, spaces: &FxHashSet<Space>, now: Circumstances) -> Vec<NodeId> {
        // A proof also rests on facts that the lineage does not show.
        let is_all = std::mem::replace(&mut self.last, now) != now
            || now.has_proofs
            || spaces.contains(&Space::SHARED);
        if is_all || !spaces.is_empty() {
            let affected =
                goals.by_node.iter().filter(|(_, goal)| is_all || spaces.contains(&goal.asked.space));
            self.goals.extend(affected.map(|(&node, _)| node));
        }
        let mut nodes = Vec::from_iter(std::mem::take(&mut self.goals));
        nodes.iter().for_each(|node| _ = (self.in_conflict.remove(node), self.cut_short.remove(node)));
        nodes.retain(|node| goals.by_node.contains_key(node));
        nodes.sort_unstable();
        nodes
    }

    pub fn note(&mut self, goal: NodeId, report: &GoalResult) {
        self.in_conflict.extend((!report.conflict.is_empty()).then_some(goal));
        self.cut_short.extend(report.limit.is_some_and(Limit::may_pass).then_some(goal));
    }
}
