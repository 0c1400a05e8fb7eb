//! What explanations and states are ranked by.

use std::ops::{Add, Sub};

use crate::problem::Choice;
use crate::weight::Weight;

/// Minus the logarithm of a probability, in fixed point so that sums do not depend on their order. Those *digits* are
/// in the high bits. The low bits hold *ranks*, which decide between equal probabilities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(u128);

/// A factor of ten in the probability, in digits.
const DECADE: f64 = (1_u64 << 38) as f64;
/// Twenty bits beyond those of a rank leave room for the ranks of a million choices.
const DIGITS_SHIFT: u32 = Cost::RANK_BITS + 20;
/// Probabilities whose digits are this close agree to nine places, and count as equal. The digits of equal products
/// can differ by what each factor was rounded.
const TOLERANCE: u128 = 128;
/// What the digits of a million factors can be off by, as each is rounded by half a digit at most.
const ROUNDING: u128 = 1 << 19;

impl Cost {
    pub const IMPOSSIBLE: Cost = Cost(u128::MAX);
    /// The least by which two costs can differ.
    pub const LEAST: Cost = Cost(1);
    pub const RANK_BITS: u32 = 48;

    pub(crate) fn new(digits: u128, ranks: u128) -> Cost {
        Cost((digits << DIGITS_SHIFT) + ranks)
    }

    pub(crate) fn of(choice: &Choice, outcome: u32) -> Cost {
        Cost::of_probability(choice.outcomes[outcome as usize])
            + Cost(u128::from(choice.rank) + u128::from(outcome) + 1)
    }

    pub(crate) fn of_probability(probability: Weight) -> Cost {
        if probability.is_zero() {
            Cost::IMPOSSIBLE
        } else {
            Cost::new((-probability.log10() * DECADE).round() as u128, 0)
        }
    }

    /// A probability that nothing of this cost is above, however its factors were rounded.
    pub(crate) fn probability_above(self) -> Weight {
        Weight::exp(-(self.digits().saturating_sub(ROUNDING) as f64) / DECADE * std::f64::consts::LN_10)
    }

    pub(crate) fn digits(self) -> u128 {
        self.0 >> DIGITS_SHIFT
    }

    pub(crate) fn ranks(self) -> u128 {
        self.0 - (self.digits() << DIGITS_SHIFT)
    }

    /// The highest cost that is still as likely as this one.
    pub(crate) fn last_tie(self) -> Cost {
        Cost::new(self.digits(), 0) + Cost::new(TOLERANCE, (1 << DIGITS_SHIFT) - 1)
    }
}

impl Add for Cost {
    type Output = Cost;

    fn add(self, other: Cost) -> Cost {
        Cost(self.0.saturating_add(other.0))
    }
}

impl Sub for Cost {
    type Output = Cost;

    fn sub(self, other: Cost) -> Cost {
        if self == Cost::IMPOSSIBLE { self } else { Cost(self.0.saturating_sub(other.0)) }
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
