//! The literals that need no hypothesis and no choice. The dataflow answers those that read the data.

use std::rc::Rc;

use abduce_budget::Limit;
use abduce_compiler::builtin::{Builtin, Solutions, solve};
use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Plan, Step};
use abduce_compiler::term::{Bindings, Term, Terms};

use crate::ground::{Lookup, numbered};

/// The answers to a lookup. `None` stands for those beyond the depth limit.
pub type Answers = Rc<[Option<Terms>]>;

pub trait Source {
    fn answers(&mut self, lookup: Lookup) -> Result<Answers, Limit>;
}

pub enum Outcome {
    /// The literal holds under each of these bindings, and under no others.
    Holds(Vec<Bindings>),
    /// The literal holds under each of these, and maybe under others that could not be listed.
    HoldsAtLeast(Vec<Bindings>),
    /// The literal cannot be decided until more of its variables have names.
    Waits,
}

/// How many integers of a range are listed.
const LONGEST_RANGE: usize = 10_000;

/// Whether facts and built-ins alone settle a step.
pub fn is_test(plan: &Plan, step: &Step) -> bool {
    match step.action {
        Action::Lookup(_) | Action::Exclude(_) | Action::Compute | Action::Compare => true,
        Action::Call { procedure, .. } => plan.procedures[procedure].deterministic,
        Action::Match(_) | Action::Assume | Action::Negate(_) | Action::Tail(_) => false,
    }
}

/// Evaluates a step that [`is_test`]. A negation is decided only on names, since a variable may yet stand for anyone.
pub fn test(
    source: &mut dyn Source,
    (step, literal): (&Step, &Literal),
    arguments: &[Term],
    bindings: &Bindings,
) -> Result<Outcome, Limit> {
    let arguments = bindings.resolve_all(arguments);
    if literal.is_negation() && !arguments.iter().all(Term::is_named) {
        return Ok(Outcome::Waits);
    }
    let lookup = match (step.action, literal) {
        (_, Literal::Builtin(call)) => return Ok(compute(call.builtin, &arguments, bindings.clone())),
        (_, Literal::NegatedBuiltin(call)) => {
            return Ok(negated(compute(call.builtin, &arguments, bindings.clone()), bindings));
        }
        (Action::Call { procedure, .. } | Action::Exclude(procedure), _) => {
            Lookup::Call(procedure, numbered(arguments.clone()))
        }
        (_, Literal::Fact(atom)) => Lookup::Facts(atom.predicate, numbered(arguments.clone())),
        _ => unreachable!("no other step is a test"),
    };
    let answers = source.answers(lookup)?;
    let under = |answer: &Terms| {
        let mut bindings = bindings.clone();
        let answer = bindings.import(answer);
        bindings.unify_all(&arguments, &answer, false).then_some(bindings)
    };
    let found = answers.iter().flatten().filter_map(under).collect();
    let outcome = if answers.contains(&None) { Outcome::HoldsAtLeast(found) } else { Outcome::Holds(found) };
    Ok(if matches!(literal, Literal::Fails(_)) { negated(outcome, bindings) } else { outcome })
}

fn negated(outcome: Outcome, bindings: &Bindings) -> Outcome {
    match outcome {
        Outcome::Holds(found) if found.is_empty() => Outcome::Holds(vec![bindings.clone()]),
        Outcome::Holds(_) => Outcome::Holds(Vec::new()),
        Outcome::HoldsAtLeast(_) | Outcome::Waits => Outcome::Waits,
    }
}

fn compute(builtin: Builtin, arguments: &[Term], mut bindings: Bindings) -> Outcome {
    let solutions = solve(builtin, arguments, &mut || bindings.fresh());
    let under = |term: &Term, value: &Term| {
        let mut bindings = bindings.clone();
        bindings.unify(term, value).then_some(bindings)
    };
    match solutions {
        Ok(Solutions::Waiting) => Outcome::Waits,
        Ok(Solutions::Test(holds)) => Outcome::Holds(Vec::from_iter(holds.then_some(bindings))),
        Ok(Solutions::OneOf(term, values)) => {
            Outcome::Holds(values.iter().filter_map(|value| under(&term, value)).collect())
        }
        Ok(Solutions::Range(term, mut range)) => {
            let found =
                range.by_ref().take(LONGEST_RANGE).filter_map(|value| under(&term, &Term::int(value)));
            let found = found.collect();
            if range.is_empty() { Outcome::Holds(found) } else { Outcome::HoldsAtLeast(found) }
        }
        // Grounding reports an error here if the rest of the body holds. The search cannot tell, so it claims
        // nothing.
        Err(_) => Outcome::HoldsAtLeast(Vec::new()),
    }
}
