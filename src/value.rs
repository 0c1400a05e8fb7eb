//! The values of facts.

use std::fmt;

use abduce_compiler::program::placeholder;
use abduce_compiler::term::{Term, Var, View};
use abduce_compiler::{FileId, Id, limits, syntax};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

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

    /// What it is, in a form to match on.
    pub fn term(&self) -> crate::Term {
        crate::Term::of(&self.0)
    }

    /// The integer that it is.
    pub fn as_i64(&self) -> Option<i64> {
        self.0.as_int()
    }

    /// The number that it is, be that an integer or a float.
    pub fn as_f64(&self) -> Option<f64> {
        if let View::Float(value) = self.0.view() {
            Some(value)
        } else {
            self.as_i64().map(|whole| whole as f64)
        }
    }

    /// The text of the symbol or the string that it is.
    pub fn as_str(&self) -> Option<&str> {
        if let View::Symbol(text) | View::String(text) = self.0.view() { Some(text) } else { None }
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
            if matches!(end.view(), View::Float(value) if !value.is_finite()) {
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
        ground(&parse_term(text)?).map(Value)
    }
}

/// As its text, which every format can hold, and which tells a symbol from a string.
impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

/// A term of a result, to be used in a fact. That fails if it has a stranger.
impl TryFrom<&crate::Term> for Value {
    type Error = Error;

    fn try_from(term: &crate::Term) -> Result<Value, Error> {
        let all = |parts: &[crate::Term]| parts.iter().map(Value::try_from).collect::<Result<Vec<_>, _>>();
        Ok(match term {
            crate::Term::Integer(value) => (*value).into(),
            crate::Term::Float(value) => (*value).into(),
            crate::Term::Symbol(name) => name.into(),
            crate::Term::String(text) => Value::string(text),
            crate::Term::List(items) => Value::list(all(items)?),
            crate::Term::Compound(name, arguments) => Value::compound(name, all(arguments)?),
            _ => return Err(Error::Value("a fact has no stranger, and no term that is so deep".into())),
        })
    }
}

pub(crate) fn parse_term(text: &str) -> Result<syntax::Tree, Error> {
    let mut parsed = syntax::parse(FileId::new(0), &format!("{text}\n."));
    match (parsed.statements.pop(), parsed.errors.first()) {
        (_, Some(error)) => Err(Error::Value(format!("`{text}` is not a term: {}", error.message))),
        (Some(tree), None) if parsed.statements.is_empty() => Ok(tree),
        _ => Err(Error::Value(format!("`{text}` is not one term"))),
    }
}

pub(crate) fn with_placeholders(tree: &syntax::Tree) -> Term {
    let mut values = Vec::new();
    let term = tree.to_term(&mut |name, _| {
        values.push(placeholder(name));
        Var::new(values.len() - 1)
    });
    term.substitute(&mut |leaf| leaf.as_var().map_or_else(|| leaf.clone(), |var| values[var.index()].clone()))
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
