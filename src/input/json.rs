//! JSON Lines: each row an array of values, or an object with a key for each column.

use abduce_compiler::program::{Column, ColumnType, Predicate};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{Code, limits};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cell::{self, Habits, Read};
use super::dates::{self, Order};
use super::doubt::Doubt;
use super::marks::{Dialect, Survey};
use super::{Place, TableReader, column_key, column_label, column_type};
use crate::{Location, Program};

/// An object's members in order, with any repeated keys.
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

/// What is wrong, and with which part of the text.
pub struct Fault<'a> {
    pub code: Code,
    pub part: &'a RawValue,
    pub message: String,
    pub help: &'static str,
}

const HELP: &str = "give each column a value of its type";

/// The values of a row, and the doubts about them, each with its column and its cell.
pub type Row<'a> = (Terms, Vec<(Doubt, usize, &'a RawValue)>);

pub fn read(reader: &mut TableReader) {
    let text = reader.source.text();
    let input = reader.input;
    let dates = texts(input, text, |kind| kind == ColumnType::Timestamp)
        .fold(Order::Unsettled, |order, (_, date)| order.after(&date));
    let habits = Habits::new(dates, Dialect::Commas, || {
        let mut survey = Survey::default();
        texts(input, text, ColumnType::is_numeric)
            .for_each(|(column, cell)| survey.note_numeric(column, &cell));
        survey
    });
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
            // A file may be one array of all its rows.
            if reader.stopped.is_some() {
                return;
            }
            let line = place(item.get()).0;
            match row(reader.program, input, item, &habits) {
                Ok((values, doubts)) => {
                    let is_quoted_number = |&column: &usize| {
                        column_type(input, column) == ColumnType::Any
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
                    for (doubt, column, cell) in doubts {
                        let (line, range) = place(cell.get());
                        reader.doubt(doubt, column, cell.get().trim_matches('"'), |source| {
                            Location::new(source.name(), source.text(), line, range)
                        });
                    }
                    reader.add(values, line);
                }
                Err(Fault { code, part, message, help }) => {
                    reader.report(code, place(part.get()), format!("row {line}, {message}"), help)
                }
            }
        }
    }
}

pub fn row<'a>(
    program: &Program,
    input: &Predicate,
    row: &'a RawValue,
    habits: &Habits,
) -> Result<Row<'a>, Fault<'a>> {
    let mut doubts = Vec::new();
    let typed = |(column, cell): (usize, &'a RawValue)| {
        let kind = column_type(input, column);
        let is_gap =
            |text: String| text.is_empty() && kind != ColumnType::String || cell::is_gap(&text, kind);
        let gap = input
            .columns()
            .and_then(|columns| columns[column].gap())
            .filter(|_| cell.get() == "null" || parse(cell).is_some_and(is_gap));
        let read = gap.map_or_else(|| value(cell, kind, column, habits, 0), |gap| Ok(gap.into())).map_err(
            |problem| {
                let (advice, help) = match problem == cell::EMPTY {
                    true if program.names_cases(input, column) => {
                        (", so the row has no case", cell::HELP_FOR_CASE)
                    }
                    true => (", which only an `optional` column allows", HELP),
                    false => ("", HELP),
                };
                let message = format!("{}: {problem}{advice}", column_label(input, column));
                Fault { code: Code::Cell, part: cell, message, help }
            },
        )?;
        doubts.extend(read.doubt.map(|doubt| (doubt, column, cell)));
        Ok(read.value)
    };
    let values = cells(input, row)?.into_iter().enumerate().map(typed).collect::<Result<_, _>>()?;
    Ok((values, doubts))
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

/// The strings in the columns of some types, each with its column.
fn texts(
    input: &Predicate,
    text: &str,
    is_wanted: fn(ColumnType) -> bool,
) -> impl Iterator<Item = (usize, String)> {
    let is_wanted = move |column: usize| is_wanted(column_type(input, column));
    let rows = rows(if (0..input.arity).any(is_wanted) { text } else { "" }, has_term_column(input));
    let cells = rows.filter_map(|row| cells(input, row).ok()).flat_map(|cells| cells.into_iter().enumerate());
    cells
        .filter(move |&(column, _)| is_wanted(column))
        .filter_map(|(column, cell)| Some((column, parse(cell)?)))
}

fn cells<'a>(input: &Predicate, row: &'a RawValue) -> Result<Vec<&'a RawValue>, Fault<'a>> {
    let fault = |message| Fault { code: Code::Row, part: row, message, help: HELP };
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
fn value(
    raw: &RawValue,
    kind: ColumnType,
    column: usize,
    habits: &Habits,
    nesting: usize,
) -> Result<Read, String> {
    let (text, mut doubt) = (raw.get(), None);
    let term = match text.as_bytes()[0] {
        b'n' => return Err(cell::EMPTY.into()),
        b'{' => match parse::<Members>(raw).as_ref().map(|members| &members.0[..]) {
            Some([(key, term)]) if let ("term", Some(term)) = (&**key, parse::<String>(term)) => {
                if let Some(read) = cell::is_plain(&term).then(|| number(&term, kind, habits).ok()).flatten()
                {
                    return Ok(read);
                }
                term.parse::<crate::Value>().map_err(|error| error.to_string())?.0
            }
            _ => return Err("an object cannot be a value".into()),
        },
        b'"' => {
            let text: String = parse(raw).ok_or("the string has a broken escape")?;
            return match kind {
                ColumnType::Any if !text.is_empty() => Ok(Term::symbol(&text).into()),
                _ => cell::read(&text, kind, column, habits),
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
            let items =
                items.into_iter().map(|item| value(item, ColumnType::Any, column, habits, nesting + 1));
            let items = items.collect::<Result<Vec<_>, _>>()?;
            doubt = items.iter().find_map(|item| item.doubt);
            Term::list(Vec::from_iter(items.into_iter().map(|item| item.value)), Term::nil())
        }
        b't' | b'f' if kind != ColumnType::Timestamp => Term::symbol(text),
        _ => return number(text, kind, habits),
    };
    kind.convert(&term).map(|value| Read { value, doubt }).ok_or_else(|| wrong_type(text, kind))
}

fn number(text: &str, kind: ColumnType, habits: &Habits) -> Result<Read, String> {
    // Tools count in seconds, milliseconds or days.
    if kind == ColumnType::Timestamp {
        return dates::read(text, habits.dates);
    }
    cell::typed_number(text, kind).ok_or_else(|| match cell::number(text) {
        Some(_) => wrong_type(text, kind),
        None => format!("`{text}` does not fit 64 bits"),
    })
}

fn wrong_type(text: &str, kind: ColumnType) -> String {
    format!("`{text}` does not have the type {}", kind.name())
}

pub fn scalar(raw: &RawValue) -> Result<Term, String> {
    value(raw, ColumnType::Any, 0, &Habits::unknown(), 0).map(|read| read.value)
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
