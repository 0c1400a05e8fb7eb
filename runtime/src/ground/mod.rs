//! Grounding: the plan, rendered on differential dataflow, turns facts into ground rows.
//! `docs/grounding.md` follows one program through it.
//!
//! The [`dataflow`] is the same for every program. It joins suspended rule instances ([`frame`]s) with
//! facts and with the answers to their [`call`]s, and the [`machine`] says what follows from each match.
//! The machine is a pure function, so retracting a fact retracts exactly what was derived from it.
//!
//! | stage | files |
//! | --- | --- |
//! | what circulates | [`record`], and its compact form [`mod@tuple`] |
//! | the operators | [`dataflow`], [`start`], [`distinct`], [`batcher`] |
//! | in place of the operators, for small cases | [`replay`] |
//! | going through a body | [`events`], [`steps`], [`builtins`] |
//! | what an instance gives | [`conclude`], [`emit`], [`gather`], [`hypotheses`], [`row`] |
//! | unknowns | [`unifiers`] finds names, and [`strangers`] applies them |
//! | which proofs could use a name | [`proof_node`] defines the hypergraph of proofs, and [`hyperedges`] reports it |
//! | unknown numbers | [`comparisons`] are left to the lineage, [`lookalikes`] keep values from acting as names, and [`rivals`] never meet |
//! | what the leader decides once the loop is at rest | [`request`] |
//!
//! Everything in the loop is monotone. A negation is left to the lineage, unless facts alone settle it. Then it waits
//! for a *verdict* of the [theories](crate::theories), which comes in like a fact once the loop is at rest. The
//! instances that [naming](crate::theories::naming) admits and the automata of
//! [aggregates](crate::theories::aggregate) come in likewise.

mod batcher;
mod builtins;
mod call;
mod comparisons;
mod conclude;
mod dataflow;
mod distinct;
mod emit;
mod events;
mod frame;
mod gather;
mod hyperedges;
mod hypotheses;
mod keyed;
mod lookalikes;
mod machine;
mod proof_node;
mod record;
mod replay;
mod request;
mod rivals;
mod row;
mod start;
mod steps;
mod strangers;
mod tuple;
mod unifiers;

pub use abduce_compiler::term::Space;

pub use self::call::numbered;
pub use self::dataflow::Dataflow;
pub use self::gather::{Element, Gathered};
pub use self::keyed::Keyed;
pub use self::machine::Depth;
pub use self::proof_node::{Hyperedge, Kind, Offer, ProofNode, ProofNodes};
pub use self::replay::{Replay, Stop};
pub use self::request::{Lookup, Proposal, Request};
pub use self::row::{Asked, Assertion, Fact, Link, LinkKind, Output, Row, atom_key, broken_key, instance_of};
pub use self::strangers::rank;
