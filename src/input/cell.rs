//! From the text of a cell to a value.

use std::cell::LazyCell;

use abduce_compiler::program::ColumnType;
use abduce_compiler::term::{Term, View};
use abduce_compiler::time::EXACT_INTEGERS;

use super::dates::{self, Order};
use super::doubt::Doubt;
use super::marks::{self, Dialect, Meaning, Survey};

/// What a file as a whole settles about its cells.
pub struct Habits<'a> {
    pub dates: Order,
    dialect: Dialect,
    /// It takes one more pass over the file, and most files have no cell that needs it.
    marks: LazyCell<Survey, Box<dyn FnOnce() -> Survey + 'a>>,
}

impl<'a> Habits<'a> {
    pub fn new(dates: Order, dialect: Dialect, survey: impl FnOnce() -> Survey + 'a) -> Habits<'a> {
        Habits { dates, dialect, marks: LazyCell::new(Box::new(survey)) }
    }

    /// For a row that comes alone.
    pub fn unknown() -> Habits<'a> {
        Habits::new(Order::Unsettled, Dialect::Commas, Survey::default)
    }
}

/// Below this, the digits that a float drops from a written number are those of a measurement, not of an id or a sum of money.
const LEAST_ID: f64 = 1e6;
/// No float has more digits than this.
const MOST_PLACES: usize = 767;

pub const EMPTY: &str = "the cell is empty";
/// What R, pandas, databases and spreadsheets write for a gap.
const GAPS: [&str; 8] = ["null", "na", "n/a", "#n/a", "nan", "nat", "none", "\\n"];

pub fn names_a_gap(text: &str) -> bool {
    GAPS.iter().any(|gap| text.trim().eq_ignore_ascii_case(gap))
}

/// Whether a cell that is not empty stands for a gap all the same. In a column of text, `NA` may be Namibia.
pub fn is_gap(text: &str, kind: ColumnType) -> bool {
    text == "null" || !kind.takes_text() && (text.trim().is_empty() || names_a_gap(text))
}

/// What to do about a gap in the column that names the cases, which no declaration can allow.
pub const HELP_FOR_CASE: &str =
    "name the row's case, or remove the row; rows that serve every case go in a file without this column";

/// What to do about a cell that cannot be read.
pub fn help(text: &str, kind: ColumnType) -> String {
    match kind {
        _ if text.trim().is_empty() || names_a_gap(text) => {
            format!(
                "fill it in, or give the column the type `optional {}`, which reads a gap as `null`",
                kind.name()
            )
        }
        ColumnType::Timestamp => "write dates as in `2026-03-01` or `2026-03-01T09:30:00+01:00`".into(),
        ColumnType::Boolean => "write `true` or `false`, `yes` or `no`, or 1 or 0".into(),
        ColumnType::Integer if marks::ambiguous(text.trim()).is_some() => {
            "write integers without decimals and without marks between thousands, as in `12` and `12000`"
                .into()
        }
        _ => "write a value of the column's type; numbers as in `1234.5`".into(),
    }
}

pub struct Read {
    pub value: Term,
    pub doubt: Option<Doubt>,
}

impl From<Term> for Read {
    fn from(value: Term) -> Read {
        Read { value, doubt: None }
    }
}

/// Whether a cell that is written out as empty is a value of this type, and not a missing one.
pub fn can_be_empty(kind: ColumnType) -> bool {
    matches!(kind, ColumnType::String | ColumnType::Symbol)
}

/// The value of a cell in one of the input's columns, or what is wrong with it. Spaces count only in text.
pub fn read(text: &str, kind: ColumnType, column: usize, habits: &Habits) -> Result<Read, String> {
    let text = if kind.takes_text() { text } else { text.trim() };
    let starts_as_number =
        text.trim_start().starts_with(|first: char| first.is_ascii_digit() || "+-−.,".contains(first));
    let refusal = || {
        let wanted = match kind {
            ColumnType::Integer => "an integer",
            ColumnType::Boolean => "a truth value",
            _ => "a number",
        };
        format!("`{text}` is not {wanted}")
    };
    match kind {
        ColumnType::String => return Ok(Term::string(text).into()),
        ColumnType::Symbol => return Ok(Term::symbol(text).into()),
        _ if text.is_empty() => return Err(EMPTY.into()),
        ColumnType::Timestamp => return dates::read(text, habits.dates),
        ColumnType::Boolean => return kind.convert(&Term::symbol(text)).map(Read::from).ok_or_else(refusal),
        ColumnType::Any if !starts_as_number => return Ok(Term::symbol(text).into()),
        _ if !starts_as_number => return Err(refusal()),
        _ => {}
    }
    // Without a type or semicolons, `1,5` is as likely a list as a number.
    let takes_commas = kind != ColumnType::Any || habits.dialect == Dialect::Semicolons;
    let mut doubt = None;
    if let Some(mark) = marks::ambiguous(text).filter(|_| takes_commas || !text.contains(',')) {
        match habits.marks.meaning(mark, column, kind, habits.dialect) {
            Meaning::Decimals => {}
            Meaning::LikelyDecimals => doubt = Some(Doubt::MayBeThousands),
            Meaning::Thousands if kind != ColumnType::Any => {
                return typed_number(&text.replace(['.', ','], "").replace('−', "-"), kind)
                    .ok_or_else(refusal);
            }
            Meaning::Thousands | Meaning::Ambiguous => {
                return Err(format!(
                    "`{text}` is ambiguous, as its `{mark}` could mark decimals or thousands"
                ));
            }
        }
    }
    let signed =
        if kind != ColumnType::Any && text.starts_with('−') { &text.replace('−', "-") } else { text };
    let pointed =
        if takes_commas && marks::is_decimal_with_comma(signed) { &signed.replace(',', ".") } else { signed };
    let found = match kind {
        ColumnType::Any => is_plain(pointed).then(|| typed_number(pointed, kind)).flatten(),
        _ => typed_number(pointed, kind)
            .or_else(|| typed_number(&pointed.replace('−', "-"), kind))
            .or_else(|| typed_number(&marks::ungrouped(signed)?.digits, kind)),
    };
    match found {
        Some(read) => Ok(Read { doubt: doubt.or(read.doubt), ..read }),
        None if kind == ColumnType::Any => {
            Ok(Read { value: Term::symbol(text), doubt: looks_numeric(text).then_some(Doubt::LooksNumeric) })
        }
        None => Err(refusal()),
    }
}

/// Whether a person might take this text for a number.
fn looks_numeric(text: &str) -> bool {
    let bare = text.replace([',', '%', ' ', '\u{a0}', '\u{202f}'], "").replace('−', "-");
    !is_padded(text) && bare.parse::<f64>().is_ok()
        || text.contains(',') && text.replace(['.', ','], "").parse::<i64>().is_ok()
}

/// The number with these digits as a column of this type has it, if it can.
pub fn typed_number(digits: &str, kind: ColumnType) -> Option<Read> {
    let found = number(digits)?;
    let value = kind.convert(&found)?;
    let kept = if kind == ColumnType::Float { &value } else { &found };
    let is_large = matches!(kept.view(), View::Float(size) if size.abs() >= LEAST_ID);
    let doubt = (is_large && loses_digits(digits, kept)).then_some(Doubt::RoundedNumber);
    Some(Read { value, doubt })
}

/// The number, if it fits its type without becoming infinite or zero.
///
/// A whole number with zeros after its point is an integer if it is so large that a float would merge it with the next.
pub fn number(text: &str) -> Option<Term> {
    if is_digits(text.strip_prefix(['+', '-']).unwrap_or(text)) {
        return text.parse().ok().map(Term::int);
    }
    let float = Term::decimal(text)?;
    let is_large = matches!(float.view(), View::Float(size) if size.abs() >= EXACT_INTEGERS);
    let whole = is_large.then(|| without_zero_fraction(text)?.parse().ok()).flatten();
    Some(whole.map_or(float, Term::int))
}

/// `12` for `12` or `12.00`.
pub fn without_zero_fraction(text: &str) -> Option<&str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    fraction.bytes().all(|digit| digit == b'0').then_some(whole)
}

/// Whether a float is another number than the one that was written.
///
/// It is the same if it prints so. Some programs print a float with more places than it needs, such as
/// `0.10000000000000001`, and that loses nothing either.
pub fn loses_digits(written: &str, value: &Term) -> bool {
    let View::Float(float) = value.view() else { return false };
    let significant = |text: &str| {
        let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
        mantissa.replace(['+', '-', '.'], "").trim_matches('0').to_owned()
    };
    if written.len() <= f64::DIGITS as usize {
        return false;
    }
    let digits = significant(written);
    let places = digits.len().saturating_sub(1).min(MOST_PLACES);
    digits != significant(&value.to_string()) && digits != significant(&format!("{float:.places$e}"))
}

/// Written as JSON writes numbers: no `+`, no leading zero, and digits on both sides of a point.
pub fn is_plain(text: &str) -> bool {
    let text = text.strip_prefix('-').unwrap_or(text);
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    is_digits(whole)
        && !is_padded(whole)
        && is_digits(fraction)
        && is_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
}

/// `007`, which is a name.
fn is_padded(text: &str) -> bool {
    text.len() > 1 && text.starts_with('0') && is_digits(text)
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
