//! The cells of an Arrow array, before a column's type is applied.

use std::fmt::{self, Display, Formatter};

use abduce_compiler::limits;
use abduce_compiler::term::Term;
use abduce_compiler::time::SECOND;
use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::timestamp_s_to_datetime;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType};
use arrow_schema::{DataType, Field, TimeUnit};

use crate::input::cell;

const DAY: i64 = 86_400;

/// Marks a column of 128-bit decimals as the nanoseconds of times, for which 64 bits are too few.
pub const WIDE_TIMES: &str = "abduce.nanoseconds";

/// A period is stored as a count of its own unit, so March 2026 would be 674.
const PERIOD: &str = "a pandas Period is a span and no value; take its `start_time`, or make it text";

#[derive(Clone)]
pub enum Datum<'a> {
    Gap,
    Text(&'a str),
    /// A date, or a time in UTC, by its nanoseconds since 1970.
    Time(i128),
    /// A number by its digits, of which it may have more than a term keeps.
    Digits(String),
    Value(Term),
    /// With what is wrong.
    Unfit(String),
}

pub fn is_text(kind: &DataType) -> bool {
    match kind {
        DataType::Dictionary(_, values) => is_text(values),
        _ => matches!(kind, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View),
    }
}

pub fn data<'a>(field: &Field, array: &'a dyn Array) -> Vec<Datum<'a>> {
    nested(field, array, 0)
}

/// The field tells what the values of an extension type mean, as the array has only how they are stored.
fn nested<'a>(field: &Field, array: &'a dyn Array, nesting: usize) -> Vec<Datum<'a>> {
    let extension = field.extension_type_name().unwrap_or_default();
    let list = |field| move |items: ArrayRef| list(field, &items, nesting);
    let truth = |holds: bool| Datum::Text(if holds { "true" } else { "false" });
    match array.data_type() {
        DataType::Int64 if extension == "pandas.period" => {
            each(array.as_primitive::<Int64Type>(), |_| Datum::Unfit(PERIOD.into()))
        }
        DataType::Int8 if extension == "arrow.bool8" => {
            each(array.as_primitive::<Int8Type>(), |byte| truth(byte != 0))
        }
        DataType::Decimal128(..) if extension == WIDE_TIMES => {
            each(array.as_primitive::<Decimal128Type>(), Datum::Time)
        }
        DataType::Null => vec![Datum::Gap; array.len()],
        DataType::Boolean => each(array.as_boolean(), truth),
        DataType::Utf8 => each(array.as_string::<i32>(), Datum::Text),
        DataType::LargeUtf8 => each(array.as_string::<i64>(), Datum::Text),
        DataType::Utf8View => each(array.as_string_view(), Datum::Text),
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => {
            each(array.as_primitive::<UInt64Type>(), |value| Datum::Digits(value.to_string()))
        }
        // A narrow float stands for the digits that it is shown with.
        DataType::Float32 => each(array.as_primitive::<Float32Type>(), |value| {
            float(value.to_string().parse().unwrap_or(f64::NAN))
        }),
        DataType::Float64 => each(array.as_primitive::<Float64Type>(), float),
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(array),
        DataType::Date32 => each(array.as_primitive::<Date32Type>(), |days| time(i64::from(days) * DAY, 1)),
        DataType::Date64 => counts::<Date64Type>(array, 1_000, time),
        DataType::Timestamp(TimeUnit::Second, _) => counts::<TimestampSecondType>(array, 1, time),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            counts::<TimestampMillisecondType>(array, 1_000, time)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            counts::<TimestampMicrosecondType>(array, 1_000_000, time)
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            counts::<TimestampNanosecondType>(array, 1_000_000_000, time)
        }
        DataType::Duration(TimeUnit::Second) => counts::<DurationSecondType>(array, 1, span),
        DataType::Duration(TimeUnit::Millisecond) => counts::<DurationMillisecondType>(array, 1_000, span),
        DataType::Duration(TimeUnit::Microsecond) => {
            counts::<DurationMicrosecondType>(array, 1_000_000, span)
        }
        DataType::Duration(TimeUnit::Nanosecond) => {
            counts::<DurationNanosecondType>(array, 1_000_000_000, span)
        }
        DataType::List(item) => each(array.as_list::<i32>().iter(), list(item)),
        DataType::LargeList(item) => each(array.as_list::<i64>().iter(), list(item)),
        DataType::FixedSizeList(item, _) => each(array.as_fixed_size_list().iter(), list(item)),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let values = nested(field, dictionary.values(), nesting);
            let keys = if values.is_empty() { vec![0; array.len()] } else { dictionary.normalized_keys() };
            let value = |(row, key): (usize, usize)| values.get(key).filter(|_| array.is_valid(row)).cloned();
            keys.into_iter().enumerate().map(|cell| value(cell).unwrap_or(Datum::Gap)).collect()
        }
        other => vec![Datum::Unfit(format!("a value of the type {other} cannot be a term")); array.len()],
    }
}

fn each<'a, T>(cells: impl IntoIterator<Item = Option<T>>, read: impl Fn(T) -> Datum<'a>) -> Vec<Datum<'a>> {
    cells.into_iter().map(|cell| cell.map_or(Datum::Gap, &read)).collect()
}

fn integers<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &dyn Array) -> Vec<Datum<'_>> {
    each(array.as_primitive::<T>(), |value| Datum::Value(Term::int(value.into())))
}

fn decimals<T: DecimalType>(array: &dyn Array) -> Vec<Datum<'_>> {
    let array = array.as_primitive::<T>();
    each(array, |value| Datum::Digits(T::format_decimal(value, array.precision(), array.scale())))
}

fn counts<T: ArrowPrimitiveType<Native = i64>>(
    array: &dyn Array,
    per_second: i64,
    read: fn(i64, i64) -> Datum<'static>,
) -> Vec<Datum<'_>> {
    each(array.as_primitive::<T>(), |count| read(count, per_second))
}

pub fn number(digits: &str) -> Result<Term, String> {
    cell::number(digits).ok_or_else(|| format!("`{digits}` does not fit 64 bits"))
}

fn float(value: f64) -> Datum<'static> {
    match value {
        _ if value.is_nan() => Datum::Gap,
        _ if value.is_infinite() => Datum::Unfit(format!("`{value}` is not a finite number")),
        // Near 1, a term keeps the complement of its digits.
        0.99..1.0 => number(&value.to_string()).map_or_else(Datum::Unfit, Datum::Value),
        _ => Datum::Value(Term::float(value)),
    }
}

fn nanoseconds(count: i64, per_second: i64) -> i128 {
    i128::from(count) * (SECOND / i128::from(per_second))
}

fn time(count: i64, per_second: i64) -> Datum<'static> {
    Datum::Time(nanoseconds(count, per_second))
}

fn span(count: i64, per_second: i64) -> Datum<'static> {
    match count % per_second {
        0 => Datum::Value(Term::int(count / per_second)),
        _ => Datum::Digits(Decimal128Type::format_decimal(nanoseconds(count, per_second), 38, 9)),
    }
}

fn list(field: &Field, items: &dyn Array, nesting: usize) -> Datum<'static> {
    if nesting >= limits::NESTING || items.len() > limits::LIST_LENGTH {
        return Datum::Unfit(format!(
            "the list nests more than {} deep, or has more than {} items",
            limits::NESTING,
            limits::LIST_LENGTH
        ));
    }
    let term = |item: Datum| match item {
        Datum::Value(value) => Ok(value),
        Datum::Gap => Err("a list cannot have a gap".to_owned()),
        Datum::Unfit(problem) => Err(problem),
        Datum::Digits(digits) => number(&digits),
        Datum::Text(_) | Datum::Time(_) => Ok(Term::symbol(&item.to_string())),
    };
    let terms = nested(field, items, nesting + 1).into_iter().map(term).collect::<Result<Vec<_>, _>>();
    terms.map_or_else(Datum::Unfit, |terms| Datum::Value(Term::list(terms, Term::nil())))
}

/// As a CSV file would have it.
impl Display for Datum<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            Datum::Gap => Ok(()),
            Datum::Unfit(_) => out.write_str("?"),
            Datum::Text(text) => out.write_str(text),
            Datum::Value(ref value) => value.fmt(out),
            Datum::Digits(ref digits) => out.write_str(digits),
            Datum::Time(instant) => {
                let (whole, fraction) = (instant.div_euclid(SECOND), instant.rem_euclid(SECOND));
                match (whole.try_into().ok().and_then(timestamp_s_to_datetime), fraction) {
                    (None, _) => abduce_compiler::time::in_seconds(instant).fmt(out),
                    (Some(time), 0) if whole % i128::from(DAY) == 0 => time.date().fmt(out),
                    (Some(time), 0) => time.fmt(out),
                    (Some(time), _) => {
                        write!(out, "{time}.{}", format!("{fraction:09}").trim_end_matches('0'))
                    }
                }
            }
        }
    }
}
