//! Sequential Monte Carlo: a population of worlds, taken from the prior to the posterior.
//!
//! Each step raises the weight of the evidence, resamples the worlds by what that does to them, and moves
//! each by a sweep that leaves the new distribution as it is. Steps that adapt to the population would bias
//! the result, so a pilot run finds them and is then thrown away.
//!
//! Evidence that is one rare event gives no hint of where it holds. Then the population starts from flatter
//! priors, under which it is not rare, and the last steps bring the true priors back.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Work};
use abduce_compiler::IdVec;
use fastrand::Rng;

use super::target::{Site, Target};
use super::world::{Evaluator, Fit, World};
use crate::formula::ChoiceId;
use crate::weight::Weight;

pub struct Annealing {
    /// The power of the priors at the start.
    flatness: f64,
    steps: Vec<Temperature>,
    /// For each choice, how often a sweep offers it an outcome that is picked evenly.
    boldness: IdVec<ChoiceId, f64>,
    pilot: Pilot,
}

/// What the run that found the steps took, and the logarithm of its estimate of the evidence.
struct Pilot {
    work: Work,
    weight: f64,
}

/// What one run found.
pub struct Run {
    /// The logarithm of its estimate of the evidence.
    pub weight: f64,
    /// The share of its worlds in which each goal holds. The evidence itself comes last.
    pub goals: Vec<f64>,
    /// For blame: the share of its worlds that have both that goal and each outcome.
    pub outcomes: Vec<IdVec<ChoiceId, Vec<f64>>>,
}

/// A world's weight is `prior^prior * likelihood^soft * e^(-penalty * violations)`.
#[derive(Clone, Copy)]
struct Temperature {
    prior: f64,
    soft: f64,
    penalty: f64,
}

pub const PILOT_WORLDS: usize = 48;
/// A step keeps this share of the worlds' effective number.
const KEPT: f64 = 0.8;
/// The penalty of a violation once soft evidence has its full weight.
const PENALTY: f64 = 5.0;
/// Each flatness that is tried, with the penalty by which some world must have met all the evidence.
const ATTEMPTS: [(f64, f64); 5] = [(1.0, 7.0), (0.5, 7.0), (0.2, 7.0), (1.0, 60.0), (0.0, 60.0)];
/// An even offer mostly upsets much and is then refused, so a choice that seldom takes one seldom gets one.
const BOLDEST: f64 = 0.5;
const LEAST_BOLD: f64 = 1.0 / 32.0;
/// A pilot that has not drawn some rare outcome sees no need to bring the evidence in gently.
const LONGEST_FIRST_STEPS: f64 = 0.25;
const MOST_STEPS: usize = 1000;
const BISECTIONS: usize = 20;
/// Copying this many gates of a world takes as long as one step of a sweep.
const GATES_PER_STEP: usize = 8;
/// Stages run from 0 to this: the evidence comes in, then becomes strict, and then the priors come back.
const LAST_STAGE: f64 = 3.0;

struct Population<'a> {
    target: &'a Target<'a>,
    evaluator: Evaluator<'a>,
    worlds: Vec<World>,
    temperature: Temperature,
    weight: f64,
    boldness: IdVec<ChoiceId, f64>,
    /// For each choice, the even offers that it has had, and those that it took.
    offers: IdVec<ChoiceId, [u32; 2]>,
    random: Rng,
    budget: &'a Budget,
}

impl Annealing {
    /// `None` if no world with the evidence was found in time.
    pub fn find(target: &Target, mut random: Rng, budget: &Budget) -> Option<Annealing> {
        if !target.has_evidence() {
            let own = budget.within(Work::UNLIMITED);
            let mut population = Population::new(target, PILOT_WORLDS, 1.0, random, &own)?;
            population.record(1, false);
            return Some(population.into_annealing(1.0, Vec::new()));
        }
        ATTEMPTS.into_iter().find_map(|(flatness, most_penalty)| {
            let own = budget.within(Work::UNLIMITED);
            let mut population = Population::new(target, PILOT_WORLDS, flatness, random.fork(), &own)?;
            let (mut stage, mut steps) = (0.0, Vec::new());
            while stage < LAST_STAGE {
                stage = population
                    .next_stage(stage, flatness, most_penalty)
                    .filter(|_| steps.len() < MOST_STEPS)?;
                population.step(*steps.push_mut(Temperature::at(stage, flatness)))?;
                population.boldness = population.offers.map(|&offers| boldness(offers));
            }
            Some(population.into_annealing(flatness, steps))
        })
    }

    /// What a run takes for each of its worlds, going by the pilot.
    pub fn work_per_world(&self) -> Work {
        let sweeps = (1 + self.steps.len() + self.records()) as f64 / (1 + self.steps.len()) as f64;
        self.pilot.work.scaled(sweeps / PILOT_WORLDS as f64).max(prices::SAMPLING_STEP)
    }

    /// The probability of the evidence, as roughly as the pilot saw it.
    pub fn evidence(&self) -> Weight {
        Weight::exp(self.pilot.weight)
    }

    /// `None` if time ran out.
    pub fn run(
        &self,
        target: &Target,
        worlds: usize,
        blame: bool,
        random: Rng,
        budget: &Budget,
    ) -> Option<Run> {
        let mut population = Population::new(target, worlds, self.flatness, random, budget)?;
        population.boldness.clone_from(&self.boldness);
        let run = match self.steps.iter().try_for_each(|&step| population.step(step)) {
            Some(()) => population.record(self.records(), blame)?,
            None => Run { weight: f64::NEG_INFINITY, goals: Vec::new(), outcomes: Vec::new() },
        };
        budget.check_time().is_ok().then_some(run)
    }

    /// How often each world is looked at in the end. Getting there was dear, so that is made use of.
    fn records(&self) -> usize {
        1 + self.steps.len() / 2
    }
}

impl Run {
    /// The run over the worlds of two strata together.
    pub fn plus(self, other: Run) -> Run {
        let (mut heavier, lighter) = if self.weight >= other.weight { (self, other) } else { (other, self) };
        if lighter.weight == f64::NEG_INFINITY {
            return heavier;
        }
        let ratio = (lighter.weight - heavier.weight).exp();
        let own = heavier.outcomes.iter_mut().flat_map(IdVec::values_mut).flatten().chain(&mut heavier.goals);
        let others = lighter.outcomes.iter().flat_map(IdVec::values).flatten().chain(&lighter.goals);
        own.zip(others).for_each(|(own, other)| *own = (*own + ratio * other) / (1.0 + ratio));
        Run { weight: heavier.weight + ratio.ln_1p(), ..heavier }
    }
}

impl Temperature {
    fn at(stage: f64, flatness: f64) -> Temperature {
        let penalty = if stage <= 1.0 { PENALTY * stage } else { PENALTY / (2.0 - stage).max(0.0) };
        Temperature {
            prior: flatness + (1.0 - flatness) * (stage - 2.0).max(0.0),
            soft: stage.min(1.0),
            penalty,
        }
    }

    /// The logarithm of the part of a world's weight that comes from the evidence.
    fn weigh(self, fit: Fit) -> f64 {
        self.soft * fit.likelihood
            - if fit.violations > 0 { self.penalty * f64::from(fit.violations) } else { 0.0 }
    }
}

impl<'a> Population<'a> {
    fn new(
        target: &'a Target,
        count: usize,
        flatness: f64,
        mut random: Rng,
        budget: &'a Budget,
    ) -> Option<Self> {
        let mut evaluator = Evaluator::new(target, budget);
        let mut world = evaluator.first_world();
        let mut draw = |_| {
            for &choice in &target.moving {
                evaluator.choose(&mut world, choice, draw(&target.sites[choice], flatness, &mut random));
            }
            evaluator.settle(&mut world);
            evaluator
                .charge(target.moving.len() + target.gates.len() / GATES_PER_STEP)
                .map(|()| world.clone())
        };
        let worlds = (0..count).map(&mut draw).collect::<Option<_>>()?;
        let total = |&choice: &ChoiceId| flattened(&target.sites[choice], flatness).sum::<f64>().ln();
        let weight = if flatness < 1.0 { target.moving.iter().map(total).sum() } else { 0.0 };
        Some(Population {
            target,
            evaluator,
            worlds,
            temperature: Temperature::at(0.0, flatness),
            weight,
            boldness: target.sites.map(|_| BOLDEST),
            offers: target.sites.map(|_| [0; 2]),
            random,
            budget,
        })
    }

    fn into_annealing(self, flatness: f64, steps: Vec<Temperature>) -> Annealing {
        let pilot = Pilot { work: self.budget.spent(), weight: self.weight };
        Annealing { flatness, steps, boldness: self.boldness, pilot }
    }

    /// The furthest stage that the worlds can go to in one step.
    fn next_stage(&self, stage: f64, flatness: f64, most_penalty: f64) -> Option<f64> {
        let mut furthest = if stage < 1.0 { stage + LONGEST_FIRST_STEPS } else { LAST_STAGE };
        if self.worlds.iter().all(|world| world.fit.violations > 0) {
            let penalty = self.temperature.penalty.max(PENALTY - 1.0) + 1.0;
            furthest = furthest.min(Some(2.0 - PENALTY / penalty).filter(|_| penalty <= most_penalty)?);
        }
        let priors = self.priors(flatness < 1.0);
        let is_near = |stage: f64| {
            let (_, weights) = self.weights(Temperature::at(stage, flatness), &priors);
            let [sum, squares] =
                [1, 2].map(|power| weights.iter().map(|weight| weight.powi(power)).sum::<f64>());
            sum * sum >= KEPT * squares * weights.len() as f64
        };
        let (mut near, mut far) = (stage, furthest);
        for _ in 0..if is_near(furthest) { 0 } else { BISECTIONS } {
            *(if is_near((near + far) / 2.0) { &mut near } else { &mut far }) = (near + far) / 2.0;
        }
        Some(far)
    }

    /// `None` if no world is left, or no time.
    fn step(&mut self, next: Temperature) -> Option<()> {
        let (scale, weights) = self.weights(next, &self.priors(next.prior != self.temperature.prior));
        let mean = Some(weights.iter().sum::<f64>() / weights.len() as f64).filter(|_| scale.is_finite())?;
        (self.weight, self.temperature) = (self.weight + scale + mean.ln(), next);

        // Systematic resampling: each world gets its share of copies, rounded up or down at random.
        let (mut reached, mut spare, mut copies) = (self.random.f64(), Vec::new(), Vec::new());
        for (world, weight) in weights.into_iter().enumerate() {
            let count = (reached + weight / mean) as usize - reached as usize;
            reached += weight / mean;
            spare.extend((count == 0).then_some(world));
            copies.extend(std::iter::repeat_n(world, count.saturating_sub(1)));
        }
        let any = (0..self.worlds.len()).find(|world| !spare.contains(world))?;
        for (to, from) in spare.into_iter().zip(copies.into_iter().chain(std::iter::repeat(any))) {
            self.worlds[to] = self.worlds[from].clone();
        }
        (0..self.worlds.len()).try_for_each(|world| self.sweep(world))
    }

    /// The logarithm of each world's prior, if that is wanted.
    fn priors(&self, are_wanted: bool) -> Vec<f64> {
        let moving = if are_wanted { &self.target.moving[..] } else { &[] };
        let own = |world: &World, choice: ChoiceId| {
            self.target.sites[choice].logarithms[world.outcomes[choice] as usize]
        };
        self.worlds.iter().map(|world| moving.iter().map(|&choice| own(world, choice)).sum()).collect()
    }

    /// What a step does to each world's weight, divided by the most that it does, and the logarithm of that.
    fn weights(&self, next: Temperature, priors: &[f64]) -> (f64, Vec<f64>) {
        let change = |(world, prior): (&World, &f64)| {
            next.weigh(world.fit) - self.temperature.weigh(world.fit)
                + (next.prior - self.temperature.prior) * prior
        };
        let changes: Vec<f64> = self.worlds.iter().zip(priors).map(change).collect();
        let most = changes.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        (most, changes.into_iter().map(|change| (change - most).exp()).collect())
    }

    /// Offers each choice another outcome. One drawn from the prior suits a choice that matters little, and
    /// one picked evenly finds a rare outcome that explains much.
    fn sweep(&mut self, world: usize) -> Option<()> {
        let (world, temperature) = (&mut self.worlds[world], self.temperature);
        for &choice in &self.target.moving {
            let (site, old) = (&self.target.sites[choice], world.outcomes[choice]);
            let (count, is_even) = (site.weights.len() as u32, self.random.f64() < self.boldness[choice]);
            let new = match is_even {
                true => (old + self.random.u32(1..count)) % count,
                false => draw(site, temperature.prior, &mut self.random),
            };
            if new == old || site.logarithms[new as usize] == f64::NEG_INFINITY {
                continue;
            }
            let before = temperature.weigh(world.fit);
            let by_prior =
                if is_even { site.logarithms[new as usize] - site.logarithms[old as usize] } else { 0.0 };
            let is_taken = self.evaluator.try_outcome(world, choice, new, |fit| {
                let gain = temperature.weigh(fit) - before + temperature.prior * by_prior;
                gain >= 0.0 || self.random.f64() < gain.exp()
            });
            let [had, taken] = &mut self.offers[choice];
            (*had, *taken) =
                (had.saturating_add(is_even.into()), taken.saturating_add((is_even && is_taken).into()));
        }
        self.evaluator.charge(self.target.moving.len() + self.target.gates.len() / GATES_PER_STEP)
    }

    fn record(&mut self, times: usize, blame: bool) -> Option<Run> {
        let target = self.target;
        let nothing = target.sites.map(|site| vec![0.0; site.weights.len()]);
        let subjects = target.goals.len() + 1;
        let mut run = Run {
            weight: self.weight,
            goals: vec![0.0; subjects],
            outcomes: vec![nothing; if blame { subjects } else { 0 }],
        };
        for (time, position) in
            (0..times).flat_map(|time| std::iter::repeat(time).zip(0..self.worlds.len())).collect::<Vec<_>>()
        {
            if time > 0 {
                self.sweep(position)
            } else {
                self.evaluator.charge(target.free.len() + subjects)
            }?;
            let world = &mut self.worlds[position];
            for &choice in &target.free {
                self.evaluator.choose(world, choice, draw(&target.sites[choice], 1.0, &mut self.random));
            }
            self.evaluator.settle_goals(world);
            let holding = (0..subjects)
                .filter(|&subject| target.goals.get(subject).is_none_or(|&goal| world.holds(goal)));
            for subject in holding {
                run.goals[subject] += 1.0;
                run.outcomes.get_mut(subject).into_iter().for_each(|sums| world.add_outcomes(target, sums));
            }
        }
        let sums = run.outcomes.iter_mut().flat_map(IdVec::values_mut).flatten();
        sums.chain(&mut run.goals).for_each(|sum| *sum /= (times * self.worlds.len()) as f64);
        Some(run)
    }
}

/// The square root of the share of offers that were taken, with one more of each.
fn boldness([had, taken]: [u32; 2]) -> f64 {
    ((f64::from(taken) + 1.0) / (f64::from(had) + 1.0)).sqrt().clamp(LEAST_BOLD, BOLDEST)
}

fn flattened(site: &Site, power: f64) -> impl Iterator<Item = f64> {
    let weights = site.weights.iter().zip(&site.logarithms);
    weights.map(move |(&weight, logarithm)| {
        if power == 1.0 || *logarithm == f64::NEG_INFINITY { weight } else { (power * logarithm).exp() }
    })
}

fn draw(site: &Site, power: f64, random: &mut Rng) -> u32 {
    let mut rest = random.f64() * flattened(site, power).sum::<f64>();
    let passed = flattened(site, power).take(site.weights.len() - 1).take_while(|weight| {
        rest -= weight;
        rest >= 0.0
    });
    passed.count() as u32
}
