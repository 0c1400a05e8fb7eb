//! The terms of results, as values to match on.
//!
//! A result holds only their text, which reads back as the same term. So one that was stored as JSON has them too.

use abduce_compiler::term::{self, Stranger, Var, View};
use abduce_compiler::{FileId, Id, limits, syntax};

use super::{Bindings, Chosen, Explanation};

/// A value in a result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Term {
    /// `7`.
    Integer(i64),
    /// `7.5`.
    Float(f64),
    /// `pump` or `'Pump 3'`, without the quotes.
    Symbol(String),
    /// `"text"`, without the quotes.
    String(String),
    /// `[a, b]`, or `[]`.
    List(Vec<Term>),
    /// `name(arguments)`.
    Compound(String, Vec<Term>),
    /// `_1`: someone or something that nobody has named. Within an answer and one of its explanations, equal
    /// numbers are the same stranger.
    Stranger(u64),
    /// A term that nests more deeply than a program may write, as its text.
    Deep(String),
}

impl Term {
    #[doc(hidden)]
    pub fn of(term: &term::Term) -> Term {
        Term::nested(term, 0)
    }

    fn nested(term: &term::Term, nesting: usize) -> Term {
        let (part, (items, end)) = (|part| Term::nested(part, nesting + 1), term.unlist());
        match term.view() {
            View::Compound(..) if nesting > limits::NESTING => Term::Deep(term.to_string()),
            _ if end.is_nil() => Term::List(items.into_iter().map(part).collect()),
            View::Int(value) => Term::Integer(value),
            View::Float(value) => Term::Float(value),
            View::Symbol(name) => Term::Symbol(name.into()),
            View::String(text) => Term::String(text.into()),
            View::Compound(name, arguments) => Term::Compound(
                name.as_symbol().unwrap_or_default().into(),
                arguments.iter().map(part).collect(),
            ),
            View::Stranger(&Stranger::Numbered(number)) => Term::Stranger(number),
            View::Var(var) => Term::Stranger(var.index() as u64),
            View::Stranger(Stranger::Skolem(..)) => unreachable!("results and facts have no skolem terms"),
        }
    }

    /// The term that a result gives as this text.
    pub fn read(text: &str) -> Term {
        Term::operands(text, None).swap_remove(0)
    }

    fn operands(text: &str, operator: Option<&str>) -> Vec<Term> {
        let parsed = syntax::parse(FileId::new(0), &format!("{text}\n."));
        let ([tree], []) = (&parsed.statements[..], &parsed.errors[..]) else {
            return vec![Term::Deep(text.into())];
        };
        let mut stranger =
            |name: &str, _| Var::new(name.trim_start_matches('_').parse::<u32>().unwrap_or(0) as usize);
        let trees = operator.map_or(std::slice::from_ref(tree), |operator| tree.operands(operator));
        trees.iter().map(|tree| Term::of(&tree.to_term(&mut stranger))).collect()
    }
}

impl Bindings {
    /// The value of a variable, as a term.
    pub fn term(&self, variable: &str) -> Option<Term> {
        self.get(variable).map(Term::read)
    }

    /// Each variable with its value, as a term.
    pub fn terms(&self) -> impl Iterator<Item = (&str, Term)> {
        self.iter().map(|(name, value)| (name, Term::read(value)))
    }
}

impl Explanation {
    /// What is `abduced`, as terms.
    pub fn hypotheses(&self) -> impl Iterator<Item = Term> {
        self.abduced.iter().map(|atom| Term::read(atom))
    }
}

impl Chosen {
    /// The head that was chosen or, where none was, all the clause's heads.
    pub fn heads(&self) -> Vec<Term> {
        Term::operands(&self.atom, Some(";").filter(|_| !self.holds))
    }
}
