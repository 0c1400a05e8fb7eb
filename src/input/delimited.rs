//! CSV, TSV and Soufflé's facts: reads the rows.

use abduce_compiler::Code;
use abduce_compiler::program::{ColumnType, Predicate};
use abduce_compiler::term::{Term, Terms};

use super::cell::{self, Habits};
use super::dates::Order;
use super::layout::{self, Layout, Style};
use super::marks::{Dialect, Survey};
use super::records::{BadQuote, Cell, Records};
use super::{TableReader, column_label, column_type};
use crate::Location;

pub fn read(reader: &mut TableReader, style: Style) {
    let Some(mut layout) = layout::find(reader, style) else { return };
    layout.records.keeps_empty = (0..reader.input.arity).all(|column| takes_empty(reader, column, style));
    read_rows(reader, layout, style);
}

/// Some programs quote every cell, also a missing one, so in CSV only a string can be meant as empty.
fn takes_empty(reader: &TableReader, column: usize, style: Style) -> bool {
    let kind = column_type(reader.input, column);
    kind == ColumnType::String || style == Style::Souffle && cell::can_be_empty(kind)
}

fn read_rows(reader: &mut TableReader, mut layout: Layout, style: Style) {
    let dialect = match layout.delimiter {
        _ if style == Style::Souffle => Dialect::Commas,
        b';' => Dialect::Semicolons,
        b',' if layout.width > 1 => Dialect::Commas,
        _ => Dialect::Neutral,
    };
    let (input, records, positions) = (reader.input, layout.records.clone(), layout.positions.clone());
    let survey = move || survey(input, records, &positions, style, dialect);
    let habits = Habits::new(order_of_dates(reader, &layout), dialect, survey);
    let (mut cells, mut warned) = (Vec::new(), vec![false; layout.positions.len()]);
    let mut first_row = None;
    while !reader.has_given_up() {
        match layout.records.next(&mut cells) {
            Ok(false) => break,
            Ok(true) if is_usable(reader, &layout, &cells) => {
                first_row.get_or_insert_with(|| cells[0].place.clone());
                let value = |(column, &position): (usize, &usize)| {
                    value(reader, &cells[position], column, style, &habits, &mut warned[column])
                };
                if let Some(values) =
                    layout.positions.iter().enumerate().map(value).collect::<Option<Terms>>()
                {
                    reader.add(values, cells[0].place.0);
                }
            }
            Ok(true) => {}
            Err(BadQuote(place, message)) => reader.report(
                Code::Row,
                place,
                message,
                "close the quote, and write a quote inside a cell twice",
            ),
        }
    }
    // A first row of names above columns of numbers is most likely a header that nobody asked for.
    if let (None, Some(place), [first, rest @ ..]) = (&layout.header, first_row, &reader.table.facts[..]) {
        let is_numeric = |column: usize| rest.iter().all(|fact| fact.given.atom.values[column].is_number());
        if !rest.is_empty()
            && !first.given.atom.values.iter().any(Term::is_number)
            && (0..layout.width).any(is_numeric)
        {
            reader.report(
                Code::SuspectCell,
                place,
                "this looks like a header, but is read as a row",
                "to have a header, name the columns in the input's declaration",
            );
        }
    }
}

fn is_usable(reader: &mut TableReader, layout: &Layout, cells: &[Cell]) -> bool {
    let (first, last) = (&cells[0].place, &cells[cells.len() - 1].place);
    let is_short = layout.positions.iter().any(|&position| position >= cells.len());
    if is_short || cells.iter().skip(layout.width).any(|cell| !cell.text.is_empty()) {
        let whose = if layout.header.is_some() {
            "the header".to_owned()
        } else {
            format!("`{}`", reader.input.name)
        };
        let message = format!(
            "{whose} has {} column{}, and this row has {}",
            layout.width,
            if layout.width == 1 { "" } else { "s" },
            cells.len()
        );
        let help = if is_short {
            "fill in what is missing"
        } else {
            "put quotes round a cell that has the delimiter in it"
        };
        reader.report(Code::Row, (first.0, first.1.start..last.1.end), message, help);
        return false;
    }
    let repeats = |header: &Vec<Cell>| {
        layout.positions.iter().all(|&position| header[position].text == cells[position].text)
    };
    if layout.header.as_ref().is_some_and(repeats) {
        let (code, fate) = if layout.positions.len() > 1 {
            (Code::SkippedLine, "passed over")
        } else {
            (Code::SuspectCell, "read as a row")
        };
        reader.report(
            code,
            first.clone(),
            format!("this repeats the header, and is {fate}"),
            "remove it if it is a header",
        );
        return code == Code::SuspectCell;
    }
    true
}

fn value(
    reader: &mut TableReader,
    cell: &Cell,
    column: usize,
    style: Style,
    habits: &Habits,
    has_warned: &mut bool,
) -> Option<Term> {
    let is_missing = cell.text.is_empty() && !(cell.is_literal && takes_empty(reader, column, style));
    let (kind, gap) =
        (column_type(reader.input, column), reader.input.columns().and_then(|columns| columns[column].gap()));
    if gap.is_some() && (is_missing || cell::is_gap(&cell.text, kind)) {
        return gap;
    }
    if gap.is_some() && cell::names_a_gap(&cell.text) && !std::mem::replace(has_warned, true) {
        let message = format!(
            "`{}` is read as text in {}, and not as a gap",
            cell.text,
            column_label(reader.input, column)
        );
        reader.report(Code::SuspectCell, cell.place.clone(), message, "leave the cell empty if it is a gap");
    }
    let read =
        if is_missing { Err(cell::EMPTY.into()) } else { cell::read(&cell.text, kind, column, habits) };
    let read = read.map_err(|problem| {
        let message = format!("row {}, {}: {problem}", cell.place.0, column_label(reader.input, column));
        reader.report(Code::Cell, cell.place.clone(), message, reader.help(column, &cell.text, kind));
    });
    let read = read.ok()?;
    if let Some(doubt) = read.doubt {
        let (line, range) = cell.place.clone();
        reader.doubt(doubt, column, &cell.text, |source| {
            Location::new(source.name(), source.text(), line, range)
        });
    }
    Some(read.value)
}

fn order_of_dates(reader: &TableReader, layout: &Layout) -> Order {
    let dated = layout
        .positions
        .iter()
        .enumerate()
        .filter(|&(column, _)| column_type(reader.input, column) == ColumnType::Timestamp);
    let positions: Vec<usize> = dated.map(|(_, &position)| position).collect();
    let (mut records, mut cells, mut order) = (layout.records.clone(), Vec::new(), Order::Unsettled);
    while !positions.is_empty() && records.next(&mut cells).is_ok_and(|is_there| is_there) {
        order = positions
            .iter()
            .filter_map(|&position| cells.get(position))
            .fold(order, |order, cell| order.after(&cell.text));
    }
    order
}

/// How the file writes its numbers, also in the columns that the input does not read.
fn survey(
    input: &Predicate,
    mut records: Records,
    positions: &[usize],
    style: Style,
    dialect: Dialect,
) -> Survey {
    let (mut survey, mut cells) = (Survey::default(), Vec::new());
    // A row with a bad quote is reported when the rows are read.
    while records.next(&mut cells).unwrap_or(true) {
        for (position, cell) in cells.iter().enumerate() {
            let column = positions.iter().position(|&own| own == position);
            match column.map(|column| (column, column_type(input, column))) {
                Some((column, kind)) if kind.is_numeric() => survey.note_numeric(column, &cell.text),
                // No spreadsheet writes Soufflé's files, so a comma in their other cells is part of a name.
                _ if style == Style::Souffle => {}
                Some((column, ColumnType::Any)) => survey.note_untyped(column, &cell.text),
                Some(_) if dialect != Dialect::Semicolons => {}
                _ => survey.note_other(&cell.text),
            }
        }
    }
    survey
}
