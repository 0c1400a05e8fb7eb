//! How much memory an engine holds.
//!
//! The system tells only what the whole process has resident, and that is too much in two ways.
//!
//! It includes the host program. So whatever was there before the engine, or came between two pieces of
//! its work, is set aside. What other threads take *during* the work cannot be told from the engine's own.
//!
//! And it includes pages that are free, but that the allocator keeps. After work has been stopped at
//! the limit and thrown away, these alone may pass the limit, and would stop all later work. But the
//! allocator uses them again before it asks for more, so later work is stopped only once the process
//! grows past the least that it has had since.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// An allocator cannot reuse every free page, so by this share of the limit the process may still grow.
const SLACK_SHARE: u64 = 16;

#[derive(Debug, Default)]
pub struct Meter(Mutex<Account>);

/// All amounts are resident bytes.
#[derive(Debug, Default)]
struct Account {
    /// Whether nothing is set aside for the host.
    counts_process: bool,
    host: u64,
    is_working: bool,
    is_continuous: bool,
    /// What the process had when work last ended, and what the engine held when work last began.
    at_pause: u64,
    held_at_start: u64,
    was_stopped: bool,
    leftovers: Option<Leftovers>,
}

/// What is known of the pages that stopped work has left behind.
#[derive(Clone, Copy, Debug)]
struct Leftovers {
    /// What the engine held before that work.
    in_use: u64,
    /// The least that it has seemed to hold since. What is above `in_use` is free.
    least: u64,
}

impl Meter {
    pub fn new(counts_process: bool) -> Meter {
        Meter(Mutex::new(Account { counts_process, ..Account::default() }))
    }

    /// Work begins, unless it already has.
    pub fn resume(&self) {
        let mut account = self.account();
        if !account.is_working {
            account.resume(resident_bytes());
        }
    }

    pub fn pause(&self) {
        let mut account = self.account();
        if account.is_working && (!account.is_continuous || account.was_stopped) {
            account.pause(resident_bytes());
        }
    }

    /// Takes many short pieces of work as one, since a measurement takes as long as a good part of each.
    pub fn without_pauses<T>(&self, work: impl FnOnce() -> T) -> T {
        self.account().is_continuous = true;
        let result = work();
        self.account().is_continuous = false;
        self.pause();
        result
    }

    /// Whether work must stop, and be thrown away.
    pub fn is_past(&self, limit: u64) -> bool {
        self.account().is_past(resident_bytes(), limit)
    }

    /// The bytes that may still be taken.
    pub fn left(&self, limit: u64) -> u64 {
        self.account().left(resident_bytes(), limit)
    }

    fn account(&self) -> MutexGuard<'_, Account> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Account {
    fn resume(&mut self, resident: u64) {
        if std::mem::replace(&mut self.is_working, true) {
            return;
        }
        if !self.counts_process {
            // Pages that went back in the pause are first taken to be the engine's leftovers.
            let free = self.leftovers.map_or(0, |left| left.least.saturating_sub(left.in_use));
            let given_back = self.at_pause.saturating_sub(resident).min(free);
            self.host = (self.host + resident + given_back).saturating_sub(self.at_pause);
        }
        self.held_at_start = self.held(resident);
    }

    fn pause(&mut self, resident: u64) {
        if !std::mem::take(&mut self.is_working) {
            return;
        }
        self.at_pause = resident;
        if std::mem::take(&mut self.was_stopped) {
            let in_use = self.leftovers.map_or(self.held_at_start, |left| left.in_use);
            self.leftovers = Some(Leftovers { in_use, least: resident.saturating_sub(self.host) });
        }
    }

    fn held(&mut self, resident: u64) -> u64 {
        let held = resident.saturating_sub(self.host);
        self.leftovers = self
            .leftovers
            .map(|left| Leftovers { least: left.least.min(held), ..left })
            .filter(|left| left.least > left.in_use);
        held
    }

    fn is_past(&mut self, resident: u64, limit: u64) -> bool {
        let held = self.held(resident);
        let reusable = self.leftovers.filter(|left| left.in_use < limit);
        let is_past = held > limit && reusable.is_none_or(|left| held > left.least + limit / SLACK_SHARE);
        self.was_stopped |= is_past;
        is_past
    }

    fn left(&mut self, resident: u64, limit: u64) -> u64 {
        let held = self.held(resident);
        limit.saturating_sub(held - self.leftovers.map_or(0, |left| left.least - left.in_use))
    }
}

fn resident_bytes() -> u64 {
    memory_stats::memory_stats().map_or(0, |usage| usage.physical_mem as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: u64 = 160;

    /// Work that finds the process with `from` resident, and leaves it with `to`. Returns whether it is stopped.
    fn work(account: &mut Account, from: u64, to: u64) -> bool {
        account.resume(from);
        let is_past = account.is_past(to, LIMIT);
        account.pause(to);
        is_past
    }

    #[test]
    fn the_host_is_not_counted_as_it_grows_and_shrinks() {
        let account = &mut Account::default();
        assert!(!work(account, 1000, 1100));
        assert!(!work(account, 5000, 5050));
        assert_eq!(account.left(5050, LIMIT), 10);
        assert!(work(account, 300, 320));
    }

    #[test]
    fn a_process_that_only_runs_engines_is_counted_whole() {
        let account = &mut Account { counts_process: true, ..Account::default() };
        assert!(!work(account, 100, 120));
        assert!(work(account, 150, 170));
    }

    #[test]
    fn pages_that_stopped_work_has_freed_do_not_stop_the_next() {
        let account = &mut Account::default();
        assert!(!work(account, 1000, 1020));
        assert!(work(account, 1020, 1200));
        assert!(!work(account, 1200, 1205));
        assert_eq!(account.left(1205, LIMIT), LIMIT - 25);
        assert!(work(account, 1205, 1230));
        assert!(!work(account, 1230, 1230));
    }

    #[test]
    fn once_those_pages_are_given_back_the_limit_is_as_it_was() {
        let account = &mut Account::default();
        assert!(work(account, 1000, 1200));
        assert!(!work(account, 1010, 1160));
        assert!(work(account, 1160, 1161));
    }
}
