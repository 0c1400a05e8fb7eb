//! Which constraints keep a formula from holding.

use abduce_budget::Budget;
use abduce_compiler::{Id, IdVec};

use crate::formula::{ChoiceId, Decision, Formula, Lit, Oracle, require_one_outcome_each};
use crate::problem::{Choice, Problem};
use crate::tables::variables_of;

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
    let mut formula = formula.clone();
    if formula.circuit.len() >= LARGE_CIRCUIT {
        name_states(&mut formula, &mut sizes, budget);
    }
    require_one_outcome_each(&mut formula, &sizes);
    // Each part gets a gate of its own, as two parts may be one literal or opposite ones.
    let selectors: Vec<Lit> = parts.iter().map(|_| formula.circuit.recursive()).collect();
    selectors.iter().zip(parts).for_each(|(&selector, &part)| formula.circuit.define(selector, part));

    let mut oracle = Oracle::new(&formula, &budget.with_grace());
    let Ok(Decision::Fails(mut core)) = oracle.solve(&selectors) else { return None };
    let (first, mut needed) = (selectors.first().map_or(0, |selector| selector.gate().index()), Vec::new());
    // Parts are dropped from the last. A core only says which need no test, so any core gives the same set.
    while let Some(last) = core.pop() {
        let position = last.gate().index() - first;
        match oracle.solve(&selectors[..position]).ok()? {
            Decision::Fails(earlier) => core = earlier,
            Decision::Holds => {
                oracle.require(last);
                needed.push(position);
            }
        }
    }
    needed.reverse();
    Some(needed)
}

/// Whether the problem's formula is shown, in time, to hold in no world.
pub fn is_impossible(problem: &Problem, budget: &Budget) -> bool {
    let mut formula = problem.formula.clone();
    require_one_outcome_each(&mut formula, &Choice::sizes(&problem.choices));
    matches!(Oracle::new(&formula, budget).solve(&[]), Ok(Decision::Fails(_)))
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
