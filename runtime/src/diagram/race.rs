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
const FIRST_NODES: usize = 1 << 18;
const GROWTH: usize = 8;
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
    let strategy = Strategy::for_knot(knot)[0];
    if kind == DiagramKind::Sdd {
        return attempt(knot, strategy, kind, QUICK_NODES / 8, &|_| Ok(())).ok();
    }
    SMALL_MANAGER.with_borrow_mut(|manager| {
        in_bdd(manager.get_or_insert_with(|| Bdd::new(QUICK_NODES)), &strategy.lay_out(knot), &|_| Ok(()))
            .ok()
    })
}

/// Builds a diagram in one way, with at most `nodes` nodes at a time.
pub fn attempt(
    knot: &Knot,
    strategy: Strategy,
    kind: DiagramKind,
    nodes: usize,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<Diagram, GaveUp> {
    let layout = strategy.lay_out(knot);
    match kind {
        DiagramKind::Bdd => in_bdd(&Bdd::new(nodes), &layout, report),
        DiagramKind::Sdd => {
            let sdd = Sdd::new(layout.bits(), nodes);
            sdd.freeze(&build(&sdd, &layout, report)?)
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
    /// The budget of its next attempt, and how far its last one got.
    nodes: usize,
    progress: f64,
}

impl Race {
    pub fn start(knot: &Arc<Knot>, kind: DiagramKind, budget: &Budget) -> Race {
        let bytes = if kind == DiagramKind::Bdd { Bdd::BYTES_PER_NODE } else { Sdd::BYTES_PER_NODE };
        let most = (budget.memory_left() / bytes / RUNNERS as u64).min(1 << 30) as usize;
        let first = FIRST_NODES.max(16 * knot.formula.circuit.len()).min(most);
        let entrants = Strategy::for_knot(knot).into_iter().map(|strategy| Entrant {
            strategy,
            nodes: first,
            progress: 0.0,
        });
        let waiting = Arc::new(Mutex::new(entrants.filter(|_| most >= 1 << 10).collect::<Vec<_>>()));
        let ((sender, finished), is_over) = (channel(), Arc::new(AtomicBool::new(false)));
        for _ in 0..RUNNERS {
            let (knot, waiting, sender, is_over) =
                (Arc::clone(knot), Arc::clone(&waiting), sender.clone(), Arc::clone(&is_over));
            // A runner that cannot be started drops its sender, like one that has run out of attempts.
            let _ = threads::spawn("diagram", move || {
                while let Some(entrant) = next(&waiting).filter(|_| !is_over.load(Relaxed)) {
                    let progress = Cell::new(0.0);
                    let report =
                        |done| if is_over.load(Relaxed) { Err(GaveUp) } else { Ok(progress.set(done)) };
                    let t = std::time::Instant::now();
                    let result = attempt(&knot, entrant.strategy, kind, entrant.nodes, &report);
                    if std::env::var("TRACE").is_ok() {
                        eprintln!(
                            "{:?} gates {} bits {} cap {} -> {:?} {:.3} {:?}",
                            entrant.strategy,
                            knot.formula.circuit.len(),
                            knot.inputs.len(),
                            entrant.nodes,
                            result.as_ref().map(|d| d.len()),
                            progress.get(),
                            t.elapsed()
                        );
                    }
                    match result {
                        Ok(diagram) => return drop(sender.send(diagram)),
                        Err(GaveUp) if entrant.nodes >= most => {}
                        Err(GaveUp) => {
                            let again = Entrant {
                                nodes: (entrant.nodes * GROWTH).min(most),
                                progress: progress.get(),
                                ..entrant
                            };
                            waiting.lock().into_iter().next().map(|mut waiting| waiting.push(again));
                        }
                    }
                }
            });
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

fn next(waiting: &Mutex<Vec<Entrant>>) -> Option<Entrant> {
    let mut waiting = waiting.lock().ok()?;
    let best = (0..waiting.len()).min_by(|&a, &b| {
        waiting[a].nodes.cmp(&waiting[b].nodes).then(waiting[b].progress.total_cmp(&waiting[a].progress))
    })?;
    Some(waiting.remove(best))
}
