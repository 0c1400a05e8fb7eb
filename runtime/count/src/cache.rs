use std::sync::{Arc, Mutex};

use abduce_compiler::term::Fingerprint;
use rustc_hash::FxHashMap;

/// What was compiled, by the shape of what it was compiled from. It serves like parts of one formula, other
/// goals, later commits, and the same formula under other probabilities.
///
/// It has two generations. When the young one is full the old one is dropped, with whatever was not
/// used since.
pub struct Cache<T>(Mutex<Generations<T>>);

struct Generations<T> {
    /// Each with its size, in nodes or gates.
    young: FxHashMap<Fingerprint, (Arc<T>, usize)>,
    old: FxHashMap<Fingerprint, (Arc<T>, usize)>,
    young_size: usize,
    largest: usize,
}

/// A generation holds this much, and room for a few of the largest entry.
const CAPACITY: usize = 1 << 16;
/// What an entry costs beside its size.
const OVERHEAD: usize = 32;

impl<T> Default for Cache<T> {
    fn default() -> Cache<T> {
        let (young, old) = Default::default();
        Cache(Mutex::new(Generations { young, old, young_size: 0, largest: 0 }))
    }
}

impl<T> Cache<T> {
    pub fn get(&self, key: Fingerprint) -> Option<Arc<T>> {
        let mut generations = self.0.lock().ok()?;
        if let Some((entry, _)) = generations.young.get(&key) {
            return Some(Arc::clone(entry));
        }
        let (entry, size) = generations.old.remove(&key)?;
        generations.add(key, Arc::clone(&entry), size);
        Some(entry)
    }

    pub fn insert(&self, key: Fingerprint, entry: &Arc<T>, size: usize) {
        if let Ok(mut generations) = self.0.lock() {
            generations.add(key, Arc::clone(entry), size);
        }
    }
}

impl<T> Generations<T> {
    fn add(&mut self, key: Fingerprint, entry: Arc<T>, size: usize) {
        self.largest = self.largest.max(size);
        if self.young_size > CAPACITY + 4 * self.largest {
            (self.old, self.young_size, self.largest) = (std::mem::take(&mut self.young), 0, 0);
        }
        self.young_size += size + OVERHEAD;
        self.young.insert(key, (entry, size));
    }
}
