//! Facts, evidence and goals, as they go into a transaction.

use std::fmt;
use std::sync::Arc;

use abduce_compiler::Id;
use abduce_compiler::program::without_placeholders;
use abduce_compiler::term::{Term, Terms, Var, atom_text};
use abduce_runtime::{Given, Role};
use serde::de::DeserializeSeed;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Program, Value};

/// A row of an input, a piece of evidence or a goal, checked against the [`Program`] that made it.
///
/// So it is deserialised through a program:
///
/// ```
/// use serde::de::DeserializeSeed;
///
/// let program = abduce::Program::compile(":- input edge/2.")?;
/// let fact = program.fact("edge", ["a", "B 2"])?;
/// let json = serde_json::to_string(&fact)?;
/// assert_eq!(json, r#"{"relation":"edge","values":["a","'B 2'"],"case":null,"role":"fact"}"#);
/// assert_eq!((&program).deserialize(&mut serde_json::Deserializer::from_str(&json))?, fact);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Fact {
    pub(crate) program: u64,
    pub(crate) name: Term,
    pub(crate) given: Given,
    pub(crate) case: Option<Arc<str>>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    relation: String,
    values: Vec<Value>,
    #[serde(default)]
    case: Option<String>,
    #[serde(default)]
    role: StoredRole,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum StoredRole {
    #[default]
    Fact,
    ObservedTrue,
    ObservedFalse,
    Goal,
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

    /// The name of its input or predicate.
    pub fn relation(&self) -> &str {
        self.name.as_symbol().unwrap_or_default()
    }

    /// Its arguments. A goal's variable `X` is `'$VAR'('X')`.
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value> {
        self.given.atom.values.iter().cloned().map(Value)
    }

    /// For evidence, whether the atom holds.
    pub fn observed(&self) -> Option<bool> {
        if let Role::Evidence(holds) = self.given.role { Some(holds) } else { None }
    }
}

/// The fact as a program would state it, without the full stop.
impl fmt::Display for Fact {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let values = &self.given.atom.values;
        match self.given.role {
            Role::Fact => out.write_str(&atom_text(&self.name, values, &[])),
            Role::Evidence(holds) => write!(out, "evidence({},{holds})", atom_text(&self.name, values, &[])),
            Role::Goal => {
                let mut names = Vec::new();
                let mut variable = |name: &str| {
                    names.push(name.into());
                    Term::var(Var::new(names.len() - 1))
                };
                let values: Terms =
                    values.iter().map(|value| without_placeholders(value, &mut variable)).collect();
                write!(out, "query({})", atom_text(&self.name, &values, &names))
            }
        }
    }
}

impl fmt::Debug for Fact {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Serialize for Fact {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let role = match self.given.role {
            Role::Fact => StoredRole::Fact,
            Role::Evidence(true) => StoredRole::ObservedTrue,
            Role::Evidence(false) => StoredRole::ObservedFalse,
            Role::Goal => StoredRole::Goal,
        };
        let (relation, case) = (self.relation().to_owned(), self.case().map(str::to_owned));
        Stored { relation, values: self.values().collect(), case, role }.serialize(serializer)
    }
}

/// Reads a [`Fact`], and checks it as if it were made anew.
impl<'de> DeserializeSeed<'de> for &Program {
    type Value = Fact;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Fact, D::Error> {
        let Stored { relation, values, case, role } = Stored::deserialize(deserializer)?;
        let fact = match role {
            StoredRole::Fact => self.fact(&relation, values),
            StoredRole::ObservedTrue => self.evidence(&relation, values, true),
            StoredRole::ObservedFalse => self.evidence(&relation, values, false),
            StoredRole::Goal => self.goal_of(&Value::compound(&relation, values).0),
        };
        Ok(Fact { case: case.map(Arc::from), ..fact.map_err(serde::de::Error::custom)? })
    }
}
