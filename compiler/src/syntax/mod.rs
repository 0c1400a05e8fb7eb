//! From text to trees with spans. Nothing here knows what a statement means.

mod lexer;
mod parser;

pub use self::parser::{Parsed, parse, parse_until};
use crate::Span;
pub(crate) use crate::term::operators;
use crate::term::{Term, Var};

/// `avg<X>` is read as this, with the arguments `avg` and `X`.
pub const HEAD_AGGREGATE: &str = "$<>";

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
    /// One that the compiler writes, in place of what stands at `span`.
    pub fn apply(name: &str, arguments: impl IntoIterator<Item = Tree>, span: Span) -> Tree {
        Tree { kind: TreeKind::Apply(Term::symbol(name), arguments.into_iter().collect()), span }
    }

    pub fn variable(name: &str, span: Span) -> Tree {
        Tree { kind: TreeKind::Variable(name.into()), span }
    }

    pub fn as_variable(&self) -> Option<&str> {
        if let TreeKind::Variable(name) = &self.kind { Some(name) } else { None }
    }

    /// Visits the tree from the top, and goes below each part for which `visit` says so.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Tree) -> bool) {
        match &self.kind {
            _ if !visit(self) => {}
            TreeKind::Apply(_, parts) => parts.iter().for_each(|part| part.walk(visit)),
            TreeKind::List(items, tail) => {
                items.iter().chain(tail.as_deref()).for_each(|item| item.walk(visit))
            }
            TreeKind::Variable(_) | TreeKind::Constant(_) => {}
        }
    }

    /// The names of its variables, each once and in order, apart from `_`.
    pub fn variable_names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.walk(&mut |part| {
            names.extend(part.as_variable().filter(|name| *name != "_" && !names.contains(name)));
            true
        });
        names
    }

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
