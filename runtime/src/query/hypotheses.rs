//! The ranked diagnosis: how likely each hypothesis is possible, and needed.

use std::cmp::Ordering;

use abduce_budget::policy::explaining::RECOUNTS;
use abduce_budget::{Budget, Limit};
use abduce_count::weight::Weight;

use super::Inquiry;
use super::subjects::{Subject, up_to_renaming};
use crate::ground::Space;
use crate::lineage::{Claim, Claims, NodeId};
use crate::results::{GoalResult, Hypothesis};

/// A difference from 1 that is smaller than this has lost digits that a result shows.
const FAINT: f64 = 1e-14;

impl Inquiry<'_> {
    /// Adds the hypotheses to a goal's result.
    pub fn rank_hypotheses(&self, node: NodeId, space: Space, result: &mut GoalResult) {
        let subjects = up_to_renaming(self.assumable(space, [node]));
        let can_hold = result.probability.is_some_and(|value| value > 0.0) || result.log10.is_some();
        let figures =
            (can_hold && !subjects.is_empty()).then(|| self.figures(node, space, &subjects)).transpose();
        result.limit = result.limit.or(figures.as_ref().err().copied());
        let figures = figures.ok().flatten();
        let entry = |(position, subject): (usize, &Subject)| {
            let own = figures.as_ref().map(|figures| figures[position]);
            let [possible, needed] = [0, 1].map(|figure| own.map(|own| own[figure].to_f64()));
            Hypothesis {
                atom: subject.atom.to_string(),
                possible,
                needed,
                log10: own.and_then(|[possible, _]| possible.underflow()),
            }
        };
        let mut ranked: Vec<Hypothesis> = subjects.iter().enumerate().map(entry).collect();
        let rank = |entry: &Hypothesis| (entry.possible, entry.log10, entry.needed);
        ranked.sort_by(|a, b| {
            rank(b).partial_cmp(&rank(a)).unwrap_or(Ordering::Equal).then_with(|| a.atom.cmp(&b.atom))
        });
        result.hypotheses = Some(ranked);
    }

    /// How likely each subject is possible, and needed.
    ///
    /// The claims that hypotheses hold and those that they fail are counted apart. Where hypotheses are independent, each
    /// of the two formulas then falls into one small module for each.
    fn figures(&self, goal: NodeId, space: Space, subjects: &[Subject]) -> Result<Vec<[Weight; 2]>, Limit> {
        let (whole, with) =
            self.shares(goal, space, subjects.iter().map(|subject| subject.holds.clone()).collect())?;
        let (_, without) =
            self.shares(goal, space, subjects.iter().map(|subject| subject.fails.clone()).collect())?;
        let mut figures: Vec<[Weight; 2]> = with
            .into_iter()
            .zip(without)
            .map(|(with, without)| [with, Weight::ONE.without(without)])
            .collect();
        // What is needed is possible, so the faintly possible are the likeliest to be faintly needed, and go first.
        let is_faint =
            |&position: &usize| figures[position][1] < Weight::new(FAINT) && !figures[position][0].is_zero();
        let mut faint: Vec<usize> = (0..subjects.len()).filter(is_faint).collect();
        faint.sort_by_key(|&position| figures[position][0] >= Weight::new(FAINT));
        let budget = self.budget.within(RECOUNTS);
        for position in faint.into_iter().take_while(|_| budget.check_effort().is_ok()) {
            let Some(needed) = self.needed(goal, space, &subjects[position], &budget) else { break };
            figures[position][1] = needed / whole;
        }
        Ok(figures)
    }

    /// A goal's probability, and the share of that which is left with each of the claims.
    fn shares(
        &self,
        goal: NodeId,
        space: Space,
        selected: Vec<Claim>,
    ) -> Result<(Weight, Vec<Weight>), Limit> {
        let claims = Claims { required: &[Claim::of(goal, true)], selected: &selected };
        let (problem, legend) = self.pose(space, &[claims])?;
        let count = self.solver.compile(&problem, 1, self.budget)?.count(&problem.choices, self.budget)?;
        Ok((
            count.total,
            (0..selected.len()).map(|position| count.share_with(legend.selector(position))).collect(),
        ))
    }

    /// The probability that the goal holds, but not without the subject, if that is quick to count.
    fn needed(&self, goal: NodeId, space: Space, subject: &Subject, budget: &Budget) -> Option<Weight> {
        let (mut problem, _) = self
            .extractor(space)
            .ok()?
            .with_goals(&[Claim::of(goal, true)], std::slice::from_ref(&subject.fails));
        let mut without = problem.formula.clone();
        without.root = without.circuit.and(problem.goals.drain(..).chain([without.root]));
        problem.unless.push(without);
        Some(self.solver.solve_quickly(&problem, budget)?.probability.bounds.lower)
    }
}
