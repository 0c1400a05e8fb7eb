//! Where a stranger belongs: its hypothesis space, and its place in the order of origins.

use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use crate::id;

id! {
    /// A skolem function of the plan. There is one for each statement and way of calling it.
    pub struct SkolemId
}

/// The order in which origins take over each other's strangers. No probability depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank {
    /// One more than that of any stranger among the arguments.
    pub generation: u32,
    /// A hash of the names that the call and its rules mention. It keeps the numbers that strangers are
    /// shown with from depending on where rules stand.
    pub precedence: i64,
    /// A hash of the arguments.
    pub atom: u64,
    pub function: SkolemId,
}

/// A hypothesis space. Nothing uncertain is shared between two of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Space(u64);

impl Space {
    /// The space of all goals or, where each has its own, of the evidence alone.
    pub const SHARED: Space = Space(0);

    pub fn of(goal: Fingerprint) -> Space {
        Space(goal.short())
    }

    #[inline]
    pub fn number(self) -> u64 {
        self.0
    }
}
