//! The structure that orders are drawn from: how a formula ties its *states* together, where a state is
//! a recursive atom or a hypothesis.
//!
//! A *factor* is a conjunct, or an alternative of a recursive atom, and its states are neighbours. Given
//! an order of the states, a factor's choices follow its last state.

use abduce_compiler::IdVec;
use rustc_hash::FxHashSet;

use crate::formula::{Circuit, Formula, GateId, Kind, Lit};

#[derive(Default)]
struct Factor {
    states: Vec<GateId>,
    choices: Vec<GateId>,
}

pub type Neighbours = IdVec<GateId, Vec<GateId>>;

/// A factor with more states than this ties them in a row, and not each to each.
const WIDEST_CLIQUE: usize = 24;

/// The states and choices of a formula, with the states as `arrange` orders them.
pub fn order(formula: &Formula, arrange: impl FnOnce(Vec<GateId>, Neighbours) -> Vec<GateId>) -> Vec<GateId> {
    let factors = factors(formula);
    let mut neighbours: Neighbours = formula.circuit.table(Vec::new());
    for states in factors.iter().map(|factor| &factor.states) {
        let reach = if states.len() > WIDEST_CLIQUE { 1 } else { states.len() };
        for (position, &state) in states.iter().enumerate() {
            for &other in states[position + 1..].iter().take(reach) {
                neighbours[state].push(other);
                neighbours[other].push(state);
            }
        }
    }
    for list in neighbours.values_mut() {
        list.sort_unstable();
        list.dedup();
    }
    let mut states: Vec<GateId> = factors.iter().flat_map(|factor| factor.states.iter().copied()).collect();
    states.sort_unstable();
    states.dedup();
    place_choices(&formula.circuit, &arrange(states, neighbours), &factors)
}

fn place_choices(circuit: &Circuit, states: &[GateId], factors: &[Factor]) -> Vec<GateId> {
    let mut places = circuit.table(None);
    states.iter().enumerate().for_each(|(position, &state)| places[state] = Some((position, 0, 0)));
    let positions = places.clone();
    let mut number = 0;
    for factor in factors {
        let span =
            || factor.states.iter().filter_map(|&state| positions[state]).map(|(position, _, _)| position);
        let (first, last) = (span().min().unwrap_or(usize::MAX - 1), span().max().unwrap_or(usize::MAX));
        for &choice in &factor.choices {
            number += 1;
            let place = (last, first + 1, number);
            places[choice] =
                Some(places[choice].map_or(place, |known: (usize, usize, usize)| known.min(place)));
        }
    }
    let mut gates: Vec<GateId> = circuit.gates().filter(|&gate| places[gate].is_some()).collect();
    gates.sort_by_key(|&gate| places[gate]);
    gates
}

fn factors(Formula { circuit, root }: &Formula) -> Vec<Factor> {
    let uses = circuit.uses(&[*root]);
    let mut is_stateful = circuit.table(false);
    for gate in circuit.gates() {
        let is_leaf = matches!(circuit.kind(gate), Kind::Recursive | Kind::Hypothesis(_));
        is_stateful[gate] = is_leaf || circuit.operands(gate).iter().any(|lit| is_stateful[lit.gate()]);
    }
    // Within a cycle, a shared gate is an atom in all but name.
    let is_state = |gate: GateId| match circuit.kind(gate) {
        Kind::Recursive | Kind::Hypothesis(_) => true,
        _ => circuit.has_recursion(gate) && uses[gate] > 1,
    };
    let mut parts: Vec<(Option<GateId>, Lit)> = Vec::new();
    let mut pending = vec![(None, *root)];
    for gate in circuit.gates().filter(|&gate| uses[gate] > 0 && is_state(gate)) {
        pending.extend(circuit.operands(gate).iter().map(|&lit| (Some(gate), lit)));
    }
    pending.reverse();
    while let Some((owner, lit)) = pending.pop() {
        let gate = lit.gate();
        let branches = circuit.operands(gate).iter().filter(|operand| is_stateful[operand.gate()]).count();
        let splits = match circuit.kind(gate) {
            Kind::Exists => true,
            Kind::And if owner.is_some() => !is_state(gate) && uses[gate] == 1 && branches > 1,
            Kind::And => {
                !is_state(gate) && (!lit.is_negated() || gate == root.gate() && branches > WIDEST_CLIQUE)
            }
            _ => false,
        };
        if splits {
            pending.extend(circuit.operands(gate).iter().rev().map(|&operand| (owner, operand)));
        } else {
            parts.push((owner, lit));
        }
    }

    let mut is_listed = circuit.table(false);
    let factor = |(owner, lit): (Option<GateId>, Lit)| {
        let mut factor = Factor { states: Vec::from_iter(owner), choices: Vec::new() };
        let (mut seen, mut pending) = (FxHashSet::from_iter(owner), vec![lit.gate()]);
        while let Some(gate) = pending.pop() {
            // A large shared cone is listed in the first factor that has it, which keeps this linear.
            if !seen.insert(gate) || std::mem::replace(&mut is_listed[gate], true) && seen.len() > 1000 {
                continue;
            }
            match circuit.kind(gate) {
                _ if is_state(gate) => factor.states.push(gate),
                Kind::Choice(_) => factor.choices.push(gate),
                _ => pending.extend(circuit.operands(gate).iter().rev().map(|lit| lit.gate())),
            }
        }
        factor
    };
    parts.into_iter().map(factor).collect()
}
