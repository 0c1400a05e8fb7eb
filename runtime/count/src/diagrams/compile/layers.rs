//! Formulas that come in layers, as the counter of an aggregate does.
//!
//! If the gates that read one bit all lie above those that read the next, the formula is nearly a diagram already. With
//! the nearest bits on top, each gate only puts a node above what is there, so no search for an order is needed.

use abduce_compiler::IdVec;

use super::order::Layout;
use super::{Diagram, Edge, Interner, NodeLimits, PrimeModule};
use crate::formula::{Formula, GateId, Kind, Lit};

/// A shallower formula, or one with fewer gates for each bit, is left to the other orders.
const LEAST_DEPTH: u32 = 24;
const LEAST_READERS: usize = 2;
const NODES_FOR_EACH_GATE: usize = 4;
/// A sum takes a step for each state and each distinct weight, to find that one state follows from another.
const STEPS_FOR_EACH_GATE: usize = 64;
const MOST_STEPS: usize = 1 << 23;

/// The choices and hypotheses by their greatest distance from the root. `None` unless the formula is deep, and reads
/// them again and again.
pub fn order(Formula { circuit, root }: &Formula) -> Option<Vec<GateId>> {
    let (mut depths, mut readings) = (circuit.table(None), 0);
    depths[root.gate()] = Some(0);
    let is_leaf = |gate: GateId| matches!(circuit.kind(gate), Kind::Choice(_) | Kind::Hypothesis(_));
    for gate in circuit.gates().rev() {
        let Some(depth) = depths[gate] else { continue };
        for operand in circuit.operands(gate).iter().map(|operand| operand.gate()) {
            depths[operand] = depths[operand].max(Some(depth + 1));
            readings += usize::from(is_leaf(operand));
        }
    }
    let leaves = circuit.gates().filter(|&gate| is_leaf(gate));
    let mut leaves: Vec<(u32, GateId)> = leaves.filter_map(|gate| Some((depths[gate]?, gate))).collect();
    leaves.sort_unstable();
    let is_deep = leaves.last().is_some_and(|&(depth, _)| depth >= LEAST_DEPTH);
    (is_deep && readings >= LEAST_READERS * leaves.len())
        .then(|| leaves.into_iter().map(|(_, gate)| gate).collect())
}

/// Builds the diagram without a library, unless there are hypotheses or cycles, or it takes more than linear time.
pub fn in_one_pass(prime_module: &PrimeModule) -> Option<Diagram> {
    let circuit = &prime_module.formula.circuit;
    let is_plain = |gate| matches!(circuit.kind(gate), Kind::True | Kind::Choice(_) | Kind::And);
    let leaves = circuit.gates().all(is_plain).then(|| order(&prime_module.formula))??;
    let layout = Layout::new(prime_module, prime_module.formula.clone(), leaves);
    let (Formula { circuit, root }, mut nodes) =
        (&layout.formula, Interner::new(Diagram::new(layout.bits())));
    let mut edges: IdVec<GateId, Edge> = circuit.table(Edge::TRUE);
    layout.order.iter().for_each(|(level, &gate)| edges[gate] = nodes.node(level, Edge::TRUE, Edge::FALSE));
    let steps = MOST_STEPS.min(STEPS_FOR_EACH_GATE * circuit.len());
    let limits = NodeLimits { nodes: NODES_FOR_EACH_GATE * circuit.len(), steps };
    let edge_of = |edges: &IdVec<GateId, Edge>, lit: &Lit| edges[lit.gate()].negated_if(lit.is_negated());
    for gate in circuit.gates().filter(|&gate| circuit.kind(gate) == Kind::And) {
        let mut operands: Vec<Edge> = circuit.operands(gate).iter().map(|lit| edge_of(&edges, lit)).collect();
        operands.sort_by_key(|&edge| nodes.diagram.node(edge).level);
        let and = |all, edge| nodes.and(all, edge, limits);
        edges[gate] = operands.into_iter().rev().try_fold(Edge::TRUE, and)?;
    }
    nodes.diagram.root = edge_of(&edges, root);
    Some(nodes.diagram.without_dead_nodes())
}
