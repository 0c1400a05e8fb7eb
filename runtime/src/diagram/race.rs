//! Tries strategies under growing node budgets, two at a time, until one finishes.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::bdd::Bdd;
use super::build::build;
use super::order::Layout;
use super::sdd::Sdd;
use super::{Diagram, DiagramKind, GaveUp, Knot, Strategy};
use crate::budget::{Budget, Limit};
use crate::threads;

const QUICK_NODES: usize = 1 << 15;
/// Every strategy gets a cheap try. Those that got furthest then start first on a budget that is rarely
/// used up, since the work of a failed try is lost.
const ROUNDS: [usize; 6] = [1 << 17, 1 << 19, 1 << 21, 1 << 25, 1 << 27, 1 << 30];
const PROBES: usize = 3;
const RUNNERS: usize = 2;

thread_local! {
    /// Making a manager takes far longer than most knots do.
    static SMALL_MANAGER: RefCell<Option<Bdd>> = const { RefCell::new(None) };
}

/// One try on this thread, which takes a few milliseconds at most.
pub fn attempt_quickly(knot: &Knot, kind: DiagramKind) -> Option<Diagram> {
    if knot.formula.circuit.len() > QUICK_NODES / 8 {
        return None;
    }
    let (layout, go_on) = (Strategy::for_knot(knot)[0].lay_out(knot), |_| Ok(()));
    if kind == DiagramKind::Sdd {
        return attempt(&layout, kind, QUICK_NODES / 8, &go_on).ok();
    }
    SMALL_MANAGER.with_borrow_mut(|manager| {
        in_bdd(manager.get_or_insert_with(|| Bdd::new(QUICK_NODES, false)), &layout, &go_on).ok()
    })
}

/// Builds a diagram in one way, with at most `nodes` nodes at a time.
pub fn attempt(
    layout: &Layout,
    kind: DiagramKind,
    nodes: usize,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    match kind {
        DiagramKind::Bdd => in_bdd(&Bdd::new(nodes, !ROUNDS[..PROBES].contains(&nodes)), layout, report),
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
    finished: Receiver<Diagram>,
    is_over: Arc<AtomicBool>,
}

struct Entrant {
    strategy: Strategy,
    /// Kept from the first attempt, as finding an order can take longer than a probe.
    layout: Option<Layout>,
    /// The budget of its next attempt, and how far its last one got.
    nodes: usize,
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
    pub fn start(knot: &Arc<Knot>, kind: DiagramKind, budget: &Budget) -> Race {
        let bytes = if kind == DiagramKind::Bdd { Bdd::BYTES_PER_NODE } else { Sdd::BYTES_PER_NODE };
        let most_nodes = (budget.memory_left() / bytes / RUNNERS as u64).min(1 << 30) as usize;
        let nodes = ROUNDS[0].max(16 * knot.formula.circuit.len()).min(most_nodes);
        let entrants = Strategy::for_knot(knot).into_iter().map(|strategy| Entrant {
            strategy,
            layout: None,
            nodes,
            progress: 0.0,
        });
        let waiting = Mutex::new(entrants.filter(|_| most_nodes >= 1 << 10).collect());
        let ((sender, finished), is_over) = (channel(), Arc::new(AtomicBool::new(false)));
        let course = Arc::new(Course {
            knot: Arc::clone(knot),
            kind,
            most_nodes,
            waiting,
            is_over: Arc::clone(&is_over),
        });
        for _ in 0..RUNNERS {
            let (course, sender) = (Arc::clone(&course), sender.clone());
            // A runner that cannot be started drops its sender, like one that has run out of attempts.
            let _ = threads::spawn("diagram", move || course.run().map(|diagram| sender.send(diagram)));
        }
        Race { finished, is_over }
    }

    /// The diagram, if one is finished within `patience`.
    pub fn poll(&self, patience: Duration) -> Result<Option<Diagram>, Limit> {
        match self.finished.recv_timeout(patience) {
            Ok(diagram) => Ok(Some(diagram)),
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
            let Entrant { strategy, layout, nodes, .. } = self.next()?;
            let layout = layout.unwrap_or_else(|| strategy.lay_out(&self.knot));
            let progress = Cell::new(0.0);
            let report = |done| {
                progress.set(done);
                if self.is_over.load(Relaxed) { Err(GaveUp) } else { Ok(()) }
            };
            if let Ok(diagram) = attempt(&layout, self.kind, nodes, &report) {
                return Some(diagram);
            }
            if nodes < self.most_nodes {
                // The relational formula has other steps, so its progress says nothing beside the rest.
                let progress = if strategy == Strategy::Relational { 0.0 } else { progress.get() };
                let nodes = ROUNDS
                    .into_iter()
                    .find(|&round| round >= 2 * nodes)
                    .unwrap_or(usize::MAX)
                    .min(self.most_nodes);
                self.waiting.lock().ok()?.push(Entrant { strategy, layout: Some(layout), nodes, progress });
            }
        }
    }

    fn next(&self) -> Option<Entrant> {
        let mut waiting = self.waiting.lock().ok().filter(|_| !self.is_over.load(Relaxed))?;
        let best = (0..waiting.len()).min_by(|&a, &b| {
            waiting[a].nodes.cmp(&waiting[b].nodes).then(waiting[b].progress.total_cmp(&waiting[a].progress))
        })?;
        Some(waiting.remove(best))
    }
}
