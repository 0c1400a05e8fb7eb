//! Arithmetic that does not lose a small distance from 1.
//!
//! In doubles `1 - 5e-17` is 1, and `1 - 0.999999999999` is wrong in its fifth digit. Here a number is
//! the sum of two doubles. The second takes what the first rounds away, however small, so `1 - Q` is just
//! the pair of 1 and `-Q`. A number counts as the decimal that it prints as.
//!
//! More digits alone would make things worse: `1/3 * 3` would fall short of 1 by a rounding error, and
//! make an impossible event possible. So each number has a bound on its error, and a difference within
//! that bound is none. An operation rounds only the low parts, so the bound stays in proportion to them.

use std::f64::consts::{LN_2, LN_10};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::float::{Dialect, Number, in_doubles, real_function};
use crate::term::{NEAR_ONE, Term, View, complement_of_digits};

/// `high + low`, give or take `error`.
#[derive(Clone, Copy, Debug)]
pub struct Precise {
    high: f64,
    low: f64,
    error: f64,
}

/// A bound on the relative error of a few operations on doubles, or of one function of `libm`.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// A decimal with more digits than this was most likely rounded from something else.
const CHOSEN_DIGITS: usize = 12;
/// The same for the distance of a double from 1, of which it has fewer digits.
const CHOSEN_DIGITS_NEAR_ONE: usize = 8;
/// Below this, `exp` and `log` are taken by their distance from 1 and 0.
const SMALL: f64 = 0.5;

impl Precise {
    pub const ONE: Precise = Precise { high: 1.0, low: 0.0, error: 0.0 };

    /// The value of a ground expression, if it has a finite one.
    pub fn of(term: &Term) -> Option<Precise> {
        Precise::in_dialect(term, Dialect::Problog)
    }

    fn in_dialect(term: &Term, dialect: Dialect) -> Option<Precise> {
        let value = match (term.view(), term.as_callable()) {
            (View::Int(value), _) => Precise::integer(value),
            (View::Float(value), _) => Precise::float(value, term.as_one_minus()),
            _ if let Some(inner) = term.as_in_prolog() => Precise::in_dialect(inner, Dialect::Prolog)?,
            (_, Some((name, [a]))) if let Some(value) = unary(name, a, dialect) => value,
            (_, Some((name, [a, b]))) if let Some(value) = binary(name, a, b, dialect) => value,
            _ => match in_doubles(term, dialect, &mut |_| {}).ok()? {
                Number::Int(value) => Precise::integer(value),
                other => Precise::rounded(other.to_f64()),
            },
        };
        (value.high + value.low + value.error).is_finite().then_some(value)
    }

    /// The nearest double, or 0 for what cannot be told from it.
    pub fn to_f64(self) -> f64 {
        if self.high.abs() <= self.error { 0.0 } else { self.high }
    }

    /// Whether `value` is off by more than the share `tolerance`, and for certain.
    pub fn refutes(self, value: f64, tolerance: f64) -> bool {
        self.to_f64() != 0.0 && (value - self.high).abs() > self.error + tolerance * self.high.abs()
    }

    fn new(high: f64, low: f64, error: f64) -> Precise {
        let (high, low) = exact_sum(high, low);
        Precise { high, low, error }
    }

    fn integer(value: i64) -> Precise {
        Precise::new(value as f64, (i128::from(value) - value as f64 as i128) as f64, 0.0)
    }

    fn rounded(value: f64) -> Precise {
        Precise { high: value, low: 0.0, error: ROUNDING * value.abs() }
    }

    fn float(value: f64, complement: Option<f64>) -> Precise {
        if let Some(complement) = complement {
            return Precise::ONE - Precise::float(complement, None);
        }
        // Most numbers have few places, and are found without printing them.
        let scaled = (value * 1e9).round();
        if value.abs() < 1e3 && scaled / 1e9 == value || !value.is_finite() {
            let low = -libm::fma(value, 1e9, -scaled) / 1e9;
            return Precise { high: value, low, error: ROUNDING * low.abs() };
        }
        let (short, long) = (format!("{value:e}"), format!("{value:.35e}"));
        let ((digits, places), (more_digits, more_places)) = (scientific(&short), scientific(&long));
        let difference = digits * 10_i128.pow((more_places - places) as u32) - more_digits;
        let low: f64 = format!("{difference}e{}", -more_places).parse().expect("a number");
        let count = |digits: i128| digits.unsigned_abs().ilog10() as usize + 1;
        let is_chosen = match complement_of_digits(&short).filter(|&complement| complement < NEAR_ONE) {
            Some(complement) => count(scientific(&format!("{complement:e}")).0) <= CHOSEN_DIGITS_NEAR_ONE,
            None => count(digits) <= CHOSEN_DIGITS,
        };
        let error = if is_chosen { ROUNDING * low.abs() } else { f64::EPSILON * value.abs() };
        Precise { high: value, low, error }
    }

    /// A smooth function, to the precision of a double.
    fn map(self, function: fn(f64) -> f64) -> Precise {
        let (value, reach) = (function(self.high), self.error + 2.0 * self.low.abs());
        let spread = [-reach, reach].map(|step| (function(self.high + step) - value).abs());
        Precise { high: value, low: 0.0, error: ROUNDING * value.abs() + spread[0].max(spread[1]) }
    }

    fn exp(self) -> Precise {
        if self.high.abs() < SMALL { Precise::ONE + self.map(libm::expm1) } else { self.map(libm::exp) }
    }

    fn ln(self) -> Precise {
        let distance = self - Precise::ONE;
        if distance.high.abs() < SMALL { distance.map(libm::log1p) } else { self.map(libm::log) }
    }

    /// `None` where the result is not near 1, or the base not positive.
    fn power(self, exponent: Precise) -> Option<Precise> {
        let logarithm = exponent * self.ln();
        (logarithm.high.abs() < SMALL).then(|| logarithm.exp())
    }
}

/// `None` for a function that has no more to give than doubles do.
fn unary(name: &str, argument: &Term, dialect: Dialect) -> Option<Precise> {
    let (x, one) = (|| Precise::in_dialect(argument, dialect), Precise::ONE);
    Some(match name {
        "+" | "float" => x()?,
        "-" => -x()?,
        "abs" => x().map(|x| if x.high < 0.0 { -x } else { x })?,
        "exp" => x()?.exp(),
        "log" => x()?.ln(),
        "log2" => x()?.ln() / Precise::rounded(LN_2),
        "log10" => x()?.ln() / Precise::rounded(LN_10),
        "sqrt" => x().map(|x| x.power(one / (one + one)).unwrap_or(x.map(libm::sqrt)))?,
        "erf" => x().map(|x| if x.high > 1.0 { one - x.map(libm::erfc) } else { x.map(libm::erf) })?,
        "erfc" => x().map(|x| match x.high {
            ..-1.0 => one + one - (-x).map(libm::erfc),
            ..SMALL => one - x.map(libm::erf),
            _ => x.map(libm::erfc),
        })?,
        "tanh" => x().map(|x| {
            let decay = (-x - x).exp();
            if x.high > 1.0 { (one - decay) / (one + decay) } else { x.map(libm::tanh) }
        })?,
        _ => real_function(name).and_then(|function| Some(x()?.map(function)))?,
    })
}

fn binary(name: &str, left: &Term, right: &Term, dialect: Dialect) -> Option<Precise> {
    let operation: fn(Precise, Precise) -> Precise = match name {
        "+" => Add::add,
        "-" => Sub::sub,
        "*" => Mul::mul,
        "/" => Div::div,
        "min" => |x, y| if (x - y).high > 0.0 { y } else { x },
        "max" => |x, y| if (x - y).high < 0.0 { y } else { x },
        "**" | "^" | "exp" => |x, y| {
            let value = libm::pow(x.high, y.high);
            let spread =
                if x.high == 0.0 { 0.0 } else { (y * Precise { high: x.high.abs(), ..x }.ln()).error };
            x.power(y).unwrap_or(Precise { high: value, low: 0.0, error: value.abs() * (ROUNDING + spread) })
        },
        _ => return None,
    };
    Some(operation(Precise::in_dialect(left, dialect)?, Precise::in_dialect(right, dialect)?))
}

/// The digits of `1.25e-3` as an integer, and how many places it is shifted: 125 and 5.
fn scientific(text: &str) -> (i128, i32) {
    let (mantissa, exponent) = text.split_once('e').expect("scientific notation");
    let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    (
        mantissa.replace('.', "").parse().expect("digits"),
        fraction - exponent.parse::<i32>().expect("an exponent"),
    )
}

/// The rounded sum, and what the rounding lost.
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

impl Add for Precise {
    type Output = Precise;

    fn add(self, other: Precise) -> Precise {
        let (sum, lost) = exact_sum(self.high, other.high);
        let rounding = ROUNDING * (lost.abs() + self.low.abs() + other.low.abs());
        Precise::new(sum, lost + self.low + other.low, self.error + other.error + rounding)
    }
}

impl Neg for Precise {
    type Output = Precise;

    fn neg(self) -> Precise {
        Precise { high: -self.high, low: -self.low, error: self.error }
    }
}

impl Sub for Precise {
    type Output = Precise;

    fn sub(self, other: Precise) -> Precise {
        self + -other
    }
}

impl Mul for Precise {
    type Output = Precise;

    fn mul(self, other: Precise) -> Precise {
        let product = self.high * other.high;
        let parts =
            [libm::fma(self.high, other.high, -product), self.high * other.low, self.low * other.high];
        let rounding = ROUNDING * parts.iter().map(|part| part.abs()).sum::<f64>();
        let inherited = self.error * (other.high.abs() + other.error) + other.error * self.high.abs();
        Precise::new(product, parts.iter().sum(), inherited + rounding)
    }
}

impl Div for Precise {
    type Output = Precise;

    fn div(self, other: Precise) -> Precise {
        let first = self.high / other.high;
        let rest = self - Precise::new(first, 0.0, 0.0) * other;
        let (second, least) = (rest.high / other.high, (other.high.abs() - other.error).max(0.0));
        Precise::new(first, second, rest.error / least + ROUNDING * second.abs())
    }
}
