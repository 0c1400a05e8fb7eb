//! Long rankings, which must stop before they pass a limit since they cannot be stopped within a round.

use std::time::Instant;

use super::{Budget, Limit};

const FIRST_ROUND: usize = 32;
const GROWTH: u32 = 4;

impl Budget {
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
}
