//! What a diagnostician asks beyond a probability: which [`hypotheses`] are likely, what the [`best`] state is,
//! and what to observe next ([`suggest`]).
//!
//! Each compiles the lineage once, with [switches](crate::infer::Switch) on the [atoms](subjects) that it is about,
//! and counts that under different settings. All are exact, or say which limit stopped them.

mod best;
mod hypotheses;
mod search;
mod subjects;
mod suggest;

use rustc_hash::FxHashMap;

pub use self::best::Over;
pub use self::subjects::Pattern;
use crate::budget::{Budget, Limit};
use crate::ground::Space;
use crate::infer::{Problem, Solver, Wants};
use crate::lineage::{Claims, Legend, NodeId, PartId};
use crate::question::{Goal, Goals, Spaces, View};

pub struct Inquiry<'a> {
    pub view: View<'a>,
    pub solver: &'a Solver<'a>,
    pub budget: &'a Budget,
    all_goals: &'a Goals,
    fallible: FxHashMap<Space, Vec<PartId>>,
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
        let mut fallible = FxHashMap::<Space, Vec<PartId>>::default();
        spaces
            .fallible()
            .for_each(|part| fallible.entry(view.lineage.parts[part].space).or_default().push(part));
        Inquiry { view, solver, budget, all_goals, fallible }
    }

    /// The goals that the program asks, in order.
    pub fn goals(&self) -> Vec<(NodeId, &'a Goal)> {
        let all = self.all_goals.by_node.iter().map(|(&node, goal)| (node, goal));
        let mut goals: Vec<_> =
            all.filter(|(_, goal)| !self.view.plan.program.is_probe(goal.asked.goal)).collect();
        goals.sort_by_cached_key(|(_, goal)| goal.key());
        let mut seen = rustc_hash::FxHashSet::default();
        goals.retain(|(_, goal)| seen.insert(crate::report::describe::goal(self.view.plan, &goal.asked)));
        goals
    }

    /// The claims, with all the constraints of a space.
    pub fn pose(&self, space: Space, claims: &[Claims]) -> Result<(Problem, Legend), Limit> {
        if self.view.marks.is_cut(space) {
            return Err(Limit::Depth);
        }
        let mut extractor = self.view.extractor(Wants::default(), None);
        self.fallible.get(&space).into_iter().flatten().for_each(|&part| extractor.include(part));
        Ok(extractor.claims(claims))
    }
}
