//! A model as a product of tables over only the variables that a state settles.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use abduce_budget::Budget;
use abduce_budget::policy::best::MOST_TERMS;
use abduce_compiler::{Id, IdVec};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formula::ChoiceId;
use crate::model::Model;
use crate::problem::Choice;
use crate::tables::{Goal, Network, network_of};
use crate::weight::Weight;

/// A table over some variables, of which the last changes fastest.
#[derive(Clone)]
pub struct Factor<T> {
    pub axes: Vec<usize>,
    pub entries: Vec<T>,
}

pub struct FactorGraph {
    /// The number of each variable's values.
    pub sizes: Vec<usize>,
    /// Of two assignments to their variables that both have weight, some goal tells one from the other.
    pub factors: Vec<Factor<Weight>>,
    /// For each goal of the model, its variable and whether it holds for each value. A constant goal has none.
    pub goals: Vec<(Option<usize>, Vec<bool>)>,
}

/// The two operations of variable elimination.
pub trait Semiring {
    type Value: Copy;
    const ZERO: Self::Value;
    const ONE: Self::Value;
    fn plus(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn times(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
}

struct Sums;

impl Semiring for Sums {
    type Value = Weight;
    const ZERO: Weight = Weight::ZERO;
    const ONE: Weight = Weight::ONE;

    fn plus(&mut self, a: Weight, b: Weight) -> Weight {
        a + b
    }

    fn times(&mut self, a: Weight, b: Weight) -> Weight {
        a * b
    }
}

/// The tables come nearly in the order of cause and effect, so a few passes find what the goals determine.
const MOST_PASSES: usize = 4;
/// No table could hold a variable with more neighbours than this.
const MOST_NEIGHBOURS: usize = 32;

impl FactorGraph {
    /// `None` if the model has no tables, or summing out what its goals do not settle is too wide.
    pub fn of(model: &Model, choices: &IdVec<ChoiceId, Choice>, budget: &Budget) -> Option<FactorGraph> {
        let network = network_of(model, &Choice::sizes(choices), budget)?;
        let mut graph = FactorGraph::of_network(&network, choices)?;
        let mut is_settled = graph.separate_goals();
        (0..MOST_PASSES).all(|_| graph.settle_consequences(&mut is_settled));
        let order = graph.order(|variable| !is_settled[variable])?;
        graph.factors = eliminate(graph.factors, &graph.sizes, &order, &mut Sums, budget)?;
        Some(graph)
    }

    /// The weight of an assignment.
    pub fn weigh(&self, values: &[u32]) -> Weight {
        self.factors.iter().map(|factor| factor.at(values, &self.sizes)).product()
    }

    pub fn goals_in(&self, values: &[u32]) -> impl Iterator<Item = bool> {
        self.goals
            .iter()
            .map(|(variable, holds)| holds[variable.map_or(0, |variable| values[variable] as usize)])
    }

    /// An order in which to eliminate the variables that are `wanted`, smallest table first. `None` if it takes too
    /// many multiplications.
    pub fn order(&self, is_wanted: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
        let mut neighbours: Vec<FxHashSet<usize>> = vec![FxHashSet::default(); self.sizes.len()];
        for Factor { axes, .. } in &self.factors {
            axes.iter().for_each(|&axis| neighbours[axis].extend(axes));
        }
        let size = |around: &FxHashSet<usize>| match around.len() {
            0..=MOST_NEIGHBOURS => {
                around.iter().fold(1_usize, |size, &other| size.saturating_mul(self.sizes[other]))
            }
            _ => usize::MAX,
        };
        let wanted =
            (0..self.sizes.len()).filter(|&variable| is_wanted(variable) && !neighbours[variable].is_empty());
        let mut queue: BinaryHeap<_> =
            wanted.map(|variable| Reverse((size(&neighbours[variable]), variable))).collect();
        let (mut order, mut terms) = (Vec::new(), 0_usize);
        while let Some(Reverse((queued, variable))) = queue.pop() {
            if neighbours[variable].is_empty() || size(&neighbours[variable]) != queued {
                continue;
            }
            terms = Some(terms.saturating_add(queued)).filter(|&terms| terms <= MOST_TERMS)?;
            let mut clique = std::mem::take(&mut neighbours[variable]);
            clique.remove(&variable);
            for &other in &clique {
                neighbours[other].remove(&variable);
                neighbours[other].extend(&clique);
                queue.extend(is_wanted(other).then(|| Reverse((size(&neighbours[other]), other))));
            }
            order.push(variable);
        }
        Some(order)
    }

    /// An accumulator is the OR of one variable for each alternative, and here becomes a chain of those.
    fn of_network(network: &Network, choices: &IdVec<ChoiceId, Choice>) -> Option<FactorGraph> {
        let cells =
            network.leaves.values().fold(0_usize, |sum, leaf| sum.saturating_add(network.size(&leaf.axes)));
        let mut sizes: Vec<usize> = (cells <= MOST_TERMS)
            .then(|| network.variables.values().map(|variable| variable.states).collect())?;
        let (mut factors, mut so_far) = (Vec::new(), FxHashMap::<usize, usize>::default());
        let fresh = |sizes: &mut Vec<usize>| {
            sizes.push(2);
            sizes.len() - 1
        };
        for (id, leaf) in network.leaves.iter() {
            let mut entries = vec![Weight::ZERO; network.size(&leaf.axes)];
            leaf.entries
                .iter()
                .zip(leaf.weights(choices))
                .for_each(|(entry, weight)| entries[entry.index as usize] += weight);
            let (mut axes, mut link) = (Vec::from_iter(leaf.axes.iter().map(|axis| axis.index())), None);
            for (axis, &variable) in axes.iter_mut().zip(&leaf.axes) {
                let (Some(closer), accumulator) = (network.variables[variable].closed_by, *axis) else {
                    continue;
                };
                *axis = if closer == id { so_far[&accumulator] } else { fresh(&mut sizes) };
                if let Some(before) = so_far.insert(accumulator, *axis).filter(|_| closer != id) {
                    let after = fresh(&mut sizes);
                    so_far.insert(accumulator, after);
                    link = Some(Factor::certain(vec![before, *axis, after], 8, |cell| {
                        (cell >= 2) == (cell % 2 == 1)
                    }));
                }
            }
            factors.extend([Factor { axes, entries }].into_iter().chain(link));
        }
        let goal = |goal: &Goal| {
            let variable = network.leaves[goal.leaf].axes.last().filter(|_| goal.holds.len() > 1);
            (variable.map(|variable| variable.index()), goal.holds.clone())
        };
        Some(FactorGraph { sizes, factors, goals: network.goals.iter().map(goal).collect() })
    }

    /// Returns for each variable whether the goals tell all its values apart. Where they tell only some, they get a
    /// variable of their own, since the values that they do not tell apart must be summed.
    fn separate_goals(&mut self) -> Vec<bool> {
        let mut readers: Vec<Vec<usize>> = vec![Vec::new(); self.sizes.len()];
        for (position, (variable, _)) in self.goals.iter().enumerate() {
            variable.iter().for_each(|&variable| readers[variable].push(position));
        }
        let mut is_settled = vec![false; self.sizes.len()];
        for (variable, readers) in readers.into_iter().enumerate().filter(|(_, readers)| !readers.is_empty())
        {
            let (mut numbers, mut examples) = (FxHashMap::<Vec<bool>, usize>::default(), Vec::new());
            let class = |value: usize| {
                let reading = readers.iter().map(|&goal| self.goals[goal].1[value]).collect();
                let class = *numbers.entry(reading).or_insert(examples.len());
                examples.extend((class == examples.len()).then_some(value));
                class
            };
            let classes: Vec<usize> = (0..self.sizes[variable]).map(class).collect();
            if examples.len() == classes.len() {
                is_settled[variable] = true;
                continue;
            }
            let (own, count) = (self.sizes.len(), examples.len());
            self.factors.push(Factor::certain(vec![variable, own], classes.len() * count, |cell| {
                classes[cell / count] == cell % count
            }));
            self.sizes.push(count);
            is_settled.push(true);
            for goal in readers {
                self.goals[goal] =
                    (Some(own), examples.iter().map(|&value| self.goals[goal].1[value]).collect());
            }
        }
        is_settled
    }

    /// A variable that has one possible value, once the others of some table have theirs, need not be summed out first:
    /// a sum of one term is its maximum. Returns whether there were any more such.
    fn settle_consequences(&self, is_settled: &mut [bool]) -> bool {
        let mut has_changed = false;
        for Factor { axes, entries } in &self.factors {
            let mut open = (0..axes.len()).filter(|&position| !is_settled[axes[position]]);
            let (Some(position), None) = (open.next(), open.next()) else { continue };
            let stride: usize = axes[position + 1..].iter().map(|&axis| self.sizes[axis]).product();
            let has_one = |block: &[Weight]| {
                (0..stride).all(|first| {
                    block[first..].iter().step_by(stride).filter(|weight| !weight.is_zero()).count() <= 1
                })
            };
            if entries.chunks(stride * self.sizes[axes[position]]).all(has_one) {
                (is_settled[axes[position]], has_changed) = (true, true);
            }
        }
        has_changed
    }
}

impl Factor<Weight> {
    fn certain(axes: Vec<usize>, cells: usize, holds: impl Fn(usize) -> bool) -> Factor<Weight> {
        Factor {
            axes,
            entries: (0..cells).map(|cell| if holds(cell) { Weight::ONE } else { Weight::ZERO }).collect(),
        }
    }
}

impl<T: Copy> Factor<T> {
    fn at(&self, values: &[u32], sizes: &[usize]) -> T {
        self.entries[self.axes.iter().fold(0, |cell, &axis| cell * sizes[axis] + values[axis] as usize)]
    }
}

/// Bucket elimination: the factors that are left once the variables of `order` are gone. `None` at a limit.
pub fn eliminate<S: Semiring>(
    factors: Vec<Factor<S::Value>>,
    sizes: &[usize],
    order: &[usize],
    semiring: &mut S,
    budget: &Budget,
) -> Option<Vec<Factor<S::Value>>> {
    let mut turns = vec![order.len(); sizes.len()];
    order.iter().enumerate().for_each(|(turn, &variable)| turns[variable] = turn);
    let bucket_of =
        |factor: &Factor<S::Value>| factor.axes.iter().map(|&axis| turns[axis]).min().unwrap_or(order.len());
    let mut buckets: Vec<Vec<Factor<S::Value>>> = vec![Vec::new(); order.len() + 1];
    factors.into_iter().for_each(|factor| buckets[bucket_of(&factor)].push(factor));
    let mut values = vec![0; sizes.len()];
    for (turn, &variable) in order.iter().enumerate() {
        budget.check().ok()?;
        let bucket = std::mem::take(&mut buckets[turn]);
        let mut axes = Vec::from_iter(
            bucket.iter().flat_map(|factor| &factor.axes).copied().filter(|&axis| axis != variable),
        );
        axes.sort_unstable();
        axes.dedup();
        let entry = |mut cell: usize| {
            for &axis in axes.iter().rev() {
                (values[axis], cell) = ((cell % sizes[axis]) as u32, cell / sizes[axis]);
            }
            (0..sizes[variable] as u32).fold(S::ZERO, |sum, value| {
                values[variable] = value;
                let product = bucket
                    .iter()
                    .fold(S::ONE, |product, factor| semiring.times(product, factor.at(&values, sizes)));
                semiring.plus(sum, product)
            })
        };
        let entries = (0..axes.iter().map(|&axis| sizes[axis]).product()).map(entry).collect();
        let product = Factor { axes, entries };
        buckets[bucket_of(&product)].push(product);
    }
    buckets.pop()
}
