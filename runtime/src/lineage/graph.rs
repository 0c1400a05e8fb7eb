//! Atoms, hypotheses and choices, and the rows between them.

use std::collections::hash_map::Entry;
use std::ops::{Index, IndexMut};

use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;
use abduce_budget::{Budget, Limit};
use abduce_compiler::id;
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Fingerprint, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::slab::Slab;
use crate::ground::{Keyed, Link, LinkKind, Row};

id!(pub struct NodeId);
id!(pub struct RowId);
id!(pub struct ComponentId);

pub struct Node {
    pub key: Fingerprint,
    pub kind: LinkKind,
    /// An atom holds where one of these does.
    pub rows: SmallVec<[RowId; 4]>,
    /// The rows that link to it.
    pub uses: SmallVec<[RowId; 4]>,
    /// Whether it is false in every solution, because a hard constraint says so.
    pub denied: bool,
    /// Whether it is the atom that holds where a constraint is violated.
    pub is_root: bool,
    /// Whether it is a goal, which stays even without rows.
    is_pinned: bool,
    /// The rows of denied atoms that consist of this node alone.
    pub(super) deniers: u32,
    pub component: Option<ComponentId>,
}

pub struct StoredRow {
    pub row: Keyed<Row>,
    pub head: NodeId,
    /// The node of each of the row's links.
    pub targets: SmallVec<[NodeId; 4]>,
    /// The component of which it is a root.
    pub component: Option<ComponentId>,
    derivations: i32,
    /// Its position among the rows of its head.
    position: u32,
}

#[derive(Default)]
pub struct Graph {
    nodes: Slab<NodeId, Node>,
    rows: Slab<RowId, StoredRow>,
    node_ids: FxHashMap<Fingerprint, NodeId>,
    row_ids: FxHashMap<Fingerprint, RowId>,
    pins: usize,
}

impl Graph {
    pub fn find(&self, key: Fingerprint) -> Option<NodeId> {
        self.node_ids.get(&key).copied()
    }

    pub fn pin(&mut self, key: Fingerprint) -> NodeId {
        let node = self.node(key, LinkKind::Atom);
        self.nodes[node].is_pinned = true;
        self.pins += 1;
        node
    }

    pub fn unpin(&mut self, node: NodeId) {
        self.nodes[node].is_pinned = false;
        self.pins -= 1;
        self.free_if_unused(node);
    }

    pub fn is_live(&self, row: RowId) -> bool {
        self.rows.get(row).is_some_and(|row| row.derivations > 0)
    }

    pub fn links(&self, row: RowId) -> impl Iterator<Item = (&Link, NodeId)> {
        self[row].row.links.iter().zip(self[row].targets.iter().copied())
    }

    /// Whether a row needs something that is denied.
    pub fn is_void(&self, row: RowId) -> bool {
        self.links(row).any(|(link, node)| !link.negated && self[node].denied)
    }

    /// Puts rows in an order that does not depend on when they came.
    pub fn sort(&self, rows: &mut [RowId]) {
        let key = |row: RowId| (self[row].row.rule, &self[row].row.values, self[row].row.key);
        rows.sort_unstable_by(|&a, &b| key(a).cmp(&key(b)));
    }

    /// The ground atom that an atom or a hypothesis stands for. A literal must link to it.
    pub fn term(&self, plan: &Plan, node: NodeId) -> Term {
        let literal = |&user: &RowId| {
            self.links(user)
                .find(|&(link, target)| target == node && link.is_literal())
                .map(|(link, _)| (user, link))
        };
        let (user, link) = self[node].uses.iter().find_map(literal).expect("a literal links to the node");
        let row = &self[user].row;
        let atom =
            plan.rules.rules[row.rule].body[usize::from(link.literal)].atom().expect("a link is to an atom");
        let arguments = atom.arguments.iter().map(|argument| argument.instantiate(&row.values)).collect();
        Term::compound(plan.rules.predicates[atom.predicate].name.clone(), arguments)
    }

    /// Returns the rows that came and those that went, which are unlinked but stay until [`free`](Self::free).
    pub(super) fn count(
        &mut self,
        plan: &Plan,
        mut changes: Vec<(Keyed<Row>, i32)>,
        budget: &Budget,
    ) -> Result<(Vec<RowId>, Vec<RowId>), Limit> {
        // Gains go first, so that a row which only moves to another round of the loop never reaches zero.
        let losses: Vec<_> = changes.extract_if(.., |(_, change)| *change < 0).collect();
        self.rows.reserve(changes.len());
        self.row_ids.reserve(changes.len());
        self.node_ids.reserve(changes.len());
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for (taken, (row, change)) in (1_usize..).zip(changes.into_iter().chain(losses)) {
            if taken.is_multiple_of(ROWS_BETWEEN_CHECKS) {
                budget.check()?;
            }
            let id = match self.row_ids.get(&row.key) {
                Some(&id) => id,
                None => *added.push_mut(self.link(plan, row)),
            };
            self.rows[id].derivations += change;
            if self.rows[id].derivations == 0 {
                removed.push(id);
            }
        }
        self.unlink(&removed);
        Ok((added, removed))
    }

    fn link(&mut self, plan: &Plan, row: Keyed<Row>) -> RowId {
        let head = self.node(row.head, LinkKind::Atom);
        if plan.rules.rules[row.rule].head.predicate == plan.rules.broken {
            (self[head].is_root, self[head].denied) = (true, true);
        }
        let targets: SmallVec<[NodeId; 4]> =
            row.links.iter().map(|link| self.node(link.key, link.kind)).collect();
        let (key, position) = (row.key, self[head].rows.len() as u32);
        let id = self.rows.insert(StoredRow {
            row,
            head,
            targets: targets.clone(),
            component: None,
            derivations: 0,
            position,
        });
        self[head].rows.push(id);
        targets.into_iter().for_each(|target| self[target].uses.push(id));
        self.row_ids.insert(key, id);
        id
    }

    fn unlink(&mut self, removed: &[RowId]) {
        let mut targets = FxHashSet::default();
        for &row in removed {
            let StoredRow { head, position, .. } = self[row];
            self[head].rows.swap_remove(position as usize);
            if let Some(&moved) = self[head].rows.get(position as usize) {
                self[moved].position = position;
            }
            targets.extend(self[row].targets.iter().copied());
        }
        for target in targets {
            self.nodes[target].uses.retain(|row| self.rows[*row].derivations > 0);
        }
    }

    pub(super) fn free(&mut self, removed: &[RowId]) {
        for stored in removed.iter().filter_map(|&row| self.rows.remove(row)).collect::<Vec<_>>() {
            self.row_ids.remove(&stored.row.key);
            stored.targets.into_iter().chain([stored.head]).for_each(|node| self.free_if_unused(node));
        }
    }

    /// The pinned nodes whose formulas read one of `nodes`.
    pub(super) fn pinned_above(&self, mut pending: Vec<NodeId>) -> Vec<NodeId> {
        let (mut seen, mut pinned) = (FxHashSet::default(), Vec::new());
        while let Some(node) = pending.pop().filter(|_| self.pins > 0) {
            if seen.insert(node) {
                pinned.extend(self[node].is_pinned.then_some(node));
                pending.extend(
                    self[node].uses.iter().map(|&row| self[row].head).filter(|&head| !self[head].denied),
                );
            }
        }
        pinned
    }

    fn node(&mut self, key: Fingerprint, kind: LinkKind) -> NodeId {
        match self.node_ids.entry(key) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(slot) => {
                let (rows, uses) = Default::default();
                let node = Node {
                    key,
                    kind,
                    rows,
                    uses,
                    denied: false,
                    is_root: false,
                    is_pinned: false,
                    deniers: 0,
                    component: None,
                };
                *slot.insert(self.nodes.insert(node))
            }
        }
    }

    fn free_if_unused(&mut self, id: NodeId) {
        if let Some(node) =
            self.nodes.get(id).filter(|node| node.rows.is_empty() && node.uses.is_empty() && !node.is_pinned)
        {
            self.node_ids.remove(&node.key);
            self.nodes.remove(id);
        }
    }
}

macro_rules! indexed_by {
    ($id:ty, $field:ident, $item:ty) => {
        impl Index<$id> for Graph {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }

        impl IndexMut<$id> for Graph {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id]
            }
        }
    };
}

indexed_by!(NodeId, nodes, Node);
indexed_by!(RowId, rows, StoredRow);
