//! Counting with decision diagrams.
//!
//! A problem is simplified and [split] into a tree of independent [modules]. Conjunctions of modules are counted
//! directly. Only a *prime* module, which cannot be split further, is [compiled](compile) to a diagram. One that is too
//! hard for that gets [bounds].

pub mod bounds;
pub mod compile;
pub mod modules;
mod posteriors;
mod print;
pub mod project;
mod solve;
mod split;

use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Work};
use abduce_compiler::term::{Domain, Fingerprint};

use self::compile::DiagramKind;
pub use self::modules::{Input, Module, ModuleId, ModuleTree, Solved, Value};
use crate::cache::Cache;
use crate::formula::{Formula, Pass, but_not, simplify};
use crate::problem::{Counter, Problem, Solution};

/// A formula of up to this many gates is cached whole, as like cases and like components have the same one.
const SMALL: usize = 512;

#[derive(Default)]
pub struct DiagramCache {
    prime_modules: Cache<solve::Compiled>,
    small: Cache<ModuleTree>,
}

pub struct Diagrams<'a> {
    pub kind: DiagramKind,
    pub threads: usize,
    pub effort: Effort,
    pub is_for_explanations: bool,
    pub cache: &'a DiagramCache,
}

/// What to do about a prime module.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// Leave it without a diagram.
    Never,
    /// One small attempt, and if that fails, leave it without a diagram.
    Lazy,
    /// One small attempt, and if that fails, give up the whole problem.
    Quick,
    /// Race several orders until the budget ends.
    Race,
    /// The same, and give bounds if no order wins.
    WithBounds,
}

impl Counter for Diagrams<'_> {
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        Some(self.modules_to_count(problem, budget)?.solution(problem))
    }
}

impl Diagrams<'_> {
    pub fn modules_to_count(&self, problem: &Problem, budget: &Budget) -> Option<Arc<ModuleTree>> {
        let is_late = budget.is_past_grace() && !problem.formula.root.is_constant();
        (problem.goals.is_empty() && !is_late).then(|| self.modules(problem, budget))?
    }

    pub fn modules(&self, problem: &Problem, budget: &Budget) -> Option<Arc<ModuleTree>> {
        let Formula { circuit, root } = &problem.formula;
        budget.spend(prices::GATE * circuit.len());
        let key = (circuit.len() <= SMALL && problem.unless.is_empty() && self.effort != Effort::Never).then(
            || {
                let mut hash = Fingerprint::build(Domain::Model);
                circuit.hash_into(hash.number(root.code().into()).number(circuit.len() as u64));
                problem.choices.values().for_each(|choice| _ = hash.number(choice.outcomes.len() as u64));
                hash.finish()
            },
        );
        key.and_then(|key| self.cache.small.get(key)).or_else(|| {
            let own = budget.within(Work::UNLIMITED);
            let tree = Arc::new(self.compile(problem, &Pass::ALL, &own)?);
            // Only what came at once is kept. Bounds are for one set of probabilities, and a race for one budget.
            let is_quick = tree.limit.is_none() && own.spent() == Work::NONE;
            key.filter(|_| is_quick).inspect(|&key| self.cache.small.insert(key, &tree, tree.size()));
            Some(tree)
        })
    }

    pub fn compile(&self, problem: &Problem, passes: &[Pass], budget: &Budget) -> Option<ModuleTree> {
        let mut formula = simplify(&problem.formula, passes, budget);
        if !problem.unless.is_empty() {
            let others: Vec<Formula> =
                problem.unless.iter().map(|other| simplify(other, passes, budget)).collect();
            formula = but_not(&formula, &others);
        }
        split::split(self, &formula, &problem.choices, budget)
    }
}
