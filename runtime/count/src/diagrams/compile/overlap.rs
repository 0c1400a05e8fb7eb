//! A depth-first order that always goes on with the operand whose variables are most nearly all placed.

use abduce_compiler::{Id, IdVec};

use crate::formula::{Formula, GateId};

/// Each gate keeps the set of variables below it, so memory grows with the square of this.
pub const MOST_GATES: usize = 20_000;

/// The gates below the root, each after its operands.
pub fn order(Formula { circuit, root }: &Formula) -> Vec<GateId> {
    let leaves: Vec<GateId> = circuit.gates().filter(|&gate| circuit.operands(gate).is_empty()).collect();
    let nothing = vec![0_u64; leaves.len().div_ceil(64)];
    let mut supports: IdVec<GateId, Vec<u64>> = circuit.table(nothing.clone());
    leaves.iter().enumerate().for_each(|(leaf, &gate)| supports[gate][leaf / 64] |= 1 << (leaf % 64));
    for gate in circuit.gates() {
        let mut own = supports[gate].clone();
        circuit.operands(gate).iter().for_each(|operand| add(&mut own, &supports[operand.gate()]));
        supports[gate] = own;
    }
    let sizes = supports.map(|support| shared(support, support));

    let (mut placed, mut seen, mut order) = (nothing, circuit.table(false), Vec::new());
    let mut path = vec![root.gate()];
    while let Some(&gate) = path.last() {
        let rank = |gate: GateId| {
            let share = (shared(&supports[gate], &placed) << 32) / sizes[gate].max(1);
            (std::cmp::Reverse(share), sizes[gate], gate.index())
        };
        let waiting = circuit.operands(gate).iter().map(|lit| lit.gate()).filter(|&gate| !seen[gate]);
        if let Some(next) = waiting.min_by_key(|&gate| rank(gate)) {
            seen[next] = true;
            path.push(next);
        } else {
            add(&mut placed, &supports[gate]);
            order.extend(path.pop());
        }
    }
    order
}

fn add(set: &mut [u64], more: &[u64]) {
    set.iter_mut().zip(more).for_each(|(word, more)| *word |= more);
}

fn shared(one: &[u64], other: &[u64]) -> u64 {
    one.iter().zip(other).map(|(a, b)| u64::from((a & b).count_ones())).sum()
}
