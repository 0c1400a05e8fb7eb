//! From a formula to its probability, explanations and blame.
//!
//! There are three ways of counting, each a [`Counter`] in a module of its own: [`diagrams`], [`tables`] and
//! [`sampling`]. [`choose`] decides among them for one problem, and [`turns`] shares the time among many.

mod cache;
mod choose;
mod conflict;
mod cost;
mod countable;
mod diagrams;
mod model;
mod problem;
mod sampling;
mod tables;
mod turns;
mod witness;

#[cfg(test)]
mod tests;

pub use self::choose::{Caches, Counting, Method, Solver, count_alone};
pub use self::conflict::{conflict, is_impossible};
pub use self::cost::{Cost, best_pairs};
pub use self::countable::{Count, Countable, Switch};
pub use self::problem::{Choice, Explanation, Interval, Posteriors, Probability, Problem, Solution, Wants};
pub use self::sampling::Sampling;
pub use self::turns::{Turn, solve_all};
use crate::budget::Budget;

/// A way of counting.
pub trait Counter {
    /// `None` if the problem is beyond this way. Where the budget ends first, the solution names the limit.
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution>;
}
