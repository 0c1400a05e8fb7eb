//! Goals that can never hold, and constraints that can never fire or never be broken.

use ascent::ascent_run;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtin::{Solutions, solve};
use crate::normal::{Literal, Role, Rule, RuleId};
use crate::plan::Plan;
use crate::program::{Atom, BuiltinCall, Formula, PredicateId, PredicateKind};
use crate::term::{Bindings, Term};
use crate::{Code, Diagnostic, Id};

/// A literal is compared with each head of its predicate only up to this many.
const MOST_HEADS: usize = 200;

pub fn impossible(plan: &Plan) -> Vec<Diagnostic> {
    let (rules, program) = (&plan.rules, &plan.program);
    let (mut needs, mut heads) = (Vec::new(), Vec::new());
    let written = rules.rules.values().map(|rule| (rule.head.predicate, &rule.head.arguments[..])).collect();
    for (id, rule) in rules.rules.iter().filter(|(_, rule)| is_consistent(plan, rule, &written)) {
        let defined = rule.body.iter().filter_map(|literal| {
            if let Literal::Holds(atom) = literal { Some(atom.predicate) } else { None }
        });
        let defined: Vec<_> =
            defined.filter(|&predicate| rules.predicates[predicate].kind == PredicateKind::Defined).collect();
        heads.push((id, defined.len(), rule.head.predicate));
        needs.extend(defined.into_iter().enumerate().map(|(position, predicate)| (id, position, predicate)));
    }
    let found = ascent_run! {
        relation needs(RuleId, usize, PredicateId) = needs;
        relation head(RuleId, usize, PredicateId) = heads;
        relation passed(RuleId, usize);
        relation awaits(PredicateId, RuleId, usize);
        relation applies(RuleId);
        relation possible(PredicateId);

        passed(rule, 0) <-- head(rule, _predicate, _values);
        // One join of all three would go through every rule for each predicate that becomes possible.
        awaits(predicate, rule, count) <-- passed(rule, count), needs(rule, count, predicate);
        passed(rule, count + 1) <-- awaits(predicate, rule, count), possible(predicate);
        applies(rule), possible(predicate) <-- passed(rule, count), head(rule, count, predicate);
    };

    let (mut goals, mut constraints) = (program.goals.map(|_| false), program.constraints.map(|_| false));
    for &(rule,) in &found.applies {
        match rules.rules[rule].role {
            Role::Goal(goal) => goals[goal] = true,
            Role::Constraint(constraint) => constraints[constraint] = true,
            _ => {}
        }
    }
    // One `query` of a variable stands for a goal on every predicate, and holds if any does.
    let mut by_place = FxHashMap::default();
    goals.iter().for_each(|(id, &holds)| *by_place.entry(program.goals[id].span).or_insert(false) |= holds);
    let help = "look for a misspelt constant, a missing base case, or literals that contradict each other";
    let goals = by_place.into_iter().filter(|&(_, holds)| !holds);
    let goals = goals.map(|(span, _)| {
        Diagnostic::new(Code::ImpossibleGoal, span, "this goal can never hold, whatever the facts")
    });
    let constraints =
        constraints.iter().filter(|&(_, &fires)| !fires).map(|(id, _)| &program.constraints[id]);
    let constraints = constraints.map(|constraint| {
        Diagnostic::new(
            Code::NeverFires,
            constraint.span,
            format!("the body of `{}` can never hold, whatever the facts", constraint.name),
        )
    });
    goals.chain(constraints).map(|finding| finding.help(help)).collect()
}

/// Whether no literal of the body rules the rule out on its own, or together with its negation.
fn is_consistent(plan: &Plan, rule: &Rule, heads: &FxHashSet<(PredicateId, &[Term])>) -> bool {
    let premises = &rule.body[..rule.premises];
    let key = |atom: &Atom| (atom.predicate, atom.arguments.clone());
    let negated: FxHashSet<_> = premises
        .iter()
        .filter_map(|literal| if let Literal::Fails(atom) = literal { Some(key(atom)) } else { None })
        .collect();
    premises.iter().all(|literal| match literal {
        Literal::Holds(atom) | Literal::Fact(atom) => {
            (negated.is_empty() || !negated.contains(&key(atom)))
                && (heads.contains(&(atom.predicate, &atom.arguments[..])) || fits_a_head(plan, rule, atom))
        }
        Literal::Builtin(call) => outcome(call, rule.variables.len()) != Some(false),
        Literal::NegatedBuiltin(call) => outcome(call, rule.variables.len()) != Some(true),
        Literal::Fails(_) | Literal::Lists(_) => true,
    })
}

fn fits_a_head(plan: &Plan, rule: &Rule, atom: &Atom) -> bool {
    let definitions = &plan.rules.definitions[atom.predicate];
    plan.rules.predicates[atom.predicate].kind != PredicateKind::Defined
        || definitions.len() > MOST_HEADS
        || definitions.iter().any(|&other| {
            let mut bindings = Bindings::unbound(rule.variables.len());
            let head = bindings.import(&plan.rules.rules[other].head.arguments);
            bindings.unify_all(&atom.arguments, &head, false)
        })
}

/// Whether a built-in holds, where that does not depend on its variables.
fn outcome(call: &BuiltinCall, variables: usize) -> Option<bool> {
    let mut bindings = Bindings::unbound(variables);
    match solve(call.builtin, &call.arguments, &mut || bindings.fresh()).ok()? {
        Solutions::Test(holds) => Some(holds),
        Solutions::OneOf(term, values) if values.contains(&term) => Some(true),
        Solutions::OneOf(term, values) => {
            values.iter().all(|value| !bindings.clone().unify(&term, value)).then_some(false)
        }
        Solutions::Waiting => (call.builtin == crate::builtin::Builtin::Unequal
            && call.arguments[0] == call.arguments[1])
            .then_some(false),
        Solutions::Range(..) => None,
    }
}

pub fn never_broken(plan: &Plan) -> Vec<Diagnostic> {
    let program = &plan.program;
    let findings = program.constraints.values().filter(|constraint| {
        let premises = if let Formula::And(parts) = &constraint.body {
            &parts[..]
        } else {
            std::slice::from_ref(&constraint.body)
        };
        follows(plan, &constraint.head, premises, constraint.variables.len())
    });
    let finding = |constraint: &crate::program::Constraint| {
        let message =
            format!("`{}` can never be broken: its head holds whenever its body does", constraint.name);
        Diagnostic::new(Code::NeverBroken, constraint.span, message)
            .help("check the head's variables, or remove the constraint")
    };
    findings.map(finding).collect()
}

fn follows(plan: &Plan, head: &Formula, premises: &[Formula], variables: usize) -> bool {
    let follows = |part| follows(plan, part, premises, variables);
    premises.contains(head)
        || match head {
            Formula::And(parts) => parts.iter().all(follows),
            Formula::Or(parts) => {
                let has_opposite =
                    |part: &Formula| matches!(part, Formula::Not(inner, _) if parts.contains(inner));
                parts.iter().any(|part| follows(part) || has_opposite(part))
            }
            Formula::Builtin(call) => outcome(call, variables) == Some(true),
            Formula::Atom(atom) => {
                plan.rules.definitions[atom.predicate].iter().take(MOST_HEADS).any(|&rule| {
                    let rule = &plan.rules.rules[rule];
                    let is_universal = |(position, term): (usize, &Term)| {
                        term.as_var().is_some_and(|var| var.index() == position)
                    };
                    let covers = rule.head.arguments.iter().enumerate().all(is_universal)
                        || rule.head.arguments == atom.arguments && rule.used.is_empty();
                    rule.body.is_empty() && rule.choice.is_none() && covers
                })
            }
            Formula::Not(..) => false,
        }
}
