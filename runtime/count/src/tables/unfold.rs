//! Lets diagrams stand for the parts that tables cannot count: cycles, and quantified hypotheses.
//!
//! Such a part is a function of the gates that it reads. Its diagram is written back as gates that say
//! which node has been reached at each level. Those exclude each other, so each level becomes one variable,
//! and the diagram a chain of tables.

use std::borrow::Cow;
use std::collections::BTreeMap;

use abduce_budget::Budget;
use abduce_compiler::IdVec;
use rustc_hash::FxHashSet;

use crate::diagrams::compile::{Diagram, DiagramKind, Edge, attempt_quickly};
use crate::formula::{ChoiceId, Circuit, GateId, Kind, Lit};
use crate::model::{Model, part};

/// A larger part has no diagram that is narrow enough, and would only waste the attempt.
const LARGEST_PART: usize = 1 << 8;
const WIDEST_LEVEL: usize = 1 << 7;
/// The gates that unfolding may add, and as many again for each that there was.
const MOST_NEW_GATES: usize = 1 << 15;
const NEW_GATES_PER_GATE: usize = 16;

/// The model without cycles and hypotheses, or `None` if a part is too large.
pub fn unfold<'a>(model: &'a Model, budget: &Budget) -> Option<Cow<'a, Model>> {
    let old = &model.circuit;
    if !old.gates().any(|gate| matches!(old.kind(gate), Kind::Recursive | Kind::Exists)) {
        return Some(Cow::Borrowed(model));
    }
    let (open, uses) = (old.open_gates(), old.uses(&model.roots()));
    let (mut circuit, mut copies) = (Circuit::default(), old.table(Lit::TRUE));
    let copy = |copies: &IdVec<GateId, Lit>, lit: Lit| copies[lit.gate()].negated_if(lit.is_negated());
    let mut add = |members: &[GateId]| {
        let gate = members[0];
        if uses[gate] == 0 || open[gate] {
            return Some(());
        }
        if !old.is_cycle(members) && old.kind(gate) != Kind::Exists {
            copies[gate] = match (old.kind(gate), old.outcome_of(gate)) {
                (Kind::Choice(choice), _) => circuit.choice(choice),
                (_, Some((choice, outcome))) => circuit.outcome(choice, outcome),
                _ if old.is_disjunction(gate) => {
                    !circuit.or(old.operands(gate).iter().map(|&lit| !copy(&copies, lit)))
                }
                _ => circuit.and(old.operands(gate).iter().map(|&operand| copy(&copies, operand))),
            };
            return Some(());
        }
        let inside = FxHashSet::from_iter(members.iter().copied().take(LARGEST_PART + 1));
        let mut inner_uses: BTreeMap<GateId, u32> = inside.iter().map(|&member| (member, 0)).collect();
        for operand in inside.iter().flat_map(|&member| old.operands(member)) {
            inner_uses.entry(operand.gate()).and_modify(|count| *count += 1);
        }
        for (&exit, _) in inner_uses.iter().filter(|&(&member, &count)| uses[member] > count) {
            let is_small = members.len() <= LARGEST_PART
                && circuit.len() <= MOST_NEW_GATES + NEW_GATES_PER_GATE * old.len();
            budget.check_time().ok().filter(|()| is_small)?;
            let (prime_module, inputs) = part(old, exit, &|gate| open[gate] || inside.contains(&gate));
            let diagram = (prime_module.formula.circuit.len() <= 2 * LARGEST_PART)
                .then(|| attempt_quickly(&prime_module, DiagramKind::Bdd))??;
            let inputs = inputs.map(|&input| copies[input]);
            copies[exit] = chain(&diagram, &inputs, &mut circuit)?;
        }
        Some(())
    };
    let mut result = Some(());
    old.for_each_component(|members| result = result.and_then(|()| add(members)));
    result?;
    let goals = model.goals.iter().map(|&goal| copy(&copies, goal)).collect();
    Some(Cow::Owned(Model { circuit, evidence: copy(&copies, model.evidence), goals }))
}

fn chain(diagram: &Diagram, inputs: &IdVec<ChoiceId, Lit>, circuit: &mut Circuit) -> Option<Lit> {
    let mut reached = BTreeMap::from([(diagram.root, Lit::TRUE)]);
    for (level, &bit) in diagram.bits.iter() {
        let Some(bit) = bit.filter(|_| reached.keys().any(|&edge| diagram.node(edge).level == level)) else {
            continue;
        };
        let mut ways: BTreeMap<Edge, Vec<Lit>> = BTreeMap::new();
        for (edge, before) in reached {
            for (next, input) in diagram.cofactors(edge, level).into_iter().zip([inputs[bit], !inputs[bit]]) {
                if next != Edge::FALSE {
                    ways.entry(next).or_default().push(circuit.and([before, input]));
                }
            }
        }
        reached = ways.into_iter().map(|(edge, ways)| (edge, circuit.or(ways))).collect();
        if reached.len() > WIDEST_LEVEL {
            return None;
        }
    }
    Some(reached.get(&Edge::TRUE).copied().unwrap_or(Lit::FALSE))
}
