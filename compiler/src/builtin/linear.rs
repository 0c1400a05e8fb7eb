//! Linear sums, in exact numbers.

use std::cmp::Ordering;

pub use dashu_ratio::RBig as Rational;
use serde::{Deserialize, Serialize};

use super::evaluate;
use crate::term::{Term, View};
use crate::time;

/// A constant, plus a multiple of each of some unknowns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Linear<Unknown> {
    /// In the order of the unknowns, and without a coefficient of 0.
    pub terms: Vec<(Unknown, Rational)>,
    pub constant: Rational,
}

/// The part of an expression that keeps it from being a linear sum.
#[derive(Clone, Debug, PartialEq)]
pub struct NotLinear(pub Term);

impl<Unknown: Clone + Ord> Linear<Unknown> {
    pub fn constant(constant: Rational) -> Self {
        Linear { terms: Vec::new(), constant }
    }

    pub fn unknown(unknown: Unknown) -> Self {
        Linear { terms: vec![(unknown, Rational::ONE)], constant: Rational::ZERO }
    }

    pub fn unknowns(&self) -> impl Iterator<Item = &Unknown> {
        self.terms.iter().map(|(unknown, _)| unknown)
    }

    pub fn coefficient(&self, unknown: &Unknown) -> Option<&Rational> {
        self.terms.iter().find(|(other, _)| other == unknown).map(|(_, coefficient)| coefficient)
    }

    pub fn times(&self, factor: &Rational) -> Self {
        if factor.is_zero() {
            return Linear::constant(Rational::ZERO);
        }
        let terms =
            self.terms.iter().map(|(unknown, coefficient)| (unknown.clone(), product(coefficient, factor)));
        Linear { terms: terms.collect(), constant: product(&self.constant, factor) }
    }

    pub fn negated(&self) -> Self {
        self.times(&Rational::NEG_ONE)
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: &Rational, other: &Self) -> Self {
        let scaled =
            other.terms.iter().map(|(unknown, coefficient)| (unknown.clone(), product(coefficient, factor)));
        Linear::sum(
            self.terms.iter().cloned().chain(scaled),
            &self.constant + product(&other.constant, factor),
        )
    }

    /// The sum with `value` in place of an unknown.
    pub fn with(&self, unknown: &Unknown, value: &Self) -> Self {
        let change = value.plus(&Rational::NEG_ONE, &Linear::unknown(unknown.clone()));
        self.coefficient(unknown).map_or_else(|| self.clone(), |coefficient| self.plus(coefficient, &change))
    }

    pub fn map<Other: Clone + Ord>(&self, mut rename: impl FnMut(&Unknown) -> Other) -> Linear<Other> {
        let terms = self.terms.iter().map(|(unknown, coefficient)| (rename(unknown), coefficient.clone()));
        Linear::sum(terms, self.constant.clone())
    }

    pub fn value(&self, of: impl Fn(&Unknown) -> Rational) -> Rational {
        self.terms.iter().fold(self.constant.clone(), |sum, (unknown, factor)| sum + factor * of(unknown))
    }

    /// The positive multiple whose coefficients are integers without a common divisor.
    pub fn reduced(self) -> Self {
        if self.terms.iter().all(|(_, coefficient)| is_unit(coefficient)) {
            return self;
        }
        let divisor =
            self.terms.iter().fold(Rational::ZERO, |divisor, (_, next)| common_divisor(divisor, next));
        if divisor.is_zero() || divisor.is_one() { self } else { self.times(&(Rational::ONE / divisor)) }
    }

    fn sum(terms: impl Iterator<Item = (Unknown, Rational)>, constant: Rational) -> Self {
        let mut terms: Vec<_> = terms.collect();
        terms.sort_by(|(a, _), (b, _)| a.cmp(b));
        terms.dedup_by(|(unknown, coefficient), (kept, total)| {
            (unknown == kept).then(|| *total += &*coefficient).is_some()
        });
        terms.retain(|(_, coefficient)| !coefficient.is_zero());
        Linear { terms, constant }
    }
}

impl Linear<Term> {
    /// An expression as a sum of its strangers and variables. A float counts as the decimal that it is written as.
    pub fn of(term: &Term) -> Result<Self, NotLinear> {
        let refusal = || NotLinear(term.clone());
        let (one, minus_one) = (&Rational::ONE, &Rational::NEG_ONE);
        Ok(match (term.view(), term.as_callable()) {
            (View::Var(_) | View::Stranger(_), _) => Linear::unknown(term.clone()),
            (View::Int(value), _) => Linear::constant(value.into()),
            (View::Float(value), _) => Linear::constant(decimal(value).ok_or_else(refusal)?),
            _ if let Some(value) = term.as_computed() => Linear::of(value)?,
            _ if let Some(inner) = term.as_in_prolog() => Linear::of(&with_prolog_values(inner))?,
            (_, Some(("+", [a]))) => Linear::of(a)?,
            (_, Some(("-", [a]))) => Linear::of(a)?.negated(),
            (_, Some((name, [a]))) if let Some(seconds) = time::unit(name) => {
                Linear::of(a)?.times(&seconds.into())
            }
            (_, Some(("+", [a, b]))) => Linear::of(a)?.plus(one, &Linear::of(b)?),
            (_, Some(("-", [a, b]))) => Linear::of(a)?.plus(minus_one, &Linear::of(b)?),
            (_, Some(("*", [a, b]))) => match (Linear::of(a)?, Linear::of(b)?) {
                (factor, sum) | (sum, factor) if factor.terms.is_empty() => sum.times(&factor.constant),
                _ => return Err(refusal()),
            },
            (_, Some(("/", [a, b]))) => match Linear::of(b)? {
                Linear { terms, constant } if terms.is_empty() && !constant.is_zero() => {
                    Linear::of(a)?.times(&(one / constant))
                }
                _ => return Err(refusal()),
            },
            _ if term.is_named() => Linear::of(&evaluate(term).map_err(|_| refusal())?.to_term())?,
            _ => return Err(refusal()),
        })
    }
}

/// The expression with each part that has no unknown replaced by its value in Prolog's arithmetic.
fn with_prolog_values(term: &Term) -> Term {
    match term.as_compound() {
        // These are Prolog's too, and in a sum they are taken exactly.
        Some((name, parts))
            if !term.is_named() || matches!(name.as_symbol(), Some("+" | "-" | "*" | "/")) =>
        {
            Term::compound(name.clone(), parts.iter().map(with_prolog_values).collect())
        }
        Some(_) => {
            evaluate(&Term::in_prolog(term.clone())).map_or_else(|_| term.clone(), |value| value.to_term())
        }
        None => term.clone(),
    }
}

/// Most factors are 1 or -1, which need no common divisor found.
fn product(value: &Rational, factor: &Rational) -> Rational {
    match factor {
        _ if factor.is_one() => value.clone(),
        _ if is_unit(factor) => -value,
        _ => value * factor,
    }
}

pub fn sign(value: &Rational) -> Ordering {
    value.cmp(&Rational::ZERO)
}

pub fn magnitude(value: &Rational) -> Rational {
    if sign(value).is_lt() { -value } else { value.clone() }
}

pub fn is_unit(value: &Rational) -> bool {
    value.is_one() || *value == Rational::NEG_ONE
}

pub fn floor(value: &Rational) -> Rational {
    value.floor().into()
}

/// The greatest number of which both are whole multiples, by Euclid's algorithm.
fn common_divisor(mut a: Rational, b: &Rational) -> Rational {
    let mut b = magnitude(b);
    while !a.is_zero() {
        (a, b) = (&b - floor(&(&b / &a)) * &a, a);
    }
    b
}

fn decimal(value: f64) -> Option<Rational> {
    let text = value.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}{fraction}/1{}", "0".repeat(fraction.len())).parse().ok()
}
