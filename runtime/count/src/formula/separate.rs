//! Turns what forbids a consequence of hypotheses into a guard on each, which [`eliminate`](super::eliminate) can use.
//!
//! A literal is *linear* if no conjunction below it needs two hypotheses, and none needs one to fail. It then
//! holds where it does without any hypothesis, or where some true one has a way up to it whose side conditions
//! hold. So one pass down from the forbidden linear literals gives, for each hypothesis, when it is forbidden.

use abduce_compiler::IdVec;

use super::{Formula, GateId, Kind, Lit, Rewrite};

#[derive(Clone, Copy)]
struct Linear {
    /// The sign in which the gate is linear: negated for a disjunction.
    lit: Lit,
    without_hypotheses: Lit,
}

pub fn separate(Formula { circuit, root }: &mut Formula) -> Option<Formula> {
    let open = circuit.open_gates();
    let gates: Vec<GateId> =
        circuit.gates().filter(|&gate| open[gate] && !circuit.has_recursion(gate)).collect();
    let mut linear: IdVec<GateId, Option<Linear>> = circuit.table(None);
    let base = |linear: &IdVec<GateId, Option<Linear>>, lit: Lit| {
        linear[lit.gate()].filter(|own| own.lit == lit).map(|own| own.without_hypotheses)
    };
    for &gate in &gates {
        let (lit, operands) = (Lit::of(gate), circuit.operands(gate).iter());
        let (inner, closed): (Vec<Lit>, Vec<Lit>) = operands.partition(|operand| open[operand.gate()]);
        let alternatives: Option<Vec<Lit>> = inner.iter().map(|&operand| base(&linear, !operand)).collect();
        linear[gate] = match (alternatives, &inner[..]) {
            (_, []) => Some(Linear { lit, without_hypotheses: Lit::FALSE }),
            (Some(bases), _) => {
                let without_hypotheses = circuit.or(closed.into_iter().map(|operand| !operand).chain(bases));
                Some(Linear { lit: !lit, without_hypotheses })
            }
            (None, &[only]) => base(&linear, only).map(|base| Linear {
                lit,
                without_hypotheses: circuit.and(closed.into_iter().chain([base])),
            }),
            (None, _) => None,
        };
    }

    let mut reasons: IdVec<GateId, Vec<Lit>> = open.map(|_| Vec::new());
    let (mut conjuncts, mut has_changed) = (circuit.conjuncts(*root), false);
    for conjunct in &mut conjuncts {
        if let Some(base) = base(&linear, !*conjunct) {
            reasons[conjunct.gate()].push(Lit::TRUE);
            (*conjunct, has_changed) = (!base, true);
        }
    }
    for &gate in gates.iter().rev() {
        let Some(Linear { lit, .. }) = linear[gate] else { continue };
        let is_forbidden = circuit.or(std::mem::take(&mut reasons[gate]));
        if let Kind::Hypothesis(_) = circuit.kind(gate) {
            conjuncts.push(!circuit.and([lit, is_forbidden]));
            continue;
        }
        let (inner, closed): (Vec<Lit>, Vec<Lit>) =
            circuit.operands(gate).iter().partition(|operand| open[operand.gate()]);
        let reason = circuit.and(closed.into_iter().filter(|_| !lit.is_negated()).chain([is_forbidden]));
        inner.into_iter().for_each(|operand| reasons[operand.gate()].push(reason));
    }
    has_changed.then(|| Rewrite::new(circuit, &conjuncts).finish())
}
