//! Grounding for many small sets of facts, one after another.
//!
//! On so little data the dataflow spends its time on progress tracking and arrangements. But the machine is a pure
//! function, and similar cases have most of their events in common. So what follows from each event is recorded once,
//! with small integers for items and tables, and a case is a *walk* through that record from the roots. The loop is
//! monotone, so the walk reaches just what the dataflow would derive.
//!
//! A walk takes nothing back and has no rounds. So it cannot serve a plan with a recursion on integers, which is cut
//! off by its round.

use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use abduce_budget::{Budget, Limit};
use abduce_compiler::plan::Plan;
use abduce_compiler::term::Fingerprint;
use abduce_compiler::{Id, IdVec, id};
use rustc_hash::FxHashMap;

use super::call::fact_tables;
use super::machine::{Depth, Effects, Machine};
use super::record::{Found, Item, Waiter};
use super::request::Request;
use super::row::{Fact, Output};

/// A grounding of more steps is left to the dataflow, which keeps what one case has in common with the last.
const MOST_STEPS: usize = 20_000;
/// A record of more steps is begun anew. This many take some tens of megabytes.
const MOST_RECORDED: usize = 1 << 19;

id!(struct ItemId);
id!(struct TableId);
id!(struct WaiterId);
id!(struct FoundId);

type FactTables = FxHashMap<Fingerprint, Vec<Found>>;
/// Walks are numbered from 1. An event or a table with the number of an earlier walk has not been reached by this
/// one.
type WalkNumber = u32;

pub struct Replay {
    plan: Arc<Plan>,
    facts: FactTables,
    /// A record for each depth limit.
    records: Vec<Record>,
}

pub enum Stop {
    TooLarge,
    Limit(Limit),
}

/// One grounding. It has derived nothing until it first goes [`on`](Self::on).
pub struct Walk<'a> {
    facts: &'a FactTables,
    record: &'a mut Record,
    pending: Vec<Step>,
    steps: usize,
}

struct Record {
    machine: Machine,
    roots: Vec<Step>,
    walk: WalkNumber,
    items: Numbered<Item, ItemId, Event>,
    tables: Numbered<Fingerprint, TableId, Table>,
    waiters: Numbered<Waiter, WaiterId, ()>,
    found: Numbered<Found, FoundId, ()>,
    meetings: FxHashMap<(WaiterId, FoundId), Event>,
    steps: Vec<Step>,
    outputs: Vec<Output>,
}

#[derive(Clone, Copy)]
enum Step {
    Start(ItemId),
    Wait(TableId, WaiterId),
    List(TableId, FoundId),
    Output(u32),
}

#[derive(Clone, Default)]
struct Event {
    /// `None` until the machine has been asked.
    steps: Option<Range<u32>>,
    walk: WalkNumber,
}

#[derive(Default)]
struct Table {
    waiters: Vec<WaiterId>,
    found: Vec<FoundId>,
    walk: WalkNumber,
}

/// Things with a number and some state each.
struct Numbered<T, I, State> {
    ids: FxHashMap<T, I>,
    all: IdVec<I, (T, State)>,
}

impl<T: Clone + Eq + Hash, I: Id, State: Default> Numbered<T, I, State> {
    fn new() -> Self {
        Numbered { ids: FxHashMap::default(), all: IdVec::default() }
    }

    fn id(&mut self, thing: T) -> I {
        *self.ids.entry(thing).or_insert_with_key(|thing| self.all.push((thing.clone(), State::default())))
    }
}

impl Replay {
    pub fn new<'a>(plan: &Arc<Plan>, facts: impl IntoIterator<Item = &'a Fact>) -> Option<Replay> {
        let (tables, records) = Default::default();
        let mut replay =
            (!plan.has_counters()).then(|| Replay { plan: Arc::clone(plan), facts: tables, records })?;
        facts.into_iter().for_each(|fact| replay.update(fact, true));
        Some(replay)
    }

    pub fn update(&mut self, fact: &Fact, is_inserted: bool) {
        fact_tables(&self.plan, fact, |table, found| {
            let all = self.facts.entry(table).or_default();
            if is_inserted {
                return all.push(found);
            }
            if let Some(position) = all.iter().rposition(|other| *other == found) {
                all.swap_remove(position);
            }
            if all.is_empty() {
                self.facts.remove(&table);
            }
        });
    }

    pub fn walk(&mut self, depth: Depth, budget: &Budget) -> Walk<'_> {
        let size: usize = self.records.iter().map(|record| record.steps.len() + record.meetings.len()).sum();
        // A machine that was stopped has left events half done.
        self.records.retain(|record| {
            size < MOST_RECORDED && record.machine.stopped.get().is_none() && record.walk < WalkNumber::MAX
        });
        let record = match self.records.iter().position(|record| record.machine.depth == depth) {
            Some(position) => &mut self.records[position],
            None => self.records.push_mut(Record::new(Machine::new(
                Arc::clone(&self.plan),
                depth,
                budget.clone(),
            ))),
        };
        record.machine.budget.replace(budget.clone());
        record.walk += 1;
        Walk { facts: &self.facts, pending: record.roots.clone(), record, steps: 0 }
    }
}

impl Walk<'_> {
    /// Makes the requests, and gives each output that follows. One may be given more than once.
    pub fn on(&mut self, requests: Vec<Request>, mut give: impl FnMut(&Output)) -> Result<(), Stop> {
        let Record { machine, tables, found: known, .. } = &mut *self.record;
        for request in requests {
            request.tables(&machine.plan, |table, found| {
                self.pending.push(Step::List(tables.id(table), known.id(found)))
            });
        }
        while let Some(step) = self.pending.pop() {
            self.count(1)?;
            match step {
                Step::Output(output) => give(&self.record.outputs[output as usize]),
                Step::Start(item) => self.record.start(item, &mut self.pending),
                Step::Wait(table, waiter) => {
                    self.table(table)?.waiters.push(waiter);
                    for position in 0..self.record.tables.all[table].1.found.len() {
                        self.meet(waiter, self.record.tables.all[table].1.found[position])?;
                    }
                }
                Step::List(table, found) => {
                    self.table(table)?.found.push(found);
                    for position in 0..self.record.tables.all[table].1.waiters.len() {
                        self.meet(self.record.tables.all[table].1.waiters[position], found)?;
                    }
                }
            }
        }
        self.record.machine.stopped.get().map_or(Ok(()), |limit| Err(Stop::Limit(limit)))
    }

    /// A table that is new to the walk holds only its facts.
    fn table(&mut self, id: TableId) -> Result<&mut Table, Stop> {
        let (key, table) = &self.record.tables.all[id];
        if table.walk != self.record.walk {
            let facts = self.facts.get(key).map_or(&[][..], Vec::as_slice);
            self.count(facts.len())?;
            let (_, table) = &mut self.record.tables.all[id];
            table.walk = self.record.walk;
            table.waiters.clear();
            table.found.clear();
            table.found.extend(facts.iter().map(|fact| self.record.found.id(fact.clone())));
        }
        Ok(&mut self.record.tables.all[id].1)
    }

    fn meet(&mut self, waiter: WaiterId, found: FoundId) -> Result<(), Stop> {
        self.count(1)?;
        self.record.meet(waiter, found, &mut self.pending);
        Ok(())
    }

    fn count(&mut self, steps: usize) -> Result<(), Stop> {
        self.steps += steps;
        if self.steps > MOST_STEPS { Err(Stop::TooLarge) } else { Ok(()) }
    }
}

impl Record {
    fn new(machine: Machine) -> Record {
        let (mut items, (meetings, steps, outputs)) = (Numbered::new(), Default::default());
        let roots = machine.roots().into_iter().map(|root| Step::Start(items.id(root))).collect();
        let (tables, waiters, found) = (Numbered::new(), Numbered::new(), Numbered::new());
        Record { machine, roots, walk: 0, items, tables, waiters, found, meetings, steps, outputs }
    }

    fn start(&mut self, id: ItemId, pending: &mut Vec<Step>) {
        let (item, event) = &mut self.items.all[id];
        if std::mem::replace(&mut event.walk, self.walk) == self.walk {
            return;
        }
        let steps = match event.steps.clone() {
            Some(steps) => steps,
            None => {
                let (first, mut effects) = (self.steps.len(), Effects::default());
                self.machine.tables(item, |table, found| {
                    self.steps.push(Step::List(self.tables.id(table), self.found.id(found)))
                });
                self.machine.start(item, &mut effects);
                let steps = self.keep(first, effects);
                self.items.all[id].1.steps.insert(steps).clone()
            }
        };
        pending.extend(&self.steps[steps.start as usize..steps.end as usize]);
    }

    fn meet(&mut self, waiter: WaiterId, found: FoundId, pending: &mut Vec<Step>) {
        let event = self.meetings.entry((waiter, found)).or_default();
        if std::mem::replace(&mut event.walk, self.walk) == self.walk {
            return;
        }
        let steps = event.steps.clone().unwrap_or_else(|| {
            let mut effects = Effects::default();
            self.machine.meet(&self.waiters.all[waiter].0, &self.found.all[found].0, &mut effects);
            let steps = self.keep(self.steps.len(), effects);
            self.meetings.entry((waiter, found)).or_default().steps.insert(steps).clone()
        });
        pending.extend(&self.steps[steps.start as usize..steps.end as usize]);
    }

    /// Records the effects, and returns the steps from `first` on.
    fn keep(&mut self, first: usize, Effects { items, waiters, outputs }: Effects) -> Range<u32> {
        self.steps.extend(items.into_iter().map(|item| Step::Start(self.items.id(item))));
        let wait = |(table, waiter)| Step::Wait(self.tables.id(table), self.waiters.id(waiter));
        self.steps.extend(waiters.into_iter().map(wait));
        self.steps.extend((self.outputs.len() as u32..).take(outputs.len()).map(Step::Output));
        self.outputs.extend(outputs);
        first as u32..self.steps.len() as u32
    }
}
