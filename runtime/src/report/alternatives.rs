//! The other minimal sets of hypotheses that show an explanation.
//!
//! Independent components of the constraints each have their own. The sets of the whole are put in the order that a single
//! component would give them, so they do not depend on how the constraints fall into components: that without the last name first.

use std::collections::BTreeSet;

use abduce_compiler::term::Term;

use super::reporter::Reporter;
use crate::lineage::{MOST_ALTERNATIVES, NodeId};
use crate::query::Explanation;

type Set = BTreeSet<Term>;

impl Reporter<'_> {
    /// Those that differ from the explanation's own only in what is named. `name` gives a stranger its number.
    pub(super) fn alternatives(
        &self,
        found: &Explanation,
        mut name: impl FnMut(&Term) -> Term,
    ) -> Vec<Vec<String>> {
        if found.swaps.is_empty() {
            return Vec::new();
        }
        let set = |nodes: &Vec<NodeId>| -> Set {
            nodes.iter().map(|&node| self.view.lineage.graph.term(self.view.plan, node)).collect()
        };
        let mut swaps: Vec<(Set, Vec<Set>)> = found
            .swaps
            .iter()
            .map(|swap| (set(&swap.given), swap.others.iter().map(set).collect()))
            .collect();
        for (given, others) in &mut swaps {
            others.retain(|other| other.symmetric_difference(given).all(|atom| !atom.has_strangers()));
        }
        swaps.retain(|(_, others)| !others.is_empty());
        swaps.sort_by_cached_key(|(given, others)| others[0].symmetric_difference(given).last().cloned());

        let mut sets = vec![set(&found.hypotheses)];
        for (given, others) in swaps.iter().take(MOST_ALTERNATIVES) {
            let swapped = sets.iter().flat_map(|set| others.iter().map(move |other| &(set - given) | other));
            sets.extend(swapped.collect::<Vec<Set>>());
            sets.sort_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
            sets.truncate(1 + MOST_ALTERNATIVES);
        }
        let texts = |set: &Set| {
            let mut atoms: Vec<Term> = set.iter().map(&mut name).collect();
            atoms.sort_by(|a, b| a.as_callable().cmp(&b.as_callable()));
            atoms.iter().map(Term::to_string).collect()
        };
        sets[1..].iter().map(texts).collect()
    }
}
