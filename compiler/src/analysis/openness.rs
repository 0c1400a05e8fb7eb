//! Binding modes: which variables the data may leave without a value.

use ascent::ascent_run;
use rustc_hash::FxHashSet;

use crate::plan::{Action, Plan, ProcedureId, RouteId};
use crate::term::{Term, Var};

#[derive(Debug, Default)]
pub struct Openness {
    /// The variables that may still be unbound at the end of a route.
    pub variables: Vec<(RouteId, Var)>,
    /// The procedures whose answers may hold variables.
    pub procedures: FxHashSet<ProcedureId>,
}

pub fn openness(plan: &Plan) -> Openness {
    let never_bound = |(id, route): (RouteId, &crate::plan::Route)| {
        route.unbound.iter().map(|&var| (id, var)).collect::<Vec<_>>()
    };
    let unbound: Vec<(RouteId, Var)> = plan.routes.iter().flat_map(never_bound).collect();
    if unbound.is_empty() {
        return Openness::default();
    }

    let (mut answered_by, mut computed_from, mut returned_as) = (Vec::new(), Vec::new(), Vec::new());
    for (id, route) in plan.routes.iter() {
        let (rule, anchored) = (plan.rule(route), plan.anchored(route));
        for (step, literal) in plan.literals(route) {
            for &var in step.binds.iter().filter(|var| !anchored.contains(var)) {
                match step.action {
                    Action::Call { procedure, .. } => {
                        answered_by.extend(
                            columns_with(literal.arguments(), var).take(1).map(|at| (id, var, procedure, at)),
                        );
                    }
                    _ => computed_from.extend(literal.variables().map(|source| (id, var, source))),
                }
            }
        }
        for (column, argument) in rule.head.arguments.iter().enumerate() {
            returned_as.extend(argument.variables().map(|var| (id, var, route.procedure, column)));
        }
    }

    let closed = ascent_run! {
        relation answered_by(RouteId, Var, ProcedureId, usize) = answered_by;
        relation computed_from(RouteId, Var, Var) = computed_from;
        relation returned_as(RouteId, Var, ProcedureId, usize) = returned_as;
        relation open(RouteId, Var) = unbound;
        relation open_column(ProcedureId, usize);

        open_column(procedure, column) <-- open(route, var), returned_as(route, var, procedure, column);
        open(route, var) <-- open_column(procedure, column), answered_by(route, var, procedure, column);
        open(route, var) <-- open(route, source), computed_from(route, var, source);
    };
    let procedures = closed.open_column.iter().map(|&(procedure, _)| procedure).collect();
    Openness { variables: closed.open, procedures }
}

fn columns_with(arguments: &[Term], var: Var) -> impl Iterator<Item = usize> {
    (0..arguments.len()).filter(move |&column| arguments[column].variables().any(|other| other == var))
}
