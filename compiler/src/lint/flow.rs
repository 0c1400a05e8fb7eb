//! Where the values of some variables can go, unless a fact must confirm them.

use ascent::lattice::ord_lattice::OrdLattice;
use ascent::{Dual, ascent_run};
use rustc_hash::FxHashMap;

use crate::Span;
use crate::normal::{Literal, Role};
use crate::plan::{Action, Plan, ProcedureId, RouteId};
use crate::program::PredicateId;
use crate::term::Var;

/// A column through which values pass between rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Column {
    Argument(ProcedureId, usize),
    Answer(ProcedureId, usize),
    Hypothesis(PredicateId, usize),
}

/// Each variable that can have the value of one of the `sources`, with the place of the first such.
pub fn reached(plan: &Plan, sources: Vec<(RouteId, Var, Span)>) -> FxHashMap<(RouteId, Var), Span> {
    if sources.is_empty() {
        return FxHashMap::default();
    }
    let (mut writes, mut reads, mut equal) = (Vec::new(), Vec::new(), Vec::new());
    for (id, route) in plan.routes.iter() {
        let (rule, anchored) = (plan.rule(route), anchored(plan, id));
        let cells = |arguments: &[crate::term::Term]| -> Vec<(usize, Var)> {
            let cells = arguments
                .iter()
                .enumerate()
                .flat_map(|(column, term)| term.variables().map(move |var| (column, var)));
            cells.filter(|(_, var)| !anchored.contains(var)).collect()
        };
        for (column, var) in cells(&rule.head.arguments) {
            reads.push((Column::Argument(route.procedure, column), id, var));
            writes.push((id, var, Column::Answer(route.procedure, column)));
        }
        if let Role::Asks(goal, arguments) = &rule.role {
            writes.extend(
                cells(arguments)
                    .into_iter()
                    .map(|(column, var)| (id, var, Column::Argument(plan.goals[*goal], column))),
            );
        }
        for (step, literal) in plan.literals(route) {
            for (column, var) in cells(literal.arguments()) {
                let hypothesis = literal.atom().map(|atom| Column::Hypothesis(atom.predicate, column));
                match (step.action, literal) {
                    (Action::Call { procedure, .. }, _)
                        if step.binds.contains(&var) && !route.unknowns.contains(&var) =>
                    {
                        reads.push((Column::Answer(procedure, column), id, var));
                    }
                    (Action::Call { procedure, ground }, _) => {
                        writes.push((id, var, Column::Argument(ground.unwrap_or(procedure), column)))
                    }
                    (Action::Exclude(callee) | Action::Negate(callee), _) => {
                        writes.push((id, var, Column::Argument(callee, column)))
                    }
                    (Action::Match(_), _) if step.binds.contains(&var) => {
                        reads.extend(hypothesis.map(|from| (from, id, var)))
                    }
                    (Action::Assume, _) if plan.assumes(route, step) => {
                        writes.extend(hypothesis.map(|to| (id, var, to)))
                    }
                    (Action::Compute, Literal::Builtin(call)) if call.builtin.refuses_strangers() => {}
                    (Action::Compute | Action::Compare, _) => {
                        equal.extend(step.binds.iter().map(|&output| (id, var, output)))
                    }
                    _ => {}
                }
            }
        }
    }
    let found = ascent_run! {
        relation writes(RouteId, Var, Column) = writes;
        relation reads(Column, RouteId, Var) = reads;
        relation equal(RouteId, Var, Var) = equal;
        relation source(RouteId, Var, Span) = sources;
        lattice has(RouteId, Var, Dual<OrdLattice<Span>>);
        lattice carries(Column, Dual<OrdLattice<Span>>);

        has(route, var, Dual(OrdLattice(*span))) <-- source(route, var, span);
        carries(column, *from) <-- has(route, var, from), writes(route, var, column);
        has(route, var, *from) <-- carries(column, from), reads(column, route, var);
        has(route, output, *from) <-- has(route, input, from), equal(route, input, output);
    };
    found.has.iter().map(|&(route, var, from)| ((route, var), from.0.0)).collect()
}

/// The variables that a fact, in the data or in the program, must confirm.
fn anchored(plan: &Plan, id: RouteId) -> Vec<Var> {
    let route = &plan.routes[id];
    let is_table = |predicate: PredicateId| {
        let mut rules = plan.rules.definitions[predicate].iter().map(|&rule| &plan.rules.rules[rule]);
        !plan.traits[predicate].abducts && rules.all(|rule| rule.used.is_empty())
    };
    let tables = plan
        .rule(route)
        .body
        .iter()
        .filter(|literal| matches!(literal, Literal::Holds(atom) if is_table(atom.predicate)));
    tables.flat_map(Literal::variables).chain(plan.anchored(route)).collect()
}
