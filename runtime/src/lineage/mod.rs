//! Lineage: the ground rows as a graph, kept up as rows come and go.
//!
//! Every goal must also satisfy the constraints, and they are often most of the rows. So they are
//! simplified once for all goals: what a hard constraint rules out is [denied](denial), and what remains
//! falls into independent [components]. A goal is solved together with only the components that it touches, and a
//! change redoes only the components and goals that it reaches.

mod choices;
mod denial;
mod extract;
mod graph;
mod loops;

mod components;
mod slab;

use abduce_budget::policy::limits::ROWS_BETWEEN_CHECKS;
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::plan::Plan;
use rustc_hash::FxHashSet;

pub use self::choices::{Chances, choice_of};
pub use self::components::ComponentIndex;
pub use self::extract::{Beyond, Claim, Claims, Extractor, Legend, MOST_ALTERNATIVES};
pub use self::graph::{ComponentId, Graph, NodeId, RowId};
pub use self::loops::{negative_loop, strong_components};
use crate::ground::{Keyed, LinkKind, Row, Space};
use crate::theories::numbers::Numbers;

#[derive(Default)]
pub struct Lineage {
    pub graph: Graph,
    pub components: ComponentIndex,
    pub numbers: Numbers,
}

/// What a batch of rows changed.
#[derive(Default)]
pub struct Changes {
    /// The pinned nodes whose formula, or one of whose components, may differ.
    pub reached: Vec<NodeId>,
    pub ended_components: Vec<(ComponentId, Space)>,
    pub new_components: Vec<ComponentId>,
    pub new_rows: Vec<RowId>,
    /// The spaces in which instances came or went.
    pub spaces: FxHashSet<Space>,
    /// Whether the reason for some denial may differ.
    pub denials: bool,
}

impl Lineage {
    /// Takes changes to the number of ways in which each row is derived. After a limit, the lineage is of no further use.
    pub fn apply(
        &mut self,
        plan: &Plan,
        rows: Vec<(Keyed<Row>, i32)>,
        budget: &Budget,
    ) -> Result<Changes, Limit> {
        // The work was charged with the rows. To stop here loses all of it, so this goes on a little past the time limit.
        let (budget, are_many) =
            (budget.apart(Work::UNLIMITED).with_grace(), rows.len() >= ROWS_BETWEEN_CHECKS);
        let check = || if are_many { budget.check() } else { Ok(()) };
        let graph = &mut self.graph;
        let (added, removed) = graph.count(plan, rows, &budget)?;
        let denials = denial::update(graph, &added, &removed);
        check()?;

        // The rows that read differently now, and so the atoms that do.
        let mut rows = [&added[..], &removed].concat();
        let spaces = rows
            .iter()
            .filter(|&&row| graph[graph[row].head].is_root)
            .map(|&row| graph[row].row.space)
            .collect();
        for &node in &denials.flipped {
            rows.extend(graph[node].rows.iter().chain(&graph[node].uses));
        }
        let heads = rows.iter().map(|&row| graph[row].head).filter(|&head| !graph[head].denied);
        let mut touched: Vec<NodeId> = heads.chain(denials.flipped).collect();

        let (ended_components, new_components) = self.components.update(graph, rows, &mut touched);
        check()?;
        let reached = graph.pinned_above(touched);
        graph.free(&removed);
        let new_rows = added.into_iter().filter(|&row| graph.is_live(row)).collect();
        Ok(Changes {
            reached,
            ended_components,
            new_components,
            new_rows,
            spaces,
            denials: denials.support_changed,
        })
    }

    /// The comparison, if this is a row by which one enters the reasoning about [numbers](crate::theories::numbers).
    pub fn entry(&self, row: RowId) -> Option<NodeId> {
        let [link] = &self.graph[row].row.links[..] else { return None };
        (link.kind == LinkKind::Comparison && !link.negated && !link.is_literal())
            .then(|| self.graph[row].targets[0])
    }
}
