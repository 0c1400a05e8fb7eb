//! Simplifies gates by the context in which alone they matter.
//!
//! If every way from the root to a gate leads through some `And`, that gate matters only where the
//! `And`'s other operands hold. So it may take them as true.

use abduce_compiler::IdVec;
use rustc_hash::FxHashMap;

use super::{Formula, GateId, Kind, Lit};

pub fn simplify_in_context(formula: &Formula) -> Option<Formula> {
    let Formula { circuit, root } = formula;
    if circuit.has_recursion(root.gate()) {
        return None;
    }
    let dominated = dominator_tree(formula);
    // The gates that a dominator on the way here has as operands, with the literal that it has.
    let mut given: IdVec<GateId, Option<Lit>> = circuit.table(None);
    let mut replaced: FxHashMap<GateId, Vec<Lit>> = FxHashMap::default();
    let (mut pending, mut trail) = (vec![(root.gate(), 0)], Vec::<GateId>::new());
    while let Some((gate, depth)) = pending.pop() {
        trail.drain(depth..).for_each(|operand| given[operand] = None);
        let operands = circuit.operands(gate);
        if circuit.kind(gate) == Kind::And {
            if operands.iter().any(|operand| given[operand.gate()].is_some()) {
                let value = |&operand: &Lit| {
                    given[operand.gate()].map_or(operand, |holds| Lit::constant(holds == operand))
                };
                replaced.insert(gate, operands.iter().map(value).collect());
            }
            for &operand in operands {
                if given[operand.gate()].is_none() {
                    given[operand.gate()] = Some(operand);
                    trail.push(operand.gate());
                }
            }
        }
        pending.extend(dominated[gate].iter().map(|&below| (below, trail.len())));
    }
    (!replaced.is_empty()).then(|| {
        formula.regrouped(|gate| {
            vec![replaced.get(&gate).map_or(circuit.operands(gate), Vec::as_slice).to_vec()]
        })
    })
}

/// For each gate, those whose nearest dominator it is.
fn dominator_tree(Formula { circuit, root }: &Formula) -> IdVec<GateId, Vec<GateId>> {
    let (mut dominators, mut dominated) = (circuit.table(None), circuit.table(Vec::new()));
    dominators[root.gate()] = Some(root.gate());
    // A gate comes after its operands, so going backwards meets every user of a gate before the gate.
    for gate in circuit.gates().rev() {
        let Some(dominator) = dominators[gate] else { continue };
        dominated[dominator].extend((dominator != gate).then_some(gate));
        for operand in circuit.operands(gate) {
            let (mut a, mut b) = (gate, dominators[operand.gate()].unwrap_or(gate));
            for _ in 0..LONGEST_CLIMB {
                if a != b {
                    (a, b) = (dominators[a.min(b)].unwrap_or(root.gate()), a.max(b));
                }
                if a == b {
                    break;
                }
            }
            dominators[operand.gate()] = Some(if a == b { a } else { root.gate() });
        }
    }
    dominated
}

/// The root dominates everything, so a search for something nearer can safely be given up.
const LONGEST_CLIMB: usize = 100;
