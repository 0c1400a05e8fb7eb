//! Unknown numbers that cannot be computed with, and lists of values where one was meant.

use super::flow::reached;
use super::strangers::sources;
use crate::builtin::Builtin;
use crate::normal::{Literal, Role};
use crate::plan::{Action, Plan, Stance};
use crate::term::{Term, Var};
use crate::{Code, Diagnostic};

pub fn stranger_arithmetic(plan: &Plan) -> Vec<Diagnostic> {
    let place = |(route, var)| (route, var, plan.rule(&plan.routes[route]).variables.span(var));
    let (strange, mut findings) = (reached(plan, sources(plan).map(place).collect()), Vec::new());
    for (id, route) in plan.routes.iter() {
        let first_strange = |term: &Term| term.variables().find(|&var| strange.contains_key(&(id, var)));
        for (step, literal) in plan.literals(route) {
            let (Literal::Builtin(call) | Literal::NegatedBuiltin(call)) = literal else { continue };
            let (found, problem) = match step.action {
                Action::Compare => {
                    let found = call.arguments.iter().find_map(|side| not_linear(side, &first_strange));
                    (found, "and this is not linear in it")
                }
                _ if call.builtin.compares() || !call.builtin.refuses_strangers() => continue,
                _ => (call.arguments.iter().find_map(first_strange), "which has no value"),
            };
            findings.extend(found.map(|var| {
                let name = plan.rule(route).variables.name(var);
                Diagnostic::new(
                    Code::StrangerArithmetic,
                    call.span,
                    format!("`{name}` could be a stranger here, {problem}"),
                )
                .related(strange[&(id, var)], "the stranger would stand for this unknown")
                .help(Builtin::ADVICE_ON_STRANGERS)
            }));
        }
    }
    findings
}

/// A variable with a stranger in which an expression is not linear.
fn not_linear(term: &Term, first_strange: &impl Fn(&Term) -> Option<Var>) -> Option<Var> {
    let inside = || term.arguments().iter().find_map(|part| not_linear(part, first_strange));
    match term.as_callable()? {
        ("+" | "-", _) => inside(),
        _ if term.as_in_prolog().is_some() => inside(),
        (name, [_]) if crate::time::unit(name).is_some() => inside(),
        ("*", [a, b]) => first_strange(a).and(first_strange(b)).or_else(inside),
        ("/", [_, divisor]) => first_strange(divisor).or_else(inside),
        _ => first_strange(term),
    }
}

/// Values that a proof may pick from a range, and that each give an instance of a probabilistic constraint.
pub fn multiplied_priors(plan: &Plan) -> Vec<Diagnostic> {
    let mut picked = Vec::new();
    for (id, route) in
        plan.routes.iter().filter(|(_, route)| plan.procedures[route.procedure].stance == Stance::Assume)
    {
        let rule = plan.rule(route);
        let is_picked = |var: &Var| match rule.role {
            Role::Clause => rule.head.variables().all(|other| other != *var),
            ref role => matches!(role, Role::Goal(_)),
        };
        for (step, literal) in plan.literals(route) {
            if matches!(literal, Literal::Builtin(call) if call.builtin == Builtin::Between) {
                picked.extend(
                    step.binds.iter().copied().filter(is_picked).map(|var| (id, var, literal.span())),
                );
            }
        }
    }
    let finding = |((route, var), from)| {
        let rule = plan.rule(&plan.routes[route]);
        let choice = rule.choice.as_ref().filter(|_| matches!(rule.role, Role::Constraint(_)))?;
        choice.instance.contains(&var).then(|| {
            Diagnostic::new(
                Code::MultipliedPrior,
                from,
                "each of these values is a chance of its own to relax a constraint",
            )
            .related(rule.span, "this has one instance for each")
            .help("for one unknown number in a range, write `X in Low..High`")
        })
    };
    let mut findings: Vec<Diagnostic> = reached(plan, picked).into_iter().filter_map(finding).collect();
    findings.sort();
    findings
}
