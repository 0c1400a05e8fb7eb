//! The cheapest prime implicants of one knot, without listing them all.
//!
//! An implicant takes each input in turn, and gives it a value or leaves it out. To leave it out is to
//! go on with the conjunction of its cofactors, which for an input that only helps is just the worse
//! one. A* finds the cheapest way to `true` that contains none of the primes found so far. All costs
//! are positive, so that implicant is itself prime.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::budget::Budget;
use crate::diagram::{Allowance, Diagram, Edge, Interner, Knot, Level};
use crate::formula::Polarity;
use crate::infer::Cost;

/// An input of a knot.
pub struct Variable {
    /// The cost of each value. For one bit, `true` comes first.
    pub costs: SmallVec<[Cost; 2]>,
    pub polarity: Polarity,
}

/// Inputs with their values, in the order of the diagram.
pub type Prime = Vec<(usize, u32)>;

/// Exact search is NP-hard where inputs both help and hurt. Past this many steps beyond the size of the
/// diagram, primes are taken from its cheapest paths, which gives likely ones but maybe not the likeliest.
const MOST_STEPS: usize = 1 << 18;

struct Finder<'a> {
    diagram: &'a Diagram,
    /// A copy to which conjunctions are added, made when the first is needed.
    extended: Option<Interner>,
    variables: &'a [Variable],
    input_at: IdVec<Level, usize>,
    /// The levels of each input's bits. A formula has a first stretch of them, or all.
    levels: Vec<SmallVec<[Level; 2]>>,
    /// For each edge, a cost that none of its implicants is below.
    floors: Vec<Cost>,
    most_steps: usize,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct State {
    edge: Edge,
    /// The earlier primes that this implicant contains so far, each with its next literal.
    rivals: SmallVec<[(u32, u32); 2]>,
}

/// Some primes, and whether they are known to be the cheapest.
pub fn of_diagram(
    diagram: &Diagram,
    negated: bool,
    knot: &Knot,
    variables: &[Variable],
    count: usize,
    budget: &Budget,
) -> (Vec<Prime>, bool) {
    let mut levels = vec![SmallVec::new(); variables.len()];

    let mut input_at = diagram.bits.map(|_| usize::MAX);
    for (level, bit) in diagram.bits.iter().filter_map(|(level, bit)| Some((level, (*bit)?))) {
        input_at[level] = knot.inputs[bit];
        levels[knot.inputs[bit]].push(level);
    }
    let floors = vec![Cost::default(), Cost::IMPOSSIBLE];
    let mut finder = Finder {
        diagram,
        extended: None,
        variables,
        input_at,
        levels,
        floors,
        most_steps: MOST_STEPS + 4 * diagram.len(),
    };
    finder.extend_floors();

    let (root, mut primes) = (diagram.root.negated_if(negated), Vec::new());
    let mut is_exact = true;
    while primes.len() < count && !budget.is_past_grace() {
        match finder.cheapest(root, &primes, is_exact) {
            Ok(Some(implicant)) if is_exact => primes.push(implicant),
            Ok(Some(implicant)) => primes.push(finder.make_prime(root, implicant)),
            Err(TooLong) if is_exact => is_exact = false,
            Ok(None) | Err(TooLong) => break,
        }
    }
    (primes, is_exact)
}

struct TooLong;

impl Finder<'_> {
    fn cheapest(&mut self, root: Edge, rivals: &[Prime], is_exact: bool) -> Result<Option<Prime>, TooLong> {
        // Each step is the literal taken, if any, and the step before it.
        let mut steps: Vec<(Option<(usize, u32)>, usize)> = vec![(None, 0)];
        let (mut queue, mut closed) = (BinaryHeap::new(), FxHashSet::default());
        let all = (0..rivals.len() as u32).map(|rival| (rival, 0)).collect();
        queue.extend(
            self.arrive(root, all, rivals)
                .map(|state| Reverse((self.floors[root.index()], Reverse(0), Cost::default(), state))),
        );
        while let Some(Reverse((_, Reverse(step), spent, state))) = queue.pop() {
            if state.edge == Edge::TRUE {
                let trail = std::iter::successors(Some(step), |&step| (step > 0).then_some(steps[step].1));
                return Ok(Some(
                    trail.filter_map(|step| steps[step].0).collect::<Vec<_>>().into_iter().rev().collect(),
                ));
            }
            if !closed.insert(state.clone()) {
                continue;
            }
            if closed.len() > self.most_steps {
                return Err(TooLong);
            }
            let input = self.top_input(state.edge);
            let cofactors = self.cofactors(state.edge, input);
            let left_out = self.leave_out(input, &cofactors, is_exact)?;
            let values = (0..)
                .zip(&cofactors)
                .filter(|&(_, &edge)| edge != left_out)
                .map(|(value, &edge)| (Some((input, value)), edge));
            for (literal, edge) in values.chain([(None, left_out)]) {
                let spent = spent
                    + literal
                        .map_or(Cost::default(), |(_, value)| self.variables[input].costs[value as usize]);
                let follow = |&(rival, next): &(u32, u32)| match rivals[rival as usize][next as usize] {
                    (other, _) if other != input => Some((rival, next)),
                    wanted => (literal == Some(wanted)).then_some((rival, next + 1)),
                };
                let next = self.arrive(edge, state.rivals.iter().filter_map(follow).collect(), rivals);
                if let Some(next) = next.filter(|_| spent + self.floors[edge.index()] < Cost::IMPOSSIBLE) {
                    steps.push((literal, step));
                    queue.push(Reverse((
                        spent + self.floors[edge.index()],
                        Reverse(steps.len() - 1),
                        spent,
                        next,
                    )));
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
        let level = self.nodes().node(edge).level;
        let is_ahead = |input: usize| self.levels[input].last().is_some_and(|&last| last >= level);
        alive.retain(|&mut (rival, next)| is_ahead(rivals[rival as usize][next as usize].0));
        Some(State { edge, rivals: alive })
    }

    fn leave_out(&mut self, input: usize, cofactors: &[Edge], is_exact: bool) -> Result<Edge, TooLong> {
        match (cofactors, self.variables[input].polarity) {
            (&[_, low], Polarity { hurts: false, .. }) => Ok(low),
            (&[high, _], Polarity { helps: false, .. }) => Ok(high),
            _ if cofactors.contains(&Edge::FALSE) || !is_exact => Ok(Edge::FALSE),
            _ => {
                let extended = self.extended.get_or_insert_with(|| Interner::new(self.diagram.clone()));
                let all = cofactors.iter().try_fold(Edge::TRUE, |all, &edge| {
                    extended.and(all, edge, Allowance { nodes: usize::MAX, steps: self.most_steps })
                });
                self.extend_floors();
                all.ok_or(TooLong)
            }
        }
    }

    fn extend_floors(&mut self) {
        for edge in self.nodes().edges().skip(self.floors.len() / 2 - 1).flat_map(|edge| [edge, !edge]) {
            let input = self.top_input(edge);
            // A node on a later bit of an input is only ever passed through.
            if self.levels[input][0] != self.nodes().node(edge).level {
                self.floors.push(Cost::default());
                continue;
            }
            let floors: SmallVec<[Cost; 2]> =
                self.cofactors(edge, input).iter().map(|cofactor| self.floors[cofactor.index()]).collect();
            let taken = floors.iter().zip(&self.variables[input].costs).map(|(&floor, &cost)| floor + cost);
            self.floors.push(taken.chain(floors.iter().copied().max()).min().unwrap_or(Cost::IMPOSSIBLE));
        }
    }

    /// Drops each literal that an implicant can do without, dearest first.
    fn make_prime(&self, root: Edge, mut implicant: Prime) -> Prime {
        let mut values = vec![None; self.variables.len()];
        implicant.iter().for_each(|&(input, value)| values[input] = Some(value));
        let mut order = implicant.clone();
        order.sort_by_key(|&(input, value)| Reverse(self.variables[input].costs[value as usize]));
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
                let input = self.top_input(edge);
                let cofactors = self.cofactors(edge, input);
                match (values[input], &cofactors[..], self.variables[input].polarity) {
                    (Some(value), ..) => pending.push(cofactors[value as usize]),
                    (None, &[_, worse], Polarity { hurts: false, .. })
                    | (None, &[worse, _], Polarity { helps: false, .. }) => pending.push(worse),
                    (None, ..) => pending.extend(cofactors),
                }
            }
        }
        true
    }

    /// What is left of `edge` for each value of the input at its top.
    fn cofactors(&self, mut edge: Edge, input: usize) -> SmallVec<[Edge; 2]> {
        let mut cofactors = SmallVec::new();
        for &level in &self.levels[input] {
            let [taken, passed] = self.nodes().cofactors(edge, level);
            cofactors.push(taken);
            edge = passed;
        }
        cofactors.resize(self.variables[input].costs.len(), edge);
        cofactors
    }

    fn top_input(&self, edge: Edge) -> usize {
        self.input_at[self.nodes().node(edge).level]
    }

    fn nodes(&self) -> &Diagram {
        self.extended.as_ref().map_or(self.diagram, |extended| &extended.diagram)
    }
}

/// The bits of each input.
pub fn bit_ranges(knot: &Knot, inputs: usize) -> Vec<Range<usize>> {
    let mut ranges = vec![0..0; inputs];
    for (bit, &input) in knot.inputs.iter() {
        ranges[input] =
            if ranges[input].is_empty() { bit.index() } else { ranges[input].start }..bit.index() + 1;
    }
    ranges
}
