//! The likeliest states by max-product.
//!
//! Variable elimination works in any semiring. With a [family](crate::family) of assignments for each entry, a join for
//! a product and a union for a sum, it gives the family of all states. That knows its cheapest at once, as a maximum
//! would, and lists the next ones on demand.

use abduce_budget::Budget;

use super::factors::{Factor, FactorGraph, Semiring, eliminate};
use super::{Stopped, Taken};
use crate::cost::Cost;
use crate::family::{Families, Family};

/// A variable with its value, or `None` for the cost of a table's entry.
type Member = Option<(u32, u32)>;

impl Semiring for Families<Member> {
    type Value = Family;
    const ZERO: Family = Family::NOTHING;
    const ONE: Family = Family::EMPTY_SET;

    fn plus(&mut self, a: Family, b: Family) -> Family {
        self.union(a, b)
    }

    fn times(&mut self, a: Family, b: Family) -> Family {
        self.join(a, b)
    }
}

/// `None` if the graph is too wide.
pub fn list(graph: &FactorGraph, taken: &mut Taken, budget: &Budget) -> Option<Stopped> {
    let (order, mut families) = (graph.order(|_| true)?, Families::<Member>::default());
    // Between equally likely states, each goal that holds counts against one, and a later goal for more.
    let mut ranks: Vec<Vec<u128>> = graph.sizes.iter().map(|&size| vec![0; size]).collect();
    for (rank, (variable, holds)) in (1..).zip(&graph.goals) {
        let own = variable.map_or(&mut [][..], |variable| &mut ranks[variable]);
        own.iter_mut().zip(holds).filter(|(_, holds)| **holds).for_each(|(sum, _)| *sum += rank);
    }
    let mut factors = Vec::new();
    for Factor { axes, entries } in &graph.factors {
        let entry = |&weight| match Cost::of_probability(weight) {
            Cost::IMPOSSIBLE => Family::NOTHING,
            cost if cost == Cost::default() => Family::EMPTY_SET,
            cost => families.single(None, cost),
        };
        factors.push(Factor { axes: axes.clone(), entries: entries.iter().map(entry).collect() });
    }
    for &variable in &order {
        let value = |(value, &rank)| families.single(Some((variable as u32, value)), Cost::new(0, rank));
        factors
            .push(Factor { axes: vec![variable], entries: (0..).zip(&ranks[variable]).map(value).collect() });
    }
    let left = eliminate(factors, &graph.sizes, &order, &mut families, budget)?;
    let all = families.join_all(left.iter().map(|factor| factor.entries[0]));
    let mut values = vec![0; graph.sizes.len()];
    for (cost, members) in families.ranked(all) {
        if !taken.wants(cost) {
            break;
        }
        if let Some(limit) = budget.check().err().filter(|_| (1..taken.count).contains(&taken.found.len())) {
            return Some(Some((limit, cost)));
        }
        members.into_iter().flatten().for_each(|(variable, value)| values[variable as usize] = value);
        taken.add(cost, graph.goals_in(&values), graph.weigh(&values));
    }
    Some(None)
}
