//! The hypotheses that show an explanation, and the conjuncts that rule a goal out.

use abduce_compiler::IdVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::problem::{Choice, Problem};
use crate::budget::Budget;
use crate::formula::{
    ChoiceId, Decision, Formula, HypothesisId, Kind, Lit, Oracle, all_of, require_one_outcome_each,
};

/// Each world that refutes a set of hypotheses adds a copy of the formula, so the search stops at this many.
const MOST_WORLDS: usize = 64;

type World = IdVec<ChoiceId, u32>;

/// A minimal set of hypotheses, and whether it is known to be the last.
type Least = (Vec<HypothesisId>, bool);

/// The solver was stopped.
struct OutOfTime;

/// A minimal set of hypotheses that shows an explanation. If one serves in every world with `outcomes`, it
/// is that, and the next such sets follow; otherwise it is for the world in which all else is as usual.
///
/// The usual world alone will not do: another way to the goal may hold there, with hypotheses of its own.
/// So each candidate is tried against all the worlds, and one that refutes it must be served from then on.
/// A set that is least for some of the worlds and serves all of them is least for all.
pub fn hypotheses(
    problem: &Problem,
    outcomes: &[(ChoiceId, u32)],
    budget: &Budget,
) -> Option<Vec<Vec<HypothesisId>>> {
    if problem.hypotheses.is_empty() {
        return Some(vec![Vec::new()]);
    }
    let mut usual = problem.choices.map(|choice| choice.usual);
    outcomes.iter().for_each(|&(choice, outcome)| usual[choice] = outcome);
    let in_world = |world: &World| problem.formula.in_world(|choice| world[choice]);
    let (worst, is_worst_for_all) = worst_world(problem, &usual, outcomes);
    let (mut copies, mut found) = (vec![in_world(&worst)], Vec::new());
    let mut next = |found: &[Vec<HypothesisId>]| -> Result<Option<Least>, OutOfTime> {
        while copies.len() <= MOST_WORLDS {
            let several = (copies.len() > 1).then(|| all_of(&copies));
            let Some(set) = least(problem, several.as_ref().unwrap_or(&copies[0]), found, budget)? else {
                break;
            };
            match (!is_worst_for_all)
                .then(|| refuting_world(problem, &usual, outcomes, &set.0, budget))
                .transpose()?
            {
                Some(Some(world)) => copies.push(in_world(&world)),
                _ => return Ok(Some(set)),
            }
        }
        Ok(None)
    };
    while found.len() <= problem.alternatives {
        match next(&found) {
            Ok(Some((assumed, false))) => found.push(assumed),
            Ok(Some((assumed, true))) => return Some([found, vec![assumed]].concat()),
            Err(OutOfTime) if found.is_empty() => return None,
            Ok(None) if found.is_empty() => {
                return Some(vec![least(problem, &in_world(&usual), &[], budget).ok()??.0]);
            }
            _ => break,
        }
    }
    Some(found)
}

/// The world in which each open choice that only helps or only hurts is at its worse, and whether all do.
fn worst_world(problem: &Problem, usual: &World, outcomes: &[(ChoiceId, u32)]) -> (World, bool) {
    let (circuit, mut world, mut is_worst) = (&problem.formula.circuit, usual.clone(), true);
    let signs = circuit.polarities([problem.formula.root]);
    let fixed: FxHashSet<ChoiceId> = outcomes.iter().map(|&(choice, _)| choice).collect();
    for gate in circuit.gates().filter(|&gate| signs[gate] != Default::default()) {
        match circuit.kind(gate) {
            Kind::Choice(choice) if fixed.contains(&choice) => {}
            Kind::Choice(choice) if problem.choices[choice].outcomes.len() > 2 => is_worst = false,
            Kind::Choice(_) if signs[gate].helps && signs[gate].hurts => is_worst = false,
            Kind::Choice(choice) => world[choice] = u32::from(signs[gate].helps),
            _ => {}
        }
    }
    (world, is_worst)
}

/// A world with `outcomes` in which the formula fails under exactly these hypotheses.
fn refuting_world(
    problem: &Problem,
    usual: &World,
    outcomes: &[(ChoiceId, u32)],
    assumed: &[HypothesisId],
    budget: &Budget,
) -> Result<Option<World>, OutOfTime> {
    let sizes = Choice::sizes(&problem.choices);
    let mut formula = Formula { circuit: problem.formula.circuit.clone(), root: !problem.formula.root };
    let (circuit, assumed) = (&mut formula.circuit, FxHashSet::from_iter(assumed));
    let mut given: Vec<Lit> = problem
        .hypotheses
        .iter()
        .map(|id| circuit.hypothesis(*id).negated_if(!assumed.contains(id)))
        .collect();
    let lits: IdVec<ChoiceId, Vec<Lit>> = usual
        .ids()
        .map(|choice| {
            (0..sizes[choice]).map(|value| circuit.outcome_among(choice, value, sizes[choice])).collect()
        })
        .collect();
    given.extend(outcomes.iter().map(|&(choice, outcome)| lits[choice][outcome as usize]));
    require_one_outcome_each(&mut formula, &sizes);

    let stop = budget.clone();
    let mut oracle = Oracle::new(&formula, move || stop.is_past_grace());
    match oracle.solve(&given) {
        Decision::Holds => {
            Ok(Some(lits.map(|lits| lits.iter().take_while(|&&lit| !oracle.value(lit)).count() as u32)))
        }
        Decision::Fails(_) => Ok(None),
        Decision::Unknown => Err(OutOfTime),
    }
}

/// The hypotheses that make a formula without choices hold, if any do. They are the least in the problem's
/// order that include none of the `known` sets, so they do not depend on how the formula was built.
fn least(
    problem: &Problem,
    formula: &Formula,
    known: &[Vec<HypothesisId>],
    budget: &Budget,
) -> Result<Option<Least>, OutOfTime> {
    let circuit = &formula.circuit;
    let hypothesis =
        |lit: Lit| if let Kind::Hypothesis(id) = circuit.kind(lit.gate()) { Some((id, lit)) } else { None };
    let lits: FxHashMap<HypothesisId, Lit> = circuit.gates().map(Lit::of).filter_map(hypothesis).collect();

    let stop = budget.clone();
    let mut oracle = Oracle::new(formula, move || stop.is_past_grace());
    for set in known {
        let all: Option<Vec<Lit>> = set.iter().map(|id| lits.get(id).copied()).collect();
        all.inspect(|all| oracle.forbid(all));
    }
    match oracle.solve(&[]) {
        Decision::Holds => {}
        Decision::Fails(_) => return Ok(None),
        Decision::Unknown => return Err(OutOfTime),
    }
    let (ids, denials): (Vec<HypothesisId>, Vec<Lit>) =
        problem.hypotheses.iter().filter_map(|id| Some((*id, !*lits.get(id)?))).unzip();
    let forced = denials.iter().filter(|&&denial| oracle.is_forced(!denial)).count();
    // Most are not needed, so all that are left are denied at once. The last member of a core is set aside each
    // time, until the stretch before it can be denied. That then forces it.
    let (mut start, mut end, mut assumed) = (0, denials.len(), Vec::new());
    while start < denials.len() {
        let open = (start..end).filter(|&position| !oracle.is_forced(!denials[position]));
        let (positions, stretch): (Vec<usize>, Vec<Lit>) =
            open.map(|position| (position, denials[position])).unzip();
        match oracle.solve(&stretch) {
            Decision::Holds => {
                let settled = start..denials.len().min(end + 1);
                for position in settled.clone() {
                    let is_denied = positions.binary_search(&position).is_ok();
                    oracle.require(denials[position].negated_if(!is_denied));
                    assumed.extend((!is_denied).then_some(ids[position]));
                }
                (start, end) = (settled.end, denials.len());
            }
            Decision::Fails(core) => {
                let last = stretch.iter().rposition(|denial| Some(denial) == core.last());
                end = positions[last.expect("what is required so far can hold")];
            }
            Decision::Unknown => return Err(OutOfTime),
        }
    }
    let is_last = assumed.len() == forced;
    Ok(Some((assumed, is_last)))
}
