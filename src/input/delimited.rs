//! CSV, TSV and Soufflé's facts: finds the delimiter and the header, and reads the rows.

use abduce_compiler::Code;
use abduce_compiler::program::{Column, ColumnType};
use abduce_compiler::term::{Term, Terms};

use super::cell::{self, Commas};
use super::records::{BadQuote, Cell, Records};
use super::{TableReader, column_key, column_label};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Commas,
    Tabs,
    /// Tabs, with neither header nor quotes.
    Souffle,
}

/// How the rows of a file are laid out.
struct Layout<'a> {
    /// Stands at the first row.
    records: Records<'a>,
    delimiter: u8,
    /// The cell of each of the input's columns.
    positions: Vec<usize>,
    width: usize,
    header: Option<Vec<Cell<'a>>>,
}

/// How many records are looked at to find the header, or the delimiter.
const SAMPLE: usize = 50;

pub fn read(reader: &mut TableReader, style: Style) {
    let text = reader.source.text();
    // Excel's way to name the delimiter.
    let declared = match text.lines().next().unwrap_or("").trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter]
            if style != Style::Souffle && delimiter.is_ascii() =>
        {
            Some(*delimiter)
        }
        _ => None,
    };
    let delimiters: &[u8] = match (&declared, style) {
        (Some(declared), _) => std::slice::from_ref(declared),
        (_, Style::Commas) if reader.input.arity == 1 && reader.input.columns().is_none() => b",",
        (_, Style::Commas) => b"\t;,|",
        (_, Style::Tabs) if reader.input.columns().is_some() => b"\t;,",
        (_, Style::Tabs | Style::Souffle) => b"\t",
    };
    let open = |delimiter| {
        let mut records = Records::new(text, delimiter, style != Style::Souffle);
        declared.inspect(|_| records.skip_line());
        (delimiter, records)
    };
    let candidates: Vec<(u8, Records)> = delimiters.iter().copied().map(open).collect();
    let layout = match reader.input.columns().filter(|_| style != Style::Souffle) {
        Some(columns) => find_header(reader, columns, &candidates),
        None => without_header(reader.input.arity, candidates),
    };
    if let Some(mut layout) = layout {
        // A single column shows no delimiter, so its rows must tell whether a comma is a decimal one.
        if layout.width == 1 && declared.is_none() && style == Style::Commas {
            let with_comma = || {
                text.lines()
                    .skip(layout.header.as_ref().map_or(0, |header| header[0].place.0))
                    .filter(|line| line.contains(','))
            };
            let is_decimal = with_comma().next().is_some()
                && with_comma().all(|line| cell::is_decimal_with_comma(line.trim()));
            layout.delimiter = if is_decimal && layout.header.is_some() { b';' } else { b',' };
            layout.records.set_delimiter(layout.delimiter);
        }
        read_rows(reader, layout);
    }
}

fn find_header<'a>(
    reader: &mut TableReader,
    columns: &[Column],
    candidates: &[(u8, Records<'a>)],
) -> Option<Layout<'a>> {
    let keys: Vec<String> = columns.iter().map(|column| column_key(&column.name)).collect();
    let mut rows: Vec<(usize, u8, Records, Vec<Cell>)> = Vec::new();
    for (delimiter, records) in candidates {
        let (mut records, mut cells) = (records.clone(), Vec::new());
        for _ in 0..SAMPLE {
            match records.next(&mut cells) {
                Ok(true) => {
                    let found = keys
                        .iter()
                        .filter(|key| cells.iter().any(|cell| column_key(&cell.text) == **key))
                        .count();
                    rows.push((found, *delimiter, records.clone(), cells.clone()));
                }
                Ok(false) => break,
                Err(_) => {}
            }
        }
    }
    let rank = |(found, _, _, cells): &(usize, u8, Records, Vec<Cell>)| {
        (keys.len() - found, cells[0].place.0, usize::MAX - cells.len())
    };
    let Some((found, delimiter, records, header)) = rows.iter().min_by_key(|row| rank(row)).cloned() else {
        return without_header(columns.len(), candidates.to_vec());
    };
    let place = (header[0].place.0, header[0].place.1.start..header[header.len() - 1].place.1.end);
    let cells_of = |key: &String| {
        (0..header.len()).filter(|&position| column_key(&header[position].text) == *key).collect::<Vec<_>>()
    };
    for (column, key) in columns.iter().zip(&keys) {
        let names = columns.iter().map(|column| &*column.name).collect::<Vec<_>>().join(",");
        match cells_of(key)[..] {
            [_] => continue,
            [] if found == 0 => reader.report(
                Code::Header,
                place,
                "this file has no header",
                format!("start it with the line `{names}`"),
            ),
            [] => reader.report(
                Code::Header,
                place,
                format!("the header has no column `{}`", column.name),
                format!("`{}` needs the columns {names}", reader.input.name),
            ),
            [_, second, ..] => reader.report(
                Code::Header,
                header[second].place.clone(),
                format!("two columns are named `{}`", column.name),
                "rename one",
            ),
        }
        return None;
    }

    let above = rows
        .iter()
        .filter(|(_, other, _, cells)| *other == delimiter && cells[0].place.0 < place.0)
        .map(|(_, _, _, cells)| cells);
    let filled = |cells: &[Cell]| cells.iter().filter(|cell| !cell.text.is_empty()).count();
    if let Some(row) = above.clone().find(|cells| filled(cells) >= filled(&header).max(3)) {
        reader.report(
            Code::Header,
            row[0].place.clone(),
            "this looks like a row, but stands above the header",
            "move the header to the top",
        );
        return None;
    }
    if let Some(title) = above.clone().next() {
        let message =
            format!("what stands above the header on line {} is taken as a title, and passed over", place.0);
        reader.report(
            Code::SkippedLine,
            title[0].place.clone(),
            message,
            "remove it, or move any rows below the header",
        );
    }
    let positions = keys.iter().map(|key| cells_of(key)[0]).collect();
    Some(Layout { records, delimiter, positions, width: header.len(), header: Some(header) })
}

/// The delimiter is the first that gives the most rows of the right width, and else the comma or the tab.
fn without_header(arity: usize, candidates: Vec<(u8, Records)>) -> Option<Layout> {
    let misfits = |(delimiter, records): &(u8, Records)| {
        let (mut records, mut cells, mut fits) = (records.clone(), Vec::new(), 0);
        for _ in 0..SAMPLE {
            fits += usize::from(
                matches!(records.next(&mut cells), Ok(true))
                    && cells.len() >= arity
                    && cells[arity..].iter().all(|cell| cell.text.is_empty()),
            );
        }
        (SAMPLE - fits, fits == 0 && *delimiter != b',')
    };
    let (delimiter, records) = candidates.into_iter().min_by_key(misfits)?;
    Some(Layout { records, delimiter, positions: (0..arity).collect(), width: arity, header: None })
}

fn read_rows(reader: &mut TableReader, mut layout: Layout) {
    let commas = match layout.delimiter {
        b';' if has_decimal_comma(&layout) => Commas::DecimalInUse,
        b';' => Commas::Decimal,
        _ => Commas::Text,
    };
    let (mut cells, mut warned) = (Vec::new(), vec![false; layout.positions.len()]);
    let mut first_row = None;
    while !reader.has_given_up() {
        match layout.records.next(&mut cells) {
            Ok(false) => break,
            Ok(true) if is_usable(reader, &layout, &cells) => {
                first_row.get_or_insert_with(|| cells[0].place.clone());
                let value = |(column, &position): (usize, &usize)| {
                    value(reader, &cells[position], column, commas, &mut warned[column])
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
        let is_numeric = |column: usize| rest.iter().all(|fact| fact.row.values[column].is_number());
        if !rest.is_empty()
            && !first.row.values.iter().any(Term::is_number)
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
    commas: Commas,
    has_warned: &mut bool,
) -> Option<Term> {
    let kind = reader.input.columns().map_or(ColumnType::Any, |columns| columns[column].kind);
    let read = cell::read(&cell.text, kind, commas).map_err(|problem| {
        let message = format!("row {}, {}: {problem}", cell.place.0, column_label(reader.input, column));
        reader.report(
            Code::Cell,
            cell.place.clone(),
            message,
            "write a value of the column's type; numbers as in `1234.5`",
        );
    });
    let read = read.ok()?;
    if read.looks_numeric && !std::mem::replace(has_warned, true) {
        let message = format!(
            "`{}` is not plainly a number, so {} has it as a symbol",
            cell.text,
            column_label(reader.input, column)
        );
        reader.report(
            Code::SuspectCell,
            cell.place.clone(),
            message,
            "write it as in `1234.5`, or give the column a type",
        );
    }
    Some(read.value)
}

fn has_decimal_comma(layout: &Layout) -> bool {
    let (mut records, mut cells) = (layout.records.clone(), Vec::new());
    while let Ok(true) = records.next(&mut cells) {
        if layout
            .positions
            .iter()
            .filter_map(|&position| cells.get(position))
            .any(|cell| cell::is_decimal_with_comma(&cell.text))
        {
            return true;
        }
    }
    false
}
