//! Arithmetic as ProbLog has it: `/` gives a float, and `//` and `mod` round down.

use std::cmp::Ordering;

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
pub fn in_doubles(term: &Term, note: &mut impl FnMut(Number)) -> Result<Number, Fault> {
    let value = match (term.view(), term.as_callable()) {
        (View::Int(value), _) => Some(Some(Int(value))),
        (View::Float(value), _) => Some(Some(term.as_one_minus().map_or(Float(value), OneMinus))),
        (_, Some((name, []))) => constant(name).map(|value| Some(Float(value))),
        (_, Some(("timestamp", [text]))) => Some(Some(in_doubles(
            &time::seconds_of(text).ok_or_else(|| Fault::NotADate(text.clone()))?,
            note,
        )?)),
        (_, Some((name, [a]))) if let Some(seconds) = time::unit(name) => {
            binary("*", in_doubles(a, note)?, Int(seconds))
        }
        (_, Some((name, [a]))) => unary(name, in_doubles(a, note)?),
        (_, Some((name, [a, b]))) => binary(name, in_doubles(a, note)?, in_doubles(b, note)?),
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
type Applied = Option<Option<Number>>;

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
        "+" => either(i64::checked_add, x + y),
        "-" => either(i64::checked_sub, x - y),
        "*" => either(i64::checked_mul, x * y),
        "/" => finite(x / y),
        "//" | "div" => either(floor_divide, (x / y).floor()),
        "mod" | "rem" => either(modulo, x - y * (x / y).floor()),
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

fn floor_divide(a: i64, b: i64) -> Option<i64> {
    let quotient = a.checked_div(b)?;
    Some(quotient - i64::from(a % b != 0 && (a < 0) != (b < 0)))
}

fn modulo(a: i64, b: i64) -> Option<i64> {
    let rest = a.checked_rem(b)?;
    Some(if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
}

fn finite(value: f64) -> Option<Number> {
    value.is_finite().then_some(Float(value))
}

fn whole(value: f64) -> Option<Number> {
    (value.abs() < i64::MAX as f64).then_some(Int(value as i64))
}
