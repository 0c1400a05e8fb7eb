//! Tables in Arrow's form: data frames, and Parquet.

mod datum;

use std::fmt::Display;

use abduce_compiler::Code;
use abduce_compiler::program::{Column, ColumnType};
use abduce_compiler::term::{Term, Terms};
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;

use self::datum::{Datum, data};
use super::cell::{self, Commas, Habits};
use super::dates::{self, Order};
use super::{Overflow, TableReader, column_key, column_label};
use crate::{Diagnostic, Error, Location, Program, Source, Table};

/// What pandas calls an index without a name.
const INDEX: &str = "__index_level_";

/// Where an input's column comes from.
struct Feed {
    position: usize,
    column: Column,
    label: String,
    has_warned: bool,
}

impl Program {
    /// Reads the facts of one input from record batches, which messages call `name`. Columns are found by name if
    /// the input names its own, and otherwise by position.
    ///
    /// ```
    /// use abduce::arrow_array::{RecordBatchIterator, record_batch};
    ///
    /// let program = abduce::Program::compile(":- input reading(sensor, value: optional number).")?;
    /// let batch = record_batch!(("value", Float64, [Some(91.5), None]), ("sensor", Utf8, ["s1", "s2"]))?;
    /// let table = program.read_batches("reading", "readings", RecordBatchIterator::new([Ok(batch.clone())], batch.schema()))?;
    /// assert_eq!(table.facts[1].to_string(), "reading(s2,null)");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read_batches(
        &self,
        relation: &str,
        name: &str,
        batches: impl RecordBatchReader,
    ) -> Result<Table, Error> {
        self.read_arrow(relation, name, batches, None)
    }

    pub(super) fn read_arrow(
        &self,
        relation: &str,
        name: &str,
        batches: impl RecordBatchReader,
        overflow: Overflow,
    ) -> Result<Table, Error> {
        let (source, table) = (Source::new(name, ""), Table { name: name.to_owned(), ..Table::default() });
        let mut reader = TableReader::new(self, self.input(relation, None)?, &source, table, overflow);
        let mut feeds = feeds(&reader, &batches.schema()).map_err(|finding| Error::Input(vec![*finding]))?;
        let fields = batches.schema().fields().clone();
        let is_written_date = |feed: &&Feed| {
            feed.column.kind == ColumnType::Timestamp && datum::is_text(fields[feed.position].data_type())
        };
        let dated: Vec<usize> = feeds.iter().filter(is_written_date).map(|feed| feed.position).collect();
        // Only the whole table settles the order of days and months.
        let mut batches = batches.map(|batch| batch.map_err(|error| unreadable(name, 1, &error)));
        let held: Vec<RecordBatch> =
            batches.by_ref().take(if dated.is_empty() { 0 } else { usize::MAX }).collect::<Result<_, _>>()?;
        let cells =
            held.iter().flat_map(|batch| dated.iter().flat_map(|&position| data(batch.column(position))));
        let order = cells.fold(Order::Unsettled, |order, cell| {
            if let Datum::Text(text) = cell { order.after(text) } else { order }
        });

        let mut rows = 0;
        for batch in held.into_iter().map(Ok).chain(batches) {
            let batch = batch?;
            read_batch(&mut reader, &batch, &mut feeds, order, rows);
            rows += batch.num_rows();
            if reader.has_given_up() {
                break;
            }
        }
        reader.finish()
    }
}

pub fn unreadable(name: &str, row: usize, cause: &dyn Display) -> Error {
    let (place, message) = (Location::of_row(name, row, ""), format!("this table cannot be read: {cause}"));
    Error::Input(vec![Diagnostic::new(
        Code::Row,
        place,
        message,
        "write it again, and check that it is whole",
    )])
}

/// One for each column of the input, and then one for the cases if the table has them.
fn feeds(reader: &TableReader, schema: &Schema) -> Result<Vec<Feed>, Box<Diagnostic>> {
    let (input, names) =
        (reader.input, Vec::from_iter(schema.fields().iter().map(|field| field.name().as_str())));
    let refusal = |message: String, help: String| {
        Box::new(Diagnostic::new(
            Code::Header,
            Location::of_row(reader.source.name(), 1, &names.join(",")),
            message,
            help,
        ))
    };
    let find = |name: &str| match Vec::from_iter(
        (0..names.len()).filter(|&at| column_key(names[at]) == column_key(name)),
    )[..]
    {
        [] => Ok(None),
        [position] => Ok(Some(position)),
        _ => Err(refusal(format!("two columns are named `{name}`"), "rename one".into())),
    };
    let untyped = |name: &str| Column { name: name.into(), kind: ColumnType::Any, is_optional: false };
    let case = reader.program.case_column().map(find).transpose()?.flatten();
    let columns: Vec<(usize, Column)> = match input.columns() {
        Some(columns) => {
            let all = || Vec::from_iter(columns.iter().map(|column| &*column.name)).join(",");
            let missing = |name: &str| {
                refusal(
                    format!("the table has no column `{name}`"),
                    format!("`{}` needs the columns {}", input.name, all()),
                )
            };
            let place = |column: &Column| {
                Ok((find(&column.name)?.ok_or_else(|| missing(&column.name))?, column.clone()))
            };
            columns.iter().map(place).collect::<Result<_, Box<Diagnostic>>>()?
        }
        None => {
            let own = (0..names.len())
                .filter(|&position| Some(position) != case && !names[position].starts_with(INDEX));
            own.map(|position| (position, untyped(names[position]))).collect()
        }
    };
    if columns.len() != input.arity {
        let message =
            format!("`{}` has {} columns, and the table has {}", input.name, input.arity, columns.len());
        return Err(refusal(
            message,
            "name the columns in the input's declaration, and others are left out".into(),
        ));
    }
    let own = columns
        .into_iter()
        .enumerate()
        .map(|(index, (position, column))| (position, column, column_label(input, index)));
    let case =
        case.map(|position| (position, untyped(names[position]), format!("column `{}`", names[position])));
    Ok(own
        .chain(case)
        .map(|(position, column, label)| Feed { position, column, label, has_warned: false })
        .collect())
}

fn read_batch(
    reader: &mut TableReader,
    batch: &RecordBatch,
    feeds: &mut [Feed],
    order: Order,
    rows_before: usize,
) {
    let columns: Vec<Vec<Datum>> = feeds.iter().map(|feed| data(batch.column(feed.position))).collect();
    // A case is only a name.
    feeds.iter_mut().skip(reader.input.arity).for_each(|case| case.has_warned = true);
    for (index, row) in (rows_before + 1..).take(batch.num_rows()).enumerate() {
        let value = |(feed, cells): (&mut Feed, &Vec<Datum>)| feed.value(reader, &cells[index], order, row);
        match feeds.iter_mut().zip(&columns).map(value).collect::<Option<Terms>>() {
            Some(values) => reader.add(values, row),
            None if reader.has_given_up() => return,
            None => {}
        }
    }
}

impl Feed {
    fn value(&mut self, reader: &mut TableReader, cell: &Datum, order: Order, row: usize) -> Option<Term> {
        let (label, kind) = (&self.label, self.column.kind);
        let mut report = |code, message: String, help: &str| {
            reader.note(Diagnostic::new(
                code,
                Location::of_row(reader.source.name(), row, &cell.to_string()),
                message,
                help,
            ))
        };
        if let Datum::Text(text) = cell
            && kind == ColumnType::Any
            && !self.has_warned
            && cell::is_plain(text.trim())
        {
            self.has_warned = true;
            let help = "make it a column of numbers, or give it a type";
            report(Code::SuspectCell, format!("`{text}` is text, so {label} has it as a symbol"), help);
        }
        let refuse = |problem| {
            report(Code::Cell, format!("row {row}, {label}: {problem}"), &cell::help(&cell.to_string(), kind))
        };
        typed(cell, &self.column, order).map_err(refuse).ok()
    }
}

/// The value that a cell has in a column. It is that of the same cell in a CSV file, unless the cell's type says more.
fn typed(cell: &Datum, column: &Column, dates: Order) -> Result<Term, String> {
    let (kind, habits) = (column.kind, Habits { commas: Commas::Text, dates });
    let as_text =
        |text: &str| Ok(if kind == ColumnType::String { Term::string(text) } else { Term::symbol(text) });
    let converted = |value: &Term| {
        kind.convert(value).ok_or_else(|| format!("`{cell}` does not have the type {}", kind.name()))
    };
    match cell {
        Datum::Gap => column.gap().ok_or_else(|| cell::EMPTY.into()),
        Datum::Text(text) => match column.gap() {
            Some(gap) if text.is_empty() && kind != ColumnType::String || cell::is_gap(text, kind) => Ok(gap),
            _ if kind == ColumnType::Any && !text.is_empty() => as_text(text),
            _ => cell::read(text, kind, habits).map(|read| read.value),
        },
        Datum::Time { seconds, .. } if kind == ColumnType::Timestamp => converted(seconds),
        Datum::Time { .. } if kind < ColumnType::Number => as_text(&cell.to_string()),
        Datum::Time { .. } => Err(format!("`{cell}` is a time, which needs the type timestamp")),
        Datum::Value(value) if kind == ColumnType::Timestamp => dates::read(&value.to_string(), dates),
        Datum::Value(value) if cell::can_be_empty(kind) && value.as_int().is_some() => {
            as_text(&value.to_string())
        }
        Datum::Value(value) => converted(value),
        Datum::Unfit(problem) => Err(problem.clone()),
    }
}
