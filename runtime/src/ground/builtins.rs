//! Built-ins in a frame: their solutions, and the errors for those that have none.

use abduce_compiler::builtin::{Builtin, Solutions, solve};
use abduce_compiler::normal::Literal;
use abduce_compiler::program::BuiltinCall;
use abduce_compiler::term::{Domain, Term};
use abduce_compiler::{Code, Diagnostic};

use super::frame::{Delayed, Frame, Reason};
use super::keyed::Keyed;
use super::machine::{Effects, Machine};

impl Machine {
    /// Evaluates a built-in. If it has exactly one solution, returns the frame past it. Several solutions are each
    /// followed up here, and give `None`, as no solution does.
    pub fn compute(&self, mut frame: Frame, call: &BuiltinCall, out: &mut Effects) -> Option<Frame> {
        let (negated, arguments) =
            (matches!(self.literal(&frame).1, Literal::NegatedBuiltin(_)), self.arguments(&frame));
        let solutions = match call.builtin {
            Builtin::Unequal => Ok(Solutions::Test(arguments[0] != arguments[1])),
            _ if negated && arguments.iter().any(Term::has_variables) => Ok(Solutions::Waiting),
            builtin => solve(builtin, &arguments, &mut || frame.bindings.fresh()),
        };
        let mut branch_on = |term: &Term, value: &Term| {
            let mut frame = frame.clone();
            if frame.bindings.unify_with(term, value, frame.may_name) {
                self.pass(frame, None, out);
            }
        };
        let (holds, doubt) = match solutions {
            Ok(Solutions::Test(holds)) if call.builtin == Builtin::Unequal => (holds, Some(Reason::Test)),
            Ok(Solutions::Test(holds)) => (holds != negated, Some(Reason::Unfinished)),
            Ok(Solutions::OneOf(term, values)) if negated => {
                (!values.contains(&term), Some(Reason::Unfinished))
            }
            Ok(Solutions::Range(..)) if negated => (true, Some(Reason::Stuck)),
            Ok(Solutions::Waiting) => (true, Some(Reason::Stuck)),
            Ok(Solutions::OneOf(term, values)) if values.len() == 1 => {
                (frame.bindings.unify_with(&term, &values[0], frame.may_name), None)
            }
            Ok(Solutions::OneOf(term, values)) => {
                values.iter().for_each(|value| branch_on(&term, value));
                return None;
            }
            Ok(Solutions::Range(term, range)) => {
                range.take_while(|_| !self.is_spent()).for_each(|value| branch_on(&term, &Term::int(value)));
                return None;
            }
            Err(reason) => {
                let text = call.text(&self.rule(&frame).variables.names, |term| frame.bindings.resolve(term));
                let fault = Diagnostic::new(
                    Code::Arithmetic,
                    call.span,
                    format!("cannot compute `{text}`: {reason}"),
                )
                .help("guard it with a literal that rules out such values");
                frame.fault.get_or_insert(Keyed::hashed(Domain::Fault, fault));
                (true, None)
            }
        };
        holds.then(|| {
            self.step_over(&mut frame, doubt);
            frame
        })
    }

    /// The error to report for a frame whose other literals hold: a built-in could not be computed, or still waits
    /// for the value of a stranger.
    #[inline]
    pub fn fault(&self, frame: &Frame) -> Option<Keyed<Diagnostic>> {
        let is_held_up = |delayed: &&Delayed| {
            delayed.reason == Reason::Stuck && !delayed.arguments.iter().any(Term::has_variables)
        };
        frame.fault.clone().or_else(|| {
            let (route, stuck) = (self.route(frame), frame.delayed.iter().filter(is_held_up).min()?);
            let (rule, step) = (self.plan.rule(route), &route.steps[stuck.step as usize]);
            let literal = &rule.body[step.literal];
            let mut variables = literal.arguments().iter().rev().flat_map(Term::variables);
            let name = rule
                .variables
                .name(variables.find(|&var| frame.bindings.resolve(&Term::var(var)).has_strangers())?);
            let fault = Diagnostic::new(
                Code::Arithmetic,
                literal.span(),
                format!("`{name}` is a stranger here, which has no value"),
            );
            Some(Keyed::hashed(Domain::Fault, fault.help(Builtin::ADVICE_ON_STRANGERS)))
        })
    }
}
