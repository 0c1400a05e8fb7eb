//! Prolog's standard order of terms, with strangers after everything that has a name.

use std::cmp::Ordering;

use super::repr::{Term, View};

impl Ord for Term {
    fn cmp(&self, other: &Term) -> Ordering {
        let (mut left, mut right) = (self, other);
        // Only the first pair of arguments that differ matters, so this is a loop.
        loop {
            (left, right) = match (left.view(), right.view()) {
                (View::Var(a), View::Var(b)) => return a.cmp(&b),
                (View::Int(a), View::Int(b)) => return a.cmp(&b),
                (View::Float(a), View::Float(b)) => {
                    // Among numbers that round alike, the plain double comes last.
                    return a.total_cmp(&b).then_with(|| complement(right).total_cmp(&complement(left)));
                }
                (View::Float(a), View::Int(b)) => return a.total_cmp(&(b as f64)).then(Ordering::Less),
                (View::Int(a), View::Float(b)) => return (a as f64).total_cmp(&b).then(Ordering::Greater),
                (View::Symbol(a), View::Symbol(b)) | (View::String(a), View::String(b)) => return a.cmp(b),
                (View::Stranger(_), View::Stranger(_)) if left == right => return Ordering::Equal,
                (View::Stranger(a), View::Stranger(b)) => return a.cmp(b),
                (View::Compound(_, a), View::Compound(_, b)) if a.len() != b.len() => {
                    return a.len().cmp(&b.len());
                }
                (View::Compound(f, a), View::Compound(g, b)) => {
                    match std::iter::once((f, g)).chain(a.iter().zip(b)).find(|(a, b)| a != b) {
                        Some(pair) => pair,
                        None => return Ordering::Equal,
                    }
                }
                (a, b) => return rank(a).cmp(&rank(b)),
            };
        }
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Term) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn complement(float: &Term) -> f64 {
    float.as_one_minus().unwrap_or(0.0)
}

fn rank(view: View) -> u8 {
    match view {
        View::Var(_) => 0,
        View::Int(_) | View::Float(_) => 1,
        View::Symbol(_) => 2,
        View::String(_) => 3,
        View::Compound(..) => 4,
        View::Stranger(_) => 5,
    }
}
