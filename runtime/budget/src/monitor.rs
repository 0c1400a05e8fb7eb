//! What passes between an engine and other threads: progress one way, and interruption the other.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::sync::{Arc, Mutex};

use super::memory::Meter;

/// Lets another thread follow an engine's work, and interrupt it. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Monitor {
    signals: Arc<Signals>,
    engine: Arc<EngineState>,
}

#[derive(Debug, Default)]
struct Signals {
    interrupted: AtomicBool,
    phase: AtomicU8,
    count: AtomicU64,
    counts_process: bool,
    wants_figures: AtomicBool,
    figures: Mutex<Vec<Figure>>,
    /// The last phase that was not idle.
    last_phase: AtomicU8,
    wants_hard_part: AtomicBool,
    hard_part: Mutex<Vec<String>>,
}

/// What must not outlive one engine, though its monitor may go on to serve another.
#[derive(Debug, Default)]
struct EngineState {
    is_abandoned: AtomicBool,
    meter: Meter,
}

/// What an engine is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// Nothing.
    Idle,
    /// It is grounding, and has derived this many rows.
    Grounding(u64),
    /// It is turning lineage into probabilities, and has solved this many formulas.
    Counting(u64),
    /// It is going through cases, and has answered this many.
    Cases(u64),
    /// It is seeking explanations, and has done so for this many formulas.
    Explaining(u64),
}

/// A rough estimate of a goal's probability, made while the work on it goes on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The goal.
    pub goal: String,
    /// The estimate.
    pub value: f64,
    /// The lower end of its 95% interval.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Figure {
    #[doc(hidden)]
    pub fn new(goal: String, [low, value, high]: [f64; 3]) -> Figure {
        Figure { goal, value, low, high }
    }
}

impl Monitor {
    /// A monitor for a process that is there only to run engines, as the command line is. Under it a
    /// memory limit counts all that the process holds, and not only what the engine has added.
    pub fn of_process() -> Monitor {
        let signals = Arc::new(Signals { counts_process: true, ..Signals::default() });
        Monitor { signals, engine: Arc::default() }.for_new_engine()
    }

    /// The same progress and interrupts, for an engine that holds no memory yet.
    #[doc(hidden)]
    pub fn for_new_engine(&self) -> Monitor {
        let meter = Meter::new(self.signals.counts_process);
        let engine = Arc::new(EngineState { is_abandoned: false.into(), meter });
        Monitor { signals: Arc::clone(&self.signals), engine }
    }

    /// Ends the work in progress, or else the next, as a time limit would.
    pub fn interrupt(&self) {
        self.signals.interrupted.store(true, Relaxed);
    }

    /// What the engine is doing now.
    pub fn progress(&self) -> Progress {
        self.progress_in(&self.signals.phase)
    }

    fn progress_in(&self, phase: &AtomicU8) -> Progress {
        let count = self.signals.count.load(Relaxed);
        [
            Progress::Idle,
            Progress::Grounding(count),
            Progress::Counting(count),
            Progress::Cases(count),
            Progress::Explaining(count),
        ][usize::from(phase.load(Relaxed))]
    }

    /// Figures for the likeliest goals, once counting has taken a few seconds. They cost a little time, so they
    /// are made only for work that starts after the first call of this.
    pub fn figures(&self) -> Vec<Figure> {
        self.signals.wants_figures.store(true, Relaxed);
        self.signals.figures.lock().map(|figures| figures.clone()).unwrap_or_default()
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.signals.interrupted.load(Relaxed) || self.engine.is_abandoned.load(Relaxed)
    }

    pub(crate) fn counts_process(&self) -> bool {
        self.signals.counts_process
    }

    pub(crate) fn meter(&self) -> &Meter {
        &self.engine.meter
    }
}

/// What abduce's own front ends learn from a [`Monitor`]. It is a trait so that the library can export the monitor without it.
pub trait Observer {
    /// What the engine is doing or, if it is idle, what it did last.
    fn last_progress(&self) -> Progress;
    /// The resident bytes that count against the memory limit.
    fn memory_held(&self) -> u64;
    /// Has long counts name the statements that most of their rows come from.
    fn ask_for_hard_part(&self);
    fn hard_part(&self) -> Vec<String>;
}

impl Observer for Monitor {
    fn last_progress(&self) -> Progress {
        self.progress_in(&self.signals.last_phase)
    }

    fn memory_held(&self) -> u64 {
        u64::MAX - self.meter().left(u64::MAX)
    }

    fn ask_for_hard_part(&self) {
        self.signals.wants_hard_part.store(true, Relaxed);
    }

    fn hard_part(&self) -> Vec<String> {
        self.signals.hard_part.lock().map(|statements| statements.clone()).unwrap_or_default()
    }
}

/// The engine's side of a [`Monitor`]. It is a trait so that the library can export the monitor without it.
pub trait Control {
    /// A monitor for one of several engines that work side by side. Their memory counts as this one's does.
    fn apart(&self) -> Monitor;
    /// Shows the progress of such engines together. Returns whether there has been an interrupt since the last call.
    fn relay(&self, progress: Progress) -> bool;
    fn wants_figures(&self) -> bool;
    fn show(&self, figures: Vec<Figure>);
    fn wants_hard_part(&self) -> bool;
    fn show_hard_part(&self, statements: Vec<String>);
    fn enter(&self, progress: Progress);
    fn advance(&self, count: usize);
    fn clear_interrupt(&self);
    /// Ends all work of this engine, now and later.
    fn abandon(&self);
    /// Takes many short commits as one, since measuring the memory around each would take a good part of its time.
    fn without_pauses<T>(&self, work: impl FnOnce() -> T) -> T;
}

impl Control for Monitor {
    fn apart(&self) -> Monitor {
        let signals = Arc::new(Signals { counts_process: self.signals.counts_process, ..Signals::default() });
        Monitor { signals, engine: Arc::default() }.for_new_engine()
    }

    fn relay(&self, progress: Progress) -> bool {
        self.enter(progress);
        self.signals.interrupted.swap(false, Relaxed)
    }

    fn wants_figures(&self) -> bool {
        self.signals.wants_figures.load(Relaxed)
    }

    fn show(&self, figures: Vec<Figure>) {
        _ = self.signals.figures.lock().map(|mut shown| *shown = figures);
    }

    fn wants_hard_part(&self) -> bool {
        self.signals.wants_hard_part.load(Relaxed)
    }

    fn show_hard_part(&self, statements: Vec<String>) {
        _ = self.signals.hard_part.lock().map(|mut shown| *shown = statements);
    }

    fn enter(&self, progress: Progress) {
        let (phase, count) = match progress {
            Progress::Idle => (0, 0),
            Progress::Grounding(count) => (1, count),
            Progress::Counting(count) => (2, count),
            Progress::Cases(count) => (3, count),
            Progress::Explaining(count) => (4, count),
        };
        self.signals.count.store(count, Relaxed);
        self.signals.phase.store(phase, Relaxed);
        if progress == Progress::Idle {
            self.meter().pause();
            self.show(Vec::new());
        } else {
            self.signals.last_phase.store(phase, Relaxed);
        }
    }

    fn advance(&self, count: usize) {
        self.signals.count.fetch_add(count as u64, Relaxed);
    }

    fn clear_interrupt(&self) {
        self.signals.interrupted.store(false, Relaxed);
    }

    fn abandon(&self) {
        self.engine.is_abandoned.store(true, Relaxed);
    }

    fn without_pauses<T>(&self, work: impl FnOnce() -> T) -> T {
        self.meter().without_pauses(work)
    }
}
