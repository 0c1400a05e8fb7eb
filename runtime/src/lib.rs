//! The runtime of abduce. It prints nothing.
//!
//! ```text
//! plan + facts ─ground, theories→ rows ─lineage→ formulas ─query→ findings ─report→ results
//! ```
//!
//! A `session` holds the state of those stages, and can take each step. A `strategy` decides which steps a task needs,
//! and the `engine` runs that as a transaction. `best_first` proposes what to ground where grounding all is out of reach.
//! `cases` has many engines take up small sets of facts, each on its own, and `learn` fits probabilities to such cases.
//! [`prove`] is a second engine, which shares only the program and the counting with the first.
//!
//! Formulas are counted and explained by the crate `abduce-count`, within budgets from `abduce-budget`.

mod best_first;
mod cases;
mod crash;
mod engine;
mod ground;
mod learn;
mod lineage;
pub mod prove;
mod query;
mod report;
pub mod results;
mod session;
mod settings;
mod strategy;
mod theories;
mod workers;

pub use abduce_budget::threads::with_large_stack;
pub use abduce_budget::{Figure, Limit, Monitor, Progress, Work, default_memory_limit};
pub use abduce_count::formula::Format;
pub use abduce_count::{Counting, DiagramKind, Method, Selection};

pub use self::cases::{Answered, CaseChange, Cases, best_by_cases, case_order, serve_cases};
pub use self::crash::latest_crash;
pub use self::engine::{Engine, Update, serve};
pub use self::ground::Fact;
pub use self::learn::{Fit, Lesson, Unfit, learn};
pub use self::query::{Over, Pattern};
pub use self::report::{Stage, nothing_known, unanswered};
pub use self::session::{Change, EngineError, Given, Role};
pub use self::settings::Settings;
pub use self::strategy::{Caveat, Refusal, Strategy};
pub use self::workers::{Cluster, ClusterError};
