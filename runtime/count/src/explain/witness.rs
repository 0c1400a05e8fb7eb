//! The hypotheses that show an explanation.

use abduce_budget::policy::explaining;
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Limit, Work};
use abduce_compiler::IdVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Implicant, Room};
use crate::formula::{
    ChoiceId, Decision, Formula, HypothesisId, Kind, Lit, Oracle, all_of, require_one_outcome_each,
};
use crate::problem::{Choice, Problem};

/// Each world that refutes a set of hypotheses adds a copy of the formula, so the search stops at this many.
const MOST_WORLDS: usize = 64;
/// Describing this many hypotheses takes about as much as one relaxed instance does.
const HYPOTHESES_PER_MEMBER: usize = 4;

type World = IdVec<ChoiceId, u32>;

/// A minimal set of hypotheses, and whether it is known to be the last.
type Least = (Vec<HypothesisId>, bool);

/// Minimal sets of hypotheses, of which there is at least one.
type Witnesses = Vec<Vec<HypothesisId>>;

/// The witnesses of each explanation in turn, as far as the limits allow, and the limit that ended that.
pub fn of_all(
    problem: &Problem,
    explanations: &[Implicant],
    threads: usize,
    budget: &Budget,
) -> (Vec<Witnesses>, Option<Limit>) {
    if problem.hypotheses.is_empty() {
        return (vec![vec![Vec::new()]; explanations.len()], None);
    }
    // The work of this follows from the list, so only the user's limits can end it.
    let budget = budget.apart(Work::UNLIMITED);
    let shares = if explanations.len() > explaining::MANY { threads } else { 1 };
    let of_share = |&share: &usize| {
        let (mut shared, mut room, mut found) =
            (Shared::new(problem, explanations, &budget), Room::new(&budget), Vec::new());
        for (position, (_, outcomes)) in explanations.iter().skip(share).step_by(shares).enumerate() {
            let own = if position < explaining::FEW { budget.with_grace() } else { budget.clone() };
            let unique = shared.as_mut().map_or(Ok(None), |shared| shared.unique(outcomes, &own));
            // Where one explanation has several sets, the others are likely to have too.
            shared = shared.filter(|_| matches!(unique, Ok(Some(_))));
            let witnesses = unique.and_then(|unique| {
                unique.map_or_else(|| of_one(problem, outcomes, &own), |set| Ok(vec![set]))
            });
            let members =
                |sets: &Witnesses| shares * sets.iter().map(Vec::len).sum::<usize>() / HYPOTHESES_PER_MEMBER;
            match witnesses.and_then(|sets| room.take(position, members(&sets)).map(|()| sets)) {
                Ok(sets) => found.push(sets),
                Err(limit) => return (found.into_iter(), Some(limit)),
            }
        }
        (found.into_iter(), None)
    };
    let mut found = parallel_map(&Vec::from_iter(0..shares), threads, of_share);
    let all = (0..explanations.len()).map_while(|position| found[position % shares].0.next()).collect();
    (all, found.iter().find_map(|(_, limit)| *limit))
}

/// One solver for all explanations, where every choice has a worse outcome. It settles the common case that one set of
/// hypotheses is part of every set that serves, as the wires of a diagnosed circuit are, in two calls.
struct Shared<'a> {
    oracle: Oracle<'a>,
    /// The choices that some explanation names, each with the literal of its better outcome.
    named: Vec<(ChoiceId, Lit)>,
    /// In the problem's order.
    hypotheses: Vec<(HypothesisId, Lit)>,
}

impl<'a> Shared<'a> {
    fn new(problem: &'a Problem, explanations: &[Implicant], budget: &Budget) -> Option<Shared<'a>> {
        let circuit = &problem.formula.circuit;
        let (worst, is_worst) = worst_world(problem, &problem.choices.map(|choice| choice.usual), &[]);
        let mut oracle = (is_worst && !explanations.is_empty())
            .then(|| Oracle::for_easy_calls(&problem.formula, budget))?;
        let is_named = FxHashSet::from_iter(
            explanations.iter().flat_map(|(_, outcomes)| outcomes).map(|&(choice, _)| choice),
        );
        let mut named = Vec::new();
        for gate in circuit.gates() {
            let Kind::Choice(choice) = circuit.kind(gate) else { continue };
            let better = Lit::of(gate).negated_if(worst[choice] == 0);
            if is_named.contains(&choice) { named.push((choice, better)) } else { oracle.require(!better) }
        }
        Some(Shared { oracle, named, hypotheses: hypotheses_in(problem, &problem.formula) })
    }

    fn unique(
        &mut self,
        outcomes: &[(ChoiceId, u32)],
        budget: &Budget,
    ) -> Result<Option<Vec<HypothesisId>>, Limit> {
        let is_named = |choice| outcomes.binary_search_by_key(&choice, |&(other, _)| other).is_ok();
        let mut world: Vec<Lit> =
            self.named.iter().map(|&(choice, better)| better.negated_if(!is_named(choice))).collect();
        let oracle = self.oracle.under(budget);
        if let Decision::Fails(_) = oracle.solve(&world)? {
            return Ok(None);
        }
        let (assumed, lits): (Vec<HypothesisId>, Vec<Lit>) =
            self.hypotheses.iter().copied().filter(|&(_, lit)| oracle.value(lit)).unzip();
        let lacks_one = oracle.fresh();
        oracle.forbid(&[&lits[..], &[lacks_one]].concat());
        world.push(lacks_one);
        let has_other = matches!(oracle.solve(&world)?, Decision::Holds);
        oracle.require(!lacks_one);
        Ok((!has_other).then_some(assumed))
    }
}

/// The hypotheses that a formula has, in the problem's order.
fn hypotheses_in(problem: &Problem, Formula { circuit, .. }: &Formula) -> Vec<(HypothesisId, Lit)> {
    let hypothesis =
        |lit: Lit| if let Kind::Hypothesis(id) = circuit.kind(lit.gate()) { Some((id, lit)) } else { None };
    let lits: FxHashMap<HypothesisId, Lit> = circuit.gates().map(Lit::of).filter_map(hypothesis).collect();
    problem.hypotheses.iter().filter_map(|id| Some((*id, *lits.get(id)?))).collect()
}

/// A minimal set of hypotheses that shows an explanation. If one serves in every world with `outcomes`, it
/// is that, and the next such sets follow; otherwise it is for the world in which all else is as usual.
///
/// The usual world alone will not do: another way to the goal may hold there, with hypotheses of its own.
/// So each candidate is tried against all the worlds, and one that refutes it must be served from then on.
/// A set that is least for some of the worlds and serves all of them is least for all.
fn of_one(problem: &Problem, outcomes: &[(ChoiceId, u32)], budget: &Budget) -> Result<Witnesses, Limit> {
    let mut usual = problem.choices.map(|choice| choice.usual);
    outcomes.iter().for_each(|&(choice, outcome)| usual[choice] = outcome);
    let in_world = |world: &World| problem.formula.in_world(|choice| world[choice]);
    let (worst, is_worst_for_all) = worst_world(problem, &usual, outcomes);
    let (mut copies, mut found) = (vec![in_world(&worst)], Vec::new());
    let mut next = |found: &[Vec<HypothesisId>]| -> Result<Option<Least>, Limit> {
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
            Ok(Some((assumed, true))) => return Ok([found, vec![assumed]].concat()),
            Err(limit) if found.is_empty() => return Err(limit),
            Ok(None) if found.is_empty() => {
                let least = least(problem, &in_world(&usual), &[], budget)?;
                return Ok(vec![least.expect("an explanation holds in its usual world").0]);
            }
            _ => break,
        }
    }
    Ok(found)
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
) -> Result<Option<World>, Limit> {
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

    let mut oracle = Oracle::new(&formula, budget);
    match oracle.solve(&given)? {
        Decision::Holds => {
            Ok(Some(lits.map(|lits| lits.iter().take_while(|&&lit| !oracle.value(lit)).count() as u32)))
        }
        Decision::Fails(_) => Ok(None),
    }
}

/// The hypotheses that make a formula without choices hold, if any do. They are the least in the problem's
/// order that include none of the `known` sets, so they do not depend on how the formula was built.
fn least(
    problem: &Problem,
    formula: &Formula,
    known: &[Vec<HypothesisId>],
    budget: &Budget,
) -> Result<Option<Least>, Limit> {
    let hypotheses = hypotheses_in(problem, formula);
    let lits: FxHashMap<HypothesisId, Lit> = hypotheses.iter().copied().collect();

    let mut oracle = Oracle::new(formula, budget);
    for set in known {
        let all: Option<Vec<Lit>> = set.iter().map(|id| lits.get(id).copied()).collect();
        all.inspect(|all| oracle.forbid(all));
    }
    if let Decision::Fails(_) = oracle.solve(&[])? {
        return Ok(None);
    }
    let (ids, denials): (Vec<HypothesisId>, Vec<Lit>) =
        hypotheses.into_iter().map(|(id, lit)| (id, !lit)).unzip();
    let forced = denials.iter().filter(|&&denial| oracle.is_forced(!denial)).count();
    // Most are not needed, so all that are left are denied at once. The last member of a core is set aside each
    // time, until the stretch before it can be denied. That then forces it.
    let (mut start, mut end, mut assumed) = (0, denials.len(), Vec::new());
    while start < denials.len() {
        let open = (start..end).filter(|&position| !oracle.is_forced(!denials[position]));
        let (positions, stretch): (Vec<usize>, Vec<Lit>) =
            open.map(|position| (position, denials[position])).unzip();
        match oracle.solve(&stretch)? {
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
        }
    }
    let is_last = assumed.len() == forced;
    Ok(Some((assumed, is_last)))
}
