//! Recursion through an aggregate, and lists that ProbLog may build differently.

use std::collections::BTreeMap;

use crate::builtin::Builtin;
use crate::plan::Plan;
use crate::program::{Aggregate, Atom, Clause, Formula, PredicateId, Program};
use crate::term::{Bindings, Term, Terms};
use crate::{Code, Diagnostic};

pub fn recursion(plan: &Plan) -> Vec<Diagnostic> {
    let is_recursive = |aggregate: &&Aggregate| {
        plan.traits[aggregate.element].stratum == plan.traits[aggregate.predicate].stratum
    };
    let finding = |aggregate: &Aggregate| {
        let is_on_cycle = |&id: &PredicateId| {
            plan.traits[id].stratum == plan.traits[aggregate.element].stratum
                && !plan.program.predicates[id].hidden
        };
        let through = plan.program.predicates.ids().find(is_on_cycle);
        let through = through.map(|id| format!(", through `{}`", plan.program.predicates[id].signature()));
        let message =
            format!("the goal of this aggregate depends on its result{}", through.unwrap_or_default());
        Diagnostic::new(Code::RecursiveAggregate, aggregate.span, message)
            .help("aggregate over a predicate that is complete without it; `forall` may recurse")
    };
    plan.program.aggregates.values().filter(is_recursive).map(finding).collect()
}

/// ProbLog lists a solution for each proof, in the order of the clauses.
pub fn solution_order(plan: &Plan) -> Vec<Diagnostic> {
    let program = &*plan.program;
    let is_for_problog = super::problog::could_run(program);
    let finding = |aggregate: &Aggregate| {
        let matters = aggregate.proof_order.filter(|_| is_for_problog)?;
        let clauses: Vec<&Clause> = clauses_of(program, aggregate.element).collect();
        let literals = if let [Clause { body: Formula::And(parts), .. }] = clauses[..] {
            Some(&parts[..])
        } else {
            None
        };
        let has_one_proof = |literal: &Formula| match literal {
            Formula::Atom(atom) => table(program, atom).is_some(),
            other => !matches!(other, Formula::Or(_) | Formula::And(_)),
        };
        let difference = match literals {
            _ if matters.repeats && !literals.is_some_and(|literals| literals.iter().all(has_one_proof)) => {
                "once for each of its proofs"
            }
            Some(literals) if is_ascending(program, aggregate, clauses[0], literals) => return None,
            _ if matters.order => "in the order of the clauses",
            _ => return None,
        };
        let message = format!("ProbLog lists each solution {difference}, and may give another result");
        let help =
            "here there is one item for each binding of the goal's variables, in the standard order of terms";
        Some(Diagnostic::new(Code::SolutionOrder, aggregate.span, message).help(help))
    };
    program.aggregates.values().filter_map(finding).collect()
}

/// Whether one literal lists the solutions, and does so with the template ascending in each group.
fn is_ascending(program: &Program, aggregate: &Aggregate, clause: &Clause, literals: &[Formula]) -> bool {
    let (columns, [lister, tests @ ..]) = (&clause.heads[0].arguments, literals) else { return true };
    if tests.iter().flat_map(Formula::variables).any(|var| !lister.variables().contains(&var)) {
        return false;
    }
    let template = aggregate.template.instantiate(columns);
    let atom = match lister {
        Formula::Atom(atom) => atom,
        Formula::Builtin(call) => return call.builtin == Builtin::Between && call.arguments[2] == template,
        _ => return false,
    };
    let mut last = BTreeMap::<Terms, Term>::new();
    let follows = |row: &Terms| {
        let mut bindings = Bindings::unbound(clause.variables.len());
        let (fits, value) = (bindings.unify_all(&atom.arguments, row, false), bindings.resolve(&template));
        !fits
            || last
                .insert(bindings.resolve_all(&columns[..aggregate.group]), value.clone())
                .is_none_or(|before| before <= value)
    };
    table(program, atom).is_some_and(|rows| rows.into_iter().all(follows))
}

/// The rows of the atom's predicate, if it has nothing but distinct ground facts.
fn table<'a>(program: &'a Program, atom: &Atom) -> Option<Vec<&'a Terms>> {
    let mut rows = Vec::new();
    for clause in clauses_of(program, atom.predicate) {
        (clause.body.is_true() && clause.variables.is_empty()).then_some(())?;
        rows.extend(
            clause.heads.iter().filter(|head| head.predicate == atom.predicate).map(|head| &head.arguments),
        );
    }
    Some(rows).filter(|rows| rustc_hash::FxHashSet::from_iter(rows).len() == rows.len())
}

fn clauses_of(program: &Program, predicate: PredicateId) -> impl Iterator<Item = &Clause> {
    program.clauses.values().filter(move |clause| clause.heads.iter().any(|head| head.predicate == predicate))
}
