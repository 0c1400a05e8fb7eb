//! Dates and times as people save them. Each is put into the form of ISO 8601, and read as that.

use abduce_compiler::time::{self, Dash, nanoseconds};

use super::cell::Read;
use super::doubt::Doubt;

/// How a file writes a date such as `01/03/2026`.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Unsettled,
    DayFirst,
    MonthFirst,
    /// Some of its dates fit only one order, and some only the other.
    Mixed,
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

impl Order {
    /// What is known once a file has shown this cell as well.
    pub fn after(self, text: &str) -> Order {
        let shown = match readings(text.trim()) {
            Some([Some(_), None]) => Order::DayFirst,
            Some([None, Some(_)]) => Order::MonthFirst,
            _ => return self,
        };
        if self == Order::Unsettled || self == shown { shown } else { Order::Mixed }
    }
}

pub fn read(text: &str, order: Order) -> Result<Read, String> {
    let doubt = match time::dash(text) {
        Dash::Offset => None,
        Dash::Doubtful => Some(Doubt::MayBeRange),
        Dash::Range => {
            return Err(format!("`{text}` looks like a range of times, and not like one with an offset"));
        }
    };
    let read = of_nanoseconds(instant(text, order)?);
    Ok(Read { doubt: doubt.or(read.doubt), ..read })
}

pub fn of_nanoseconds(instant: i128) -> Read {
    Read { value: time::in_seconds(instant), doubt: (!time::is_kept(instant)).then_some(Doubt::RoundedTime) }
}

fn instant(text: &str, order: Order) -> Result<i128, String> {
    match (readings(text).unwrap_or_default(), order) {
        ([None, None], _) if text.parse::<f64>().is_ok() => {
            Err(format!("`{text}` is a number, and does not say in what unit or since when it counts"))
        }
        ([None, None], _) => Err(format!(
            "`{text}` is not a date or time with a year of four digits, in UTC or with an offset"
        )),
        ([Some(value), Some(other)], _) if value == other => Ok(value),
        ([Some(value), _], Order::DayFirst) | ([_, Some(value)], Order::MonthFirst) => Ok(value),
        (_, Order::Mixed) => {
            Err(format!("`{text}` is ambiguous, as some dates here have the day first and some the month"))
        }
        ([Some(value), None] | [None, Some(value)], Order::Unsettled) => Ok(value),
        _ => {
            Err(format!("`{text}` is ambiguous, as no date here shows whether the day or the month is first"))
        }
    }
}

/// Its nanoseconds with the day first, and with the month first.
fn readings(text: &str) -> Option<[Option<i128>; 2]> {
    if let Some(value) = nanoseconds(text) {
        return Some([Some(value); 2]);
    }
    let text = text.to_lowercase().replace(['\u{a0}', '\u{202f}'], " ");
    let hour = text
        .find(':')
        .map(|colon| text[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
    let (date, time) = text.split_at(hour.unwrap_or(text.len()));
    let date = date.strip_suffix('t').unwrap_or(date);
    let is_filler = |word: &&str| matches!(*word, "" | "at") || position(&WEEKDAYS, word).is_some();
    let words: Vec<&str> = date.split([' ', ',', '-', '/', '.']).filter(|word| !is_filler(word)).collect();
    let (year, orders) = match words[..] {
        [year, month, day] if is_year(year) => (year, [(day, month); 2]),
        [day, month, year] if position(&MONTHS, month).is_some() => (year, [(day, month); 2]),
        [month, day, year] if position(&MONTHS, month).is_some() => (year, [(day, month); 2]),
        [first, second, year] => (year, [(first, second), (second, first)]),
        _ => return None,
    };
    let time = if time.is_empty() { String::new() } else { clock(time)? };
    let reading = |(day, month): (&str, &str)| {
        let day: u8 = ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| day.strip_suffix(ending))
            .unwrap_or(day)
            .parse()
            .ok()?;
        let month = position(&MONTHS, month).or_else(|| month.parse().ok())?;
        nanoseconds(&format!("{year}-{month:02}-{day:02}{time}"))
    };
    is_year(year).then(|| orders.map(reading))
}

/// `9:30 pm utc` as `T21:30`.
fn clock(text: &str) -> Option<String> {
    let (hour, rest) = text.split_once(':')?;
    let (digits, rest) = rest.split_at(
        rest.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter)).unwrap_or(rest.len()),
    );
    let (hour, rest): (u8, _) = (hour.parse().ok()?, rest.replace([' ', '.'], ""));
    let (hour, zone) = match rest.split_at_checked(2) {
        Some(("am", zone)) if (1..=12).contains(&hour) => (hour % 12, zone),
        Some(("pm", zone)) if (1..=12).contains(&hour) => (hour % 12 + 12, zone),
        _ => (hour, &*rest),
    };
    let offset = ["utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    Some(format!("T{hour:02}:{digits}{offset}"))
}

/// Counts from 1. A word may be cut short to three letters.
fn position(names: &[&str], word: &str) -> Option<usize> {
    names.iter().position(|name| word.len() >= 3 && name.starts_with(word)).map(|position| position + 1)
}

fn is_year(word: &str) -> bool {
    word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit())
}
