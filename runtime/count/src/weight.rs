//! Numbers for probabilities: about 30 digits, and an exponent that does not run out.
//!
//! The extra digits make a result round to the same `f64` whatever order its sums were taken in. So
//! variable orders, workers and the history of updates never show in the output.

use std::cmp::Ordering;
use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use abduce_compiler::chance::Distribution;
use smallvec::SmallVec;

/// `(high + low) * STEP^scale`, where `low` is below the last digit of `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Weight {
    high: f64,
    low: f64,
    scale: i64,
}

/// The share of a long sum that its rounding may add up to.
pub const NOISE: f64 = 1e-24;
/// How far apart two bounds that have met may be, once each has been a double and a logarithm.
const ROUNDING: f64 = 1e-10;
const STEP: f64 = f64::from_bits((1023 + 256) << 52);
const HALF_STEP: f64 = f64::from_bits((1023 + 128) << 52);
/// A rest this large can be found by subtracting, which leaves the annotations just as they were written.
const AMPLE_REST: f64 = 1e-3;

impl Weight {
    pub const ZERO: Weight = Weight { high: 0.0, low: 0.0, scale: 0 };
    pub const ONE: Weight = Weight { high: 1.0, low: 0.0, scale: 0 };

    pub fn new(value: f64) -> Weight {
        Weight::normalised((value, 0.0), 0)
    }

    /// The decimal that `value` was written as, so that 1 − 0.999999999999999 is 1e-15 to every digit.
    pub fn decimal(value: f64) -> Weight {
        // Most probabilities have few digits, and are found without printing them.
        let scaled = (value * 1e9).round();
        if scaled / 1e9 == value {
            return Weight::new(scaled) / Weight::new(1e9);
        }
        let text = format!("{value:e}");
        let (mantissa, exponent) = text.split_once('e').expect("scientific notation");
        let digits = mantissa.bytes().filter(u8::is_ascii_digit);
        let places = digits.clone().count() as i32 - 1 - exponent.parse::<i32>().expect("an exponent");
        let ten = Weight::new(10.0);
        let whole =
            digits.fold(Weight::ZERO, |whole, digit| whole * ten + Weight::new(f64::from(digit - b'0')));
        whole / (0..places).map(|_| ten).product()
    }

    /// The weight of each annotation of a choice, and last that of none. They sum to 1.
    pub fn outcomes(choice: &Distribution) -> SmallVec<[Weight; 2]> {
        let mut weights: SmallVec<[Weight; 2]> =
            choice.annotations.iter().copied().map(Weight::decimal).collect();
        let sum: Weight = weights.iter().copied().sum();
        if choice.none >= AMPLE_REST {
            weights.push(Weight::ONE - sum);
            return weights;
        }
        let none = Weight::decimal(choice.none);
        weights.push(none);
        weights.into_iter().map(|weight| weight / (sum + none)).collect()
    }

    /// `high + low`, where both are doubles.
    pub fn from_pair(high: f64, low: f64) -> Weight {
        Weight::normalised(exact_sum(high, low), 0)
    }

    /// The nearest double, and what that leaves out.
    pub fn to_pair(self) -> (f64, f64) {
        (self.to_f64(), Weight { high: self.low, ..self }.to_f64())
    }

    pub fn power_of_two(exponent: i64) -> Weight {
        Weight::normalised(
            (libm::scalbn(1.0, exponent.rem_euclid(256) as i32), 0.0),
            exponent.div_euclid(256),
        )
    }

    /// To the digits of a double.
    pub fn exp(logarithm: f64) -> Weight {
        let exponent = logarithm * std::f64::consts::LOG2_E;
        Weight::new(libm::exp2(exponent.fract())) * Weight::power_of_two(exponent as i64)
    }

    /// What is left without a part of it. Below the digits that weights carry, that is an exact 0.
    pub fn without(self, part: Weight) -> Weight {
        Some(self - part).filter(|&rest| rest > self * Weight::new(NOISE)).unwrap_or(Weight::ZERO)
    }

    /// A little less, so that it is not taken for the same.
    pub fn below(self) -> Weight {
        self - self * Weight::new(NOISE)
    }

    pub fn is_zero(self) -> bool {
        self.high == 0.0
    }

    /// The nearest `f64`, which is 0 for what is too small for one.
    pub fn to_f64(self) -> f64 {
        let factor = if self.scale < 0 { 1.0 / STEP } else { STEP };
        (0..self.scale.unsigned_abs().min(6)).fold(self.high, |value, _| value * factor)
    }

    pub fn log10(self) -> f64 {
        libm::log10(self.high) + self.scale as f64 * 256.0 * std::f64::consts::LOG10_2
    }

    pub fn ln(self) -> f64 {
        self.log10() * std::f64::consts::LN_10
    }

    /// The logarithm, if an `f64` cannot hold the weight to all its digits.
    pub fn underflow(self) -> Option<f64> {
        (!self.is_zero() && self.to_f64() < f64::MIN_POSITIVE).then(|| self.log10())
    }

    pub fn min(self, other: Weight) -> Weight {
        if other < self { other } else { self }
    }

    pub fn max(self, other: Weight) -> Weight {
        if other > self { other } else { self }
    }

    #[inline]
    fn normalised((mut high, mut low): (f64, f64), mut scale: i64) -> Weight {
        if high == 0.0 {
            return Weight::ZERO;
        }
        while high.abs() < 1.0 / HALF_STEP {
            (high, low, scale) = (high * STEP, low * STEP, scale - 1);
        }
        while high.abs() >= HALF_STEP && high.is_finite() {
            (high, low, scale) = (high / STEP, low / STEP, scale + 1);
        }
        Weight { high, low, scale }
    }
}

/// The rounded sum, and what the rounding lost.
#[inline]
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// The rounded product, and what the rounding lost. Halves of 26 bits multiply without loss.
#[inline]
fn exact_product(a: f64, b: f64) -> (f64, f64) {
    let halves = |value: f64| {
        let shifted = value * 134_217_729.0;
        let high = shifted - (shifted - value);
        (high, value - high)
    };
    let (product, (a1, a2), (b1, b2)) = (a * b, halves(a), halves(b));
    (product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)
}

impl Add for Weight {
    type Output = Weight;

    #[inline]
    fn add(self, other: Weight) -> Weight {
        let (large, mut small) = if self.scale >= other.scale { (self, other) } else { (other, self) };
        match large.scale - small.scale {
            _ if large.is_zero() => return small,
            0 => {}
            1 => (small.high, small.low) = (small.high / STEP, small.low / STEP),
            _ => return large,
        }
        let (sum, lost) = exact_sum(large.high, small.high);
        Weight::normalised(exact_sum(sum, lost + (large.low + small.low)), large.scale)
    }
}

impl Mul for Weight {
    type Output = Weight;

    #[inline]
    fn mul(self, other: Weight) -> Weight {
        let (product, lost) = exact_product(self.high, other.high);
        let rest = lost + (self.high * other.low + self.low * other.high);
        Weight::normalised(exact_sum(product, rest), self.scale + other.scale)
    }
}

impl Div for Weight {
    type Output = Weight;

    fn div(self, other: Weight) -> Weight {
        let rough = |a: Weight| Weight::normalised((a.high / other.high, 0.0), a.scale - other.scale);
        let first = rough(self);
        first + rough(self - first * other)
    }
}

impl Neg for Weight {
    type Output = Weight;

    fn neg(self) -> Weight {
        Weight::normalised((-self.high, -self.low), self.scale)
    }
}

impl Sub for Weight {
    type Output = Weight;

    fn sub(self, other: Weight) -> Weight {
        self + -other
    }
}

impl AddAssign for Weight {
    fn add_assign(&mut self, other: Weight) {
        *self = *self + other;
    }
}

impl PartialOrd for Weight {
    fn partial_cmp(&self, other: &Weight) -> Option<Ordering> {
        (*self - *other).high.partial_cmp(&0.0)
    }
}

impl Sum for Weight {
    fn sum<I: Iterator<Item = Weight>>(weights: I) -> Weight {
        weights.fold(Weight::ZERO, Add::add)
    }
}

impl Product for Weight {
    fn product<I: Iterator<Item = Weight>>(weights: I) -> Weight {
        weights.fold(Weight::ONE, Mul::mul)
    }
}

/// The probabilities that something holds and that it does not. Both are kept, so that a small one is
/// never found by subtracting from 1. Where only lower bounds are known, they sum to less than 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Odds {
    pub holds: Weight,
    pub fails: Weight,
}

impl Odds {
    pub const CERTAIN: Odds = Odds { holds: Weight::ONE, fails: Weight::ZERO };

    /// The odds that two independent things both hold.
    #[inline]
    pub fn and(self, other: Odds) -> Odds {
        Odds { holds: self.holds * other.holds, fails: self.fails + self.holds * other.fails }
    }

    #[inline]
    pub fn negated_if(self, negate: bool) -> Odds {
        if negate { Odds { holds: self.fails, fails: self.holds } } else { self }
    }
}

/// An interval that holds a probability.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub lower: Weight,
    pub upper: Weight,
}

impl Bounds {
    pub const ANY: Bounds = Bounds { lower: Weight::ZERO, upper: Weight::ONE };
    pub const ONE: Bounds = Bounds::exactly(Weight::ONE);

    pub const fn exactly(value: Weight) -> Bounds {
        Bounds { lower: value, upper: value }
    }

    pub fn is_exact(self) -> bool {
        self.lower == self.upper
    }

    /// What two bounds on one probability say together.
    ///
    /// # Panics
    /// If they exclude each other by more than rounding can explain. One of them is then unsound, which must not pass
    /// for a result.
    pub fn meet(self, other: Bounds) -> Bounds {
        let (lower, upper) = (self.lower.max(other.lower), self.upper.min(other.upper));
        let rounded = upper * Weight::new(1.0 + ROUNDING) + Weight::new(f64::MIN_POSITIVE);
        assert!(lower <= rounded, "the bounds {} and {} cross", lower.to_f64(), upper.to_f64());
        Bounds { lower: lower.min(upper), upper }
    }

    /// Bounds on the share of `whole` that `self` is.
    pub fn share_of(self, whole: Bounds) -> Bounds {
        let share = |part: Weight, whole: Weight| if part >= whole { Weight::ONE } else { part / whole };
        let upper = if self.upper.is_zero() { Weight::ZERO } else { share(self.upper, whole.lower) };
        Bounds {
            lower: if self.lower.is_zero() { Weight::ZERO } else { share(self.lower, whole.upper) },
            upper,
        }
    }
}

impl Mul for Bounds {
    type Output = Bounds;

    fn mul(self, other: Bounds) -> Bounds {
        Bounds { lower: self.lower * other.lower, upper: self.upper * other.upper }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "cross")]
    fn bounds_that_exclude_each_other_do_not_pass() {
        let bounds = |lower, upper| Bounds { lower: Weight::new(lower), upper: Weight::new(upper) };
        bounds(0.1, 0.2).meet(bounds(0.201, 0.3));
    }

    #[test]
    fn complements_are_decimal() {
        let complement = |value| (Weight::ONE - Weight::decimal(value)).to_f64();
        assert_eq!(complement(0.7), 0.3);
        assert_eq!(complement(0.999_999_999_999_999), 1e-15);
        assert_eq!(Weight::decimal(1.234_567_890_123e-200).to_f64(), 1.234_567_890_123e-200);
    }

    #[test]
    #[should_panic = "cross"]
    fn bounds_that_cross_are_a_bug() {
        let bounds = |lower, upper| Bounds { lower: Weight::new(lower), upper: Weight::new(upper) };
        assert_eq!(bounds(0.1, 0.3).meet(bounds(0.2, 0.9)), bounds(0.2, 0.3));
        bounds(0.1, 0.3).meet(bounds(0.31, 0.9));
    }

    #[test]
    fn the_exponent_does_not_run_out() {
        let tiny: Weight = (0..5000).map(|_| Weight::decimal(0.1)).product();
        assert!((tiny.log10() + 5000.0).abs() < 1e-9);
        assert_eq!(((tiny + tiny) / tiny).to_f64(), 2.0);
        assert!(Weight::ZERO < tiny && tiny < tiny + tiny && tiny.to_f64() == 0.0);
    }

    #[test]
    fn sums_round_alike_in_any_order() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut terms: Vec<Weight> = (0..1000).map(|_| Weight::decimal(random.f64().powi(20))).collect();
        let first = terms.iter().copied().sum::<Weight>().to_f64();
        random.shuffle(&mut terms);
        assert_eq!(terms.into_iter().sum::<Weight>().to_f64(), first);
    }
}
