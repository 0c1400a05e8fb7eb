//! The independent parts of the constraints.
//!
//! A *root* is a row that must be false and does not simply pass that on. Roots that reach a common node
//! are in one part. A part that a change reaches is dissolved, and its roots are grouped anew.

use smallvec::SmallVec;

use super::graph::{Graph, NodeId, PartId, RowId};
use super::slab::Slab;
use crate::ground::Space;

pub struct Part {
    pub space: Space,
    pub roots: SmallVec<[RowId; 4]>,
    nodes: SmallVec<[NodeId; 4]>,
    is_new: bool,
}

#[derive(Default)]
pub struct PartIndex {
    parts: Slab<PartId, Part>,
}

struct Regrouping<'a> {
    parts: &'a mut Slab<PartId, Part>,
    graph: &'a mut Graph,
    /// The nodes whose part changes.
    touched: &'a mut Vec<NodeId>,
    ended: Vec<(PartId, Space)>,
    new: Vec<PartId>,
}

impl std::ops::Index<PartId> for PartIndex {
    type Output = Part;

    fn index(&self, part: PartId) -> &Part {
        &self.parts[part]
    }
}

impl PartIndex {
    /// Regroups around changed rows and nodes. Returns the parts that ended and those that began, which
    /// may have the same ids.
    pub(super) fn update(
        &mut self,
        graph: &mut Graph,
        mut rows: Vec<RowId>,
        touched: &mut Vec<NodeId>,
    ) -> (Vec<(PartId, Space)>, Vec<PartId>) {
        let stale: Vec<PartId> = rows
            .iter()
            .filter_map(|&row| graph[row].part)
            .chain(touched.iter().filter_map(|&node| graph[node].part))
            .collect();
        let mut regrouping =
            Regrouping { parts: &mut self.parts, graph, touched, ended: Vec::new(), new: Vec::new() };
        stale.into_iter().for_each(|part| regrouping.dissolve(part, &mut rows));
        let mut pending = Vec::new();
        rows.into_iter().for_each(|row| regrouping.grow_from(row, &mut pending));

        let Regrouping { parts, touched, ended, mut new, .. } = regrouping;
        new.retain(|&part| parts.get(part).is_some() && std::mem::take(&mut parts[part].is_new));
        new.iter().for_each(|&part| touched.extend(&parts[part].nodes));
        (ended, new)
    }
}

impl Regrouping<'_> {
    fn dissolve(&mut self, id: PartId, roots: &mut Vec<RowId>) {
        let Some(part) = self.parts.remove(id) else { return };
        self.label(&part, None);
        self.ended.push((id, part.space));
        self.touched.extend(part.nodes);
        roots.extend(part.roots);
    }

    fn grow_from(&mut self, root: RowId, pending: &mut Vec<NodeId>) {
        let graph = &*self.graph;
        let is_root = graph[graph[root].head].denied
            && graph.is_live(root)
            && graph.passed_to(root).is_none()
            && !graph.is_void(root);
        if !is_root || graph[root].part.is_some() {
            return;
        }
        pending.extend(&graph[root].targets);
        let mut id = self.parts.insert(Part {
            space: graph[root].row.space,
            roots: smallvec::smallvec![root],
            nodes: SmallVec::new(),
            is_new: true,
        });
        self.new.push(id);
        self.graph[root].part = Some(id);
        while let Some(node) = pending.pop() {
            match self.graph[node].part {
                Some(other) if other != id => id = self.merge(id, other),
                None if !self.graph[node].denied => {
                    self.graph[node].part = Some(id);
                    self.parts[id].nodes.push(node);
                    let graph = &*self.graph;
                    pending.extend(
                        graph[node]
                            .rows
                            .iter()
                            .filter(|&&row| !graph.is_void(row))
                            .flat_map(|&row| &graph[row].targets),
                    );
                }
                _ => {}
            }
        }
    }

    /// Moves the smaller part into the larger, and returns that.
    fn merge(&mut self, new: PartId, other: PartId) -> PartId {
        if !std::mem::replace(&mut self.parts[other].is_new, true) {
            self.ended.push((other, self.parts[other].space));
            self.new.push(other);
        }
        let size = |part: PartId| self.parts[part].nodes.len() + self.parts[part].roots.len();
        let (small, large) = if size(new) < size(other) { (new, other) } else { (other, new) };
        let moved = self.parts.remove(small).expect("a part that a node is in");
        self.label(&moved, Some(large));
        self.parts[large].roots.extend(moved.roots);
        self.parts[large].nodes.extend(moved.nodes);
        large
    }

    fn label(&mut self, part: &Part, label: Option<PartId>) {
        part.roots.iter().for_each(|&root| self.graph[root].part = label);
        part.nodes.iter().for_each(|&node| self.graph[node].part = label);
    }
}
