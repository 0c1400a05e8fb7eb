//! The runtime of abduce. It prints nothing.
//!
//! ```text
//! plan + facts ─ground→ rows ─lineage→ formulas ─question, infer→ findings ─report→ results
//! ```
//!
//! `engine` takes each commit through those steps. Four more steer the grounding or add to its rows: `naming` admits
//! the names of unknowns, `search` proposes instances best first, `aggregate` spells out counters, and `numbers` rules out comparisons that clash.
//! `inquiry` and `learn` ask other things of the lineage than probabilities.
//! `cases` has many such engines take up small sets of facts, each on its own.
//! [`prove`] is a second engine, which shares only the program and the counting with the first.

mod aggregate;
mod budget;
mod cases;
mod crash;
mod diagram;
mod engine;
mod formula;
mod ground;
mod infer;
mod inquiry;
mod learn;
mod lineage;
mod naming;
mod numbers;
pub mod prove;
mod question;
mod report;
pub mod results;
mod search;
mod settings;
mod threads;
mod weight;
mod workers;

pub use self::budget::{Figure, Limit, Monitor, Progress, default_memory_limit};
pub use self::cases::{Answered, CaseChange, Cases, best_by_cases, case_order, serve_cases};
pub use self::crash::latest_crash;
pub use self::diagram::DiagramKind;
pub use self::engine::{Change, Engine, EngineError, Given, Role, Update, serve};
pub use self::formula::Format;
pub use self::ground::Fact;
pub use self::infer::{Counting, Method};
pub use self::inquiry::{Over, Pattern};
pub use self::learn::{Fit, Lesson, Unfit, learn};
pub use self::report::{Stage, nothing_known, unanswered};
pub use self::settings::Settings;
pub use self::threads::with_large_stack;
pub use self::workers::{Cluster, ClusterError};
