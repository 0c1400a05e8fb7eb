//! Chooses how to count a problem.
//!
//! What tables will cost is known before they are built, and what a diagram will cost is not. So a quick
//! attempt at diagrams goes first, which settles most problems. Cheap tables come next. Where tables are
//! dear, diagrams race for a share of what those would take; where there are none, for all the time there is.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::diagrams::{DiagramCache, Diagrams, Effort};
use super::tables::{TableCache, Tables};
use super::turns::Turn;
use super::{Countable, Counter, Problem, Solution};
use crate::budget::{Budget, Limit};
use crate::diagram::DiagramKind;
use crate::formula::{ChoiceId, Format};

/// How probabilities are counted exactly.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Whichever is likely to be quickest for each part of the work.
    #[default]
    Automatic,
    /// Decision diagrams, one goal at a time.
    Diagrams,
    /// Tables, multiplied along a tree. Explanations still come from diagrams.
    Tables,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Counting {
    pub method: Method,
    pub diagram: DiagramKind,
    pub threads: usize,
    /// How long diagrams may take in all, where they are needed only for explanations.
    pub patience: Duration,
}

#[derive(Default)]
pub struct Caches {
    diagrams: DiagramCache,
    tables: TableCache,
}

/// Serves one commit.
pub struct Solver<'a> {
    pub counting: Counting,
    caches: &'a Caches,
    patience: Mutex<Duration>,
}

/// Counts a problem that belongs to no commit, by diagrams. Gives bounds at worst.
pub fn count_alone(problem: &Problem, budget: &Budget) -> Solution {
    let counting =
        Counting { method: Method::Diagrams, diagram: DiagramKind::Bdd, threads: 2, patience: Duration::MAX };
    Solver::new(counting, &Caches::default()).solve(problem, budget)
}

/// Starting a race takes about this long.
const CHEAP: Duration = Duration::from_millis(25);
/// A race that is lost adds this share to the time of the tables.
const RACE_SHARE: f64 = 0.5;
/// Tables are started only with this many times their estimated time left.
const MARGIN: f64 = 1.5;

impl<'a> Solver<'a> {
    pub fn new(counting: Counting, caches: &'a Caches) -> Solver<'a> {
        Solver { counting, caches, patience: Mutex::new(counting.patience) }
    }

    pub fn take_turn(&self, problem: &Problem, turn: Turn) -> Option<Solution> {
        match turn {
            Turn::Quick(budget) => self.solve_quickly(problem, budget),
            Turn::Full(budget) => Some(self.solve(problem, budget)),
        }
    }

    /// Takes a few milliseconds beyond reading the problem, or gives `None`.
    pub fn solve_quickly(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        (self.counting.method != Method::Tables)
            .then(|| self.diagrams(Effort::Quick).count(problem, budget))?
    }

    /// Gives bounds at worst.
    fn solve(&self, problem: &Problem, budget: &Budget) -> Solution {
        let solution = match self.tables(problem, budget) {
            Some(tables) => self
                .race_against(&tables, problem, budget)
                .or_else(|| self.count_and_explain(tables, problem, budget)),
            None if self.counting.method == Method::Tables => None,
            None => self.diagrams(Effort::WithBounds).count(problem, budget),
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
        let each = self.time_for_race(&tables, budget) / problem.goals.len() as u32;
        let is_quicker = |problem: Problem| {
            let race = || self.diagrams(Effort::Race).count(&problem, &budget.within(each));
            self.solve_quickly(&problem, budget).is_some() || each > CHEAP && race().is_some()
        };
        (each < CHEAP / 8 || !alone.all(is_quicker)).then(|| self.count(tables, problem, budget))?
    }

    /// Explanations for a problem that is counted already, as far as patience goes. The bounds may be loose.
    pub fn explain(&self, pose: impl FnOnce() -> Problem, budget: &Budget) -> Solution {
        let (start, patience) = (Instant::now(), self.patience.lock().map_or(Duration::ZERO, |left| *left));
        let stopped = || budget.check_time().err().unwrap_or(Limit::Search);
        if patience.is_zero() || budget.is_past_grace() {
            return Solution::unknown(stopped());
        }
        let problem = pose();
        let attempt = |effort, budget: &Budget| self.diagrams(effort).count(&problem, budget);
        attempt(Effort::Quick, budget).unwrap_or_else(|| {
            let found = attempt(Effort::WithBounds, &budget.within(patience));
            _ = self.patience.lock().map(|mut left| *left = left.saturating_sub(start.elapsed()));
            let found = found.unwrap_or_else(|| Solution::unknown(stopped()));
            Solution { limit: found.limit.map(|_| stopped()), ..found }
        })
    }

    /// Compiles a problem that has no goals, to be counted about this many times.
    pub fn compile(&self, problem: &Problem, counts: u32, budget: &Budget) -> Result<Countable, Limit> {
        if let Some(quick) = self.pieces(problem, Effort::Quick, budget) {
            return Ok(quick);
        }
        let compiled = match self.tables(problem, budget) {
            Some(tables) => {
                let time = self.time_for_race(&tables, budget).saturating_mul(counts);
                let raced = (time > CHEAP).then(|| self.pieces(problem, Effort::Race, &budget.within(time)));
                raced
                    .flatten()
                    .or_else(|| Some(Countable::Tables(tables.refined(&self.caches.tables, budget))))
            }
            None => self.pieces(problem, Effort::Race, budget),
        };
        compiled.ok_or_else(|| budget.check().err().unwrap_or(Limit::Memory))
    }

    /// The same, only if both compiling and counting are a matter of milliseconds.
    pub fn compile_cheaply(&self, problem: &Problem, budget: &Budget) -> Option<Countable> {
        let tables = || self.tables(problem, budget).filter(|tables| tables.time() < CHEAP);
        self.pieces(problem, Effort::Quick, budget).or_else(|| tables().map(Countable::Tables))
    }

    /// The pieces of a problem and their diagrams. `name` names an outcome of a choice.
    pub fn show(
        &self,
        problem: &Problem,
        (title, format): (&str, Format),
        name: &dyn Fn(ChoiceId, u32) -> String,
        budget: &Budget,
    ) -> String {
        self.diagrams(Effort::WithBounds).show(problem, title, format, name, budget).unwrap_or_default()
    }

    fn pieces(&self, problem: &Problem, effort: Effort, budget: &Budget) -> Option<Countable> {
        let pieces = || self.diagrams(effort).pieces(problem, budget);
        (self.counting.method != Method::Tables).then(pieces)?.map(Countable::Pieces)
    }

    fn count_and_explain(&self, tables: Tables, problem: &Problem, budget: &Budget) -> Option<Solution> {
        let counted = self.count(tables, problem, budget)?;
        if problem.wants.explanations == 0 {
            return Some(counted);
        }
        let Solution { explanations, limit, .. } = self.explain(|| problem.clone(), budget);
        Some(Solution { explanations, limit: counted.limit.or(limit), ..counted })
    }

    fn count(&self, tables: Tables, problem: &Problem, budget: &Budget) -> Option<Solution> {
        tables.refined(&self.caches.tables, budget).count(problem, budget)
    }

    fn race_against(&self, tables: &Tables, problem: &Problem, budget: &Budget) -> Option<Solution> {
        let time = self.time_for_race(tables, budget);
        (time > CHEAP).then(|| self.diagrams(Effort::Race).count(problem, &budget.within(time)))?
    }

    fn time_for_race(&self, tables: &Tables, budget: &Budget) -> Duration {
        let spare = budget
            .time_left()
            .map_or(Duration::MAX, |left| left.saturating_sub(tables.time().mul_f64(MARGIN)));
        let share = if self.counting.method == Method::Automatic { RACE_SHARE } else { 0.0 };
        tables.time().mul_f64(share).min(spare)
    }

    fn tables(&self, problem: &Problem, budget: &Budget) -> Option<Tables> {
        // Whoever asks for another kind of diagram wants a result checked by it.
        let Counting { method, diagram, .. } = self.counting;
        if method == Method::Diagrams || method == Method::Automatic && diagram != DiagramKind::Bdd {
            return None;
        }
        let tables = Tables::compile(problem, &self.caches.tables, self.counting.threads, budget)?;
        budget.time_left().is_none_or(|left| tables.time() < left).then_some(tables)
    }

    fn diagrams(&self, effort: Effort) -> Diagrams<'_> {
        let Counting { diagram: kind, threads, .. } = self.counting;
        Diagrams { kind, threads, effort, cache: &self.caches.diagrams }
    }
}
