//! Turns a simplified formula into a tree of modules, from the innermost out.

use std::sync::Arc;

use abduce_budget::Budget;
use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashMap;

use super::Diagrams;
use super::modules::{Input, Module, ModuleId, ModuleTree, Solved, Tally, Value};
use crate::diagrams::compile::{Edge, PrimeModule};
use crate::formula::{
    Assembler, ChoiceId, Circuit, Decomposition, Formula, GateId, Kind, Lit, Shape, Source,
};
use crate::problem::Choice;

struct Splitter<'a> {
    diagrams: &'a Diagrams<'a>,
    budget: &'a Budget,
    circuit: &'a Circuit,
    choices: &'a IdVec<ChoiceId, Choice>,
    decomposition: Decomposition<'a>,
    tree: ModuleTree,
    /// The value of each module.
    whole: IdVec<GateId, Option<Value>>,
    /// For any other `And`, the conjunction of its independent operands.
    private: IdVec<GateId, Value>,
    /// Kept up only for prime modules that need bounds.
    tallies: [Tally; 2],
}

/// `None` if a prime module takes more effort than is allowed.
pub fn split(
    diagrams: &Diagrams,
    formula: &Formula,
    choices: &IdVec<ChoiceId, Choice>,
    budget: &Budget,
) -> Option<ModuleTree> {
    let circuit = &formula.circuit;
    let mut splitter = Splitter {
        diagrams,
        budget,
        circuit,
        choices,
        decomposition: Decomposition::find(formula),
        tree: ModuleTree { modules: IdVec::default(), root: Value::Constant(true), limit: None },
        whole: circuit.table(None),
        private: circuit.table(Value::Constant(true)),
        tallies: Default::default(),
    };
    for gate in std::mem::take(&mut splitter.decomposition.bottom_up) {
        splitter.visit(gate)?;
    }
    splitter.tree.root = splitter.cluster(&[formula.root])?;
    Some(splitter.tree)
}

impl Splitter<'_> {
    fn visit(&mut self, gate: GateId) -> Option<()> {
        let (clusters, shared) = self.decomposition.split(gate);
        self.whole[gate] = match self.circuit.kind(gate) {
            Kind::Hypothesis(_) => None,
            Kind::Choice(choice) if self.choices[choice].outcomes.len() > 2 => None,
            Kind::Choice(choice) => {
                Some(Value::Module(self.tree.modules.push(Module::Choice(choice)), false))
            }
            Kind::True | Kind::And => {
                let values = clusters.iter().map(|cluster| self.cluster(cluster)).collect::<Option<_>>()?;
                self.private[gate] = self.all(values);
                shared.is_empty().then_some(self.private[gate])
            }
            Kind::Outcome(_) | Kind::Recursive | Kind::Exists if shared.is_empty() => {
                Some(self.prime_module(&[Lit::of(gate)])?)
            }
            Kind::Outcome(_) | Kind::Recursive | Kind::Exists => None,
        };
        Some(())
    }

    fn cluster(&mut self, cluster: &[Lit]) -> Option<Value> {
        match cluster {
            [only] if let Some(value) = self.whole[only.gate()] => Some(value.negated_if(only.is_negated())),
            _ => self.prime_module(cluster),
        }
    }

    fn all(&mut self, values: Vec<Value>) -> Value {
        let part = |value: &Value| {
            if let Value::Module(module, negated) = *value { Some((module, negated)) } else { None }
        };
        let parts: Vec<(ModuleId, bool)> = values.iter().filter_map(part).collect();
        match parts[..] {
            _ if values.contains(&Value::Constant(false)) => Value::Constant(false),
            [] => Value::Constant(true),
            [(module, negated)] => Value::Module(module, negated),
            _ => Value::Module(self.tree.modules.push(Module::All(parts)), false),
        }
    }

    fn prime_module(&mut self, conjuncts: &[Lit]) -> Option<Value> {
        let mut source = ModuleSource {
            splitter: self,
            conjuncts,
            inputs: Vec::new(),
            bits: IdVec::default(),
            first_bits: FxHashMap::default(),
        };
        let mut circuit = Circuit::default();
        let root = Assembler::new(&mut source, &mut circuit).build(Node::Root);
        let ModuleSource { inputs, bits, .. } = source;
        let prime_module = Arc::new(PrimeModule { formula: Formula { circuit, root }, inputs: bits });

        let Splitter { diagrams, budget, choices, tree, tallies, .. } = self;
        let odds = || {
            let [lower, upper] = tallies;
            lower.catch_up(&tree.modules, choices, false);
            upper.catch_up(&tree.modules, choices, true);
            [lower.bits(&inputs, choices), upper.bits(&inputs, choices)]
        };
        let (solved, limit) = diagrams.solve_prime_module(&prime_module, odds, budget)?;
        self.tree.limit = self.tree.limit.or(limit);
        Some(match solved {
            Solved::Exactly(diagram) if diagram.root.is_constant() => {
                Value::Constant(diagram.root == Edge::TRUE)
            }
            solved => {
                Value::Module(self.tree.modules.push(Module::Prime { prime_module, inputs, solved }), false)
            }
        })
    }
}

/// The gates below some conjuncts, down to the modules, which become bits.
struct ModuleSource<'a> {
    splitter: &'a Splitter<'a>,
    conjuncts: &'a [Lit],
    inputs: Vec<Input>,
    bits: IdVec<ChoiceId, usize>,
    first_bits: FxHashMap<Input, usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Root,
    Gate(GateId),
    Private(GateId),
    Bit(ChoiceId, u32),
    /// None of a choice's first so many outcomes.
    Later(ChoiceId, u32),
}

impl ModuleSource<'_> {
    fn bit(&mut self, input: Input, offset: u32, circuit: &mut Circuit) -> Lit {
        let first = *self.first_bits.entry(input).or_insert_with(|| {
            let count = if let Input::Choice(choice) = input {
                self.splitter.choices[choice].outcomes.len() - 1
            } else {
                1
            };
            (0..count).for_each(|_| _ = self.bits.push(self.inputs.len()));
            self.inputs.push(input);
            self.bits.len() - count
        });
        circuit.choice(ChoiceId::new(first + offset as usize))
    }

    fn leaf(&mut self, value: Value, circuit: &mut Circuit) -> Shape {
        Shape::Leaf(match value {
            Value::Constant(value) => Lit::constant(value),
            Value::Module(module, negated) => self.bit(Input::Module(module), 0, circuit).negated_if(negated),
        })
    }
}

impl Source for ModuleSource<'_> {
    type Node = Node;

    fn expand(&mut self, node: Node, circuit: &mut Circuit, operands: &mut Vec<(Node, bool)>) -> Shape {
        let splitter = self.splitter;
        let operand = |lit: &Lit| (Node::Gate(lit.gate()), lit.is_negated());
        match node {
            Node::Root => operands.extend(self.conjuncts.iter().map(operand)),
            Node::Private(gate) => return self.leaf(splitter.private[gate], circuit),
            Node::Bit(choice, offset) => {
                return Shape::Leaf(self.bit(Input::Choice(choice), offset, circuit));
            }
            Node::Later(_, 0) => {}
            Node::Later(choice, count) => operands
                .extend([(Node::Later(choice, count - 1), false), (Node::Bit(choice, count - 1), true)]),
            Node::Gate(gate) if let Some(value) = splitter.whole[gate] => return self.leaf(value, circuit),
            Node::Gate(gate) => {
                let inner = splitter.circuit.operands(gate);
                match (
                    splitter.circuit.kind(gate),
                    inner.first().map(|first| splitter.circuit.kind(first.gate())),
                ) {
                    (Kind::Hypothesis(hypothesis), _) => return Shape::Leaf(circuit.hypothesis(hypothesis)),
                    (Kind::Outcome(outcome), Some(Kind::Choice(choice))) => {
                        operands.push((Node::Later(choice, outcome), false));
                        let is_last = outcome as usize + 1 == splitter.choices[choice].outcomes.len();
                        operands.extend((!is_last).then_some((Node::Bit(choice, outcome), false)));
                    }
                    (kind @ (Kind::Recursive | Kind::Exists), _) => {
                        operands.push(operand(&inner[0]));
                        return if kind == Kind::Exists { Shape::Exists } else { Shape::Least };
                    }
                    _ => {
                        operands.push((Node::Private(gate), false));
                        operands.extend(splitter.decomposition.split(gate).1.iter().map(operand));
                    }
                }
            }
        }
        Shape::And
    }
}
