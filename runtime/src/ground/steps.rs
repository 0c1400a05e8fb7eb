//! Takes a frame along its route, as far as it gets without a join.

use abduce_compiler::normal::{Literal, Role};
use abduce_compiler::plan::{Action, Columns, ProcedureId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Fingerprint, Space, Term, Terms};

use super::call::{Call, answer_table, index_table, numbered, verdict_table};
use super::frame::{Delayed, Frame, Reason};
use super::machine::{Effects, Machine};
use super::record::{Item, Waiter, Waiting};
use super::row::Output;
use super::tuple::{Relation, Tuple};

impl Machine {
    /// Moves past the literal at hand, which has been evaluated, and goes on.
    #[inline]
    pub fn pass(&self, mut frame: Frame, doubt: Option<Reason>, out: &mut Effects) {
        self.step_over(&mut frame, doubt);
        self.advance(frame, out);
    }

    /// With a `doubt`, the literal is looked at again if one of its variables or strangers gets a value.
    #[inline]
    pub fn step_over(&self, frame: &mut Frame, doubt: Option<Reason>) {
        if let Some(reason) = doubt {
            let ((route, step), arguments) = (frame.place(), self.arguments(frame));
            if !arguments.iter().all(Term::is_named) {
                frame.delayed.push(Delayed { route, step, arguments, reason });
            }
        }
        if frame.woken.take().is_none() {
            frame.step += 1;
        }
    }

    pub fn advance(&self, mut frame: Frame, out: &mut Effects) {
        let (route, rule) = (self.route(&frame), self.rule(&frame));
        while !self.is_spent() {
            if route.watched && self.is_too_deep(&frame) {
                return self.cut(&frame, out);
            }
            if frame.step as usize == rule.premises && (frame.delayed.is_empty() || !frame.wake()) {
                if let Role::Gathers(aggregate) = rule.role {
                    return self.gather(aggregate, &frame, out);
                }
                if self.plan.numbers.is_some() && self.define(&mut frame) {
                    continue;
                }
                if self.plan.open && !self.settle(&frame, out) {
                    return;
                }
                // The instance is settled, so a constraint's head is violated only as it stands.
                frame.may_name = false;
            }
            if frame.step as usize == route.steps.len() && frame.woken.is_none() {
                return self.conclude(frame, out);
            }
            let (step, literal) = self.literal(&frame);
            match (step.action, literal) {
                _ if step.is_deferred() => frame.step += 1,
                (Action::Call { ground: Some(_), .. }, _) if frame.is_proposed => frame.step += 1,
                _ if step.counts && self.round.get() > self.depth.rounds => return self.cut(&frame, out),
                (_, Literal::Builtin(call) | Literal::NegatedBuiltin(call)) => {
                    let next = match step.action {
                        Action::Compare => self.compare(frame, call, out),
                        _ => self.compute(frame, call, out),
                    };
                    match next {
                        Some(next) => frame = next,
                        None => return,
                    }
                }
                (
                    action,
                    Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fails(atom) | Literal::Fact(atom),
                ) => {
                    let arguments = self.arguments(&frame);
                    if !self.must_skip(&frame, action, &arguments) {
                        return self.suspend(frame, action, atom.predicate, arguments, out);
                    }
                    self.step_over(&mut frame, matches!(action, Action::Exclude(_)).then_some(Reason::Test));
                }
            }
        }
    }

    /// Whether to pass the literal without evaluating it. A negation is delayed until it is ground. And after a
    /// built-in has failed with an error, a later literal may lack a value that the plan counted on.
    #[inline]
    fn must_skip(&self, frame: &Frame, action: Action, arguments: &[Term]) -> bool {
        let needed = match action {
            Action::Exclude(_) => return arguments.iter().any(Term::has_variables),
            _ if frame.fault.is_none() => return false,
            Action::Lookup(columns) | Action::Match(columns) => columns,
            Action::Call { procedure, .. } => self.plan.procedures[procedure].bound,
            _ => Columns::NONE,
        };
        needed.select(arguments).any(Term::has_variables)
    }

    #[inline]
    fn suspend(
        &self,
        frame: Frame,
        action: Action,
        predicate: PredicateId,
        arguments: Terms,
        out: &mut Effects,
    ) {
        let space = frame.space();
        match action {
            Action::Lookup(columns) => {
                let columns = self.index(predicate, columns, &arguments);
                out.waiters
                    .push((index_table(Space::SHARED, predicate, columns, &arguments), self.pack(frame)));
            }
            Action::Match(columns) => {
                self.wait_for_hypotheses(space, predicate, columns, &arguments, self.pack(frame), out)
            }
            Action::Call { procedure, .. } => {
                let table = self.explore(procedure, space, arguments, out);
                out.waiters.push((table, self.pack(frame)));
            }
            Action::Exclude(procedure) => {
                let table = self.explore(procedure, space, arguments, out);
                out.outputs.push(Output::Negated(table, self.plan.traits[predicate].stratum));
                out.waiters.push((table, Waiting::Negation(frame.clone().into()).boxed()));
                out.waiters.push((verdict_table(table), self.pack(frame)));
            }
            Action::Assume | Action::Negate(_) | Action::Tail(_) | Action::Compute | Action::Compare => {
                unreachable!("these join nothing")
            }
        }
    }

    /// Makes a waiter of a frame. If the frame's call is a tuple, the waiter is a tuple too, of the live variables.
    #[inline]
    fn pack(&self, frame: Frame) -> Waiter {
        if frame.call.is_some() || frame.fault.is_some() {
            return Waiting::Frame(frame.into()).boxed();
        }
        let live = self.route(&frame).steps[frame.step as usize].live.iter();
        let values = live.map(|&var| frame.bindings.resolve(&Term::var(var)));
        Waiter::Tuple(Tuple::new(Relation::Frame(frame.route, frame.step as u16), values))
    }

    /// Demands the answers of a call, and returns their table.
    #[inline]
    pub fn explore(&self, id: ProcedureId, space: Space, arguments: Terms, out: &mut Effects) -> Fingerprint {
        let procedure = &self.plan.procedures[id];
        let space = if procedure.deterministic { Space::SHARED } else { space };
        if procedure.is_compact && space == Space::SHARED && is_flat(procedure.bound, &arguments) {
            let given: Terms = procedure.bound.select(&arguments).cloned().collect();
            let table = answer_table(id, &given);
            out.items.push(Item::Tuple(Tuple::new(Relation::Call(id), given.into_iter())));
            return table;
        }
        // A closed plan needs no second pass, so the first emits the rows.
        let emits = !procedure.deterministic && !self.plan.open;
        let call = Call { procedure: id, emits, space, arguments: numbered(arguments) }.keyed();
        let table = call.key;
        out.items.push(Item::Call(call));
        table
    }

    /// The table of the call that a frame negates.
    pub fn negated_table(&self, frame: &Frame) -> Fingerprint {
        let Action::Exclude(procedure) = self.literal(frame).0.action else {
            unreachable!("it waits for a verdict")
        };
        answer_table(procedure, self.plan.procedures[procedure].bound.select(&self.arguments(frame)))
    }

    /// The index to look in. In an open plan, it is known only now which arguments are names, so the index is chosen
    /// here.
    #[inline]
    pub fn index(&self, predicate: PredicateId, planned: Columns, arguments: &[Term]) -> Columns {
        if !self.plan.open {
            return planned;
        }
        let named = Columns::of(arguments, Term::is_named);
        let usable = self.plan.indexes[predicate].iter().copied().filter(|index| index.is_subset(named));
        usable.max_by_key(|index| index.count()).unwrap_or(Columns::NONE)
    }

    fn is_too_deep(&self, frame: &Frame) -> bool {
        let limit = self.depth.terms.saturating_add(self.plan.written_depth);
        let named = frame.bindings.namings().iter().map(|(_, value)| value);
        frame.bindings.values().iter().chain(named).any(|value| frame.bindings.resolve(value).depth() > limit)
    }
}

/// Whether the given arguments are ground and the others distinct variables, so that the given ones identify the
/// call.
#[inline]
fn is_flat(given: Columns, arguments: &[Term]) -> bool {
    arguments.iter().enumerate().all(|(column, argument)| match given.contains(column) {
        true => !argument.has_variables(),
        false => argument.as_var().is_some() && !arguments[..column].contains(argument),
    })
}
