//! Variable orders. None is best on every formula, so several are tried.

use abduce_compiler::{Id, IdVec};

use super::{Level, PrimeModule, factors, frontier, layers, overlap, tree};
use crate::formula::{ChoiceId, Circuit, Formula, GateId, HypothesisId, Kind, Lit, Rewrite};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strategy {
    /// Depth first, with each gate's operands in the given order.
    Descent(Operands),
    /// Keeps few recursive atoms and hypotheses half-finished. The number is how often to search.
    Frontier(usize),
    /// Depth first, with a variable for each shared gate. A chain is then built in one pass from its end.
    Relational,
    /// Depth first, towards the variables that are already placed.
    Overlap,
    /// From a tree decomposition of the recursive atoms and hypotheses.
    Tree,
    /// From a tree decomposition of the shared gates.
    SharedTree,
    /// By the distance from the root.
    Layers,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operands {
    AsWritten,
    LargestFirst,
    SmallestFirst,
}

/// A formula ready to build, with a level for each choice and hypothesis.
pub struct Layout {
    pub formula: Formula,
    pub order: IdVec<Level, GateId>,
}

impl Strategy {
    /// The strategies that suit a prime module, likeliest to succeed first.
    pub fn for_prime_module(prime_module: &PrimeModule) -> Vec<Strategy> {
        use Operands::*;
        use Strategy::*;
        let circuit = &prime_module.formula.circuit;
        if circuit.gates().any(|gate| matches!(circuit.kind(gate), Kind::Recursive | Kind::Exists)) {
            let all = [Frontier(4), Tree, Frontier(200), Descent(LargestFirst), Descent(AsWritten)];
            return all.into_iter().chain(layers::order(&prime_module.formula).map(|_| Layers)).collect();
        }
        let all = [
            Overlap,
            SharedTree,
            Descent(LargestFirst),
            Descent(AsWritten),
            Relational,
            Descent(SmallestFirst),
        ];
        all.into_iter()
            .filter(|&strategy| strategy != Overlap || circuit.len() <= overlap::MOST_GATES)
            .collect()
    }

    pub fn lay_out(self, prime_module: &PrimeModule) -> Layout {
        let formula = prime_module.formula.clone();
        let (leaves, formula) = match self {
            Strategy::Descent(operands) => (descend(&formula, operands), formula),
            Strategy::Frontier(searches) => (
                factors::order(&formula, |states, neighbours| {
                    frontier::arrange(states, &neighbours, searches)
                }),
                formula,
            ),
            Strategy::Relational => relational(&formula),
            Strategy::Overlap => (overlap::order(&formula), formula),
            Strategy::Tree => (factors::order(&formula, tree::arrange), formula),
            Strategy::Layers => (layers::order(&formula).unwrap_or_default(), formula),
            Strategy::SharedTree => shared_tree(formula),
        };
        Layout::new(prime_module, formula, leaves)
    }
}

impl Layout {
    pub fn new(prime_module: &PrimeModule, formula: Formula, leaves: Vec<GateId>) -> Layout {
        Layout { order: with_inputs_together(prime_module, &formula.circuit, leaves), formula }
    }

    pub fn bits(&self) -> IdVec<Level, Option<ChoiceId>> {
        self.order.map(
            |&gate| if let Kind::Choice(bit) = self.formula.circuit.kind(gate) { Some(bit) } else { None },
        )
    }
}

/// The gates below the root, each after its operands.
fn descend(Formula { circuit, root }: &Formula, operands: Operands) -> Vec<GateId> {
    let mut sizes = circuit.table(1.0_f64);
    for gate in circuit.gates() {
        sizes[gate] =
            circuit.operands(gate).iter().map(|lit| sizes[lit.gate()]).sum::<f64>().clamp(1.0, 1e300);
    }
    let rank = |gate: GateId| match operands {
        Operands::AsWritten => 0.0,
        Operands::LargestFirst => -sizes[gate],
        Operands::SmallestFirst => sizes[gate],
    };
    let (mut order, mut seen, mut pending) = (Vec::new(), circuit.table(false), vec![(root.gate(), false)]);
    while let Some((gate, is_done)) = pending.pop() {
        if is_done {
            order.push(gate);
        } else if !std::mem::replace(&mut seen[gate], true) {
            pending.push((gate, true));
            let first = pending.len();
            pending.extend(circuit.operands(gate).iter().rev().map(|lit| (lit.gate(), false)));
            pending[first..].sort_by(|a, b| rank(b.0).total_cmp(&rank(a.0)));
        }
    }
    order
}

fn shared_tree(mut formula: Formula) -> (Vec<GateId>, Formula) {
    let (_, cut) = relational(&formula);
    let original = |gate| match cut.circuit.kind(gate) {
        Kind::Choice(bit) => Some(formula.circuit.choice(bit).gate()),
        _ => None,
    };
    (factors::order(&cut, tree::arrange).into_iter().filter_map(original).collect(), formula)
}

/// The formula with a hypothesis for each shared gate, and conjuncts that tie the two together.
fn relational(formula: &Formula) -> (Vec<GateId>, Formula) {
    let (mut circuit, order) = (formula.circuit.clone(), descend(formula, Operands::AsWritten));
    let uses = circuit.uses(&[formula.root]);
    let is_inner = |lit: &Lit| formula.circuit.kind(lit.gate()) == Kind::And;
    // A gate over bits alone is as small as the variable that would stand for it.
    let is_cut = |gate: GateId| uses[gate] > 1 && formula.circuit.operands(gate).iter().any(is_inner);
    let mut copies: IdVec<GateId, Lit> = formula.circuit.gates().map(Lit::of).collect();
    let mut conjuncts = Vec::new();
    for &gate in order.iter().filter(|&&gate| formula.circuit.kind(gate) == Kind::And) {
        let value = circuit.and(
            formula.circuit.operands(gate).iter().map(|lit| copies[lit.gate()].negated_if(lit.is_negated())),
        );
        copies[gate] = value;
        if is_cut(gate) {
            copies[gate] = circuit.hypothesis(HypothesisId::new(gate.index()));
            let [both, neither] = [false, true]
                .map(|negate| circuit.and([value, copies[gate]].map(|lit| lit.negated_if(negate))));
            conjuncts.push(circuit.or([both, neither]));
        }
    }
    conjuncts.push(copies[formula.root.gate()].negated_if(formula.root.is_negated()));
    let all = circuit.and(conjuncts);
    let root = circuit.exists(all);
    let mut result = Rewrite::new(&circuit, &[root]).finish();
    let leaf = |gate: GateId| match formula.circuit.kind(gate) {
        Kind::Choice(bit) => Some(result.circuit.choice(bit).gate()),
        _ => is_cut(gate).then(|| result.circuit.hypothesis(HypothesisId::new(gate.index())).gate()),
    };
    let leaves = order.into_iter().filter_map(leaf).collect();
    (leaves, result)
}

/// The choices and hypotheses in the order of `gates`, with the bits of an input moved up to the first of them.
/// Any that a strategy left out come last.
fn with_inputs_together(
    prime_module: &PrimeModule,
    circuit: &Circuit,
    gates: Vec<GateId>,
) -> IdVec<Level, GateId> {
    let (mut first_seen, mut is_placed) = (vec![usize::MAX; prime_module.inputs.len()], circuit.table(false));
    let gates = gates
        .into_iter()
        .chain(circuit.gates())
        .filter(|&gate| !std::mem::replace(&mut is_placed[gate], true));
    let place = |(position, gate): (usize, GateId)| match circuit.kind(gate) {
        Kind::Choice(bit) => {
            let first = &mut first_seen[prime_module.inputs[bit]];
            *first = position.min(*first);
            Some((*first, bit.index(), gate))
        }
        Kind::Hypothesis(_) => Some((position, 0, gate)),
        _ => None,
    };
    let mut places: Vec<(usize, usize, GateId)> = gates.enumerate().filter_map(place).collect();
    places.sort_unstable();
    places.into_iter().map(|(_, _, gate)| gate).collect()
}
