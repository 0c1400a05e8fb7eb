//! Weighted MaxSAT by unsatisfiable cores, with the algorithm OLL.
//!
//! Some literals are *penalties*: each costs its weight where it holds. The solver is asked for a model without any.
//! If there is none, it names a *core*, some penalties of which one must hold. Then the least weight among them is
//! certain, so it moves from each of them into the lower bound, and "two of them hold" becomes a penalty of that weight.
//! When that is itself in a core, "three hold" follows, and so on. No step changes what any model costs in all, so the
//! first model without a penalty costs just the lower bound, and is optimal.
//!
//! Clauses may be added at any time, since they only take models away. That is how the next best model is found.

use abduce_budget::Limit;
use rustc_hash::FxHashMap;

use crate::formula::{Decision, Lit, Oracle};

/// A core is solved again at most this often, while that makes it smaller.
const MOST_TRIMS: usize = 3;

pub struct MaxSat<'a> {
    pub oracle: Oracle<'a>,
    /// No model costs less.
    pub lower: u128,
    penalties: Vec<Penalty>,
    positions: FxHashMap<Lit, usize>,
    /// Lighter penalties are ignored until a model has no heavier one, so that early cores raise the bound by much.
    stratum: u128,
    /// Cores with their weights, whose counts are put off until no core is left without them.
    cores: Vec<(Vec<Lit>, u128)>,
    totalizers: Vec<Totalizer>,
}

struct Penalty {
    lit: Lit,
    weight: u128,
    /// If it says that at least so many of a totalizer's inputs hold.
    count: Option<(usize, usize)>,
}

/// A node in a tree that counts literals in unary. Its outputs are made as they are needed.
struct Totalizer {
    size: usize,
    halves: [usize; 2],
    /// The first is implied where one input holds, the second where two do, and so on.
    outputs: Vec<Lit>,
}

pub enum Step {
    /// The oracle's model costs `lower`.
    Optimal,
    /// `lower` has risen.
    Raised,
    /// There is no model.
    Exhausted,
}

impl<'a> MaxSat<'a> {
    pub fn new(oracle: Oracle<'a>) -> MaxSat<'a> {
        let (penalties, positions, cores, totalizers) = Default::default();
        MaxSat { oracle, lower: 0, penalties, positions, stratum: u128::MAX, cores, totalizers }
    }

    pub fn penalise(&mut self, lit: Lit, weight: u128) {
        self.add_penalty(lit, weight, None);
    }

    /// Rules out that more than `most` of `lits` hold.
    pub fn allow_at_most(&mut self, lits: &[Lit], most: usize) {
        if most < lits.len() {
            let totalizer = self.totalizer(lits);
            let too_many = self.at_least(totalizer, most + 1);
            self.oracle.require(!too_many);
        }
    }

    /// After a limit it can go on where it stopped.
    pub fn step(&mut self) -> Result<Step, Limit> {
        if self.stratum == u128::MAX {
            self.stratum = self.penalties.iter().map(|penalty| penalty.weight).max().unwrap_or(0) / 2;
        }
        loop {
            let heavy = self.penalties.iter().filter(|penalty| penalty.weight > self.stratum);
            let assumptions: Vec<Lit> = heavy.map(|penalty| !penalty.lit).collect();
            if let Decision::Fails(core) = self.oracle.solve(&assumptions)? {
                return self.take_core(core);
            }
            if !self.cores.is_empty() {
                std::mem::take(&mut self.cores)
                    .into_iter()
                    .for_each(|(core, weight)| self.relax(&core, weight));
                continue;
            }
            let paid = self.penalties.iter().filter(|penalty| self.oracle.value(penalty.lit));
            match paid.map(|penalty| penalty.weight).max() {
                None | Some(0) => return Ok(Step::Optimal),
                Some(heaviest) => self.stratum = heaviest / 2,
            }
        }
    }

    /// Straight after an optimal step: keeps only the optimal models, and forgets the costs. That makes each further
    /// model far cheaper to find. Returns a cost that none of the models which it drops is below.
    pub fn keep_optima(&mut self) -> Option<u128> {
        let mut penalties = std::mem::take(&mut self.penalties);
        penalties.retain(|penalty| penalty.weight > 0);
        penalties.iter().for_each(|penalty| self.oracle.require(!penalty.lit));
        let next = penalties.iter().map(|penalty| self.lower + penalty.weight).min();
        (self.lower, self.positions) = (0, FxHashMap::default());
        next
    }

    /// The literals of a model that pays nothing more than the lower bound.
    pub fn without_penalties(&self) -> Vec<Lit> {
        self.penalties.iter().filter(|penalty| penalty.weight > 0).map(|penalty| !penalty.lit).collect()
    }

    /// Has the next step start from the heaviest penalties again, after new ones were given.
    pub fn restratify(&mut self) {
        self.stratum = u128::MAX;
    }

    fn take_core(&mut self, mut core: Vec<Lit>) -> Result<Step, Limit> {
        for _ in 0..MOST_TRIMS {
            core.reverse();
            match (core.len() > 1).then(|| self.oracle.solve(&core)) {
                Some(Ok(Decision::Fails(smaller))) if smaller.len() < core.len() => core = smaller,
                _ => break,
            }
        }
        let core: Vec<Lit> = core.into_iter().map(|assumption| !assumption).collect();
        let Some(weight) = core.iter().map(|lit| self.penalties[self.positions[lit]].weight).min() else {
            return Ok(Step::Exhausted);
        };
        core.iter().for_each(|lit| self.penalties[self.positions[lit]].weight -= weight);
        self.oracle.require_any(core.iter().copied());
        self.lower += weight;
        self.cores.push((core, weight));
        Ok(Step::Raised)
    }

    fn relax(&mut self, core: &[Lit], weight: u128) {
        let counted = core.iter().filter_map(|lit| self.penalties[self.positions[lit]].count);
        let mut counts: Vec<(usize, usize)> = counted.collect();
        counts.push((self.totalizer(core), 1));
        for (totalizer, count) in counts {
            if count < self.totalizers[totalizer].size {
                let one_more = self.at_least(totalizer, count + 1);
                self.add_penalty(one_more, weight, Some((totalizer, count + 1)));
            }
        }
    }

    fn add_penalty(&mut self, lit: Lit, weight: u128, count: Option<(usize, usize)>) {
        let position = *self.positions.entry(lit).or_insert(self.penalties.len());
        match self.penalties.get_mut(position) {
            Some(known) => known.weight += weight,
            None => self.penalties.push(Penalty { lit, weight, count }),
        }
    }

    fn totalizer(&mut self, inputs: &[Lit]) -> usize {
        let (left, right) = inputs.split_at(inputs.len() / 2);
        let totalizer = match inputs {
            [_] => Totalizer { size: 1, halves: [0; 2], outputs: inputs.to_vec() },
            _ => Totalizer {
                size: inputs.len(),
                halves: [left, right].map(|half| self.totalizer(half)),
                outputs: Vec::new(),
            },
        };
        self.totalizers.push(totalizer);
        self.totalizers.len() - 1
    }

    /// A literal that holds wherever `count` of the inputs do.
    fn at_least(&mut self, totalizer: usize, count: usize) -> Lit {
        let [left, right] = self.totalizers[totalizer].halves;
        for next in self.totalizers[totalizer].outputs.len() + 1..=count {
            let output = self.oracle.fresh();
            for own in next.saturating_sub(self.totalizers[right].size)..=next.min(self.totalizers[left].size)
            {
                let reasons = [self.at_least(left, own), self.at_least(right, next - own)];
                self.oracle.require_any([!reasons[0], !reasons[1], output]);
            }
            self.totalizers[totalizer].outputs.push(output);
        }
        count.checked_sub(1).map_or(Lit::TRUE, |position| self.totalizers[totalizer].outputs[position])
    }
}
