//! Relevance: what no goal, constraint or evidence can reach.

use ascent::ascent_run;

use crate::normal::Literal;
use crate::plan::Plan;
use crate::program::{PredicateId, PredicateKind};
use crate::{Code, Diagnostic};

pub fn unreachable(plan: &Plan) -> Vec<Diagnostic> {
    let rules = &plan.rules;
    // Without a goal this is a library of rules, or one that is asked from the command line.
    if rules.goals.is_empty() {
        return Vec::new();
    }
    let uses = rules.rules.values().flat_map(|rule| {
        rule.body.iter().filter_map(Literal::atom).map(|atom| (rule.head.predicate, atom.predicate))
    });
    let roots = rules.goals.values().map(|goal| goal.predicate).chain([rules.broken, rules.agenda]);
    let found = ascent_run! {
        relation uses(PredicateId, PredicateId) = uses.collect();
        relation declared(PredicateId) = rules.predicates.ids().filter(|&id| !rules.predicates[id].hidden).map(|id| (id,)).collect();
        relation reached(PredicateId) = roots.map(|root| (root,)).collect();
        relation unreached(PredicateId);

        reached(used) <-- reached(user), uses(user, used);
        unreached(predicate) <-- declared(predicate), !reached(predicate);
    };
    let finding = |&(id,): &(PredicateId,)| {
        let predicate = &rules.predicates[id];
        let what = match predicate.kind {
            PredicateKind::Abducible => "the abducible",
            PredicateKind::Input(_) => "the input",
            // Plain facts are data, of which a program may well hold more than it asks about.
            PredicateKind::Defined
                if rules.definitions[id].iter().all(|&rule| rules.rules[rule].body.is_empty()) =>
            {
                return None;
            }
            PredicateKind::Defined => "the rules for",
        };
        let message = format!("no goal or constraint can reach {what} `{}`", predicate.signature());
        Some(Diagnostic::new(Code::Unreachable, predicate.span, message).help("use it, or remove it"))
    };
    found.unreached.iter().filter_map(finding).collect()
}
