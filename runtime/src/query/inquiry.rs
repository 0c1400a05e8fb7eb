//! What the queries beyond probabilities and explanations have in common.
//!
//! Each compiles the lineage once, with [selector variables](abduce_count::Selector) on the [atoms](super::subjects) that
//! it is about, and counts that under different settings. All are exact, or say which limit stopped them.

use abduce_budget::{Budget, Limit};
use abduce_count::{Problem, Solver, Wants};
use rustc_hash::FxHashMap;

use super::{Goal, Goals, Spaces, View, describe};
use crate::ground::Space;
use crate::lineage::{Claims, ComponentId, Extractor, Legend, NodeId};

pub struct Inquiry<'a> {
    pub view: View<'a>,
    pub solver: &'a Solver<'a>,
    pub budget: &'a Budget,
    pub(super) all_goals: &'a Goals,
    fallible: FxHashMap<Space, Vec<ComponentId>>,
}

/// Why an inquiry has no answer.
pub enum Stop {
    Limit(Limit),
    /// The constraints and the evidence hold in no world.
    Impossible,
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Stop {
        Stop::Limit(limit)
    }
}

impl<'a> Inquiry<'a> {
    pub fn new(
        view: View<'a>,
        (all_goals, spaces): (&'a Goals, &Spaces),
        solver: &'a Solver<'a>,
        budget: &'a Budget,
    ) -> Inquiry<'a> {
        let fallible = spaces.fallible_by_space(view.lineage);
        Inquiry { view, solver, budget, all_goals, fallible }
    }

    /// The goals that the program asks, in order.
    pub fn goals(&self) -> Vec<(NodeId, &'a Goal)> {
        let all = self.all_goals.by_node.iter().map(|(&node, goal)| (node, goal));
        let mut goals: Vec<_> =
            all.filter(|(_, goal)| !self.view.plan.program.is_probe(goal.asked.goal)).collect();
        goals.sort_by_cached_key(|(_, goal)| goal.key());
        let mut seen = rustc_hash::FxHashSet::default();
        goals.retain(|(_, goal)| seen.insert(describe::goal(self.view.plan, &goal.asked)));
        goals
    }

    /// The claims, with all the constraints of a space.
    pub fn pose(&self, space: Space, claims: &[Claims]) -> Result<(Problem, Legend), Limit> {
        Ok(self.extractor(space)?.claims(claims))
    }

    /// An extractor that includes all the constraints of a space.
    pub(super) fn extractor(&self, space: Space) -> Result<Extractor<'a>, Limit> {
        if self.view.theories.is_cut(space) {
            return Err(Limit::Depth);
        }
        let mut extractor = self.view.extractor(Wants::default(), None);
        self.fallible.get(&space).into_iter().flatten().for_each(|&component| extractor.include(component));
        Ok(extractor)
    }
}
