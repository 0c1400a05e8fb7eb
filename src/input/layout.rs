//! Finds the delimiter and the header of a file.

use abduce_compiler::Code;
use abduce_compiler::program::Column;

use super::marks;
use super::records::{Cell, Records};
use super::{Table, TableReader, column_key};

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Commas,
    Tabs,
    /// Tabs, with neither header nor quotes.
    Souffle,
}

/// How the rows of a file are laid out.
pub struct Layout<'a> {
    /// Stands at the first row.
    pub records: Records<'a>,
    pub delimiter: u8,
    /// The cell of each of the input's columns.
    pub positions: Vec<usize>,
    pub width: usize,
    pub header: Option<Vec<Cell<'a>>>,
}

/// How many records are looked at to find the header, and at first the delimiter.
const SAMPLE: usize = 50;

pub fn find<'a>(reader: &mut TableReader<'a>, style: Style) -> Option<Layout<'a>> {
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
        let mut records = Records::new(text, delimiter, style == Style::Souffle);
        declared.inspect(|_| records.skip_line());
        (delimiter, records)
    };
    let candidates: Vec<(u8, Records)> = delimiters.iter().copied().map(open).collect();
    let mut layout = match reader.input.columns().filter(|_| style != Style::Souffle) {
        Some(columns) => find_header(reader, columns, &candidates),
        None => without_header(reader, &candidates),
    }?;
    // A single column shows no delimiter, so its rows must tell whether a comma is a decimal one.
    if layout.width == 1 && declared.is_none() && style == Style::Commas {
        let with_comma = || {
            text.lines()
                .skip(layout.header.as_ref().map_or(0, |header| header[0].place.0))
                .filter(|line| line.contains(','))
        };
        let is_decimal =
            with_comma().next().is_some() && with_comma().all(|line| marks::has_decimal_comma(line.trim()));
        layout.delimiter = if is_decimal && layout.header.is_some() { b';' } else { b',' };
        layout.records.set_delimiter(layout.delimiter);
    }
    Some(layout)
}

/// Whether the file's header has a column, be that declared or not.
pub fn has_column(reader: &TableReader, style: Style, name: &str) -> bool {
    let mut trial = TableReader {
        table: Table::default(),
        errors: Vec::new(),
        doubts: Vec::new(),
        overflow: None,
        stopped: None,
        ..*reader
    };
    let header = find(&mut trial, style).and_then(|layout| layout.header);
    header.is_some_and(|cells| cells.iter().any(|cell| column_key(&cell.text) == column_key(name)))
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
        return without_header(reader, candidates);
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

/// How well a delimiter splits the first records of a file.
#[derive(Clone, Copy, Default)]
struct Fit {
    /// The records with the right number of cells.
    rows: usize,
    /// Whether a comma is left in a cell, other than in a decimal.
    leaves_comma: bool,
}

/// The delimiter is the one that gives the most rows of the right width. Where several do, it says so.
fn without_header<'a>(reader: &mut TableReader, candidates: &[(u8, Records<'a>)]) -> Option<Layout<'a>> {
    let arity = reader.input.arity;
    let mut best: Vec<(&(u8, Records), Fit)> =
        candidates.iter().map(|candidate| (candidate, Fit::default())).collect();
    for sample in [SAMPLE, usize::MAX] {
        if best.len() > 1 {
            best.iter_mut().for_each(|((_, records), found)| *found = fit(records.clone(), arity, sample));
            let most = best.iter().map(|(_, fit)| fit.rows).max()?;
            best.retain(|(_, fit)| fit.rows == most);
        }
    }
    // Cells rarely hold a tab. A comma is the rule for the format, unless it is a decimal one throughout.
    best.sort_by_key(|&((delimiter, _), fit)| match delimiter {
        b'\t' if fit.rows > 0 => 0,
        b';' if fit.rows > 0 && !fit.leaves_comma => 1,
        b',' => 2,
        _ => 3,
    });
    let (&(delimiter, ref records), fit) = *best.first()?;
    if let Some(&(&(other, _), _)) = best.get(1).filter(|_| fit.rows > 0 && arity > 1) {
        let [chosen, other] = [delimiter, other].map(delimiter_name);
        let mut cells = Vec::new();
        let _ = records.clone().next(&mut cells);
        reader.report(
            Code::AmbiguousDelimiter,
            cells
                .first()
                .zip(cells.last())
                .map_or((1, 0..0), |(a, b)| (a.place.0, a.place.1.start..b.place.1.end)),
            format!("the rows can be split at {chosen} or at {other}, and are split at {chosen}"),
            "name the delimiter in a first line such as `sep=,` or `sep=;`, or give the file a header",
        );
    }
    Some(Layout {
        records: records.clone(),
        delimiter,
        positions: (0..arity).collect(),
        width: arity,
        header: None,
    })
}

fn fit(mut records: Records, arity: usize, sample: usize) -> Fit {
    let (mut cells, mut fit) = (Vec::new(), Fit::default());
    for _ in 0..sample {
        match records.next(&mut cells) {
            Ok(false) => break,
            Ok(true) if cells.len() >= arity && cells[arity..].iter().all(|cell| cell.text.is_empty()) => {
                fit.rows += 1;
                fit.leaves_comma |=
                    cells.iter().any(|cell| cell.text.contains(',') && !marks::has_decimal_comma(&cell.text));
            }
            Ok(true) | Err(_) => {}
        }
    }
    fit
}

fn delimiter_name(delimiter: u8) -> String {
    if delimiter == b'\t' { "the tab".into() } else { format!("`{}`", char::from(delimiter)) }
}
