//! Grounding: the plan, rendered on differential dataflow, turns facts into ground rows.
//!
//! The dataflow is the same for every program. It keeps a table of calls and a table of their answers,
//! and joins suspended rule instances ([`Frame`](frame::Frame)s) with those answers and with facts.
//! The [`Machine`](machine::Machine) says what follows from each match. It is a pure function, so
//! retracting a fact retracts exactly what was derived from it.
//!
//! Everything in the loop is monotone. A negation is either left to the lineage or, where facts alone
//! settle it, waits for a *verdict* that comes in like a fact once the loop is at rest.

mod conclude;
mod dataflow;
mod frame;
mod keyed;
mod machine;
mod row;
mod strangers;
mod verdicts;

pub use self::dataflow::Dataflow;
pub use self::keyed::Keyed;
pub use self::row::{Asked, Fact, Link, LinkKind, Output, Row, Space, atom_key, broken_key, instance_of};
pub use self::verdicts::Verdicts;

/// How deeply values may nest before grounding is cut off.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Depth {
    /// Levels of compound terms, beyond those that the program spells out.
    pub terms: u32,
    /// Generations of strangers, each brought about by one of the generation before.
    pub strangers: u32,
    /// Rounds of the dataflow's loop, after which a counter that may be endless goes no further.
    pub rounds: u32,
}
