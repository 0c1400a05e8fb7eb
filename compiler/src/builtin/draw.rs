//! One of the items of a list.

use super::chance::{self, Distribution};
use super::{Fault, Solutions, evaluate};
use crate::term::Term;

/// The items, and how likely each is, for `kind(List, Weights)`.
///
/// | kind | the list has |
/// | --- | --- |
/// | `uniform` | values |
/// | `discrete`, `finite` | `Value:Probability` |
/// | `weighted` | values, whose weights are in the second list |
/// | `pairs` | `(Weight, Value)` |
pub fn options(annotation: &Term) -> Result<(Vec<Term>, Distribution), Fault> {
    let Some((kind, [list, weights])) = annotation.as_callable() else {
        unreachable!("the reader writes it")
    };
    let listed = items(list)?;
    let pair = |operator: &'static str, is_reversed: bool| {
        let split = move |item: &Term| match item.as_callable() {
            Some((name, [a, b])) if name == operator => {
                Ok(if is_reversed { (b.clone(), a.clone()) } else { (a.clone(), b.clone()) })
            }
            _ => Err(Fault::NotAPair(item.clone(), operator)),
        };
        listed.iter().map(split).collect::<Result<(Vec<Term>, Vec<Term>), Fault>>()
    };
    let (values, weights) = match kind {
        // Distributional clauses put the probability first. Such a list is read so where nothing else makes sense.
        "finite" if pair(":", false)?.1.iter().any(|weight| evaluate(weight).is_err()) => pair(":", true)?,
        "discrete" | "finite" => pair(":", false)?,
        "pairs" => pair(",", true)?,
        "weighted" => (listed, items(weights)?),
        _ => (listed.clone(), vec![Term::int(1); listed.len()]),
    };
    if matches!(kind, "discrete" | "finite") {
        let chances = chance::probabilities(weights).map_err(|bad| Fault::Chances(bad.to_string()))?;
        return Ok((values, chances));
    }
    let numbers: Vec<f64> =
        weights.iter().map(|weight| Ok(evaluate(weight)?.to_f64())).collect::<Result<_, Fault>>()?;
    let sum: f64 = numbers.iter().sum();
    let problem = match values.len() {
        count if count != numbers.len() => format!("there are {count} values and {} weights", numbers.len()),
        1.. if numbers.iter().any(|&weight| weight < 0.0) || sum == 0.0 || !sum.is_finite() => {
            "weights are finite and at least 0, and not all 0".into()
        }
        _ => {
            return Ok((
                values,
                Distribution { annotations: numbers.iter().map(|weight| weight / sum).collect(), none: 0.0 },
            ));
        }
    };
    Err(Fault::Chances(problem))
}

/// The list without one of its items.
pub fn without(values: &[Term], index: usize) -> Term {
    Term::list(values[..index].iter().chain(&values[index + 1..]).cloned(), Term::nil())
}

/// The arguments are the kind, the two lists, and an item's index, value and rest. A rest of `none` is not wanted.
pub(super) fn solve(arguments: &[Term]) -> Result<Solutions, Fault> {
    let [kind, list, weights, index, value, rest] = arguments else { unreachable!("it has six arguments") };
    let (values, _) =
        options(&Term::compound(kind.clone(), [list.clone(), weights.clone()].into_iter().collect()))?;
    let fitting = values.iter().enumerate().filter(|(_, item)| !value.is_named() || *item == value);
    let solution = |(position, item): (usize, &Term)| {
        let others = if rest.as_symbol() == Some("none") { rest.clone() } else { without(&values, position) };
        Term::apply("drawn", [Term::int(position as i64), item.clone(), others])
    };
    Ok(Solutions::OneOf(
        Term::apply("drawn", [index, value, rest].map(Term::clone)),
        fitting.map(solution).collect(),
    ))
}

fn items(list: &Term) -> Result<Vec<Term>, Fault> {
    let (items, end) = list.unlist();
    if end.is_nil() { Ok(items.into_iter().cloned().collect()) } else { Err(Fault::NotAList(list.clone())) }
}
