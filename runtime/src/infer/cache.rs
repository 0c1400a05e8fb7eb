use std::sync::{Arc, Mutex};

use abduce_compiler::term::Fingerprint;
use rustc_hash::FxHashMap;

use crate::diagram::Diagram;

/// Diagrams by the shape of their knots. It serves like parts of one formula, other goals, later
/// commits, and the same formula under other probabilities.
///
/// It has two generations. When the young one is full the old one is dropped, with whatever was not
/// used since.
#[derive(Default)]
pub struct Cache(Mutex<Generations>);

#[derive(Default)]
struct Generations {
    young: FxHashMap<Fingerprint, Arc<Diagram>>,
    old: FxHashMap<Fingerprint, Arc<Diagram>>,
    young_nodes: usize,
    largest: usize,
}

/// A generation holds this many nodes, and room for a few of the largest diagram.
const NODES: usize = 1 << 16;
/// What an entry costs beside its nodes, in nodes.
const OVERHEAD: usize = 32;

impl Cache {
    pub fn get(&self, key: Fingerprint) -> Option<Arc<Diagram>> {
        let mut generations = self.0.lock().ok()?;
        if let Some(diagram) = generations.young.get(&key) {
            return Some(Arc::clone(diagram));
        }
        let diagram = generations.old.remove(&key)?;
        generations.add(key, Arc::clone(&diagram));
        Some(diagram)
    }

    pub fn insert(&self, key: Fingerprint, diagram: &Arc<Diagram>) {
        if let Ok(mut generations) = self.0.lock() {
            generations.add(key, Arc::clone(diagram));
        }
    }
}

impl Generations {
    fn add(&mut self, key: Fingerprint, diagram: Arc<Diagram>) {
        self.largest = self.largest.max(diagram.len());
        if self.young_nodes > NODES + 4 * self.largest {
            *self = Generations { old: std::mem::take(&mut self.young), ..Generations::default() };
        }
        self.young_nodes += diagram.len() + OVERHEAD;
        self.young.insert(key, diagram);
    }
}
