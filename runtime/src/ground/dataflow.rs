//! The dataflow: one loop, with an operator that [starts](super::start) new items and a join of two arrangements.
//!
//! ```text
//!     facts ─┐         ┌─→ waiters ─┐
//!            ├─ start ─┤            ⋈─ meet ─┐
//!  ┌→ messages         └─→ found ───┘        │
//!  └─────────────────────────────────────────┘
//! ```
//!
//! All rules share the two arrangements, which are keyed by the fingerprint of a table.

use std::rc::Rc;
use std::sync::Arc;

use abduce_budget::{Budget, Limit};
use abduce_compiler::plan::Plan;
use abduce_compiler::term::Fingerprint;
use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::join::join_traces;
use differential_dataflow::trace::implementations::ValSpine;
use differential_dataflow::{AsCollection, ExchangeData};
use timely::container::{CapacityContainerBuilder, PushInto};
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Exchange;
use timely::dataflow::operators::{Concatenate, ConnectLoop, Feedback};
use timely::order::Product;
use timely::worker::Worker;

use super::batcher::Buckets;
use super::call::fact_tables;
use super::distinct::{Diff, Round};
use super::machine::{Depth, Machine};
use super::record::Found;
use super::request::Request;
use super::row::{Fact, Output};
use super::start::{Epoch, Message, Outputs, Runner, Time, Updates, next, start};

/// One worker's end of the dataflow.
pub struct Dataflow {
    pub index: usize,
    machine: Rc<Machine>,
    facts: InputSession<Epoch, (Fingerprint, Found), Diff>,
    probe: ProbeHandle<Epoch>,
    outputs: Outputs,
}

impl Dataflow {
    pub fn render(worker: &mut Worker, plan: Arc<Plan>, depth: Depth, budget: Budget) -> Dataflow {
        let machine = Rc::new(Machine::new(plan, depth, budget));
        let (probe, outputs, index) = (ProbeHandle::new(), Outputs::default(), worker.next_dataflow_index());
        let roots = if worker.index() == 0 { machine.roots() } else { Vec::new() };
        let runner = || Runner::new(&machine, &outputs);
        let facts = worker.dataflow::<Epoch, _, _>(|outer| {
            let (input, facts) = outer.new_collection();
            let at_rest = outer.iterative::<Round, _, _>(|inner| {
                let (next_round, messages) = inner.feedback(Product::new(0, 1));
                let started = start(roots, messages, facts.enter(inner).inner, runner());
                let (waiters, found) = (arrange(started.waiters), arrange(started.found));
                let mut runner = runner();
                let met = join_traces::<_, _, _, _, CapacityContainerBuilder<Vec<_>>>(
                    waiters,
                    found,
                    "Meet",
                    move |_, waiter, found, time, left: &Diff, right: &Diff, messages| {
                        let diff = left * right;
                        let effects = runner.run(time, diff, |machine, out| machine.meet(waiter, found, out));
                        let waiters =
                            effects.waiters.drain(..).map(|(table, waiter)| Message::Waiter(table, waiter));
                        for message in effects.items.drain(..).map(Message::Item).chain(waiters) {
                            messages.push_into((message, next(time), diff));
                        }
                    },
                );
                inner.concatenate([started.messages, met]).connect_loop(next_round);
                started.nothing.as_collection().leave(outer)
            });
            at_rest.probe_with(&probe);
            input
        });
        Dataflow { index, machine, facts, probe, outputs }
    }

    pub fn update(&mut self, fact: &Fact, is_inserted: bool) {
        let diff = if is_inserted { 1 } else { -1 };
        fact_tables(&self.machine.plan, fact, |table, found| self.facts.update((table, found), diff));
    }

    pub fn request(&mut self, request: Request, is_made: bool) {
        let diff = if is_made { 1 } else { -1 };
        request.tables(&self.machine.plan, |table, found| self.facts.update((table, found), diff));
    }

    /// Ends a batch of changes. Every worker must do so equally often, and only once the last batch is at rest.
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

fn arrange<V: ExchangeData>(
    updates: Updates<(Fingerprint, V)>,
) -> Arranged<TraceAgent<ValSpine<Fingerprint, V, Time, Diff>>> {
    let owner = Exchange::new(|((table, _), ..): &((Fingerprint, V), Time, Diff)| table.short());
    arrange_core(updates, owner, "Arrange", |_, _| Buckets::default())
}
