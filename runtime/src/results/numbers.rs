use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

/// What the strangers that are numbers must satisfy. Any values that do will serve.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UnknownNumbers {
    /// Comparisons that must all hold, such as `_2 =< _1 + 30`. In JSON it is `where`.
    #[serde(rename = "where", default, skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<String>,
    /// Such values, by stranger.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub example: BTreeMap<String, Quantity>,
}

/// An exact number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Quantity {
    /// A whole number.
    Integer(i64),
    /// The number that this is printed as.
    Decimal(f64),
    /// Any other, as its digits or as a fraction like `46/3`.
    Exact(String),
}

impl UnknownNumbers {
    /// The conditions, with a lower and an upper bound on one stranger as a chain: `0 < _1 =< 30`.
    pub fn chained(&self) -> Vec<String> {
        let (mut chained, mut rest) = (Vec::new(), &self.conditions[..]);
        while let [first, others @ ..] = rest {
            let chain = others.first().and_then(|second| chain(first, second));
            rest = &others[usize::from(chain.is_some())..];
            chained.push(chain.unwrap_or_else(|| first.clone()));
        }
        chained
    }

    /// The example, as `_1 = 3` and so on, in the order of the strangers.
    pub fn equations(&self) -> Vec<String> {
        let mut values: Vec<_> = self.example.iter().collect();
        values.sort_by_key(|(stranger, _)| stranger.len());
        values.into_iter().map(|(stranger, value)| format!("{stranger} = {value}")).collect()
    }
}

fn chain(lower: &str, upper: &str) -> Option<String> {
    let reversed =
        |(operator, reverse)| lower.split_once(operator).map(|(subject, bound)| (subject, bound, reverse));
    let (subject, bound, operator) = [(" > ", "<"), (" >= ", "=<")].into_iter().find_map(reversed)?;
    let rest = upper.strip_prefix(subject)?;
    (rest.starts_with(" < ") || rest.starts_with(" =< ")).then(|| format!("{bound} {operator} {upper}"))
}

impl Display for Quantity {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Quantity::Integer(value) => value.fmt(out),
            Quantity::Decimal(value) => value.fmt(out),
            Quantity::Exact(text) => text.fmt(out),
        }
    }
}
