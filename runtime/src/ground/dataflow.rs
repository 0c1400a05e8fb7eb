//! The rendering: one `distinct` and two joins, in one loop.
//!
//! ```text
//!  ┌→ items ─distinct─start→ lookups ⋈ facts ─→ waiters ⋈ entries ─┐
//!  └───────────────────────────────────────────────────────────────┘
//! ```

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Fingerprint, Terms};
use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::operators::iterate::Variable;
use differential_dataflow::{AsCollection, VecCollection};
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::generic::OutputBuilder;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::order::Product;
use timely::progress::operate::FrontierInterest;
use timely::worker::Worker;

use super::frame::{Entry, Item, Waiter, index_table};
use super::machine::{Effect, Effects, Machine};
use super::{Depth, Fact, Keyed, Output, Space};
use crate::budget::{Budget, Limit};

type Epoch = u32;
type Time = Product<Epoch, u32>;
type Diff = i32;
type Looping<'scope, D> = VecCollection<'scope, Time, D, Diff>;
type Suspended = (Fingerprint, Keyed<Waiter>);
type Outputs = Rc<RefCell<Vec<(Output, Diff)>>>;

/// One worker's end of the dataflow.
pub struct Dataflow {
    pub index: usize,
    machine: Rc<Machine>,
    facts: InputSession<Epoch, (Fingerprint, Keyed<Terms>), Diff>,
    probe: ProbeHandle<Epoch>,
    outputs: Outputs,
}

/// The effects of one kind of event, apart by where they go.
struct Consequences<'scope> {
    items: Looping<'scope, Item>,
    lookups: Looping<'scope, Suspended>,
    waiters: Looping<'scope, Suspended>,
}

impl Dataflow {
    pub fn render(worker: &mut Worker, plan: Arc<Plan>, depth: Depth, budget: Budget) -> Dataflow {
        let machine = Rc::new(Machine::new(plan, depth, budget));
        let (probe, outputs, index) = (ProbeHandle::new(), Outputs::default(), worker.next_dataflow_index());
        let roots = if worker.index() == 0 { machine.roots() } else { Vec::new() };
        let facts = worker.dataflow::<Epoch, _, _>(|outer| {
            let (input, facts) = outer.new_collection();
            let (_, roots) = outer.new_collection_from_raw(roots.into_iter().map(|root| (root, 0, 1)));
            let facts = facts.arrange_by_key();
            let settled = outer.iterative::<u32, _, _>(|inner| {
                let next_round = Product::new(0, 1);
                let (next_items, items) = Variable::new(inner, next_round);
                let (next_lookups, lookups) = Variable::new(inner, next_round);
                let (next_waiters, waiters) = Variable::new(inner, next_round);

                let items: Looping<Item> = roots.enter(inner).concat(items).distinct_core();
                let started = apply(items.clone(), &machine, &outputs, Machine::start);

                let pair = |_: &Fingerprint, waiter: &Keyed<Waiter>, fact: &Keyed<Terms>| {
                    Some((waiter.clone(), fact.clone()))
                };
                let found =
                    started.lookups.concat(lookups).arrange_by_key().join_core(facts.enter(inner), pair);
                let found = apply(found, &machine, &outputs, |machine, (waiter, fact), out| {
                    machine.meet_fact(waiter, fact, out)
                });

                let entries = items.flat_map(|item| {
                    if let Item::Entry(entry) = item { Some((entry.table, entry)) } else { None }
                });
                let pair = |_: &Fingerprint, waiter: &Keyed<Waiter>, entry: &Keyed<Entry>| {
                    Some((waiter.clone(), entry.clone()))
                };
                let met = waiters
                    .concatenate([started.waiters, found.waiters])
                    .arrange_by_key()
                    .join_core(entries.arrange_by_key(), pair);
                let met = apply(met, &machine, &outputs, |machine, (waiter, entry), out| {
                    machine.meet_entry(waiter, entry, out)
                });

                next_items.set(started.items.concatenate([found.items, met.items]));
                next_lookups.set(found.lookups.concat(met.lookups));
                next_waiters.set(met.waiters.clone());
                met.waiters.filter(|_| false).leave(outer)
            });
            settled.probe_with(&probe);
            input
        });
        Dataflow { index, machine, facts, probe, outputs }
    }

    pub fn update(&mut self, fact: &Fact, is_inserted: bool) {
        for &columns in &self.machine.plan.indexes[fact.input] {
            let table = index_table(Space::SHARED, fact.input, columns, &fact.values);
            self.facts.update((table, fact.values.clone()), if is_inserted { 1 } else { -1 });
        }
    }

    /// Gives or takes back the verdict that a call has no answer.
    pub fn judge(&mut self, call: Fingerprint, is_given: bool) {
        self.facts.update((call, Keyed::new(call, Terms::new())), if is_given { 1 } else { -1 });
    }

    /// Ends a batch of changes. Every worker must do so equally often.
    pub fn seal(&mut self, budget: Budget) {
        self.machine.budget.replace(budget);
        self.facts.advance_to(self.facts.time() + 1);
        self.facts.flush();
    }

    /// Whether all that follows from the sealed changes has been derived.
    pub fn is_at_rest(&self) -> Result<bool, Limit> {
        self.machine.stopped.get().map_or(Ok(!self.probe.less_than(self.facts.time())), Err)
    }

    pub fn output_count(&self) -> usize {
        self.outputs.borrow().len()
    }

    pub fn take_outputs(&mut self) -> Vec<(Output, Diff)> {
        self.outputs.take()
    }
}

/// Runs the machine on each event. Outputs go straight to the worker, as nothing in the loop reads them.
fn apply<'scope, Event: Clone + 'static>(
    events: Looping<'scope, Event>,
    machine: &Rc<Machine>,
    outputs: &Outputs,
    logic: impl Fn(&Machine, &Event, &mut Effects) + 'static,
) -> Consequences<'scope> {
    let (machine, outputs) = (Rc::clone(machine), Rc::clone(outputs));
    let mut builder = OperatorBuilder::new("Machine".to_owned(), events.scope());
    let mut input = builder.new_input(events.inner, Pipeline);
    builder.set_notify_for(0, FrontierInterest::Never);
    let ((items_out, items), (lookups_out, lookups), (waiters_out, waiters)) =
        (builder.new_output(), builder.new_output(), builder.new_output());
    let (mut items_out, mut lookups_out, mut waiters_out) =
        (OutputBuilder::from(items_out), OutputBuilder::from(lookups_out), OutputBuilder::from(waiters_out));
    builder.build(move |_| {
        let mut effects = Effects::new();
        move |_| {
            let (mut items, mut lookups, mut waiters) =
                (items_out.activate(), lookups_out.activate(), waiters_out.activate());
            let mut outputs = outputs.borrow_mut();
            input.for_each_stamp(|stamp, batches| {
                let (mut items, mut lookups, mut waiters) =
                    (items.session(&stamp), lookups.session(&stamp), waiters.session(&stamp));
                for (event, time, diff) in batches.flat_map(|batch| batch.drain(..)) {
                    machine.round.set(time.inner);
                    logic(&machine, &event, &mut effects);
                    for effect in effects.drain(..) {
                        match effect {
                            Effect::Item(item) => items.give((item, time, diff)),
                            Effect::Lookup(table, waiter) => lookups.give(((table, waiter), time, diff)),
                            Effect::Wait(table, waiter) => waiters.give(((table, waiter), time, diff)),
                            Effect::Output(output) => outputs.push((output, diff)),
                        }
                    }
                }
            });
        }
    });
    Consequences {
        items: items.as_collection(),
        lookups: lookups.as_collection(),
        waiters: waiters.as_collection(),
    }
}
