//! A deadline, an amount of memory and an amount of work, and the ways to share them out.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use crate::policy::limits::{GRACE, MEASURE_MEMORY_EVERY, MOST_WRAPPING_UP_SHARE};
use crate::{Limit, Monitor, Work, clock};

/// What one run or commit may spend, or a share of that. Clones draw on the same work.
///
/// Work runs out at the same step every time only if one thread spends it. Threads that work side by side must each
/// get a budget of their own, from [`within`](Self::within).
#[derive(Clone, Debug)]
pub struct Budget {
    /// On the [`clock`].
    deadline: Option<Duration>,
    ending: Ending,
    memory: u64,
    account: Arc<Account>,
    monitor: Monitor,
    usage: Arc<Usage>,
}

/// What follows once time is up, or an interrupt has come.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    AtOnce,
    AfterGrace,
    /// Only the deadline counts, as it was set after any interrupt.
    AtDeadline,
}

/// Work that is spent here is also spent in each account above.
#[derive(Debug)]
struct Account {
    allowed: AtomicU64,
    spent: AtomicU64,
    above: Option<Arc<Account>>,
}

/// What all shares of one budget have in common. Times are in milliseconds on the [`clock`].
#[derive(Debug)]
struct Usage {
    measured_at: AtomicU64,
    interrupted_at: AtomicU64,
    is_full: AtomicBool,
}

/// A [`Budget`] as it is sent to another worker.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Allowance {
    pub time: Option<Duration>,
    pub memory: u64,
    pub work: Work,
}

impl Budget {
    pub fn new(allowance: Allowance, monitor: Monitor) -> Budget {
        if allowance.memory < u64::MAX {
            monitor.meter().resume();
        }
        let now = clock::now();
        let usage = Usage {
            measured_at: (now.as_millis() as u64).into(),
            interrupted_at: u64::MAX.into(),
            is_full: false.into(),
        };
        Budget {
            deadline: allowance.time.and_then(|time| now.checked_add(time)),
            ending: Ending::AtOnce,
            memory: allowance.memory,
            account: Account::new(allowance.work, None),
            monitor,
            usage: Arc::new(usage),
        }
    }

    pub fn unlimited() -> Budget {
        Budget::new(Allowance { time: None, memory: u64::MAX, work: Work::UNLIMITED }, Monitor::default())
    }

    pub fn remaining(&self) -> Allowance {
        Allowance { time: self.time_left(), memory: self.memory, work: self.work_left() }
    }

    pub fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// `None` unless the user has set a time limit.
    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_sub(clock::now()))
    }

    pub fn work_left(&self) -> Work {
        let left =
            |account: &Account| Work(account.allowed.load(Relaxed)) - Work(account.spent.load(Relaxed));
        self.accounts().map(left).min().unwrap_or(Work::UNLIMITED)
    }

    /// About how much work can still be done, before either that or the time runs out.
    pub fn room(&self) -> Work {
        self.work_left().min(self.time_left().map_or(Work::UNLIMITED, Work::lasting))
    }

    /// The bytes that may still be taken.
    pub fn memory_left(&self) -> u64 {
        self.monitor.meter().left(self.memory)
    }

    pub fn spend(&self, work: Work) {
        self.accounts().for_each(|account| _ = account.spent.fetch_add(work.0, Relaxed));
    }

    /// Spends the work of one step, and fails at any limit.
    pub fn step(&self, work: Work) -> Result<(), Limit> {
        self.spend(work);
        self.check()
    }

    /// What this budget and its shares have spent.
    pub fn spent(&self) -> Work {
        Work(self.account.spent.load(Relaxed))
    }

    /// A share that ends after this much work, or with this budget.
    pub fn within(&self, work: Work) -> Budget {
        Budget { account: Account::new(work, Some(&self.account)), ..self.clone() }
    }

    /// A share that ends after this part of the time and of the work that are left.
    pub fn portion(&self, part: f64) -> Budget {
        self.time_portion(part).within(self.work_left().scaled(part))
    }

    /// A share that ends after this part of the time that is left, and may take all the work.
    pub fn time_portion(&self, part: f64) -> Budget {
        // A deadline that has passed stays, or each share would get a time of grace of its own.
        let nearer = |deadline: Duration| {
            let now = clock::now();
            deadline.min(now + deadline.saturating_sub(now).mul_f64(part.min(1.0)))
        };
        Budget { deadline: self.deadline.map(nearer), ..self.clone() }
    }

    /// A share that ends early enough for this much work to follow within the time limit.
    pub fn leaving_time_for(&self, work: Work) -> Budget {
        let share = self.time_left().map_or(0.0, |left| work.0 as f64 / Work::lasting(left).0.max(1) as f64);
        self.time_portion(1.0 - share.min(MOST_WRAPPING_UP_SHARE))
    }

    /// The same limits of time and memory, with this much work that is not charged to this budget.
    pub fn apart(&self, work: Work) -> Budget {
        Budget { account: Account::new(work, None), ..self.clone() }
    }

    /// The same, but it goes on for a short while past the time limit or an interrupt, to wrap up what was found.
    pub fn with_grace(&self) -> Budget {
        Budget { ending: Ending::AfterGrace, ..self.clone() }
    }

    /// A budget that ends `time` from now, even though this one has met the time limit or an interrupt.
    pub fn afresh(&self, time: Duration) -> Budget {
        Budget { deadline: Some(clock::now() + time), ending: Ending::AtDeadline, ..self.clone() }
    }

    /// Ends a share from [`within`](Self::within) or [`apart`](Self::apart), and its clones on other threads.
    pub fn cancel(&self) {
        self.account.allowed.store(0, Relaxed);
    }

    /// Fails at any limit.
    pub fn check(&self) -> Result<(), Limit> {
        self.check_effort()?;
        let now = clock::now().as_millis() as u64;
        if now >= self.usage.measured_at.load(Relaxed) + MEASURE_MEMORY_EVERY.as_millis() as u64 {
            self.usage.measured_at.store(now, Relaxed);
            self.usage.is_full.store(self.monitor.meter().is_past(self.memory), Relaxed);
        }
        if self.usage.is_full.load(Relaxed) { Err(Limit::Memory) } else { Ok(()) }
    }

    /// Fails at any limit but that on memory, for work that takes little. Work that is used up is [`Limit::Search`].
    pub fn check_effort(&self) -> Result<(), Limit> {
        self.check_time()?;
        if self.work_left() == Work::NONE { Err(Limit::Search) } else { Ok(()) }
    }

    /// Fails at the time limit, or at an interrupt.
    pub fn check_time(&self) -> Result<(), Limit> {
        self.check_time_with(self.ending)
    }

    /// Whether even the short time for wrapping up is over.
    pub fn is_past_grace(&self) -> bool {
        self.check_time_with(Ending::AfterGrace).is_err()
    }

    fn check_time_with(&self, ending: Ending) -> Result<(), Limit> {
        let grace = if ending == Ending::AfterGrace { GRACE } else { Duration::ZERO };
        if self.ending != Ending::AtDeadline && self.monitor.is_interrupted() {
            let now = clock::now().as_millis() as u64;
            let first_seen = self.usage.interrupted_at.fetch_min(now, Relaxed).min(now);
            if now - first_seen >= grace.as_millis() as u64 {
                return Err(Limit::Interrupt);
            }
        }
        match self.deadline {
            Some(deadline) if clock::now() >= deadline.saturating_add(grace) => Err(Limit::Time),
            _ => Ok(()),
        }
    }

    fn accounts(&self) -> impl Iterator<Item = &Account> {
        std::iter::successors(Some(&*self.account), |account| account.above.as_deref())
    }
}

impl Account {
    fn new(allowed: Work, above: Option<&Arc<Account>>) -> Arc<Account> {
        Arc::new(Account { allowed: allowed.0.into(), spent: 0.into(), above: above.cloned() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_spends_the_work_of_all_above_it() {
        let whole = Budget::unlimited().within(Work(100));
        let (share, other) = (whole.portion(0.25), whole.within(Work(1000)));
        share.spend(Work(30));
        assert_eq!((share.check(), whole.check()), (Err(Limit::Search), Ok(())));
        assert_eq!((other.work_left(), other.spent(), whole.spent()), (Work(70), Work::NONE, Work(30)));
    }

    #[test]
    fn cancelling_a_share_leaves_the_rest() {
        let whole = Budget::unlimited();
        let share = whole.within(Work::UNLIMITED);
        share.clone().cancel();
        assert_eq!((share.check(), whole.work_left()), (Err(Limit::Search), Work::UNLIMITED));
    }
}
