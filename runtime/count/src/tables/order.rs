//! The order in which tables are multiplied.
//!
//! Variables are eliminated greedily, and the tables that have one are multiplied when its turn comes. Which
//! greedy rule does best differs from model to model, and ties matter. So several are tried, with noise,
//! with work in proportion to what the best so far would take to count.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use abduce_budget::policy::prices;
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Work};
use abduce_compiler::{Id, IdVec};
use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::network::{Network, VariableId};
use super::schedule::{Extent, MOST_ENTRIES, Products, TableId};

/// Pairs of tables to multiply. The leaves are the first tables, and each product is the next.
pub type Merges = Vec<[TableId; 2]>;

const MOST_TRIES: usize = 256;
/// Tries are made this many at a time. It is not the number of threads, on which the order must not depend.
const TRIES_AT_ONCE: usize = 2;
/// After each rule has had a plain try, scores are raised at random by up to this share.
const NOISE: f32 = 0.5;
/// The variables that are eliminated between two looks at the time limit.
const TURNS_BETWEEN_CHECKS: usize = 1 << 10;
/// More neighbours than this are not looked at pair by pair. No table could hold them anyway.
const MOST_NEIGHBOURS: usize = 40;
/// Up to this many tables of one variable are compared pair by pair.
const MOST_COMPARED: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// The variable whose neighbours lack the fewest links, weighed by their states.
    LeastFill,
    /// The variable that leaves the smallest table.
    LeastSize,
    /// As `LeastFill`, but once tables are large, one of them grows and takes in the others one by one.
    /// Two large tables with many accumulators in common are dear to multiply.
    Sweep,
}

/// The variables that share a table. An accumulator and the variable of its disjunction count as one.
#[derive(Clone)]
struct Graph {
    vertex_of: IdVec<VariableId, VariableId>,
    neighbours: IdVec<VariableId, FxHashSet<VariableId>>,
    states: IdVec<VariableId, f32>,
}

/// `None` if every order that was tried needs a table that is too large. `work_for` says how much to search,
/// given the work that counting would take.
pub fn search(
    network: &Network,
    work_for: impl Fn(Work) -> Work,
    threads: usize,
    budget: &Budget,
) -> Option<Merges> {
    let (budget, graph) = (&budget.within(Work::UNLIMITED), Graph::of(network));
    let has_accumulators = network.variables.values().any(|variable| variable.closed_by.is_some());
    let rules = [Rule::LeastFill, Rule::Sweep, Rule::LeastSize].into_iter();
    let rules: Vec<Rule> = rules.filter(|&rule| has_accumulators || rule != Rule::Sweep).collect();
    let attempt = |&number: &usize| {
        let (rule, noise) = (rules[number % rules.len()], if number < rules.len() { 0.0 } else { NOISE });
        let turns = graph.clone().eliminate(rule, noise, &mut Rng::with_seed(number as u64), budget)?;
        budget.spend(prices::TABLE_PRODUCT * network.leaves.len());
        graph.merges(network, &turns, rule)
    };
    let (mut best, mut tries) = (attempt(&0), 1);
    while tries < MOST_TRIES
        && best.as_ref().map_or(tries < rules.len(), |(cost, _)| budget.spent() < work_for(cost.work()))
        && budget.check_effort().is_ok()
    {
        let found = parallel_map(&Vec::from_iter(tries..tries + TRIES_AT_ONCE), threads, attempt)
            .into_iter()
            .flatten();
        best = best.into_iter().chain(found).min_by_key(|(cost, _)| cost.work());
        tries += TRIES_AT_ONCE;
    }
    best.map(|(_, merges)| merges)
}

impl Graph {
    fn of(network: &Network) -> Graph {
        let mut vertex_of: IdVec<VariableId, VariableId> = network.variables.ids().collect();
        let states = network.variables.map(|variable| variable.states as f32);
        for (accumulator, variable) in network.variables.iter() {
            let closer = variable.closed_by.iter().flat_map(|&leaf| &network.leaves[leaf].axes);
            closer.for_each(|&axis| vertex_of[axis] = accumulator);
        }
        let mut neighbours = network.variables.map(|_| FxHashSet::default());
        for leaf in network.leaves.values() {
            let vertices = || leaf.axes.iter().map(|&axis| vertex_of[axis]);
            vertices().for_each(|own| neighbours[own].extend(vertices().filter(|&other| other != own)));
        }
        Graph { vertex_of, neighbours, states }
    }

    /// Each vertex's turn.
    fn eliminate(
        mut self,
        rule: Rule,
        noise: f32,
        random: &mut Rng,
        budget: &Budget,
    ) -> Option<IdVec<VariableId, usize>> {
        // Scores are not negative, so their bits are in their order.
        let mut score =
            |graph: &Graph, vertex| (graph.score(vertex, rule) * (1.0 + noise * random.f32())).to_bits();
        let mut scores: IdVec<VariableId, Option<u32>> =
            self.states.ids().map(|id| Some(score(&self, id))).collect();
        let mut queue: BinaryHeap<_> =
            scores.iter().map(|(vertex, &score)| Reverse((score, vertex))).collect();
        let (mut turns, mut turn, mut front) = (self.states.map(|_| 0), 0, Vec::<VariableId>::new());
        while let Some(&Reverse((queued, mut vertex))) = queue.peek() {
            if scores[vertex] != queued {
                queue.pop();
                continue;
            }
            if rule == Rule::Sweep && self.neighbours[vertex].len() > 2 && self.fill(vertex) > 0.0 {
                let open = front.iter().copied().filter(|&other| scores[other].is_some());
                let growth = |other: VariableId| {
                    self.neighbours[other].iter().filter(|next| !front.contains(next)).count()
                };
                vertex = open.min_by_key(|&other| (growth(other), scores[other])).unwrap_or(vertex);
            }
            let clique: Vec<VariableId> = std::mem::take(&mut self.neighbours[vertex]).into_iter().collect();
            if clique.iter().map(|&other| f64::from(self.states[other])).product::<f64>() > MOST_ENTRIES {
                return None;
            }
            if turn % TURNS_BETWEEN_CHECKS == 0 {
                budget.check_time().ok()?;
            }
            (scores[vertex], turns[vertex], turn) = (None, turn, turn + 1);
            for &other in &clique {
                self.neighbours[other].remove(&vertex);
                self.neighbours[other].extend(clique.iter().filter(|&&next| next != other));
            }
            let pairs = |&other: &VariableId| (self.neighbours[other].len().min(MOST_NEIGHBOURS) + 2).pow(2);
            budget.spend(prices::ORDER_STEP * clique.iter().map(pairs).sum::<usize>());
            for &other in &clique {
                scores[other] = Some(score(&self, other));
                queue.push(Reverse((scores[other], other)));
            }
            if front.contains(&vertex) || clique.len() > front.len() {
                front = clique;
            }
        }
        Some(turns)
    }

    fn score(&self, vertex: VariableId, rule: Rule) -> f32 {
        let around = &self.neighbours[vertex];
        if around.len() > MOST_NEIGHBOURS {
            return 1e30;
        }
        let bits: f32 = around.iter().map(|&other| self.states[other].log2()).sum();
        if rule == Rule::LeastSize { bits } else { self.fill(vertex) + bits / MOST_NEIGHBOURS as f32 }
    }

    fn fill(&self, vertex: VariableId) -> f32 {
        let around: smallvec::SmallVec<[VariableId; MOST_NEIGHBOURS]> =
            self.neighbours[vertex].iter().copied().take(MOST_NEIGHBOURS).collect();
        let lacking = |(position, &one): (usize, &VariableId)| {
            let apart = around[..position].iter().filter(|other| !self.neighbours[one].contains(other));
            self.states[one] * apart.map(|&other| self.states[other]).sum::<f32>()
        };
        around.iter().enumerate().map(lacking).sum()
    }

    fn merges(
        &self,
        network: &Network,
        turns: &IdVec<VariableId, usize>,
        rule: Rule,
    ) -> Option<(Extent, Merges)> {
        let (mut products, mut merges) = (Products::new(network), Merges::new());
        let mut buckets: Vec<Vec<TableId>> = vec![Vec::new(); turns.len()];
        let file = |buckets: &mut Vec<Vec<TableId>>, products: &Products, table: TableId| {
            let turn = products.axes(table).map(|axis| turns[self.vertex_of[axis]]).min();
            turn.into_iter().for_each(|turn| buckets[turn].push(table));
        };
        let mut is_closer = network.leaves.map(|_| false);
        network
            .variables
            .values()
            .filter_map(|variable| variable.closed_by)
            .for_each(|leaf| is_closer[leaf] = true);
        for leaf in network.leaves.ids().filter(|&leaf| !is_closer[leaf]) {
            let table = close(&mut products, TableId::new(leaf.index()), &mut merges);
            file(&mut buckets, &products, table);
        }
        for turn in 0..buckets.len() {
            let mut tables = std::mem::take(&mut buckets[turn]);
            tables.sort_by_cached_key(|&table| {
                Reverse((products.size(table) as u64, products.axes(table).collect::<Vec<_>>()))
            });
            while tables.len() > 1 {
                let (first, second) = next_pair(&products, &tables, rule);
                let pair = [tables[first], tables.remove(second)];
                merges.push(pair);
                let product = products.multiply(pair);
                tables[first] = close(&mut products, product, &mut merges);
                if products.size(tables[first]) > MOST_ENTRIES {
                    return None;
                }
            }
            tables.into_iter().for_each(|table| file(&mut buckets, &products, table));
        }
        Some((products.cost, merges))
    }
}

/// The positions of two of a variable's tables, which started with the largest first.
fn next_pair(products: &Products, tables: &[TableId], rule: Rule) -> (usize, usize) {
    let last = tables.len() - 1;
    let work = |&(first, second): &(usize, usize)| products.work([tables[first], tables[second]]) as u64;
    match rule {
        Rule::Sweep => {
            (last.saturating_sub(MOST_COMPARED).max(1)..=last).map(|second| (0, second)).min_by_key(work)
        }
        _ if tables.len() > MOST_COMPARED => None,
        _ => (1..=last).flat_map(|second| (0..second).map(move |first| (first, second))).min_by_key(work),
    }
    .unwrap_or((last - 1, last))
}

/// Ends each disjunction of which a table has taken in every alternative.
fn close(products: &mut Products, mut table: TableId, merges: &mut Merges) -> TableId {
    while let Some(closer) = products.awaited_closer(table) {
        merges.push([table, closer]);
        table = products.multiply([table, closer]);
    }
    table
}
