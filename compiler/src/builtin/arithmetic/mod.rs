//! The value of an expression.
//!
//! It is what ProbLog computes, in [`float`], unless a number just below 1 has cost that its digits. Then
//! it is the [`precise`] value. In cplint's files some functions are those of [`prolog`].

mod float;
mod precise;
mod prolog;

pub use self::float::Number;
use self::float::{Dialect, in_doubles};
pub use self::precise::Precise;
use super::Fault;
use crate::term::{NEAR_ONE, TOLERANCE, Term};

/// ProbLog rounds the result of `is` to this many decimal places.
const PLACES: usize = 15;
const LAST_PLACE: f64 = 1e-15;
/// A change by less than this share of a number is taken for a rounding error.
const NEGLIGIBLE_SHARE: f64 = 1e-14;
/// A decimal of up to 12 places is an integer divided by this.
const SHORT_DECIMALS: f64 = 1e12;

/// What `is` gives for a ground expression.
///
/// ProbLog's rounding makes `0.1 + 0.2` the term `0.3`, and programs rely on that. But it also turns `1e-20` into 0,
/// and takes digits from `1/3`. So it is followed only where it restores the short decimal that is the true result.
pub fn result(term: &Term) -> Result<Number, Fault> {
    let number = evaluate(term)?;
    let (Number::Float(value), None) = (number, term.as_in_prolog()) else { return Ok(number) };
    let short = (value * SHORT_DECIMALS).round() / SHORT_DECIMALS;
    if short == value
        || (short - value).abs() > LAST_PLACE
        || format!("{value:.PLACES$}").parse() != Ok(short)
    {
        return Ok(number);
    }
    // After a cancellation, as in `0.1 + 0.2 - 0.3`, the rounding error may be much or all of the value.
    let is_true_result = |(precise, short): (Precise, Precise)| (precise - short).to_f64() == 0.0;
    let is_restored = (short - value).abs() < NEGLIGIBLE_SHARE * value.abs()
        || Precise::of(term).zip(Precise::of(&Term::float(short))).is_some_and(is_true_result);
    Ok(if is_restored { Number::Float(short) } else { number })
}

/// The value of a ground expression.
pub fn evaluate(term: &Term) -> Result<Number, Fault> {
    let mut was_near_one = false;
    let plain = in_doubles(term, Dialect::Problog, &mut |number| {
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
