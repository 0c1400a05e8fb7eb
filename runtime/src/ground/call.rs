//! Calls, and the keys of the tables in which answers, facts and hypotheses are looked up.

use abduce_compiler::Id;
use abduce_compiler::plan::{Columns, Plan, ProcedureId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Domain, Fingerprint, Renaming, Space, Term, Terms};
use serde::{Deserialize, Serialize};

use super::keyed::Keyed;
use super::record::Found;
use super::row::Fact;

/// A call of a procedure. Its key is also the key of the table of its answers.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Call {
    pub procedure: ProcedureId,
    /// Whether its instances become rows, or it only explores for bindings.
    pub emits: bool,
    pub space: Space,
    /// Variables are numbered in order, so that calls which differ only in the names of their variables are equal.
    pub arguments: Terms,
}

impl Call {
    pub fn emitting(procedure: ProcedureId, space: Space, arguments: Terms) -> Keyed<Call> {
        Call { procedure, emits: true, space, arguments }.keyed()
    }

    pub fn keyed(self) -> Keyed<Call> {
        Keyed::hashed(Domain::Call, self)
    }
}

/// The table of the answers to a call that is a tuple.
#[inline]
pub fn answer_table<'a>(procedure: ProcedureId, given: impl IntoIterator<Item = &'a Term>) -> Fingerprint {
    Fingerprint::build(Domain::Answers).number(procedure.index() as u64).terms(given).finish()
}

/// The table of the facts that trigger a route of this bundle, for the calls with this key.
pub fn trigger_table<'a>(
    procedure: ProcedureId,
    bundle: u16,
    key: impl IntoIterator<Item = &'a Term>,
) -> Fingerprint {
    Fingerprint::build(Domain::Triggers)
        .number(procedure.index() as u64)
        .number(bundle.into())
        .terms(key)
        .finish()
}

/// The table of a predicate's facts or hypotheses that have the given values in `columns`.
#[inline]
pub fn index_table(
    space: Space,
    predicate: PredicateId,
    columns: Columns,
    arguments: &[Term],
) -> Fingerprint {
    Fingerprint::build(Domain::Index)
        .number(space.number())
        .number(predicate.index() as u64)
        .number(columns.bits())
        .terms(columns.select(arguments))
        .finish()
}

/// Calls `list` with each table in which a fact can be found.
#[inline]
pub fn fact_tables(plan: &Plan, fact: &Fact, mut list: impl FnMut(Fingerprint, Found)) {
    for &columns in &plan.indexes[fact.input] {
        list(index_table(Space::SHARED, fact.input, columns, &fact.values), Found::Fact(fact.values.clone()));
    }
    for trigger in plan.triggers[fact.input].of(&fact.values) {
        let (route, key) =
            (&plan.routes[trigger.route], trigger.key.iter().map(|&column| &fact.values[column]));
        let table = trigger_table(route.procedure, route.bundle.expect("a trigger is of a bundle"), key);
        list(table, Found::Trigger(trigger.route, fact.values.clone()));
    }
}

/// The table in which a negation waits for its verdict. It gets an empty row once the call whose table is `answers`
/// is known to have no answer.
pub fn verdict_table(answers: Fingerprint) -> Fingerprint {
    Fingerprint::of(Domain::Verdict, &answers)
}

/// `terms` with their variables numbered in order.
pub fn numbered(terms: Terms) -> Terms {
    if !terms.iter().any(Term::has_variables) {
        return terms;
    }
    let mut renaming = Renaming::default();
    terms.iter().map(|term| renaming.variables(term)).collect()
}
