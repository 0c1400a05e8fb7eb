//! The numbers in tables: a fast kind with one exponent for a whole table, and [`Weight`] where that is too few.

use crate::weight::Weight;

/// None is ever negative.
pub trait Number: Copy + Send + Sync + 'static {
    const ZERO: Self;

    fn from_weight(weight: Weight) -> Option<Self>;
    fn to_weight(self) -> Weight;
    fn is_zero(self) -> bool;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    /// Divides a table by a power of two that brings it near 1, unless its entries lie too far apart.
    fn rescale(table: &mut [Self]) -> Option<i32>;
}

/// A double, and the rounding errors that it has gathered: about 30 digits, like a [`Weight`], so that a
/// result rounds alike whichever way it was counted. No operation branches, so loops over these are vectorised.
#[derive(Clone, Copy)]
pub struct Compensated {
    value: f64,
    error: f64,
}

/// With every entry that is not 0 within this factor of 1, a product and its error keep all their digits.
const SPREAD: f64 = f64::from_bits((1023 - 440) << 52);
/// A table whose largest entry is within this factor of 1 is left as it is.
const DRIFT: f64 = (1_u64 << 40) as f64;

impl Number for Compensated {
    const ZERO: Compensated = Compensated { value: 0.0, error: 0.0 };

    fn from_weight(weight: Weight) -> Option<Compensated> {
        let (value, error) = weight.to_pair();
        (value > SPREAD || weight.is_zero()).then_some(Compensated { value, error })
    }

    fn to_weight(self) -> Weight {
        Weight::from_pair(self.value, self.error)
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self.value == 0.0
    }

    #[inline(always)]
    fn plus(self, other: Compensated) -> Compensated {
        let value = self.value + other.value;
        let from_other = value - self.value;
        let lost = (self.value - (value - from_other)) + (other.value - from_other);
        Compensated { value, error: lost + (self.error + other.error) }
    }

    #[inline(always)]
    fn times(self, other: Compensated) -> Compensated {
        let value = self.value * other.value;
        let lost = self.value.mul_add(other.value, -value);
        Compensated { value, error: self.value.mul_add(other.error, self.error.mul_add(other.value, lost)) }
    }

    #[inline(always)]
    fn rescale(table: &mut [Compensated]) -> Option<i32> {
        // The bits of a positive double are in its order, and those of 0 wrap round to come last.
        let (below_least, most) = table.iter().fold((u64::MAX, 0), |(least, most), entry| {
            let bits = entry.value.to_bits();
            (least.min(bits.wrapping_sub(1)), most.max(bits))
        });
        if most == 0 {
            return Some(0);
        }
        let (least, most) = (f64::from_bits(below_least + 1), f64::from_bits(most));
        if least > SPREAD && (1.0 / DRIFT..DRIFT).contains(&most) {
            return Some(0);
        }
        let exponent = libm::ilogb(most);
        let factor = libm::scalbn(1.0, -exponent);
        for entry in table {
            // The error is folded in as well, so that it stays far below the value along a long chain.
            let value = entry.value + entry.error;
            *entry =
                Compensated { value: value * factor, error: (entry.error - (value - entry.value)) * factor };
        }
        (least * factor > SPREAD).then_some(exponent)
    }
}

impl Number for Weight {
    const ZERO: Weight = Weight::ZERO;

    fn from_weight(weight: Weight) -> Option<Weight> {
        Some(weight)
    }

    fn to_weight(self) -> Weight {
        self
    }

    fn is_zero(self) -> bool {
        Weight::is_zero(self)
    }

    fn plus(self, other: Weight) -> Weight {
        self + other
    }

    fn times(self, other: Weight) -> Weight {
        self * other
    }

    fn rescale(_: &mut [Weight]) -> Option<i32> {
        Some(0)
    }
}
