//! Unification.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::repr::{Term, Terms, Var};
use crate::Id;

/// Values for variables, and for the strangers that a match has had to name.
#[derive(Clone, Debug, Default, Hash, serde::Serialize, serde::Deserialize)]
pub struct Bindings {
    /// An unbound variable is its own value.
    values: SmallVec<[Term; 4]>,
    namings: Vec<(Term, Term)>,
}

impl Bindings {
    /// Bindings for `count` variables, none of them bound.
    #[inline]
    pub fn unbound(count: usize) -> Bindings {
        Bindings { values: (0..count).map(|index| Term::var(Var::new(index))).collect(), namings: Vec::new() }
    }

    /// Each variable's value, which may mention other bound variables.
    pub fn values(&self) -> &[Term] {
        &self.values
    }

    /// The strangers that were given a value, with that value.
    pub fn namings(&self) -> &[(Term, Term)] {
        &self.namings
    }

    pub fn fresh(&mut self) -> Term {
        let var = Term::var(Var::new(self.values.len()));
        self.values.push(var.clone());
        var
    }

    /// Copies terms from another numbering, in which each variable becomes a fresh one.
    pub fn import(&mut self, terms: &[Term]) -> Terms {
        let mut renaming = Renaming::default();
        terms.iter().map(|term| self.import_with(term, &mut renaming)).collect()
    }

    /// Copies one of several terms, whose variables `renaming` remembers.
    pub fn import_with(&mut self, term: &Term, renaming: &mut Renaming) -> Term {
        term.substitute(&mut |leaf| match leaf.as_var() {
            Some(_) => renaming.replace(leaf, |_| self.fresh()),
            None => leaf.clone(),
        })
    }

    /// Gives an unbound variable a ground value.
    #[inline]
    pub fn set(&mut self, var: Var, value: Term) {
        self.values[var.index()] = value;
    }

    /// `term` with everything that is bound filled in.
    #[inline]
    pub fn resolve(&self, term: &Term) -> Term {
        let term = self.follow(term);
        if term.is_named() || term.as_compound().is_none() { term.clone() } else { self.resolve_inside(term) }
    }

    fn resolve_inside(&self, term: &Term) -> Term {
        term.substitute(&mut |leaf| self.resolve(leaf))
    }

    #[inline]
    pub fn resolve_all(&self, terms: &[Term]) -> Terms {
        terms.iter().map(|term| self.resolve(term)).collect()
    }

    /// Makes two terms equal, with the occurs check. A stranger is a constant like any other.
    /// After a failure the bindings are of no further use.
    #[inline]
    pub fn unify(&mut self, left: &Term, right: &Term) -> bool {
        self.unify_with(left, right, false)
    }

    /// Like [`unify`](Self::unify), but with `may_name` a stranger may be named as a last resort.
    pub fn unify_with(&mut self, left: &Term, right: &Term, may_name: bool) -> bool {
        let (mut left, mut right) = (self.follow(left).clone(), self.follow(right).clone());
        loop {
            if left == right {
                return true;
            }
            match (left.as_var(), right.as_var()) {
                // The younger variable points at the older, so that a rule's own stay in place.
                (Some(a), Some(b)) if a < b => return self.bind(&right, left),
                (Some(_), _) => return self.bind(&left, right),
                (_, Some(_)) => return self.bind(&right, left),
                _ if may_name && left.as_stranger().is_some() => return self.bind(&left, right),
                _ if may_name && right.as_stranger().is_some() => return self.bind(&right, left),
                _ => {}
            }
            let (Some((f, a)), Some((g, b))) = (left.as_compound(), right.as_compound()) else {
                return false;
            };
            if f != g || a.len() != b.len() || left.is_named() && right.is_named() {
                return false;
            }
            let last = a.len() - 1;
            if !self.unify_all(&a[..last], &b[..last], may_name) {
                return false;
            }
            (left, right) = (self.follow(&a[last]).clone(), self.follow(&b[last]).clone());
        }
    }

    #[inline]
    pub fn unify_all(&mut self, left: &[Term], right: &[Term], may_name: bool) -> bool {
        left.iter().zip(right).all(|(left, right)| self.unify_with(left, right, may_name))
    }

    /// A quick test that never says no to terms that unify. It takes each column alone.
    #[inline]
    pub fn may_unify_all(&self, left: &[Term], right: &[Term]) -> bool {
        left.iter().zip(right).all(|(left, right)| {
            let (left, right) = (self.follow(left), self.follow(right));
            !left.is_named() || !right.is_named() || left == right
        })
    }

    #[inline]
    fn follow<'a>(&'a self, mut term: &'a Term) -> &'a Term {
        loop {
            term = match term.as_var() {
                Some(var) if self.values[var.index()].as_var() != Some(var) => &self.values[var.index()],
                Some(_) => return term,
                None => match self.namings.iter().find(|(stranger, _)| stranger == term) {
                    Some((_, value)) => value,
                    None => return term,
                },
            };
        }
    }

    #[inline]
    fn bind(&mut self, leaf: &Term, value: Term) -> bool {
        if !value.is_named() && self.resolve(&value).unnamed().any(|inner| inner == leaf) {
            return false;
        }
        match leaf.as_var() {
            Some(var) => self.values[var.index()] = value,
            None => self.namings.push((leaf.clone(), value)),
        }
        true
    }
}

/// Numbers variables or strangers in the order in which they are first met.
#[derive(Clone, Debug, Default)]
pub struct Renaming {
    /// Most have a few, which are found sooner in a list.
    first: Vec<(Term, Term)>,
    rest: FxHashMap<Term, Term>,
}

const LISTED: usize = 16;

impl Renaming {
    /// `term` with its variables numbered from 0.
    pub fn variables(&mut self, term: &Term) -> Term {
        term.substitute(&mut |leaf| match leaf.as_var() {
            Some(_) => self.replace(leaf, |count| Term::var(Var::new(count))),
            None => leaf.clone(),
        })
    }

    /// `term` with its variables and strangers replaced by the strangers `_1`, `_2` and so on.
    pub fn strangers(&mut self, term: &Term) -> Term {
        term.substitute(&mut |leaf| self.replace(leaf, |count| Term::stranger(count as u64 + 1)))
    }

    /// What [`strangers`](Self::strangers) would give next.
    pub fn preview(&self, term: &Term) -> Term {
        let (mut further, known) = (Renaming::default(), self.first.len() + self.rest.len());
        let number = |count: usize| Term::stranger((known + count) as u64 + 1);
        term.substitute(&mut |leaf| self.get(leaf).cloned().unwrap_or_else(|| further.replace(leaf, number)))
    }

    pub fn has_replaced(&self, leaf: &Term) -> bool {
        self.get(leaf).is_some()
    }

    /// What `leaf` was replaced by before, or else `make` of the number of replacements so far.
    pub fn replace(&mut self, leaf: &Term, make: impl FnOnce(usize) -> Term) -> Term {
        if let Some(new) = self.get(leaf) {
            return new.clone();
        }
        let new = make(self.first.len() + self.rest.len());
        match self.first.len() < LISTED {
            true => self.first.push((leaf.clone(), new.clone())),
            false => _ = self.rest.insert(leaf.clone(), new.clone()),
        }
        new
    }

    fn get(&self, leaf: &Term) -> Option<&Term> {
        self.first.iter().find(|(old, _)| old == leaf).map(|(_, new)| new).or_else(|| self.rest.get(leaf))
    }
}
