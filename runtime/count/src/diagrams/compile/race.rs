//! Tries variable orders under growing node budgets, several at a time, until one finishes.
//!
//! A race goes in rounds, and in each round every order gets a fixed number of nodes. Whether an order finishes
//! within those does not depend on the threads, so neither does the round that ends the race, nor the work that it
//! is charged. Only the winner among the orders of that round may differ, unless the race is *strict*.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};

use abduce_budget::policy::counting::{
    FULL_NODES, LEADERS, LEADERS_COLLECTIONS, NODES_PER_GATE, PROBE_NODES, QUICK_NODES,
};
use abduce_budget::policy::{limits, prices};
use abduce_budget::{Budget, Limit, Work, threads};

use super::bdd::Bdd;
use super::build::build;
use super::layers::in_one_pass;
use super::order::Layout;
use super::sdd::Sdd;
use super::{Diagram, DiagramKind, GaveUp, PrimeModule, Strategy};

/// With room for fewer nodes than this, the quick attempt has already done all that a race could.
const LEAST_NODES: usize = 1 << 10;
/// A module of so many gates takes about as long as clearing a small manager does.
const SMALL_MODULE: usize = 1 << 7;
/// What one level of the variable order may take of the stack, in the recursion of a library.
const STACK_PER_LEVEL: usize = 512;

/// How far one attempt may go.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Round {
    /// It may make about this many nodes in all, which bounds its work.
    Probe(usize),
    /// It may keep this many nodes at once, and collects dead ones.
    Full(usize),
}

/// The nodes that an attempt may keep, and how often it may collect dead ones, unless there is no end to that.
type Room = (usize, Option<u32>);

impl Round {
    /// What the order in this place of the round gets.
    fn room_for(self, place: usize) -> Room {
        match self {
            Round::Probe(nodes) if place < LEADERS && nodes >= PROBE_NODES[2] => {
                (nodes, Some(LEADERS_COLLECTIONS))
            }
            Round::Probe(nodes) => (nodes, Some(0)),
            Round::Full(nodes) => (nodes, None),
        }
    }

    fn nodes(self) -> usize {
        let (Round::Probe(nodes) | Round::Full(nodes)) = self;
        nodes
    }

    /// An attempt that takes all the memory is the last, so it is never a mere probe.
    fn at_most(self, nodes: usize) -> Round {
        if self.nodes() < nodes { self } else { Round::Full(nodes) }
    }

    fn next(self) -> Option<Round> {
        let mut rounds = PROBE_NODES.map(Round::Probe).into_iter().chain(FULL_NODES.map(Round::Full));
        rounds.find(|round| round.nodes() >= 2 * self.nodes())
    }
}

thread_local! {
    /// Making a manager takes far longer than most modules do.
    static SMALL_MANAGER: RefCell<Option<Bdd>> = const { RefCell::new(None) };
}

/// One try on this thread. It takes a few milliseconds at most, or for a formula in layers as long as reading it did.
pub fn attempt_quickly(module: &PrimeModule, kind: DiagramKind) -> Option<Diagram> {
    let fits_stack = module.inputs.len() < threads::own_stack_bytes() / STACK_PER_LEVEL;
    if kind == DiagramKind::Bdd
        && fits_stack
        && let Some(diagram) = in_one_pass(module)
    {
        return Some(diagram);
    }
    if module.formula.circuit.len() > QUICK_NODES / 8 {
        return None;
    }
    let (layout, go_on) = (Strategy::for_prime_module(module)[0].lay_out(module), |_| Ok(()));
    if kind == DiagramKind::Sdd {
        return attempt(&layout, kind, QUICK_NODES / 8, &go_on).ok();
    }
    SMALL_MANAGER.with_borrow_mut(|kept| {
        // What earlier attempts left in a manager must not decide this one. For a small module it seldom matters, and a
        // failure is tried again in a new manager. For a larger one, it is cheaper to clear the manager first.
        let is_large = module.formula.circuit.len() > SMALL_MODULE;
        kept.iter().filter(|_| is_large).for_each(Bdd::clear);
        let tries = if is_large { 1 } else { 2 };
        let managers =
            kept.take().into_iter().chain(std::iter::once_with(|| Bdd::new(QUICK_NODES, Some(0))).flatten());
        managers.take(tries).find_map(|manager| {
            let diagram = in_bdd(&manager, &layout, &go_on).ok()?;
            *kept = Some(manager);
            Some(diagram)
        })
    })
}

/// Builds a diagram in one way, with at most `nodes` nodes at a time.
pub fn attempt(
    layout: &Layout,
    kind: DiagramKind,
    nodes: usize,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    attempt_in((nodes, None), layout, kind, report)
}

fn attempt_in(
    (nodes, collections): Room,
    layout: &Layout,
    kind: DiagramKind,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    match kind {
        DiagramKind::Bdd => in_bdd(&Bdd::new(nodes, collections)?, layout, report),
        DiagramKind::Sdd => {
            let sdd = Sdd::new(layout.bits(), nodes);
            sdd.freeze(&build(&sdd, layout, report)?)
        }
    }
}

fn in_bdd(bdd: &Bdd, layout: &Layout, report: &dyn Fn(f64) -> Result<(), GaveUp>) -> Result<Diagram, GaveUp> {
    bdd.reserve(layout.order.len());
    bdd.session(|| {
        let mut diagram = Diagram::new(layout.bits());
        bdd.freeze(&build(bdd, layout, report)?, &mut diagram);
        Ok(diagram)
    })
}

pub struct Race {
    module: Arc<PrimeModule>,
    kind: DiagramKind,
    runners: usize,
    /// Whether the first order of a round that finishes at all wins, and not the one that finishes soonest.
    is_strict: bool,
    /// Those that got furthest in the last round come first.
    entrants: Vec<Entrant>,
    /// `None` once no larger attempt fits in the memory.
    next: Option<Round>,
    last_nodes: usize,
    most_nodes: usize,
    /// The work that a budget must allow for a race to get this far.
    pub needed: Work,
}

/// Another way to the diagram.
pub struct Rival<'a> {
    /// A budget of its own.
    pub turn: Budget,
    pub attempt: &'a mut dyn FnMut(&Budget) -> Option<Diagram>,
}

struct Entrant {
    strategy: Strategy,
    /// Kept from the first attempt, as finding an order can take longer than a probe.
    layout: Option<Layout>,
    /// How far its last attempt got.
    progress: f64,
}

/// An entrant's place in the round, and its diagram if it has one.
type Finish = (usize, Entrant, Option<Diagram>);

/// The threads of a round. A library's operation cannot be interrupted, so they are not waited for: dropping this
/// tells them to stop at their next step.
struct Runners {
    finished: Receiver<std::thread::Result<Finish>>,
    is_over: Arc<AtomicBool>,
}

impl Race {
    pub fn new(
        module: &Arc<PrimeModule>,
        kind: DiagramKind,
        (threads, is_strict): (usize, bool),
        budget: &Budget,
    ) -> Race {
        let entrant = |strategy| Entrant { strategy, layout: None, progress: 0.0 };
        let entrants: Vec<Entrant> = Strategy::for_prime_module(module).into_iter().map(entrant).collect();
        let bytes = if kind == DiagramKind::Bdd { Bdd::BYTES_PER_NODE } else { Sdd::BYTES_PER_NODE };
        // Where the address space is limited, a second manager may not fit.
        let room = if kind == DiagramKind::Bdd { Bdd::room_for() } else { usize::MAX };
        let runners = threads.min(room).clamp(1, entrants.len());
        let most_nodes = (budget.memory_left() / bytes / runners as u64).min(FULL_NODES[2] as u64) as usize;
        let least = NODES_PER_GATE * module.formula.circuit.len();
        let first = if least <= PROBE_NODES[0] { Round::Probe(PROBE_NODES[0]) } else { Round::Full(least) };
        let next = (most_nodes >= LEAST_NODES).then(|| first.at_most(most_nodes));
        let (module, last_nodes, needed) = (Arc::clone(module), QUICK_NODES.max(least / 2), Work::NONE);
        Race { module, kind, runners, is_strict, entrants, next, last_nodes, most_nodes, needed }
    }

    /// The work of the next round, if there is memory for one.
    pub fn next_work(&self) -> Option<Work> {
        self.next.map(|round| self.work_of(round))
    }

    /// Runs the next round. A `rival` works on this thread meanwhile, and then `tick` is called while it waits, and may
    /// end it. After an error the race is over.
    pub fn run_round(
        &mut self,
        budget: &Budget,
        rival: Option<Rival>,
        tick: &mut dyn FnMut() -> Result<(), Limit>,
    ) -> Result<Option<Diagram>, Limit> {
        budget.check_time()?;
        let mut round = self.next.take().ok_or(Limit::Memory)?;
        if self.work_of(round) > budget.work_left() {
            // A last round takes what is left, if that is clearly more than the one before had.
            round = Round::Probe(budget.work_left().count_of(self.work_of(Round::Probe(1))) as usize);
            if round.nodes() < 2 * self.last_nodes {
                return Err(Limit::Search);
            }
        }
        let (work, count) = (self.work_of(round), self.entrants.len());
        self.needed = self.needed + work;
        let to_cancel = rival.as_ref().filter(|_| !self.is_strict).map(|rival| rival.turn.clone());
        let runners = self.start(round, to_cancel);
        if let Some(Rival { turn, attempt }) = rival {
            // Whether a runner cuts the turn short depends on the threads, so all of it is charged.
            budget.spend(turn.work_left());
            if let Some(diagram) = attempt(&turn) {
                budget.spend(work / count);
                return Ok(Some(diagram));
            }
        }
        let mut finishes: Vec<Option<(Entrant, Option<Diagram>)>> = (0..count).map(|_| None).collect();
        while finishes.iter().any(Option::is_none) {
            if let Some((place, entrant, diagram)) = runners.next()? {
                finishes[place] = Some((entrant, diagram));
            }
            let decided = finishes.iter_mut().take_while(|finish| finish.is_some() || !self.is_strict);
            if let Some(diagram) = decided.flatten().find_map(|(_, diagram)| diagram.take()) {
                budget.spend(work / count);
                return Ok(Some(diagram));
            }
            budget.check_time().and_then(|()| tick())?;
        }
        budget.spend(work);
        self.entrants.extend(finishes.into_iter().flatten().map(|(entrant, _)| entrant));
        self.entrants.sort_by(|a, b| b.progress.total_cmp(&a.progress));
        self.last_nodes = round.nodes();
        self.next = round
            .next()
            .filter(|_| round.nodes() < self.most_nodes)
            .map(|next| next.at_most(self.most_nodes));
        Ok(None)
    }

    fn work_of(&self, round: Round) -> Work {
        prices::NODE * round.nodes() * self.entrants.len()
    }

    /// A runner that gets a diagram cancels the budget `to_cancel`.
    fn start(&mut self, round: Round, to_cancel: Option<Budget>) -> Runners {
        let waiting = Mutex::new(std::mem::take(&mut self.entrants).into_iter().enumerate());
        let (module, kind) = (Arc::clone(&self.module), self.kind);
        Runners::start(self.runners, move |is_over| {
            let (place, mut entrant) = waiting.lock().ok().filter(|_| !is_over.load(Relaxed))?.next()?;
            let diagram = entrant.attempt(&module, kind, round.room_for(place), is_over);
            to_cancel.iter().filter(|_| diagram.is_some()).for_each(Budget::cancel);
            Some((place, entrant, diagram))
        })
    }
}

impl Entrant {
    fn attempt(
        &mut self,
        module: &PrimeModule,
        kind: DiagramKind,
        room: Room,
        is_over: &AtomicBool,
    ) -> Option<Diagram> {
        let layout = self.layout.get_or_insert_with(|| self.strategy.lay_out(module));
        if layout.order.len() > threads::own_stack_bytes() / STACK_PER_LEVEL {
            return None;
        }
        let progress = Cell::new(0.0);
        let report = |done| {
            progress.set(done);
            if is_over.load(Relaxed) { Err(GaveUp) } else { Ok(()) }
        };
        let diagram = attempt_in(room, layout, kind, &report).ok();
        // The relational formula has other steps, so its progress says nothing beside the rest.
        self.progress = if self.strategy == Strategy::Relational { 0.0 } else { progress.get() };
        diagram
    }
}

impl Runners {
    /// Each runner calls `run` until that has no attempt left to make.
    fn start(count: usize, run: impl Fn(&AtomicBool) -> Option<Finish> + Send + Sync + 'static) -> Runners {
        let ((sender, finished), run, is_over) = (channel(), Arc::new(run), Arc::<AtomicBool>::default());
        for _ in 0..count {
            let (run, sender, is_over) = (Arc::clone(&run), sender.clone(), Arc::clone(&is_over));
            // A runner that cannot be started drops its sender, and leaves its attempts to the others.
            let _ = threads::spawn("diagram", move || {
                while let Some(finish) = catch_unwind(AssertUnwindSafe(|| run(&is_over))).transpose() {
                    let is_last = !matches!(finish, Ok((.., None)));
                    if sender.send(finish).is_err() || is_last {
                        break;
                    }
                }
            });
        }
        Runners { finished, is_over }
    }

    /// An attempt that ends within a moment. A runner's panic is a bug, and goes on here.
    fn next(&self) -> Result<Option<Finish>, Limit> {
        match self.finished.recv_timeout(limits::POLL) {
            Ok(Ok(finish)) => Ok(Some(finish)),
            Ok(Err(panic)) => resume_unwind(panic),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Limit::Memory),
        }
    }
}

impl Drop for Runners {
    fn drop(&mut self) {
        self.is_over.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(run: fn(&AtomicBool) -> Option<Finish>) -> Option<Limit> {
        let runners = Runners::start(2, run);
        std::iter::repeat_with(|| runners.next()).find_map(Result::err)
    }

    #[test]
    fn runners_that_end_before_their_round_has_have_met_the_memory_limit() {
        assert_eq!(outcome(|_| None), Some(Limit::Memory));
    }

    #[test]
    #[should_panic = "a bug in a runner"]
    fn a_panic_is_not_taken_for_a_limit() {
        outcome(|_| panic!("a bug in a runner"));
    }

    #[test]
    fn the_last_attempt_collects_even_at_the_size_of_a_probe() {
        let second = Round::Probe(1 << 17).next().unwrap();
        assert_eq!(second.at_most(1 << 30), Round::Probe(1 << 19));
        assert_eq!(second.at_most(1 << 19), Round::Full(1 << 19));
    }
}
