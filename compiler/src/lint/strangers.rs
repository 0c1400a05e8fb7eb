//! Where strangers arise, where they can flow, and where they may nest without end.

use ascent::lattice::ord_lattice::OrdLattice;
use ascent::{Dual, ascent_run};

use crate::normal::{Literal, Role};
use crate::plan::{Action, Plan, ProcedureId, RouteId};
use crate::program::PredicateId;
use crate::term::Var;
use crate::{Code, Diagnostic, Span};

/// A variable that the data may leave unbound, so that it stands for a stranger.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unknown {
    pub span: Span,
    pub name: Box<str>,
}

pub fn unknowns(plan: &Plan) -> Vec<Unknown> {
    let plan = plan.as_written.as_deref().unwrap_or(plan);
    let unknown = |(route, var): (RouteId, Var)| {
        let variables = &plan.rule(&plan.routes[route]).variables;
        Unknown { span: variables.span(var), name: variables.name(var).into() }
    };
    let mut unknowns: Vec<Unknown> = sources(plan).map(unknown).collect();
    unknowns.sort();
    unknowns.dedup();
    unknowns
}

fn sources(plan: &Plan) -> impl Iterator<Item = (RouteId, Var)> {
    plan.routes.iter().flat_map(|(id, route)| route.unknowns.iter().map(move |&var| (id, var)))
}

/// A column through which values pass between rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Column {
    Argument(ProcedureId, usize),
    Answer(ProcedureId, usize),
    Hypothesis(PredicateId, usize),
}

pub fn arithmetic(plan: &Plan) -> Vec<Diagnostic> {
    if !plan.open {
        return Vec::new();
    }
    let (mut writes, mut reads, mut equal, mut computes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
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
                    (_, Literal::Builtin(call) | Literal::NegatedBuiltin(call))
                        if call.builtin.refuses_strangers() =>
                    {
                        computes.push((id, var, call.span));
                    }
                    (Action::Compute, _) => equal.extend(step.binds.iter().map(|&output| (id, var, output))),
                    _ => {}
                }
            }
        }
    }
    let origin =
        |(route, var): (RouteId, Var)| (route, var, plan.rule(&plan.routes[route]).variables.span(var));
    let found = ascent_run! {
        relation writes(RouteId, Var, Column) = writes;
        relation reads(Column, RouteId, Var) = reads;
        relation equal(RouteId, Var, Var) = equal;
        relation computes(RouteId, Var, Span) = computes;
        // Each carries the first place that a stranger could come from.
        lattice strange(RouteId, Var, Dual<OrdLattice<Span>>);
        lattice carries(Column, Dual<OrdLattice<Span>>);
        relation source(RouteId, Var, Span) = sources(plan).map(origin).collect();
        relation reached(RouteId, Var, Span, Span);

        strange(route, var, Dual(OrdLattice(*span))) <-- source(route, var, span);
        carries(column, *from) <-- strange(route, var, from), writes(route, var, column);
        strange(route, var, *from) <-- carries(column, from), reads(column, route, var);
        strange(route, output, *from) <-- strange(route, input, from), equal(route, input, output);
        reached(route, var, span, from.0.0) <-- computes(route, var, span), strange(route, var, from);
    };
    let finding = |&(route, var, span, from): &(RouteId, Var, Span, Span)| {
        let name = plan.rule(&plan.routes[route]).variables.name(var);
        Diagnostic::new(
            Code::StrangerArithmetic,
            span,
            format!("`{name}` could be a stranger here, which has no value"),
        )
        .related(from, "the stranger would stand for this unknown")
        .help(format!("bind `{name}` with a literal that lists its values"))
    };
    found.reached.iter().map(finding).collect()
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

pub fn endless_nesting(plan: &Plan) -> Vec<Diagnostic> {
    let finding = |nesting: &crate::plan::Nesting| {
        let message = match nesting.makes_strangers {
            true => "each stranger made here may bring about another, without end",
            false => "the term built here may be built on again, without end",
        };
        let finding = Diagnostic::new(Code::EndlessNesting, nesting.cycle[0], message).help(
            "bind the value from facts to end the cycle; otherwise grounding stops at `--depth`, with bounds",
        );
        let steps = nesting.cycle[1..].iter().enumerate();
        steps.fold(finding, |finding, (step, &span)| {
            finding.related(span, format!("step {} of the cycle", step + 1))
        })
    };
    plan.nestings.iter().map(finding).collect()
}
