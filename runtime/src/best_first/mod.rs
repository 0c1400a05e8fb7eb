//! Best first: which instances are worth grounding, where the whole hypothesis space is too large.
//!
//! The search only proposes. It unfolds a goal along the plan's routes, factors as it goes, and ranks each
//! [`proof`] by the [`prices`] of what it assumes. It passes over every other constraint, and over negation. The
//! engine then grounds the best proofs under all the rules, so whatever is reported has been checked there.
//!
//! | file | its job |
//! | --- | --- |
//! | [`beam`] | passes over the proofs, each wider than the last |
//! | [`roots`], [`proof`], [`unfold`] | what a proof starts from, a proof under way, and its next steps |
//! | [`prices`], [`heuristic`] | what a proof has cost, and what it is likely or sure to cost yet |
//! | [`data`] | facts, deterministic calls and built-ins |
//! | [`propose`] | from a whole proof to origins |
//! | [`relax`] | an upper bound |
//!
//! # Why no likelier explanation is missed
//!
//! Take any explanation, and the world that relaxes and chooses no more than it must. Some proof holds there.
//! Keep its clauses, and unify each two of its hypotheses that are renamings of each other. They all unify at
//! once, as every stranger could be the same. The search makes that proof or a cheaper one. It has no name that
//! the first lacks, and a price depends only on names, so it costs no more than the explanation.

mod beam;
mod data;
mod heuristic;
mod prices;
mod proof;
mod propose;
mod relax;
mod roots;
mod unfold;

pub use self::beam::{BeamSearch, Breadth, Pass, TIE};
pub use self::data::{Answers, Source};
pub use self::heuristic::Heuristic;
pub use self::prices::Prices;
pub use self::relax::Relaxation;
pub use self::roots::Roots;
pub use self::unfold::Unfolder;

/// Minus the natural logarithm of a probability.
pub type Cost = f64;
