//! From a formula to its probability, explanations and blame.
//!
//! A [`Problem`] is simplified, split into independent [`Pieces`](pieces::Pieces), and only its knots
//! become diagrams. A knot that is too hard gets bounds in place of a diagram.

mod cache;
mod explain;
mod found;
mod implicants;
mod pieces;
mod print;
mod search;
mod split;
mod untie;
mod witness;

#[cfg(test)]
mod tests;

use abduce_compiler::IdVec;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub use self::cache::Cache;
pub use self::explain::{Cost, best_pairs};
pub use self::witness::conflict;
use crate::budget::{Budget, Limit};
use crate::diagram::DiagramKind;
use crate::formula::{ChoiceId, Format, Formula, HypothesisId, Pass, but_not, simplify};
use crate::weight::{Bounds, Odds, Weight};

/// The worlds in which `formula` holds and none of `unless` does, each with hypotheses of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    pub formula: Formula,
    pub unless: Vec<Formula>,
    pub choices: IdVec<ChoiceId, Choice>,
    /// The hypotheses of `formula`, in the order in which an explanation tries to do without them.
    pub hypotheses: Vec<HypothesisId>,
    pub wants: Wants,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Choice {
    /// The probabilities of at least two outcomes, none of them 0.
    pub outcomes: SmallVec<[Weight; 2]>,
    /// The outcome that an explanation leaves unsaid.
    pub usual: u32,
    /// Puts explanations of one probability in a stable order.
    pub rank: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Wants {
    pub explanations: usize,
    pub blame: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solution {
    pub bounds: Bounds,
    /// Why the bounds are not tighter, or the explanations maybe not the best.
    pub limit: Option<Limit>,
    pub explanations: Vec<Explanation>,
    /// Each outcome's probability given the formula, where blame is wanted and exact.
    pub posteriors: Option<IdVec<ChoiceId, SmallVec<[Weight; 2]>>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Explanation {
    pub cost: Cost,
    pub probability: Weight,
    pub outcomes: Vec<(ChoiceId, u32)>,
    pub hypotheses: Vec<HypothesisId>,
}

pub struct Solver<'a> {
    pub kind: DiagramKind,
    pub budget: &'a Budget,
    pub cache: &'a Cache,
    /// Whether to work on hard knots, or to hand the problem back so that easy ones go first.
    pub persists: bool,
}

/// The problem has a knot that a quick attempt does not untie.
#[derive(Debug)]
pub struct Hard;

/// Works on many tasks: first on all, in parallel, as far as quick attempts go. The hard ones then take
/// turns, each with its share of the time that is left, so that none starves the others.
pub fn solve_all<Task: Sync, Done: Send>(
    tasks: &[Task],
    solve: impl Fn(&Task, &Solver) -> Result<Done, Hard> + Sync,
    kind: DiagramKind,
    cache: &Cache,
    budget: &Budget,
    threads: usize,
) -> Vec<Done> {
    let quick = Solver { kind, budget, cache, persists: false };
    let attempts = crate::threads::parallel_map(tasks, threads, |task| {
        solve(task, &quick).inspect(|_| budget.monitor().advance(1))
    });
    let mut hard = attempts.iter().filter(|attempt| attempt.is_err()).count();
    let persist = |(task, attempt): (&Task, Result<Done, Hard>)| {
        attempt.unwrap_or_else(|Hard| {
            let budget = &budget.share(hard);
            hard -= 1;
            let done = solve(task, &Solver { kind, budget, cache, persists: true });
            budget.monitor().advance(1);
            done.expect("a solver that persists gives bounds at worst")
        })
    };
    tasks.iter().zip(attempts).map(persist).collect()
}

impl Solution {
    pub fn unknown(limit: Option<Limit>) -> Solution {
        Solution { bounds: Bounds::ANY, limit, explanations: Vec::new(), posteriors: None }
    }
}

impl Solver<'_> {
    pub fn solve(&self, problem: &Problem) -> Result<Solution, Hard> {
        if self.budget.is_past_grace() && !problem.formula.root.is_constant() {
            return Ok(Solution::unknown(self.budget.check_time().err()));
        }
        let pieces = self.compile(problem, &Pass::ALL)?;
        let counted = pieces.count(&problem.choices);
        let (bounds, limit) = (counted.bounds(), pieces.limit.filter(|_| !counted.bounds().is_exact()));
        let posteriors =
            (problem.wants.blame && !bounds.upper.is_zero()).then(|| counted.posteriors()).flatten();

        let mut is_likeliest = true;
        let (explanations, stopped) = self.budget.ranking(problem.wants.explanations, |count| {
            let found = explain::likeliest(&pieces, &problem.choices, count, self.budget);
            is_likeliest = found.is_likeliest;
            found
                .sets
                .into_iter()
                .filter_map(|(cost, outcomes)| self.explain(problem, cost, outcomes))
                .collect()
        });
        let is_late = problem.wants.explanations > 0
            && !problem.formula.root.is_constant()
            && self.budget.is_past_grace();
        let stopped = stopped.or_else(|| self.budget.check_time().err().filter(|_| is_late));
        let limit = limit.or(stopped).or((!is_likeliest).then_some(Limit::Search));
        Ok(Solution { bounds, limit, explanations, posteriors })
    }

    /// `None` if time is up.
    fn explain(&self, problem: &Problem, cost: Cost, outcomes: Vec<(ChoiceId, u32)>) -> Option<Explanation> {
        let weight =
            |&(choice, outcome): &(ChoiceId, u32)| problem.choices[choice].outcomes[outcome as usize];
        let hypotheses = witness::hypotheses(problem, &outcomes, self.budget)?;
        Some(Explanation { cost, probability: outcomes.iter().map(weight).product(), outcomes, hypotheses })
    }

    /// The pieces of a problem and their diagrams. `name` names an outcome of a choice.
    pub fn show(
        &self,
        problem: &Problem,
        title: &str,
        format: Format,
        name: &dyn Fn(ChoiceId, u32) -> String,
    ) -> Result<String, Hard> {
        Ok(self.compile(problem, &Pass::ALL)?.print(title, format, name))
    }

    fn compile(&self, problem: &Problem, passes: &[Pass]) -> Result<pieces::Pieces, Hard> {
        let mut formula = simplify(&problem.formula, passes, self.budget);
        if !problem.unless.is_empty() {
            let others: Vec<Formula> =
                problem.unless.iter().map(|other| simplify(other, passes, self.budget)).collect();
            formula = but_not(&formula, &others);
        }
        split::split(self, &formula, &problem.choices)
    }
}

impl Choice {
    /// The choice as a row of bits, each of which says "this outcome" or "a later one".
    fn bits(&self) -> SmallVec<[Odds; 1]> {
        if let [holds, fails] = self.outcomes[..] {
            return smallvec::smallvec![Odds { holds, fails }];
        }
        let (mut bits, mut later) = (SmallVec::new(), self.outcomes[self.outcomes.len() - 1]);
        for &weight in self.outcomes.iter().rev().skip(1) {
            bits.push(Odds { holds: weight / (weight + later), fails: later / (weight + later) });
            later += weight;
        }
        bits.reverse();
        bits
    }
}
