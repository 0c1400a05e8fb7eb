use crate::term::{Term, View};

/// A named column of an input.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: Box<str>,
    pub kind: ColumnType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ColumnType {
    Any,
    Symbol,
    String,
    Number,
    Integer,
    Float,
}

impl Column {
    /// `value` as the column has it, or why it cannot.
    pub fn admit(&self, value: &Term) -> Result<Term, String> {
        self.kind.convert(value).ok_or_else(|| {
            format!("column `{}` has the type {}, which `{value}` does not", self.name, self.kind.name())
        })
    }
}

impl ColumnType {
    pub const ALL: [ColumnType; 6] =
        [Self::Any, Self::Symbol, Self::String, Self::Number, Self::Integer, Self::Float];

    pub fn name(self) -> &'static str {
        match self {
            Self::Any => "any",
            Self::Symbol => "symbol",
            Self::String => "string",
            Self::Number => "number",
            Self::Integer => "integer",
            Self::Float => "float",
        }
    }

    /// `value` as this type has it: `12` is a float among floats, and `12.0` an integer among integers.
    pub fn convert(self, value: &Term) -> Option<Term> {
        match value.view() {
            View::Int(whole) if self == Self::Float => Some(Term::float(whole as f64)),
            View::Float(number) if self == Self::Integer && number.fract() == 0.0 && number.abs() < 1e15 => {
                Some(Term::int(number as i64))
            }
            _ => self.admits(value).then(|| value.clone()),
        }
    }

    pub fn admits(self, value: &Term) -> bool {
        matches!(
            (self, value.view()),
            (Self::Any, _)
                | (Self::Symbol, View::Symbol(_))
                | (Self::String, View::String(_))
                | (Self::Number | Self::Integer, View::Int(_))
                | (Self::Number | Self::Float, View::Float(_))
        )
    }

    /// Whether some value has both types.
    pub fn overlaps(self, other: ColumnType) -> bool {
        let covers = |wide, narrow| wide == Self::Any || wide == Self::Number && narrow >= Self::Number;
        self == other || covers(self, other) || covers(other, self)
    }
}
