//! The unit in which effort is measured where the user has set no time limit.

use std::ops::{Add, Div, Mul, Sub};
use std::time::Duration;

/// An amount of computing. Rows, diagram nodes, propagations and table entries each have a fixed price in the
/// [policy](crate::policy), so the same input takes the same work on every machine and under any load.
///
/// The prices are set so that one unit takes about a nanosecond on one core. That only serves to make amounts
/// readable, and to compare one with a time limit. Arithmetic saturates at [`Work::UNLIMITED`].
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Work(pub(crate) u64);

impl Work {
    pub const NONE: Work = Work(0);
    pub const UNLIMITED: Work = Work(u64::MAX);

    pub const fn nanoseconds(count: u64) -> Work {
        Work(count)
    }

    pub const fn milliseconds(count: u64) -> Work {
        Work(count * 1_000_000)
    }

    /// The work that takes about this long.
    pub fn lasting(time: Duration) -> Work {
        Work(time.as_nanos().try_into().unwrap_or(u64::MAX))
    }

    /// About how long this takes.
    pub fn duration(self) -> Duration {
        Duration::from_nanos(self.0)
    }

    pub fn is_limited(self) -> bool {
        self != Work::UNLIMITED
    }

    pub fn scaled(self, factor: f64) -> Work {
        if self.is_limited() { Work((self.0 as f64 * factor) as u64) } else { self }
    }

    /// How often `unit` fits into this.
    pub fn count_of(self, unit: Work) -> u64 {
        self.0 / unit.0.max(1)
    }
}

impl Add for Work {
    type Output = Work;

    fn add(self, other: Work) -> Work {
        Work(self.0.saturating_add(other.0))
    }
}

impl Sub for Work {
    type Output = Work;

    fn sub(self, other: Work) -> Work {
        if self.is_limited() { Work(self.0.saturating_sub(other.0)) } else { self }
    }
}

impl Mul<usize> for Work {
    type Output = Work;

    fn mul(self, count: usize) -> Work {
        Work(self.0.saturating_mul(count as u64))
    }
}

impl Div<usize> for Work {
    type Output = Work;

    fn div(self, count: usize) -> Work {
        if self.is_limited() { Work(self.0 / count.max(1) as u64) } else { self }
    }
}
