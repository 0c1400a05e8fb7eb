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
