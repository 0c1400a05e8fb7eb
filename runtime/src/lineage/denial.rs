//! Unit propagation from the hard constraints, kept up under change.
//!
//! "A constraint is violated" is false, so each of its rows is. A row that consists of one atom passes
//! that on: the atom is *denied*, and each of its rows is false in turn. Counting who denies a node is
//! not enough on a cycle, so a node that loses a denier is first cleared, with all that hangs on it, and
//! then denied again if a denier is left.

use rustc_hash::FxHashSet;

use super::graph::{Graph, NodeId, RowId};
use crate::ground::LinkKind;

pub struct Denials {
    /// The nodes that are denied now and were not, or the reverse.
    pub flipped: Vec<NodeId>,
    pub support_changed: bool,
}

pub fn update(graph: &mut Graph, added: &[RowId], removed: &[RowId]) -> Denials {
    let mut recount = |rows: &[RowId], change: i32| -> Vec<NodeId> {
        let targets: Vec<NodeId> = rows
            .iter()
            .filter(|&&row| graph[graph[row].head].denied)
            .filter_map(|&row| graph.passed_to(row))
            .collect();
        targets
            .iter()
            .for_each(|&node| graph[node].deniers = graph[node].deniers.wrapping_add_signed(change));
        targets
    };
    let (mut candidates, mut suspects) = (recount(added, 1), recount(removed, -1));
    let support_changed = !candidates.is_empty() || !suspects.is_empty();

    let mut cleared = FxHashSet::default();
    while let Some(node) = suspects.pop() {
        if graph[node].denied {
            set(graph, node, false, &mut suspects);
            cleared.insert(node);
            candidates.push(node);
        }
    }
    let mut flipped = Vec::new();
    while let Some(node) = candidates.pop() {
        if !graph[node].denied && graph[node].deniers > 0 {
            set(graph, node, true, &mut candidates);
            flipped.extend((!cleared.remove(&node)).then_some(node));
        }
    }
    flipped.extend(cleared);
    Denials { flipped, support_changed }
}

fn set(graph: &mut Graph, node: NodeId, denied: bool, affected: &mut Vec<NodeId>) {
    graph[node].denied = denied;
    for position in 0..graph[node].rows.len() {
        if let Some(target) = graph.passed_to(graph[node].rows[position]) {
            graph[target].deniers = graph[target].deniers.wrapping_add_signed(if denied { 1 } else { -1 });
            affected.push(target);
        }
    }
}

impl Graph {
    /// The node that is false if this row is.
    pub(super) fn passed_to(&self, row: RowId) -> Option<NodeId> {
        let [link] = &self[row].row.links[..] else { return None };
        (!link.negated && matches!(link.kind, LinkKind::Atom | LinkKind::Hypothesis))
            .then(|| self[row].targets[0])
    }

    /// The row of a constraint from which the denial of `node` comes by the shortest way.
    pub fn denier<K: Ord>(&self, node: NodeId, rank: impl Fn(RowId) -> K) -> Option<RowId> {
        let (mut seen, mut layer) = (FxHashSet::from_iter([node]), vec![node]);
        while !layer.is_empty() {
            let users = layer.iter().flat_map(|&node| self[node].uses.iter().copied());
            let deniers: Vec<RowId> =
                users.filter(|&row| self[self[row].head].denied && self.passed_to(row).is_some()).collect();

            if let Some(&row) =
                deniers.iter().filter(|&&row| self[self[row].head].is_root).min_by_key(|&&row| rank(row))
            {
                return Some(row);
            }
            layer = deniers.iter().map(|&row| self[row].head).filter(|&head| seen.insert(head)).collect();
        }
        None
    }
}
