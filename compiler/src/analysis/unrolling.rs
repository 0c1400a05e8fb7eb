//! Which predicates recurse over the structure of an argument, and which arguments make that end.
//!
//! `member(X, L)` ends once the length of `L` is known, even if its items are not, and lists ever longer lists
//! otherwise. A list whose length is known has a *shape*. The planner uses this only to choose among join orders,
//! so a wrong guess here can cost time, but cannot change a result.

use rustc_hash::FxHashSet;

use super::nesting::contains;
use crate::IdVec;
use crate::builtin::Builtin;
use crate::normal::{Literal, Rule, Rules};
use crate::plan::{Columns, Traits};
use crate::program::{Atom, PredicateId};
use crate::term::{Term, Var};

#[derive(Clone, Copy, Default)]
pub struct Unrolling {
    /// Whether the predicate, or one that it calls, recurses on a part of an argument.
    pub unrolls: bool,
    /// The columns of which each, if it has a shape, makes all that recursion end.
    pub guides: Columns,
    /// For a predicate that does not unroll, the columns to which every rule gives a shape.
    pub shapes: Columns,
}

pub type Unrollings = IdVec<PredicateId, Unrolling>;

pub fn unrollings(rules: &Rules, traits: &IdVec<PredicateId, Traits>) -> Unrollings {
    let mut found = rules.predicates.map(|_| Unrolling::default());
    let mut callees_first: Vec<PredicateId> = rules.predicates.ids().collect();
    callees_first.sort_by_key(|&predicate| traits[predicate].stratum);
    let own = |predicate: PredicateId| rules.definitions[predicate].iter().map(|&rule| &rules.rules[rule]);
    for stratum in callees_first.chunk_by(|&a, &b| traits[a].stratum == traits[b].stratum) {
        let unrolls = stratum.iter().flat_map(|&predicate| own(predicate)).any(|rule| {
            let is_recursive = |atom: &Atom| traits[atom.predicate].stratum == traits[stratum[0]].stratum;
            let mut atoms = rule.body.iter().filter_map(Literal::atom);
            atoms.any(|atom| found[atom.predicate].unrolls || is_recursive(atom) && takes_part(rule, atom))
        });
        stratum.iter().for_each(|&predicate| found[predicate].unrolls = unrolls);
        for &predicate in stratum.iter().filter(|&&predicate| own(predicate).next().is_some()) {
            let all = |holds: &dyn Fn(&Rule, usize) -> bool| -> Columns {
                let columns = 0..rules.predicates[predicate].arity;
                columns.filter(|&column| own(predicate).all(|rule| holds(rule, column))).collect()
            };
            match unrolls {
                true => found[predicate].guides = all(&|rule, column| ends(rule, column, &found)),
                false => found[predicate].shapes = all(&gives_shape),
            }
        }
    }
    found
}

/// Whether `atom` has a variable from inside a term that the head or an equation of the rule spells out.
fn takes_part(rule: &Rule, atom: &Atom) -> bool {
    let equations = rule
        .body
        .iter()
        .filter(|literal| matches!(literal, Literal::Builtin(call) if call.builtin == Builtin::Equal));
    let spelt_out = rule.head.arguments.iter().chain(equations.flat_map(Literal::arguments));
    let mut inner = spelt_out.filter(|term| term.as_var().is_none()).flat_map(Term::variables);
    inner.any(|var| atom.variables().any(|other| other == var))
}

/// Whether `atom` calls the rule's own predicate on a proper part of the head's argument in this column.
fn descends(rule: &Rule, atom: &Atom, column: usize) -> bool {
    atom.predicate == rule.head.predicate
        && rule.head.arguments[column].arguments().iter().any(|part| contains(part, &atom.arguments[column]))
}

/// Whether the body has an order in which every call that unrolls has a guide, given the head's `column`.
fn ends(rule: &Rule, column: usize, found: &Unrollings) -> bool {
    let mut known: FxHashSet<Var> = rule.head.arguments[column].variables().collect();
    let mut waiting: Vec<&Literal> = rule.body.iter().collect();
    loop {
        let before = waiting.len();
        waiting.retain(|literal| {
            let has_shape = |term: &Term| term.unlist().1.variables().all(|var| known.contains(&var));
            let can_run = match literal.atom() {
                Some(atom) if atom.predicate == rule.head.predicate => descends(rule, atom, column),
                Some(atom) if found[atom.predicate].unrolls => {
                    found[atom.predicate].guides.select(&atom.arguments).any(has_shape)
                }
                _ => true,
            };
            known.extend(literal.variables().filter(|_| can_run));
            !can_run
        });
        if waiting.len() == before {
            return waiting.is_empty();
        }
    }
}

fn gives_shape(rule: &Rule, column: usize) -> bool {
    let (argument, is_list) = (&rule.head.arguments[column], |term: &Term| term.unlist().1.is_nil());
    let is_given = |length: &Term| length.as_int().is_some() || rule.head.arguments.contains(length);
    is_list(argument)
        || rule.body.iter().any(|literal| match (literal, literal.arguments()) {
            (Literal::Builtin(call), [list, other]) if list == argument => match call.builtin {
                Builtin::Length => is_given(other),
                Builtin::Equal => is_list(other),
                _ => false,
            },
            _ => false,
        })
}
