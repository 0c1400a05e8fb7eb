//! Values that mean the same and do not join, because they are written in two forms.
//!
//! No file shows that on its own. It takes the tables beside each other, and the rules that join their columns.

use abduce_compiler::Span;
use abduce_compiler::program::{Joins, Predicate};

use super::Table;
use crate::{Diagnostic, Location, Program};

/// Where a value is written.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Cell { table: &'a Table, row: usize, column: usize },
    Program(Span),
}

impl Program {
    /// Warnings about facts files that show only beside each other and the rules: one for each group of
    /// joined columns that has a number both as an integer and as a float, and one for each column whose
    /// truth values are spelt in another way than those that they meet.
    ///
    /// ```
    /// use abduce::{Program, Source};
    ///
    /// let program = Program::compile(":- input order(id), paid(id). ?- order(Id), not paid(Id).")?;
    /// let orders = program.read_facts("order", &Source::new("order.csv", "id\n7\n"))?;
    /// let payments = program.read_facts("paid", &Source::new("paid.csv", "id\n7.0\n"))?;
    /// assert_eq!(program.check_tables([&orders, &payments])[0].code, "number-forms");
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn check_tables<'a>(&self, tables: impl IntoIterator<Item = &'a Table>) -> Vec<Diagnostic> {
        let is_own = |table: &&Table| table.facts.first().is_some_and(|fact| fact.program == self.id());
        let tables: Vec<&Table> = tables.into_iter().filter(is_own).collect();
        if tables.is_empty() {
            return Vec::new();
        }
        let joins = Joins::of(self.syntax());
        let mut findings = self.number_forms(&tables, &joins);
        findings.extend(self.boolean_forms(&tables, &joins));
        findings.extend(self.case_forms(&tables));
        findings
    }

    pub(super) fn locate(&self, origin: Origin) -> Option<Location> {
        match origin {
            Origin::Program(span) => Some(Location::of(&self.syntax().sources, span)),
            Origin::Cell { table, row, .. } => {
                let line = *table.lines.get(row)?;
                let Some(source) = &table.source else {
                    return Some(Location::of_row(&table.name, line, &table.facts[row].to_string()));
                };
                let start = source.text().split_inclusive('\n').take(line - 1).map(str::len).sum();
                let length = source.text()[start..].lines().next()?.len();
                Some(Location::new(source.name(), source.text(), line, start..start + length))
            }
        }
    }
}

/// The help for a column that would join if it had this type.
pub fn declare(input: &Predicate, column: usize, kind: &str) -> String {
    match input.columns() {
        Some(columns) => {
            format!("if they are the same, declare `{}: {kind}` in `{}`", columns[column].name, input.name)
        }
        None => format!(
            "if they are the same, name the columns of `{}`, and give this one the type `{kind}`",
            input.name
        ),
    }
}
