//! Formulas that come in layers, as the counter of an aggregate does.
//!
//! If all the gates that read a bit are about equally far from the root, the formula is nearly a diagram already. With
//! the nearest bits on top, each gate only puts a node above what is there, so no search for an order is needed.

use abduce_compiler::IdVec;

use super::order::Layout;
use super::{Diagram, Edge, Interner};
use crate::formula::{Formula, GateId, Kind, Lit};

/// A shallower formula, or one with fewer gates for each bit, is left to the other orders.
const LEAST_DEPTH: u32 = 24;
const LEAST_READERS: usize = 2;
/// How far apart the readers of a bit may be, in the median.
const MOST_SPREAD: u32 = 8;
const STEPS_FOR_EACH_GATE: usize = 8;

pub struct Layers {
    /// The choices and hypotheses, each with the depths of its nearest and its farthest reader.
    leaves: Vec<(u32, u32, GateId)>,
}

impl Layers {
    /// `None` unless the formula is deep, and reads its bits again and again.
    pub fn of(Formula { circuit, root }: &Formula) -> Option<Layers> {
        let (mut ranges, mut readings) = (circuit.table((u32::MAX, 0)), 0);
        ranges[root.gate()] = (0, 0);
        let is_leaf = |gate: GateId| matches!(circuit.kind(gate), Kind::Choice(_) | Kind::Hypothesis(_));
        for gate in circuit.gates().rev() {
            let (nearest, depth) = ranges[gate];
            for operand in
                circuit.operands(gate).iter().filter(|_| nearest < u32::MAX).map(|operand| operand.gate())
            {
                ranges[operand] = (ranges[operand].0.min(depth + 1), ranges[operand].1.max(depth + 1));
                readings += usize::from(is_leaf(operand));
            }
        }
        let leaves = ranges.iter().filter(|&(gate, range)| is_leaf(gate) && range.0 < u32::MAX);
        let mut leaves: Vec<_> =
            leaves.map(|(gate, &(nearest, farthest))| (nearest, farthest, gate)).collect();
        leaves.sort_unstable_by_key(|&(nearest, farthest, gate)| (farthest, nearest, gate));
        let is_deep = leaves.last().is_some_and(|&(_, depth, _)| depth >= LEAST_DEPTH);
        (is_deep && readings >= LEAST_READERS * leaves.len()).then_some(Layers { leaves })
    }

    pub fn order(&self) -> Vec<GateId> {
        self.leaves.iter().map(|&(.., gate)| gate).collect()
    }

    /// Whether each bit keeps to its layer.
    pub fn are_thin(&self) -> bool {
        let mut spreads: Vec<u32> =
            self.leaves.iter().map(|(nearest, farthest, _)| farthest - nearest).collect();
        let middle = spreads.len() / 2;
        *spreads.select_nth_unstable(middle).1 <= MOST_SPREAD
    }
}

/// Builds the diagram without a library, unless there are hypotheses or cycles, or it takes more than linear time.
pub fn in_one_pass(layout: &Layout) -> Option<Diagram> {
    let (Formula { circuit, root }, mut nodes) =
        (&layout.formula, Interner::new(Diagram::new(layout.bits())));
    let mut edges: IdVec<GateId, Edge> = circuit.table(Edge::TRUE);
    layout.order.iter().for_each(|(level, &gate)| edges[gate] = nodes.node(level, Edge::TRUE, Edge::FALSE));
    let edge_of = |edges: &IdVec<GateId, Edge>, lit: &Lit| edges[lit.gate()].negated_if(lit.is_negated());
    for gate in circuit.gates() {
        match circuit.kind(gate) {
            Kind::True | Kind::Choice(_) => {}
            Kind::And => {
                let mut operands: Vec<Edge> =
                    circuit.operands(gate).iter().map(|lit| edge_of(&edges, lit)).collect();
                operands.sort_by_key(|&edge| nodes.diagram.node(edge).level);
                let and = |all, edge| nodes.and(all, edge, STEPS_FOR_EACH_GATE * circuit.len());
                edges[gate] = operands.into_iter().rev().try_fold(Edge::TRUE, and)?;
            }
            _ => return None,
        }
    }
    nodes.diagram.root = edge_of(&edges, root);
    Some(nodes.diagram.without_dead_nodes())
}
