//! Everything that reads what users wrote: bytes to text, text to cells, and cells to facts.

#[cfg(feature = "arrow")]
mod arrow;
mod booleans;
mod cell;
mod dates;
mod decode;
mod delimited;
mod doubt;
mod examples;
mod forms;
mod include;
mod json;
mod layout;
mod lines;
mod marks;
mod numbers;
#[cfg(feature = "parquet")]
mod parquet;
mod records;
mod stream;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;
use abduce_compiler::program::{Column, ColumnType, Predicate, PredicateId, PredicateKind};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{Code, limits};
use abduce_runtime::Role;

pub use self::decode::{Encoding, Source};
use self::doubt::Doubt;
pub(crate) use self::include::{Includes, Reader};
use self::layout::Style;
pub use self::lines::{Line, Lines};
use crate::{Diagnostic, Error, Fact, Location, Program, Severity};

/// The contents of one facts file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Table {
    /// Its rows.
    pub facts: Vec<Fact>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// What was read in a way that its author may not expect, such as a title that was passed over.
    pub warnings: Vec<Diagnostic>,
    /// For findings that come later, beside other tables.
    source: Option<Source>,
    name: String,
}

impl Table {
    /// The endings of the files that can be read.
    pub const EXTENSIONS: &[&str] = &["csv", "tsv", "jsonl", "facts", "parquet"];

    /// An error at one of its rows.
    pub(crate) fn refusal(&self, row: usize, message: String) -> Error {
        let location = Location::of_row(&self.name, self.lines[row], &self.facts[row].to_string());
        Error::Input(vec![Diagnostic::new(Code::Cell, location, message, "")])
    }
}

impl Program {
    /// Reads the facts of one input. The ending of the source's name tells the format, and is CSV by default.
    ///
    /// ```
    /// use abduce::{Program, Source};
    ///
    /// let program = Program::compile(":- input reading(sensor, value: number).")?;
    /// let table = program.read_facts("reading", &Source::new("reading.csv", "Value;Sensor\n91,5;s1\n"))?;
    /// assert_eq!(table.facts[0].to_string(), "reading(s1,91.5)");
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn read_facts(&self, relation: &str, source: &Source) -> Result<Table, Error> {
        self.read_text(relation, source, None)
    }

    /// Reads the facts of one input from a file, be that Parquet or [text](Self::read_facts).
    pub fn read_file(
        &self,
        relation: &str,
        path: impl AsRef<Path>,
        encoding: Option<Encoding>,
    ) -> Result<Table, Error> {
        self.read_path(relation, path.as_ref(), encoding, None)
    }

    pub(crate) fn read_path(
        &self,
        relation: &str,
        path: &Path,
        encoding: Option<Encoding>,
        overflow: Overflow,
    ) -> Result<Table, Error> {
        match extension(path).as_deref() {
            #[cfg(feature = "parquet")]
            Some("parquet" | "pq") => self.read_parquet(relation, path, overflow),
            #[cfg(not(feature = "parquet"))]
            Some("parquet" | "pq") => {
                Err(Error::Value("this abduce was built without the feature `parquet`".into()))
            }
            _ => self.read_text(
                relation,
                &Source::read_within(path, encoding, self.reading_limits())?,
                overflow,
            ),
        }
    }

    fn read_text(&self, relation: &str, source: &Source, overflow: Overflow) -> Result<Table, Error> {
        let id = self.input(relation, None)?;
        let style = match extension(Path::new(source.name())).as_deref() {
            Some("jsonl" | "ndjson" | "json") => None,
            Some("facts") => Some(Style::Souffle),
            Some("tsv" | "tab") => Some(Style::Tabs),
            _ => Some(Style::Commas),
        };
        let table = Table {
            warnings: source.warning().into_iter().cloned().collect(),
            source: Some(source.clone()),
            name: source.name().to_owned(),
            ..Table::default()
        };
        let mut reader = TableReader::new(self, id, source, table, overflow);
        if let Some((number, line)) =
            source.text().split('\n').enumerate().find(|(_, line)| line.len() > limits::LINE_BYTES)
        {
            let start = line.as_ptr() as usize - source.text().as_ptr() as usize;
            let message = format!("this line is longer than {} MiB", limits::LINE_BYTES >> 20);
            reader.report(
                Code::Limit,
                (number + 1, start..start),
                message,
                "put each row on a line of its own",
            );
            return Err(Error::Input(reader.errors));
        }
        let has_column = |name: &str| match style {
            Some(style) => layout::has_column(&reader, style, name),
            None => json::has_column(source.text(), name),
        };
        let extended = self.with_case_column(id, style.is_none(), has_column);
        reader.input = extended.as_ref().unwrap_or(reader.input);
        match style {
            Some(style) => delimited::read(&mut reader, style),
            None => json::read(&mut reader),
        }
        reader.finish()
    }

    /// An input with the column of the cases as its last, if the rows have that. Only JSON tells 7 from "7".
    fn with_case_column(
        &self,
        id: PredicateId,
        is_json: bool,
        has_column: impl FnOnce(&str) -> bool,
    ) -> Option<Predicate> {
        let input = &self.syntax().predicates[id];
        let name = self.case_column().filter(|name| input.columns().is_some() && has_column(name))?;
        let kind = if is_json { ColumnType::Any } else { ColumnType::Symbol };
        let columns = [input.columns()?, &[Column { name: name.into(), kind, is_optional: false }]].concat();
        Some(Predicate { arity: columns.len(), kind: PredicateKind::Input(Some(columns)), ..input.clone() })
    }

    /// Whether a column of an input, or the one after its last, is the column of the cases.
    fn names_cases(&self, input: &Predicate, column: usize) -> bool {
        let is_named =
            |name| input.columns().is_some_and(|own| column_key(&own[column].name) == column_key(name));
        self.case_column().is_some_and(|name| column >= input.arity || is_named(name))
    }

    /// Which of an input's named columns, from 0, a header of this name stands for. The column of the
    /// [cases](Self::by) comes after the input's own. A column that stands for none is never read.
    ///
    /// ```
    /// let program = abduce::Program::compile(":- input reading(value, sensor_id).")?;
    /// assert_eq!(program.find_column("reading", "Sensor ID")?, Some(1));
    /// assert_eq!(program.find_column("reading", "note")?, None);
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn find_column(&self, relation: &str, header: &str) -> Result<Option<usize>, Error> {
        let Some(own) = self.syntax().predicates[self.input(relation, None)?].columns() else {
            return Ok(None);
        };
        let mut names = own.iter().map(|column| &*column.name).chain(self.case_column());
        Ok(names.position(|name| column_key(name) == column_key(header)))
    }

    /// A value more than the input has is the case.
    fn fact_of_row(&self, id: PredicateId, mut values: Terms) -> Fact {
        let case = (values.len() > self.syntax().predicates[id].arity).then(|| values.pop()).flatten();
        Fact { case: case.as_ref().map(case_name), ..self.make_fact(id, values, Role::Fact) }
    }
}

fn extension(path: &Path) -> Option<String> {
    path.extension().map(|extension| extension.to_string_lossy().to_lowercase())
}

fn case_name(value: &Term) -> Arc<str> {
    value.as_symbol().map_or_else(|| value.to_string().into(), Arc::from)
}

/// A line number, and bytes of the whole text that start on that line.
type Place = (usize, Range<usize>);

/// Gathers the rows and the findings of one file.
struct TableReader<'a> {
    program: &'a Program,
    id: PredicateId,
    input: &'a Predicate,
    source: &'a Source,
    table: Table,
    errors: Vec<Diagnostic>,
    /// What has been warned of already, by column.
    doubts: Vec<(usize, Doubt)>,
    overflow: Overflow<'a>,
    /// The limit that has ended the reading.
    stopped: Option<Error>,
}

/// What takes the rows of a long file after the first, a piece at a time.
type Overflow<'a> = Option<&'a mut dyn FnMut(Vec<Fact>)>;

/// The rows of a piece.
const PIECE: usize = 1 << 14;

/// The errors, and the warnings, reported for one file.
const MOST_FINDINGS: usize = 10;

impl<'a> TableReader<'a> {
    fn new<'b: 'a>(
        program: &'a Program,
        id: PredicateId,
        source: &'a Source,
        table: Table,
        overflow: Overflow<'b>,
    ) -> Self {
        let (input, overflow) = (&program.syntax().predicates[id], overflow.map(|take| take as _));
        TableReader {
            program,
            id,
            input,
            source,
            table,
            errors: Vec::new(),
            doubts: Vec::new(),
            overflow,
            stopped: None,
        }
    }

    fn add(&mut self, values: Terms, line: usize) {
        self.table.facts.push(self.program.fact_of_row(self.id, values));
        self.table.lines.push(line);
        if self.table.facts.len().is_multiple_of(ROWS_BETWEEN_CHECKS) {
            // The list is copied in one step when it grows, and again on its way to the engine.
            self.stopped = self.program.check_room(size_of_val(&self.table.facts[..])).err();
        }
        if self.table.facts.len() == 2 * PIECE {
            self.pass_on();
        }
    }

    fn pass_on(&mut self) {
        if let Some(take) = self.overflow.as_mut().filter(|_| self.table.facts.len() > PIECE) {
            take(self.table.facts.split_off(PIECE));
            self.table.lines.truncate(PIECE);
        }
    }

    fn finish(mut self) -> Result<Table, Error> {
        if let Some(stopped) = self.stopped.take().filter(|_| self.errors.is_empty()) {
            return Err(stopped);
        }
        self.pass_on();
        if self.errors.is_empty() { Ok(self.table) } else { Err(Error::Input(self.errors)) }
    }

    fn report(
        &mut self,
        code: Code,
        (line, range): Place,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        let location = Location::new(self.source.name(), self.source.text(), line, range);
        self.note(Diagnostic::new(code, location, message, help));
    }

    /// Warns of a cell, unless another in its column has been read with the same doubt.
    fn doubt(&mut self, doubt: Doubt, column: usize, text: &str, locate: impl FnOnce(&Source) -> Location) {
        if !self.doubts.contains(&(column, doubt)) {
            self.doubts.push((column, doubt));
            let message = doubt.message(text, &self.label(column));
            self.note(Diagnostic::new(doubt.code(), locate(self.source), message, doubt.help()));
        }
    }

    fn label(&self, column: usize) -> String {
        match self.program.case_column() {
            Some(name) if column >= self.input.arity => format!("column `{name}`"),
            _ => column_label(self.input, column),
        }
    }

    /// What to do about a cell that cannot be read.
    fn help(&self, column: usize, text: &str, kind: ColumnType) -> String {
        if text.trim().is_empty() && self.program.names_cases(self.input, column) {
            return cell::HELP_FOR_CASE.into();
        }
        cell::help(text, kind)
    }

    fn note(&mut self, finding: Diagnostic) {
        let findings =
            if finding.severity == Severity::Error { &mut self.errors } else { &mut self.table.warnings };
        if findings.len() < MOST_FINDINGS {
            findings.push(finding);
        }
    }

    fn has_given_up(&self) -> bool {
        self.errors.len() >= MOST_FINDINGS || self.stopped.is_some()
    }
}

/// A column's name as headers are compared: without case, and with spaces and hyphens as underscores.
fn column_key(name: &str) -> String {
    abduce_compiler::term::composed(name.trim()).to_lowercase().replace([' ', '\u{a0}', '-'], "_")
}

fn column_type(input: &Predicate, column: usize) -> ColumnType {
    input.columns().map_or(ColumnType::Any, |columns| columns[column].kind)
}

/// A column for a message: by its name if it has one, and else by its number.
fn column_label(input: &Predicate, column: usize) -> String {
    input.columns().map_or_else(
        || format!("column {}", column + 1),
        |columns| format!("column `{}`", columns[column].name),
    )
}
