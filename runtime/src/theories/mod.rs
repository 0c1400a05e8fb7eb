//! What plain joins cannot decide. Each theory looks at a grounding that is at rest, and answers with further facts or rows.
//!
//! | theory | what it decides |
//! | --- | --- |
//! | [`negation`] | that a call which facts alone settle has no answer |
//! | [`aggregate`] | the automaton that counts or sums the solutions of an aggregate |
//! | [`naming`] | which of the unifiers that grounding offers one proof could make |
//! | [`numbers`] | which sets of comparisons on unknown numbers have no solution |
//!
//! [`state`] runs the first three to a fixpoint, from the lowest stratum up. [`numbers`] only adds rows to the
//! lineage, and feeds nothing back into grounding.

pub mod aggregate;
pub mod naming;
mod negation;
pub mod numbers;
mod state;

pub use self::state::{Delta, Theories};
