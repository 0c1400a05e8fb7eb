//! What explanations are ranked by.

use std::ops::Add;

use super::Choice;

/// Minus the logarithm of a probability, in fixed point so that sums do not depend on their order.
/// The low bits hold ranks, which decide between equal probabilities.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Cost(u128);

impl Cost {
    pub const IMPOSSIBLE: Cost = Cost(u128::MAX);
    /// The bits of a rank. Twenty more leave room for the ranks of a million choices.
    pub const RANK_BITS: u32 = 48;

    pub(super) fn of(choice: &Choice, outcome: u32) -> Cost {
        let digits = (-choice.outcomes[outcome as usize].log10() * (1_u64 << 38) as f64).round() as u128;
        Cost((digits << (Cost::RANK_BITS + 20)) + u128::from(choice.rank) + u128::from(outcome) + 1)
    }
}

impl Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost(self.0.saturating_add(other.0))
    }
}

/// The positions in two ascending lists of costs whose sums are the `count` least, ascending.
pub fn best_pairs(left: &[Cost], right: &[Cost], count: usize) -> Vec<(Cost, usize, usize)> {
    let row = |(i, &a): (usize, &Cost)| {
        right.iter().take(count / (i + 1)).enumerate().map(move |(j, &b)| (a + b, i, j))
    };
    let mut pairs: Vec<_> = left.iter().enumerate().flat_map(row).collect();
    pairs.sort_unstable();
    pairs.truncate(count);
    pairs
}
