//! From what was found, to results in the program's own terms. Nothing here changes the engine's state.

mod abbreviation;
mod alternatives;
mod blame;
mod conflict;
mod explanation;
mod figures;
mod pack;
mod preview;
mod proof;
mod reporter;
mod result;
mod show;
mod values;

pub use self::preview::with_figures;
pub use self::reporter::Reporter;
pub use self::result::{nothing_known, unanswered};
pub use self::show::{Stage, stages};
