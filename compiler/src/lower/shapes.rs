//! Join order for lists whose length is known, though their items are not.
//!
//! In `length(L, 3), reverse(L, R), walk(R)` nothing grounds `R`. Going by what is ground, `walk(R)` would come first,
//! and list walks of every length. But the other two literals give `R` a *shape*, on which `walk` ends. So a call
//! that would [unroll](crate::analysis::unrolling) without end waits for the literals that surely end and give shapes.

use rustc_hash::FxHashSet;

use crate::Id;
use crate::analysis::unrolling::{Unrolling, Unrollings};
use crate::builtin::Builtin;
use crate::normal::{Literal, Rule};
use crate::plan::Columns;
use crate::term::{Term, Var};

/// What is known of shapes at one point of a body. Methods also take, for each variable, whether it is `bound` there.
pub struct Shapes<'a> {
    unrollings: &'a Unrollings,
    shaped: FxHashSet<Var>,
}

impl<'a> Shapes<'a> {
    /// At the start of a rule whose caller gives a shape to these columns.
    pub fn new(rule: &Rule, given: Columns, unrollings: &'a Unrollings) -> Shapes<'a> {
        Shapes { unrollings, shaped: given.select(&rule.head.arguments).filter_map(tail).collect() }
    }

    /// The position of a literal that should run before the one at `next`, if there is one.
    pub fn shaper(&self, literals: &[&Literal], next: usize, bound: &[bool]) -> Option<usize> {
        let is_endless = self.called(literals[next]).is_some_and(|callee| callee.unrolls)
            && !are_ground(literals[next].arguments(), bound)
            && !self.is_guided(literals[next], bound);
        is_endless.then(|| literals.iter().position(|literal| self.gives_shape(literal, bound)))?
    }

    /// Notes the shapes that a literal gives. Returns the unbound columns in which it passes one on to a call.
    pub fn place(&mut self, literal: &Literal, bound: &[bool]) -> Columns {
        match literal {
            Literal::Builtin(call) if self.gives_shape(literal, bound) => {
                self.shaped.extend(call.arguments.iter().filter_map(tail));
                Columns::NONE
            }
            _ if self.called(literal).is_some_and(|callee| callee.unrolls) => {
                Columns::of(literal.arguments(), |term| {
                    self.has_shape(term, bound) && !are_ground([term], bound)
                })
            }
            _ => Columns::NONE,
        }
    }

    fn gives_shape(&self, literal: &Literal, bound: &[bool]) -> bool {
        let has_shape = |term: &Term| self.has_shape(term, bound);
        match (literal, literal.arguments()) {
            (Literal::Builtin(call), [left, right]) => match call.builtin {
                Builtin::Length => are_ground([right], bound) && !has_shape(left),
                Builtin::Equal => has_shape(left) != has_shape(right),
                _ => false,
            },
            (_, arguments) => self.called(literal).is_some_and(|callee| {
                let lacking = Columns::of(arguments, |term| !has_shape(term));
                lacking != Columns::NONE
                    && (lacking.is_subset(callee.shapes) || self.is_guided(literal, bound))
            }),
        }
    }

    fn is_guided(&self, literal: &Literal, bound: &[bool]) -> bool {
        let guides = self.called(literal).map_or(Columns::NONE, |callee| callee.guides);
        guides.select(literal.arguments()).any(|term| self.has_shape(term, bound))
    }

    fn has_shape(&self, term: &Term, bound: &[bool]) -> bool {
        are_ground([term.unlist().1], bound) || tail(term).is_some_and(|var| self.shaped.contains(&var))
    }

    fn called(&self, literal: &Literal) -> Option<Unrolling> {
        let (Literal::Holds(atom) | Literal::Lists(atom)) = literal else { return None };
        Some(self.unrollings[atom.predicate])
    }
}

/// The variable that a list ends in, or the term itself if it is one.
fn tail(term: &Term) -> Option<Var> {
    term.unlist().1.as_var()
}

fn are_ground<'a>(terms: impl IntoIterator<Item = &'a Term>, bound: &[bool]) -> bool {
    terms.into_iter().flat_map(Term::variables).all(|var| bound[var.index()])
}
