use crate::term::{Term, View};
use crate::time;

/// A named column of an input.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: Box<str>,
    pub kind: ColumnType,
    /// Whether a gap is the atom `null`, and no error.
    pub is_optional: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ColumnType {
    Any,
    Symbol,
    String,
    /// The atom `true` or `false`.
    Boolean,
    Number,
    Integer,
    Float,
    /// Seconds since 1970.
    Timestamp,
}

/// The truth value that a term spells, as a program, a spreadsheet or a database would write it.
pub fn truth(value: &Term) -> Option<bool> {
    let is_among = |text: &str, words: [&str; 6]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    match value.view() {
        View::Int(1) | View::Float(1.0) if value.as_one_minus().is_none() => Some(true),
        View::Int(0) | View::Float(0.0) => Some(false),
        View::Symbol(text) | View::String(text) => {
            let holds = is_among(text, ["true", "t", "yes", "y", "1", "1.0"]);
            (holds || is_among(text, ["false", "f", "no", "n", "0", "0.0"])).then_some(holds)
        }
        _ => None,
    }
}

impl Column {
    /// What stands for a gap, if the column may have one.
    pub fn gap(&self) -> Option<Term> {
        self.is_optional.then(|| Term::symbol("null"))
    }

    /// `value` as the column has it, or why it cannot.
    pub fn admit(&self, value: &Term) -> Result<Term, String> {
        self.gap().filter(|gap| gap == value).or_else(|| self.kind.convert(value)).ok_or_else(|| {
            format!("column `{}` has the type {}, which `{value}` does not", self.name, self.kind.name())
        })
    }
}

impl ColumnType {
    pub const ALL: [ColumnType; 8] = [
        Self::Any,
        Self::Symbol,
        Self::String,
        Self::Boolean,
        Self::Number,
        Self::Integer,
        Self::Float,
        Self::Timestamp,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::Symbol => "symbol",
            Self::String => "string",
            Self::Boolean => "boolean",
            Self::Number => "number",
            Self::Integer => "integer",
            Self::Float => "float",
            Self::Timestamp => "timestamp",
        }
    }

    /// Whether any text can be a value of this type.
    pub fn takes_text(self) -> bool {
        matches!(self, Self::Any | Self::Symbol | Self::String)
    }

    /// Whether its cells are written as numbers.
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Number | Self::Integer | Self::Float)
    }

    /// `value` as this type has it: `12` is a float among floats, and `12.0` an integer among integers.
    pub fn convert(self, value: &Term) -> Option<Term> {
        match value.view() {
            _ if self == Self::Boolean => {
                truth(value).map(|holds| Term::symbol(if holds { "true" } else { "false" }))
            }
            View::Int(whole) if self == Self::Float => Some(Term::float(whole as f64)),
            View::Float(number)
                if matches!(self, Self::Integer | Self::Timestamp)
                    && number.fract() == 0.0
                    && number.abs() < time::EXACT_INTEGERS =>
            {
                Some(Term::int(number as i64))
            }
            View::Symbol(_) | View::String(_) if self == Self::Timestamp => time::seconds_of(value),
            _ => self.admits(value).then(|| value.clone()),
        }
    }

    pub fn admits(self, value: &Term) -> bool {
        matches!(
            (self, value.view()),
            (Self::Any, _)
                | (Self::Symbol, View::Symbol(_))
                | (Self::String, View::String(_))
                | (Self::Boolean, View::Symbol("true" | "false"))
                | (Self::Number | Self::Integer | Self::Timestamp, View::Int(_))
                | (Self::Number | Self::Float | Self::Timestamp, View::Float(_))
        )
    }

    /// Whether some value has both types.
    pub fn overlaps(self, other: ColumnType) -> bool {
        let covers = |wide, narrow| {
            wide == Self::Any
                || matches!(wide, Self::Number | Self::Timestamp) && narrow >= Self::Number
                || (wide, narrow) == (Self::Symbol, Self::Boolean)
        };
        self == other || covers(self, other) || covers(other, self)
    }
}
