//! Comparisons on unknown numbers, in a form in which equal ones look alike.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

use super::Builtin;
use super::linear::{Linear, NotLinear, Rational, floor, magnitude, sign};
use crate::term::{Renaming, Term};

/// Says how a sum stands to 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Comparison {
    pub sum: Linear<Term>,
    pub relation: Relation,
    pub over: Over,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Relation {
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

/// What a comparison makes of its strangers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Over {
    Rationals,
    Integers,
    /// It only keeps a stranger from being another term, and makes no number of it.
    Terms,
}

impl Comparison {
    pub fn new(sum: Linear<Term>, relation: Relation, over: Over) -> Comparison {
        let is_symmetric = matches!(relation, Relation::Equal | Relation::Unequal);
        let is_reversed = is_symmetric && sum.terms.last().is_some_and(|(_, last)| sign(last).is_lt());
        Comparison { sum: if is_reversed { sum.negated() } else { sum }.reduced(), relation, over }
    }

    /// What a built-in that [compares](Builtin::compares) says of its two arguments.
    pub fn of(builtin: Builtin, arguments: &[Term]) -> Result<Comparison, NotLinear> {
        let (left, right) = (Linear::of(&arguments[0])?, Linear::of(&arguments[1])?);
        let excess = left.plus(&Rational::NEG_ONE, &right);
        let (sum, relation) = match builtin.over_rationals() {
            Builtin::Less => (excess.negated(), Relation::Greater),
            Builtin::AtMost => (excess.negated(), Relation::AtLeast),
            Builtin::Greater => (excess, Relation::Greater),
            Builtin::AtLeast => (excess, Relation::AtLeast),
            Builtin::OtherValue => (excess, Relation::Unequal),
            _ => (excess, Relation::Equal),
        };
        let over = if builtin.over_rationals() == builtin { Over::Rationals } else { Over::Integers };
        Ok(Comparison::new(sum, relation, over))
    }

    /// That two terms, each a stranger or a number, have different values.
    pub fn apart(left: &Term, right: &Term) -> Option<Comparison> {
        let sum = Linear::of(left).ok()?.plus(&Rational::NEG_ONE, &Linear::of(right).ok()?);
        Some(Comparison::new(sum, Relation::Unequal, Over::Terms))
    }

    pub fn complement(&self) -> Comparison {
        Comparison::new(self.sum.negated(), self.relation.complement(), self.over)
    }

    pub fn is_on_integers(&self) -> bool {
        self.over == Over::Integers
    }

    pub fn renamed(&self, renaming: &mut Renaming) -> Comparison {
        Comparison::new(self.sum.map(|stranger| renaming.strangers(stranger)), self.relation, self.over)
    }

    /// Whether it holds, if no unknown has a say in that.
    pub fn truth(&self) -> Option<bool> {
        self.sum.terms.is_empty().then(|| self.relation.holds_of(&self.sum.constant))
    }
}

impl Relation {
    /// How the negative of a sum stands to 0, if the sum does not stand so.
    pub fn complement(self) -> Relation {
        match self {
            Relation::Greater => Relation::AtLeast,
            Relation::AtLeast => Relation::Greater,
            Relation::Equal => Relation::Unequal,
            Relation::Unequal => Relation::Equal,
        }
    }

    pub fn holds_of(self, sum: &Rational) -> bool {
        match self {
            Relation::Greater => sign(sum).is_gt(),
            Relation::AtLeast => sign(sum).is_ge(),
            Relation::Equal => sum.is_zero(),
            Relation::Unequal => !sum.is_zero(),
        }
    }
}

/// With its last unknown alone on the left, as in `_2 =< _1 + 30`.
impl Display for Comparison {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let is_reversed = self.sum.terms.last().is_some_and(|(_, last)| sign(last).is_lt());
        let mut rest = if is_reversed { self.sum.clone() } else { self.sum.negated() };
        if decimal(&rest.constant).is_none() {
            rest = rest.times(&rest.constant.denominator().clone().into());
        }
        let subject = Linear { terms: Vec::from_iter(rest.terms.pop()), constant: Rational::ZERO }.negated();
        let [plain, whole] = match (self.relation, is_reversed) {
            (Relation::Greater, false) => [Builtin::Greater, Builtin::IntegerGreater],
            (Relation::Greater, true) => [Builtin::Less, Builtin::IntegerLess],
            (Relation::AtLeast, false) => [Builtin::AtLeast, Builtin::IntegerAtLeast],
            (Relation::AtLeast, true) => [Builtin::AtMost, Builtin::IntegerAtMost],
            (Relation::Equal, _) => [Builtin::SameValue, Builtin::IntegerEqual],
            (Relation::Unequal, _) => [Builtin::OtherValue, Builtin::IntegerUnequal],
        };
        let operator = if self.over == Over::Integers { whole } else { plain }.name();
        write!(out, "{} {operator} {}", text(&subject), text(&rest))
    }
}

/// What is added comes before what is taken away.
fn text(sum: &Linear<Term>) -> String {
    let number =
        |value: &Rational| decimal(&magnitude(value)).unwrap_or_else(|| magnitude(value).to_string());
    let multiple = |(unknown, factor): &(Term, Rational)| match magnitude(factor).is_one() {
        true => (sign(factor).is_lt(), unknown.to_string()),
        false => (sign(factor).is_lt(), format!("{}*{unknown}", number(factor))),
    };
    let mut parts: Vec<(bool, String)> = sum.terms.iter().map(multiple).collect();
    if parts.is_empty() || !sum.constant.is_zero() {
        parts.push((sign(&sum.constant).is_lt(), number(&sum.constant)));
    }
    parts.sort_by_key(|&(is_negative, _)| is_negative);
    let signed = |(position, (is_negative, part)): (usize, (bool, String))| {
        [["", "-"], [" + ", " - "]][usize::from(position > 0)][usize::from(is_negative)].to_owned() + &part
    };
    parts.into_iter().enumerate().map(signed).collect()
}

/// The digits of a number's magnitude, unless they go on for ever.
pub fn decimal(value: &Rational) -> Option<String> {
    let value = magnitude(value);
    let (mut digits, mut rest) = (floor(&value).to_string(), &value - floor(&value));
    // Each digit takes a 2 and a 5 out of the denominator, and there are no more of those than it has bits.
    for place in 0..4 * value.denominator().to_string().len() {
        if rest.is_zero() {
            break;
        }
        rest *= Rational::from(10);
        digits += &format!("{}{}", if place == 0 { "." } else { "" }, floor(&rest));
        rest -= floor(&rest);
    }
    rest.is_zero().then_some(digits)
}
