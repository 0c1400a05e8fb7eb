//! The cheapest few prime implicants of a diagram, without listing them all.
//!
//! An implicant takes each input in turn, and gives it a value or [leaves it out](super::cofactors). A* finds the
//! cheapest way to `true` that contains none of the primes found so far. All costs are positive, so that implicant is
//! itself prime.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use abduce_budget::policy::{explaining, prices};
use abduce_budget::{Budget, Limit};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::cofactors::Cofactors;
use super::inputs::Prime;
use crate::cost::Cost;
use crate::diagrams::compile::Edge;

pub struct Listed {
    /// The inputs of each are in the order of the diagram.
    pub primes: Vec<Prime>,
    /// So many of the first are known to be the cheapest.
    pub proven: usize,
    pub limit: Option<Limit>,
}

struct Finder<'a> {
    cofactors: Cofactors<'a>,
    /// For each edge, an admissible bound: a cost that none of its implicants is below.
    bounds: Vec<Cost>,
    most_steps: usize,
    budget: &'a Budget,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct State {
    edge: Edge,
    /// The earlier primes that this implicant contains so far, each with its next literal.
    rivals: SmallVec<[(u32, u32); 2]>,
}

struct TooLong;

/// Up to `count` primes. The exact search is NP-hard where inputs both help and hurt. If it takes too long, the rest
/// are taken from the diagram's cheapest paths, which gives likely ones but maybe not the likeliest.
pub fn primes<'a>(cofactors: Cofactors<'a>, root: Edge, count: usize, budget: &'a Budget) -> Listed {
    let most_steps = explaining::MOST_IMPLICANT_STEPS + 4 * cofactors.nodes().len();
    let mut finder =
        Finder { cofactors, bounds: vec![Cost::default(), Cost::IMPOSSIBLE], most_steps, budget };
    finder.extend_bounds();
    let mut listed = Listed { primes: Vec::new(), proven: 0, limit: None };
    while listed.primes.len() < count {
        if let Err(limit) = budget.check_effort() {
            return Listed { limit: Some(limit), ..listed };
        }
        let is_exact = listed.limit.is_none();
        match finder.cheapest(root, &listed.primes, is_exact) {
            Ok(Some(implicant)) if is_exact => {
                listed.primes.push(implicant);
                listed.proven += 1;
            }
            Ok(Some(implicant)) => listed.primes.push(finder.make_prime(root, implicant)),
            Err(TooLong) if is_exact => listed.limit = Some(Limit::Search),
            Ok(None) | Err(TooLong) => break,
        }
    }
    listed
}

impl Finder<'_> {
    fn cheapest(&mut self, root: Edge, rivals: &[Prime], is_exact: bool) -> Result<Option<Prime>, TooLong> {
        // Each step is the literal taken, if any, and the step before it.
        let mut steps = vec![(None, 0)];
        let last = self.search(root, rivals, is_exact, &mut steps);
        self.budget.spend(prices::IMPLICANT_STEP * steps.len());
        let prime = |last: usize| {
            let trail = std::iter::successors(Some(last), |&step| (step > 0).then_some(steps[step].1));
            Vec::from_iter(trail.filter_map(|step| steps[step].0)).into_iter().rev().collect()
        };
        Ok(last?.map(prime))
    }

    /// Returns the step that reaches `true`.
    fn search(
        &mut self,
        root: Edge,
        rivals: &[Prime],
        is_exact: bool,
        steps: &mut Vec<(Option<(usize, u32)>, usize)>,
    ) -> Result<Option<usize>, TooLong> {
        let (mut queue, mut closed) = (BinaryHeap::new(), FxHashSet::default());
        let all = (0..rivals.len() as u32).map(|rival| (rival, 0)).collect();
        let start = |state| Reverse((self.bounds[root.index()], Reverse(0), Cost::default(), state));
        queue.extend(self.arrive(root, all, rivals).filter(|_| root != Edge::FALSE).map(start));
        while let Some(Reverse((_, Reverse(step), spent, state))) = queue.pop() {
            if state.edge == Edge::TRUE {
                return Ok(Some(step));
            }
            if !closed.insert(state.clone()) {
                continue;
            }
            if closed.len() > self.most_steps {
                return Err(TooLong);
            }
            let input = self.cofactors.top_input(state.edge);
            let cofactors = self.cofactors.by_value(state.edge, input);
            let left_out = self.leave_out(input, &cofactors, is_exact)?;
            let values = (0..).zip(&cofactors).filter(|&(_, &edge)| edge != left_out);
            for (literal, edge) in
                values.map(|(value, &edge)| (Some((input, value)), edge)).chain([(None, left_out)])
            {
                let costs = &self.cofactors.variables[input].costs;
                let spent = spent + literal.map_or(Cost::default(), |(_, value)| costs[value as usize]);
                let follow = |&(rival, next): &(u32, u32)| match rivals[rival as usize][next as usize] {
                    (other, _) if other != input => Some((rival, next)),
                    wanted => (literal == Some(wanted)).then_some((rival, next + 1)),
                };
                let next = self.arrive(edge, state.rivals.iter().filter_map(follow).collect(), rivals);
                let bound = spent + self.bounds[edge.index()];
                if let Some(next) = next.filter(|_| bound < Cost::IMPOSSIBLE) {
                    steps.push((literal, step));
                    queue.push(Reverse((bound, Reverse(steps.len() - 1), spent, next)));
                }
            }
        }
        Ok(None)
    }

    /// The state at `edge`, unless a whole rival is contained. Rivals with a literal above it are shaken off.
    fn arrive(&self, edge: Edge, mut alive: SmallVec<[(u32, u32); 2]>, rivals: &[Prime]) -> Option<State> {
        if alive.iter().any(|&(rival, next)| next as usize == rivals[rival as usize].len()) {
            return None;
        }
        let level = self.cofactors.nodes().node(edge).level;
        let is_ahead = |input: usize| self.cofactors.levels[input].last().is_some_and(|&last| last >= level);
        alive.retain(|&mut (rival, next)| is_ahead(rivals[rival as usize][next as usize].0));
        Some(State { edge, rivals: alive })
    }

    fn leave_out(&mut self, input: usize, cofactors: &[Edge], is_exact: bool) -> Result<Edge, TooLong> {
        if let Some(edge) =
            self.cofactors.plainly_without(input, cofactors).or((!is_exact).then_some(Edge::FALSE))
        {
            return Ok(edge);
        }
        let all = self.cofactors.conjoin(cofactors, self.most_steps);
        self.extend_bounds();
        all.ok_or(TooLong)
    }

    /// An implicant that leaves an input out implies every cofactor, so it costs at least what the dearest does.
    fn extend_bounds(&mut self) {
        let cofactors = &self.cofactors;
        for edge in cofactors.nodes().edges().skip(self.bounds.len() / 2 - 1).flat_map(|edge| [edge, !edge]) {
            let input = cofactors.top_input(edge);
            // A node on a later bit of an input is only ever passed through.
            if cofactors.levels[input][0] != cofactors.nodes().node(edge).level {
                self.bounds.push(Cost::default());
                continue;
            }
            let bounds: SmallVec<[Cost; 2]> = cofactors
                .by_value(edge, input)
                .iter()
                .map(|cofactor| self.bounds[cofactor.index()])
                .collect();
            let taken =
                bounds.iter().zip(&cofactors.variables[input].costs).map(|(&bound, &cost)| bound + cost);
            self.bounds.push(taken.chain(bounds.iter().copied().max()).min().unwrap_or(Cost::IMPOSSIBLE));
        }
    }

    /// Drops each literal that an implicant can do without, dearest first.
    fn make_prime(&self, root: Edge, mut implicant: Prime) -> Prime {
        let variables = self.cofactors.variables;
        let mut values = vec![None; variables.len()];
        implicant.iter().for_each(|&(input, value)| values[input] = Some(value));
        let mut order = implicant.clone();
        order.sort_by_key(|&(input, value)| Reverse(variables[input].costs[value as usize]));
        for (input, value) in order {
            values[input] = None;
            if !self.is_implied(root, &values) {
                values[input] = Some(value);
            }
        }
        implicant.retain(|&(input, _)| values[input].is_some());
        implicant
    }

    fn is_implied(&self, root: Edge, values: &[Option<u32>]) -> bool {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![root]);
        while let Some(edge) = pending.pop() {
            if edge == Edge::FALSE {
                return false;
            }
            if edge != Edge::TRUE && seen.insert(edge) {
                let input = self.cofactors.top_input(edge);
                let cofactors = self.cofactors.by_value(edge, input);
                match values[input].or(self.cofactors.variables[input].worse_value()) {
                    Some(value) => pending.push(cofactors[value as usize]),
                    None => pending.extend(cofactors),
                }
            }
        }
        true
    }
}
