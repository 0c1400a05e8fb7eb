//! Estimates, for what cannot be counted in time.
//!
//! Rejecting worlds fails under unlikely evidence, and a lone Markov chain may sit in one explanation without
//! ever showing it. So a *run* takes a population of worlds from the prior to the posterior, by tightening the
//! evidence in steps ([`anneal`]). What is private to one piece of evidence is counted and not drawn
//! ([`target`]). The weight of a run is an unbiased estimate of the evidence, and the weight times a goal's
//! share one of both together, however badly the worlds mix. Runs are independent, so their spread gives the
//! intervals ([`tally`]), and bad mixing shows as a few runs that carry all the weight.

mod anneal;
mod tally;
mod target;
mod world;

use std::time::{Duration, Instant};

use fastrand::Rng;

use self::anneal::Annealing;
use self::tally::Tally;
use self::target::Target;
use super::model::Model;
use super::{Counter, Problem, Solution};
use crate::budget::Budget;
use crate::threads::parallel_map;

#[derive(Clone, Copy)]
pub struct Sampling {
    pub seed: u64,
    /// Without this, it goes on until the budget ends, which must have a deadline.
    pub samples: Option<u64>,
    pub threads: usize,
}

/// Enough runs for their spread to be known, each as large as that allows.
const RUNS: u64 = 48;
const FEWEST_WORLDS: u64 = 8;
const MOST_WORLDS: u64 = 1024;
/// The share of the time, and of the memory, that may go into finding the steps and into one population.
const PILOT_SHARE: usize = 2;
const MEMORY_SHARE: u64 = 8;
/// Runs are started in batches of about this long, so that few are cut off.
const BATCH: Duration = Duration::from_millis(50);

impl Sampling {
    /// Whether any of a problem's goals can be sampled with the others, and the positions of those that cannot.
    pub fn shares(problem: &Problem, budget: &Budget) -> (bool, Vec<usize>) {
        let (_, kept) = Model::of(problem, budget);
        (
            !kept.is_empty(),
            (0..problem.goals.len()).filter(|goal| kept.binary_search(goal).is_err()).collect(),
        )
    }
}

impl Counter for Sampling {
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution> {
        let (model, kept) = Model::of(problem, budget);
        let target = Target::new(&model, &problem.choices);
        let random =
            |run: u64| Rng::with_seed(Rng::with_seed(self.seed).u64(..) ^ Rng::with_seed(!run).u64(..));
        let start = Instant::now();
        let annealing = Annealing::find(&target, random(u64::MAX), &budget.share(PILOT_SHARE))?;
        let time_per_world = annealing.time_per_world(start.elapsed());

        let by_time = |left: Duration| (left.div_duration_f64(time_per_world) * self.threads as f64) as u64;
        let planned = self.samples.or(budget.time_left().map(by_time))?;
        let room = budget.memory_left() / MEMORY_SHARE / target.bytes_per_world() / self.threads as u64;
        let worlds = (planned / RUNS).min(room).clamp(FEWEST_WORLDS, MOST_WORLDS);
        let runs = self.samples.map_or(u64::MAX, |samples| samples.div_ceil(worlds).max(2));
        let batch = (by_time(BATCH) / worlds).clamp(1, RUNS).next_multiple_of(self.threads as u64);

        let mut tally = Tally::new(&target, problem.wants.blame, worlds);
        for first in (0..runs).step_by(batch as usize).take_while(|_| budget.check_time().is_ok()) {
            let numbers: Vec<u64> = (first..runs.min(first + batch)).collect();
            let run = |&number: &u64| {
                annealing.run(&target, worlds as usize, problem.wants.blame, random(number), budget)
            };
            parallel_map(&numbers, self.threads, run).into_iter().flatten().for_each(|run| tally.add(&run));
        }
        let (probability, goals) = tally.estimates()?;
        let mut solution = Solution { goals: vec![None; problem.goals.len()], ..Solution::of(probability) };
        kept.into_iter().zip(goals).for_each(|(position, goal)| solution.goals[position] = Some(goal));
        Some(solution)
    }
}
