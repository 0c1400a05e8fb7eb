//! Findings with their place in a file, as data and as text.

use std::fmt;
use std::ops::Range;

use abduce_compiler::{Code, Sources, Span};
use codespan_reporting::diagnostic as report;
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::termcolor::Buffer;
use serde::Serialize;

/// Whether a finding stops a program from running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// It does.
    Error,
    /// It does not.
    Warning,
}

/// An error or a warning about a program or a facts file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it is an error.
    pub severity: Severity,
    /// The kind of finding, such as `undefined-predicate`. Codes never change.
    pub code: &'static str,
    /// What is wrong.
    pub message: String,
    /// Where.
    #[serde(flatten)]
    pub location: Location,
    /// What to do about it.
    pub help: Option<String>,
    /// Other places that take part, each with a note.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub related: Vec<(Location, String)>,
}

/// A place in a file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The file's name, as it was given.
    pub file: String,
    /// The line, or the row of a table that is not text, from 1.
    pub line: usize,
    /// The column, in characters from 1.
    pub column: usize,
    #[serde(skip)]
    excerpt: String,
    #[serde(skip)]
    marked: Range<usize>,
}

/// The characters of a long line that are shown on each side of the place.
const CONTEXT: usize = 100;

impl Location {
    /// The bytes `range` of `text`, which start on the given line.
    pub(crate) fn new(file: &str, text: &str, line: usize, range: Range<usize>) -> Location {
        let line_start = text[..range.start].rfind('\n').map_or(0, |end| end + 1);
        let (before, rest) =
            (&text[line_start..range.start], text[range.start..].lines().next().unwrap_or(""));
        let (inside, after) = rest.split_at(range.len().min(rest.len()));
        // Control characters would be commands to the reader's terminal.
        let shown = |text: &str, skip: usize| -> String {
            text.chars()
                .skip(skip)
                .take(CONTEXT)
                .map(|letter| if letter.is_control() && letter != '\t' { '\u{fffd}' } else { letter })
                .collect()
        };
        let column = before.chars().count() + 1;
        let [before, inside, after] =
            [shown(before, column.saturating_sub(CONTEXT + 1)), shown(inside, 0), shown(after, 0)];
        let marked = before.len()..before.len() + inside.len();
        let after = if marked.len() < CONTEXT { &after } else { "" };
        Location { file: file.to_owned(), line, column, excerpt: before + &inside + after, marked }
    }

    /// A row of a table that is not text, with what is to be shown of it.
    pub(crate) fn of_row(table: &str, row: usize, shown: &str) -> Location {
        Location::new(table, shown, row, 0..shown.len())
    }

    pub(crate) fn of(sources: &Sources, span: Span) -> Location {
        let file = &sources[span.file];
        Location::new(&file.name, &file.text, file.line(span.start), span.range())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}:{}", self.file, self.line, self.column)
    }
}

impl Diagnostic {
    /// Every code, with a sentence that says what it stands for.
    pub fn codes() -> impl Iterator<Item = (&'static str, &'static str)> {
        Code::ALL.iter().map(|code| (code.name(), code.summary()))
    }

    /// The finding with an excerpt of its source, as the command line shows it. `colour` adds ANSI codes.
    pub fn render(&self, colour: bool) -> String {
        let places: Vec<&Location> =
            [&self.location].into_iter().chain(self.related.iter().map(|(place, _)| place)).collect();
        let secondary = |(file, (place, note)): (usize, &(Location, String))| {
            report::Label::secondary(file, place.marked.clone()).with_message(note)
        };
        let labels = [report::Label::primary(0, self.location.marked.clone())]
            .into_iter()
            .chain((1..).zip(&self.related).map(secondary));
        let severity = if self.severity == Severity::Error {
            report::Severity::Error
        } else {
            report::Severity::Warning
        };
        let report = report::Diagnostic::new(severity)
            .with_code(self.code)
            .with_message(&self.message)
            .with_labels(labels.collect())
            .with_notes(self.help.iter().map(|help| format!("help: {help}")).collect());
        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        match codespan_reporting::term::emit_to_write_style(
            &mut buffer,
            &Default::default(),
            &Excerpts(places),
            &report,
        ) {
            Ok(()) => String::from_utf8_lossy(buffer.as_slice()).into_owned(),
            Err(_) => format!("{self}\n"),
        }
    }

    pub(crate) fn new(
        code: Code,
        location: Location,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Diagnostic {
        let severity = if code.severity() == abduce_compiler::Severity::Error {
            Severity::Error
        } else {
            Severity::Warning
        };
        let help = Some(help.into()).filter(|help| !help.is_empty());
        Diagnostic {
            severity,
            code: code.name(),
            message: message.into(),
            location,
            help,
            related: Vec::new(),
        }
    }

    pub(crate) fn locate(
        sources: &Sources,
        findings: impl IntoIterator<Item = abduce_compiler::Diagnostic>,
    ) -> Vec<Diagnostic> {
        let locate = |finding: abduce_compiler::Diagnostic| Diagnostic {
            related: finding
                .related
                .into_iter()
                .map(|(span, note)| (Location::of(sources, span), note))
                .collect(),
            ..Diagnostic::new(
                finding.code,
                Location::of(sources, finding.span),
                finding.message,
                finding.help.unwrap_or_default(),
            )
        };
        findings.into_iter().map(locate).collect()
    }
}

/// `file:line:column: message`.
impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.location, self.message)
    }
}

/// Each place as a file of one line, so that a diagnostic need not keep its whole source.
struct Excerpts<'a>(Vec<&'a Location>);

impl<'a> Files<'a> for Excerpts<'a> {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: usize) -> Result<&'a str, files::Error> {
        Ok(&self.0[id].file)
    }

    fn source(&'a self, id: usize) -> Result<&'a str, files::Error> {
        Ok(&self.0[id].excerpt)
    }

    fn line_index(&'a self, _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&'a self, id: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.0[id].line)
    }

    fn column_number(&'a self, id: usize, _: usize, _: usize) -> Result<usize, files::Error> {
        Ok(self.0[id].column)
    }

    fn line_range(&'a self, id: usize, line: usize) -> Result<Range<usize>, files::Error> {
        if line == 0 {
            Ok(0..self.0[id].excerpt.len())
        } else {
            Err(files::Error::LineTooLarge { given: line, max: 0 })
        }
    }
}
