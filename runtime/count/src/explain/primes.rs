//! All prime implicants of a diagram at once, as a zero-suppressed diagram.
//!
//! This is the recursion of Coudert and Madre. Take the input at the top. The primes that leave it out are those of the
//! conjunction of its cofactors. A prime that gives it a value goes on with a prime of that value's cofactor, and
//! needs the value unless the rest implies the conjunction too. A prime of the cofactor that does so is itself prime
//! for the conjunction, so a difference of sets removes just those.
//!
//! The recursions here go as deep as the variable order, like those of the diagram libraries.

use abduce_budget::policy::{explaining, prices};
use abduce_budget::{Budget, Limit};
use abduce_compiler::{IdVec, id};
use rustc_hash::FxHashMap;

use super::cofactors::Cofactors;
use crate::diagrams::compile::Edge;
use crate::family::{Families, Family};

id!(struct Sets);

const NONE: Sets = Sets(0);
const EMPTY_SET: Sets = Sets(1);
const STEPS_BETWEEN_CHECKS: usize = 1 << 12;

pub struct Primes {
    /// Each after its children.
    nodes: IdVec<Sets, Node>,
    root: Sets,
    /// Inputs with their values, in the order of the diagram.
    literals: Vec<(usize, u32)>,
}

/// The sets that have a literal, without it, and the sets that lack it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    literal: u32,
    with: Sets,
    without: Sets,
}

struct Builder<'a> {
    cofactors: Cofactors<'a>,
    first_literals: Vec<u32>,
    nodes: IdVec<Sets, Node>,
    unique: FxHashMap<Node, Sets>,
    of_edges: Vec<Option<Sets>>,
    differences: FxHashMap<(Sets, Sets), Sets>,
    steps: usize,
    most_steps: usize,
    budget: &'a Budget,
}

/// The limit that ended the work, or `None` if the set grew too large to be worth it.
type Stopped = Option<Limit>;

impl Primes {
    /// `None` if inputs that both help and hurt make the set too large.
    pub fn of(cofactors: Cofactors, root: Edge, budget: &Budget) -> Result<Option<Primes>, Limit> {
        let variables = cofactors.variables;
        let mut inputs: Vec<usize> = (0..variables.len()).collect();
        inputs.sort_by_key(|&input| cofactors.levels[input].first().copied());
        let (mut literals, mut first_literals) = (Vec::new(), vec![0; variables.len()]);
        for input in inputs {
            first_literals[input] = literals.len() as u32;
            literals.extend((0..variables[input].costs.len() as u32).map(|value| (input, value)));
        }
        let is_unate = variables.iter().all(|variable| variable.worse_value().is_some());
        let most_steps = if is_unate { usize::MAX } else { explaining::MOST_BINATE_STEPS };
        let nodes = [Node { literal: u32::MAX, with: NONE, without: NONE }; 2].into_iter().collect();
        let (unique, differences, of_edges) =
            (FxHashMap::default(), FxHashMap::default(), vec![Some(EMPTY_SET), Some(NONE)]);
        let mut builder = Builder {
            cofactors,
            first_literals,
            nodes,
            unique,
            of_edges,
            differences,
            steps: 0,
            most_steps,
            budget,
        };
        match builder.primes(root) {
            Ok(root) => Ok(Some(Primes { nodes: builder.nodes, root, literals })),
            Err(stopped) => stopped.map_or(Ok(None), Err),
        }
    }

    /// The implicants, with each input's value replaced by the family that `option` gives for it.
    pub fn as_family<T: Copy>(
        &self,
        families: &mut Families<T>,
        option: impl Fn(&(usize, u32)) -> Family,
    ) -> Family {
        let mut is_live = self.nodes.map(|_| false);
        is_live[self.root] = true;
        for (sets, node) in self.nodes.iter().rev() {
            [node.with, node.without].into_iter().for_each(|child| is_live[child] |= is_live[sets]);
        }
        let mut copies = self.nodes.map(|_| Family::NOTHING);
        copies[EMPTY_SET] = Family::EMPTY_SET;
        for (sets, node) in self.nodes.iter().skip(2).filter(|&(sets, _)| is_live[sets]) {
            let with = families.join(option(&self.literals[node.literal as usize]), copies[node.with]);
            copies[sets] = families.union(with, copies[node.without]);
        }
        copies[self.root]
    }
}

impl Builder<'_> {
    fn primes(&mut self, edge: Edge) -> Result<Sets, Stopped> {
        if let Some(&Some(known)) = self.of_edges.get(edge.index()) {
            return Ok(known);
        }
        self.step()?;
        let input = self.cofactors.top_input(edge);
        let cofactors = self.cofactors.by_value(edge, input);
        let plain = self.cofactors.plainly_without(input, &cofactors);
        let left_out = plain.or_else(|| self.cofactors.conjoin(&cofactors, self.most_steps)).ok_or(None)?;
        let others = self.primes(left_out)?;
        let mut all = others;
        for (value, &cofactor) in
            cofactors.iter().enumerate().rev().filter(|&(_, &cofactor)| cofactor != left_out)
        {
            let own = self.primes(cofactor)?;
            let with = self.difference(own, others)?;
            all = self.node(self.first_literals[input] + value as u32, with, all);
        }
        self.of_edges.resize(self.of_edges.len().max(edge.index() + 1), None);
        self.of_edges[edge.index()] = Some(all);
        Ok(all)
    }

    fn difference(&mut self, sets: Sets, mut others: Sets) -> Result<Sets, Stopped> {
        let own = self.nodes[sets];
        while sets != NONE && self.nodes[others].literal < own.literal {
            others = self.nodes[others].without;
        }
        if sets == NONE || sets == others {
            return Ok(NONE);
        }
        if others == NONE {
            return Ok(sets);
        }
        if let Some(&known) = self.differences.get(&(sets, others)) {
            return Ok(known);
        }
        self.step()?;
        let (with, without) = match self.nodes[others] {
            other if other.literal == own.literal => {
                (self.difference(own.with, other.with)?, self.difference(own.without, other.without)?)
            }
            _ => (own.with, self.difference(own.without, others)?),
        };
        let left = self.node(own.literal, with, without);
        self.differences.insert((sets, others), left);
        Ok(left)
    }

    fn node(&mut self, literal: u32, with: Sets, without: Sets) -> Sets {
        let node = Node { literal, with, without };
        if with == NONE { without } else { *self.unique.entry(node).or_insert_with(|| self.nodes.push(node)) }
    }

    fn step(&mut self) -> Result<(), Stopped> {
        self.steps += 1;
        if !self.steps.is_multiple_of(STEPS_BETWEEN_CHECKS) {
            return Ok(());
        }
        self.budget.spend(prices::IMPLICANT_STEP * STEPS_BETWEEN_CHECKS);
        self.budget.check()?;
        if self.steps > self.most_steps { Err(None) } else { Ok(()) }
    }
}
