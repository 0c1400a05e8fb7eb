//! Which constraints keep a formula from holding.

use abduce_compiler::{Id, IdVec};

use super::problem::{Choice, Problem};
use super::tables::variables_of;
use crate::budget::Budget;
use crate::formula::{ChoiceId, Decision, Formula, Lit, Oracle, require_one_outcome_each};

/// In a smaller circuit, the solver soon finds out for itself which atoms exclude each other.
const LARGE_CIRCUIT: usize = 1 << 11;

/// A minimal set of `parts` that cannot hold together with the root, by their positions.
/// Choices count as open, like hypotheses, and `sizes` says how many outcomes each has.
pub fn conflict(
    formula: &Formula,
    parts: &[Lit],
    mut sizes: IdVec<ChoiceId, u32>,
    budget: &Budget,
) -> Option<Vec<usize>> {
    let (mut formula, stop) = (formula.clone(), budget.clone());
    if formula.circuit.len() >= LARGE_CIRCUIT {
        name_states(&mut formula, &mut sizes, budget);
    }
    require_one_outcome_each(&mut formula, &sizes);
    // Each part gets a gate of its own, as two parts may be one literal or opposite ones.
    let switches: Vec<Lit> = parts.iter().map(|_| formula.circuit.recursive()).collect();
    switches.iter().zip(parts).for_each(|(&switch, &part)| formula.circuit.define(switch, part));

    let mut oracle = Oracle::new(&formula, move || stop.is_past_grace());
    let Decision::Fails(mut core) = oracle.solve(&switches) else { return None };
    let (first, mut needed) = (switches.first().map_or(0, |switch| switch.gate().index()), Vec::new());
    // Parts are dropped from the last. A core only says which need no test, so any core gives the same set.
    while let Some(last) = core.pop() {
        let position = last.gate().index() - first;
        match oracle.solve(&switches[..position]) {
            Decision::Fails(earlier) => core = earlier,
            Decision::Holds => {
                oracle.require(last);
                needed.push(position);
            }
            Decision::Unknown => return None,
        }
    }
    needed.reverse();
    Some(needed)
}

/// Whether the problem's formula is shown, in time, to hold in no world.
pub fn is_impossible(problem: &Problem, budget: &Budget) -> bool {
    let (mut formula, stop) = (problem.formula.clone(), budget.clone());
    require_one_outcome_each(&mut formula, &Choice::sizes(&problem.choices));
    matches!(Oracle::new(&formula, move || stop.check_time().is_err()).solve(&[]), Decision::Fails(_))
}

/// Adds a choice for each many-valued variable, and ties its atoms to the outcomes. That holds in every
/// world, but a solver would have to go through all the variable's ancestors to see it.
fn name_states(Formula { circuit, root }: &mut Formula, sizes: &mut IdVec<ChoiceId, u32>, budget: &Budget) {
    let mut conjuncts = vec![*root];
    for atoms in variables_of(circuit, sizes, budget).into_iter().filter(|atoms| atoms.len() > 1) {
        let count = atoms[0].1.len();
        let choice = sizes.push(count as u32);
        for (atom, holds) in atoms.into_iter().filter(|_| count > 1) {
            let state = |state: usize| circuit.outcome_among(choice, state as u32, count as u32);
            let states: Vec<Lit> = (0..count).filter(|&state| holds[state]).map(state).collect();
            let any = circuit.or(states);
            conjuncts.extend([!circuit.and([atom, !any]), !circuit.and([!atom, any])]);
        }
    }
    *root = circuit.and(conjuncts);
}
