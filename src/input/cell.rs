//! From the text of a cell to a value.

use abduce_compiler::program::ColumnType;
use abduce_compiler::term::Term;

use super::dates::{self, Order};

/// What a comma between digits means in a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Commas {
    /// Nothing: such a cell is text.
    Text,
    /// Cells are separated by semicolons, so it is a decimal comma.
    Decimal,
    /// That, and the file has one, so a point before three digits could mark thousands.
    DecimalInUse,
}

/// What a file as a whole settles about its cells.
#[derive(Clone, Copy)]
pub struct Habits {
    pub commas: Commas,
    pub dates: Order,
}

pub const EMPTY: &str = "the cell is empty";
/// What R, pandas, databases and spreadsheets write for a gap.
const GAPS: [&str; 8] = ["null", "na", "n/a", "#n/a", "nan", "nat", "none", "\\n"];

pub fn names_a_gap(text: &str) -> bool {
    GAPS.iter().any(|gap| text.trim().eq_ignore_ascii_case(gap))
}

/// Whether a cell that is not empty stands for a gap all the same. In a column of text, `NA` may be Namibia.
pub fn is_gap(text: &str, kind: ColumnType) -> bool {
    text == "null" || kind >= ColumnType::Number && (text.trim().is_empty() || names_a_gap(text))
}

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
        _ => "write a value of the column's type; numbers as in `1234.5`".into(),
    }
}

pub struct Read {
    pub value: Term,
    /// Whether it was kept as a symbol, though a person might take it for a number.
    pub looks_numeric: bool,
}

/// Whether a cell that is written out as empty is a value of this type, and not a missing one.
pub fn can_be_empty(kind: ColumnType) -> bool {
    matches!(kind, ColumnType::String | ColumnType::Symbol)
}

/// The value of a cell, or what is wrong with it. Spaces count in text, and not round a typed number.
pub fn read(text: &str, kind: ColumnType, Habits { commas, dates }: Habits) -> Result<Read, String> {
    let value = |value| Ok(Read { value, looks_numeric: false });
    let text = if kind == ColumnType::Any || can_be_empty(kind) { text } else { text.trim() };
    let starts_as_number =
        text.trim_start().starts_with(|first: char| first.is_ascii_digit() || "+-−.,".contains(first));
    match kind {
        ColumnType::String => return value(Term::string(text)),
        ColumnType::Symbol => return value(Term::symbol(text)),
        _ if text.is_empty() => return Err(EMPTY.into()),
        ColumnType::Timestamp => return value(dates::read(text, dates)?),
        ColumnType::Any if !starts_as_number => return value(Term::symbol(text)),
        _ => {}
    }
    let has_decimal_comma = is_decimal_with_comma(text);
    let separator = if has_decimal_comma { ',' } else { '.' };
    let could_mark_thousands =
        text.trim_start_matches('-').split_once(separator).is_some_and(|(whole, fraction)| {
            (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && fraction.len() == 3
                && is_digits(whole)
                && is_digits(fraction)
        });
    let is_ambiguous = if has_decimal_comma {
        commas == Commas::Text && kind != ColumnType::Any
    } else {
        commas == Commas::DecimalInUse
    };
    if could_mark_thousands && is_ambiguous {
        return Err(format!("`{text}` is ambiguous, as its `{separator}` could mark decimals or thousands"));
    }
    let pointed = if has_decimal_comma && (commas != Commas::Text || kind != ColumnType::Any) {
        &text.replace(',', ".")
    } else {
        text
    };
    if kind == ColumnType::Any {
        let looks_numeric = || {
            !is_padded(text)
                && text
                    .replace([',', '%', ' ', '\u{a0}', '\u{202f}'], "")
                    .replace('−', "-")
                    .parse::<f64>()
                    .is_ok()
        };
        return Ok(match number(pointed).filter(|_| is_plain(pointed)) {
            Some(value) => Read { value, looks_numeric: false },
            None => Read {
                value: Term::symbol(text),
                looks_numeric: looks_numeric()
                    || text.contains(',') && text.replace(['.', ','], "").parse::<i64>().is_ok(),
            },
        });
    }
    let found = number(&pointed.replace('−', "-")).or_else(|| number(&ungrouped(text, commas)?));
    match found.filter(|_| starts_as_number).map(|found| kind.convert(&found)) {
        Some(Some(converted)) => value(converted),
        _ => Err(format!(
            "`{text}` is not {}",
            if kind == ColumnType::Integer { "an integer" } else { "a number" }
        )),
    }
}

/// `1,200.5`, `1.200.000` or `1 200` without the marks between its thousands, if they can be nothing else.
fn ungrouped(text: &str, commas: Commas) -> Option<String> {
    let (sign, text) = text.strip_prefix(['-', '−']).map_or(("", text), |digits| ("-", digits));
    let mark = text.chars().find(|character| !character.is_ascii_digit())?;
    let (whole, fraction) = match text.rfind(|character| ".,".contains(character) && character != mark) {
        Some(position) => (&text[..position], Some(&text[position + 1..])),
        None => (text, None),
    };
    let groups: Vec<&str> = whole.split(mark).collect();
    // A mark counts only in a file that refuses it in `1,200`, which would otherwise be misread beside this cell.
    let is_sure = match mark {
        ',' => commas == Commas::Text && (groups.len() > 2 || fraction.is_some()),
        '.' => commas == Commas::DecimalInUse && (groups.len() > 2 || fraction.is_some()),
        _ => " \u{a0}\u{202f}'’".contains(mark),
    };
    let are_thousands = groups[0].len() <= 3
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    (is_sure && are_thousands && groups.iter().copied().chain(fraction).all(is_digits))
        .then(|| [sign, &groups.concat(), fraction.map_or("", |_| "."), fraction.unwrap_or("")].concat())
}

/// `0,5` or `-1,5e-3`.
pub fn is_decimal_with_comma(text: &str) -> bool {
    text.contains(',') && !text.contains('.') && is_plain(&text.replace(',', "."))
}

/// The number, if it fits its type without becoming infinite or zero.
pub fn number(text: &str) -> Option<Term> {
    if is_digits(text.strip_prefix(['+', '-']).unwrap_or(text)) {
        return text.parse().ok().map(Term::int);
    }
    Term::decimal(text)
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

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_between_thousands_are_dropped_only_where_they_can_be_nothing_else() {
        use Commas::*;
        for (text, commas, plain) in [
            ("1,200.5", Text, Some("1200.5")),
            ("-1,200,000", Text, Some("-1200000")),
            ("1.200,5", DecimalInUse, Some("1200.5")),
            ("12\u{a0}200,5", Decimal, Some("12200.5")),
            ("1'200", Text, Some("1200")),
            ("1,200", Text, None),
            ("1.200", DecimalInUse, None),
            ("1,200.5", Decimal, None),
            ("1.200.000", Text, None),
            ("1,20.5", Text, None),
            ("0,200.5", Text, None),
            ("1 200,", Text, None),
            ("1200", Text, None),
        ] {
            assert_eq!(ungrouped(text, commas).as_deref(), plain, "{text}");
        }
    }
}
