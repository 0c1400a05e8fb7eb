//! The variables and strangers in a term.

use smallvec::SmallVec;

use super::repr::{Term, Var};
use crate::Id;

impl Term {
    /// The variables and strangers in the term, from left to right, with repeats.
    pub fn unnamed(&self) -> impl Iterator<Item = &Term> {
        let mut pending: SmallVec<[&Term; 8]> = smallvec::smallvec![self];
        std::iter::from_fn(move || {
            loop {
                let term = pending.pop()?;
                match term.as_compound() {
                    _ if term.is_named() => {}
                    Some((_, arguments)) => pending.extend(arguments.iter().rev()),
                    None => return Some(term),
                }
            }
        })
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.unnamed().filter_map(Term::as_var)
    }

    pub fn strangers(&self) -> impl Iterator<Item = &Term> {
        self.unnamed().filter(|term| term.as_var().is_none())
    }

    /// The term with each variable and stranger replaced.
    pub fn substitute(&self, replace: &mut impl FnMut(&Term) -> Term) -> Term {
        match self.as_compound() {
            _ if self.is_named() => self.clone(),
            Some((name, arguments)) => {
                Term::compound(name.clone(), arguments.iter().map(|term| term.substitute(replace)).collect())
            }
            None => replace(self),
        }
    }

    /// The term with each variable replaced by its entry in `values`.
    #[inline]
    pub fn instantiate(&self, values: &[Term]) -> Term {
        match self.as_var() {
            Some(var) => values[var.index()].clone(),
            None if !self.has_variables() => self.clone(),
            None => {
                self.substitute(&mut |leaf| leaf.as_var().map_or(leaf, |var| &values[var.index()]).clone())
            }
        }
    }
}
