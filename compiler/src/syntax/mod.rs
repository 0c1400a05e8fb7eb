//! From text to trees with spans. Nothing here knows what a statement means.

mod lexer;
mod parser;

pub use self::parser::{Parsed, parse};
use crate::Span;
pub(crate) use crate::term::operators;
use crate::term::{Term, Var};

/// A term as it was written.
#[derive(Clone, Debug)]
pub struct Tree {
    pub kind: TreeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TreeKind {
    Variable(Box<str>),
    /// A number or a string.
    Constant(Term),
    /// A name and its arguments. A chain of `,` or of `;` is one node with every operand.
    Apply(Term, Vec<Tree>),
    List(Vec<Tree>, Option<Box<Tree>>),
}

impl Tree {
    pub fn as_apply(&self) -> Option<(&str, &[Tree])> {
        match &self.kind {
            TreeKind::Apply(name, arguments) => Some((name.as_symbol()?, arguments)),
            _ => None,
        }
    }

    /// The operands of a chain of `operator`, or the tree itself if it is none.
    pub fn operands(&self, operator: &str) -> &[Tree] {
        match self.as_apply() {
            Some((name, operands)) if name == operator && operands.len() > 1 => operands,
            _ => std::slice::from_ref(self),
        }
    }

    /// The term that the tree stands for, with variables numbered by `variable`.
    pub fn to_term(&self, variable: &mut impl FnMut(&str, Span) -> Var) -> Term {
        match &self.kind {
            TreeKind::Variable(name) => Term::var(variable(name, self.span)),
            TreeKind::Constant(term) => term.clone(),
            TreeKind::Apply(name, arguments) => {
                let terms: crate::term::Terms = arguments.iter().map(|tree| tree.to_term(variable)).collect();
                if terms.len() <= 2 || !matches!(name.as_symbol(), Some("," | ";")) {
                    return Term::compound(name.clone(), terms);
                }
                let pair = |right, left| Term::compound(name.clone(), [left, right].into_iter().collect());
                terms.into_iter().rev().reduce(pair).expect("a chain has operands")
            }
            TreeKind::List(items, tail) => {
                let items: Vec<Term> = items.iter().map(|tree| tree.to_term(variable)).collect();
                Term::list(items, tail.as_ref().map_or_else(Term::nil, |tail| tail.to_term(variable)))
            }
        }
    }
}
