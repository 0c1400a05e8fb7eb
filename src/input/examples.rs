//! The example files of ProbLog's `lfi`: blocks of evidence, with a line of dashes between them.

use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;
use abduce_compiler::{Cancellation, Cancelled, Code, FileId, Id, Span, limits, syntax};

use super::stream::fact_of;
use crate::limits::READING;
use crate::value::ground;
use crate::{Diagnostic, Error, Location, Program, Source, Transaction};

impl Source {
    /// Whether it has a line of dashes, as a file of [examples](Program::read_examples) does and no program.
    pub fn has_examples(&self) -> bool {
        // Only a file with such a line is worth parsing.
        self.text().lines().any(is_separator)
            && separators(self.text(), &Cancellation::default()).is_ok_and(|(_, starts)| !starts.is_empty())
    }
}

impl Program {
    /// Reads files with blocks of `evidence` statements and facts, and `---` between them. Each block is a case, named
    /// by its number from 1.
    pub fn read_examples(&self, sources: &[Source]) -> Result<Transaction, Error> {
        let (mut changes, mut errors, mut cases) = (Transaction::new(), Vec::new(), 0);
        for source in sources {
            let (parsed, separators) =
                self.reading_limits().run(READING, |cancellation| separators(source.text(), cancellation))?;
            let locate = |Span { start, end, .. }, code, message: String| {
                let line = 1 + source.text()[..start as usize].matches('\n').count();
                let location =
                    Location::new(source.name(), source.text(), line, start as usize..end as usize);
                Diagnostic::new(
                    code,
                    location,
                    message,
                    "an example has `evidence(atom, true).` and the like, up to a line `---`",
                )
            };
            errors
                .extend(parsed.errors.into_iter().map(|error| locate(error.span, error.code, error.message)));
            let mut last_block = None;
            for (number, tree) in (1_usize..).zip(&parsed.statements) {
                if number.is_multiple_of(ROWS_BETWEEN_CHECKS) {
                    self.check_room(size_of_val(&changes.facts[..]))?;
                }
                let block = separators.partition_point(|&start| start < tree.span.start as usize);
                cases += usize::from(last_block.replace(block) != Some(block));
                match ground(tree).and_then(|statement| fact_of(self, &statement)) {
                    Ok(fact) => changes.extend(fact.map(|fact| fact.in_case(&cases.to_string()))),
                    Err(error) if errors.len() < limits::ERRORS => {
                        errors.push(locate(tree.span, Code::Row, error.to_string()))
                    }
                    Err(_) => break,
                }
            }
        }
        if errors.is_empty() { Ok(changes) } else { Err(Error::Input(errors)) }
    }
}

/// The statements without the lines of dashes, and where those start. One inside a comment does not count.
fn separators(text: &str, cancellation: &Cancellation) -> Result<(syntax::Parsed, Vec<usize>), Cancelled> {
    let (mut blanked, mut starts) = (String::with_capacity(text.len()), Vec::new());
    for line in text.split_inclusive('\n') {
        let is_separator = is_separator(line);
        starts.extend(is_separator.then_some(blanked.len()));
        blanked += &if is_separator { line.replace('-', " ") } else { line.to_owned() };
    }
    let parsed = syntax::parse_until(FileId::new(0), &blanked, cancellation)?;
    starts.retain(|&start| {
        let before = parsed.comments.partition_point(|comment| (comment.start as usize) < start);
        parsed.comments[..before].last().is_none_or(|comment| comment.end as usize <= start)
    });
    Ok((parsed, starts))
}

fn is_separator(line: &str) -> bool {
    line.trim().len() >= 3 && line.trim().bytes().all(|letter| letter == b'-')
}
