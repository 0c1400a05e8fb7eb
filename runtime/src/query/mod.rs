//! What can be asked of the lineage. Each query reads it through a [`view`], poses formulas, and has those solved.
//!
//! | module | what it finds |
//! | --- | --- |
//! | [`probability`] | the probability of each goal, answer and component, exactly or by sampling |
//! | [`explanations`] | the explanations that did not come with a count |
//! | [`hypotheses`], [`best`], [`suggest`] | ranked hypotheses, best states and what to observe, each as an [`inquiry`] |
//!
//! The first two are incremental: [`goals`] and [`spaces`] know which *questions* a commit has left open, and keep the
//! *findings* for the others.

mod best;
pub mod describe;
mod explanations;
mod generality;
mod goals;
mod hypotheses;
mod inquiry;
mod probability;
mod spaces;
mod subjects;
mod suggest;
mod view;
mod world;

pub use self::best::Over;
pub use self::explanations::{Explaining, explain};
pub use self::goals::{Goal, GoalKey, Goals, Solved, SolvedAnswer, answer_values, answer_variables};
pub use self::inquiry::{Inquiry, Stop};
pub use self::probability::{count, estimate, name_hard_rules, uncounted};
pub use self::spaces::Spaces;
pub use self::subjects::Pattern;
pub use self::view::{Explanation, Finding, Question, Subject, View};
pub use self::world::World;
