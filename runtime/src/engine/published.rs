//! The results as they were last reported, so that a commit can tell what changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce_compiler::program::Program;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::query::GoalKey;
use crate::results::GoalResult;

#[derive(Clone, Debug, Default)]
pub struct Update {
    pub changed: Vec<Arc<GoalResult>>,
    pub removed: Vec<String>,
}

#[derive(Default)]
pub struct Published {
    results: BTreeMap<GoalKey, Arc<GoalResult>>,
    /// For each goal, how many statements ask it, and its result. Kept only if there are several statements.
    copies: FxHashMap<String, (usize, Arc<GoalResult>)>,
}

impl Published {
    /// In program order. A goal that several `query` statements ask is listed once.
    pub fn results(&self, program: &Program) -> Vec<Arc<GoalResult>> {
        let mut seen = FxHashSet::default();
        let is_listed = |(key, result): &(&GoalKey, &'_ Arc<GoalResult>)| {
            program.goals[key.0].family.is_none()
                || !self.has_copies(result)
                || seen.insert(result.goal.clone())
        };
        let mut listed: Vec<_> = self.results.iter().filter(is_listed).collect();
        listed.sort_by_key(|(key, result)| outsider(program, key, result));
        listed.into_iter().map(|(_, result)| Arc::clone(result)).collect()
    }

    pub fn update(
        &mut self,
        program: &Program,
        mut fresh: Vec<(GoalKey, Arc<GoalResult>)>,
        mut dropped: Vec<GoalKey>,
    ) -> Update {
        fresh.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        dropped.sort_unstable();
        dropped.retain(|key| fresh.binary_search_by(|(other, _)| other.cmp(key)).is_err());

        fresh.sort_by(|a, b| outsider(program, &a.0, &a.1).cmp(&outsider(program, &b.0, &b.1)));
        if program.goals.len() > 1 && self.copies.is_empty() {
            let only = |result: &Arc<GoalResult>| (result.goal.clone(), (1, Arc::clone(result)));
            self.copies.extend(self.results.values().map(only));
        }

        let mut update = Update::default();
        for (key, result) in fresh {
            let mut before = self.results.insert(key, Arc::clone(&result));
            if program.goals.len() > 1 {
                let (copies, shown) =
                    self.copies.entry(result.goal.clone()).or_insert((0, Arc::clone(&result)));
                let (was_asked, is_new) = (*copies > 0, before.is_none());
                *copies += usize::from(is_new);
                before = was_asked.then(|| std::mem::replace(shown, Arc::clone(&result)));
            }
            if before.is_none_or(|before| before != result) {
                update.changed.push(result);
            }
        }
        for result in dropped.iter().filter_map(|key| self.results.remove(key)) {
            match self.copies.get_mut(&result.goal) {
                Some((copies, _)) if *copies > 1 => *copies -= 1,
                _ => {
                    self.copies.remove(&result.goal);
                    update.removed.push(result.goal.clone());
                }
            }
        }
        update
    }

    fn has_copies(&self, result: &GoalResult) -> bool {
        self.copies.get(&result.goal).is_some_and(|&(copies, _)| copies > 1)
    }
}

/// Goals from outside the program go by their text, since their statements come in any order.
fn outsider<'a>(program: &Program, (goal, _): &GoalKey, result: &'a GoalResult) -> Option<&'a str> {
    program.is_asked_from_outside(*goal).then_some(&result.goal)
}
