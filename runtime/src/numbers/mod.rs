//! Unknown numbers: which sets of comparisons have values, as rows of the lineage.
//!
//! Grounding treats a comparison on strangers as one more hypothesis. Comparisons that share strangers form a
//! *group*, and for each group this module adds rows that forbid just the sets which no values satisfy. All that
//! comes after it stays Boolean.
//!
//! | file | job |
//! | --- | --- |
//! | [`condition`] | comparisons in a normal form, and how an unknown is eliminated from them |
//! | [`clashes`] | the rows, by eliminating the unknowns of all sets at once |
//! | [`cores`] | those for what is left where that is not exact |
//! | [`solve`] | values for one set |
//! | [`summary`] | one set in few words, for an explanation |

mod clashes;
mod condition;
mod cores;
mod solve;
mod summary;
#[cfg(test)]
mod tests;

use abduce_compiler::builtin::Comparison;
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Fingerprint, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use self::condition::Unknowns;
pub use self::solve::may_hold;
pub use self::summary::{Summary, summarise};
use crate::budget::{Budget, Limit};
use crate::ground::{Assertion, Keyed, Row};

#[derive(Default)]
pub struct Numbers {
    /// Each with the number of times that it is derived.
    assertions: FxHashMap<Fingerprint, (Keyed<Assertion>, i32)>,
    strangers: FxHashMap<Term, Stranger>,
    /// The rows of each group, under its first stranger.
    rows: FxHashMap<Term, Vec<Keyed<Row>>>,
    /// The strangers whose group is out of date.
    stale: Vec<Term>,
}

#[derive(Default)]
struct Stranger {
    assertions: FxHashSet<Fingerprint>,
    /// The first stranger of its group.
    group: Option<Term>,
}

impl Numbers {
    pub fn comparison(&self, key: Fingerprint) -> Option<&Comparison> {
        self.assertions.get(&key).map(|(assertion, _)| &assertion.comparison)
    }

    /// The keys of the comparisons that a stranger is in.
    pub fn comparisons_on(&self, stranger: &Term) -> impl Iterator<Item = Fingerprint> {
        self.strangers.get(stranger).into_iter().flat_map(|stranger| stranger.assertions.iter().copied())
    }

    /// Whether it has met a comparison on integers, be that asserted or not.
    pub fn is_integer(&self, stranger: &Term) -> bool {
        self.comparisons_on(stranger).any(|key| self.comparison(key).is_some_and(Comparison::is_on_integers))
    }

    /// Takes changes to the comparisons, and adds those to the `rows` that follow. At a limit some groups are left
    /// without rows, until the next call.
    pub fn follow(
        &mut self,
        plan: &Plan,
        mut changes: Vec<(Keyed<Assertion>, i32)>,
        rows: &mut Vec<(Keyed<Row>, i32)>,
        budget: &Budget,
    ) -> Result<(), Limit> {
        let Some(rules) = plan.numbers else { return Ok(()) };
        changes.sort_by_key(|&(_, change)| change < 0);
        changes.into_iter().for_each(|(assertion, change)| self.count(assertion, change, rows));
        let mut done = FxHashSet::default();
        while let Some(stranger) = self.stale.last() {
            if self.strangers.contains_key(stranger) && !done.contains(stranger) {
                let (strangers, assertions) = self.group_of(stranger);
                let unknowns = Unknowns::new(strangers, |stranger| self.is_integer(stranger));
                let own = clashes::rows(rules, &unknowns, &assertions, budget)?;
                rows.extend(own.iter().map(|row| (row.clone(), 1)));
                let first = &unknowns.strangers[0];
                for member in &unknowns.strangers {
                    rows.extend(retracted(self.rows.remove(member)));
                    self.strangers.entry(member.clone()).or_default().group = Some(first.clone());
                }
                self.rows.insert(first.clone(), own);
                done.extend(unknowns.strangers);
            }
            self.stale.pop();
        }
        Ok(())
    }

    /// A comparison that comes or goes dissolves the groups of its strangers. Each piece that one falls into has
    /// a stranger of some comparison that went, and so is found again.
    fn count(&mut self, assertion: Keyed<Assertion>, change: i32, rows: &mut Vec<(Keyed<Row>, i32)>) {
        let (_, count) = self.assertions.entry(assertion.key).or_insert((assertion.clone(), 0));
        let was_there = *count > 0;
        *count += change;
        if (*count > 0) == was_there {
            return;
        }
        if was_there {
            self.assertions.remove(&assertion.key);
        }
        for term in assertion.comparison.sum.unknowns() {
            let stranger = self.strangers.entry(term.clone()).or_default();
            if let Some(first) = stranger.group.take() {
                rows.extend(retracted(self.rows.remove(&first)));
                self.stale.push(first);
            }
            match was_there {
                true => stranger.assertions.remove(&assertion.key),
                false => stranger.assertions.insert(assertion.key),
            };
            if stranger.assertions.is_empty() {
                self.strangers.remove(term);
            }
            self.stale.push(term.clone());
        }
    }

    /// The comparisons are in an order that does not depend on when they came.
    fn group_of(&self, stranger: &Term) -> (Vec<Term>, Vec<Keyed<Assertion>>) {
        let (mut strangers, mut keys) = (FxHashSet::from_iter([stranger]), FxHashSet::default());
        let (mut pending, mut assertions) = (vec![stranger], Vec::new());
        while let Some(next) = pending.pop() {
            for key in self.strangers[next].assertions.iter().filter(|&&key| keys.insert(key)) {
                let (assertion, _) = &self.assertions[key];
                pending.extend(assertion.comparison.sum.unknowns().filter(|&other| strangers.insert(other)));
                assertions.push(assertion.clone());
            }
        }
        assertions.sort();
        (strangers.into_iter().cloned().collect(), assertions)
    }
}

fn retracted(rows: Option<Vec<Keyed<Row>>>) -> impl Iterator<Item = (Keyed<Row>, i32)> {
    rows.into_iter().flatten().map(|row| (row, -1))
}
