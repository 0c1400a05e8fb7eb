//! Instants, as seconds since 1970.
//!
//! A time with a fraction is a float, and the floats near today's times are 238 ns apart. So a float can stand for
//! each microsecond and for nothing finer. Whoever reads a finer time must [say so](is_kept).

use jiff::civil::{DateTime, date};
use jiff::fmt::temporal::Pieces;

use crate::term::{Term, View};

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
/// In nanoseconds.
pub const SECOND: i128 = 1_000_000_000;
/// From this many seconds on, in the year 2106, floats are too far apart to compute with microseconds.
const END_OF_MICROSECONDS: i128 = 1 << 32;
/// A float from this size on, which times have had since 1973, is [added](sum) by its digits.
const LEAST_TIME: f64 = 1e8;
/// Floats hold every integer below this.
pub const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// What to do about a time that is not [kept](is_kept).
pub const ADVICE_ON_DIGITS: &str =
    "round the times to microseconds, or keep every digit as nanoseconds in an `integer` column";

/// The seconds of an ISO 8601 date or time, in UTC where it names no zone. They are an integer if they are whole.
pub fn seconds(text: &str) -> Option<Term> {
    nanoseconds(text).map(in_seconds)
}

/// The same in nanoseconds, which lose nothing.
pub fn nanoseconds(text: &str) -> Option<i128> {
    // A `jiff::Timestamp` ends a day before `9999-12-31`, which databases write for "never".
    let pieces = Pieces::parse(text).ok().filter(|_| dash(text) != Dash::Range)?;
    let offset = match pieces.to_numeric_offset() {
        Some(offset) => offset.seconds(),
        // A zone in brackets would be passed over.
        None if text.contains('[') => return None,
        None => 0,
    };
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
    Some(local.duration_since(EPOCH).as_nanos() - i128::from(offset) * SECOND)
}

/// The number that stands for so many nanoseconds.
pub fn in_seconds(nanoseconds: i128) -> Term {
    match i64::try_from(nanoseconds / SECOND) {
        Ok(whole) if nanoseconds % SECOND == 0 => Term::int(whole),
        // By way of its digits it is rounded only once.
        _ => Term::float(format!("{nanoseconds}e-9").parse().expect("a number")),
    }
}

/// Whether a time keeps all its digits [as a number](in_seconds), and in sums and differences.
pub fn is_kept(nanoseconds: i128) -> bool {
    let finest = match nanoseconds.abs() / SECOND {
        // These have at most 15 digits, which any float keeps.
        ..1_000_000 => 1,
        1_000_000..END_OF_MICROSECONDS => 1_000,
        _ => 1_000_000,
    };
    nanoseconds % finest == 0
}

/// The first time between quotes in some text of a program that is not [kept](is_kept).
pub fn first_rounded(text: &str) -> Option<&str> {
    text.split(['\'', '"']).find(|part| nanoseconds(part).is_some_and(|time| !is_kept(time)))
}

/// `x + y` by their digits, if one is as large as a time and both are whole microseconds.
///
/// The floats for `09:30:00.1` and `09:30:00.2` are each off by up to 119 ns, so their plain difference is 0.10000014.
/// Counted in microseconds both are integers, which add exactly, and the one division rounds to the nearest float.
pub fn sum(x: f64, y: f64) -> Option<f64> {
    if x.abs().max(y.abs()) < LEAST_TIME {
        return None;
    }
    [1e3, 1e6].into_iter().find_map(|per_second: f64| {
        let [a, b] = [x, y].map(|seconds| (seconds * per_second).round());
        let is_exact = a / per_second == x && b / per_second == y && a.abs() + b.abs() < EXACT_INTEGERS;
        is_exact.then(|| (a + b) / per_second)
    })
}

/// What a dash after a time of day stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dash {
    /// An offset from UTC, or there is no such dash.
    Offset,
    /// Most likely an offset, though `2026-03-01 22:00-06:00` could also be a night shift.
    Doubtful,
    /// The end of a range could follow it just as well, as in `2026-03-01 9:30-10:30`.
    Range,
}

/// The offsets west of Greenwich that are no whole hours, and that clocks have had since 1972.
const HALF_HOURS: [(u8, u8); 5] = [(2, 30), (3, 30), (4, 30), (8, 30), (9, 30)];
const WESTERNMOST: (u8, u8) = (12, 0);

/// Tells a range of times from a time with an offset. Programs that write an offset also write a `T` or the seconds,
/// or leave the colon out of the offset. People who write a range do none of that.
pub fn dash(text: &str) -> Dash {
    let Some((before, after)) = text.rsplit_once('-').filter(|(before, _)| before.contains(':')) else {
        return Dash::Offset;
    };
    let clock = |text: &str| {
        let mut parts =
            text.trim().split(':').map(|part| part.parse::<u8>().ok().filter(|_| part.len() <= 2));
        Some((parts.next()??, parts.next().unwrap_or(Some(0))?))
    };
    let (start, names_zone) =
        (before.trim_end(), ["utc", "gmt"].map(|zone| before.to_lowercase().contains(zone)));
    let Some(end) = clock(after).filter(|_| names_zone == [false; 2]) else { return Dash::Offset };
    let colon = start.find(':').unwrap_or_default();
    let date = start[..colon].trim_end_matches(|letter: char| letter.is_ascii_digit());
    let is_later = clock(&start[date.len()..]).is_none_or(|start| start < end);
    let is_in_use = end <= WESTERNMOST && (end.1 == 0 || HALF_HOURS.contains(&end));
    let (has_seconds, is_joined) = (start.matches(':').count() > 1, date.ends_with(['T', 't']));
    let is_iso = date.trim_end().parse::<jiff::civil::Date>().is_ok() && colon == date.len() + 2;
    match () {
        _ if end > WESTERNMOST || after.starts_with(' ') => Dash::Range,
        // An offset is written with seconds only if it has some, as those of local mean time do.
        _ if after.matches(':').count() > 1 && after.ends_with(":00") => Dash::Range,
        _ if has_seconds || is_in_use && (is_joined || before.ends_with(' ')) => Dash::Offset,
        _ if is_in_use && is_iso && !is_later => Dash::Doubtful,
        _ => Dash::Range,
    }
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
