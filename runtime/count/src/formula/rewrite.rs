//! Copies a formula with some gates replaced. Constants fold, nested `And`s merge and dead gates go.

use abduce_compiler::{Id, IdVec};

use super::{Assembler, Circuit, Formula, GateId, HypothesisId, Kind, Lit, Shape, Source};

pub struct Rewrite<'a> {
    circuit: &'a Circuit,
    /// The conjuncts of the result. They stand for their own gates, even if those are replaced elsewhere.
    roots: &'a [Lit],
    uses: IdVec<GateId, u32>,
    replacements: IdVec<GateId, Option<Lit>>,
    first_hypothesis: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    Root,
    Gate(GateId),
}

impl<'a> Rewrite<'a> {
    pub fn new(circuit: &'a Circuit, roots: &'a [Lit]) -> Rewrite<'a> {
        Rewrite {
            circuit,
            roots,
            uses: circuit.uses(roots),
            replacements: circuit.table(None),
            first_hypothesis: 0,
        }
    }

    pub fn uses(&self, gate: GateId) -> u32 {
        self.uses[gate]
    }

    /// `value` must not itself be replaced.
    pub fn replace(&mut self, gate: GateId, value: Lit) {
        self.replacements[gate] = Some(value);
    }

    pub fn finish(mut self) -> Formula {
        let mut circuit = Circuit::default();
        let root = self.copy_into(&mut circuit);
        Formula { circuit, root }
    }

    fn copy_into(&mut self, circuit: &mut Circuit) -> Lit {
        Assembler::new(self, circuit).build(Node::Root)
    }

    fn replaced(&self, lit: Lit) -> Lit {
        self.replacements[lit.gate()].map_or(lit, |value| value.negated_if(lit.is_negated()))
    }

    fn flatten(&self, conjuncts: impl DoubleEndedIterator<Item = Lit>, operands: &mut Vec<(Node, bool)>) {
        let mut pending: smallvec::SmallVec<[Lit; 16]> = conjuncts.rev().collect();
        while let Some(lit) = pending.pop() {
            let gate = lit.gate();
            if self.circuit.is_conjunction(lit) && self.uses[gate] == 1 {
                pending
                    .extend(self.circuit.operands(gate).iter().rev().map(|&operand| self.replaced(operand)));
            } else {
                operands.push((Node::Gate(gate), lit.is_negated()));
            }
        }
    }
}

impl Source for Rewrite<'_> {
    type Node = Node;

    fn expand(&mut self, node: Node, circuit: &mut Circuit, operands: &mut Vec<(Node, bool)>) -> Shape {
        let Node::Gate(gate) = node else {
            self.flatten(self.roots.iter().copied(), operands);
            return Shape::And;
        };
        let inner = self.circuit.operands(gate);
        let shape = match self.circuit.kind(gate) {
            Kind::True => return Shape::Leaf(Lit::TRUE),
            Kind::Choice(choice) => return Shape::Leaf(circuit.choice(choice)),
            Kind::Hypothesis(id) => {
                return Shape::Leaf(
                    circuit.hypothesis(HypothesisId::new(self.first_hypothesis + id.index())),
                );
            }
            Kind::Outcome(outcome) => {
                let Kind::Choice(choice) = self.circuit.kind(inner[0].gate()) else {
                    unreachable!("an outcome is of a choice")
                };
                return Shape::Leaf(circuit.outcome(choice, outcome));
            }
            Kind::And if self.circuit.is_disjunction(gate) => Shape::NoneOf,
            Kind::And => Shape::And,
            Kind::Exists => Shape::Exists,
            Kind::Recursive => {
                let value = self.replaced(inner[0]);
                operands.push((Node::Gate(value.gate()), value.is_negated()));
                return Shape::Least;
            }
        };
        self.flatten(inner.iter().map(|&operand| self.replaced(operand)), operands);
        shape
    }
}

impl Formula {
    pub fn tidied(&self) -> Formula {
        Rewrite::new(&self.circuit, &[self.root]).finish()
    }

    /// The formula with each `And` made the conjunction of some groups of operands, each a gate of its own.
    pub(super) fn regrouped(&self, groups: impl Fn(GateId) -> Vec<Vec<Lit>>) -> Formula {
        self.rebuilt(|gate, circuit, copy| {
            let parts: Vec<Lit> =
                groups(gate).into_iter().map(|group| circuit.and(group.into_iter().map(copy))).collect();
            circuit.and(parts)
        })
    }

    /// The formula with each `And` built anew by `build`, from the copies of the gates before it.
    pub(super) fn rebuilt(
        &self,
        build: impl Fn(GateId, &mut Circuit, &dyn Fn(Lit) -> Lit) -> Lit,
    ) -> Formula {
        let (old, mut circuit) = (&self.circuit, Circuit::default());
        let mut copies: IdVec<GateId, Lit> = IdVec::default();
        let copy_of =
            |copies: &IdVec<GateId, Lit>, lit: &Lit| copies[lit.gate()].negated_if(lit.is_negated());
        for gate in old.gates() {
            let operands = old.operands(gate);
            let copy = match (old.kind(gate), operands.first().map(|first| old.kind(first.gate()))) {
                (Kind::Choice(choice), _) => circuit.choice(choice),
                (Kind::Outcome(outcome), Some(Kind::Choice(choice))) => circuit.outcome(choice, outcome),
                (Kind::Hypothesis(hypothesis), _) => circuit.hypothesis(hypothesis),
                (Kind::Recursive, _) => circuit.recursive(),
                (Kind::Exists, _) => circuit.exists(copy_of(&copies, &operands[0])),
                _ => build(gate, &mut circuit, &|lit| copy_of(&copies, &lit)),
            };
            copies.push(copy);
        }
        for gate in old.gates().filter(|&gate| old.kind(gate) == Kind::Recursive) {
            circuit.define(copies[gate], copy_of(&copies, &old.operands(gate)[0]));
        }
        Rewrite::new(&circuit, &[copy_of(&copies, &self.root)]).finish()
    }

    /// The formula in the world where each choice has the given outcome.
    pub fn in_world(&self, outcome_of: impl Fn(super::ChoiceId) -> u32) -> Formula {
        let mut circuit = self.circuit.clone();
        // A root stands for its own gate, so it is put below one that is not replaced.
        let root = circuit.recursive();
        circuit.define(root, self.root);
        let roots = [root];
        let mut rewrite = Rewrite::new(&circuit, &roots);
        for gate in circuit.gates() {
            let choice = circuit.operands(gate).first().map_or(gate, |operand| operand.gate());
            match (circuit.kind(gate), circuit.kind(choice)) {
                (Kind::Choice(choice), _) => rewrite.replace(gate, Lit::constant(outcome_of(choice) == 0)),
                (Kind::Outcome(outcome), Kind::Choice(choice)) => {
                    rewrite.replace(gate, Lit::constant(outcome_of(choice) == outcome))
                }
                _ => {}
            }
        }
        rewrite.finish()
    }
}

/// The conjunction of formulas that share their choices and their hypotheses.
pub fn all_of(formulas: &[Formula]) -> Formula {
    let mut circuit = Circuit::default();
    let copy = |formula: &Formula| Rewrite::new(&formula.circuit, &[formula.root]).copy_into(&mut circuit);
    let parts: Vec<Lit> = formulas.iter().map(copy).collect();
    let root = circuit.and(parts);
    Formula { circuit, root }
}

/// `wanted` and none of `others`, which share its choices. All their hypotheses must be bound.
pub fn but_not(wanted: &Formula, others: &[Formula]) -> Formula {
    let (mut circuit, mut first_hypothesis) = (Circuit::default(), 0);
    let mut copy = |formula: &Formula| {
        let kinds = formula.circuit.gates().map(|gate| formula.circuit.kind(gate));
        let count = kinds
            .filter_map(|kind| if let Kind::Hypothesis(id) = kind { Some(id.index() + 1) } else { None })
            .max();
        let roots = [formula.root];
        let root =
            Rewrite { first_hypothesis, ..Rewrite::new(&formula.circuit, &roots) }.copy_into(&mut circuit);
        first_hypothesis += count.unwrap_or(0);
        root
    };
    let mut parts = vec![copy(wanted)];
    parts.extend(others.iter().map(|other| !copy(other)));
    let root = circuit.and(parts);
    Formula { circuit, root }.tidied()
}
