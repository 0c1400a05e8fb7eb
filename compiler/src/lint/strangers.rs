//! Where strangers arise, and where they may nest without end.

use crate::plan::{Plan, RouteId};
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

pub fn sources(plan: &Plan) -> impl Iterator<Item = (RouteId, Var)> {
    plan.routes.iter().flat_map(|(id, route)| route.unknowns.iter().map(move |&var| (id, var)))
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
