//! JSON Lines: each row an array of values, or an object with a key for each column.

use abduce_compiler::program::{Column, ColumnType, Predicate};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{Code, limits};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cell::{self, Commas, Habits};
use super::dates::{self, Order};
use super::{Place, TableReader, column_key, column_label};

/// An object's members in order, with any repeated keys.
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

/// What is wrong, and with which part of the text.
pub struct Fault<'a>(pub Code, pub &'a RawValue, pub String);

pub fn read(reader: &mut TableReader) {
    let text = reader.source.text();
    let dates = order_of_dates(reader.input, text);
    let (mut counted, mut line, mut has_warned) = (0, 1, false);
    let mut place = |part: &str| -> Place {
        let start = part.as_ptr() as usize - text.as_ptr() as usize;
        line += text[counted.min(start)..start].matches('\n').count();
        counted = counted.max(start);
        (line, start..start + part.len())
    };
    for value in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        let value = match value {
            Ok(_) if reader.has_given_up() => return,
            Ok(value) => value,
            Err(error) => {
                let start: usize =
                    text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
                let at = text.floor_char_boundary(start + error.column().saturating_sub(1));
                return reader.report(
                    Code::Row,
                    (error.line().max(1), at..at),
                    syntax_message(&error),
                    "write one JSON array or object on each line",
                );
            }
        };
        for item in items(value, has_term_column(reader.input)) {
            let line = place(item.get()).0;
            match row(reader.input, item, dates) {
                Ok(values) => {
                    let is_untyped = |column: usize| {
                        reader.input.columns().is_none_or(|columns| columns[column].kind == ColumnType::Any)
                    };
                    let is_quoted_number = |&column: &usize| {
                        is_untyped(column)
                            && values[column].as_symbol().is_some_and(|text| cell::is_plain(text.trim()))
                    };
                    if let Some(column) = (0..values.len())
                        .find(is_quoted_number)
                        .filter(|_| !std::mem::replace(&mut has_warned, true))
                    {
                        let message = format!(
                            "{} is in quotes, so {} has it as a symbol",
                            values[column],
                            column_label(reader.input, column)
                        );
                        reader.report(
                            Code::SuspectCell,
                            place(item.get()),
                            message,
                            "leave out the quotes, or give the column a type",
                        );
                    }
                    reader.add(values, line);
                }
                Err(Fault(code, part, message)) => reader.report(
                    code,
                    place(part.get()),
                    format!("row {line}, {message}"),
                    "give each column a value of its type",
                ),
            }
        }
    }
}

pub fn row<'a>(input: &Predicate, row: &'a RawValue, dates: Order) -> Result<Terms, Fault<'a>> {
    let typed = |(column, cell): (usize, &'a RawValue)| {
        let declared = input.columns().map(|columns| &columns[column]);
        let kind = declared.map_or(ColumnType::Any, |column| column.kind);
        let is_gap =
            |text: String| text.is_empty() && kind != ColumnType::String || cell::is_gap(&text, kind);
        let gap = declared
            .and_then(Column::gap)
            .filter(|_| cell.get() == "null" || parse(cell).is_some_and(is_gap));
        gap.map_or_else(|| value(cell, kind, dates, 0), Ok).map_err(|problem| {
            let advice = if problem == cell::EMPTY { ", which only an `optional` column allows" } else { "" };
            Fault(Code::Cell, cell, format!("{}: {problem}{advice}", column_label(input, column)))
        })
    };
    cells(input, row)?.into_iter().enumerate().map(typed).collect()
}

/// The rows of a text, up to the first that is not JSON.
fn rows(text: &str, has_term_column: bool) -> impl Iterator<Item = &RawValue> {
    serde_json::Deserializer::from_str(text)
        .into_iter()
        .map_while(Result::ok)
        .flat_map(move |value| items(value, has_term_column))
}

/// One array of objects is how most tools export a table. But `{"term": …}` is a cell, unless a column has that name.
fn items(value: &RawValue, has_term_column: bool) -> Vec<&RawValue> {
    let is_cell = |item: &RawValue| {
        parse(item).is_some_and(|Members(members)| matches!(&members[..], [(key, _)] if key == "term"))
    };
    let is_table = |items: &Vec<&RawValue>| {
        items.iter().all(|item| item.get().starts_with('{'))
            && items.first().is_some_and(|&first| has_term_column || !is_cell(first))
    };
    parse(value).filter(is_table).unwrap_or(vec![value])
}

fn has_term_column(input: &Predicate) -> bool {
    input.columns().unwrap_or_default().iter().any(|column| column_key(&column.name) == "term")
}

/// Whether some row is an object with a key for this column.
pub fn has_column(text: &str, name: &str) -> bool {
    rows(text, true)
        .filter_map(parse::<Members>)
        .any(|members| members.0.iter().any(|(key, _)| column_key(key) == column_key(name)))
}

fn order_of_dates(input: &Predicate, text: &str) -> Order {
    let (columns, is_dated) =
        (input.columns().unwrap_or_default(), |column: &Column| column.kind == ColumnType::Timestamp);
    let rows = rows(if columns.iter().any(is_dated) { text } else { "" }, has_term_column(input))
        .filter_map(|row| cells(input, row).ok());
    let dates = rows.flat_map(|cells| cells.into_iter().zip(columns)).filter(|(_, column)| is_dated(column));
    dates
        .filter_map(|(cell, _)| parse::<String>(cell))
        .fold(Order::Unsettled, |order, date| order.after(&date))
}

fn cells<'a>(input: &Predicate, row: &'a RawValue) -> Result<Vec<&'a RawValue>, Fault<'a>> {
    let fault = |message| Fault(Code::Row, row, message);
    let cells: Vec<&RawValue> = match (parse(row), parse::<Members>(row), input.columns()) {
        (Some(cells), ..) => cells,
        (_, Some(Members(members)), Some(columns)) => {
            let keys: Vec<String> = members.iter().map(|(key, _)| column_key(key)).collect();
            let cell = |Column { name, is_optional, .. }: &Column| match (0..keys.len())
                .filter(|&member| keys[member] == column_key(name))
                .collect::<Vec<_>>()[..]
            {
                [member] => Ok(members[member].1),
                [] if *is_optional
                    && keys.iter().any(|key| columns.iter().any(|other| column_key(&other.name) == *key)) =>
                {
                    Ok(RawValue::NULL)
                }
                [] => Err(fault(format!("column `{name}`: the object has no such key"))),
                _ => Err(fault(format!("column `{name}`: the object has that key twice"))),
            };
            columns.iter().map(cell).collect::<Result<_, _>>()?
        }
        (_, Some(_), None) => {
            return Err(fault(format!(
                "`{}` does not name its columns, so a row must be an array",
                input.name
            )));
        }
        _ if input.arity == 1 => vec![row],
        _ => return Err(fault("a row must be an array or an object".into())),
    };
    if cells.len() != input.arity {
        return Err(fault(
            crate::Error::Arity {
                relation: input.name.to_string(),
                expected: input.arity,
                found: cells.len(),
            }
            .to_string(),
        ));
    }
    Ok(cells)
}

/// JSON has types of its own, so a string in an untyped column is a symbol even if it reads as a number.
fn value(raw: &RawValue, kind: ColumnType, dates: Order, nesting: usize) -> Result<Term, String> {
    let text = raw.get();
    let term = match text.as_bytes()[0] {
        b'n' => return Err(cell::EMPTY.into()),
        b'{' => match parse::<Members>(raw).as_ref().map(|members| &members.0[..]) {
            Some([(key, term)]) if let ("term", Some(term)) = (&**key, parse::<String>(term)) => {
                term.parse::<crate::Value>().map_err(|error| error.to_string())?.0
            }
            _ => return Err("an object cannot be a value".into()),
        },
        b'"' => {
            let text: String = parse(raw).ok_or("the string has a broken escape")?;
            return match kind {
                ColumnType::Any if !text.is_empty() => Ok(Term::symbol(&text)),
                _ => cell::read(&text, kind, Habits { commas: Commas::Text, dates }).map(|read| read.value),
            };
        }
        b'[' => {
            let items: Vec<&RawValue> = parse(raw).unwrap_or_default();
            if nesting >= limits::NESTING || items.len() > limits::LIST_LENGTH {
                return Err(format!(
                    "the list nests more than {} deep, or has more than {} items",
                    limits::NESTING,
                    limits::LIST_LENGTH
                ));
            }
            Term::list(
                items
                    .into_iter()
                    .map(|item| value(item, ColumnType::Any, dates, nesting + 1))
                    .collect::<Result<Vec<_>, _>>()?,
                Term::nil(),
            )
        }
        // Tools count in seconds, milliseconds or days.
        _ if kind == ColumnType::Timestamp => return dates::read(text, dates),
        b't' | b'f' => Term::symbol(text),
        _ => cell::number(text).ok_or_else(|| format!("`{text}` does not fit 64 bits"))?,
    };
    kind.convert(&term).ok_or_else(|| format!("`{text}` does not have the type {}", kind.name()))
}

pub fn scalar(raw: &RawValue) -> Result<Term, String> {
    value(raw, ColumnType::Any, Order::Unsettled, 0)
}

pub fn parse<'a, T: Deserialize<'a>>(raw: &'a RawValue) -> Option<T> {
    serde_json::from_str(raw.get()).ok()
}

/// The library's message, without its own idea of the place.
pub fn syntax_message(error: &serde_json::Error) -> String {
    format!("this is not JSON: {}", error.to_string().split(" at line ").next().unwrap_or_default())
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Members<'de>, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Members<'de>;

    fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Members<'de>, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
