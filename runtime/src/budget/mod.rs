//! What a piece of work may spend.
//!
//! A [`Budget`] has a deadline and an amount of [`memory`], and hears of an interrupt through its
//! [`Monitor`]. Work that it ends gives the [`Limit`] as its reason. [`system`] knows what the process may have.

mod limit;
mod memory;
mod monitor;
mod ranking;
mod system;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

pub use self::limit::Limit;
pub use self::monitor::{Figure, Monitor, Progress};
pub use self::system::{address_space_left, default_memory_limit};

/// What one run or commit may spend.
#[derive(Clone, Debug)]
pub struct Budget {
    deadline: Option<Instant>,
    heeds_interrupts: bool,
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
    is_full: AtomicBool,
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

impl Budget {
    pub fn new(allowance: Allowance, monitor: Monitor) -> Budget {
        if allowance.memory < u64::MAX {
            monitor.meter().resume();
        }
        let start = Instant::now();
        let shared = Usage { start, measured_at: 0.into(), ended_at: u64::MAX.into(), is_full: false.into() };
        let deadline = allowance.time.and_then(|time| start.checked_add(time));
        Budget {
            deadline,
            heeds_interrupts: true,
            memory: allowance.memory,
            monitor,
            shared: Arc::new(shared),
        }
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

    /// A budget that ends after `time`, or with this one.
    pub fn within(&self, time: Duration) -> Budget {
        Budget {
            deadline: self.deadline.into_iter().chain(Instant::now().checked_add(time)).min(),
            ..self.clone()
        }
    }

    /// A budget that ends `time` from now, even if this one is over or interrupted.
    pub fn afresh(&self, time: Duration) -> Budget {
        Budget { deadline: Instant::now().checked_add(time), heeds_interrupts: false, ..self.clone() }
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    pub fn check(&self) -> Result<(), Limit> {
        self.check_time()?;
        let now = self.shared.start.elapsed().as_millis() as u64;
        if now >= self.shared.measured_at.load(Relaxed) + MEASURE_EVERY_MILLISECONDS {
            self.shared.measured_at.store(now, Relaxed);
            self.shared.is_full.store(self.monitor.meter().is_past(self.memory), Relaxed);
        }
        if self.shared.is_full.load(Relaxed) { Err(Limit::Memory) } else { Ok(()) }
    }

    pub fn check_time(&self) -> Result<(), Limit> {
        if self.heeds_interrupts && self.monitor.is_interrupted() {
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

    /// The bytes that may still be taken.
    pub fn memory_left(&self) -> u64 {
        self.monitor.meter().left(self.memory)
    }
}
