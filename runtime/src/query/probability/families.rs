//! Which goals have something to gain from being counted together.

use abduce_budget::policy::turns::MANY_ROWS;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::lineage::{ComponentId, Lineage, NodeId, RowId};

/// Whether some rows, with the components of the constraints that they touch, unfold into a large tree.
pub fn is_large(lineage: &Lineage, rows: &[RowId]) -> bool {
    let (graph, mut components) = (&lineage.graph, SmallVec::<[ComponentId; 32]>::new());
    let (mut pending, mut count) = (SmallVec::<[&[RowId]; 32]>::from_slice(&[rows]), rows.len());
    while let Some(rows) = pending.pop().filter(|_| count < MANY_ROWS) {
        for &node in rows.iter().flat_map(|&row| &graph[row].targets).filter(|&&node| !graph[node].denied) {
            let roots =
                graph[node].component.filter(|component| !components.contains(component)).map(|component| {
                    components.push(component);
                    &lineage.components[component].roots[..]
                });
            for below in roots.into_iter().chain([&graph[node].rows[..]]).filter(|rows| !rows.is_empty()) {
                count += below.len();
                pending.push(below);
            }
        }
    }
    count >= MANY_ROWS
}

/// Sorts goals into *families*, which share no atom and no component of the constraints with each other.
pub fn families<Goal: Copy>(lineage: &Lineage, goals: &[(Goal, &[RowId])]) -> Vec<Vec<Goal>> {
    let (graph, mut sets) = (&lineage.graph, UnionFind::<usize>::new(goals.len()));
    let mut first: FxHashMap<Result<ComponentId, NodeId>, usize> = FxHashMap::default();
    for (position, (_, rows)) in goals.iter().enumerate() {
        let mut pending = rows.to_vec();
        while let Some(row) = pending.pop() {
            for &node in graph[row].targets.iter().filter(|&&node| !graph[node].denied) {
                // All that is below a node of a component is in that component.
                let known = first.len();
                sets.union(position, *first.entry(graph[node].component.ok_or(node)).or_insert(position));
                if first.len() > known && graph[node].component.is_none() {
                    pending.extend(&graph[node].rows);
                }
            }
        }
    }
    let mut positions: Vec<usize> = (0..goals.len()).collect();
    positions.sort_by_key(|&position| sets.find_mut(position));
    let members = |family: &[usize]| family.iter().map(|&position| goals[position].0).collect();
    positions.chunk_by(|&a, &b| sets.equiv(a, b)).map(members).collect()
}
