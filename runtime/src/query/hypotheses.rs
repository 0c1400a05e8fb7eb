//! The ranked diagnosis: how likely each hypothesis is possible, and needed.

use abduce_budget::Limit;
use abduce_count::weight::Weight;

use super::Inquiry;
use super::subjects::{Subject, up_to_renaming};
use crate::ground::Space;
use crate::lineage::{Claim, Claims, NodeId};
use crate::results::{GoalResult, Hypothesis};

impl Inquiry<'_> {
    /// Adds the hypotheses to a goal's result.
    pub fn rank_hypotheses(&self, node: NodeId, space: Space, result: &mut GoalResult) {
        let subjects = up_to_renaming(self.assumable(space, [node]));
        // Apart, the second leaves independent hypotheses independent.
        let shares = || -> Result<[Vec<Weight>; 2], Limit> {
            let with =
                self.shares(node, space, subjects.iter().map(|subject| subject.holds.clone()).collect())?;
            Ok([
                with,
                self.shares(node, space, subjects.iter().map(|subject| subject.fails.clone()).collect())?,
            ])
        };
        let can_hold = result.probability.is_some_and(|value| value > 0.0) || result.log10.is_some();
        let shares = (can_hold && !subjects.is_empty()).then(shares).transpose();
        result.limit = result.limit.or(shares.as_ref().err().copied());
        let shares = shares.ok().flatten();
        let entry = |(position, subject): (usize, &Subject)| Hypothesis {
            atom: subject.atom.to_string(),
            possible: shares.as_ref().map(|[with, _]| with[position].to_f64()),
            needed: shares.as_ref().map(|[_, without]| Weight::ONE.without(without[position]).to_f64()),
        };
        let mut ranked: Vec<Hypothesis> = subjects.iter().enumerate().map(entry).collect();
        let rank = |entry: &Hypothesis| (entry.possible.map(f64::to_bits), entry.needed.map(f64::to_bits));
        ranked.sort_by(|a, b| rank(b).cmp(&rank(a)).then_with(|| a.atom.cmp(&b.atom)));
        result.hypotheses = Some(ranked);
    }

    /// The share of a goal's probability that is left with each of the claims.
    fn shares(&self, goal: NodeId, space: Space, selected: Vec<Claim>) -> Result<Vec<Weight>, Limit> {
        let claims = Claims { required: &[Claim::of(goal, true)], selected: &selected };
        let (problem, legend) = self.pose(space, &[claims])?;
        let count = self.solver.compile(&problem, 1, self.budget)?.count(&problem.choices, self.budget)?;
        Ok((0..selected.len()).map(|position| count.share_with(legend.selector(position))).collect())
    }
}
