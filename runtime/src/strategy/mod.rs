//! How a task is answered. [`choice`] decides that from the plan and the settings, and is the one place that does.
//!
//! | file | job |
//! | --- | --- |
//! | [`choice`] | what to ground, whether to count or sample, and which options cannot be followed |
//! | [`answering`] | carries a choice out |
//! | [`deepening`], [`depths`] | the one loop that grounds a program at growing depths, and when it ends |
//! | [`searcher`], [`guided`] | the best-first search: its thread, and its rounds |
//! | [`merge`] | the results of several attempts as one |
//!
//! How much effort each step gets is set in [`abduce_budget::policy`].

mod answering;
mod choice;
mod deepening;
mod depths;
mod guided;
mod merge;
mod searcher;

pub use self::choice::{Caveat, Refusal, Strategy};
pub use self::deepening::ground;
