//! From independent runs to estimates and their 95% intervals.
//!
//! A goal's estimate is a ratio of two sums over the runs, and the spread of the runs gives its variance.
//! That is turned into the number of independent worlds that would do as well, and Wilson's interval for
//! that number stays honest near 0 and 1, where the spread alone would claim certainty.

use abduce_compiler::IdVec;

use super::anneal::Run;
use super::target::Target;
use crate::formula::ChoiceId;
use crate::problem::{Interval, Probability};
use crate::weight::{Bounds, Weight};

pub struct Tally {
    worlds_per_run: f64,
    has_evidence: bool,
    runs: f64,
    /// The logarithm of the unit in which weights are summed.
    scale: f64,
    /// For each goal, and last for the evidence.
    subjects: Vec<Subject>,
}

struct Subject {
    own: Sums,
    outcomes: Option<IdVec<ChoiceId, Vec<Sums>>>,
}

/// Sums over the runs of a part of their weight, of its square, and of its product with the whole.
#[derive(Clone, Copy, Default)]
struct Sums {
    parts: f64,
    squares: f64,
    products: f64,
}

/// With fewer runs of equal weight than this, their spread says too little.
const RELIABLE_RUNS: f64 = 10.0;
/// Where no spread shows how alike the worlds of a run are, this many count as one.
const ALIKE: f64 = 4.0;
/// The normal quantile for 95%.
const NORMAL: f64 = 1.96;

impl Tally {
    pub fn new(target: &Target, has_evidence: bool, blame: bool, worlds_per_run: u64) -> Tally {
        let outcomes = blame.then(|| target.sites.map(|site| vec![Sums::default(); site.weights.len()]));
        let subjects =
            (0..=target.goals.len()).map(|_| Subject { own: Sums::default(), outcomes: outcomes.clone() });
        let worlds_per_run = worlds_per_run as f64;
        Tally {
            worlds_per_run,
            has_evidence,
            runs: 0.0,
            scale: f64::NEG_INFINITY,
            subjects: subjects.collect(),
        }
    }

    pub fn add(&mut self, run: &Run) {
        self.runs += 1.0;
        if run.weight > self.scale {
            let factor = (std::mem::replace(&mut self.scale, run.weight) - run.weight).exp();
            for Subject { own, outcomes } in &mut self.subjects {
                outcomes
                    .iter_mut()
                    .flat_map(IdVec::values_mut)
                    .flatten()
                    .chain([own])
                    .for_each(|sums| sums.scale(factor));
            }
        }
        let weight = (run.weight - self.scale).exp();
        for (position, (subject, &share)) in self.subjects.iter_mut().zip(&run.goals).enumerate() {
            subject.own.add(weight * share, weight);
            let shares = run.outcomes.get(position).into_iter().flat_map(IdVec::values).flatten();
            for (sums, both) in subject.outcomes.iter_mut().flat_map(IdVec::values_mut).flatten().zip(shares)
            {
                sums.add(weight * both, weight * share);
            }
        }
    }

    /// Those of the evidence, and of each goal given that. `None` if no run has a world with the evidence.
    /// Unless the runs covered every stratum, no estimate is reliable.
    pub fn estimates(&self, is_whole: bool) -> Option<(Probability, Vec<Probability>)> {
        let (evidence, goals) = self.subjects.split_last().filter(|(last, _)| last.own.parts > 0.0)?;
        let whole = evidence.own;
        let worlds = self.worlds_per_run * whole.effective_runs();
        let (spreads, variances): (Vec<f64>, Vec<f64>) =
            goals.iter().map(|goal| goal.own.spread(whole)).unzip();
        let pooled = spreads.iter().sum::<f64>() / variances.iter().sum::<f64>();
        let unseen = if !self.has_evidence {
            worlds
        } else if pooled > 0.0 {
            pooled.min(worlds)
        } else {
            worlds / ALIKE
        };

        let doubted =
            |interval: Interval| Interval { is_reliable: interval.is_reliable && is_whole, ..interval };
        let probability = |subject: &Subject, estimate: Interval| {
            let given = unseen * subject.own.parts / whole.parts;
            let outcomes = subject.outcomes.as_ref().filter(|_| given > 0.0);
            let each = |sums: &Vec<Sums>| {
                sums.iter().map(|sums| doubted(self.share(*sums, subject.own, given))).collect()
            };
            let estimated_posteriors = outcomes.map(|outcomes| outcomes.map(each));
            Probability {
                estimate: Some(doubted(estimate)),
                estimated_posteriors,
                ..Probability::within(Bounds::ANY)
            }
        };
        let goals = goals.iter().map(|goal| probability(goal, self.share(goal.own, whole, unseen)));
        Some((probability(evidence, self.mean(whole)), goals.collect()))
    }

    /// The share that `part` is of `whole`. An event that no world showed was missed by `unseen` independent ones.
    fn share(&self, part: Sums, whole: Sums, unseen: f64) -> Interval {
        let (value, (spread, variance)) = ((part.parts / whole.parts).clamp(0.0, 1.0), part.spread(whole));
        // A few hits say little of their own variance.
        let is_rare = spread * unseen < RELIABLE_RUNS;
        let worlds = if variance > 0.0 && spread > 0.0 { spread / variance } else { unseen };
        let worlds = if is_rare { worlds.min(unseen) } else { worlds.min(ALIKE * ALIKE * unseen) };
        let quantile = student(whole.effective_runs());
        let end = |side: f64| {
            // Half a hit either way corrects for the counts being whole numbers.
            let (value, pull) = ((value + side * 0.5 / worlds).clamp(0.0, 1.0), quantile * quantile / worlds);
            let reach = (pull * value * (1.0 - value) + pull * pull / 4.0).sqrt();
            Weight::new(((value + pull / 2.0 + side * reach) / (1.0 + pull)).clamp(0.0, 1.0))
        };
        let value = Weight::new(value);
        self.interval(value, Bounds { lower: end(-1.0).min(value), upper: end(1.0).max(value) }, whole)
    }

    /// The mean weight of the runs. Weights are skewed, so its interval is even on a logarithmic scale.
    fn mean(&self, whole: Sums) -> Interval {
        let mean = self.scale + (whole.parts / self.runs).ln();
        let error = ((self.runs / whole.effective_runs() - 1.0).max(0.0) / (self.runs - 1.0).max(1.0)).sqrt();
        // Worlds that none of the runs met may still hold this much.
        let unseen = 3.0 / (self.runs * self.worlds_per_run);
        let reach = if self.has_evidence { student(whole.effective_runs()) * error + unseen } else { 0.0 };
        let [lower, value, upper] =
            [mean - reach, mean, mean + reach].map(|logarithm| Weight::exp(logarithm.min(0.0)));
        self.interval(value, Bounds { lower, upper }, whole)
    }

    fn interval(&self, value: Weight, range: Bounds, whole: Sums) -> Interval {
        let samples = (self.runs * self.worlds_per_run) as u64;
        Interval { value, range, samples, is_reliable: whole.effective_runs() >= RELIABLE_RUNS }
    }
}

impl Sums {
    fn add(&mut self, part: f64, whole: f64) {
        self.parts += part;
        self.squares += part * part;
        self.products += part * whole;
    }

    fn scale(&mut self, factor: f64) {
        self.parts *= factor;
        self.squares *= factor * factor;
        self.products *= factor * factor;
    }

    /// The number of runs of equal weight that these are worth.
    fn effective_runs(self) -> f64 {
        self.parts * self.parts / self.squares
    }

    /// For the share of `whole` that this is: the variance of one world, and that of the estimate.
    fn spread(self, whole: Sums) -> (f64, f64) {
        let (share, runs) = ((self.parts / whole.parts).clamp(0.0, 1.0), whole.effective_runs());
        let deviations =
            (self.squares - 2.0 * share * self.products + share * share * whole.squares).max(0.0);
        (
            share * (1.0 - share),
            deviations / (whole.parts * whole.parts) * runs / (runs - 1.0).max(f64::EPSILON),
        )
    }
}

/// Student's quantile for 95% from this many runs, by the first terms of its series. Below two there is none.
fn student(runs: f64) -> f64 {
    let freedom = (runs - 1.0).max(0.05);
    NORMAL + 2.372 / freedom + 2.823 / freedom.powi(2) + 2.556 / freedom.powi(3) + 3.0 / freedom.powi(4)
}
