//! A finished diagram, as plain data.

use std::ops::Not;

use abduce_compiler::{Id, IdVec, id};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::formula::ChoiceId;
use crate::weight::Odds;

id! {
    /// A place in the variable order, from the top.
    pub struct Level
}

/// A node or its negation. Node 0 is `true`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub level: Level,
    pub high: Edge,
    pub low: Edge,
}

/// A reduced, ordered diagram with negated edges. Each node comes after its children.
#[derive(Clone, Debug)]
pub struct Diagram {
    nodes: Vec<Node>,
    pub root: Edge,
    /// The bit that each level decides, or `None` for a variable that is quantified away.
    pub bits: IdVec<Level, Option<ChoiceId>>,
}

impl Edge {
    pub const TRUE: Edge = Edge(0);
    pub const FALSE: Edge = Edge(1);

    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Edge {
        Edge(self.0 ^ u32::from(negate))
    }

    pub fn is_constant(self) -> bool {
        self.node() == 0
    }

    /// A dense number for the edge.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Edge {
    type Output = Edge;

    fn not(self) -> Edge {
        Edge(self.0 ^ 1)
    }
}

impl Diagram {
    pub fn new(bits: IdVec<Level, Option<ChoiceId>>) -> Diagram {
        let truth = Node { level: Level::new(bits.len()), high: Edge::TRUE, low: Edge::TRUE };
        Diagram { nodes: vec![truth], root: Edge::TRUE, bits }
    }

    /// Adds a node. `high` must not be negated, and no equal node may exist.
    pub fn push(&mut self, level: Level, high: Edge, low: Edge) -> Edge {
        self.nodes.push(Node { level, high, low });
        Edge((self.nodes.len() as u32 - 1) << 1)
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The edges to the inner nodes, children first.
    pub fn edges(&self) -> impl DoubleEndedIterator<Item = Edge> + use<> {
        (1..self.nodes.len() as u32).map(|node| Edge(node << 1))
    }

    /// The node behind an edge, with the edge's negation passed on to its children.
    #[inline]
    pub fn node(&self, edge: Edge) -> Node {
        let Node { level, high, low } = self.nodes[edge.node()];
        Node { level, high: high.negated_if(edge.is_negated()), low: low.negated_if(edge.is_negated()) }
    }

    /// What is left of `edge` with the variable at `level`, which is not below it, true and false.
    #[inline]
    pub fn cofactors(&self, edge: Edge, level: Level) -> [Edge; 2] {
        let node = self.node(edge);
        if node.level == level { [node.high, node.low] } else { [edge; 2] }
    }

    /// What is left of `edge` for each of the values of the input at its top, whose bits have these levels.
    pub fn cofactors_by_value(&self, mut edge: Edge, levels: &[Level], values: usize) -> SmallVec<[Edge; 2]> {
        let mut cofactors = SmallVec::new();
        for &level in levels {
            let [taken, passed] = self.cofactors(edge, level);
            cofactors.push(taken);
            edge = passed;
        }
        cofactors.resize(values, edge);
        cofactors
    }

    pub fn without_dead_nodes(self) -> Diagram {
        let mut is_live = vec![false; self.len()];
        is_live[self.root.node()] = true;
        for edge in self.edges().rev() {
            let Node { high, low, .. } = self.node(edge);
            [high, low].into_iter().for_each(|child| is_live[child.node()] |= is_live[edge.node()]);
        }
        let (mut live, mut copies) = (Diagram::new(self.bits.clone()), vec![Edge::TRUE; self.len()]);
        let copy = |copies: &[Edge], edge: Edge| copies[edge.node()].negated_if(edge.is_negated());
        for edge in self.edges().filter(|edge| is_live[edge.node()]) {
            let Node { level, high, low } = self.node(edge);
            copies[edge.node()] = live.push(level, copy(&copies, high), copy(&copies, low));
        }
        Diagram { root: copy(&copies, self.root), ..live }
    }

    /// The odds of every node, given those of each bit.
    pub fn count(&self, bits: &IdVec<ChoiceId, Odds>) -> Counts {
        let levels = self.bits.map(|bit| bit.map_or(Odds::CERTAIN, |bit| bits[bit]));
        let mut counts = Counts(Vec::with_capacity(self.nodes.len()));
        counts.0.push(Odds::CERTAIN);
        for node in &self.nodes[1..] {
            let (bit, high, low) = (levels[node.level], counts.of(node.high), counts.of(node.low));
            let holds = bit.holds * high.holds + bit.fails * low.holds;
            counts.0.push(Odds { holds, fails: bit.holds * high.fails + bit.fails * low.fails });
        }
        counts
    }
}

pub struct Counts(Vec<Odds>);

impl Counts {
    #[inline]
    pub fn of(&self, edge: Edge) -> Odds {
        self.0[edge.node()].negated_if(edge.is_negated())
    }
}

/// Adds nodes to a diagram, and keeps it reduced.
pub struct Interner {
    pub diagram: Diagram,
    known: FxHashMap<Node, Edge>,
    conjunctions: FxHashMap<(Edge, Edge), Edge>,
}

#[derive(Clone, Copy)]
pub struct NodeLimits {
    pub nodes: usize,
    pub steps: usize,
}

impl Interner {
    pub fn new(diagram: Diagram) -> Interner {
        let known = diagram.edges().map(|edge| (diagram.node(edge), edge)).collect();
        Interner { diagram, known, conjunctions: FxHashMap::default() }
    }

    pub fn node(&mut self, level: Level, high: Edge, low: Edge) -> Edge {
        if high == low {
            return high;
        }
        let negate = high.is_negated();
        let node = Node { level, high: high.negated_if(negate), low: low.negated_if(negate) };
        self.known
            .entry(node)
            .or_insert_with(|| self.diagram.push(level, node.high, node.low))
            .negated_if(negate)
    }

    /// The conjunction, unless the work over all calls would pass the limits.
    pub fn and(&mut self, a: Edge, b: Edge, limits: NodeLimits) -> Option<Edge> {
        let (a, b) = (a.min(b), a.max(b));
        if a == Edge::FALSE || a == !b {
            return Some(Edge::FALSE);
        }
        if a == Edge::TRUE || a == b {
            return Some(b);
        }
        if let Some(&known) = self.conjunctions.get(&(a, b)) {
            return Some(known);
        }
        if self.conjunctions.len() > limits.steps || self.diagram.len() > limits.nodes {
            return None;
        }
        let level = self.diagram.node(a).level.min(self.diagram.node(b).level);
        let ([a1, a0], [b1, b0]) = (self.diagram.cofactors(a, level), self.diagram.cofactors(b, level));
        let (high, low) = (self.and(a1, b1, limits)?, self.and(a0, b0, limits)?);
        let both = self.node(level, high, low);
        self.conjunctions.insert((a, b), both);
        Some(both)
    }
}
