//! Comparisons on strangers. A frame passes them, and its row links to them.
//!
//! A solution *asserts* a comparison as it assumes a hypothesis. A rule that is wanted true and has `X < 3` holds
//! only if `X < 3` is asserted. A rule that is wanted false and has `X < 3` applies unless the complement, `X >= 3`,
//! is asserted. So to assert more never hurts, except that [the numbers](crate::theories::numbers) forbid the sets of
//! comparisons that no values satisfy.

use abduce_compiler::builtin::linear::{Linear, NotLinear};
use abduce_compiler::builtin::{Builtin, Comparison, Solutions, solve};
use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Stance, Step};
use abduce_compiler::program::BuiltinCall;
use abduce_compiler::term::{Domain, Fingerprint, Renaming, Space, Term, Var};
use abduce_compiler::{Code, Diagnostic};

use super::frame::{Delayed, Frame, Reason};
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::row::{Assertion, Link, LinkKind, Output};

impl Effects {
    /// Reports a comparison that a solution may assert, and returns the key to link to.
    pub fn assert(&mut self, space: Space, comparison: Comparison) -> Fingerprint {
        let assertion = Keyed::hashed(Domain::Comparison, Assertion { space, comparison });
        let key = assertion.key;
        self.outputs.push(Output::Comparison(assertion));
        key
    }
}

impl Machine {
    /// Like [`compute`](Self::compute), for a built-in that may meet unknown numbers.
    pub fn compare(&self, mut frame: Frame, call: &BuiltinCall, out: &mut Effects) -> Option<Frame> {
        let (literal, arguments) = (self.literal(&frame).1, self.arguments(&frame));
        let is_negated = matches!(literal, Literal::NegatedBuiltin(_));
        if self.is_misnamed(&frame, call) {
            return None;
        }
        if !arguments.iter().any(Term::has_strangers) || is_plain_alias(call, &arguments) {
            return self.compute(frame, call, out);
        }
        if arguments.iter().any(Term::has_variables) {
            let is_defining = !is_negated
                && self.procedure(&frame).stance == Stance::Match
                && defined(call, &arguments).is_some();
            self.step_over(&mut frame, Some(if is_defining { Reason::Definition } else { Reason::Stuck }));
            return Some(frame);
        }
        let comparison = match self.comparison(call, &arguments) {
            Ok(comparison) => comparison,
            Err(refusal) => {
                frame.fault.get_or_insert(Keyed::hashed(Domain::Fault, refusal.diagnostic(call, &arguments)));
                self.step_over(&mut frame, Some(Reason::Unfinished));
                return Some(frame);
            }
        };
        if comparison.truth() == Some(is_negated) {
            return None;
        }
        // A comparison that equates a stranger with a number also offers that number as the stranger's name.
        if !is_negated
            && let Ok(Solutions::OneOf(stranger, values)) = solve(call.builtin, &arguments, &mut Term::nil)
            && let (Some(origin), [value]) = (stranger.origin(), &values[..])
        {
            if Some(origin.key()) == frame.origin && !frame.is_proposed {
                let named = self.apply_unifier(&vec![(stranger.clone(), value.clone())]);
                named.iter().for_each(|origin| self.instantiate(origin, &mut out.items));
                return None;
            }
            let mut named = frame.clone();
            if named.bindings.unify_with(&stranger, value, frame.may_name) {
                self.pass(named, None, out);
            }
        }
        self.step_over(&mut frame, comparison.truth().is_none().then_some(Reason::Compared));
        Some(frame)
    }

    /// Takes a delayed equation such as `Y is X + 1`, where `X` is a stranger, and binds `Y` to the expression. This
    /// is done once no literal is left that could bind `Y`. Returns whether there was such an equation.
    pub fn define(&self, frame: &mut Frame) -> bool {
        let head = &self.rule(frame).head.arguments;
        let is_callers = |var: &Term| {
            head.iter().any(|term| frame.bindings.resolve(term).unnamed().any(|leaf| leaf == var))
        };
        let definition = |delayed: &Delayed| {
            let route = &self.plan.routes[delayed.route];
            let Literal::Builtin(call) =
                &self.plan.rule(route).body[route.steps[delayed.step as usize].literal]
            else {
                return None;
            };
            let side = defined(call, &delayed.arguments).filter(|_| delayed.reason == Reason::Definition)?;
            let [var, expression] = [side, 1 - side].map(|side| delayed.arguments[side].clone());
            (self.emits(frame) || !is_callers(&var)).then_some((var, expression))
        };
        let Some((var, expression)) = frame.delayed.iter().find_map(definition) else { return false };
        frame.bindings.unify(&var, &Term::computed(expression))
    }

    /// The link of a comparison that the frame has passed, unless it holds whatever the values.
    pub fn assert(&self, frame: &Frame, step: &Step, literal: &Literal, out: &mut Effects) -> Option<Link> {
        let (Literal::Builtin(call) | Literal::NegatedBuiltin(call)) = literal else { return None };
        let arguments = frame.bindings.resolve_all(&call.arguments);
        if !arguments.iter().any(Term::has_strangers) || is_plain_alias(call, &arguments) {
            return None;
        }
        let comparison =
            Comparison::of(call.builtin, &arguments).ok().filter(|found| found.truth().is_none())?;
        let negated = self.procedure(frame).stance == Stance::Match;
        if self.are_rivals(comparison.sum.unknowns()) {
            // A comparison between rivals can never be asserted. A rule that is wanted true gets a link to an atom
            // without rows, which is false. A rule that is wanted false needs no link.
            return Some(Link::to(LinkKind::Atom, Fingerprint::build(Domain::Comparison).finish(), false))
                .filter(|_| !negated);
        }
        let is_complement = negated != matches!(literal, Literal::NegatedBuiltin(_));
        let key = out.assert(frame.space(), if is_complement { comparison.complement() } else { comparison });
        Some(Link { key, kind: LinkKind::Comparison, negated, literal: step.literal as u16 })
    }

    /// Whether a unifier has given an unknown number a name that does not fit, such as `ann`, or 2.5 for an integer.
    /// The instance then does not hold, and that is no error.
    fn is_misnamed(&self, frame: &Frame, call: &BuiltinCall) -> bool {
        let is_unfit = |var: Var| {
            let value = frame.bindings.resolve(&Term::var(var));
            let is_whole = call.builtin.over_rationals() != call.builtin;
            Linear::of(&value).map_or(true, |sum| is_whole && sum.terms.is_empty() && !sum.constant.is_int())
        };
        let variables = call.arguments.iter().flat_map(Term::variables);
        frame.origin.is_some()
            && frame.woken.is_none()
            && call.builtin != Builtin::Alias
            && variables.filter(|var| self.rule(frame).numbers.contains(var)).any(is_unfit)
    }

    fn comparison(&self, call: &BuiltinCall, arguments: &[Term]) -> Result<Comparison, Refusal> {
        let comparison = Comparison::of(call.builtin, arguments).map_err(|NotLinear(part)| {
            if part.is_named() { Refusal::NoNumber(part) } else { Refusal::NotLinear(part) }
        })?;
        if arguments.iter().flat_map(Term::strangers).any(|stranger| self.is_universal(stranger)) {
            return Err(Refusal::Universal);
        }
        Ok(comparison)
    }
}

enum Refusal {
    NoNumber(Term),
    NotLinear(Term),
    Universal,
}

impl Refusal {
    fn diagnostic(self, call: &BuiltinCall, arguments: &[Term]) -> Diagnostic {
        let mut renaming = Renaming::default();
        let text = BuiltinCall {
            arguments: arguments.iter().map(|term| renaming.strangers(term)).collect(),
            ..call.clone()
        };
        let text = text.text(&[], Term::clone);
        let (reason, help) = match self {
            Refusal::NoNumber(part) => (
                format!("`{part}` is not a finite number"),
                "guard it with a literal that rules out such values",
            ),
            Refusal::NotLinear(part) => (
                format!("`{}` is not linear in its unknowns", renaming.strangers(&part)),
                "unknown numbers can be added, subtracted, and multiplied or divided by known ones",
            ),
            Refusal::Universal => (
                "it would have to be tried for every number".into(),
                "bind each variable here by an atom of the same body, or with `is`",
            ),
        };
        Diagnostic::new(Code::Arithmetic, call.span, format!("cannot compute `{text}`: {reason}")).help(help)
    }
}

/// Whether this is an alias of something other than a computed expression, which is plain unification.
fn is_plain_alias(call: &BuiltinCall, arguments: &[Term]) -> bool {
    call.builtin == Builtin::Alias && arguments[1].as_computed().is_none()
}

/// The side of an equation that is a variable, if the other has none.
fn defined(call: &BuiltinCall, arguments: &[Term]) -> Option<usize> {
    let sides = match call.builtin {
        Builtin::Is => 0..1,
        Builtin::IntegerEqual => 0..2,
        _ => return None,
    };
    sides.into_iter().find(|&side| arguments[side].as_var().is_some() && !arguments[1 - side].has_variables())
}
