//! Takes rule instances along their routes, as far as they get without a join.

use std::cell::Cell;
use std::sync::Arc;

use abduce_compiler::builtin::{Solutions, solve};
use abduce_compiler::normal::{Literal, Rule};
use abduce_compiler::plan::{Action, Columns, Plan, ProcedureId, Route, RouteId};
use abduce_compiler::program::{Atom, BuiltinCall, PredicateId};
use abduce_compiler::term::{Bindings, Fingerprint, Renaming, Term, Terms};
use abduce_compiler::{Code, Diagnostic};

use super::frame::{Branch, Call, Entry, Frame, Item, Restart, Snapshot, Waiter, index_table, strange_table};
use super::{Depth, Keyed, Output, Space};
use crate::budget::Budget;

pub struct Machine {
    pub plan: Arc<Plan>,
    pub depth: Depth,
    pub budget: std::cell::RefCell<Budget>,
    /// The round of the loop that the event at hand belongs to. An event is retracted in the round that it came in.
    pub round: Cell<u32>,
    steps: Cell<u32>,
    /// Once the budget is spent the machine derives nothing more, and its dataflow is of no further use.
    pub stopped: Cell<Option<crate::Limit>>,
}

/// What follows from one event.
pub enum Effect {
    Item(Item),
    /// Joins with the facts, or the verdict, in a table.
    Lookup(Fingerprint, Keyed<Waiter>),
    /// Joins with the entries of a table.
    Wait(Fingerprint, Keyed<Waiter>),
    Output(Output),
}

pub type Effects = Vec<Effect>;

const STEPS_BETWEEN_CHECKS: u32 = 1 << 10;

impl Machine {
    pub fn new(plan: Arc<Plan>, depth: Depth, budget: Budget) -> Machine {
        let (round, steps, stopped) = Default::default();
        Machine { plan, depth, budget: budget.into(), round, steps, stopped }
    }

    /// The calls that everything else follows from.
    pub fn roots(&self) -> Vec<Item> {
        let shared_constraints = (!self.plan.separate_goals).then_some(self.plan.broken);
        let roots = [self.plan.agenda].into_iter().chain(shared_constraints);
        roots.map(|procedure| Item::Call(root_call(procedure, Space::SHARED, Terms::new()))).collect()
    }

    pub fn start(&self, item: &Item, out: &mut Effects) {
        match item {
            Item::Call(call) => {
                let procedure = &self.plan.procedures[call.procedure];
                let routes = procedure.selector.select(&call.arguments).unwrap_or([&procedure.routes, &[]]);
                routes.into_iter().flatten().for_each(|&route| self.enter(call, route, out));
            }
            Item::Restart(restart) => self.restart(restart, out),
            Item::Entry(_) => {}
        }
    }

    /// Goes on with a fact, or with the verdict that a negated call has no answer.
    pub fn meet_fact(&self, waiter: &Waiter, values: &[Term], out: &mut Effects) {
        let Waiter::Frame(frame) = waiter else { return };
        let mut frame = frame.clone();
        if frame.bindings.unify_all(self.literal(&frame).arguments(), values, !frame.firm) {
            self.pass(frame, out);
        }
    }

    pub fn meet_entry(&self, waiter: &Waiter, entry: &Entry, out: &mut Effects) {
        match (waiter, &entry.found) {
            (Waiter::Frame(frame), Some(found)) => {
                let mut frame = frame.clone();
                frame.branch = frame.branch.merge(found.branch);
                let arguments = self.literal(&frame).arguments();
                if found.restore(&mut frame.bindings, arguments, !frame.firm)
                    && (frame.branch != Branch::Mixed || frame.bindings.namings().is_empty())
                {
                    self.pass(frame, out);
                }
            }
            (Waiter::Frame(frame), None) => self.cut_in_call(frame, out),
            (Waiter::Judge(_), Some(found)) if !found.namings.is_empty() => {}
            (Waiter::Judge(frame), found) => {
                out.push(Effect::Output(Output::Answered(entry.table)));
                if found.is_none() {
                    self.cut(frame, out);
                }
            }
            (&Waiter::Probe { branch, is_fatal, .. }, Some(found)) => {
                if !is_fatal || self.names_a_universal(&found.namings) {
                    self.name(&found.namings, branch.merge(found.branch), out)
                }
            }
            (Waiter::Twin(twin), Some(found)) => {
                self.name_alike(&twin.terms, &found.terms, twin.branch.merge(found.branch), out)
            }
            (Waiter::Probe { space, .. }, None) => out.push(Effect::Output(Output::Cut(*space))),
            (Waiter::Twin(_), None) => {}
        }
    }

    fn enter(&self, call: &Keyed<Call>, route: RouteId, out: &mut Effects) {
        let rule = self.plan.rule(&self.plan.routes[route]);
        // A constraint offers names, unless nothing can escape it: they would only make the proof fail.
        let offers_names = call.procedure == self.plan.broken && self.plan.routes[route].escapable;
        // The names that a committed atom's strangers could take were found when it was explored.
        let firm = !self.plan.open || call.commits && !offers_names;
        let mut bindings = Bindings::unbound(rule.variables.len());
        let fits = if self.plan.open
            || call.arguments.iter().any(|term| term.has_variables() && term.as_var().is_none())
        {
            let arguments = bindings.import(&call.arguments);
            bindings.unify_all(&rule.head.arguments, &arguments, !firm)
        } else {
            fit_flat_call(&mut bindings, &rule.head.arguments, &call.arguments)
        };
        if fits {
            self.begin(Frame::new(call, route, bindings, firm), out);
        }
    }

    fn restart(&self, restart: &Restart, out: &mut Effects) {
        let rule = self.plan.rule(&self.plan.routes[restart.route]);
        let mut frame =
            Frame::new(&restart.call, restart.route, Bindings::unbound(rule.variables.len()), restart.firm);
        frame.branch = restart.values.branch;
        if restart.values.restore(&mut frame.bindings, &used(rule), true) {
            self.begin(frame, out);
        }
    }

    fn begin(&self, mut frame: Frame, out: &mut Effects) {
        if self.route(&frame).rechecks {
            frame.start = self.checkpoint(&frame);
        }
        self.advance(frame, out);
    }

    /// Moves past the literal at hand, which has been evaluated.
    fn pass(&self, mut frame: Frame, out: &mut Effects) {
        self.step_over(&mut frame);
        self.advance(frame, out);
    }

    fn step_over(&self, frame: &mut Frame) {
        // A match with a fact or a hypothesis stays one, whatever is bound later.
        let is_final = matches!(
            self.route(frame).steps[frame.step as usize].action,
            Action::Lookup(_) | Action::Match(_)
        );
        if self.route(frame).rechecks && !is_final {
            let arguments = frame.bindings.resolve_all(self.literal(frame).arguments());
            if arguments.iter().any(Term::has_variables) {
                // What is left open may get a value from another clause once the rest is bound. That must
                // not depend on whether the rest was bound before this literal, by it or after it.
                frame.checkpoint = Some(frame.start);
            } else if frame.checkpoint.is_none() && arguments.iter().any(Term::has_strangers) {
                frame.checkpoint = Some(self.checkpoint(frame));
            }
        }
        frame.step += 1;
    }

    fn advance(&self, mut frame: Frame, out: &mut Effects) {
        let route = self.route(&frame);
        let rule = self.plan.rule(route);
        while !self.is_spent() {
            if route.watched && self.is_too_deep(&frame) {
                return self.cut(&frame, out);
            }
            if frame.step as usize == rule.premises {
                if !self.fire(&frame, out) {
                    return;
                }
                // The instance is settled, so its head is violated only as it stands.
                frame.firm = true;
            }
            let Some(step) = route.steps.get(frame.step as usize) else { return self.conclude(&frame, out) };
            match (step.action, &rule.body[step.literal]) {
                (Action::Assume | Action::Forgo | Action::Negate(_), _) => frame.step += 1,
                _ if step.counts && self.round.get() > self.depth.rounds => return self.cut(&frame, out),
                (_, Literal::Builtin(call) | Literal::NegatedBuiltin(call)) => {
                    match self.compute(frame, call, out) {
                        Some(next) => frame = next,
                        None => return,
                    }
                }
                (
                    action,
                    Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fails(atom) | Literal::Fact(atom),
                ) => {
                    let arguments = frame.bindings.resolve_all(&atom.arguments);
                    if !self.must_skip(&frame, action, &arguments) {
                        return self.suspend(frame, action, atom, arguments, out);
                    }
                    self.step_over(&mut frame);
                }
            }
        }
    }

    /// A negation waits until it is ground, and after a fault a literal may lack what it was planned with.
    fn must_skip(&self, frame: &Frame, action: Action, arguments: &[Term]) -> bool {
        let needed = match action {
            Action::Judge(_) => return arguments.iter().any(Term::has_variables),
            _ if frame.fault.is_none() => return false,
            Action::Lookup(columns) | Action::Match(columns) => columns,
            Action::Call { procedure, .. } => self.plan.procedures[procedure].bound,
            _ => Columns::NONE,
        };
        needed.select(arguments).any(Term::has_variables)
    }

    fn suspend(&self, frame: Frame, action: Action, atom: &Atom, arguments: Terms, out: &mut Effects) {
        let space = frame.call.space;
        match action {
            Action::Lookup(columns) => {
                let table = self.table(Space::SHARED, atom.predicate, columns, &arguments);
                out.push(Effect::Lookup(table, Waiter::Frame(frame).keyed()));
            }
            Action::Match(columns) => self.wait_for_hypotheses(
                space,
                atom.predicate,
                columns,
                &arguments,
                Waiter::Frame(frame),
                out,
            ),
            Action::Call { procedure, .. } => {
                let table = self.explore(procedure, space, arguments, out);
                out.push(Effect::Wait(table, Waiter::Frame(frame).keyed()));
            }
            Action::Judge(procedure) => {
                let table = self.explore(procedure, space, arguments, out);
                out.push(Effect::Output(Output::Judging(table, self.plan.traits[atom.predicate].stratum)));
                out.push(Effect::Wait(table, Waiter::Judge(frame.clone()).keyed()));
                out.push(Effect::Lookup(table, Waiter::Frame(frame).keyed()));
            }
            Action::Assume | Action::Forgo | Action::Negate(_) | Action::Compute => {
                unreachable!("these join nothing")
            }
        }
    }

    /// Returns the frame if it goes on in exactly one way.
    fn compute(&self, mut frame: Frame, call: &BuiltinCall, out: &mut Effects) -> Option<Frame> {
        let negated = matches!(self.literal(&frame), Literal::NegatedBuiltin(_));
        let arguments = frame.bindings.resolve_all(&call.arguments);
        let is_ground = !arguments.iter().any(Term::has_variables);
        let solutions = match negated && !is_ground {
            true => Ok(Solutions::Waiting),
            false => solve(call.builtin, &arguments, &mut || frame.bindings.fresh()),
        };
        let near = !frame.firm && !negated;
        let mut branch_on = |term: &Term, value: &Term| {
            let mut frame = frame.clone();
            if frame.bindings.unify_with(term, value, near) {
                self.pass(frame, out);
            }
        };
        let holds = match solutions {
            Ok(Solutions::Test(holds)) => holds != negated,
            Ok(Solutions::OneOf(term, values)) if negated => !values.contains(&term),
            Ok(Solutions::Range(..)) if negated => self.defer(&mut frame, call, None),
            Ok(Solutions::OneOf(term, values)) if values.len() == 1 => {
                frame.bindings.unify_with(&term, &values[0], near)
            }
            Ok(Solutions::OneOf(term, values)) => {
                values.iter().for_each(|value| branch_on(&term, value));
                false
            }
            Ok(Solutions::Range(term, range)) => {
                range
                    .take_while(|_| self.stopped.get().is_none())
                    .for_each(|value| branch_on(&term, &Term::int(value)));
                false
            }
            Ok(Solutions::Waiting) if !is_ground => true,
            Ok(Solutions::Waiting) => self.defer(&mut frame, call, None),
            Err(fault) => self.defer(&mut frame, call, Some(fault.to_string())),
        };
        holds.then(|| {
            self.step_over(&mut frame);
            frame
        })
    }

    /// Notes that a built-in has no value, for the given reason or else because of a stranger.
    fn defer(&self, frame: &mut Frame, call: &BuiltinCall, reason: Option<String>) -> bool {
        let variables = &self.plan.rule(self.route(frame)).variables;
        let is_strange = |&var: &_| frame.bindings.resolve(&Term::var(var)).has_strangers();
        let stranger = call
            .arguments
            .iter()
            .rev()
            .flat_map(Term::variables)
            .find(is_strange)
            .map(|var| variables.name(var));
        let fault = match (reason, stranger) {
            (None, Some(name)) => Diagnostic::new(
                Code::Arithmetic,
                call.span,
                format!("`{name}` is a stranger here, which has no value"),
            )
            .help(format!("bind `{name}` with a literal that lists its values")),
            (reason, _) => {
                let text = call.text(&variables.names, |term| frame.bindings.resolve(term));
                Diagnostic::new(
                    Code::Arithmetic,
                    call.span,
                    format!("cannot compute `{text}`: {}", reason.unwrap_or_default()),
                )
                .help("guard it with a literal that rules out such values")
            }
        };
        frame.fault.get_or_insert(Box::new(fault));
        true
    }

    /// Demands the answers of a call, and returns their table.
    pub(super) fn explore(
        &self,
        procedure: ProcedureId,
        space: Space,
        arguments: Terms,
        out: &mut Effects,
    ) -> Fingerprint {
        let crisp = self.plan.procedures[procedure].crisp;
        let (commits, space) = (!crisp && !self.plan.open, if crisp { Space::SHARED } else { space });
        let call =
            Call { procedure, commits, space, branch: Branch::Trunk, arguments: numbered(arguments) }.keyed();
        let table = call.key;
        out.push(Effect::Item(Item::Call(call)));
        table
    }

    pub(super) fn wait_for_hypotheses(
        &self,
        space: Space,
        abducible: PredicateId,
        planned: Columns,
        arguments: &[Term],
        waiter: Waiter,
        out: &mut Effects,
    ) {
        let waiter = waiter.keyed();
        if self.plan.open {
            out.push(Effect::Wait(strange_table(space, abducible), waiter.clone()));
        }
        out.push(Effect::Wait(self.table(space, abducible, planned, arguments), waiter));
    }

    /// In an open plan, the best index is known only now.
    fn table(
        &self,
        space: Space,
        predicate: PredicateId,
        planned: Columns,
        arguments: &[Term],
    ) -> Fingerprint {
        let mut columns = planned;
        if self.plan.open {
            let named = Columns::of(arguments, Term::is_named);
            let usable = self.plan.indexes[predicate].iter().copied().filter(|index| index.is_subset(named));
            columns = usable.max_by_key(|index| index.count()).unwrap_or(Columns::NONE);
        }
        index_table(space, predicate, columns, arguments)
    }

    pub(super) fn checkpoint(&self, frame: &Frame) -> u64 {
        let values = Snapshot::take(&frame.bindings, &used(self.plan.rule(self.route(frame))), Branch::Trunk);
        values.print(&mut Fingerprint::build(b'k')).finish().short()
    }

    fn is_too_deep(&self, frame: &Frame) -> bool {
        let limit = self.depth.terms.saturating_add(self.plan.written_depth);
        let named = frame.bindings.namings().iter().map(|(_, value)| value);
        frame.bindings.values().iter().chain(named).any(|value| frame.bindings.resolve(value).depth() > limit)
    }

    fn is_spent(&self) -> bool {
        self.steps.set(self.steps.get().wrapping_add(1));
        if self.steps.get().is_multiple_of(STEPS_BETWEEN_CHECKS) && self.stopped.get().is_none() {
            self.stopped.set(self.budget.borrow().check().err());
        }
        self.stopped.get().is_some()
    }

    pub(super) fn route(&self, frame: &Frame) -> &Route {
        &self.plan.routes[frame.route]
    }

    fn literal(&self, frame: &Frame) -> &Literal {
        let route = self.route(frame);
        &self.plan.rule(route).body[route.steps[frame.step as usize].literal]
    }
}

/// Unifies a head with arguments that are ground or bare variables, without making variables for those.
fn fit_flat_call(bindings: &mut Bindings, head: &[Term], arguments: &[Term]) -> bool {
    arguments.iter().zip(head).all(|(argument, part)| match argument.as_var() {
        None => bindings.unify(part, argument),
        Some(_) => arguments
            .iter()
            .position(|other| other == argument)
            .is_some_and(|first| bindings.unify(part, &head[first])),
    })
}

pub(super) fn root_call(procedure: ProcedureId, space: Space, arguments: Terms) -> Keyed<Call> {
    Call { procedure, commits: true, space, branch: Branch::Trunk, arguments }.keyed()
}

/// `terms` with their variables numbered in order.
pub(super) fn numbered(terms: Terms) -> Terms {
    if !terms.iter().any(Term::has_variables) {
        return terms;
    }
    let mut renaming = Renaming::default();
    terms.iter().map(|term| renaming.variables(term)).collect()
}

pub(super) fn used(rule: &Rule) -> Vec<Term> {
    rule.used.iter().copied().map(Term::var).collect()
}
