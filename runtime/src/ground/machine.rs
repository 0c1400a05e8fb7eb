//! The machine's settings, its effects, and what the plan says about a frame.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::Diagnostic;
use abduce_compiler::normal::{Literal, Rule};
use abduce_compiler::plan::{Plan, Procedure, Route, Step};
use abduce_compiler::term::{Domain, Fingerprint, Terms};

use super::call::answer_table;
use super::frame::Frame;
use super::keyed::Keyed;
use super::record::{Content, Item, Waiter};
use super::row::Output;

pub struct Machine {
    pub plan: Arc<Plan>,
    pub depth: Depth,
    pub budget: RefCell<Budget>,
    /// The round of the loop that the event at hand belongs to. An event is retracted in the round that it came in.
    pub round: Cell<u32>,
    steps: Cell<usize>,
    /// Once the budget is spent the machine derives nothing more, and its dataflow is of no further use.
    pub stopped: Cell<Option<Limit>>,
}

/// How deeply values may nest before grounding is cut off.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Depth {
    /// Levels of compound terms, beyond those that the program spells out.
    pub terms: u32,
    /// Generations of strangers, each brought about by one of the generation before.
    pub strangers: u32,
    /// Rounds of the dataflow's loop, after which a recursion on integers that may be endless goes no further.
    pub rounds: u32,
    /// Whether goals and demands get only the instances that the search proposes.
    pub is_guided: bool,
}

/// What follows from one event.
#[derive(Default)]
pub struct Effects {
    pub items: Vec<Item>,
    /// Each waiter with the table whose contents it is joined with.
    pub waiters: Vec<(Fingerprint, Waiter)>,
    pub outputs: Vec<Output>,
}

/// Checking the budget reads the clock, which takes as long as a step does.
const STEPS_BETWEEN_CHECKS: usize = 1 << 10;

impl Effects {
    pub fn publish(&mut self, table: Fingerprint, content: Content) {
        self.items.push(Item::Entry(content.into_table(table)));
    }

    pub fn report(&mut self, fault: Diagnostic) {
        self.outputs.push(Output::Fault(Keyed::hashed(Domain::Fault, fault)));
    }
}

impl Machine {
    pub fn new(plan: Arc<Plan>, depth: Depth, budget: Budget) -> Machine {
        let (round, steps, stopped) = Default::default();
        Machine { plan, depth, budget: budget.into(), round, steps, stopped }
    }

    #[inline]
    pub fn is_spent(&self) -> bool {
        self.count_steps(1);
        self.stopped.get().is_some()
    }

    #[inline]
    pub fn count_steps(&self, count: usize) {
        self.steps.set(self.steps.get() + count);
        if self.steps.get() >= STEPS_BETWEEN_CHECKS && self.stopped.get().is_none() {
            let budget = self.budget.borrow();
            budget.spend(prices::GROUNDING_STEP * self.steps.take());
            self.stopped.set(budget.check().err());
        }
    }

    #[inline]
    pub fn route(&self, frame: &Frame) -> &Route {
        &self.plan.routes[frame.route]
    }

    #[inline]
    pub fn rule(&self, frame: &Frame) -> &Rule {
        self.plan.rule(self.route(frame))
    }

    #[inline]
    pub fn procedure(&self, frame: &Frame) -> &Procedure {
        &self.plan.procedures[self.route(frame).procedure]
    }

    /// Whether the frame's instances become rows, or it only explores for bindings.
    #[inline]
    pub fn emits(&self, frame: &Frame) -> bool {
        frame.call.as_ref().map_or_else(|| !self.procedure(frame).deterministic, |call| call.emits)
    }

    /// The table of the answers to the frame's call.
    pub fn table(&self, frame: &Frame) -> Fingerprint {
        let Some(call) = &frame.call else {
            let head = frame.bindings.resolve_all(&self.rule(frame).head.arguments);
            return answer_table(self.route(frame).procedure, self.procedure(frame).bound.select(&head));
        };
        call.key
    }

    /// The literal at hand, with its step.
    #[inline]
    pub fn literal(&self, frame: &Frame) -> (&Step, &Literal) {
        let (route, step) = frame.place();
        let route = &self.plan.routes[route];
        let step = &route.steps[step as usize];
        (step, &self.plan.rule(route).body[step.literal])
    }

    /// The arguments of the literal at hand, with all that is bound filled in.
    #[inline]
    pub fn arguments(&self, frame: &Frame) -> Terms {
        let written =
            frame.woken.as_ref().map_or_else(|| self.literal(frame).1.arguments(), |woken| &woken.arguments);
        frame.bindings.resolve_all(written)
    }
}
