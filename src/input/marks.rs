//! Points and commas in numbers: which one marks the decimals, and which the thousands.
//!
//! `1.234` is just over one in London and over a thousand in Berlin, and a file does not say where it was saved. Most
//! numbers have only one reading, such as `0,5` or `1.234,5`. So such a cell is judged by the others: first by those in
//! its own column, then by the columns that are declared as numbers. The remaining cells are weaker witnesses, as
//! `1,2` may be a list and `3.10` a version. They can raise a doubt, but never make a number a thousand times larger.

use std::fmt::{self, Display, Formatter};

use abduce_compiler::program::ColumnType;

use super::cell::{is_digits, is_plain};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

/// What the form of a file suggests about its marks.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// Commas between cells, or a format that programs write. Decimal points are the rule.
    Commas,
    /// Spreadsheets put semicolons between cells where the comma marks decimals.
    Semicolons,
    /// Tabs, bars or a single column, which spreadsheets write in every country.
    Neutral,
}

/// What the mark stands for in a cell that is [ambiguous] on its own.
pub enum Meaning {
    Decimals,
    /// Decimals, with a warning.
    LikelyDecimals,
    Thousands,
    Ambiguous,
}

/// How the cells of a file use their marks.
#[derive(Default)]
pub struct Survey {
    /// By the input's column.
    columns: Vec<Uses>,
    /// In all columns with a numeric type.
    numeric: Uses,
    /// In all other columns.
    others: Uses,
}

/// The uses that some cells show for certain, by mark.
#[derive(Clone, Copy, Default)]
struct Uses {
    decimals: [bool; 2],
    thousands: [bool; 2],
    /// Whether there is a cell such as `1,234`.
    has_ambiguous_comma: bool,
}

/// A number that has marks between its thousands.
#[derive(Debug, PartialEq)]
pub struct Grouped {
    /// Without those marks, and with a point before any decimals.
    pub digits: String,
    /// `None` for a space or an apostrophe.
    thousands: Option<Mark>,
    decimals: Option<Mark>,
}

/// What stands round a number that a spreadsheet shows as money or as a share.
const UNITS: [char; 10] = ['+', '-', '−', '%', '€', '$', '£', ' ', '\u{a0}', '\u{202f}'];

impl Survey {
    pub fn note_numeric(&mut self, column: usize, text: &str) {
        let uses = Uses::of(text);
        self.column(column).add(uses);
        self.numeric.add(uses);
    }

    pub fn note_untyped(&mut self, column: usize, text: &str) {
        self.column(column).add(Uses::of(text));
        self.note_other(text);
    }

    pub fn note_other(&mut self, text: &str) {
        // `192.168.100.200` says nothing about numbers.
        if ungrouped(text).is_none_or(|grouped| grouped.decimals.is_some()) {
            self.others.add(Uses::of(text));
        }
    }

    pub fn meaning(&self, mark: Mark, column: usize, kind: ColumnType, dialect: Dialect) -> Meaning {
        let (this, other) = (mark as usize, mark.other() as usize);
        let (own, is_integer) =
            (self.columns.get(column).copied().unwrap_or_default(), kind == ColumnType::Integer);
        match (own.decimals[this], own.decimals[other]) {
            (false, true) if own.thousands[this] => return Meaning::Thousands,
            (true, false) => return Meaning::Decimals,
            (true, true) => return Meaning::Ambiguous,
            (false, _) => {}
        }
        match (self.numeric.decimals[this], self.numeric.decimals[other] || own.decimals[other]) {
            // An integer has no use for decimals, so here the type and the file agree.
            (false, true) if is_integer => return Meaning::Thousands,
            (_, true) => return Meaning::Ambiguous,
            (true, false) => return Meaning::Decimals,
            (false, false) => {}
        }
        let has_ambiguous_comma = self.numeric.has_ambiguous_comma || self.others.has_ambiguous_comma;
        let speaks_for = self.others.decimals[this];
        let speaks_against = self.others.decimals[other]
            || (dialect, mark) == (Dialect::Semicolons, Mark::Point) && has_ambiguous_comma;
        match (dialect, mark) {
            (Dialect::Semicolons, _) if is_integer && !speaks_for => Meaning::Ambiguous,
            // The mark that is the rule in this dialect.
            (Dialect::Semicolons, Mark::Comma) | (Dialect::Commas, Mark::Point) => {
                if speaks_against && !speaks_for { Meaning::LikelyDecimals } else { Meaning::Decimals }
            }
            (_, Mark::Comma) => Meaning::Ambiguous,
            _ if speaks_against && !speaks_for => Meaning::Ambiguous,
            _ if speaks_against => Meaning::LikelyDecimals,
            (Dialect::Semicolons, _) if is_integer || !speaks_for => Meaning::LikelyDecimals,
            _ if is_integer && !speaks_for => Meaning::LikelyDecimals,
            _ => Meaning::Decimals,
        }
    }

    fn column(&mut self, column: usize) -> &mut Uses {
        self.columns.resize(self.columns.len().max(column + 1), Uses::default());
        &mut self.columns[column]
    }
}

impl Uses {
    fn of(text: &str) -> Uses {
        let (text, mut uses) = (text.trim_matches(UNITS), Uses::default());
        if let Some(mark) = ambiguous(text) {
            uses.has_ambiguous_comma = mark == Mark::Comma;
        } else if text.contains('.') && is_plain(text) {
            uses.decimals[Mark::Point as usize] = true;
        } else if is_decimal_with_comma(text) {
            uses.decimals[Mark::Comma as usize] = true;
        } else if let Some(Grouped { thousands, decimals, .. }) = ungrouped(text) {
            thousands.inspect(|&mark| uses.thousands[mark as usize] = true);
            decimals.or(thousands.map(Mark::other)).inspect(|&mark| uses.decimals[mark as usize] = true);
        }
        uses
    }

    fn add(&mut self, other: Uses) {
        for mark in 0..2 {
            self.decimals[mark] |= other.decimals[mark];
            self.thousands[mark] |= other.thousands[mark];
        }
        self.has_ambiguous_comma |= other.has_ambiguous_comma;
    }
}

impl Mark {
    fn of(character: char) -> Option<Mark> {
        match character {
            '.' => Some(Mark::Point),
            ',' => Some(Mark::Comma),
            _ => None,
        }
    }

    fn other(self) -> Mark {
        if self == Mark::Point { Mark::Comma } else { Mark::Point }
    }
}

impl Display for Mark {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(if *self == Mark::Point { "." } else { "," })
    }
}

/// The mark of a number such as `1.234` or `-12,000`, which could stand before decimals or between thousands.
pub fn ambiguous(text: &str) -> Option<Mark> {
    let text = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
    let (whole, rest) = text.split_at_checked(text.len().checked_sub(",000".len())?)?;
    let mark = Mark::of(rest.chars().next()?)?;
    (is_first_group(whole) && is_digits(&rest[1..])).then_some(mark)
}

/// `1,200.5`, `1.200.000` or `1 200`, whose marks can stand for nothing but thousands.
pub fn ungrouped(text: &str) -> Option<Grouped> {
    let (sign, text) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let mark = text.chars().find(|character| !character.is_ascii_digit())?;
    let is_decimal = |character| Mark::of(character).is_some() && character != mark;
    let (whole, fraction) =
        text.rsplit_once(is_decimal).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
    let is_sure = match mark {
        ',' | '.' => fraction.is_some() || whole.matches(mark).count() > 1,
        _ => " \u{a0}\u{202f}'’".contains(mark),
    };
    let mut groups = whole.split(mark);
    let are_thousands =
        is_first_group(groups.next()?) && groups.all(|group| group.len() == 3 && is_digits(group));
    (is_sure && are_thousands && fraction.is_none_or(is_digits)).then(|| Grouped {
        digits: [sign, &whole.replace(mark, ""), fraction.map_or("", |_| "."), fraction.unwrap_or("")]
            .concat(),
        thousands: Mark::of(mark),
        decimals: text[whole.len()..].chars().next().and_then(Mark::of),
    })
}

fn is_first_group(text: &str) -> bool {
    text.len() <= 3 && !text.starts_with('0') && is_digits(text)
}

/// `0,5` or `-1,5e-3`.
pub fn is_decimal_with_comma(text: &str) -> bool {
    text.contains(',') && !text.contains('.') && is_plain(&text.replace(',', "."))
}

/// That, or `1.234,5`.
pub fn has_decimal_comma(text: &str) -> bool {
    is_decimal_with_comma(text)
        || ungrouped(text).is_some_and(|grouped| grouped.decimals == Some(Mark::Comma))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_between_thousands_are_dropped_only_where_they_can_be_nothing_else() {
        for (text, plain) in [
            ("1,200.5", Some("1200.5")),
            ("-1,200,000", Some("-1200000")),
            ("1.200,5", Some("1200.5")),
            ("1.200.000", Some("1200000")),
            ("12\u{a0}200,5", Some("12200.5")),
            ("1'200", Some("1200")),
            ("1,200", None),
            ("1.200", None),
            ("1,20.5", None),
            ("0,200.5", None),
            ("1 200,", None),
            ("1200", None),
        ] {
            assert_eq!(ungrouped(text).map(|grouped| grouped.digits).as_deref(), plain, "{text}");
        }
    }
}
