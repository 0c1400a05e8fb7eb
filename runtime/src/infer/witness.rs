//! The hypotheses that show an explanation, and the conjuncts that rule a goal out.

use abduce_compiler::Id;
use rustc_hash::FxHashMap;

use super::Problem;
use crate::budget::Budget;
use crate::formula::{ChoiceId, Formula, HypothesisId, Kind, Lit, Oracle, Verdict};

/// A minimal set of hypotheses under which the formula holds, given `outcomes` and otherwise the usual
/// ones. It is the least in the problem's order, so it does not depend on how the formula was built.
pub fn hypotheses(
    problem: &Problem,
    outcomes: &[(ChoiceId, u32)],
    budget: &Budget,
) -> Option<Vec<HypothesisId>> {
    if problem.hypotheses.is_empty() {
        return Some(Vec::new());
    }
    let mut world = problem.choices.map(|choice| choice.usual);
    outcomes.iter().for_each(|&(choice, outcome)| world[choice] = outcome);
    let formula = problem.formula.in_world(|choice| world[choice]);
    let circuit = &formula.circuit;
    let hypothesis =
        |lit: Lit| if let Kind::Hypothesis(id) = circuit.kind(lit.gate()) { Some((id, lit)) } else { None };
    let lits: FxHashMap<HypothesisId, Lit> = circuit.gates().map(Lit::of).filter_map(hypothesis).collect();

    let stop = budget.clone();
    let mut oracle = Oracle::new(&formula, move || stop.is_past_grace());
    let Verdict::Holds = oracle.solve(&[]) else { return None };
    let (mut model, mut assumed) = (oracle.model(), Vec::new());
    for (&id, &lit) in problem.hypotheses.iter().filter_map(|id| lits.get_key_value(id)) {
        if model[lit.gate()] && !oracle.is_forced(lit) {
            match oracle.solve(&[!lit]) {
                Verdict::Holds => model = oracle.model(),
                Verdict::Fails(_) => {}
                Verdict::Unknown => return None,
            }
        }
        oracle.require(lit.negated_if(!model[lit.gate()]));
        assumed.extend(model[lit.gate()].then_some(id));
    }
    Some(assumed)
}

/// A minimal set of `parts` that cannot hold together with the root, by their positions.
/// Choices count as open, like hypotheses, and `outcomes` says how many each has.
pub fn conflict(
    formula: &Formula,
    parts: &[Lit],
    outcomes: impl Fn(ChoiceId) -> usize,
    budget: &Budget,
) -> Option<Vec<usize>> {
    let (mut formula, stop) = (formula.clone(), budget.clone());
    let mut conjuncts = vec![formula.root];
    for gate in formula.circuit.gates() {
        let circuit = &mut formula.circuit;
        let Kind::Choice(choice) = circuit.kind(gate) else { continue };
        // The solver takes an outcome for a free variable, so it is told that exactly one holds.
        let mut earlier = Lit::FALSE;
        for outcome in (0..outcomes(choice) as u32).filter(|_| outcomes(choice) > 2) {
            let this = circuit.outcome(choice, outcome);
            conjuncts.push(!circuit.and([earlier, this]));
            earlier = circuit.or([earlier, this]);
        }
        conjuncts.extend((earlier != Lit::FALSE).then_some(earlier));
    }
    formula.root = formula.circuit.and(conjuncts);
    // Each part gets a gate of its own, as two parts may be one literal or opposite ones.
    let switches: Vec<Lit> = parts.iter().map(|_| formula.circuit.recursive()).collect();
    switches.iter().zip(parts).for_each(|(&switch, &part)| formula.circuit.define(switch, part));

    let mut oracle = Oracle::new(&formula, move || stop.is_past_grace());
    let Verdict::Fails(mut core) = oracle.solve(&switches) else { return None };
    let (first, mut needed) = (switches.first().map_or(0, |switch| switch.gate().index()), Vec::new());
    // Parts are dropped from the last. A core only says which need no test, so any core gives the same set.
    while let Some(last) = core.pop() {
        let position = last.gate().index() - first;
        match oracle.solve(&switches[..position]) {
            Verdict::Fails(earlier) => core = earlier,
            Verdict::Holds => {
                oracle.require(last);
                needed.push(position);
            }
            Verdict::Unknown => return None,
        }
    }
    needed.reverse();
    Some(needed)
}
