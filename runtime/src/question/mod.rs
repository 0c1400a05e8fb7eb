//! What a commit has to find out: one question for each goal, answer, and part of the constraints.
//!
//! [`goals`] and [`spaces`] know which questions are open, and keep what was found. [`counting`] answers them,
//! and [`estimating`] takes those that it leaves.

mod counting;
mod estimating;
mod families;
mod generality;
mod goals;
mod hardest;
mod spaces;
mod view;

pub use self::counting::count;
pub use self::estimating::{estimate, uncounted};
pub use self::goals::{Goal, GoalKey, Goals, Solved, SolvedAnswer, answer_values, answer_variables};
pub use self::spaces::Spaces;
pub use self::view::{Explanation, Finding, Question, Subject, View};
