//! From a Boolean [`formula`] over choices and hypotheses to its probability and its explanations. This crate knows
//! no dataflow, no rule and no term: a [`Problem`] comes in, and a [`Solution`] goes out.
//!
//! | module | job |
//! | --- | --- |
//! | [`diagrams`], [`tables`], [`sampling`] | the three ways of counting, each a [`Counter`] |
//! | [`explain`] | the likeliest explanations, which need no count |
//! | [`best`] | the likeliest states of some atoms or choices |
//! | [`solver`] | chooses among the exact ways for one problem; a new way of counting is added there |
//! | [`turns`] | shares a budget among many problems |

pub mod best;
mod cache;
mod cost;
mod countable;
mod diagrams;
mod explain;
mod family;
pub mod formula;
mod maxsat;
mod model;
mod problem;
mod sampling;
mod solver;
mod tables;
#[cfg(test)]
mod tests;
mod turns;
pub mod weight;

pub use self::cost::{Cost, best_pairs};
pub use self::countable::{Count, Countable, Selector};
pub use self::diagrams::compile::DiagramKind;
pub use self::explain::{conflict, is_impossible};
pub use self::problem::{
    Choice, Counter, Explained, Explanation, Interval, Natural, Posteriors, Probability, Problem, Selection,
    Solution, Wants,
};
pub use self::sampling::Sampling;
pub use self::solver::{Caches, Counting, Method, Solver, count_alone};
pub use self::turns::{Turn, solve_all};
