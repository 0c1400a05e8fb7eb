//! Truth values that do not match, such as `True` in a file and `true` in a rule.
//!
//! pandas writes `True`, Excel `TRUE`, and databases `t` or `1`. In a column without the type `boolean` each is another
//! term, so a rule that asks for `true` silently never holds.

use std::collections::HashMap;

use abduce_compiler::Code;
use abduce_compiler::program::{Joins, truth};
use abduce_compiler::term::Term;

use super::forms::{Origin, declare};
use super::{Table, column_label};
use crate::{Diagnostic, Program};

/// One way to write a truth value, and where it first stands in the program or in a column.
struct Spelling<'a> {
    value: &'a Term,
    holds: bool,
    origin: Origin<'a>,
    /// Whether it stands in a column that also has values which are no truth values.
    is_among_others: bool,
}

impl Program {
    /// One warning for each column that would match more if it had the type `boolean`.
    pub(super) fn boolean_forms(&self, tables: &[&Table], joins: &Joins) -> Vec<Diagnostic> {
        let mut groups = HashMap::<usize, Vec<Spelling>>::new();
        for (group, value, span) in joins.constants() {
            let Some(holds) = truth(value) else { continue };
            let spellings = groups.entry(group).or_default();
            if spellings.iter().all(|known| known.value != value) {
                spellings.push(Spelling {
                    value,
                    holds,
                    origin: Origin::Program(span),
                    is_among_others: false,
                });
            }
        }
        let mut columns = Vec::new();
        for &table in tables {
            let first = &table.facts[0].given.atom;
            for column in 0..first.values.len() {
                let (group, own) = (joins.group(first.input, column), spellings(table, column));
                let all = groups.entry(group).or_default();
                columns.push((group, all.len()..all.len() + own.len()));
                all.extend(own);
            }
        }
        let finding = |(group, own): (usize, std::ops::Range<usize>)| {
            let (all, own) = (&groups[&group], &groups[&group][own]);
            let unmatched = all
                .iter()
                .filter(|other| own.iter().all(|cell| cell.value != other.value) || other.is_stated());
            let mut pairs = unmatched.flat_map(|other| own.iter().map(move |cell| (cell, other)));
            let (cell, other) = pairs.find(|(cell, other)| cell.misses(other, all))?;
            self.two_spellings(cell, other)
        };
        columns.into_iter().filter_map(finding).collect()
    }

    fn two_spellings(&self, cell: &Spelling, other: &Spelling) -> Option<Diagnostic> {
        let Origin::Cell { table, column, .. } = cell.origin else { return None };
        let input = &self.syntax().predicates[table.facts[0].given.atom.input];
        let message =
            format!("`{}` in {} does not match `{}`", cell.value, column_label(input, column), other.value);
        let help = match (cell.is_canonical(), other.is_canonical()) {
            (true, _) => format!("if they are the same, write `{}` in the program", cell.value),
            (false, true) => declare(input, column, "boolean"),
            (false, false) => format!(
                "{}, and have `{}` wherever it is joined",
                declare(input, column, "boolean"),
                cell.holds
            ),
        };
        let mut finding = Diagnostic::new(Code::BooleanForms, self.locate(cell.origin)?, message, help);
        finding.related.push((self.locate(other.origin)?, format!("`{}` is here", other.value)));
        Some(finding)
    }
}

impl Spelling<'_> {
    /// Whether this cell was most likely meant to match another spelling in its group, of which `all` are given.
    fn misses(&self, other: &Spelling, all: &[Spelling]) -> bool {
        // A program that writes the cell's own spelling knows of it.
        let is_known = all.iter().any(|known| known.is_stated() && known.value == self.value);
        // Between two files, the warning goes to the one whose column needs the type.
        if self.holds != other.holds
            || self.value == other.value
            || is_known
            || self.is_canonical() && !other.is_stated()
        {
            return false;
        }
        // `1`, `t` and `no` may well mean something else. They count only in a column of nothing but truth values,
        // and where the program's spelling is in no file.
        let is_in_file = all.iter().any(|cell| !cell.is_stated() && cell.value == other.value);
        match (self.is_word(), other.is_word()) {
            (true, true) => true,
            (false, false) => false,
            _ => !self.is_among_others && other.is_stated() && !is_in_file,
        }
    }

    fn is_stated(&self) -> bool {
        matches!(self.origin, Origin::Program(_))
    }

    /// Whether it is `true` or `false` in any letter case.
    fn is_word(&self) -> bool {
        self.value.as_symbol().is_some_and(|text| text.eq_ignore_ascii_case(&self.holds.to_string()))
    }

    fn is_canonical(&self) -> bool {
        matches!(self.value.as_symbol(), Some("true" | "false"))
    }
}

fn spellings(table: &Table, column: usize) -> Vec<Spelling<'_>> {
    let (mut found, mut has_others) = (Vec::<Spelling>::new(), false);
    for (row, fact) in table.facts.iter().enumerate() {
        let value = &fact.given.atom.values[column];
        match truth(value) {
            Some(holds) if found.iter().all(|known| known.value != value) => {
                found.push(Spelling {
                    value,
                    holds,
                    origin: Origin::Cell { table, row, column },
                    is_among_others: false,
                });
            }
            Some(_) => {}
            None => has_others = has_others || value.as_symbol() != Some("null"),
        }
    }
    found.iter_mut().for_each(|spelling| spelling.is_among_others = has_others);
    found
}
