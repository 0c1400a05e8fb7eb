//! What is true under one explanation: its hypotheses, its outcomes, and otherwise the usual ones.

use abduce_compiler::term::Fingerprint;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Explanation, View};
use crate::ground::{Link, LinkKind, Row};
use crate::lineage::{RowId, strong_components};

pub struct World<'a> {
    view: View<'a>,
    outcomes: FxHashMap<Fingerprint, u32>,
    hypotheses: FxHashSet<Fingerprint>,
    /// For each true atom, a row that shows it from atoms that were shown before.
    pub support: FxHashMap<Fingerprint, &'a Row>,
}

impl<'a> World<'a> {
    /// It knows the atoms that `rows` rest on.
    pub fn below(view: View<'a>, found: &Explanation, rows: impl Iterator<Item = RowId>) -> World<'a> {
        let graph = &view.lineage.graph;
        let mut world = World {
            view,
            outcomes: found
                .outcomes
                .iter()
                .map(|&(node, annotation)| (graph[node].key, annotation))
                .collect(),
            hypotheses: found.hypotheses.iter().map(|&node| graph[node].key).collect(),
            support: FxHashMap::default(),
        };
        for members in strong_components(graph, rows.flat_map(|row| graph[row].targets.iter().copied())) {
            let mut candidates: Vec<RowId> =
                members.iter().flat_map(|&member| graph[member].rows.iter().copied()).collect();
            graph.sort(&mut candidates);
            world.saturate(&candidates.iter().map(|&row| &*graph[row].row).collect::<Vec<_>>(), World::holds);
        }
        world
    }

    pub fn saturate(&mut self, rows: &[&'a Row], holds: impl Fn(&Self, &Row) -> bool) {
        loop {
            let before = self.support.len();
            for &row in rows {
                if !self.support.contains_key(&row.head) && holds(self, row) {
                    self.support.insert(row.head, row);
                }
            }
            if self.support.len() == before {
                return;
            }
        }
    }

    pub fn holds(&self, row: &Row) -> bool {
        row.links.iter().all(|link| self.link_holds(row, link))
    }

    /// Whether nothing but its choice could keep the row from holding.
    pub fn applies(&self, row: &Row) -> bool {
        row.links.iter().all(|link| link.kind == LinkKind::Choice || self.link_holds(row, link))
    }

    pub fn link_holds(&self, row: &Row, link: &Link) -> bool {
        let plan = self.view.plan;
        let value = match link.kind {
            LinkKind::Atom => self.support.contains_key(&link.key),
            LinkKind::Hypothesis | LinkKind::Comparison => self.hypotheses.contains(&link.key),
            LinkKind::Cut => false,
            LinkKind::Choice => {
                let outcome = self
                    .outcomes
                    .get(&link.key)
                    .copied()
                    .unwrap_or_else(|| self.view.chances.usual(plan, row));
                plan.rules.rules[row.rule]
                    .choice
                    .as_ref()
                    .is_some_and(|choice| choice.outcome_in(&row.values) == outcome)
            }
        };
        value != link.negated
    }
}
