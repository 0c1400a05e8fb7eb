//! Arithmetic as ProbLog has it: `/` gives a float, and `//` and `mod` round down.

use std::cmp::Ordering;

use super::prolog;
use crate::builtin::Fault;
use crate::term::{Term, View};
use crate::time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    Float(f64),
    /// A float just below 1, by its complement.
    OneMinus(f64),
}

use Number::{Float, Int, OneMinus};

/// Whose arithmetic an expression follows. It is ProbLog's outside the mark of [`Term::in_prolog`].
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Problog,
    Prolog,
}

impl Number {
    pub fn to_f64(self) -> f64 {
        match self {
            Int(value) => value as f64,
            Float(value) => value,
            OneMinus(complement) => 1.0 - complement,
        }
    }

    pub fn to_term(self) -> Term {
        match self {
            Int(value) => Term::int(value),
            Float(value) => Term::float(value),
            OneMinus(complement) => Term::one_minus(complement),
        }
    }

    pub fn compare(self, other: Number) -> Ordering {
        match (self, other) {
            (Int(a), Int(b)) => a.cmp(&b),
            _ => self.to_f64().partial_cmp(&other.to_f64()).unwrap_or(Ordering::Equal),
        }
    }
}

/// The value of a ground expression, rounded at each step. `note` is told the value of every part.
pub fn in_doubles(term: &Term, dialect: Dialect, note: &mut impl FnMut(Number)) -> Result<Number, Fault> {
    let is_prolog = dialect == Dialect::Prolog;
    let value = match (term.view(), term.as_callable()) {
        (View::Int(value), _) => Some(Some(Int(value))),
        (View::Float(value), _) => Some(Some(term.as_one_minus().map_or(Float(value), OneMinus))),
        _ if let Some(inner) = term.as_in_prolog() => return in_doubles(inner, Dialect::Prolog, note),
        (_, Some((name, []))) => constant(name).map(|value| Some(Float(value))),
        (_, Some(("timestamp", [text]))) => Some(Some(in_doubles(
            &time::seconds_of(text).ok_or_else(|| Fault::NotADate(text.clone()))?,
            dialect,
            note,
        )?)),
        (_, Some((name, [a]))) if let Some(seconds) = time::unit(name) => {
            binary("*", in_doubles(a, dialect, note)?, Int(seconds))
        }
        (_, Some((name, [a]))) => {
            let a = in_doubles(a, dialect, note)?;
            is_prolog.then(|| prolog::unary(name, a)).flatten().or_else(|| unary(name, a))
        }
        (_, Some((name, [a, b]))) => {
            let (a, b) = (in_doubles(a, dialect, note)?, in_doubles(b, dialect, note)?);
            is_prolog.then(|| prolog::binary(name, a, b)).flatten().or_else(|| binary(name, a, b))
        }
        _ => None,
    };
    match value.ok_or_else(|| Fault::NotANumber(term.clone()))? {
        Some(value) if !value.to_f64().is_nan() => {
            note(value);
            Ok(value)
        }
        _ => Err(Fault::Undefined(term.clone())),
    }
}

fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "pi" => std::f64::consts::PI,
        "e" => std::f64::consts::E,
        "inf" => f64::INFINITY,
        "epsilon" => f64::EPSILON,
        _ => return None,
    })
}

/// `None` for an unknown function, and `Some(None)` where a known one has no value.
pub type Applied = Option<Option<Number>>;

fn unary(name: &str, number: Number) -> Applied {
    let x = number.to_f64();
    Some(match (name, number) {
        ("+", _) => Some(number),
        ("-", Int(a)) => a.checked_neg().map(Int),
        ("-", _) => Some(Float(-x)),
        ("abs", Int(a)) => a.checked_abs().map(Int),
        ("abs", _) => Some(Float(x.abs())),
        ("\\", Int(a)) => Some(Int(!a)),
        ("\\", _) => None,
        ("sign", _) => Some(Int(number.compare(Int(0)) as i64)),
        ("float", _) => Some(Float(x)),
        ("integer" | "truncate" | "float_integer_part" | "floor" | "ceiling" | "round", Int(_)) => {
            Some(number)
        }
        ("integer" | "truncate" | "float_integer_part", _) => whole(x.trunc()),
        ("floor", _) => whole(x.floor()),
        ("ceiling", _) => whole(x.ceil()),
        ("round", _) => whole(x.round_ties_even()),
        ("float_fractional_part", Int(_)) => Some(Int(0)),
        ("float_fractional_part", _) => finite(x.fract()),
        _ => finite(real_function(name)?(x)),
    })
}

/// These come from `libm`, which gives the same bits on every machine.
pub fn real_function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "exp" => libm::exp,
        "log" => libm::log,
        "log2" => libm::log2,
        "log10" => libm::log10,
        "sqrt" => libm::sqrt,
        "sin" => libm::sin,
        "cos" => libm::cos,
        "tan" => libm::tan,
        "asin" => libm::asin,
        "acos" => libm::acos,
        "atan" => libm::atan,
        "sinh" => libm::sinh,
        "cosh" => libm::cosh,
        "tanh" => libm::tanh,
        "asinh" => libm::asinh,
        "acosh" => libm::acosh,
        "atanh" => libm::atanh,
        "gamma" => libm::tgamma,
        "lgamma" => libm::lgamma,
        "erf" => libm::erf,
        "erfc" => libm::erfc,
        _ => return None,
    })
}

fn binary(name: &str, left: Number, right: Number) -> Applied {
    let (x, y) = (left.to_f64(), right.to_f64());
    let integers = if let (Int(a), Int(b)) = (left, right) { Some((a, b)) } else { None };
    let exact = |operation: fn(i64, i64) -> Option<i64>| integers.and_then(|(a, b)| operation(a, b)).map(Int);
    let either = |operation, real: f64| if integers.is_some() { exact(operation) } else { finite(real) };
    Some(match name {
        "+" => either(i64::checked_add, time::sum(x, y).unwrap_or(x + y)),
        "-" => either(i64::checked_sub, time::sum(x, -y).unwrap_or(x - y)),
        "*" => either(i64::checked_mul, x * y),
        "/" => finite(x / y),
        "//" => either(floor_divide, divide_reals(x, y).0),
        // ProbLog takes the remainder off first, and rounds once more in doing so.
        "div" => either(floor_divide, divide_reals(x - divide_reals(x, y).1, y).0),
        "mod" | "rem" => either(modulo, divide_reals(x, y).1),
        "**" | "^" if y >= 0.0 => either(|a, b| a.checked_pow(b.try_into().ok()?), libm::pow(x, y)),
        "**" | "^" | "exp" => finite(libm::pow(x, y)),
        "atan" | "atan2" => finite(libm::atan2(x, y)),
        "min" => Some(if right.compare(left).is_lt() { right } else { left }),
        "max" => Some(if right.compare(left).is_gt() { right } else { left }),
        "/\\" => exact(|a, b| Some(a & b)),
        "\\/" => exact(|a, b| Some(a | b)),
        "xor" | "#" | "><" => exact(|a, b| Some(a ^ b)),
        "<<" => exact(|a, b| a.checked_mul(2_i64.checked_pow(b.try_into().ok()?)?)),
        ">>" => exact(|a, b| a.checked_shr(b.min(63).try_into().ok()?)),
        _ => return None,
    })
}

/// The quotient rounded down, and the remainder. Rounding `x / y` down would be wrong where the division itself has
/// rounded up to an integer: the double 0.1 is a little more than a tenth, and fits into 1 only nine times. So this
/// starts from the remainder, which is exact.
fn divide_reals(x: f64, y: f64) -> (f64, f64) {
    let rest = x % y;
    let quotient = ((x - rest) / y).round();
    if rest != 0.0 && (rest < 0.0) != (y < 0.0) { (quotient - 1.0, rest + y) } else { (quotient, rest) }
}

fn floor_divide(a: i64, b: i64) -> Option<i64> {
    let quotient = a.checked_div(b)?;
    Some(quotient - i64::from(a % b != 0 && (a < 0) != (b < 0)))
}

fn modulo(a: i64, b: i64) -> Option<i64> {
    let rest = a.checked_rem(b)?;
    Some(if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
}

pub fn finite(value: f64) -> Option<Number> {
    value.is_finite().then_some(Float(value))
}

pub fn whole(value: f64) -> Option<Number> {
    (value.abs() < i64::MAX as f64).then_some(Int(value as i64))
}
