//! The rule for what counts as a probability, for the program's text and for data alike.

use smallvec::SmallVec;

use super::{Precise, evaluate};
use crate::term::Term;

/// How far annotations may sum past 1, as they do when a table was saved in 32-bit floats.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadProbability {
    #[error("the probability `{1}` is not a number")]
    NotANumber(usize, Term),
    #[error("the probability {1} is not between 0 and 1")]
    OutOfRange(usize, f64),
    #[error("the probabilities of these heads sum to {0}, which is more than 1")]
    Sum(f64),
}

/// The probabilities of one choice. Each is right to its last digit, however small, so their sum can
/// miss 1 by what that digit is worth; where `none` is 0, by as much as authors round.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    pub annotations: SmallVec<[f64; 2]>,
    /// What the annotations leave.
    pub none: f64,
}

impl BadProbability {
    /// The annotation at fault, or `None` if all are.
    pub fn position(&self) -> Option<usize> {
        match *self {
            BadProbability::NotANumber(position, _) | BadProbability::OutOfRange(position, _) => {
                Some(position)
            }
            BadProbability::Sum(_) => None,
        }
    }
}

/// The values of the ground annotations of one clause or constraint.
pub fn probabilities(annotations: impl IntoIterator<Item = Term>) -> Result<Distribution, BadProbability> {
    let (mut values, mut rest) = (SmallVec::new(), Precise::ONE);
    for (position, term) in annotations.into_iter().enumerate() {
        let plain = evaluate(&term).map_err(|_| BadProbability::NotANumber(position, term.clone()))?.to_f64();
        let is_probability = |value: f64| (0.0..=1.0).contains(&value);
        // In doubles `1 - 0.9 - 0.1` is below 0, and precisely so is `1 - 1/3 - 0.6666666666666667`.
        let precise = Precise::of(&term)
            .filter(|precise| is_probability(precise.to_f64()))
            .or_else(|| Precise::of(&Term::float(plain)).filter(|_| is_probability(plain)))
            .ok_or(BadProbability::OutOfRange(position, plain))?;
        values.push(precise.to_f64());
        rest = rest - precise;
    }
    match rest.to_f64() {
        rest if rest < -ROUNDING => Err(BadProbability::Sum(((1.0 - rest) * 1e12).round() / 1e12)),
        rest => Ok(Distribution { annotations: values, none: rest.max(0.0) }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{FileId, Id, syntax};

    fn terms(text: &str) -> Vec<Term> {
        let parsed = syntax::parse(FileId::new(0), &format!("{text} ."));
        parsed.statements[0]
            .operands(";")
            .iter()
            .map(|tree| tree.to_term(&mut |_, _| unreachable!()))
            .collect()
    }

    fn none(annotations: Vec<Term>) -> f64 {
        probabilities(annotations).unwrap().none
    }

    /// Each complement is from a series, or from tables of the function.
    const RARE: [(&str, f64); 16] = [
        ("0.99999999999999999999", 1e-20),
        ("1 - 5.0e-17", 5e-17),
        ("1 - 1.23456789e-13", 1.23456789e-13),
        ("1.0 - 1e-150 * 1e-150", 1e-300),
        ("1 - 1e-20 - 2e-20", 3e-20),
        ("(1 - 1e-20) * (1 - 2e-20)", 3e-20),
        ("(1 - 1e-30) ** 1000", 1e-27),
        ("sqrt(1 - 2e-40)", 1e-40),
        ("exp(-1e-19 * 24)", 2.4e-18),
        ("1 - (1 - exp(-1e-19 * 24))", 2.4e-18),
        ("1 / (1 + 1e-40)", 1e-40),
        ("1e15 / (1e15 + 0.001)", 1e-18),
        ("(1000000000000000000 - 1) / 1000000000000000000", 1e-18),
        ("max(0.5, min(1, 1 - 1e-25))", 1e-25),
        ("1 - 2 ** -100", 7.888609052210118e-31),
        ("0.5 * erfc(-10 / sqrt(2))", 7.619853024160527e-24),
    ];

    #[test]
    fn a_small_complement_is_kept_in_an_annotation_and_through_a_variable() {
        for (text, expected) in RARE {
            let computed = evaluate(&terms(text)[0]).unwrap().to_term();
            let back = evaluate(&Term::apply("-", [Term::int(1), computed.clone()])).unwrap().to_f64();
            for found in [none(terms(text)), none(vec![computed]), back] {
                assert!((found / expected - 1.0).abs() < 1e-12, "{text}: {found:e}");
            }
        }
    }

    #[test]
    fn the_heads_of_a_disjunction_leave_what_they_were_meant_to() {
        for (text, expected) in [
            ("1 - 3e-20 ; 1e-20", 2e-20),
            ("0.3 * (1 - 1e-18) ; 0.7 * (1 - 1e-18)", 1e-18),
            ("0.5 ; 0.499999999999", 1e-12),
            ("1 - 1e-20 ; 1e-20", 0.0),
            ("1/3 ; 1/3 ; 1/3", 0.0),
            ("0.3333333333333333 ; 0.3333333333333333 ; 0.3333333333333333", 0.0),
            ("0.9 ; 0.1 ; 1 - 0.9 - 0.1", 0.0),
            ("0.6000000238418579 ; 0.4000000059604645", 0.0),
            ("sqrt(0.5) * sqrt(2)", 0.0),
        ] {
            assert!((none(terms(text)) - expected).abs() <= 1e-12 * expected, "{text}");
        }
        assert_eq!(probabilities(terms("0.6 ; 0.400002")), Err(BadProbability::Sum(1.000002)));
    }

    #[test]
    fn other_arithmetic_gives_what_doubles_do() {
        for (text, expected) in [
            ("0.1 + 0.2", 0.1 + 0.2),
            ("0.7 + 0.2 + 0.1", 0.7 + 0.2 + 0.1),
            ("1 - (0.7 + 0.2 + 0.1)", 1.0 - (0.7 + 0.2 + 0.1)),
            ("1 - 0.9999", 1.0 - 0.9999),
            ("exp(-0.001 * 0.024)", libm::exp(-0.001 * 0.024)),
        ] {
            assert_eq!(evaluate(&terms(text)[0]).unwrap().to_term(), Term::float(expected), "{text}");
        }
        for divisor in (1..2000).map(f64::from) {
            let product = Term::apply("*", [Term::float(1.0 / divisor), Term::float(divisor)]);
            assert_eq!(evaluate(&product).unwrap().to_term(), Term::float(1.0 / divisor * divisor));
        }
    }
}
