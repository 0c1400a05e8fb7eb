//! Builds a circuit from any graph of conjunctions and disjunctions, with or without cycles.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{Circuit, Lit};

pub trait Source {
    type Node: Copy + Eq + Hash;

    /// Says what `node` is, and appends its operands, each with whether it is negated.
    fn expand(
        &mut self,
        node: Self::Node,
        circuit: &mut Circuit,
        operands: &mut Vec<(Self::Node, bool)>,
    ) -> Shape;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Leaf(Lit),
    And,
    /// The same, where it is the negation of a disjunction.
    NoneOf,
    /// A disjunction that takes its least value. Every cycle must run through one.
    Least,
    /// The same, as an [atom](Circuit::atom).
    Atom,
    Exists,
}

impl Shape {
    fn is_least(self) -> bool {
        matches!(self, Shape::Least | Shape::Atom)
    }
}

pub struct Assembler<'a, S: Source> {
    source: &'a mut S,
    circuit: &'a mut Circuit,
    states: FxHashMap<S::Node, State>,
}

#[derive(Clone, Copy)]
enum State {
    /// A `Least` that is being built, with its `Recursive` gate if a cycle has come back to it.
    Open(Option<Lit>),
    Done(Lit),
}

struct Visit<Node> {
    node: Node,
    shape: Shape,
    /// Its operands are those from `first` on, and their values those from `first_value` on.
    first: usize,
    next: usize,
    first_value: usize,
}

impl<'a, S: Source> Assembler<'a, S> {
    pub fn new(source: &'a mut S, circuit: &'a mut Circuit) -> Self {
        Assembler { source, circuit, states: FxHashMap::default() }
    }

    pub fn build(&mut self, root: S::Node) -> Lit {
        let (mut operands, mut values) = (vec![(root, false)], Vec::new());
        let mut visits = vec![Visit { node: root, shape: Shape::And, first: 0, next: 0, first_value: 0 }];
        loop {
            let depth = visits.len();
            let visit = &mut visits[depth - 1];
            let is_settled =
                values[visit.first_value..].last() == Some(&Lit::constant(visit.shape.is_least()));
            if visit.next < operands.len() && !is_settled {
                let (node, negated) = operands[visit.next];
                visit.next += 1;
                let first = operands.len();
                match self.enter(node, &mut operands) {
                    Shape::Leaf(value) => values.push(value.negated_if(negated)),
                    shape => {
                        visits.push(Visit { node, shape, first, next: first, first_value: values.len() })
                    }
                }
                continue;
            }
            if depth == 1 {
                return values[0];
            }
            let value = self.leave(visit.node, visit.shape, values.drain(visit.first_value..));
            operands.truncate(visit.first);
            visits.pop();
            values.push(value.negated_if(operands[visits[depth - 2].next - 1].1));
        }
    }

    fn enter(&mut self, node: S::Node, operands: &mut Vec<(S::Node, bool)>) -> Shape {
        match self.states.get_mut(&node) {
            Some(State::Done(value)) => return Shape::Leaf(*value),
            Some(State::Open(gate)) => {
                return Shape::Leaf(*gate.get_or_insert_with(|| self.circuit.recursive()));
            }
            None => {}
        }
        // An `And` that a cycle comes back to is simply entered again: the second visit stops at the `Least`.
        let shape = self.source.expand(node, self.circuit, operands);
        match shape {
            Shape::Leaf(value) => _ = self.states.insert(node, State::Done(value)),
            Shape::Least | Shape::Atom => _ = self.states.insert(node, State::Open(None)),
            Shape::And | Shape::NoneOf | Shape::Exists => {}
        }
        shape
    }

    fn leave(&mut self, node: S::Node, shape: Shape, values: impl Iterator<Item = Lit>) -> Lit {
        let mut value = match shape {
            Shape::Least => self.circuit.or(values),
            Shape::Atom => self.circuit.atom(values),
            Shape::NoneOf => !self.circuit.or(values.map(|value| !value)),
            _ => self.circuit.and(values),
        };
        if shape == Shape::Exists {
            value = self.circuit.exists(value);
        }
        if shape.is_least()
            && let Some(&State::Open(Some(gate))) = self.states.get(&node)
        {
            value = if value == gate { Lit::FALSE } else { value };
            self.circuit.define(gate, value);
            value = if value.is_constant() { value } else { gate };
        }
        self.states.insert(node, State::Done(value));
        value
    }
}
