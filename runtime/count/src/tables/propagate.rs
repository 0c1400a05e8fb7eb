//! The two passes.
//!
//! Going up, the tables are multiplied out to one number. That total is linear in each table, so an entry
//! times the slope of the total by that entry is the weight of the worlds that have it. Going down finds
//! those slopes. Neither pass subtracts or divides, so zeros and small numbers come out right.

use abduce_budget::{Budget, Limit};
use abduce_compiler::{Id, IdVec};

use super::kernel::{self, Strides};
use super::network::{Axes, Leaf, LeafId, Network};
use super::number::{Compensated, Number};
use super::schedule::{Schedule, Step, TableId};
use crate::weight::Weight;

pub struct Inputs {
    /// The weight of each entry of each leaf.
    pub entries: IdVec<LeafId, Vec<Weight>>,
    pub is_wanted: IdVec<LeafId, bool>,
}

pub struct Beliefs {
    pub total: Weight,
    /// For each leaf that is wanted, numbers in proportion to the posteriors of its entries.
    pub shares: IdVec<LeafId, Vec<Weight>>,
}

enum Stop {
    Limit(Limit),
    /// One exponent does not serve some table.
    OutOfRange,
}

/// Looking at the clock takes as long as a small product.
const ENTRIES_BETWEEN_CHECKS: usize = 1 << 14;

struct Passes<'a, N> {
    network: &'a Network,
    schedule: &'a Schedule,
    budget: &'a Budget,
    threads: usize,
    unchecked: usize,
    /// Each as its product needs it, once that has been made.
    tables: IdVec<TableId, Vec<N>>,
    /// Whether a leaf below is wanted.
    is_wanted: IdVec<TableId, bool>,
}

pub fn propagate(
    network: &Network,
    schedule: &Schedule,
    inputs: &Inputs,
    budget: &Budget,
    threads: usize,
) -> Result<Beliefs, Limit> {
    fn run<N: Number>(mut passes: Passes<N>, inputs: &Inputs) -> Result<Beliefs, Stop> {
        let total = passes.up(inputs)?;
        Ok(Beliefs { total, shares: if total.is_zero() { IdVec::default() } else { passes.down(inputs)? } })
    }
    let mut result = run(Passes::<Compensated>::new(network, schedule, budget, threads), inputs);
    if let Err(Stop::OutOfRange) = result {
        result = run(Passes::<Weight>::new(network, schedule, budget, threads), inputs);
    }
    result.map_err(|stop| match stop {
        Stop::Limit(limit) => limit,
        Stop::OutOfRange => unreachable!("the exponent of a weight does not run out"),
    })
}

impl<'a, N: Number> Passes<'a, N> {
    fn new(network: &'a Network, schedule: &'a Schedule, budget: &'a Budget, threads: usize) -> Self {
        let (tables, is_wanted) = Default::default();
        Passes { network, schedule, budget, threads, unchecked: 0, tables, is_wanted }
    }

    fn up(&mut self, inputs: &Inputs) -> Result<Weight, Stop> {
        let mut exponent = 0;
        for (id, leaf) in self.network.leaves.iter() {
            let mut table = vec![N::ZERO; self.network.size(&leaf.axes)];
            for (entry, &weight) in leaf.entries.iter().zip(&inputs.entries[id]) {
                let sum = &mut table[entry.index as usize];
                *sum = sum.plus(N::from_weight(weight).ok_or(Stop::OutOfRange)?);
            }
            self.tables.push(table);
            self.is_wanted.push(inputs.is_wanted[id]);
        }
        for Step { operands, layouts, shape } in &self.schedule.steps {
            for (&operand, layout) in operands.iter().zip(layouts) {
                let table = std::mem::take(&mut self.tables[operand]);
                self.tables[operand] = self.reorder(table, &self.schedule.axes[operand], layout);
            }
            let mut product =
                kernel::multiply(*shape, &self.tables[operands[0]], &self.tables[operands[1]], self.threads);
            exponent += i64::from(self.rescale(&mut product)?);
            self.tables.push(product);
            let is_wanted = operands.iter().any(|&operand| self.is_wanted[operand]);
            self.is_wanted.push(is_wanted);
            if !is_wanted {
                operands.iter().for_each(|&operand| self.tables[operand] = Vec::new());
            }
        }
        let totals = self.roots().map(|root| self.tables[root][0].to_weight());
        Ok(totals.product::<Weight>() * Weight::power_of_two(exponent))
    }

    fn down(&mut self, inputs: &Inputs) -> Result<IdVec<LeafId, Vec<Weight>>, Stop> {
        let (leaves, one) = (self.network.leaves.len(), N::from_weight(Weight::ONE).ok_or(Stop::OutOfRange)?);
        let mut slopes = self.tables.map(|_| Vec::new());
        self.roots().for_each(|root| slopes[root] = vec![one]);
        for (position, Step { operands, layouts, shape }) in self.schedule.steps.iter().enumerate().rev() {
            let outer = std::mem::take(&mut slopes[TableId::new(leaves + position)]);
            let [first, second] = operands.map(|operand| std::mem::take(&mut self.tables[operand]));
            for side in [0, 1] {
                if self.is_wanted[operands[side]] {
                    let mut inner = match side {
                        0 => kernel::slopes_of_first(*shape, &first, &second, &outer, self.threads),
                        _ => kernel::slopes_of_second(*shape, &first, &outer, self.threads),
                    };
                    self.rescale(&mut inner)?;
                    slopes[operands[side]] =
                        self.reorder(inner, &layouts[side], &self.schedule.axes[operands[side]]);
                }
            }
        }
        let shares = |(id, leaf): (LeafId, &Leaf)| {
            let (slopes, entries) =
                (&slopes[TableId::new(id.index())], leaf.entries.iter().zip(&inputs.entries[id]));
            let wanted = entries.take_while(|_| inputs.is_wanted[id]);
            wanted.map(|(entry, &weight)| weight * slopes[entry.index as usize].to_weight()).collect()
        };
        Ok(self.network.leaves.iter().map(shares).collect())
    }

    /// The total of each independent part. Only those tables have no variables and are no operand.
    fn roots(&self) -> impl Iterator<Item = TableId> + use<N> {
        let mut is_operand = self.schedule.axes.map(|_| false);
        self.schedule
            .steps
            .iter()
            .flat_map(|step| step.operands)
            .for_each(|operand| is_operand[operand] = true);
        is_operand.ids().filter(move |&table| !is_operand[table])
    }

    fn rescale(&mut self, table: &mut [N]) -> Result<i32, Stop> {
        self.unchecked += table.len();
        if self.unchecked > ENTRIES_BETWEEN_CHECKS {
            self.unchecked = 0;
            self.budget.check().map_err(Stop::Limit)?;
        }
        kernel::rescale(table).ok_or(Stop::OutOfRange)
    }

    fn reorder(&self, table: Vec<N>, from: &Axes, to: &Axes) -> Vec<N> {
        let axis = |axis: &_| {
            let later = from.rsplit(|other| other == axis).next().unwrap_or_default();
            (self.network.variables[*axis].states, self.network.size(later))
        };
        if from == to {
            table
        } else {
            kernel::reorder(table, &to.iter().map(axis).collect::<Strides>(), self.threads)
        }
    }
}
