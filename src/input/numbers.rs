//! Numbers that are equal and do not join, such as `7` in one file and `7.0` in another.
//!
//! pandas writes a column of integers as floats once it has had a gap. Those are other terms, so every
//! join on that column is silently empty.

use std::collections::{BTreeMap, HashMap};

use abduce_compiler::Code;
use abduce_compiler::program::{ColumnType, Joins};
use abduce_compiler::term::Term;

use super::forms::{Origin, declare};
use super::{Table, column_label};
use crate::{Diagnostic, Program};

impl Program {
    pub(super) fn case_forms(&self, tables: &[&Table]) -> Option<Diagnostic> {
        let cases = || {
            let rows = tables
                .iter()
                .flat_map(|&table| table.facts.iter().enumerate().map(move |(row, fact)| (table, row, fact)));
            rows.filter_map(|(table, row, fact)| Some((fact.case()?, Origin::Cell { table, row, column: 0 })))
        };
        let floats: HashMap<&str, Origin> =
            cases().filter_map(|(case, origin)| Some((case.strip_suffix(".0")?, origin))).collect();
        let (case, integer, float) =
            cases().find_map(|(case, origin)| Some((case, origin, *floats.get(case)?)))?;
        let message = format!("`{case}.0` and `{case}` are two cases");
        let mut finding = Diagnostic::new(
            Code::NumberForms,
            self.locate(float)?,
            message,
            "if they are one, write them alike",
        );
        finding.related.push((self.locate(integer)?, format!("`{case}` is here")));
        Some(finding)
    }

    pub(super) fn number_forms(&self, tables: &[&Table], joins: &Joins) -> Vec<Diagnostic> {
        let mut floats = HashMap::new();
        each_number(tables, joins, |group, number, origin| {
            if number.as_int().is_none()
                && let Some(whole) = ColumnType::Integer.convert(number).and_then(|whole| whole.as_int())
            {
                floats.entry((group, whole)).or_insert(origin);
            }
        });
        if floats.is_empty() {
            return Vec::new();
        }
        let mut findings = BTreeMap::new();
        each_number(tables, joins, |group, number, integer| {
            if let Some(whole) = number.as_int()
                && let Some(&float) = floats.get(&(group, whole))
                && !findings.contains_key(&group)
            {
                findings.extend(self.two_forms(whole, float, integer).map(|finding| (group, finding)));
            }
        });
        findings.into_values().collect()
    }

    fn two_forms(&self, whole: i64, float: Origin, integer: Origin) -> Option<Diagnostic> {
        let (as_float, as_integer) = (format!("{whole}.0"), whole.to_string());
        // The finding stands at the cell whose column can be given the type of the other.
        let (cell, own, other, other_form, kind) = match float {
            Origin::Cell { .. } => (float, as_float, integer, as_integer, "integer"),
            Origin::Program(_) => (integer, as_integer, float, as_float, "float"),
        };
        let Origin::Cell { table, column, .. } = cell else { return None };
        let input = &self.syntax().predicates[table.facts[0].given.atom.input];
        let declared = input.columns().map(|columns| &columns[column]);
        // A column of measurements may well have both forms.
        let is_alone = matches!(other, Origin::Cell { table: same, column: at, .. } if std::ptr::eq(same, table) && at == column);
        if is_alone && declared.is_some_and(|column| column.kind == ColumnType::Number) {
            return None;
        }
        let help = declare(input, column, kind);
        let message = format!("`{own}` in {} does not join with `{other_form}`", column_label(input, column));
        let mut finding = Diagnostic::new(Code::NumberForms, self.locate(cell)?, message, help);
        finding.related.push((self.locate(other)?, format!("`{other_form}` is here")));
        Some(finding)
    }
}

fn each_number<'a>(tables: &[&'a Table], joins: &Joins, mut visit: impl FnMut(usize, &Term, Origin<'a>)) {
    for &table in tables {
        let first = &table.facts[0].given.atom;
        let groups: Vec<usize> =
            (0..first.values.len()).map(|column| joins.group(first.input, column)).collect();
        for (row, fact) in table.facts.iter().enumerate() {
            for (column, (value, &group)) in fact.given.atom.values.iter().zip(&groups).enumerate() {
                if value.is_number() {
                    visit(group, value, Origin::Cell { table, row, column });
                }
            }
        }
    }
    let numbers = joins.constants().filter(|(_, value, _)| value.is_number());
    numbers.for_each(|(group, number, span)| visit(group, number, Origin::Program(span)));
}
