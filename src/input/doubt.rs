//! The warnings about a cell that has a value, though perhaps not the one that its author meant.

use abduce_compiler::{Code, time};

#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    /// `50%` in a column without a type.
    LooksNumeric,
    /// `"12"` in a table's column of text.
    #[cfg(feature = "arrow")]
    NumberAsText,
    /// `1.234` in a file that may come from a country where that is 1234.
    MayBeThousands,
    /// `2026-03-01 22:00-06:00`.
    MayBeRange,
    RoundedTime,
    RoundedNumber,
}

impl Doubt {
    pub fn code(self) -> Code {
        if matches!(self, Doubt::RoundedTime | Doubt::RoundedNumber) {
            Code::LostDigits
        } else {
            Code::SuspectCell
        }
    }

    /// `column` is a label such as "column `risk`".
    pub fn message(self, text: &str, column: &str) -> String {
        match self {
            Doubt::LooksNumeric => {
                format!("`{text}` is not plainly a number, so {column} has it as a symbol")
            }
            #[cfg(feature = "arrow")]
            Doubt::NumberAsText => format!("`{text}` is text, so {column} has it as a symbol"),
            Doubt::MayBeThousands => {
                format!(
                    "`{text}` in {column} is read with decimals, though its mark could be one between thousands"
                )
            }
            Doubt::MayBeRange => {
                format!("`{text}` in {column} is read as a time with an offset, though it could be a range")
            }
            Doubt::RoundedTime | Doubt::RoundedNumber => {
                format!(
                    "`{text}` in {column} has more digits than a float keeps, so close values may become equal"
                )
            }
        }
    }

    pub fn help(self) -> &'static str {
        match self {
            Doubt::LooksNumeric => "write it as in `1234.5`, or give the column a type",
            #[cfg(feature = "arrow")]
            Doubt::NumberAsText => "make it a column of numbers, or give it a type",
            Doubt::MayBeThousands => {
                "write thousands without a mark; for decimals, give one cell of the column more or fewer than three places"
            }
            Doubt::MayBeRange => "put a `T` before a time with an offset, or give a range two columns",
            Doubt::RoundedTime => time::ADVICE_ON_DIGITS,
            Doubt::RoundedNumber => {
                "round it to 15 digits, or give the column the type `symbol` if it holds ids"
            }
        }
    }
}
