//! The cells of an Arrow array, before a column's type is applied.

use std::fmt::{self, Display, Formatter};

use abduce_compiler::limits;
use abduce_compiler::term::Term;
use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::timestamp_s_to_datetime;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType};
use arrow_schema::{DataType, TimeUnit};

use crate::input::cell;

const DAY: i64 = 86_400;

#[derive(Clone)]
pub enum Datum<'a> {
    Gap,
    Text(&'a str),
    /// A date, or a time in UTC.
    Time {
        seconds: Term,
        whole: i64,
        nanoseconds: i64,
    },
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

pub fn data(array: &dyn Array) -> Vec<Datum<'_>> {
    nested(array, 0)
}

fn nested(array: &dyn Array, nesting: usize) -> Vec<Datum<'_>> {
    let list = |items: ArrayRef| list(&items, nesting);
    match array.data_type() {
        DataType::Null => vec![Datum::Gap; array.len()],
        DataType::Boolean => {
            each(array.as_boolean(), |value| Datum::Text(if value { "true" } else { "false" }))
        }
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
        DataType::UInt64 => each(array.as_primitive::<UInt64Type>(), |value| number(&value.to_string())),
        // A narrow float stands for the digits that it is shown with.
        DataType::Float32 => each(array.as_primitive::<Float32Type>(), |value| {
            float(value.to_string().parse().unwrap_or(f64::NAN))
        }),
        DataType::Float64 => each(array.as_primitive::<Float64Type>(), float),
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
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
        DataType::List(_) => each(array.as_list::<i32>().iter(), list),
        DataType::LargeList(_) => each(array.as_list::<i64>().iter(), list),
        DataType::FixedSizeList(..) => each(array.as_fixed_size_list().iter(), list),
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let values = nested(dictionary.values(), nesting);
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
    each(array, |value| number(&T::format_decimal(value, array.precision(), array.scale())))
}

fn counts<T: ArrowPrimitiveType<Native = i64>>(
    array: &dyn Array,
    per_second: i64,
    read: fn(i64, i64) -> Datum<'static>,
) -> Vec<Datum<'_>> {
    each(array.as_primitive::<T>(), |count| read(count, per_second))
}

fn number(digits: &str) -> Datum<'static> {
    cell::number(digits)
        .map_or_else(|| Datum::Unfit(format!("`{digits}` does not fit 64 bits")), Datum::Value)
}

fn float(value: f64) -> Datum<'static> {
    match value {
        _ if value.is_nan() => Datum::Gap,
        _ if value.is_infinite() => Datum::Unfit(format!("`{value}` is not a finite number")),
        // Near 1, a term keeps the complement of its digits.
        0.99..1.0 => number(&value.to_string()),
        _ => Datum::Value(Term::float(value)),
    }
}

fn seconds(count: i64, per_second: i64) -> Term {
    // Through its digits, it is rounded just as the same time in a text file.
    let fraction =
        (count % per_second != 0).then(|| format!("{count}e-{}", per_second.ilog10()).parse().ok());
    fraction.flatten().map_or(Term::int(count / per_second), Term::float)
}

fn time(count: i64, per_second: i64) -> Datum<'static> {
    let nanoseconds = count.rem_euclid(per_second) * (1_000_000_000 / per_second);
    Datum::Time { seconds: seconds(count, per_second), whole: count.div_euclid(per_second), nanoseconds }
}

fn span(count: i64, per_second: i64) -> Datum<'static> {
    Datum::Value(seconds(count, per_second))
}

fn list(items: &dyn Array, nesting: usize) -> Datum<'static> {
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
        Datum::Text(_) | Datum::Time { .. } => Ok(Term::symbol(&item.to_string())),
    };
    let terms = nested(items, nesting + 1).into_iter().map(term).collect::<Result<Vec<_>, _>>();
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
            Datum::Time { ref seconds, whole, nanoseconds } => {
                match (timestamp_s_to_datetime(whole), nanoseconds) {
                    (None, _) => seconds.fmt(out),
                    (Some(time), 0) if whole % DAY == 0 => time.date().fmt(out),
                    (Some(time), 0) => time.fmt(out),
                    (Some(time), _) => {
                        write!(out, "{time}.{}", format!("{nanoseconds:09}").trim_end_matches('0'))
                    }
                }
            }
        }
    }
}
