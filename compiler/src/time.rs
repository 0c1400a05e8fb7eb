//! Instants, as seconds since 1970.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::term::{Term, View};

/// The seconds of an ISO 8601 date or time, in UTC where it names no zone. They are an integer if they are whole.
pub fn seconds(text: &str) -> Option<Term> {
    // A zone in brackets would be passed over.
    let local = || text.parse::<DateTime>().ok().filter(|_| !text.contains('['));
    let instant = text.parse::<Timestamp>().ok().or_else(|| Offset::UTC.to_timestamp(local()?).ok())?;
    Some(match instant.subsec_nanosecond() {
        0 => Term::int(instant.as_second()),
        _ => Term::float(format!("{}e-9", instant.as_nanosecond()).parse().ok()?),
    })
}

/// The same for a symbol or a string.
pub fn seconds_of(term: &Term) -> Option<Term> {
    if let View::Symbol(text) | View::String(text) = term.view() { seconds(text) } else { None }
}

/// The seconds in a unit, by its function's name.
pub fn unit(name: &str) -> Option<i64> {
    [("minutes", 60), ("hours", 3600), ("days", 86_400)]
        .into_iter()
        .find(|unit| unit.0 == name)
        .map(|unit| unit.1)
}
