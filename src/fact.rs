//! Values and facts.

use std::fmt;
use std::sync::Arc;

use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Term, Var, atom_text};
use abduce_compiler::{FileId, Id, limits, syntax};
use abduce_runtime::Change;

use crate::Error;

/// A ground term. A `&str` converts to a symbol, whatever its letters: it is never a variable or a number.
///
/// ```
/// use abduce::Value;
///
/// let reading = Value::compound("at", [Value::from("Pump 3"), Value::from(2.5)]);
/// assert_eq!(reading.to_string(), "at('Pump 3',2.5)");
/// assert_eq!("at('Pump 3', 2.5)".parse::<Value>()?, reading);
/// # Ok::<(), abduce::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub(crate) Term);

/// A row of an input or a piece of evidence, checked against the [`Program`](crate::Program) that made it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub(crate) program: u64,
    pub(crate) name: Term,
    /// For evidence, `input` is the predicate that is observed.
    pub(crate) row: abduce_runtime::Fact,
    pub(crate) observed: Option<bool>,
    pub(crate) case: Option<Arc<str>>,
}

impl Value {
    /// A string, which a program writes in double quotes.
    pub fn string(text: &str) -> Value {
        Value(Term::string(text))
    }

    /// `name(arguments)`.
    pub fn compound(name: &str, arguments: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        Value(Term::apply(name, arguments.into_iter().map(|argument| argument.into().0)))
    }

    /// `[items]`.
    pub fn list(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
        Value(Term::list(items.into_iter().map(|item| item.into().0).collect::<Vec<_>>(), Term::nil()))
    }

    /// Refuses what a program could not have written: endless numbers, and terms past the limits.
    pub(crate) fn check(term: &Term) -> Result<(), Error> {
        let mut pending = vec![(term, 0)];
        while let Some((term, nesting)) = pending.pop() {
            let (items, end) = term.unlist();
            if nesting > limits::NESTING || items.len() > limits::LIST_LENGTH {
                return Err(Error::Value(format!(
                    "a value nests more than {} deep, or has more than {} items",
                    limits::NESTING,
                    limits::LIST_LENGTH
                )));
            }
            if matches!(end.view(), abduce_compiler::term::View::Float(value) if !value.is_finite()) {
                return Err(Error::Value(format!("`{end}` is not a finite number")));
            }
            pending.extend(items.into_iter().chain(end.arguments()).map(|part| (part, nesting + 1)));
        }
        Ok(())
    }
}

/// Reads a term as a program would write it.
impl std::str::FromStr for Value {
    type Err = Error;

    fn from_str(text: &str) -> Result<Value, Error> {
        let parsed = syntax::parse(FileId::new(0), &format!("{text}\n."));
        match (&parsed.statements[..], parsed.errors.first()) {
            (_, Some(error)) => Err(Error::Value(format!("`{text}` is not a term: {}", error.message))),
            ([tree], None) => ground(tree).map(Value),
            _ => Err(Error::Value(format!("`{text}` is not one term"))),
        }
    }
}

pub(crate) fn ground(tree: &syntax::Tree) -> Result<Term, Error> {
    let mut variable = None;
    let term = tree.to_term(&mut |name, _| {
        variable.get_or_insert(name.to_owned());
        Var::new(0)
    });
    variable.map_or(Ok(term), |name| {
        Err(Error::Value(format!("`{name}` is a variable, and a fact has none; write '{name}' for the name")))
    })
}

macro_rules! value_from {
    ($($source:ty => $make:expr,)*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Value {
                Value($make(value))
            }
        }
    )*};
}

value_from! {
    &str => Term::symbol,
    &String => |name: &String| Term::symbol(name),
    String => |name: String| Term::symbol(&name),
    bool => |value: bool| Term::symbol(if value { "true" } else { "false" }),
    i32 => |value| Term::int(i64::from(value)),
    u32 => |value| Term::int(i64::from(value)),
    i64 => Term::int,
    f64 => Term::float,
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Fact {
    /// The same fact, for one case of a program that is run [by cases](crate::Program::by).
    #[must_use]
    pub fn in_case(self, case: &str) -> Fact {
        Fact { case: Some(case.into()), ..self }
    }

    /// The case that it is for, unless it serves all.
    pub fn case(&self) -> Option<&str> {
        self.case.as_deref()
    }

    pub(crate) fn change(self, comes: bool) -> Change {
        let predicate: PredicateId = self.row.input;
        match self.observed {
            None => Change::Fact(self.row, comes),
            Some(holds) => {
                Change::Evidence { predicate, arguments: (*self.row.values).clone(), holds, comes }
            }
        }
    }
}

/// The fact as a program would state it, without the full stop.
impl fmt::Display for Fact {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let atom = atom_text(&self.name, &self.row.values, &[]);
        match self.observed {
            Some(holds) => write!(out, "evidence({atom},{holds})"),
            None => out.write_str(&atom),
        }
    }
}

impl fmt::Debug for Fact {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
