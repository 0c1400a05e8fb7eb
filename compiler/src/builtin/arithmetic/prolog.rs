//! The functions that mean something else in SWI-Prolog, which runs cplint's files, than in ProbLog.

use std::cmp::Ordering;

use super::float::Number::{self, Float, Int};
use super::float::{Applied, finite, whole};

/// `None` leaves the function to the meaning that both systems share.
pub fn unary(name: &str, number: Number) -> Applied {
    let x = number.to_f64();
    Some(match (name, number) {
        ("msb", Int(a @ 1..)) => Some(Int(a.ilog2().into())),
        ("lsb", Int(a @ 1..)) => Some(Int(a.trailing_zeros().into())),
        ("popcount", Int(a @ 0..)) => Some(Int(a.count_ones().into())),
        ("msb" | "lsb" | "popcount", _) => None,
        (_, Int(_)) => return None,
        ("integer" | "round", _) => whole(x.round()),
        ("float_integer_part", _) => finite(x.trunc()),
        ("sign", _) => Some(Float(if x == 0.0 { 0.0 } else { x.signum() })),
        _ => return None,
    })
}

/// `None` leaves the function to the meaning that both systems share.
pub fn binary(name: &str, left: Number, right: Number) -> Applied {
    Some(match (name, left, right) {
        ("/", Int(a), Int(b)) if a.checked_rem(b) == Some(0) => Some(Int(a / b)),
        ("//", Int(a), Int(b)) => a.checked_div(b).map(Int),
        ("rem", Int(a), Int(b)) => a.checked_rem(b).map(Int),
        ("gcd", Int(a), Int(b)) => common_divisor(a, b).map(Int),
        ("lcm", Int(a), Int(b)) => common_multiple(a, b).map(Int),
        ("div" | "mod", Int(_), Int(_)) => return None,
        ("//" | "rem" | "div" | "mod" | "gcd" | "lcm", _, _) => None,
        ("**" | "^", Int(a @ (1 | -1)), Int(b)) => Some(Int(if b % 2 == 0 { 1 } else { a })),
        ("log", _, _) => finite(libm::log(right.to_f64()) / libm::log(left.to_f64())),
        // Of an integer and a float that are equal, both functions give the float.
        ("min" | "max", Int(_), float @ Float(_)) | ("min" | "max", float @ Float(_), Int(_))
            if left.compare(right) == Ordering::Equal =>
        {
            Some(float)
        }
        _ => return None,
    })
}

fn common_divisor(a: i64, b: i64) -> Option<i64> {
    let (mut a, mut b) = (a.unsigned_abs(), b.unsigned_abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a.try_into().ok()
}

fn common_multiple(a: i64, b: i64) -> Option<i64> {
    match common_divisor(a, b)? {
        0 => Some(0),
        divisor => (a / divisor).checked_mul(b)?.checked_abs(),
    }
}
