//! Chooses how to count a problem exactly.
//!
//! What tables will cost is known before they are built, and what a diagram will cost is not. So a quick
//! attempt at diagrams goes first, which settles most problems. Cheap tables come next. Where tables are
//! dear, diagrams race for a share of what those would take; where there are none, for all the budget there is.

use std::sync::Arc;

use abduce_budget::policy::{counting, prices, sampling};
use abduce_budget::{Budget, Limit, Work};
use serde::{Deserialize, Serialize};

use crate::countable::Countable;
use crate::diagrams::compile::DiagramKind;
use crate::diagrams::{DiagramCache, Diagrams, Effort, ModuleTree};
use crate::explain::{self, Means};
use crate::formula::{ChoiceId, Format};
use crate::problem::{Counter, Explained, Problem, Selection, Solution};
use crate::sampling::Sampling;
use crate::tables::{TableCache, Tables};
use crate::turns::Turn;

/// How probabilities are counted exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Whichever is likely to be quickest for each part of the work.
    #[default]
    Automatic,
    /// Decision diagrams, one goal at a time.
    Diagrams,
    /// Tables, multiplied along a tree. Explanations may still come from diagrams.
    Tables,
    /// Tables, and the SAT solver alone for explanations. It is for testing that solver on small programs.
    #[doc(hidden)]
    NoDiagrams,
}

impl Method {
    #[doc(hidden)]
    pub fn counts_by_tables_alone(self) -> bool {
        matches!(self, Method::Tables | Method::NoDiagrams)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Counting {
    pub method: Method,
    pub diagram: DiagramKind,
    pub threads: usize,
}

#[derive(Default)]
pub struct Caches {
    diagrams: DiagramCache,
    pub(crate) tables: TableCache,
}

pub struct Solver<'a> {
    pub counting: Counting,
    pub(crate) caches: &'a Caches,
}

/// Counts a problem that belongs to no commit, by diagrams. Gives bounds at worst.
pub fn count_alone(problem: &Problem, budget: &Budget) -> Solution {
    let counting = Counting { method: Method::Diagrams, diagram: DiagramKind::Bdd, threads: 2 };
    Solver::new(counting, &Caches::default()).solve(problem, budget)
}

impl<'a> Solver<'a> {
    pub fn new(counting: Counting, caches: &'a Caches) -> Solver<'a> {
        Solver { counting, caches }
    }

    /// The solution has the explanations that are wanted if diagrams gave the count, as those then cost little.
    pub fn take_turn(&self, problem: &Problem, turn: Turn) -> Option<Solution> {
        match turn {
            Turn::Quick(budget) => self.solve_quickly(problem, budget),
            Turn::Full(budget) => Some(self.solve(problem, budget)),
        }
    }

    /// Takes a few milliseconds beyond reading the problem, or gives `None`.
    pub fn solve_quickly(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        (!self.counting.method.counts_by_tables_alone())
            .then(|| self.by_diagrams(problem, Effort::Quick, budget))?
    }

    /// Gives bounds at worst.
    fn solve(&self, problem: &Problem, budget: &Budget) -> Solution {
        let solution = match self.tables(problem, budget) {
            Some(tables) => {
                let work = self.work_for_race(&tables, budget);
                let race = || self.by_diagrams(problem, Effort::Race, &budget.within(work));
                (work > counting::CHEAP_TABLES)
                    .then(race)
                    .flatten()
                    .or_else(|| self.by_tables(tables, problem, budget))
            }
            None if self.counting.method.counts_by_tables_alone() => None,
            None => self.by_diagrams(problem, Effort::WithBounds, budget),
        };
        solution.unwrap_or_else(|| Solution::unknown(budget.check().err().unwrap_or(Limit::Memory)))
    }

    /// Counts a problem's goals from one compilation, unless diagrams are quicker at some of them `alone`.
    pub fn solve_together(
        &self,
        problem: &Problem,
        mut alone: impl Iterator<Item = Problem>,
        budget: &Budget,
    ) -> Option<Solution> {
        let tables = self.tables(problem, budget)?;
        let each = self.work_for_race(&tables, budget) / problem.goals.len();
        let is_quicker = |problem: Problem| {
            let race = || self.by_diagrams(&problem, Effort::Race, &budget.within(each));
            self.solve_quickly(&problem, budget).is_some()
                || each > counting::CHEAP_TABLES && race().is_some()
        };
        let is_worth_a_try = each >= prices::NODE * counting::QUICK_NODES * 2;
        (!is_worth_a_try || !alone.all(is_quicker)).then(|| self.by_tables(tables, problem, budget))?
    }

    /// The explanations of a problem, without a count. Unless it `insists`, it makes do with those that a diagram gives
    /// even where they may not be the likeliest.
    pub fn explain(&self, problem: &Problem, insists: bool, budget: &Budget) -> Explained {
        self.with_modules(problem, insists, budget, |tree, means| {
            explain::explain(problem, tree, means, budget)
        })
    }

    /// Samples a problem, starting from the likeliest explanations of its formula.
    pub fn sample(&self, problem: &Problem, sampling: Sampling, budget: &Budget) -> Option<Solution> {
        let own = budget.portion(sampling::EXPLAINING_SHARE).within(sampling::EXPLAINING);
        let likeliest = |tree: &ModuleTree, means: Means| {
            explain::implicants(problem, Selection::top(sampling::EXPLANATIONS), tree, means, &own)
        };
        let explained = problem.unless.is_empty().then(|| self.with_modules(problem, false, &own, likeliest));
        let cubes = explained.into_iter().flat_map(|explained| explained.list).map(|(_, outcomes)| outcomes);
        sampling.starting_from(&Vec::from_iter(cubes), problem, budget)
    }

    /// Compiles a problem that has no goals, to be counted about this many times.
    pub fn compile(&self, problem: &Problem, counts: usize, budget: &Budget) -> Result<Countable, Limit> {
        if let Some(quick) = self.modules(problem, Effort::Quick, budget) {
            return Ok(quick);
        }
        let compiled = match self.tables(problem, budget) {
            Some(tables) => {
                let work = self.work_for_race(&tables, budget) * counts;
                let race = || self.modules(problem, Effort::Race, &budget.within(work));
                let raced = (work > counting::CHEAP_TABLES).then(race).flatten();
                raced.or_else(|| Some(Countable::Tables(tables.refined(&self.caches.tables, budget))))
            }
            None => self.modules(problem, Effort::Race, budget),
        };
        compiled.ok_or_else(|| budget.check().err().unwrap_or(Limit::Memory))
    }

    /// The same, only if both compiling and counting are a matter of milliseconds.
    pub fn compile_cheaply(&self, problem: &Problem, budget: &Budget) -> Option<Countable> {
        let tables =
            || self.tables(problem, budget).filter(|tables| tables.work() < counting::CHEAP_TABLES / 2);
        self.modules(problem, Effort::Quick, budget).or_else(|| tables().map(Countable::Tables))
    }

    /// The modules of a problem and their diagrams. `name` names an outcome of a choice.
    pub fn show(
        &self,
        problem: &Problem,
        (title, format): (&str, Format),
        name: &dyn Fn(ChoiceId, u32) -> String,
        budget: &Budget,
    ) -> String {
        let tree = self.diagrams(problem, Effort::WithBounds).modules(problem, budget);
        tree.map(|tree| tree.print(title, format, name)).unwrap_or_default()
    }

    fn with_modules<T>(
        &self,
        problem: &Problem,
        insists: bool,
        budget: &Budget,
        list: impl FnOnce(&ModuleTree, Means) -> Explained<T>,
    ) -> Explained<T> {
        let effort = if self.counting.method == Method::NoDiagrams { Effort::Never } else { Effort::Lazy };
        let diagrams = Diagrams { is_for_explanations: true, ..self.diagrams(problem, effort) };
        match diagrams.modules(problem, budget) {
            Some(tree) => list(&tree, Means { diagrams: &diagrams, insists }),
            None => Explained::stopped(budget.check().err().unwrap_or(Limit::Search)),
        }
    }

    fn modules(&self, problem: &Problem, effort: Effort, budget: &Budget) -> Option<Countable> {
        let modules = || self.diagrams(problem, effort).modules(problem, budget);
        (!self.counting.method.counts_by_tables_alone()).then(modules)?.map(Countable::Modules)
    }

    fn by_diagrams(&self, problem: &Problem, effort: Effort, budget: &Budget) -> Option<Solution> {
        let diagrams = self.diagrams(problem, effort);
        let tree: Arc<ModuleTree> = diagrams.modules_to_count(problem, budget)?;
        let explain = || {
            let means = Means { diagrams: &diagrams, insists: false };
            explain::explain(problem, &tree, means, &budget.apart(Work::UNLIMITED))
        };
        let explained = (problem.wants.explanations.is_wanted() && tree.limit.is_none()).then(explain);
        Some(Solution { explained, ..tree.solution(problem) })
    }

    fn by_tables(&self, tables: Tables, problem: &Problem, budget: &Budget) -> Option<Solution> {
        tables.refined(&self.caches.tables, budget).count(problem, budget)
    }

    fn work_for_race(&self, tables: &Tables, budget: &Budget) -> Work {
        let share = if self.counting.method == Method::Automatic { counting::RACE_SHARE } else { 0.0 };
        tables.work().scaled(share).min(budget.room() - tables.work().scaled(counting::TABLES_MARGIN))
    }

    fn tables(&self, problem: &Problem, budget: &Budget) -> Option<Tables> {
        // Whoever asks for another kind of diagram wants a result checked by it.
        let Counting { method, diagram, .. } = self.counting;
        if method == Method::Diagrams || method == Method::Automatic && diagram != DiagramKind::Bdd {
            return None;
        }
        let tables = Tables::compile(problem, &self.caches.tables, self.counting.threads, budget)?;
        (tables.work() < budget.room()).then_some(tables)
    }

    fn diagrams(&self, problem: &Problem, effort: Effort) -> Diagrams<'_> {
        let Counting { diagram: kind, threads, .. } = self.counting;
        let is_for_explanations = problem.wants.explanations.is_wanted();
        Diagrams { kind, threads, effort, is_for_explanations, cache: &self.caches.diagrams }
    }
}
