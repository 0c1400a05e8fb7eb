//! The value of an expression.
//!
//! It is what ProbLog computes, in [`float`], unless a number just below 1 has cost that its digits. Then
//! it is the [`precise`] value.

mod float;
mod precise;

pub use self::float::Number;
use self::float::in_doubles;
pub use self::precise::Precise;
use super::Fault;
use crate::term::{NEAR_ONE, TOLERANCE, Term};

/// The value of a ground expression.
pub fn evaluate(term: &Term) -> Result<Number, Fault> {
    let mut was_near_one = false;
    let plain = in_doubles(term, &mut |number| {
        was_near_one |= (number.to_f64() - 1.0).abs() < NEAR_ONE && !matches!(number, Number::Int(_));
    });
    // `min(1, P)` is the integer 1 where doubles cannot tell the two apart.
    let is_open_to_doubt = match &plain {
        Ok(Number::Int(value)) => *value == 1,
        Ok(_) => true,
        Err(fault) => matches!(fault, Fault::Undefined(_)),
    };
    if !was_near_one || !is_open_to_doubt || term.is_number() {
        return plain;
    }
    let Some(precise) = Precise::of(term) else { return plain };
    let complement = Precise::ONE - precise;
    let is_near_one = complement.to_f64() > 0.0 && complement.to_f64() < NEAR_ONE;
    let is_wrong = match plain.as_ref().ok().and_then(|plain| Precise::of(&plain.to_term())) {
        Some(plain) if is_near_one => complement.refutes((Precise::ONE - plain).to_f64(), TOLERANCE),
        Some(plain) => precise.refutes(plain.to_f64(), TOLERANCE),
        None => plain.is_err(),
    };
    match is_wrong {
        false => plain,
        true if is_near_one => Ok(Number::OneMinus(complement.to_f64())),
        true => Ok(Number::Float(precise.to_f64())),
    }
}
