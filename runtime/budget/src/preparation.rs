//! The limits while a program is compiled and its facts are read, before any engine has a [`Budget`].

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::policy::limits::{LEAST_PREPARING_BYTES, PREPARING_GRACE};
use crate::{Allowance, Budget, Control, Limit, Monitor, Observer, Work};

/// Limits that have begun to count. Clones share them. A limit that was met stays met, since the input is then not whole.
#[derive(Clone, Debug)]
pub struct Preparation {
    budget: Budget,
    /// The user's limit, which the budget's may exceed.
    memory: u64,
    met: Arc<OnceLock<Limit>>,
}

impl Preparation {
    /// Memory is counted as `monitor` has it. An interrupt is left for the engine, which can answer it with bounds.
    pub fn begin(time: Option<Duration>, memory: u64, monitor: &Monitor) -> Preparation {
        let monitor = monitor.apart();
        monitor.meter().resume();
        let allowance = Allowance {
            time: time.map(|time| time.saturating_add(PREPARING_GRACE)),
            memory: memory.max(monitor.memory_held() + LEAST_PREPARING_BYTES),
            work: Work::UNLIMITED,
        };
        Preparation { budget: Budget::new(allowance, monitor), memory, met: Arc::default() }
    }

    pub fn check(&self) -> Result<(), Limit> {
        match self.met() {
            Some(limit) => Err(limit),
            None => self.budget.check().map_err(|limit| self.meet(limit)),
        }
    }

    /// Also fails unless so many more bytes can be taken. It asks the system each time, so it is for large steps.
    pub fn check_room(&self, bytes: usize) -> Result<(), Limit> {
        self.check()?;
        if self.budget.memory_left() <= bytes as u64 { Err(self.meet(Limit::Memory)) } else { Ok(()) }
    }

    /// The limit that a check has failed at.
    pub fn met(&self) -> Option<Limit> {
        self.met.get().copied()
    }

    /// What is left of the user's time limit.
    pub fn time_left(&self) -> Option<Duration> {
        self.budget.time_left().map(|left| left.saturating_sub(PREPARING_GRACE))
    }

    /// The memory limit for an engine that starts now. Unless that counts the whole process, it would overlook what
    /// the program and the facts have taken.
    pub fn memory_for_engine(&self) -> u64 {
        let monitor = self.budget.monitor();
        if monitor.counts_process() { self.memory } else { self.memory.saturating_sub(monitor.memory_held()) }
    }

    fn meet(&self, limit: Limit) -> Limit {
        *self.met.get_or_init(|| limit)
    }
}
