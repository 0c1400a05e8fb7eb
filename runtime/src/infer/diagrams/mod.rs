//! Counting with decision diagrams.
//!
//! A problem is simplified, split into independent [`Pieces`], and only its knots become diagrams. A knot that
//! is too hard gets bounds from a [`search`] in place of a diagram. Explanations come only from here.

mod explain;
mod found;
mod implicants;
mod knots;
pub(super) mod pieces;
mod print;
pub(super) mod project;
pub(super) mod search;
mod split;

use std::sync::Arc;

use abduce_compiler::term::{Domain, Fingerprint};

use self::pieces::Pieces;
use super::cache::Cache;
use super::{Cost, Counter, Explanation, Probability, Problem, Solution, witness};
use crate::budget::{Budget, Limit};
use crate::diagram::{Diagram, DiagramKind};
use crate::formula::{ChoiceId, Format, Formula, Pass, but_not, simplify};

/// A formula of up to this many gates is cached whole, as like cases and like parts have the same one.
const SMALL: usize = 512;

#[derive(Default)]
pub struct DiagramCache {
    knots: Cache<Diagram>,
    small: Cache<Pieces>,
}

pub struct Diagrams<'a> {
    pub kind: DiagramKind,
    pub threads: usize,
    pub effort: Effort,
    pub cache: &'a DiagramCache,
}

/// What to do about a knot.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// One small attempt.
    Quick,
    /// Race several orders until the budget ends.
    Race,
    /// The same, and give bounds if no order wins.
    WithBounds,
}

impl Counter for Diagrams<'_> {
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        let is_constant = problem.formula.root.is_constant();
        if !problem.goals.is_empty() || budget.is_past_grace() && !is_constant {
            return None;
        }
        let pieces = self.pieces(problem, budget)?;
        let counted = pieces.count(&problem.choices);
        let bounds = counted.bounds();
        let posteriors =
            (problem.wants.blame && !bounds.upper.is_zero()).then(|| counted.posteriors()).flatten();

        let mut is_likeliest = true;
        let (explanations, stopped) = budget.ranking(problem.wants.explanations, |count| {
            let found = explain::likeliest(&pieces, &problem.choices, count, budget);
            is_likeliest = found.is_likeliest;
            found
                .sets
                .into_iter()
                .filter_map(|(cost, outcomes)| explanation(problem, cost, outcomes, budget))
                .collect()
        });
        let is_late = problem.wants.explanations > 0 && !is_constant && budget.is_past_grace();
        let stopped = stopped.or_else(|| budget.check_time().err().filter(|_| is_late));
        let limit = pieces
            .limit
            .filter(|_| !bounds.is_exact())
            .or(stopped)
            .or((!is_likeliest).then_some(Limit::Search));
        let probability = Probability { posteriors, ..Probability::within(bounds) };
        Some(Solution { probability, goals: Vec::new(), explanations, limit, hard: pieces.hard_choices() })
    }
}

impl Diagrams<'_> {
    pub fn show(
        &self,
        problem: &Problem,
        title: &str,
        format: Format,
        name: &dyn Fn(ChoiceId, u32) -> String,
        budget: &Budget,
    ) -> Option<String> {
        Some(self.compile(problem, &Pass::ALL, budget)?.print(title, format, name))
    }

    pub(super) fn pieces(&self, problem: &Problem, budget: &Budget) -> Option<Arc<Pieces>> {
        let Formula { circuit, root } = &problem.formula;
        let key = (circuit.len() <= SMALL && problem.unless.is_empty()).then(|| {
            let mut hash = Fingerprint::build(Domain::Model);
            circuit.hash_into(hash.number(root.code().into()).number(circuit.len() as u64));
            problem.choices.values().for_each(|choice| _ = hash.number(choice.outcomes.len() as u64));
            hash.finish()
        });
        key.and_then(|key| self.cache.small.get(key)).or_else(|| {
            let pieces = Arc::new(self.compile(problem, &Pass::ALL, budget)?);
            // Bounds are for one set of probabilities.
            key.filter(|_| pieces.limit.is_none())
                .inspect(|&key| self.cache.small.insert(key, &pieces, pieces.size()));
            Some(pieces)
        })
    }

    pub(super) fn compile(&self, problem: &Problem, passes: &[Pass], budget: &Budget) -> Option<Pieces> {
        let mut formula = simplify(&problem.formula, passes, budget);
        if !problem.unless.is_empty() {
            let others: Vec<Formula> =
                problem.unless.iter().map(|other| simplify(other, passes, budget)).collect();
            formula = but_not(&formula, &others);
        }
        split::split(self, &formula, &problem.choices, budget)
    }
}

/// `None` if time is up.
fn explanation(
    problem: &Problem,
    cost: Cost,
    outcomes: Vec<(ChoiceId, u32)>,
    budget: &Budget,
) -> Option<Explanation> {
    let weight = |&(choice, outcome): &(ChoiceId, u32)| problem.choices[choice].outcomes[outcome as usize];
    let mut alternatives = witness::hypotheses(problem, &outcomes, budget)?;
    let (probability, hypotheses) = (outcomes.iter().map(weight).product(), alternatives.remove(0));
    Some(Explanation { cost, probability, outcomes, hypotheses, alternatives })
}
