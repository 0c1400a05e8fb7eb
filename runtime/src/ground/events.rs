//! The two things that can happen: an item is new, or a waiter finds something in its table.

use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Bundle, Pick, Procedure, ProcedureId, RouteId, Step};
use abduce_compiler::term::{Bindings, Fingerprint, Space, Term, Terms};

use super::call::{Call, answer_table, index_table, trigger_table};
use super::frame::{Frame, Reason};
use super::keyed::Keyed;
use super::lookalikes::lookalike_key;
use super::machine::{Effects, Machine};
use super::record::{Content, Entry, Found, Instance, Item, Waiter, Waiting};
use super::request::request_table;
use super::row::Output;
use super::tuple::{Relation, Tuple, Values};
use super::unifiers::{Cause, unifier};

impl Machine {
    /// What everything else follows from.
    pub fn roots(&self) -> Vec<Item> {
        let mut out = Effects::default();
        out.items.push(Item::Call(Call::emitting(self.plan.agenda, Space::SHARED, Terms::new())));
        if !self.plan.separate_goals {
            self.check_constraints(Space::SHARED, &mut out);
        }
        out.items.extend(self.plan.open.then_some(Item::Listen));
        out.items
    }

    /// Calls `list` with each table in which the item can be found.
    #[inline]
    pub fn tables(&self, item: &Item, mut list: impl FnMut(Fingerprint, Found)) {
        match item {
            Item::Entry(entry) => list(entry.table, Found::Entry(entry.clone())),
            Item::Tuple(tuple @ Tuple { relation: Relation::Answer(procedure), values }) => {
                let given = self.plan.procedures[*procedure].bound.select(values);
                list(answer_table(*procedure, given), Found::Tuple(tuple.clone()));
            }
            Item::Tuple(tuple @ Tuple { relation: Relation::Hypothesis(abducible), values }) => {
                for &columns in &self.plan.indexes[*abducible] {
                    list(
                        index_table(Space::SHARED, *abducible, columns, values),
                        Found::Tuple(tuple.clone()),
                    );
                }
            }
            _ => {}
        }
    }

    pub fn start(&self, item: &Item, out: &mut Effects) {
        match item {
            Item::Tuple(Tuple { relation: Relation::Call(procedure), values }) => {
                self.call_with(*procedure, values, out)
            }
            Item::Call(call) => {
                let procedure = &self.plan.procedures[call.procedure];
                let given: Terms = procedure.bound.select(&call.arguments).cloned().collect();
                routes(procedure, &given, &procedure.routes).for_each(|route| self.enter(call, route, out));
            }
            Item::Instance(instance) => self.enter_instance(instance, out),
            Item::Listen => out.waiters.push((request_table(), Waiting::Requests.boxed())),
            Item::Tuple(_) | Item::Entry(_) => {}
        }
    }

    /// Goes on with a fact, a hypothesis or a ground answer, or with the empty row of a verdict or of a request to
    /// merge.
    #[inline]
    fn meet_values(&self, waiter: &Waiter, values: &[Term], out: &mut Effects) {
        match waiter {
            Waiter::Tuple(Tuple { relation: Relation::Bundle(procedure, bundle), values: given }) => {
                let Bundle::Shared(routes) = &self.plan.procedures[*procedure].bundles[usize::from(*bundle)]
                else {
                    unreachable!("a triggered bundle meets only triggers")
                };
                routes
                    .iter()
                    .filter_map(|&route| self.frame_for(route, given))
                    .for_each(|frame| self.resume(frame, values, out));
            }
            Waiter::Tuple(tuple) => match self.answer_at_once(tuple, values) {
                Some(answer) => out.items.push(Item::Tuple(answer)),
                None => self.resume(self.unpack(tuple), values, out),
            },
            Waiter::Boxed(waiting) => match &**waiting {
                Waiting::Frame(frame) => self.resume(Frame::clone(frame), values, out),
                Waiting::Negation(frame) => out.outputs.push(Output::Answered(self.negated_table(frame))),
                Waiting::Lookup(key) => out.outputs.push(Output::Reply(*key, Some(Box::new(values.into())))),
                Waiting::Merging(member, tables) => self.factor_with(member, tables, out),
                _ => unreachable!("the other waiters meet only entries"),
            },
        }
    }

    #[inline]
    pub fn meet(&self, waiter: &Waiter, found: &Found, out: &mut Effects) {
        match (waiter, found) {
            (_, Found::Tuple(tuple)) => self.meet_values(waiter, &tuple.values, out),
            (_, Found::Fact(values)) => self.meet_values(waiter, values, out),
            (Waiter::Tuple(call), Found::Trigger(route, values)) => {
                self.frame_for(*route, &call.values)
                    .into_iter()
                    .for_each(|frame| self.resume(frame, values, out));
            }
            (Waiter::Boxed(_), Found::Trigger(..)) => unreachable!("a bundle waits as a tuple"),
            (Waiter::Tuple(tuple), Found::Entry(entry)) => self.resume_with(self.unpack(tuple), entry, out),
            (Waiter::Boxed(waiting), Found::Entry(entry)) => self.meet_entry(waiting, entry, out),
        }
    }

    fn meet_entry(&self, waiting: &Waiting, entry: &Keyed<Entry>, out: &mut Effects) {
        match (waiting, &entry.content) {
            _ if self.is_spent() => {}
            (Waiting::Frame(frame), _) => self.resume_with(Frame::clone(frame), entry, out),
            (Waiting::Negation(_), Content::Answer(answer)) if !answer.namings.is_empty() => {}
            (Waiting::Negation(frame), content) => {
                out.outputs.push(Output::Answered(entry.table));
                if matches!(content, Content::CutOff) {
                    self.cut(frame, out);
                }
            }
            (Waiting::Part(frame), _) => self.emit_row(frame, None, out),
            (Waiting::Names { space, nodes, is_wanted_false }, Content::Answer(answer)) => {
                if *is_wanted_false {
                    let (head, matched) = (lookalike_key(*space, entry.table), answer.node(entry.key));
                    self.add_lookalike(*space, head, &answer.namings, matched.as_slice(), out);
                }
                let nodes = nodes.iter().copied().chain(answer.node(entry.key));
                let is_fatal = *is_wanted_false && !answer.is_escapable;
                self.offer(&answer.namings, nodes, Cause::Match { is_fatal }, out);
            }
            (Waiting::Names { space, .. }, _) => out.outputs.push(Output::Cut(*space)),
            (Waiting::Factoring(member), Content::Member(other)) => self.factor(member, other, out),
            (Waiting::Lookalikes { space, head, arguments }, Content::Member(member)) => {
                if let Some(namings) = unifier(arguments, &member.values) {
                    self.add_lookalike(*space, *head, &namings, &member.nodes, out);
                }
            }
            (Waiting::Siblings(origin), Content::Sibling(values)) => self.keep_apart(origin, values, out),
            (Waiting::Requests, Content::Request(request)) => self.carry_out(request, out),
            (Waiting::Lookup(key), Content::Answer(answer)) => {
                out.outputs.push(Output::Reply(*key, Some(Box::new(answer.arguments.clone()))))
            }
            (Waiting::Lookup(key), _) => out.outputs.push(Output::Reply(*key, None)),
            _ => unreachable!("the tables of the other waiters hold nothing else"),
        }
    }

    #[inline]
    fn resume(&self, mut frame: Frame, values: &[Term], out: &mut Effects) {
        let (_, literal) = self.literal(&frame);
        if frame.bindings.unify_all(literal.arguments(), values, frame.may_name) {
            let is_negated = matches!(literal, Literal::Fails(_));
            self.pass(frame, is_negated.then_some(Reason::Test), out);
        }
    }

    fn resume_with(&self, mut frame: Frame, entry: &Keyed<Entry>, out: &mut Effects) {
        match &entry.content {
            Content::Member(hypothesis) => {
                frame.matched.extend(&hypothesis.nodes);
                self.resume(frame, &hypothesis.values, out);
            }
            Content::Answer(answer) if frame.may_name || answer.namings.is_empty() => {
                frame.matched.extend(answer.node(entry.key));
                if frame.take(&self.arguments(&frame), answer) {
                    self.pass(frame, answer.is_unfinished.then_some(Reason::Unfinished), out);
                }
            }
            Content::CutOff => self.cut_in_call(&frame, out),
            _ => {}
        }
    }

    #[inline]
    fn unpack(&self, tuple: &Tuple) -> Frame {
        let Relation::Frame(id, step) = tuple.relation else { unreachable!("only frames wait as tuples") };
        let route = &self.plan.routes[id];
        let mut bindings = Bindings::unbound(self.plan.rule(route).variables.len());
        for (&var, value) in route.steps[usize::from(step)].live.iter().zip(&*tuple.values) {
            bindings.set(var, value.clone());
        }
        Frame { step: step.into(), ..Frame::new(None, id, bindings) }
    }

    fn call_with(&self, id: ProcedureId, given: &Values, out: &mut Effects) {
        let procedure = &self.plan.procedures[id];
        for route in routes(procedure, given, &procedure.unbundled)
            .filter(|&route| self.plan.routes[route].bundle.is_none())
        {
            self.frame_for(route, given).into_iter().for_each(|frame| self.advance(frame, out));
        }
        for (number, bundle) in (0..=u16::MAX).zip(&procedure.bundles) {
            let table = match bundle {
                Bundle::Triggered(key) => trigger_table(id, number, key.select(given)),
                Bundle::Shared(routes) => {
                    let frame = self.frame_for(routes[0], given).expect("a shared bundle takes any call");
                    let (&Step { action: Action::Lookup(columns), .. }, Literal::Fact(atom)) =
                        self.literal(&frame)
                    else {
                        unreachable!("a bundle starts with a lookup")
                    };
                    index_table(Space::SHARED, atom.predicate, columns, &self.arguments(&frame))
                }
            };
            out.waiters.push((
                table,
                Waiter::Tuple(Tuple { relation: Relation::Bundle(id, number), values: given.clone() }),
            ));
        }
    }

    /// The last join of a plain Datalog rule only picks values for the head, which takes no frame.
    #[inline]
    fn answer_at_once(&self, frame: &Tuple, found: &[Term]) -> Option<Tuple> {
        let Relation::Frame(route, step) = frame.relation else { return None };
        let route = &self.plan.routes[route];
        let picks = route
            .picks
            .as_ref()
            .filter(|_| usize::from(step) + 1 == route.steps.len() && !self.is_spent())?;
        let value = |pick: &Pick| match *pick {
            Pick::Live(position) => frame.values[position].clone(),
            Pick::Found(column) => found[column].clone(),
        };
        Some(Tuple::new(Relation::Answer(route.procedure), picks.iter().map(value)))
    }

    /// The frame at the start of a route, if the head fits the given arguments.
    #[inline]
    fn frame_for(&self, id: RouteId, given: &[Term]) -> Option<Frame> {
        let route = &self.plan.routes[id];
        let (rule, bound) = (self.plan.rule(route), self.plan.procedures[route.procedure].bound);
        let mut bindings = Bindings::unbound(rule.variables.len());
        let fits =
            bound.select(&rule.head.arguments).zip(given).all(|(part, value)| bindings.unify(part, value));
        fits.then(|| Frame::new(None, id, bindings))
    }

    fn enter(&self, call: &Keyed<Call>, route: RouteId, out: &mut Effects) {
        let rule = self.plan.rule(&self.plan.routes[route]);
        // A constraint offers the names under which its body would match. If nothing can escape the constraint, those
        // names would only make the proof fail, and are not looked for. With unknown numbers they are looked for all
        // the same, since the value of a stranger must be kept from equalling such a name.
        let offers_names = call.procedure == self.plan.broken
            && (self.plan.routes[route].escapable || self.plan.numbers.is_some());
        // Any other call that emits rows was explored before, and its names were found then.
        let may_name = self.plan.open && (!call.emits || offers_names);
        let mut bindings = Bindings::unbound(rule.variables.len());
        let arguments = bindings.import(&call.arguments);
        if bindings.unify_all(&rule.head.arguments, &arguments, may_name) {
            let is_proposed = self.depth.is_guided && self.plan.is_demand(&self.plan.routes[route]);
            self.advance(
                Frame { may_name, is_proposed, ..Frame::new(Some(call.clone()), route, bindings) },
                out,
            );
        }
    }

    /// Goes through a body once more, now that every variable has a value.
    fn enter_instance(&self, instance: &Instance, out: &mut Effects) {
        let route = &self.plan.routes[instance.route];
        let mut bindings = Bindings::unbound(self.plan.rule(route).variables.len());
        for (&var, value) in self.plan.skolem(route).variables.iter().zip(&instance.values) {
            bindings.set(var, value.clone());
        }
        let frame = Frame::new(Some(instance.call.clone()), instance.route, bindings);
        self.advance(
            Frame { origin: Some(instance.origin), is_proposed: instance.is_proposed, ..frame },
            out,
        );
    }
}

/// The routes that the procedure's index leaves for these given arguments, or else `all`.
fn routes<'a>(
    procedure: &'a Procedure,
    given: &[Term],
    all: &'a [RouteId],
) -> impl Iterator<Item = RouteId> + use<'a> {
    procedure.selector.select(given).unwrap_or([all, &[]]).into_iter().flatten().copied()
}
