//! Describes explanations without strangers, whose members have the same words every time.

use abduce_compiler::term::Renaming;
use rustc_hash::{FxHashMap, FxHashSet};

use super::explanation::Outcome;
use super::reporter::Reporter;
use crate::lineage::NodeId;
use crate::query::Explanation as Found;
use crate::results::packed::{Entry, Member, Pack};

impl Reporter<'_> {
    /// Each member is described and put in its place once for the whole list.
    pub(super) fn pack(&self, list: &[Found]) -> Pack {
        let (plan, graph, mut pack) = (self.view.plan, &self.view.lineage.graph, Pack::default());
        let mut members = Vec::new();

        let outcomes = FxHashSet::from_iter(list.iter().flat_map(|found| &found.outcomes).copied());
        let with_row = |outcome @ (node, _): (NodeId, u32)| {
            let rows = graph[node].uses.iter().map(|&row| &*graph[row].row);
            (rows.min_by_key(|row| (row.rule, &row.values)).expect("a choice has a row"), outcome)
        };
        let mut outcomes = Vec::from_iter(outcomes.into_iter().map(with_row));
        outcomes.sort_by_key(|&(row, (_, annotation))| (row.rule, &row.values, annotation));
        let mut outcome_places = FxHashMap::default();
        for (row, outcome @ (_, annotation)) in outcomes {
            outcome_places.insert(outcome, members.len());
            members.push(match self.outcome(row, annotation, &mut Renaming::default()) {
                Outcome::Relaxed(instance) => Member::Relaxed(append(&mut pack.relaxed, instance)),
                Outcome::Chosen(chosen) => Member::Chosen(append(&mut pack.chosen, chosen)),
            });
        }

        let atoms = FxHashSet::from_iter(list.iter().flat_map(|found| &found.hypotheses).copied());
        let mut atoms = Vec::from_iter(atoms.into_iter().map(|node| (graph.term(plan, node), node)));
        atoms.sort_by(|(a, _), (b, _)| a.as_callable().cmp(&b.as_callable()));
        let mut atom_places = FxHashMap::default();
        for (atom, node) in atoms {
            atom_places.insert(node, members.len());
            members.push(Member::Abduced(append(&mut pack.abduced, atom.to_string())));
        }

        let entry = |found: &Found| {
            let mut places = Vec::from_iter(found.outcomes.iter().map(|outcome| outcome_places[outcome]));
            places.extend(found.hypotheses.iter().map(|node| atom_places[node]));
            places.sort_unstable();
            Entry {
                probability: found.probability.to_f64(),
                log10: found.probability.underflow(),
                members: places.into_iter().map(|place| members[place]).collect(),
                alternatives: self.alternatives(found, Clone::clone),
            }
        };
        Pack { entries: list.iter().map(entry).collect(), ..pack }
    }
}

fn append<T>(list: &mut Vec<T>, item: T) -> u32 {
    list.push(item);
    list.len() as u32 - 1
}
