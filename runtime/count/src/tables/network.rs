//! Variables with many values, and the tables over them whose product is the model.

use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec, id};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::formula::ChoiceId;
use crate::problem::{Choice, Posteriors};
use crate::weight::Weight;

id!(pub struct VariableId);
id!(pub struct LeafId);
id!(pub struct PathId);

/// A difference that is this large a share of the whole still has all the digits of a double.
const AMPLE_REST: f64 = 1e-8;

/// The variables of a table. The last changes fastest.
pub type Axes = SmallVec<[VariableId; 8]>;

#[derive(Default)]
pub struct Network {
    pub variables: IdVec<VariableId, Variable>,
    pub leaves: IdVec<LeafId, Leaf>,
    pub goals: Vec<Goal>,
}

pub struct Variable {
    pub states: usize,
    /// Makes it the *accumulator* of a wide disjunction, which says whether an alternative holds.
    ///
    /// Each alternative has a table of its own. Where two tables that have the accumulator are multiplied,
    /// it gets the OR of their values. So the disjunction becomes a chain in whatever order suits the rest.
    /// Once all have been taken in, this leaf ties the accumulator to the variable of the disjunction.
    pub closed_by: Option<LeafId>,
}

/// A table that is given. It is 0 but for its entries, which add up where they fall in one place.
pub struct Leaf {
    /// Variables with one state are left out.
    pub axes: Axes,
    pub entries: Vec<Entry>,
    pub paths: IdVec<PathId, Option<Turn>>,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub index: u32,
    /// The outcomes that lead here. Its weight is the product of theirs.
    pub path: PathId,
}

/// A path that is one outcome longer than an earlier one. The first path is empty.
#[derive(Clone, Copy)]
pub struct Turn {
    pub before: PathId,
    pub choice: ChoiceId,
    pub outcome: u32,
}

/// It holds in some states of a variable, which is the last of a leaf.
#[derive(Clone)]
pub struct Goal {
    pub leaf: LeafId,
    pub holds: Vec<bool>,
}

impl Network {
    pub fn size(&self, axes: &[VariableId]) -> usize {
        axes.iter().fold(1, |size, &axis| size.saturating_mul(self.variables[axis].states))
    }

    /// Networks with one fingerprint can be multiplied out in the same order.
    pub fn fingerprint(&self) -> Fingerprint {
        let mut hash = Fingerprint::build(Domain::Network);
        for leaf in self.leaves.values() {
            hash.number(leaf.axes.len() as u64);
            leaf.axes.iter().for_each(|axis| _ = hash.number(axis.index() as u64));
        }
        let closers =
            self.variables.values().map(|variable| variable.closed_by.map_or(0, |leaf| leaf.index() + 1));
        closers.for_each(|closer| _ = hash.number(closer as u64));
        hash.finish()
    }

    pub fn shows(&self, goal: &Goal, entry: &Entry) -> bool {
        goal.holds[entry.index as usize % goal.holds.len()]
    }

    /// A goal's probability, from the share of each entry of its leaf.
    pub fn given(&self, goal: &Goal, shares: &[Weight]) -> Weight {
        let mut sums = [Weight::ZERO; 2];
        for (entry, &share) in self.leaves[goal.leaf].entries.iter().zip(shares) {
            sums[usize::from(self.shows(goal, entry))] += share;
        }
        if sums[0].is_zero() { Weight::ONE } else { sums[1] / (sums[0] + sums[1]) }
    }
}

impl Leaf {
    /// A table of ones and zeros.
    pub fn certain(axes: Axes, ones: impl IntoIterator<Item = usize>) -> Leaf {
        let entries = ones.into_iter().map(|index| Entry { index: index as u32, path: PathId::new(0) });
        Leaf { axes, entries: entries.collect(), paths: [None].into_iter().collect() }
    }

    /// The weight of each entry.
    pub fn weights(&self, choices: &IdVec<ChoiceId, Choice>) -> Vec<Weight> {
        let mut paths: IdVec<PathId, Weight> = IdVec::default();
        for turn in self.paths.values() {
            paths.push(turn.map_or(Weight::ONE, |Turn { before, choice, outcome }| {
                let weight = choices[choice].outcomes[outcome as usize];
                if before.index() == 0 { weight } else { paths[before] * weight }
            }));
        }
        self.entries.iter().map(|entry| paths[entry.path]).collect()
    }

    /// Writes the posteriors of this leaf's choices, which no other leaf has. On a path that does not ask
    /// for a choice, that choice keeps its prior.
    pub fn explain(&self, shares: &[Weight], choices: &IdVec<ChoiceId, Choice>, posteriors: &mut Posteriors) {
        // Each path with the weight of the entries that it leads to, and the number of those that have any.
        let mut masses = self.paths.map(|_| (Weight::ZERO, 0));
        let add =
            |sum: &mut (Weight, usize), (mass, count): (Weight, usize)| *sum = (sum.0 + mass, sum.1 + count);
        for (entry, &share) in self.entries.iter().zip(shares) {
            add(&mut masses[entry.path], (share, usize::from(!share.is_zero())));
        }
        let mut asked: FxHashMap<ChoiceId, SmallVec<[(Weight, usize); 2]>> = FxHashMap::default();
        for (path, &turn) in self.paths.iter().rev() {
            let (Some(Turn { before, choice, outcome }), mass) = (turn, masses[path]) else { continue };
            add(&mut masses[before], mass);
            let none = || smallvec::smallvec![(Weight::ZERO, 0); choices[choice].outcomes.len()];
            add(&mut asked.entry(choice).or_insert_with(none)[outcome as usize], mass);
        }
        let (total, entries) = masses[PathId::new(0)];
        for (choice, asked) in asked {
            let mut all = (Weight::ZERO, 0);
            asked.iter().for_each(|&mass| add(&mut all, mass));
            let unasked = match total - all.0 {
                _ if all.1 == entries => Weight::ZERO,
                rest if rest > total * Weight::new(AMPLE_REST) => rest,
                _ => self.weight_without(choice, shares),
            };
            let outcomes = asked.iter().zip(&choices[choice].outcomes);
            posteriors[choice] =
                outcomes.map(|(&(mass, _), &prior)| (mass + prior * unasked) / total).collect();
        }
    }

    /// The weight of the entries whose paths do not ask for a choice.
    fn weight_without(&self, choice: ChoiceId, shares: &[Weight]) -> Weight {
        let mut asks: IdVec<PathId, bool> = IdVec::default();
        for turn in self.paths.values() {
            asks.push(turn.is_some_and(|turn| turn.choice == choice || asks[turn.before]));
        }
        self.entries.iter().zip(shares).filter(|(entry, _)| !asks[entry.path]).map(|(_, &share)| share).sum()
    }
}
