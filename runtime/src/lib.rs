//! The runtime of abduce. It prints nothing.
//!
//! ```text
//! plan + facts ─ground→ rows ─lineage→ formula ─infer, diagram→ solutions ─engine→ results
//! ```
//!
//! [`prove`] is a second engine, which shares only the program and the counting with the first.

mod budget;
mod diagram;
mod engine;
mod formula;
mod ground;
mod infer;
mod lineage;
pub mod prove;
pub mod results;
mod threads;
mod weight;
mod workers;

pub use self::budget::{Figure, Limit, Monitor, Progress, default_memory_limit};
pub use self::diagram::DiagramKind;
pub use self::engine::{Change, Engine, EngineError, Settings, Stage, Update, serve, unanswered};
pub use self::formula::Format;
pub use self::ground::Fact;
pub use self::infer::{Counting, Method};
pub use self::threads::with_large_stack;
pub use self::workers::{Cluster, ClusterError};
