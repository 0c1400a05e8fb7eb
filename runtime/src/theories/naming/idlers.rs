//! Decides in which spaces strangers are factored although that [changes no
//! probability](abduce_compiler::plan::Factoring).
//!
//! Such factoring is *idle*, and an *idler* is a stranger that waits for it. It lets an explanation do with fewer
//! strangers, which reads better. But it costs a merge for each pair of idlers, so a space gets it only while it has
//! few of them.

use abduce_compiler::term::{Rank, Space};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ground::Request;

/// Merging this many strangers takes some hundredths of a second.
const FEW: usize = 48;

#[derive(Default)]
pub struct Idlers {
    counts: FxHashMap<Space, FxHashMap<Rank, i32>>,
    touched: FxHashSet<Space>,
    merging: FxHashSet<Space>,
}

impl Idlers {
    pub fn count(&mut self, space: Space, rank: Rank, change: i32) {
        let ranks = self.counts.entry(space).or_default();
        *ranks.entry(rank).or_default() += change;
        if ranks[&rank] == 0 {
            ranks.remove(&rank);
        }
        if ranks.is_empty() {
            self.counts.remove(&space);
        }
        self.touched.insert(space);
    }

    /// The requests to make (`true`) and to take back.
    pub fn next_changes(&mut self) -> Vec<(Request, bool)> {
        let change = |space: Space| {
            let is_due = self.counts.get(&space).is_some_and(|ranks| ranks.len() <= FEW);
            let has_changed = if is_due { self.merging.insert(space) } else { self.merging.remove(&space) };
            has_changed.then_some((Request::Merging(space), is_due))
        };
        self.touched.drain().filter_map(change).collect()
    }
}
