//! The rule for what counts as a probability, for the program's text and for data alike.

use crate::builtin::evaluate;
use crate::term::Term;

/// How far annotations may sum past 1, since authors round them: three times 0.3333333334, say.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BadProbability {
    #[error("the probability `{1}` is not a number")]
    NotANumber(usize, Term),
    #[error("the probability {1} is not between 0 and 1")]
    OutOfRange(usize, f64),
    #[error("the probabilities of these heads sum to {0}, which is more than 1")]
    Sum(f64),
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
pub fn probabilities(annotations: impl IntoIterator<Item = Term>) -> Result<Vec<f64>, BadProbability> {
    let value = |(position, term): (usize, Term)| match evaluate(&term).map(|number| number.to_f64()) {
        Ok(value) if (0.0..=1.0).contains(&value) => Ok(value),
        Ok(value) => Err(BadProbability::OutOfRange(position, value)),
        Err(_) => Err(BadProbability::NotANumber(position, term)),
    };
    let values: Vec<f64> = annotations.into_iter().enumerate().map(value).collect::<Result<_, _>>()?;
    let sum: f64 = values.iter().sum();
    if sum > 1.0 + ROUNDING { Err(BadProbability::Sum((sum * 1e12).round() / 1e12)) } else { Ok(values) }
}
