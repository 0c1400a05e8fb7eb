//! JSON Lines: each row an array of values, or an object with a key for each column.

use abduce_compiler::program::{ColumnType, Predicate};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{Code, limits};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cell::{self, Commas};
use super::{Place, TableReader, column_key, column_label};

/// An object's members in order, with any repeated keys.
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

/// What is wrong, and with which part of the text.
pub struct Fault<'a>(pub Code, pub &'a RawValue, pub String);

pub fn read(reader: &mut TableReader) {
    let text = reader.source.text();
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
        // One array of objects is how most tools export a table.
        let items = parse::<Vec<&RawValue>>(value)
            .filter(|items| !items.is_empty() && items.iter().all(|item| item.get().starts_with('{')));
        for item in items.unwrap_or(vec![value]) {
            let line = place(item.get()).0;
            match row(reader.input, item) {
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

pub fn row<'a>(input: &Predicate, row: &'a RawValue) -> Result<Terms, Fault<'a>> {
    let fault = |message| Fault(Code::Row, row, message);
    let cells: Vec<&RawValue> = match (parse(row), parse::<Members>(row), input.columns()) {
        (Some(cells), ..) => cells,
        (_, Some(Members(members)), Some(columns)) => {
            let keys: Vec<String> = members.iter().map(|(key, _)| column_key(key)).collect();
            let cell = |name: &str| match (0..keys.len())
                .filter(|&member| keys[member] == column_key(name))
                .collect::<Vec<_>>()[..]
            {
                [member] => Ok(members[member].1),
                [] => Err(fault(format!("column `{name}`: the object has no such key"))),
                _ => Err(fault(format!("column `{name}`: the object has that key twice"))),
            };
            columns.iter().map(|column| cell(&column.name)).collect::<Result<_, _>>()?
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
    let typed = |(column, cell): (usize, &'a RawValue)| {
        let kind = input.columns().map_or(ColumnType::Any, |columns| columns[column].kind);
        value(cell, kind, 0)
            .map_err(|problem| Fault(Code::Cell, cell, format!("{}: {problem}", column_label(input, column))))
    };
    cells.into_iter().enumerate().map(typed).collect()
}

/// JSON has types of its own, so a string in an untyped column is a symbol even if it reads as a number.
fn value(raw: &RawValue, kind: ColumnType, nesting: usize) -> Result<Term, String> {
    let text = raw.get();
    let term = match text.as_bytes()[0] {
        b'n' => return Err(cell::EMPTY.into()),
        b'{' => return Err("an object cannot be a value".into()),
        b'"' => {
            let text: String = parse(raw).ok_or("the string has a broken escape")?;
            return match kind {
                ColumnType::Any if !text.is_empty() => Ok(Term::symbol(&text)),
                _ => cell::read(&text, kind, Commas::Text).map(|read| read.value),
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
                    .map(|item| value(item, ColumnType::Any, nesting + 1))
                    .collect::<Result<Vec<_>, _>>()?,
                Term::nil(),
            )
        }
        b't' | b'f' => Term::symbol(text),
        _ => cell::number(text).ok_or_else(|| format!("`{text}` does not fit 64 bits"))?,
    };
    kind.convert(&term).ok_or_else(|| format!("`{text}` does not have the type {}", kind.name()))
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
