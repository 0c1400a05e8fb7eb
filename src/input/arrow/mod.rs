//! Tables in Arrow's form: data frames, and Parquet.

mod datum;

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use abduce_compiler::Code;
use abduce_compiler::program::{Column, ColumnType, Predicate};
use abduce_compiler::term::{Term, Terms};
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;

#[cfg(feature = "parquet")]
pub use self::datum::WIDE_TIMES;
use self::datum::{Datum, data};
use super::cell::{self, Habits, Read};
use super::dates::{self, Order};
use super::doubt::Doubt;
use super::marks::{Dialect, Survey};
use super::{Overflow, TableReader, column_key};
use crate::{Diagnostic, Error, Location, Program, Source, Table};

/// What pandas calls an index without a name.
const INDEX: &str = "__index_level_";

/// Where an input's column comes from.
struct Feed {
    position: usize,
    column: Column,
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
        // Arrow's importer panics on some arrays that other libraries make.
        catch_unwind(AssertUnwindSafe(|| self.read_arrow(relation, name, batches, None))).unwrap_or_else(
            |_| Err(unreadable(name, 1, &"one of its columns is not laid out as Arrow has it")),
        )
    }

    /// The positions of the columns that an input reads.
    #[cfg(feature = "parquet")]
    pub(super) fn columns_read(
        &self,
        relation: &str,
        name: &str,
        schema: &Schema,
    ) -> Result<Vec<usize>, Error> {
        let feeds = feeds(self, &self.syntax().predicates[self.input(relation, None)?], name, schema);
        Ok(feeds.map_err(|finding| Error::Input(vec![*finding]))?.iter().map(|feed| feed.position).collect())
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
        let schema = batches.schema();
        let feeds =
            feeds(self, reader.input, name, &schema).map_err(|finding| Error::Input(vec![*finding]))?;
        // Where dates or numbers are written as text, only the whole table settles how they are meant.
        let is_written = |feed: &Feed| datum::is_text(schema.field(feed.position).data_type());
        let is_dated: fn(ColumnType) -> bool = |kind| kind == ColumnType::Timestamp;
        let needs_all = feeds
            .iter()
            .any(|feed| is_written(feed) && (is_dated(feed.column.kind) || feed.column.kind.is_numeric()));
        let mut batches = batches.map(|batch| {
            let batch = batch.map_err(|error| unreadable(name, 1, &error))?;
            // The cells of a batch are unpacked in one step, and a data frame may be a single batch.
            self.check_room(batch.num_rows().saturating_mul(feeds.len() * size_of::<Datum>())).map(|()| batch)
        });
        let held: Vec<RecordBatch> =
            batches.by_ref().take(if needs_all { usize::MAX } else { 0 }).collect::<Result<_, _>>()?;
        let each_text = |is_wanted: fn(ColumnType) -> bool, visit: &mut dyn FnMut(usize, &str)| {
            let wanted =
                feeds.iter().enumerate().filter(|(_, feed)| is_written(feed) && is_wanted(feed.column.kind));
            for (column, feed) in wanted {
                for cell in held.iter().flat_map(|batch| feed.cells(batch)) {
                    if let Datum::Text(text) = cell {
                        visit(column, text);
                    }
                }
            }
        };
        let mut order = Order::Unsettled;
        each_text(is_dated, &mut |_, text| order = order.after(text));
        let habits = Habits::new(order, Dialect::Commas, || {
            let mut survey = Survey::default();
            each_text(ColumnType::is_numeric, &mut |column, text| survey.note_numeric(column, text));
            survey
        });

        let mut rows = 0;
        for batch in held.iter().cloned().map(Ok).chain(batches) {
            let batch = batch?;
            read_batch(&mut reader, &batch, &feeds, &habits, rows);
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
fn feeds(
    program: &Program,
    input: &Predicate,
    table: &str,
    schema: &Schema,
) -> Result<Vec<Feed>, Box<Diagnostic>> {
    let names = Vec::from_iter(schema.fields().iter().map(|field| field.name().as_str()));
    let refusal = |message: String, help: String| {
        Box::new(Diagnostic::new(Code::Header, Location::of_row(table, 1, &names.join(",")), message, help))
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
    let case = program.case_column().map(find).transpose()?.flatten();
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
    let case = case.map(|position| (position, untyped(names[position])));
    Ok(columns.into_iter().chain(case).map(|(position, column)| Feed { position, column }).collect())
}

impl Feed {
    fn cells<'a>(&self, batch: &'a RecordBatch) -> Vec<Datum<'a>> {
        data(batch.schema_ref().field(self.position), batch.column(self.position))
    }
}

fn read_batch(
    reader: &mut TableReader,
    batch: &RecordBatch,
    feeds: &[Feed],
    habits: &Habits,
    rows_before: usize,
) {
    let columns: Vec<Vec<Datum>> = feeds.iter().map(|feed| feed.cells(batch)).collect();
    for (index, row) in (rows_before + 1..).take(batch.num_rows()).enumerate() {
        let value = |(column, feed): (usize, &Feed)| {
            value(reader, &columns[column][index], feed, column, habits, row)
        };
        if let Some(values) = feeds.iter().enumerate().map(value).collect::<Option<Terms>>() {
            reader.add(values, row);
        }
        if reader.has_given_up() {
            return;
        }
    }
}

fn value(
    reader: &mut TableReader,
    cell: &Datum,
    feed: &Feed,
    column: usize,
    habits: &Habits,
    row: usize,
) -> Option<Term> {
    let locate = |source: &Source| Location::of_row(source.name(), row, &cell.to_string());
    match typed(cell, &feed.column, column, habits) {
        // A case is only a name, so it does no harm that digits stay text.
        Ok(Read { value, doubt: Some(Doubt::NumberAsText) }) if column >= reader.input.arity => Some(value),
        Ok(Read { value, doubt }) => {
            if let Some(doubt) = doubt {
                reader.doubt(doubt, column, &cell.to_string(), locate);
            }
            Some(value)
        }
        Err(problem) => {
            let message = format!("row {row}, {}: {problem}", reader.label(column));
            let help = reader.help(column, &cell.to_string(), feed.column.kind);
            reader.note(Diagnostic::new(Code::Cell, locate(reader.source), message, help));
            None
        }
    }
}

/// The value that a cell has in a column. It is that of the same cell in a CSV file, unless the cell's type says more.
fn typed(cell: &Datum, declared: &Column, column: usize, habits: &Habits) -> Result<Read, String> {
    let kind = declared.kind;
    let as_text =
        |text: &str| if kind == ColumnType::String { Term::string(text) } else { Term::symbol(text) };
    let converted = |value: &Term| {
        kind.convert(value).ok_or_else(|| format!("`{cell}` does not have the type {}", kind.name()))
    };
    let exact = |digits: &str, value: Term| {
        let doubt = cell::loses_digits(digits, &value).then_some(Doubt::RoundedNumber);
        Read { value, doubt }
    };
    Ok(match cell {
        Datum::Gap => declared.gap().ok_or(cell::EMPTY)?.into(),
        Datum::Text(text) => match declared.gap() {
            Some(gap) if text.is_empty() && kind != ColumnType::String || cell::is_gap(text, kind) => {
                gap.into()
            }
            _ if kind == ColumnType::Any && !text.is_empty() => Read {
                value: as_text(text),
                doubt: cell::is_plain(text.trim()).then_some(Doubt::NumberAsText),
            },
            _ => cell::read(text, kind, column, habits)?,
        },
        Datum::Time(instant) if kind == ColumnType::Timestamp => dates::of_nanoseconds(*instant),
        Datum::Time(_) if kind.takes_text() => as_text(&cell.to_string()).into(),
        Datum::Time(_) => return Err(format!("`{cell}` is a time, which needs the type timestamp")),
        Datum::Value(_) | Datum::Digits(_) if kind == ColumnType::Timestamp => {
            dates::read(&cell.to_string(), habits.dates)?
        }
        Datum::Digits(digits) => match cell::without_zero_fraction(digits) {
            Some(whole) if cell::can_be_empty(kind) => as_text(whole).into(),
            None if kind == ColumnType::Integer => return Err(format!("`{digits}` is not an integer")),
            _ => exact(digits, converted(&datum::number(digits)?)?),
        },
        Datum::Value(value) => match value.as_int() {
            Some(whole) if cell::can_be_empty(kind) => as_text(&whole.to_string()).into(),
            Some(whole) if kind == ColumnType::Float => exact(&whole.to_string(), converted(value)?),
            _ => converted(value)?.into(),
        },
        Datum::Unfit(problem) => return Err(problem.clone()),
    })
}
