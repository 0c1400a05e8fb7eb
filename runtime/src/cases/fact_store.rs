//! The facts of one process's cases.

use std::sync::Arc;

use abduce_budget::policy::limits::LEAST_GONE_CASES;
use abduce_compiler::program::Program;
use rustc_hash::{FxHashMap, FxHashSet};

use super::CaseChange;
use crate::session::{Change, Given};

pub struct FactStore {
    shared: FxHashSet<Given>,
    cases: FxHashMap<Arc<str>, CaseFacts>,
    touched: Vec<Arc<str>>,
    reaches_all: bool,
    /// The cases that have gone in this generation, and how many generations came before.
    gone: usize,
    generation: u64,
}

#[derive(Default)]
struct CaseFacts {
    /// Each with whether it came or went, the latest last.
    changes: Vec<(Given, bool)>,
    is_touched: bool,
}

/// A shorter name goes first, so that `c9` comes before `c10`.
pub fn case_order(case: &str) -> (usize, &str) {
    (case.len(), case)
}

impl FactStore {
    pub fn new(program: &Program) -> FactStore {
        let shared = Given::stated(program).collect();
        FactStore {
            shared,
            cases: FxHashMap::default(),
            touched: Vec::new(),
            reaches_all: false,
            gone: 0,
            generation: 0,
        }
    }

    /// Returns what really changes for all cases.
    pub fn accept(&mut self, changes: Vec<CaseChange>) -> Vec<Change> {
        let mut for_all = Vec::new();
        for change in changes {
            match change {
                (Some(name), Change::Atom(given, comes)) => self.touch(name).changes.push((given, comes)),
                (None, Change::Atom(ref given, true)) if !self.shared.insert(given.clone()) => {}
                (None, Change::Atom(ref given, false)) if !self.shared.remove(given) => {}
                (_, change) => for_all.push(change),
            }
        }
        self.reaches_all |= !for_all.is_empty();
        for_all
    }

    pub fn mark(&mut self, name: Arc<str>) {
        self.touch(name);
    }

    /// The cases that changes have reached, in order. Each is to be [taken](Self::take).
    pub fn take_touched(&mut self) -> Vec<Arc<str>> {
        let mut names = std::mem::take(&mut self.touched);
        if std::mem::take(&mut self.reaches_all) {
            names = self.cases.keys().cloned().collect();
        }
        names.sort_unstable_by(|a, b| case_order(a).cmp(&case_order(b)));
        names
    }

    /// What a case has beside what all share, in an order of its own, or `None` if the case is gone.
    pub fn take(&mut self, name: &str) -> Option<Vec<Given>> {
        let CaseFacts { changes, is_touched } = self.cases.get_mut(name)?;
        *is_touched = false;
        changes.reverse();
        changes.sort_by_key(|(given, _)| (given.atom.values.key, given.role));
        changes.dedup_by(|earlier, latest| earlier.0 == latest.0);
        changes.retain(|&(_, comes)| comes);
        if changes.is_empty() {
            self.cases.remove(name);
            self.gone += 1;
            if self.gone >= LEAST_GONE_CASES.max(self.cases.len() + self.shared.len()) {
                (self.gone, self.generation) = (0, self.generation + 1);
            }
            return None;
        }
        Some(
            changes
                .iter()
                .map(|(given, _)| given)
                .filter(|given| !self.shared.contains(given))
                .cloned()
                .collect(),
        )
    }

    /// Rises whenever more cases have gone than there are cases and shared facts left. What workers remember is then
    /// mostly about cases that have gone, and learning the rest again costs about as much as those cases did.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    fn touch(&mut self, name: Arc<str>) -> &mut CaseFacts {
        let case = self.cases.entry(Arc::clone(&name)).or_default();
        if !std::mem::replace(&mut case.is_touched, true) {
            self.touched.push(name);
        }
        case
    }
}
