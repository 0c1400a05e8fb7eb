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
//! | [`orders`] | fewer rows, for integers that are only ordered |
//! | [`cells`] | rows for the conditions whose unknowns cannot be eliminated exactly |
//! | [`solve`] | values for one set |
//! | [`summary`] | one set in few words, for an explanation |

mod cells;
mod clashes;
mod condition;
mod orders;
mod solve;
mod summary;
#[cfg(test)]
mod tests;

use abduce_budget::{Budget, Limit};
use abduce_compiler::builtin::Comparison;
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Fingerprint, Term};
use rustc_hash::{FxHashMap, FxHashSet};

use self::condition::Unknowns;
pub use self::solve::may_hold;
pub use self::summary::{Summary, summarise};
use crate::ground::{Assertion, Keyed, Row};

#[derive(Default)]
pub struct Numbers {
    /// The comparisons, each with the number of times that it is derived.
    assertions: FxHashMap<Fingerprint, (Keyed<Assertion>, i32)>,
    /// For each stranger, the keys of the comparisons that it is in.
    strangers: FxHashMap<Term, FxHashSet<Fingerprint>>,
    /// For each stranger, the first stranger of its group. The group's rows are kept under that one.
    firsts: FxHashMap<Term, Term>,
    rows: FxHashMap<Term, Vec<Keyed<Row>>>,
}

impl Numbers {
    pub fn comparison(&self, key: Fingerprint) -> Option<&Comparison> {
        self.assertions.get(&key).map(|(assertion, _)| &assertion.comparison)
    }

    /// The keys of the comparisons that a stranger is in.
    pub fn comparisons_on(&self, stranger: &Term) -> impl Iterator<Item = Fingerprint> {
        self.strangers.get(stranger).into_iter().flatten().copied()
    }

    /// Whether the stranger is in a comparison on integers, whether or not a solution asserts that comparison.
    pub fn is_integer(&self, stranger: &Term) -> bool {
        self.comparisons_on(stranger).any(|key| self.comparison(key).is_some_and(Comparison::is_on_integers))
    }

    /// Takes changes to the comparisons, and adds the changes that follow to `rows`. After a limit has stopped this,
    /// `self` is of no further use.
    pub fn follow(
        &mut self,
        plan: &Plan,
        mut changes: Vec<(Keyed<Assertion>, i32)>,
        rows: &mut Vec<(Keyed<Row>, i32)>,
        budget: &Budget,
    ) -> Result<(), Limit> {
        let Some(rules) = plan.numbers else { return Ok(()) };
        changes.sort_by_key(|&(_, change)| change < 0);
        // If a group falls apart, each of its components has a stranger of some comparison that went. So the touched
        // strangers lead to every group that has changed.
        let touched: Vec<Term> =
            changes.into_iter().flat_map(|(assertion, change)| self.count(assertion, change)).collect();
        for first in touched.iter().filter_map(|stranger| self.firsts.remove(stranger)) {
            rows.extend(self.rows.remove(&first).into_iter().flatten().map(|row| (row, -1)));
        }
        for stranger in touched {
            if self.strangers.contains_key(&stranger) && !self.firsts.contains_key(&stranger) {
                let (strangers, assertions) = self.group_of(&stranger);
                let unknowns = Unknowns::new(strangers, |stranger| self.is_integer(stranger));
                let (first, own) =
                    (&unknowns.strangers[0], clashes::rows(rules, &unknowns, &assertions, budget)?);
                rows.extend(own.iter().map(|row| (row.clone(), 1)));
                self.rows.insert(first.clone(), own);
                self.firsts.extend(unknowns.strangers.iter().map(|member| (member.clone(), first.clone())));
            }
        }
        Ok(())
    }

    /// Returns the comparison's strangers, if it comes or goes.
    fn count(&mut self, assertion: Keyed<Assertion>, change: i32) -> Vec<Term> {
        let (_, count) = self.assertions.entry(assertion.key).or_insert((assertion.clone(), 0));
        let was_there = *count > 0;
        *count += change;
        if (*count > 0) == was_there {
            return Vec::new();
        }
        if was_there {
            self.assertions.remove(&assertion.key);
        }
        for stranger in assertion.comparison.sum.unknowns() {
            let keys = self.strangers.entry(stranger.clone()).or_default();
            _ = if was_there { keys.remove(&assertion.key) } else { keys.insert(assertion.key) };
            if keys.is_empty() {
                self.strangers.remove(stranger);
            }
        }
        assertion.comparison.sum.unknowns().cloned().collect()
    }

    /// The comparisons are in an order that does not depend on when they came.
    fn group_of(&self, stranger: &Term) -> (Vec<Term>, Vec<Keyed<Assertion>>) {
        let (mut strangers, mut keys) = (FxHashSet::from_iter([stranger]), FxHashSet::default());
        let (mut pending, mut assertions) = (vec![stranger], Vec::new());
        while let Some(next) = pending.pop() {
            for key in self.strangers[next].iter().filter(|&&key| keys.insert(key)) {
                let (assertion, _) = &self.assertions[key];
                pending.extend(assertion.comparison.sum.unknowns().filter(|&other| strangers.insert(other)));
                assertions.push(assertion.clone());
            }
        }
        assertions.sort();
        (strangers.into_iter().cloned().collect(), assertions)
    }
}
