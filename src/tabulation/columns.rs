//! Builds a record batch from rows, a column at a time.

use std::fmt::Display;
use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};

use crate::{Bindings, Estimate, GoalResult, Term};

pub struct Columns<Row> {
    rows: Vec<Row>,
    columns: Vec<(String, ArrayRef)>,
}

impl<Row> Columns<Row> {
    /// The rows of each result, with columns for its case and its goal.
    pub fn of<'a, Rows: IntoIterator<Item = Row>>(
        results: &'a [Arc<GoalResult>],
        rows: impl Fn(&'a GoalResult) -> Rows,
    ) -> Columns<Row> {
        let owned = results.iter().flat_map(|result| rows(result).into_iter().map(move |row| (result, row)));
        let (owners, rows): (Vec<_>, _) = owned.unzip();
        let mut table = Columns { rows, columns: Vec::new() };
        if results.iter().any(|result| result.case.is_some()) {
            table =
                table.with("case", StringArray::from_iter(owners.iter().map(|result| result.case.as_ref())));
        }
        table.with("goal", StringArray::from_iter_values(owners.iter().map(|result| &result.goal)))
    }

    pub fn truths(self, name: &str, cell: impl Fn(&Row) -> bool) -> Self {
        let array = BooleanArray::from_iter(self.rows.iter().map(|row| Some(cell(row))));
        self.with(name, array)
    }

    pub fn integers(self, name: &str, cell: impl Fn(&Row) -> Option<i64>) -> Self {
        let array = Int64Array::from_iter(self.rows.iter().map(cell));
        self.with(name, array)
    }

    pub fn numbers(self, name: &str, cell: impl Fn(&Row) -> Option<f64>) -> Self {
        let array = Float64Array::from_iter(self.rows.iter().map(cell));
        self.with(name, array)
    }

    pub fn texts(self, name: &str, cell: impl Fn(&Row) -> Option<String>) -> Self {
        let array = StringArray::from_iter(self.rows.iter().map(cell));
        self.with(name, array)
    }

    pub fn lists<Item: Display>(self, name: &str, cell: impl Fn(&Row) -> &[Item]) -> Self {
        let mut lists = ListBuilder::new(StringBuilder::new());
        self.rows
            .iter()
            .for_each(|row| lists.append_value(cell(row).iter().map(|item| Some(item.to_string()))));
        self.with(name, lists.finish())
    }

    /// An estimate has columns of its own, so that nothing takes its interval for sound bounds.
    pub fn estimates(self, cell: impl Fn(&Row) -> Option<Estimate>) -> Self {
        self.numbers("estimate", |row| Some(cell(row)?.value))
            .numbers("estimate_low", |row| Some(cell(row)?.low))
            .numbers("estimate_high", |row| Some(cell(row)?.high))
    }

    pub fn variables(mut self, bindings: impl Fn(&Row) -> &Bindings) -> Self {
        let mut names: Vec<String> = Vec::new();
        for (name, _) in self.rows.iter().flat_map(|row| bindings(row).iter()) {
            names.extend((!names.iter().any(|known| known == name)).then(|| name.to_owned()));
        }
        for name in names {
            let cells: Vec<_> = self
                .rows
                .iter()
                .map(|row| bindings(row).get(&name).map(|text| (text, Term::read(text))))
                .collect();
            let array = values(&cells);
            self.columns.push((name, array));
        }
        self
    }

    pub fn finish(self) -> RecordBatch {
        // Whether a column may have nulls must not depend on the rows at hand.
        let columns = self.columns.into_iter().map(|(name, array)| (name, array, true));
        RecordBatch::try_from_iter_with_nullable(columns).expect("each column has a cell for each row")
    }

    fn with(mut self, name: &str, array: impl Array + 'static) -> Self {
        self.columns.push((name.to_owned(), Arc::new(array)));
        self
    }
}

/// A symbol or a string is its bare text, so that it joins with the table that it came from.
fn values(cells: &[Option<(&str, Term)>]) -> ArrayRef {
    fn all<T>(cells: &[Option<(&str, Term)>], read: impl Fn(&Term) -> Option<T>) -> Option<Vec<Option<T>>> {
        cells.iter().map(|cell| cell.as_ref().map_or(Some(None), |(_, term)| read(term).map(Some))).collect()
    }
    let integer = |term: &Term| if let Term::Integer(value) = *term { Some(value) } else { None };
    let number = |term: &Term| match *term {
        Term::Float(value) => Some(value),
        _ => integer(term)
            .filter(|value| value.unsigned_abs() < 1 << f64::MANTISSA_DIGITS)
            .map(|value| value as f64),
    };
    if let Some(integers) = all(cells, integer) {
        return Arc::new(Int64Array::from(integers));
    }
    if let Some(numbers) = all(cells, number) {
        return Arc::new(Float64Array::from(numbers));
    }
    let texts = cells.iter().map(|cell| match cell.as_ref()? {
        (_, Term::Symbol(text) | Term::String(text)) => Some(text.as_str()),
        (text, _) => Some(*text),
    });
    Arc::new(StringArray::from_iter(texts))
}
