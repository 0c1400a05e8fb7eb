//! The likeliest states.

mod partition;

pub use self::partition::{StateSearch, Values, Variable};
