//! A probabilistic abductive reasoner: what could explain these observations, even someone or
//! something that nobody has named, and how likely is that?
//!
//! Compile a [`Program`] once. Then [`run`](Program::run) it on some facts, or open an [`Engine`] on it
//! and [`commit`](Engine::commit) changes as they come. The library prints nothing.
//!
//! ```
//! use abduce::{Engine, Options, Program, Transaction};
//!
//! let program = Program::compile(
//!     ":- abducible enter/2.
//!      :- input has_keys(person, house).
//!      keys @ 0.7 :: enter(P, H) -> has_keys(P, H).
//!      ?- enter(M, house1).",
//! )?;
//! let mut engine = Engine::open(&program, Options::new())?;
//! let start = engine.commit(Transaction::new())?;
//! assert_eq!(start.changed[0].probability, Some(0.3));
//!
//! let mut change = Transaction::new();
//! change.insert(program.fact("has_keys", ["husband", "house1"])?);
//! let update = engine.commit(change)?;
//! assert_eq!(update.changed[0].answers[0].bindings.get("M"), Some("husband"));
//! # Ok::<(), abduce::Error>(())
//! ```

#![warn(missing_docs)]

// The command line uses the library as any other program does.
#[cfg(feature = "cli")]
extern crate self as abduce;

mod cases;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod diagnostic;
mod engine;
mod error;
mod fact;
mod input;
mod inquiry;
mod learn;
mod limits;
mod options;
mod program;
mod snapshot;
#[cfg(feature = "arrow")]
mod tabulation;
mod transaction;
mod value;

pub use abduce_runtime::prove::{Derivation, ProvedGoal};
pub use abduce_runtime::results::{
    Answer, Basis, BestStates, Bindings, Blame, ChoiceBlame, Chosen, Count, Estimate, EstimatedChoice,
    Explanation, GoalResult, Hypothesis, Instance, ProofStep, Quantity, State, Statement, Suggestion, Term,
    UnknownNumbers,
};
pub use abduce_runtime::{ClusterError, DiagramKind, Figure, Format, Limit, Method, Monitor, Progress};
#[cfg(feature = "arrow")]
pub use arrow_array;

pub use self::cases::CaseRun;
pub use self::diagnostic::{Diagnostic, Location, Severity};
pub use self::engine::{Engine, Removed, Stage, Update, sort_by_probability};
pub use self::error::Error;
pub use self::fact::Fact;
pub use self::input::{Encoding, Line, Lines, Source, Table};
pub use self::learn::{Learnt, Parameter, Training};
pub use self::options::{Options, ProveOptions};
pub use self::program::{Input, Program, Unknown};
pub use self::snapshot::snapshot;
#[cfg(feature = "arrow")]
pub use self::tabulation::Tabulation;
pub use self::transaction::Transaction;
pub use self::value::Value;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryManual;
