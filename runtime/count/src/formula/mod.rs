//! Boolean formulas over choices and hypotheses, and what can be done to them without a diagram.

mod assemble;
mod circuit;
mod context;
mod decomposition;
mod eliminate;
mod factor;

mod oracle;
mod print;
mod rewrite;
mod separate;
mod simplify;

pub use self::assemble::{Assembler, Shape, Source};
pub use self::circuit::{ChoiceId, Circuit, Formula, GateId, HypothesisId, Kind, Lit, Polarity};
pub use self::decomposition::Decomposition;
pub use self::oracle::{Decision, Oracle, require_one_outcome_each};
pub use self::print::Format;
pub use self::rewrite::{Rewrite, all_of, but_not};
pub use self::simplify::{Pass, simplify};
