//! The likeliest states, from nothing but counts of one compilation.
//!
//! This is Lawler's partition, best first. A *region* allows each variable some values. One count of it bounds the
//! states that have any one value, and each variable's likeliest value makes a candidate. The rest of the region
//! falls into smaller ones: the first variable differs from the candidate, or it agrees and the second differs, and so
//! on. A state is reported once no region has a higher bound, so the order is proven.
//!
//! Where the variables are all the choices, a sum is a poor bound. But with each probability raised to a vast power,
//! the likeliest world carries all of the sum, so the candidate is the best of its region.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

use abduce_budget::{Budget, Limit};
use abduce_compiler::IdVec;
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::{States, Values};
use crate::countable::{Count, Countable, Selector};
use crate::formula::ChoiceId;
use crate::problem::Choice;
use crate::weight::Weight;

/// Logarithms that are this close are equal. Then lower values win, so that nothing is true without need.
const TIE: f64 = 1e-9;
/// The vast power, and how far logarithms are moved at random so that one world is the likeliest.
const VAST: f64 = 1e14;
const NUDGE: f64 = 1e-11;
/// Under this power, the worlds that come next still show in the posteriors.
const MODERATE: f64 = 16.0;
/// A smaller posterior may have been rounded to 0.
const LEAST_SHARE: f64 = 1e-22;

#[derive(Clone, Copy)]
pub enum Variable {
    /// Its values are the outcomes.
    Choice(ChoiceId),
    /// The selectors that make it false and true, which are its values 0 and 1.
    Atom([ChoiceId; 2]),
}

pub struct StateSearch<'a> {
    pub countable: &'a Countable,
    pub choices: &'a IdVec<ChoiceId, Choice>,
    pub variables: &'a [Variable],
    /// Forgets the values that have no effect in a state.
    pub forget_idle: &'a dyn Fn(&mut Values),
    pub budget: &'a Budget,
}

/// A region that was split round a candidate.
struct Split {
    allowed: Vec<SmallVec<[bool; 4]>>,
    candidate: Vec<u32>,
    /// Each variable's turn to differ.
    turns: Vec<usize>,
}

/// The part of a split in which the variables before a turn agree with the candidate, and that of the turn does not.
#[derive(Clone)]
struct Region(Rc<Split>, usize);

enum Task {
    Report(Values, Weight),
    Explore(Region),
    /// The best state of this region is known, and the others are still to be bounded.
    Divide(Region, Vec<u32>, Values),
}

struct Entry {
    /// On the logarithm of the probability.
    bound: f64,
    task: Task,
}

/// For each value of each variable, a bound on the logarithm of the states that have it.
type Masses = Vec<SmallVec<[f64; 2]>>;

impl StateSearch<'_> {
    /// Up to `count` states with their probabilities.
    pub fn likeliest(&self, count: usize) -> States {
        let size = |variable: &Variable| match *variable {
            Variable::Choice(choice) => self.choices[choice].outcomes.len(),
            Variable::Atom(_) => 2,
        };
        let allowed = self.variables.iter().map(|variable| smallvec![true; size(variable)]).collect();
        let whole = Split { allowed, candidate: Vec::new(), turns: vec![usize::MAX; self.variables.len()] };
        let mut queue =
            BinaryHeap::from([Entry { bound: 0.0, task: Task::Explore(Region(whole.into(), 0)) }]);
        let (mut found, mut seen, mut stopped) = (Vec::new(), FxHashSet::default(), None);
        let at = |bound: f64| move |limit| (limit, Weight::exp((bound + TIE).min(0.0)));
        while found.len() < count
            && let Some(Entry { bound, task }) = queue.pop()
        {
            match task {
                Task::Report(values, weight) => {
                    found.extend(seen.insert(values.clone()).then_some((values, weight)))
                }
                _ if stopped.is_some() => {}
                Task::Explore(region) => {
                    stopped = self.explore(region, bound, &mut queue).err().map(at(bound))
                }
                Task::Divide(region, best, values) => {
                    let masses = self.masses(&region, Some(MODERATE));
                    let parts = masses
                        .map(|found| found.map(|(masses, _)| split(&region, best, &values, &masses, bound)));
                    stopped =
                        parts.map(|parts| queue.extend(parts.into_iter().flatten())).err().map(at(bound));
                }
            }
        }
        States { found, stopped }
    }

    fn explore(&self, region: Region, bound: f64, queue: &mut BinaryHeap<Entry>) -> Result<(), Limit> {
        let is_whole_world = self.variables.len() == self.choices.len()
            && self.variables.iter().all(|variable| matches!(variable, Variable::Choice(_)));
        let Some((masses, count)) = self.masses(&region, is_whole_world.then_some(VAST))? else {
            return Ok(());
        };
        let candidate: Vec<u32> = match is_whole_world {
            true => count
                .posteriors
                .values()
                .map(|shares| likeliest(shares.iter().map(|share| share.to_f64())))
                .collect(),
            false => masses.iter().map(|masses| likeliest(masses.iter().copied())).collect(),
        };
        let mut values: Values = candidate.iter().copied().map(Some).collect();
        // With more than half of the sum, the candidate is a world of the formula, and no other weighs as much.
        let missed = count
            .posteriors
            .values()
            .zip(&candidate)
            .map(|(shares, &value)| 1.0 - shares[value as usize].to_f64());
        if is_whole_world && missed.sum::<f64>() < 0.5 {
            let weights =
                self.choices.values().zip(&candidate).map(|(choice, &value)| choice.outcomes[value as usize]);
            let weight: Weight = weights.product();
            (self.forget_idle)(&mut values);
            queue.push(Entry { bound: weight.ln() + TIE, task: Task::Report(values.clone(), weight) });
            queue.push(Entry { bound: weight.ln(), task: Task::Divide(region, candidate, values) });
            return Ok(());
        }
        let (choices, scale) = self.restricted(|variable, value| value == candidate[variable], None);
        let weight = self.countable.total(&choices, self.budget)? * scale;
        queue.extend(split(&region, candidate, &values, &masses, bound));
        if !weight.is_zero() {
            (self.forget_idle)(&mut values);
            queue.push(Entry { bound: weight.ln(), task: Task::Report(values, weight) });
        }
        Ok(())
    }

    /// `None` if the region has no state.
    fn masses(&self, region: &Region, power: Option<f64>) -> Result<Option<(Masses, Count)>, Limit> {
        let (choices, scale) = self.restricted(|variable, value| region.allows(variable, value), power);
        let count = self.countable.count(&choices, self.budget)?;
        if count.total.is_zero() {
            return Ok(None);
        }
        let (whole, slack) =
            ((count.total * scale).ln(), power.map_or(0.0, |_| NUDGE * self.choices.len() as f64));
        let masses = self.variables.iter().enumerate().map(|(position, variable)| {
            let shares: SmallVec<[Weight; 2]> = match *variable {
                Variable::Choice(choice) => count.posteriors[choice].clone(),
                Variable::Atom(selectors)
                    if choices[selectors[0]].outcomes == Selector::Watched.outcomes() =>
                {
                    selectors.iter().map(|&selector| count.share_with(selector)).collect()
                }
                Variable::Atom(_) => smallvec![Weight::ONE; 2],
            };
            let mass = |(value, share): (u32, Weight)| match region.allows(position, value) {
                true => (whole + libm::log(share.to_f64().max(LEAST_SHARE))) / power.unwrap_or(1.0) + slack,
                false => f64::NEG_INFINITY,
            };
            (0..).zip(shares).map(mass).collect()
        });
        Ok(Some((masses.collect(), count)))
    }

    /// The choices with only some values left, and the factor that was taken out to make each sum to 1.
    fn restricted(
        &self,
        allows: impl Fn(usize, u32) -> bool,
        power: Option<f64>,
    ) -> (IdVec<ChoiceId, Choice>, Weight) {
        let (mut choices, mut scale, mut random) =
            (self.choices.clone(), Weight::ONE, fastrand::Rng::with_seed(0));
        for (position, variable) in self.variables.iter().enumerate() {
            match *variable {
                Variable::Atom(selectors) if !allows(position, 0) || !allows(position, 1) => {
                    for (value, selector) in (0..).zip(selectors) {
                        choices[selector].outcomes =
                            if allows(position, value) { Selector::On } else { Selector::Off }.outcomes();
                    }
                }
                Variable::Atom(_) => {}
                Variable::Choice(choice) => {
                    let outcomes = &mut choices[choice].outcomes;
                    for (value, weight) in (0..).zip(outcomes.iter_mut()) {
                        let raised =
                            power.map(|power| Weight::exp((weight.ln() + NUDGE * random.f64()) * power));
                        *weight =
                            if allows(position, value) { raised.unwrap_or(*weight) } else { Weight::ZERO };
                    }
                    let sum: Weight = outcomes.iter().copied().sum();
                    outcomes.iter_mut().for_each(|weight| *weight = *weight / sum);
                    scale = scale * sum;
                }
            }
        }
        (choices, scale)
    }
}

/// The regions that hold all of `region` but the states with these `values`.
fn split(region: &Region, candidate: Vec<u32>, values: &Values, masses: &Masses, bound: f64) -> Vec<Entry> {
    let other_mass = |variable: usize| {
        let others = (0..).zip(&masses[variable]).filter(|&(value, _)| value != candidate[variable]);
        others.map(|(_, &mass)| mass).fold(f64::NEG_INFINITY, f64::max)
    };
    let open = (0..values.len()).filter(|&variable| values[variable].is_some());
    let mut order: Vec<(usize, f64)> = open.map(|variable| (variable, other_mass(variable))).collect();
    order.retain(|(_, mass)| mass.is_finite());
    // What is unlikely to differ goes first, and so is fixed in all the regions that will be explored.
    order.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut turns = vec![usize::MAX; values.len()];
    order.iter().enumerate().for_each(|(turn, &(variable, _))| turns[variable] = turn);
    let allowed = |(variable, masses): (usize, &SmallVec<_>)| {
        (0..masses.len() as u32).map(|value| region.allows(variable, value)).collect()
    };
    let split =
        Rc::new(Split { allowed: masses.iter().enumerate().map(allowed).collect(), candidate, turns });
    let entry = |(turn, &(_, mass)): (usize, &(usize, f64))| Entry {
        bound: bound.min(mass),
        task: Task::Explore(Region(Rc::clone(&split), turn)),
    };
    order.iter().enumerate().map(entry).collect()
}

fn likeliest(masses: impl Iterator<Item = f64>) -> u32 {
    let better = |best: (u32, f64), next: (u32, f64)| if next.1 > best.1 + TIE { next } else { best };
    (0..).zip(masses).reduce(better).map_or(0, |(value, _)| value)
}

impl Region {
    fn allows(&self, variable: usize, value: u32) -> bool {
        let Region(split, turn) = self;
        split.allowed[variable][value as usize]
            && match split.turns[variable].cmp(turn) {
                Ordering::Less => value == split.candidate[variable],
                Ordering::Equal => value != split.candidate[variable],
                Ordering::Greater => true,
            }
    }
}

impl Entry {
    /// No state of the entry comes before these values, read from the last variable to the first.
    fn lowest(&self) -> impl Iterator<Item = u32> {
        let length = match &self.task {
            Task::Report(values, _) | Task::Divide(.., values) => values.len(),
            Task::Explore(region) => region.0.allowed.len(),
        };
        (0..length).rev().map(|variable| match &self.task {
            Task::Report(values, _) => values[variable].unwrap_or(0),
            Task::Explore(region) | Task::Divide(region, ..) => {
                (0..).take_while(|&value| !region.allows(variable, value)).count() as u32
            }
        })
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Entry) -> Ordering {
        let level = |entry: &Entry| (entry.bound / TIE).round() as i64;
        level(self).cmp(&level(other)).then_with(|| other.lowest().cmp(self.lowest()))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Entry) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Entry) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}
