//! Statements that ProbLog would read in another way.

use crate::plan::Plan;
use crate::program::{Formula, Goal, Program};
use crate::{Code, Diagnostic};

/// Whether the program has no abducible, constraint or input, of which ProbLog knows nothing.
pub fn could_run(program: &Program) -> bool {
    !program.has_abducibles() && program.constraints.is_empty() && program.inputs().next().is_none()
}

pub fn other_readings(plan: &Plan) -> Vec<Diagnostic> {
    let program = &*plan.program;
    if !could_run(program) {
        return Vec::new();
    }
    let mut findings: Vec<Diagnostic> = program.goals.values().filter_map(negated_query).collect();
    // ProbLog has no `?-`, so whoever writes one does not expect its operators or its libraries.
    let is_own_goal = |goal: &Goal| goal.family.is_none() && program.files.contains(&goal.span.file);
    if !program.goals.values().any(is_own_goal) {
        findings.extend(program.problog_readings.iter().cloned());
    }
    findings
}

/// In `query(\+ p(_))` the variable is local to the negation, as it is anywhere else.
fn negated_query(goal: &Goal) -> Option<Diagnostic> {
    let (Formula::Not(inner, span), Some(family)) = (&goal.formula, &goal.family) else { return None };
    let listed = family.variables();
    let is_open =
        matches!(**inner, Formula::Atom(_)) && inner.variables().iter().any(|var| !listed.contains(var));
    let message = "this asks whether no instance holds, where ProbLog asks about each instance";
    let help = "for each instance write `query(\\+ p(X)) :- p(X).`, and for none `?- \\+ p(_).`";
    is_open.then(|| Diagnostic::new(Code::ProblogDiffers, *span, message).help(help))
}
