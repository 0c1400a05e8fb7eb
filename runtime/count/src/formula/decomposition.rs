//! Finds the independent parts of a formula.
//!
//! Seen as an undirected graph, a circuit falls into biconnected blocks. The operands of a gate that
//! lie in one block hanging from that gate form a *cluster*, which shares nothing with the rest of the
//! formula. A gate with only such operands is a *module*: it can be solved alone, and then stand as
//! one variable.

use abduce_compiler::{Id, IdVec};
use smallvec::SmallVec;

use super::{Circuit, Formula, GateId, Kind, Lit};

pub struct Decomposition<'a> {
    circuit: &'a Circuit,
    /// The gates, each after everything that hangs from it.
    pub bottom_up: Vec<GateId>,
    discovered: IdVec<GateId, u32>,
    /// The block that ties each gate to the root, named by its first gate.
    block: IdVec<GateId, GateId>,
    /// The blocks that depend on the gate they hang from, or on a hypothesis bound further up.
    is_tied: IdVec<GateId, bool>,
}

pub type Cluster = SmallVec<[Lit; 2]>;

impl<'a> Decomposition<'a> {
    pub fn find(Formula { circuit, root }: &'a Formula) -> Decomposition<'a> {
        let uses = circuit.uses(&[*root]);
        let edges = || {
            circuit
                .gates()
                .filter(|&gate| uses[gate] > 0)
                .flat_map(|gate| circuit.operands(gate).iter().map(move |lit| (gate, lit.gate())))
        };
        let neighbours =
            Neighbours::new(circuit.len(), edges().flat_map(|(a, b)| [(a, b), (b, a)]).collect());

        let (mut discovered, mut lowest) = (circuit.table(0_u32), circuit.table(0_u32));
        let mut parent = circuit.table(root.gate());
        let (mut order, mut path) =
            (vec![root.gate()], vec![(root.gate(), neighbours.of(root.gate()).iter())]);
        (discovered[root.gate()], lowest[root.gate()]) = (1, 1);
        while let Some((gate, rest)) = path.last_mut() {
            let gate = *gate;
            match rest.next() {
                Some(&next) if discovered[next] == 0 => {
                    order.push(next);
                    (discovered[next], lowest[next], parent[next]) =
                        (order.len() as u32, order.len() as u32, gate);
                    path.push((next, neighbours.of(next).iter()));
                }
                Some(&seen) => lowest[gate] = lowest[gate].min(discovered[seen]),
                None => {
                    lowest[parent[gate]] = lowest[parent[gate]].min(lowest[gate]);
                    path.pop();
                }
            }
        }
        let mut block = circuit.table(root.gate());
        for &gate in &order[1..] {
            block[gate] = if lowest[gate] >= discovered[parent[gate]] { gate } else { block[parent[gate]] };
        }
        order.reverse();

        let mut decomposition =
            Decomposition { circuit, bottom_up: order, discovered, block, is_tied: circuit.table(false) };
        let open = circuit.open_gates();
        for (gate, operand) in edges() {
            let block = decomposition.block_between(gate, operand);
            let top = parent[block];
            decomposition.is_tied[block] |= operand == top && circuit.kind(top) != Kind::Recursive
                || gate == top && open[operand] && circuit.kind(top) != Kind::Exists;
        }
        decomposition
    }

    /// A gate's independent clusters, and its other operands.
    pub fn split(&self, gate: GateId) -> (Vec<Cluster>, SmallVec<[Lit; 4]>) {
        let block_of = |operand: &Lit| self.block_between(gate, operand.gate());
        let is_independent =
            |operand: &Lit| block_of(operand) != self.block[gate] && !self.is_tied[block_of(operand)];
        let (mut independent, shared): (SmallVec<[Lit; 4]>, _) =
            self.circuit.operands(gate).iter().copied().partition(is_independent);
        independent.sort_by_key(block_of);
        (independent.chunk_by(|a, b| block_of(a) == block_of(b)).map(Cluster::from_slice).collect(), shared)
    }

    fn block_between(&self, a: GateId, b: GateId) -> GateId {
        self.block[if self.discovered[a] > self.discovered[b] { a } else { b }]
    }
}

struct Neighbours {
    ends: Vec<u32>,
    gates: Vec<GateId>,
}

impl Neighbours {
    fn new(count: usize, pairs: Vec<(GateId, GateId)>) -> Neighbours {
        let mut ends = vec![0_u32; count + 2];
        pairs.iter().for_each(|(from, _)| ends[from.index() + 2] += 1);
        (1..ends.len()).for_each(|at| ends[at] += ends[at - 1]);
        let mut gates = vec![GateId::new(0); pairs.len()];
        for (from, to) in pairs {
            gates[ends[from.index() + 1] as usize] = to;
            ends[from.index() + 1] += 1;
        }
        Neighbours { ends, gates }
    }

    fn of(&self, gate: GateId) -> &[GateId] {
        &self.gates[self.ends[gate.index()] as usize..self.ends[gate.index() + 1] as usize]
    }
}
