//! The probability of each open question. [`counting`] gives it exactly or bounds it, and [`estimating`] samples
//! whatever that leaves open.

mod counting;
mod estimating;
mod families;
mod hardest;

pub use self::counting::count;
pub use self::estimating::{estimate, uncounted};
pub use self::hardest::name_hard_rules;
