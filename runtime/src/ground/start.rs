//! The operator at the head of the loop. It starts each item once, in the round in which the item is first derived.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::rc::Rc;

use abduce_compiler::term::Fingerprint;
use serde::{Deserialize, Serialize};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{Exchange, Pipeline};
use timely::dataflow::operators::CapabilitySet;
use timely::dataflow::operators::generic::OutputBuilder;
use timely::dataflow::operators::generic::builder_rc::OperatorBuilder;
use timely::order::Product;
use timely::progress::Antichain;
use timely::progress::frontier::MutableAntichain;

use super::distinct::{Changes, Diff, Distinct, Round};
use super::machine::{Effects, Machine};
use super::record::{Found, Item, Waiter};
use super::row::Output;

/// A batch of changes to the facts. Each is at rest before the next begins.
pub type Epoch = u32;
pub type Time = Product<Epoch, Round>;
pub type Updates<'scope, D> = Stream<'scope, Time, Vec<(D, Time, Diff)>>;
pub type Outputs = Rc<RefCell<Vec<(Output, Diff)>>>;

/// What one round hands to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Message {
    Item(Item),
    Waiter(Fingerprint, Waiter),
}

/// Runs the machine on events. Outputs go straight to the worker, as nothing in the loop reads them.
pub struct Runner {
    machine: Rc<Machine>,
    outputs: Outputs,
    effects: Effects,
}

pub struct Started<'scope> {
    pub waiters: Updates<'scope, (Fingerprint, Waiter)>,
    pub found: Updates<'scope, (Fingerprint, Found)>,
    /// New items that another worker may own.
    pub messages: Updates<'scope, Message>,
    /// A stream without data, whose frontier says when the loop is at rest.
    pub nothing: Updates<'scope, ()>,
}

/// The outputs that are written to, in the order in which they are made.
const WAITERS: usize = 0;
const FOUND: usize = 1;
const MESSAGES: usize = 2;

impl Runner {
    pub fn new(machine: &Rc<Machine>, outputs: &Outputs) -> Runner {
        Runner { machine: Rc::clone(machine), outputs: Rc::clone(outputs), effects: Effects::default() }
    }

    #[inline]
    pub fn run(
        &mut self,
        time: Time,
        diff: Diff,
        event: impl FnOnce(&Machine, &mut Effects),
    ) -> &mut Effects {
        self.machine.round.set(time.inner);
        event(&self.machine, &mut self.effects);
        if !self.effects.outputs.is_empty() {
            self.outputs.borrow_mut().extend(self.effects.outputs.drain(..).map(|output| (output, diff)));
        }
        &mut self.effects
    }
}

/// Waiters and facts only pass through. `roots` are this worker's items of the very first round.
pub fn start<'scope>(
    roots: Vec<Item>,
    messages: Updates<'scope, Message>,
    facts: Updates<'scope, (Fingerprint, Found)>,
    mut runner: Runner,
) -> Started<'scope> {
    let (is_alone, mut builder) =
        (messages.scope().peers() == 1, OperatorBuilder::new("Start".to_owned(), messages.scope()));
    let owner = |(message, ..): &(Message, Time, Diff)| match message {
        // The lowest bits choose the worker, and must not be those that choose a slot of its table.
        Message::Item(item) => rustc_hash::FxBuildHasher.hash_one(item) >> 32,
        Message::Waiter(table, _) => table.short(),
    };
    let mut input = builder.new_input(messages, Exchange::new(owner));
    let ((waiters_out, waiters), (found_out, found)) = (builder.new_output(), builder.new_output());
    let ((messages_out, messages), (_, nothing)) = (builder.new_output(), builder.new_output());
    let mut facts =
        builder.new_input_connection(facts, Pipeline, [(FOUND, Antichain::from_elem(Default::default()))]);
    let (mut waiters_out, mut found_out) = (OutputBuilder::from(waiters_out), OutputBuilder::from(found_out));
    let mut messages_out = OutputBuilder::from(messages_out);

    // A recursion on integers is cut off by its round, so there the rounds must not depend on earlier epochs.
    let (mut distinct, mut pending) =
        (Distinct::new(runner.machine.plan.has_counters()), BTreeMap::<Time, Changes<Item>>::new());
    let machine = Rc::clone(&runner.machine);
    builder.build(move |capabilities| {
        let ports = if is_alone { MESSAGES } else { MESSAGES + 1 };
        let mut held: Vec<_> = capabilities.into_iter().take(ports).map(CapabilitySet::from_elem).collect();
        roots.into_iter().for_each(|root| pending.entry(Time::default()).or_default().push(root, 1));
        move |frontiers| {
            let (mut waiters, mut found, mut messages) =
                (waiters_out.activate(), found_out.activate(), messages_out.activate());
            facts.for_each(|stamp, batch| found.session(&stamp).give_container(batch));
            input.for_each(|stamp, batch| {
                for (port, held) in held.iter_mut().enumerate() {
                    stamp.stamp().iter().for_each(|time| held.insert(stamp.delayed(time, port)));
                }
                let (mut waiters, mut batch) = (waiters.session(&stamp), batch.drain(..).peekable());
                while let Some(&(_, time, _)) = batch.peek() {
                    let changes = pending.entry(time).or_default();
                    while let Some((message, _, diff)) = batch.next_if(|&(_, other, _)| other == time) {
                        match message {
                            Message::Item(item) => changes.push(item, diff),
                            Message::Waiter(table, waiter) => waiters.give(((table, waiter), time, diff)),
                        }
                    }
                }
            });
            // One round is done at a time, since what it starts may come back in the next.
            if let Some(due) = pending.first_entry().filter(|first| is_due(first.key(), frontiers)) {
                let (now, changes) = due.remove_entry();
                held.iter_mut().for_each(|held| held.downgrade([now]));
                let (mut waiters, mut found) = (waiters.session(&held[WAITERS]), found.session(&held[FOUND]));
                let mut messages = held.get(MESSAGES).map(|held| messages.session(held));
                distinct.update(now.inner, changes, |item, round, diff| {
                    let time = Product::new(now.outer, round);
                    machine.tables(item, |table, entry| found.give(((table, entry), time, diff)));
                    let effects = runner.run(time, diff, |machine, out| machine.start(item, out));
                    waiters.give_iterator(effects.waiters.drain(..).map(|waiter| (waiter, time, diff)));
                    for item in effects.items.drain(..) {
                        match &mut messages {
                            Some(messages) => messages.give((Message::Item(item), next(time), diff)),
                            None => pending.entry(next(time)).or_default().push(item, diff),
                        }
                    }
                });
            }
            held.iter_mut().for_each(|held| held.downgrade(pending.keys().take(1)));
        }
    });
    Started { waiters, found, messages, nothing }
}

/// No round is due before its epoch is sealed, which is when the machine gets its budget.
fn is_due(time: &Time, frontiers: &[MutableAntichain<Time>]) -> bool {
    let [messages, facts] = frontiers else { unreachable!("the operator has two inputs") };
    // The first epoch has no losses that could cancel a gain, so there a round is taken as it comes.
    let must_wait = if time.outer == 0 { messages.less_than(time) } else { messages.less_equal(time) };
    !must_wait && !facts.less_equal(time)
}

pub fn next(time: Time) -> Time {
    Product::new(time.outer, time.inner + 1)
}
