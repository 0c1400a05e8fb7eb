//! Estimates, for what cannot be counted in time.
//!
//! Rejecting worlds fails under unlikely evidence, and a lone Markov chain may sit in one explanation without
//! ever showing it. So a *run* takes a population of worlds from the prior to the posterior, by tightening the
//! evidence in steps ([`anneal`]). What is private to one piece of evidence is counted and not drawn
//! ([`target`]). The weight of a run is an unbiased estimate of the evidence, and the weight times a goal's
//! share one of both together, however badly the worlds mix. Runs are independent, so their spread gives the
//! intervals ([`tally`]), and bad mixing shows as a few runs that carry all the weight.
//!
//! What no run comes near does not show at all, such as four rare faults that explain the evidence only together. So
//! the worlds of each weighty explanation are a *stratum* of their own, in which its outcomes are fixed, and the
//! annealing covers only the other worlds. The strata share no world, so the sum of their weights is still unbiased.

mod anneal;
mod tally;
mod target;
mod world;

use abduce_budget::policy::sampling::{MEMORY_SHARE, PILOT_SHARE, WEIGHTY_SHARE};
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Work};
use abduce_compiler::IdVec;
use fastrand::Rng;

use self::anneal::{Annealing, Run};
use self::tally::Tally;
use self::target::Target;
use crate::formula::{ChoiceId, Decision, Formula, Lit, Oracle, require_one_outcome_each};
use crate::model::Model;
use crate::problem::{Choice, Counter, Problem, Solution};
use crate::weight::Weight;

#[derive(Clone, Copy)]
pub struct Sampling {
    pub seed: u64,
    /// Without this, it goes on until the budget ends, which must be limited in time or in work.
    pub samples: Option<u64>,
    pub threads: usize,
}

/// Enough runs for their spread to be known, each as large as that allows.
const RUNS: u64 = 48;
const FEWEST_WORLDS: u64 = 8;
const MOST_WORLDS: u64 = 1024;
/// Runs are started in batches of about this much work for each thread, so that a time limit cuts off few.
const BATCH: Work = Work::milliseconds(50);

type Cube = Vec<(ChoiceId, u32)>;

/// Some worlds, as a model of their own.
struct Stratum {
    model: Model,
    choices: IdVec<ChoiceId, Choice>,
    /// The logarithm of the probability of the outcomes that it fixes.
    weight: f64,
}

/// A stratum that is ready to be run.
struct Prepared<'a> {
    target: Target<'a>,
    annealing: Annealing,
    weight: f64,
}

impl Counter for Sampling {
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        self.starting_from(&[], problem, budget)
    }
}

impl Sampling {
    /// Whether any of a problem's goals can be sampled with the others, and the positions of those that cannot.
    pub fn shares(problem: &Problem, budget: &Budget) -> (bool, Vec<usize>) {
        let (_, kept) = Model::of(problem, budget);
        (
            !kept.is_empty(),
            (0..problem.goals.len()).filter(|goal| kept.binary_search(goal).is_err()).collect(),
        )
    }

    /// The problem's formula must hold in all worlds of each of the `explanations`.
    pub(crate) fn starting_from(
        &self,
        explanations: &[Cube],
        problem: &Problem,
        budget: &Budget,
    ) -> Option<Solution> {
        let (model, kept) = Model::of(problem, budget);
        let whole = Stratum { model, choices: problem.choices.clone(), weight: 0.0 };
        let plain = self.prepare(&whole, budget);
        let least = plain
            .as_ref()
            .map_or(Weight::ZERO, |plain| plain.annealing.evidence() * Weight::new(WEIGHTY_SHARE));
        // Under evidence that is not rare, annealing finds the explanations by itself.
        let is_weighty = |cube: &&Cube| {
            let probability = problem.probability_of(cube);
            least <= probability && probability < Weight::new(1.0 / anneal::PILOT_WORLDS as f64)
        };
        let strata = whole.split(&Vec::from_iter(explanations.iter().filter(is_weighty)));
        let (mut prepared, mut is_whole) = (Vec::from_iter(plain.filter(|_| strata.is_empty())), true);
        for stratum in &strata {
            match self.prepare(stratum, budget) {
                Some(own) => prepared.push(own),
                None => is_whole &= stratum.is_empty(budget),
            }
        }
        let tally = self.run(&prepared, problem.wants.blame, budget)?;
        let (probability, goals) = tally.estimates(is_whole)?;
        let mut solution = Solution { goals: vec![None; problem.goals.len()], ..Solution::of(probability) };
        kept.into_iter().zip(goals).for_each(|(position, goal)| solution.goals[position] = Some(goal));
        Some(solution)
    }

    fn random(&self, run: u64) -> Rng {
        Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ Rng::with_seed(!run).u64(..))
    }

    fn prepare<'a>(&self, stratum: &'a Stratum, budget: &Budget) -> Option<Prepared<'a>> {
        let target = Target::new(&stratum.model, &stratum.choices);
        let annealing = Annealing::find(&target, self.random(u64::MAX), &budget.portion(PILOT_SHARE))?;
        Some(Prepared { target, annealing, weight: stratum.weight })
    }

    fn run(&self, strata: &[Prepared], blame: bool, budget: &Budget) -> Option<Tally> {
        let first = strata.first()?;
        let per_world =
            strata.iter().fold(Work::NONE, |sum, stratum| sum + stratum.annealing.work_per_world());
        let by_time = budget.time_left().map(|left| (Work::lasting(left) * self.threads).count_of(per_world));
        let by_work =
            Some(budget.work_left()).filter(|work| work.is_limited()).map(|work| work.count_of(per_world));
        let fixed = self.samples.or(by_work);
        let room = (budget.memory_left() as f64 * MEMORY_SHARE) as u64
            / first.target.bytes_per_world()
            / self.threads as u64;
        let worlds = (fixed.or(by_time)? / RUNS).min(room).clamp(FEWEST_WORLDS, MOST_WORLDS);
        let runs = fixed.map_or(u64::MAX, |samples| samples.div_ceil(worlds).max(2));
        let batch = ((BATCH * self.threads).count_of(per_world) / worlds)
            .clamp(1, RUNS)
            .next_multiple_of(self.threads as u64);

        let has_evidence = strata.iter().any(|stratum| stratum.target.has_evidence() || stratum.weight < 0.0);
        let mut tally = Tally::new(&first.target, has_evidence, blame, worlds);
        for start in (0..runs).step_by(batch as usize).take_while(|_| budget.check_time().is_ok()) {
            let run = |&number: &u64| {
                // The number of runs is fixed beforehand, so that which of them finish does not depend on the threads.
                let (own, mut random) = (budget.apart(Work::UNLIMITED), self.random(number));
                let each = strata.iter().map(|Prepared { target, annealing, weight }| {
                    let next = random.clone().fork();
                    let run = annealing.run(
                        target,
                        worlds as usize,
                        blame,
                        std::mem::replace(&mut random, next),
                        &own,
                    )?;
                    Some(Run { weight: run.weight + weight, ..run })
                });
                each.reduce(|all, next| Some(all?.plus(next?)))?
            };
            let numbers = Vec::from_iter(start..runs.min(start + batch));
            parallel_map(&numbers, self.threads, run).into_iter().flatten().for_each(|run| tally.add(&run));
            budget.spend(per_world * worlds as usize * numbers.len());
        }
        Some(tally)
    }
}

impl Stratum {
    /// For each cube, its worlds that no earlier cube has, and last the worlds that none has. Without cubes, nothing.
    fn split(&self, cubes: &[&Cube]) -> Vec<Stratum> {
        if cubes.is_empty() {
            return Vec::new();
        }
        let (mut model, mut outside, mut strata) = (self.model.clone(), Lit::TRUE, Vec::new());
        for &cube in cubes {
            let (mut choices, mut weight, mut lits) = (self.choices.clone(), 0.0, Vec::new());
            for &(choice, outcome) in cube {
                let outcomes = &mut choices[choice].outcomes;
                weight += outcomes[outcome as usize].ln();
                lits.push(model.circuit.outcome_among(choice, outcome, outcomes.len() as u32));
                outcomes.fill(Weight::ZERO);
                outcomes[outcome as usize] = Weight::ONE;
            }
            strata.push(Stratum { model: Model { evidence: outside, ..model.clone() }, choices, weight });
            let inside = model.circuit.and(lits);
            outside = model.circuit.and([outside, !inside]);
        }
        model.evidence = model.circuit.and([model.evidence, outside]);
        strata.push(Stratum { model, choices: self.choices.clone(), weight: 0.0 });
        strata
    }

    /// Whether it is shown to have no world. A cube's stratum always has one, as no prime implicant contains another,
    /// unless several earlier ones cover it together.
    fn is_empty(&self, budget: &Budget) -> bool {
        let mut formula = Formula { circuit: self.model.circuit.clone(), root: self.model.evidence }.tidied();
        let mut fixed = Vec::new();
        for (id, choice) in self.choices.iter() {
            let certain = (0..)
                .zip(&choice.outcomes)
                .filter(|(_, weight)| **weight == Weight::ONE && self.weight < 0.0);
            fixed.extend(certain.map(|(outcome, _)| {
                formula.circuit.outcome_among(id, outcome, choice.outcomes.len() as u32)
            }));
        }
        require_one_outcome_each(&mut formula, &Choice::sizes(&self.choices));
        matches!(Oracle::new(&formula, &budget.portion(PILOT_SHARE)).solve(&fixed), Ok(Decision::Fails(_)))
    }
}
