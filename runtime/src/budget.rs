//! Limits on time and memory, interruption, and progress.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::time::{Duration, Instant};

/// What cut a computation short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Limit {
    /// The time limit.
    Time,
    /// The memory limit.
    Memory,
    /// The limit on how deeply terms and strangers nest.
    Depth,
    /// [`Monitor::interrupt`].
    Interrupt,
    /// The limit on the search for explanations. They are minimal, but may not be the likeliest.
    Search,
}

impl Limit {
    /// Whether the same work might get further another time.
    pub(crate) fn may_pass(self) -> bool {
        matches!(self, Limit::Time | Limit::Memory | Limit::Interrupt)
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Limit::Time => "the time limit",
            Limit::Memory => "the memory limit",
            Limit::Depth => "the depth limit",
            Limit::Interrupt => "an interrupt",
            Limit::Search => "the limit on the search for explanations",
        })
    }
}

/// Lets another thread follow an engine's work, and interrupt it. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Signals>);

#[derive(Debug, Default)]
struct Signals {
    interrupted: AtomicBool,
    phase: AtomicU8,
    count: AtomicU64,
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
}

impl Monitor {
    /// Ends the work in progress, or else the next, as a time limit would.
    pub fn interrupt(&self) {
        self.0.interrupted.store(true, Relaxed);
    }

    /// What the engine is doing now.
    pub fn progress(&self) -> Progress {
        let count = self.0.count.load(Relaxed);
        [Progress::Idle, Progress::Grounding(count), Progress::Counting(count)]
            [usize::from(self.0.phase.load(Relaxed))]
    }

    pub(crate) fn enter(&self, progress: Progress) {
        let (phase, count) = match progress {
            Progress::Idle => (0, 0),
            Progress::Grounding(count) => (1, count),
            Progress::Counting(count) => (2, count),
        };
        self.0.count.store(count, Relaxed);
        self.0.phase.store(phase, Relaxed);
    }

    pub(crate) fn advance(&self, count: usize) {
        self.0.count.fetch_add(count as u64, Relaxed);
    }

    pub(crate) fn clear_interrupt(&self) {
        self.0.interrupted.store(false, Relaxed);
    }
}

/// What one run or commit may spend.
#[derive(Clone, Debug)]
pub struct Budget {
    deadline: Option<Instant>,
    memory: u64,
    monitor: Monitor,
    shared: Arc<Usage>,
}

#[derive(Debug)]
struct Usage {
    start: Instant,
    /// When memory was last measured, and when a limit was first seen, in milliseconds from the start.
    measured_at: AtomicU64,
    ended_at: AtomicU64,
    resident: AtomicU64,
}

/// A [`Budget`] as it is sent to another process.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Allowance {
    pub time: Option<Duration>,
    pub memory: u64,
}

const MEASURE_EVERY_MILLISECONDS: u64 = 10;
/// How long the search for bounds and explanations may go on past the end of time, over all goals.
const GRACE: Duration = Duration::from_millis(700);

const FIRST_ROUND: usize = 32;
const GROWTH: u32 = 4;

impl Budget {
    pub fn new(allowance: Allowance, monitor: Monitor) -> Budget {
        let start = Instant::now();
        let shared = Usage { start, measured_at: 0.into(), ended_at: u64::MAX.into(), resident: 0.into() };
        let deadline = allowance.time.and_then(|time| start.checked_add(time));
        Budget { deadline, memory: allowance.memory, monitor, shared: Arc::new(shared) }
    }

    pub fn unlimited() -> Budget {
        Budget::new(Allowance { time: None, memory: u64::MAX }, Monitor::default())
    }

    pub fn remaining(&self) -> Allowance {
        Allowance { time: self.time_left(), memory: self.memory }
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// A budget that ends after its share of the time that is left.
    pub fn share(&self, shares: usize) -> Budget {
        // A deadline that has passed stays, or each share would get a time of grace of its own.
        let (now, shares) = (Instant::now(), shares.clamp(1, 1 << 30) as u32);
        let deadline = self.deadline.map(|end| end.min(now + end.saturating_duration_since(now) / shares));
        Budget { deadline, ..self.clone() }
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub fn check(&self) -> Result<(), Limit> {
        self.check_time()?;
        let now = self.shared.start.elapsed().as_millis() as u64;
        if now >= self.shared.measured_at.load(Relaxed) + MEASURE_EVERY_MILLISECONDS {
            self.shared.measured_at.store(now, Relaxed);
            self.shared.resident.store(resident_bytes(), Relaxed);
        }
        if self.shared.resident.load(Relaxed) > self.memory { Err(Limit::Memory) } else { Ok(()) }
    }

    pub fn check_time(&self) -> Result<(), Limit> {
        if self.monitor.0.interrupted.load(Relaxed) {
            return Err(Limit::Interrupt);
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Limit::Time)
        } else {
            Ok(())
        }
    }

    /// Whether even the short time for wrapping up is over.
    pub fn is_past_grace(&self) -> bool {
        match self.check_time() {
            Ok(()) => false,
            Err(Limit::Time) => self.deadline.is_some_and(|deadline| deadline.elapsed() > GRACE),
            Err(_) => {
                let now = self.shared.start.elapsed().as_millis() as u64;
                now - self.shared.ended_at.fetch_min(now, Relaxed).min(now) > GRACE.as_millis() as u64
            }
        }
    }

    /// The first `wanted` of a ranking. A long one is made in rounds, each for some times as many as the
    /// last, and ends early with the limit that the next round would be likely to pass.
    pub fn ranking<T>(
        &self,
        wanted: usize,
        mut first: impl FnMut(usize) -> Vec<T>,
    ) -> (Vec<T>, Option<Limit>) {
        let mut count = wanted.min(FIRST_ROUND);
        loop {
            let before = (count < wanted).then(|| (Instant::now(), self.memory_left()));
            let found = first(count);
            let Some((start, memory)) = before.filter(|_| found.len() == count) else { return (found, None) };
            // Twice the estimate leaves room for the other goals, and for the report.
            let (margin, left) = (2 * GROWTH, self.memory_left());
            let is_late = self.time_left().is_some_and(|time| time < start.elapsed() * margin);
            let is_full = left <= memory.saturating_sub(left) * u64::from(margin);
            let limit = self
                .check_time()
                .err()
                .or(is_late.then_some(Limit::Time))
                .or(is_full.then_some(Limit::Memory));
            if limit.is_some() {
                return (found, limit);
            }
            count = wanted.min(count.saturating_mul(GROWTH as usize));
        }
    }

    /// The bytes that may still be taken.
    pub fn memory_left(&self) -> u64 {
        self.memory.saturating_sub(resident_bytes())
    }
}

fn resident_bytes() -> u64 {
    memory_stats::memory_stats().map_or(0, |usage| usage.physical_mem as u64)
}

/// Half of what the machine or its container has, which leaves room to report before being killed.
pub fn default_memory_limit() -> u64 {
    let number_in = |path: &str| {
        std::fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse::<u64>().ok())
    };
    let machine = number_in("/proc/meminfo").map(|kibibytes| kibibytes << 10);
    let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .into_iter()
        .filter_map(number_in);
    container.chain(machine).min().unwrap_or(8 << 30) / 2
}
