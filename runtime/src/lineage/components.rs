//! The independent components of the constraints.
//!
//! A *root* is a row that must be false and does not simply pass that on. Roots that reach a common node
//! are in one component. A component that a change reaches is dissolved, and its roots are grouped anew.

use smallvec::SmallVec;

use super::graph::{ComponentId, Graph, NodeId, RowId};
use super::slab::Slab;
use crate::ground::Space;

pub struct Component {
    pub space: Space,
    pub roots: SmallVec<[RowId; 4]>,
    nodes: SmallVec<[NodeId; 4]>,
    is_new: bool,
}

#[derive(Default)]
pub struct ComponentIndex {
    components: Slab<ComponentId, Component>,
}

struct Regrouping<'a> {
    components: &'a mut Slab<ComponentId, Component>,
    graph: &'a mut Graph,
    /// The nodes whose component changes.
    touched: &'a mut Vec<NodeId>,
    ended: Vec<(ComponentId, Space)>,
    new: Vec<ComponentId>,
}

impl std::ops::Index<ComponentId> for ComponentIndex {
    type Output = Component;

    fn index(&self, component: ComponentId) -> &Component {
        &self.components[component]
    }
}

impl ComponentIndex {
    /// Regroups around changed rows and nodes. Returns the components that ended and those that began, which
    /// may have the same ids.
    pub(super) fn update(
        &mut self,
        graph: &mut Graph,
        mut rows: Vec<RowId>,
        touched: &mut Vec<NodeId>,
    ) -> (Vec<(ComponentId, Space)>, Vec<ComponentId>) {
        let stale: Vec<ComponentId> = rows
            .iter()
            .filter_map(|&row| graph[row].component)
            .chain(touched.iter().filter_map(|&node| graph[node].component))
            .collect();
        let mut regrouping = Regrouping {
            components: &mut self.components,
            graph,
            touched,
            ended: Vec::new(),
            new: Vec::new(),
        };
        stale.into_iter().for_each(|component| regrouping.dissolve(component, &mut rows));
        let mut pending = Vec::new();
        rows.into_iter().for_each(|row| regrouping.grow_from(row, &mut pending));

        let Regrouping { components, touched, ended, mut new, .. } = regrouping;
        new.retain(|&component| {
            components.get(component).is_some() && std::mem::take(&mut components[component].is_new)
        });
        new.iter().for_each(|&component| touched.extend(&components[component].nodes));
        (ended, new)
    }
}

impl Regrouping<'_> {
    fn dissolve(&mut self, id: ComponentId, roots: &mut Vec<RowId>) {
        let Some(component) = self.components.remove(id) else { return };
        self.label(&component, None);
        self.ended.push((id, component.space));
        self.touched.extend(component.nodes);
        roots.extend(component.roots);
    }

    fn grow_from(&mut self, root: RowId, pending: &mut Vec<NodeId>) {
        let graph = &*self.graph;
        let is_root = graph[graph[root].head].denied
            && graph.is_live(root)
            && graph.passed_to(root).is_none()
            && !graph.is_void(root);
        if !is_root || graph[root].component.is_some() {
            return;
        }
        pending.extend(&graph[root].targets);
        let mut id = self.components.insert(Component {
            space: graph[root].row.space,
            roots: smallvec::smallvec![root],
            nodes: SmallVec::new(),
            is_new: true,
        });
        self.new.push(id);
        self.graph[root].component = Some(id);
        while let Some(node) = pending.pop() {
            match self.graph[node].component {
                Some(other) if other != id => id = self.merge(id, other),
                None if !self.graph[node].denied => {
                    self.graph[node].component = Some(id);
                    self.components[id].nodes.push(node);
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

    /// Moves the smaller component into the larger, and returns that.
    fn merge(&mut self, new: ComponentId, other: ComponentId) -> ComponentId {
        if !std::mem::replace(&mut self.components[other].is_new, true) {
            self.ended.push((other, self.components[other].space));
            self.new.push(other);
        }
        let size = |component: ComponentId| {
            self.components[component].nodes.len() + self.components[component].roots.len()
        };
        let (small, large) = if size(new) < size(other) { (new, other) } else { (other, new) };
        let moved = self.components.remove(small).expect("a component that a node is in");
        self.label(&moved, Some(large));
        self.components[large].roots.extend(moved.roots);
        self.components[large].nodes.extend(moved.nodes);
        large
    }

    fn label(&mut self, component: &Component, label: Option<ComponentId>) {
        component.roots.iter().for_each(|&root| self.graph[root].component = label);
        component.nodes.iter().for_each(|&node| self.graph[node].component = label);
    }
}
