//! Tries strategies under growing node budgets, several at a time, until one finishes.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::bdd::Bdd;
use super::build::build;
use super::layers::in_one_pass;
use super::order::Layout;
use super::sdd::Sdd;
use super::{Diagram, DiagramKind, GaveUp, Knot, Strategy};
use crate::budget::{Budget, Limit};
use crate::threads;

const QUICK_NODES: usize = 1 << 15;
/// Every strategy gets cheap probes. Those that got furthest then start first on a budget that is rarely
/// used up, since the work of a failed try is lost.
const ROUNDS: [Effort; 6] = [
    Effort::Probe(1 << 17),
    Effort::Probe(1 << 19),
    Effort::Probe(1 << 21),
    Effort::Full(1 << 25),
    Effort::Full(1 << 27),
    Effort::Full(MOST_NODES),
];
/// OxiDD numbers nodes with 31 bits.
const MOST_NODES: usize = 1 << 30;
/// With room for fewer than this, the quick attempt has already done all that a race could.
const LEAST_NODES: usize = 1 << 10;
/// A smaller budget than this for each gate is not worth a try.
const NODES_PER_GATE: usize = 16;
/// More runners than strategies would have nothing to do.
const MOST_RUNNERS: usize = 6;
/// What one level of the variable order may take of the stack, in the recursion of a library.
const STACK_PER_LEVEL: usize = 512;

/// How far one attempt may go.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Effort {
    /// It may make this many nodes in all, which bounds its time.
    Probe(usize),
    /// It may keep this many nodes at once, and collects dead ones.
    Full(usize),
}

impl Effort {
    fn nodes(self) -> usize {
        let (Effort::Probe(nodes) | Effort::Full(nodes)) = self;
        nodes
    }

    /// An attempt that takes all the memory is the last, so it is never a mere probe.
    fn at_most(self, nodes: usize) -> Effort {
        if self.nodes() < nodes { self } else { Effort::Full(nodes) }
    }

    fn next(self) -> Effort {
        let larger = ROUNDS.into_iter().find(|round| round.nodes() >= 2 * self.nodes());
        larger.unwrap_or(Effort::Full(MOST_NODES))
    }
}

thread_local! {
    /// Making a manager takes far longer than most knots do.
    static SMALL_MANAGER: RefCell<Option<Bdd>> = const { RefCell::new(None) };
}

/// One try on this thread, which takes a few milliseconds at most, or for a counter as long as reading it did.
pub fn attempt_quickly(knot: &Knot, kind: DiagramKind) -> Option<Diagram> {
    let fits_stack = knot.inputs.len() < threads::own_stack_bytes() / STACK_PER_LEVEL;
    if kind == DiagramKind::Bdd
        && fits_stack
        && let Some(diagram) = in_one_pass(knot)
    {
        return Some(diagram);
    }
    if knot.formula.circuit.len() > QUICK_NODES / 8 {
        return None;
    }
    let (layout, go_on) = (Strategy::for_knot(knot)[0].lay_out(knot), |_| Ok(()));
    if kind == DiagramKind::Sdd {
        return attempt(&layout, kind, QUICK_NODES / 8, &go_on).ok();
    }
    SMALL_MANAGER.with_borrow_mut(|manager| {
        if manager.is_none() {
            *manager = Bdd::new(QUICK_NODES, false).ok();
        }
        in_bdd(manager.as_ref()?, &layout, &go_on).ok()
    })
}

/// Builds a diagram in one way, with at most `nodes` nodes at a time.
pub fn attempt(
    layout: &Layout,
    kind: DiagramKind,
    nodes: usize,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    attempt_with(layout, kind, Effort::Full(nodes), report)
}

fn attempt_with(
    layout: &Layout,
    kind: DiagramKind,
    effort: Effort,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    let nodes = effort.nodes();
    match kind {
        DiagramKind::Bdd => in_bdd(&Bdd::new(nodes, effort == Effort::Full(nodes))?, layout, report),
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

/// Attempts that run on threads of their own. A library's operation cannot be interrupted, so they are
/// not waited for: dropping the race tells them to stop at their next step.
pub struct Race {
    /// A diagram, or the panic of a runner.
    finished: Receiver<std::thread::Result<Diagram>>,
    is_over: Arc<AtomicBool>,
}

struct Entrant {
    strategy: Strategy,
    /// Kept from the first attempt, as finding an order can take longer than a probe.
    layout: Option<Layout>,
    /// The budget of its next attempt, and how far its last one got.
    effort: Effort,
    progress: f64,
}

/// What the runners share.
struct Course {
    knot: Arc<Knot>,
    kind: DiagramKind,
    most_nodes: usize,
    waiting: Mutex<Vec<Entrant>>,
    is_over: Arc<AtomicBool>,
}

impl Race {
    pub fn start(knot: &Arc<Knot>, kind: DiagramKind, threads: usize, budget: &Budget) -> Race {
        let bytes = if kind == DiagramKind::Bdd { Bdd::BYTES_PER_NODE } else { Sdd::BYTES_PER_NODE };
        // Where the address space is limited, a second manager may not fit.
        let room = if kind == DiagramKind::Bdd { Bdd::room_for() } else { usize::MAX };
        let runners = threads.min(room).clamp(1, MOST_RUNNERS);
        let most_nodes = (budget.memory_left() / bytes / runners as u64).min(MOST_NODES as u64) as usize;
        let needed = NODES_PER_GATE * knot.formula.circuit.len();
        let effort =
            if needed <= ROUNDS[0].nodes() { ROUNDS[0] } else { Effort::Full(needed) }.at_most(most_nodes);
        let entrants = Strategy::for_knot(knot).into_iter().map(|strategy| Entrant {
            strategy,
            layout: None,
            effort,
            progress: 0.0,
        });
        let waiting = Mutex::new(entrants.filter(|_| most_nodes >= LEAST_NODES).collect());
        let is_over = Arc::new(AtomicBool::new(false));
        let course =
            Course { knot: Arc::clone(knot), kind, most_nodes, waiting, is_over: Arc::clone(&is_over) };
        Race::between(runners, is_over, move || course.run())
    }

    fn between(
        runners: usize,
        is_over: Arc<AtomicBool>,
        run: impl Fn() -> Option<Diagram> + Send + Sync + 'static,
    ) -> Race {
        let ((sender, finished), run) = (channel(), Arc::new(run));
        for _ in 0..runners {
            let (run, sender) = (Arc::clone(&run), sender.clone());
            // A runner that cannot be started drops its sender, like one that has run out of attempts.
            let _ = threads::spawn("diagram", move || {
                catch_unwind(AssertUnwindSafe(&*run)).transpose().map(|outcome| sender.send(outcome))
            });
        }
        Race { finished, is_over }
    }

    /// The diagram, if one is finished within `patience`. A runner's panic is a bug, and goes on here.
    pub fn poll(&self, patience: Duration) -> Result<Option<Diagram>, Limit> {
        match self.finished.recv_timeout(patience) {
            Ok(Ok(diagram)) => Ok(Some(diagram)),
            Ok(Err(panic)) => resume_unwind(panic),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Limit::Memory),
        }
    }
}

impl Drop for Race {
    fn drop(&mut self) {
        self.is_over.store(true, Relaxed);
    }
}

impl Course {
    fn run(&self) -> Option<Diagram> {
        loop {
            let Entrant { strategy, layout, effort, .. } = self.next()?;
            let layout = layout.unwrap_or_else(|| strategy.lay_out(&self.knot));
            if layout.order.len() > threads::own_stack_bytes() / STACK_PER_LEVEL {
                continue;
            }
            let progress = Cell::new(0.0);
            let report = |done| {
                progress.set(done);
                if self.is_over.load(Relaxed) { Err(GaveUp) } else { Ok(()) }
            };
            if let Ok(diagram) = attempt_with(&layout, self.kind, effort, &report) {
                return Some(diagram);
            }
            if effort.nodes() < self.most_nodes {
                // The relational formula has other steps, so its progress says nothing beside the rest.
                let progress = if strategy == Strategy::Relational { 0.0 } else { progress.get() };
                let effort = effort.next().at_most(self.most_nodes);
                self.waiting.lock().ok()?.push(Entrant { strategy, layout: Some(layout), effort, progress });
            }
        }
    }

    fn next(&self) -> Option<Entrant> {
        let mut waiting = self.waiting.lock().ok().filter(|_| !self.is_over.load(Relaxed))?;
        let best = (0..waiting.len()).min_by(|&a, &b| {
            let (a, b) = (&waiting[a], &waiting[b]);
            a.effort.nodes().cmp(&b.effort.nodes()).then(b.progress.total_cmp(&a.progress))
        })?;
        Some(waiting.remove(best))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(run: fn() -> Option<Diagram>) -> Option<Limit> {
        Race::between(2, Arc::default(), run).poll(Duration::MAX).err()
    }

    #[test]
    fn runners_that_run_out_of_attempts_have_met_the_memory_limit() {
        assert_eq!(outcome(|| None), Some(Limit::Memory));
    }

    #[test]
    #[should_panic = "a bug in a runner"]
    fn a_panic_is_not_taken_for_a_limit() {
        outcome(|| panic!("a bug in a runner"));
    }

    #[test]
    fn the_last_attempt_collects_even_at_the_size_of_a_probe() {
        assert_eq!(ROUNDS[0].next().at_most(MOST_NODES), Effort::Probe(1 << 19));
        assert_eq!(ROUNDS[0].next().at_most(1 << 19), Effort::Full(1 << 19));
    }
}
