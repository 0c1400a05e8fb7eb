//! Values that cannot fit the typed columns and the arithmetic that they meet.

use rustc_hash::FxHashMap;

use crate::builtin::Builtin;
use crate::normal::{Literal, Rule};
use crate::plan::Plan;
use crate::program::{Column, ColumnType};
use crate::term::{Term, Var};
use crate::{Code, Diagnostic, Span, time};

pub fn clashes(plan: &Plan) -> Vec<Diagnostic> {
    let mut findings = Vec::new();
    for rule in plan.rules.rules.values() {
        let mut first = FxHashMap::<Var, (ColumnType, Span)>::default();
        for (term, kind, span) in rule.body.iter().flat_map(|literal| typed_places(plan, literal)) {
            match term.as_var() {
                Some(var) => {
                    findings.extend(clash(rule, var, *first.entry(var).or_insert((kind, span)), (kind, span)))
                }
                None if kind.admits(&term) => {}
                None => {
                    let value = crate::term::Named(&term, &rule.variables.names);
                    let message = format!("`{value}` can never be in a column of the type {}", kind.name());
                    findings.push(
                        Diagnostic::new(Code::TypeClash, span, message)
                            .help("change the value or the column's type"),
                    );
                }
            }
        }
    }
    findings
}

/// Times in facts and in arithmetic that have more digits than their seconds keep.
pub fn rounded_times(plan: &Plan) -> Vec<Diagnostic> {
    let program = &plan.program;
    let is_dated = |columns: &[Column]| columns.iter().any(|column| column.kind == ColumnType::Timestamp);
    let facts = program
        .facts
        .iter()
        .filter(|fact| program.predicates[fact.predicate].columns().is_some_and(is_dated));
    let calls = plan.rules.rules.values().flat_map(|rule| &rule.body).filter_map(|literal| match literal {
        Literal::Builtin(call) | Literal::NegatedBuiltin(call) if call.builtin.compares() => Some(call.span),
        _ => None,
    });
    // A fact has only its seconds by now, so the digits are taken from the source.
    let finding = |span: Span| {
        let written = time::first_rounded(program.sources[span.file].text.get(span.range())?)?;
        let message = format!("`{written}` has more digits than a float keeps");
        Some(Diagnostic::new(Code::LostDigits, span, message).help(time::ADVICE_ON_DIGITS))
    };
    facts.map(|fact| fact.span).chain(calls).filter_map(finding).collect()
}

fn clash(
    rule: &Rule,
    var: Var,
    (old, old_span): (ColumnType, Span),
    (new, span): (ColumnType, Span),
) -> Option<Diagnostic> {
    let name = rule.variables.name(var);
    (!old.overlaps(new)).then(|| {
        Diagnostic::new(
            Code::TypeClash,
            span,
            format!("`{name}` needs the type {} here, and cannot have it", new.name()),
        )
        .related(old_span, format!("it has the type {} here", old.name()))
        .help("check the order of the arguments, and the columns' types")
    })
}

fn typed_places(plan: &Plan, literal: &Literal) -> Vec<(Term, ColumnType, Span)> {
    use Builtin::*;
    let numbers = match literal {
        Literal::Builtin(call) | Literal::NegatedBuiltin(call) => {
            call.builtin.compares() && call.builtin != Alias || matches!(call.builtin, Between | Succ | Plus)
        }
        _ => false,
    };
    if numbers {
        return literal.variables().map(|var| (Term::var(var), ColumnType::Number, literal.span())).collect();
    }
    let columns =
        literal.atom().and_then(|atom| plan.rules.predicates[atom.predicate].columns()).unwrap_or_default();
    let typed = literal
        .arguments()
        .iter()
        .zip(columns)
        .filter(|&(term, column)| column.kind != ColumnType::Any && column.gap().as_ref() != Some(term));
    typed.map(|(term, column)| (term.clone(), column.kind, literal.span())).collect()
}
