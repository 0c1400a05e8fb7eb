//! Queries and evidence whose bodies leave a variable open.
//!
//! `query(w(L)) :- length(L, 1)` asks about each instance of `w([_])`, as `query(w([_]))` does. But the body alone
//! would list one open atom. Adding the atom to the body is not enough either: a ground instance is asked even if
//! nothing derives it. So the body becomes two alternatives: itself where it grounds the atom, and itself with the atom.

use std::collections::BTreeSet;

use crate::Span;
use crate::builtin::Builtin;
use crate::normal::Role;
use crate::plan::Plan;
use crate::program::{BuiltinCall, Formula, Program};
use crate::term::{Term, Var};

/// The program with those bodies rewritten, if the plan shows that there are any.
pub fn with_open_instances_listed(plan: &Plan) -> Option<Program> {
    let (program, mut goals, mut evidence) = (&*plan.program, BTreeSet::new(), BTreeSet::new());
    for route in plan.routes.values().filter(|route| !route.unknowns.is_empty()) {
        let needs_listing = |family: &Formula, subject: &Formula| {
            let (wanted, listed) = (subject.variables(), family.variables());
            // Where the body lacks one of the variables, normalising adds the subject to it anyway.
            wanted.iter().all(|var| listed.contains(var))
                && wanted.iter().any(|var| route.unknowns.contains(var))
                && !is_rewritten(family)
        };
        match plan.rule(route).role {
            Role::Asks(id, _) if !program.is_probe(id) => {
                let goal = &program.goals[id];
                goals.extend(
                    goal.family.iter().filter(|family| needs_listing(family, &goal.formula)).map(|_| id),
                );
            }
            Role::Observes(id) => {
                let stated = &program.evidence[id];
                let is_derived = stated.holds && !program.predicates[stated.atom.predicate].is_abducible();
                let subject = Formula::Atom(stated.atom.clone());
                evidence.extend((is_derived && needs_listing(&stated.family, &subject)).then_some(id));
            }
            _ => {}
        }
    }
    let mut program = (!goals.is_empty() || !evidence.is_empty()).then(|| program.clone())?;
    for id in goals {
        let goal = &mut program.goals[id];
        goal.family = goal.family.take().map(|family| rewritten(family, &goal.formula, goal.span));
    }
    for id in evidence {
        let stated = &mut program.evidence[id];
        stated.family = rewritten(stated.family.clone(), &Formula::Atom(stated.atom.clone()), stated.span);
    }
    Some(program)
}

fn rewritten(family: Formula, subject: &Formula, span: Span) -> Formula {
    let variables: Vec<Var> = subject.variables();
    let arguments = [Term::list(variables.into_iter().map(Term::var), Term::nil())].into_iter().collect();
    let ground = Formula::Builtin(BuiltinCall { builtin: Builtin::Ground, arguments, span });
    // A negation lists nothing, so its instances are those of what it negates.
    let lister = if let Formula::Not(inner, _) = subject { inner } else { subject };
    Formula::Or(vec![Formula::And(vec![family.clone(), ground]), Formula::And(vec![family, lister.clone()])])
}

/// A program is lowered again for other needs.
fn is_rewritten(family: &Formula) -> bool {
    let mut found = false;
    family.visit(&mut |leaf| {
        found |= matches!(leaf, Formula::Builtin(call) if call.builtin == Builtin::Ground)
    });
    found
}
