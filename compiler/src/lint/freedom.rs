//! Polarity: goals that are certain because nothing restrains what they assume.
//!
//! A constraint whose head can be met by assuming more does not restrain its body: it passes the
//! question on to those further hypotheses.

use ascent::ascent_run;

use crate::normal::{Literal, Role};
use crate::plan::Plan;
use crate::program::{Formula, PredicateId};
use crate::{Code, Diagnostic};

pub fn free_hypotheses(plan: &Plan) -> Vec<Diagnostic> {
    let (rules, program) = (&plan.rules, &plan.program);
    if !program.has_abducibles() {
        return Vec::new();
    }
    let (mut uses, mut chancy) = (Vec::new(), Vec::new());
    for rule in rules.rules.values().filter(|rule| matches!(rule.role, Role::Clause | Role::Goal(_))) {
        chancy.extend(rule.choice.as_ref().map(|_| (rule.head.predicate,)));
        for literal in &rule.body {
            let positive = !matches!(literal, Literal::Fails(_));
            uses.extend(literal.atom().map(|atom| (rule.head.predicate, atom.predicate, positive)));
        }
    }

    // A constraint holds back its body unless its head can simply be assumed.
    let (mut opposed, mut passes_on) = (Vec::new(), Vec::new());
    for rule in rules.rules.values().filter(|rule| rule.head.predicate == rules.broken) {
        let head = if let Role::Constraint(id) = rule.role {
            &program.constraints[id].head
        } else {
            &Formula::FALSE
        };
        let body = if is_assumable(plan, head) { &rule.body[..rule.premises] } else { &rule.body[..] };
        for literal in body {
            let Some(atom) = literal.atom() else { continue };
            let side = (atom.predicate, !matches!(literal, Literal::Fails(_)));
            if is_assumable(plan, head) {
                passes_on.extend(head.atoms().iter().map(|needed| (side.0, side.1, needed.predicate)));
            } else {
                opposed.push(side);
            }
        }
    }

    let goals = rules.goals.values().map(|goal| (goal.predicate,));
    let found = ascent_run! {
        relation uses(PredicateId, PredicateId, bool) = uses;
        relation passes_on(PredicateId, bool, PredicateId) = passes_on;
        // Making the predicate true, or false, can break a constraint.
        relation opposed(PredicateId, bool) = opposed;
        // The predicate's truth is at the mercy of a constraint or of chance.
        relation restrained(PredicateId, bool);
        relation chancy(PredicateId) = chancy;
        relation goal(PredicateId) = goals.collect();
        relation free(PredicateId, bool);
        relation assumed(PredicateId);

        opposed(part, value == positive) <-- opposed(whole, value), uses(whole, part, positive);
        opposed(body, value) <-- opposed(needed, true), passes_on(body, value, needed);

        restrained(atom, value) <-- opposed(atom, value), if rules.predicates[*atom].is_abducible();
        restrained(atom, true), restrained(atom, false) <-- chancy(atom);
        restrained(whole, value == positive) <-- restrained(part, value), uses(whole, part, positive);

        free(root, true) <-- goal(root), !restrained(root, true);
        free(part, value == positive) <-- free(whole, value), uses(whole, part, positive);
        assumed(atom) <-- free(atom, true), if rules.predicates[*atom].is_abducible();
    };
    let finding = |&(id,): &(PredicateId,)| {
        let abducible = &rules.predicates[id];
        let message = format!(
            "a goal assumes `{}` for free: no constraint restrains anything that it assumes",
            abducible.signature()
        );
        let arguments =
            (1..=abducible.arity).map(|number| format!("X{number}")).collect::<Vec<_>>().join(",");
        let atom = if abducible.arity == 0 {
            abducible.name.to_string()
        } else {
            format!("{}({arguments})", abducible.name)
        };
        Diagnostic::new(Code::FreeHypothesis, abducible.span, message)
            .help(format!("such a goal is certain wherever the facts allow it; give it a prior, as in `0.9 :: {atom} -> false.`"))
    };
    found.assumed.iter().map(finding).collect()
}

fn is_assumable(plan: &Plan, head: &Formula) -> bool {
    match head {
        Formula::Atom(atom) => plan.program.predicates[atom.predicate].is_abducible(),
        Formula::And(parts) => parts.iter().all(|part| is_assumable(plan, part)),
        Formula::Or(parts) => !parts.is_empty() && parts.iter().all(|part| is_assumable(plan, part)),
        Formula::Builtin(_) | Formula::Not(..) => false,
    }
}
