//! Removes hypotheses by giving each the best value that its constraints allow.
//!
//! Say a hypothesis would rather be true: it only helps, apart from some *guards*, conjuncts of the
//! form `not (h and C)`. Then no value serves better than "true unless some C holds", and with that
//! value the guards hold by themselves. The same goes for one that would rather be false.
//!
//! This covers a hypothesis that only helps or only hurts (it has no guards), one that only its own
//! denial restrains (it becomes "that instance is relaxed"), and one that Horn constraints force.
//! Many go at once, provided that no guard serves two. They then depend on each other monotonely, and
//! the least solution for "it is denied its wish" is the best.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Formula, GateId, Kind, Lit, Rewrite};

pub fn eliminate(Formula { circuit, root }: &mut Formula) -> Option<Formula> {
    let hypotheses: Vec<GateId> =
        circuit.gates().filter(|&gate| matches!(circuit.kind(gate), Kind::Hypothesis(_))).collect();
    if hypotheses.is_empty() {
        return None;
    }
    let conjuncts = circuit.conjuncts(*root);
    let uses = circuit.uses(&conjuncts);

    // A guard on a cycle could tangle a least solution with a greatest one, so it does not count.
    let is_guard = |lit: Lit| {
        circuit.kind(lit.gate()) == Kind::And && uses[lit.gate()] == 1 && !circuit.has_recursion(lit.gate())
    };
    let mut guards = FxHashMap::<Lit, SmallVec<[usize; 2]>>::default();
    let mut elsewhere = Vec::new();
    for (position, &conjunct) in conjuncts.iter().enumerate() {
        if !is_guard(conjunct) {
            elsewhere.push(conjunct);
            continue;
        }
        for &operand in circuit.operands(conjunct.gate()) {
            match circuit.kind(operand.gate()) {
                Kind::Hypothesis(_) => guards.entry(operand).or_default().push(position),
                _ => elsewhere.push(!operand),
            }
        }
    }
    let polarities = circuit.polarities(elsewhere);

    let mut is_taken = vec![false; conjuncts.len()];
    let mut values: FxHashMap<GateId, Lit> = FxHashMap::default();
    let guards_of = |wish: Lit| guards.get(&wish).map_or(&[][..], SmallVec::as_slice);
    // Those without guards go first, and then one wish throughout, so that chains resolve in one round.
    for (needs_none, wishes_false) in [(true, true), (true, false), (false, false), (false, true)] {
        for &gate in &hypotheses {
            let wish = Lit::of(gate).negated_if(wishes_false);
            let is_free = guards_of(wish).iter().all(|&guard| !needs_none && !is_taken[guard]);
            if uses[gate] == 0
                || values.contains_key(&gate)
                || polarities[gate].has(!wishes_false)
                || !is_free
            {
                continue;
            }
            let mut reasons = SmallVec::<[Lit; 2]>::new();
            for &guard in guards_of(wish) {
                is_taken[guard] = true;
                let rest: SmallVec<[Lit; 4]> = circuit
                    .operands(conjuncts[guard].gate())
                    .iter()
                    .copied()
                    .filter(|&lit| lit != wish)
                    .collect();
                reasons.push(circuit.and(rest));
            }
            let (denied, reason) = (circuit.recursive(), circuit.or(reasons));
            circuit.define(denied, reason);
            values.insert(gate, denied.negated_if(!wishes_false));
        }
    }
    if values.is_empty() {
        return None;
    }
    let value_of = |lit: Lit| values.get(&lit.gate()).map_or(lit, |value| value.negated_if(lit.is_negated()));
    let roots: Vec<Lit> = conjuncts
        .iter()
        .zip(is_taken)
        .filter(|(_, is_taken)| !is_taken)
        .map(|(&lit, _)| value_of(lit))
        .collect();
    let mut rewrite = Rewrite::new(circuit, &roots);
    values.iter().for_each(|(&gate, &value)| rewrite.replace(gate, value));
    Some(rewrite.finish().tidied())
}
