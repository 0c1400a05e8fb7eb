//! Numbers just below 1, between their digits and their distance from 1.
//!
//! A double has about 16 digits, so it rounds 0.99999999999999999999 to 1, and an event that is merely
//! rare becomes impossible. Such a number is kept as its complement, which a double holds to all its digits.

use super::repr::{Repr, Term};

/// Below this complement, a double has more than three digits fewer of it than of the number.
pub const NEAR_ONE: f64 = 1e-3;
/// A double stands while it has ten digits right, of a number and of its distance from 1. That is one
/// more than a snapshot shows.
pub const TOLERANCE: f64 = 1e-10;

impl Term {
    /// The float with these digits, if it fits a double without becoming infinite or zero.
    pub fn decimal(text: &str) -> Option<Term> {
        let value: f64 = text.parse().ok()?;
        if text.len() > f64::DIGITS as usize
            && (1.0 - NEAR_ONE..=1.0).contains(&value)
            && let Some(complement) = complement_of_digits(text)
        {
            return complement.is_normal().then(|| nearest(value, complement));
        }
        let is_zero =
            || !text.split(['e', 'E']).next().unwrap_or(text).contains(|digit| matches!(digit, '1'..='9'));
        (value.is_normal() || value == 0.0 && is_zero()).then(|| Term::float(value))
    }

    /// The float `1 − complement`, for a small positive complement.
    pub fn one_minus(complement: f64) -> Term {
        nearest(digits_of_complement(complement).parse().expect("digits"), complement)
    }
}

fn nearest(rounded: f64, complement: f64) -> Term {
    let kept = complement_of_digits(&rounded.to_string()).unwrap_or(0.0);
    if (kept - complement).abs() <= TOLERANCE * complement {
        Term::float(rounded)
    } else {
        Term(Repr::OneMinus(complement))
    }
}

/// `1 − x` for the decimal `x`, if that is just below 1. It is rounded only once, after the subtraction.
pub fn complement_of_digits(text: &str) -> Option<f64> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.trim_start_matches('+').split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let digits = digits.trim_start_matches(['+', '0']);
    let places = (fraction.len() as i64).checked_sub(exponent.parse().ok()?)?;
    if places != digits.len() as i64 || !digits.starts_with("999") {
        return None;
    }
    format!("0.{}", tens_complement(digits)).parse().ok()
}

/// The digits of `1 − complement`, which [`complement_of_digits`] takes back to `complement`.
pub(super) fn digits_of_complement(complement: f64) -> String {
    format!("0.{}", tens_complement(complement.to_string().trim_start_matches("0").trim_start_matches('.')))
}

/// The digits after the point of `1 − 0.digits`.
fn tens_complement(digits: &str) -> String {
    let digits = digits.trim_end_matches('0');
    let opposite =
        |(place, digit): (usize, u8)| char::from(b'9' - (digit - b'0') + u8::from(place + 1 == digits.len()));
    digits.bytes().enumerate().map(opposite).collect()
}

#[cfg(test)]
mod tests {
    use crate::term::Term;

    #[test]
    fn a_number_near_one_is_the_same_term_however_it_is_written() {
        let read = |text| Term::decimal(text).unwrap();
        let texts = ["0.99999999999999999999", "9.9999999999999999999e-1", "+.999999999999999999990"];
        assert_eq!(texts.map(read), [(); 3].map(|()| Term::one_minus(1e-20)));
        assert_eq!(read("99999999999999999999E-20"), Term::one_minus(1e-20));
        assert_eq!([read("0.9999990"), Term::one_minus(1e-6)], [(); 2].map(|()| Term::float(0.999999)));
        assert_eq!(read("0.099999999999999999999"), Term::float(0.1));
    }

    #[test]
    fn such_numbers_are_ordered_and_read_back_as_they_print() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let complement = (1.0 + random.f64()) * 10_f64.powi(-random.i32(4..300));
            let [low, high] = [2.0 * complement, complement].map(Term::one_minus);
            assert_eq!(Term::decimal(&high.to_string()).unwrap(), high);
            assert!(Term::float(0.999) < low && low < high && high < Term::float(1.0) && high < Term::int(1));
        }
    }
}
