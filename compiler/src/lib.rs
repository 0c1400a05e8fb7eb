//! The compiler of abduce. It does no I/O and knows no dataflow.
//!
//! ```text
//! text ─syntax→ trees ─read→ program ─normal→ rules ─lower→ plan ─lint→ findings
//!                                               └─analysis──┘
//! ```

mod analysis;
pub mod builtin;
mod cancellation;

mod diagnostic;
mod id;
pub mod learning;
pub mod limits;
mod lint;
mod lower;
pub mod normal;
pub mod plan;
pub mod program;
mod read;
mod source;
pub mod syntax;
pub mod term;
pub mod time;

pub use self::builtin::chance;
pub use self::cancellation::{Cancellation, Cancelled};
pub use self::diagnostic::{Code, Diagnostic, Severity, closest};
pub use self::id::{Id, IdVec};
pub use self::lint::{Unknown, lint, unknowns};
pub use self::lower::{lower, lower_until};
pub use self::read::{Include, read, read_until};
pub use self::source::{File, FileId, Sources, Span};
