//! The round in which each item is first derived, kept up as facts come and go.
//!
//! This is differential's `distinct`, for a loop that is monotone and runs one epoch at a time. The general operator
//! sorts each item into two traces and replays its history, which would take most of the time and memory of
//! grounding. Here far less will do. The set of items only grows from round to round, so at the end of an epoch no
//! round has a negative number of derivations, and an item is present from the first round that has any.
//!
//! So an item is output in the first round of its history. Suppose that it is derived in rounds 3 and 7, and loses
//! the derivation of round 3. It is then taken back in round 3 and output in round 7. Neither round lies before the
//! change. If the derivation of round 7 is lost as well, the item is taken back there, and the two updates of round 7
//! cancel before anything acts on them.
//!
//! To move an item to another round moves all that follows from it. But rounds only have to keep an item from
//! supporting itself, and for that a later round than its first will do. So a new derivation in an earlier round than
//! the output is counted in the output's round. The item moves only when that round has lost all its derivations.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub type Round = u32;
pub type Diff = i32;

/// For each item, the rounds in which it is derived, in order, and how often.
pub struct Distinct<T> {
    shards: Vec<FxHashMap<T, History>>,
    /// Whether an item must be in its very first round, so that rounds do not depend on earlier epochs.
    is_strict: bool,
}

type History = SmallVec<[(Round, Diff); 2]>;

/// The changes of one round. Once they are many, they are kept by shard.
pub struct Changes<T> {
    few: Vec<(T, Diff)>,
    by_shard: Vec<Vec<(T, Diff)>>,
}

/// With a few million items in all, one shard still fits the cache, and is cheap to copy when it grows.
const SHARDS: usize = 256;

impl<T> Default for Changes<T> {
    fn default() -> Self {
        Changes { few: Vec::new(), by_shard: Vec::new() }
    }
}

impl<T: Hash> Changes<T> {
    #[inline]
    pub fn push(&mut self, item: T, diff: Diff) {
        if !self.by_shard.is_empty() {
            return self.by_shard[shard(&item)].push((item, diff));
        }
        self.few.push((item, diff));
        if self.few.len() > 4 * SHARDS {
            self.by_shard.resize_with(SHARDS, Vec::new);
            std::mem::take(&mut self.few).into_iter().for_each(|(item, diff)| self.push(item, diff));
        }
    }
}

impl<T: Clone + Ord + Hash> Distinct<T> {
    pub fn new(is_strict: bool) -> Distinct<T> {
        Distinct { shards: (0..SHARDS).map(|_| FxHashMap::default()).collect(), is_strict }
    }

    /// Takes changes of one round, after those of the rounds before it. Gains may come in several calls. But if the
    /// round has any loss, all its changes must come in one call.
    pub fn update(&mut self, round: Round, changes: Changes<T>, mut output: impl FnMut(&T, Round, Diff)) {
        let by_shard =
            changes.by_shard.into_iter().enumerate().map(|(shard, changes)| (Some(shard), changes));
        for (known_shard, mut changes) in by_shard.chain([(None, changes.few)]) {
            // A gain and a loss that cancel would otherwise chase each other round a cycle.
            if changes.iter().any(|&(_, diff)| diff < 0) {
                differential_dataflow::consolidation::consolidate(&mut changes);
            }
            for (item, diff) in changes {
                let entry = self.shards[known_shard.unwrap_or_else(|| shard(&item))].entry(item);
                change(entry, round, diff, self.is_strict, &mut output);
            }
        }
    }
}

#[inline]
fn change<T>(
    entry: Entry<T, History>,
    round: Round,
    diff: Diff,
    is_strict: bool,
    output: &mut impl FnMut(&T, Round, Diff),
) {
    let mut known = match entry {
        Entry::Occupied(known) => known,
        Entry::Vacant(slot) => slot.insert_entry(History::new()),
    };
    let first = |history: &History| history.first().map(|&(round, _)| round);
    let before = first(known.get());
    add(known.get_mut(), before.filter(|_| !is_strict).map_or(round, |first| first.max(round)), diff);
    let after = first(known.get());
    if before != after {
        before.into_iter().for_each(|round| output(known.key(), round, -1));
        after.into_iter().for_each(|round| output(known.key(), round, 1));
    }
    if after.is_none() {
        known.remove();
    }
}

#[inline]
fn add(history: &mut History, round: Round, diff: Diff) {
    match history.binary_search_by_key(&round, |&(round, _)| round) {
        Ok(position) if history[position].1 == -diff => _ = history.remove(position),
        Ok(position) => history[position].1 += diff,
        Err(position) => history.insert(position, (round, diff)),
    }
}

/// A hash table takes its slot from the lowest bits of a hash and its tag from the highest, so the shard is taken
/// from the bits between.
fn shard(item: &impl Hash) -> usize {
    (std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, item) >> 40) as usize % SHARDS
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    type Counts = BTreeMap<(u8, Round), Diff>;

    /// Calls `check` after each of some random epochs, with the derivations and the output.
    fn follow(mut distinct: Distinct<u8>, mut check: impl FnMut(&Counts, &Counts)) {
        let (mut random, mut derived, mut given) =
            (fastrand::Rng::with_seed(1), Counts::new(), Counts::new());
        for _epoch in 0..200 {
            for round in 0..5 {
                let mut changes = Changes::default();
                for item in (0..4).filter(|_| random.bool()).collect::<Vec<u8>>() {
                    let (count, wanted) =
                        (derived.entry((item, round)).or_default(), random.i32(-2..3).max(0));
                    changes.push(item, wanted + 1);
                    changes.push(item, -1 - std::mem::replace(count, wanted));
                }
                distinct.update(round, changes, |&item, at, diff| {
                    assert!(at >= round);
                    *given.entry((item, at)).or_default() += diff;
                });
            }
            derived.retain(|_, count| *count != 0);
            given.retain(|_, count| *count != 0);
            check(&derived, &given);
        }
    }

    fn firsts(derived: &Counts) -> Counts {
        (0..4).filter_map(|item| derived.keys().find(|key| key.0 == item)).map(|&key| (key, 1)).collect()
    }

    #[test]
    fn a_strict_output_is_at_the_first_round_that_derives_an_item() {
        follow(Distinct::new(true), |derived, given| assert_eq!(*given, firsts(derived)));
    }

    #[test]
    fn any_other_is_there_once_and_no_earlier() {
        let mut stayed = 0;
        follow(Distinct::new(false), |derived, given| {
            let firsts = firsts(derived);
            assert_eq!(given.len(), firsts.len());
            for ((&(item, round), &count), first) in given.iter().zip(firsts.keys()) {
                assert!(item == first.0 && round >= first.1 && count == 1);
                stayed += usize::from(round > first.1);
            }
        });
        assert!(stayed > 0);
    }
}
