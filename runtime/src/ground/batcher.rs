//! Sorts a round's updates into a batch of an arrangement.
//!
//! Differential's own batcher is a merge sort, which moves each update a dozen times in a large round.
//! Keys here are uniform hashes, so one pass on their top bits leaves buckets that fit the cache.

use abduce_compiler::term::Fingerprint;
use differential_dataflow::batcher::merge::Sealer;
use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::consolidation::consolidate_updates;
use differential_dataflow::lattice::Lattice;
use differential_dataflow::trace::implementations::ValBuilder;
use timely::progress::frontier::AntichainRef;
use timely::progress::{Antichain, Timestamp};

use super::distinct::Diff;

type Update<V, T> = ((Fingerprint, V), T, Diff);
type Builder<V, T> = ValBuilder<Fingerprint, V, T, Diff>;

pub struct Buckets<V, T> {
    chunks: Vec<Vec<Update<V, T>>>,
    /// The least times of the updates that the last batch left behind.
    kept: Antichain<T>,
}

/// How many updates a bucket should hold on average.
const BUCKET: usize = 64;
/// With more buckets than this, their ends no longer fit the cache while they are filled.
const MOST_BUCKETS: usize = 1 << 11;

impl<V, T> Default for Buckets<V, T> {
    fn default() -> Self {
        Buckets { chunks: Vec::new(), kept: Antichain::new() }
    }
}

impl<V: Ord + Clone + 'static, T: Timestamp + Lattice> Batcher<Vec<Update<V, T>>> for Buckets<V, T> {
    fn insert(&mut self, updates: &mut Vec<Update<V, T>>) {
        self.chunks.push(std::mem::take(updates));
    }
}

impl<V: Ord + Clone + 'static, T: Timestamp + Lattice> Extract for Buckets<V, T> {
    type Time = T;
    type Output = <Builder<V, T> as Sealer<Vec<Update<V, T>>>>::Output;

    fn extract<'a>(&'a mut self, upper: AntichainRef<'_, T>) -> (Option<Self::Output>, AntichainRef<'a, T>) {
        let count = (self.chunks.iter().map(Vec::len).sum::<usize>() / BUCKET).clamp(1, MOST_BUCKETS);
        let bucket =
            |((key, _), ..): &Update<V, T>| ((u128::from(key.short()) * count as u128) >> 64) as usize;
        let mut sizes = vec![0; count];
        self.chunks.iter().flatten().for_each(|update| sizes[bucket(update)] += 1);

        let (mut buckets, mut later): (Vec<Vec<_>>, _) =
            (sizes.into_iter().map(Vec::with_capacity).collect(), Vec::new());
        self.kept.clear();
        for update in self.chunks.drain(..).flatten() {
            if upper.less_equal(&update.1) {
                self.kept.insert_ref(&update.1);
                later.push(update);
            } else {
                buckets[bucket(&update)].push(update);
            }
        }
        self.chunks.extend((!later.is_empty()).then_some(later));
        buckets.iter_mut().for_each(consolidate_updates);
        (Builder::<V, T>::seal(&mut buckets), self.kept.borrow())
    }
}
