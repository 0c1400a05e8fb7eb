//! Makes a formula smaller without changing the worlds in which it holds.

use std::hash::BuildHasher;

use abduce_compiler::{Id, IdVec};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::eliminate::eliminate;
use super::{Formula, GateId, Kind, Lit, Rewrite};
use crate::budget::Budget;

/// One way to simplify. Each returns `None` where it finds nothing to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pass {
    /// What the root asserts is a constant everywhere else.
    Units,
    /// A hypothesis takes the best value that its constraints allow.
    Eliminate,
    /// Operands that always stand together become one gate.
    Twins,
}

impl Pass {
    pub const ALL: [Pass; 3] = [Pass::Units, Pass::Eliminate, Pass::Twins];

    fn apply(self, formula: &mut Formula) -> Option<Formula> {
        match self {
            Pass::Units => units(formula),
            Pass::Eliminate => eliminate(formula),
            Pass::Twins => twins(formula),
        }
    }
}

/// Every round copies the formula, so a large one gets few: these, and as many as this much work allows.
const LEAST_ROUNDS: usize = 8;
const GATES_TO_COPY: usize = 1 << 20;

/// Applies `passes` until none finds more, and binds the hypotheses that are left.
pub fn simplify(formula: &Formula, passes: &[Pass], budget: &Budget) -> Formula {
    let mut formula = formula.tidied();
    let apply = |pass: Pass, formula: &mut Formula| {
        let applies = passes.contains(&pass) && !formula.root.is_constant() && !budget.is_past_grace();
        applies.then(|| pass.apply(formula)).flatten().map(|simpler| *formula = simpler).is_some()
    };
    for _ in 0..LEAST_ROUNDS + GATES_TO_COPY / formula.circuit.len() {
        if ![Pass::Units, Pass::Eliminate]
            .into_iter()
            .fold(false, |changed, pass| apply(pass, &mut formula) | changed)
        {
            break;
        }
    }
    formula = bind_hypotheses(formula);
    let _ = apply(Pass::Twins, &mut formula);
    formula
}

fn units(Formula { circuit, root }: &Formula) -> Option<Formula> {
    let conjuncts = circuit.conjuncts(*root);
    if conjuncts.windows(2).any(|pair| pair[0] == !pair[1]) {
        return Some(Rewrite::new(circuit, &[Lit::FALSE]).finish());
    }
    let is_hypothesis = |lit: &Lit| matches!(circuit.kind(lit.gate()), Kind::Hypothesis(_));
    let kept: Vec<Lit> = conjuncts.iter().copied().filter(|lit| !is_hypothesis(lit)).collect();
    let mut rewrite = Rewrite::new(circuit, &kept);
    let mut changed = false;
    for lit in conjuncts {
        // An atom on a cycle may not be taken as true, or it would support itself.
        let gate = lit.gate();
        let is_safe =
            !circuit.has_recursion(gate) || circuit.kind(gate) == Kind::Recursive && lit.is_negated();
        if is_hypothesis(&lit) || is_safe && rewrite.uses(gate) > 1 {
            rewrite.replace(gate, Lit::constant(!lit.is_negated()));
            changed = true;
        }
    }
    changed.then(|| rewrite.finish())
}

/// Puts each set of conjuncts that share hypotheses under an `Exists` of its own.
fn bind_hypotheses(formula: Formula) -> Formula {
    let Formula { mut circuit, root } = formula.tidied();
    let open = circuit.open_gates();
    if !open[root.gate()] {
        return Formula { circuit, root };
    }
    let conjuncts = circuit.conjuncts(root);
    let uses = circuit.uses(&conjuncts);
    let mut sets = UnionFind::<usize>::new(circuit.len());
    for gate in circuit.gates().filter(|&gate| uses[gate] > 0) {
        for operand in circuit.operands(gate).iter().filter(|operand| open[operand.gate()]) {
            sets.union(gate.index(), operand.gate().index());
        }
    }
    let (mut bound, mut roots): (Vec<Lit>, Vec<Lit>) =
        conjuncts.into_iter().partition(|lit| open[lit.gate()]);
    bound.sort_by_key(|lit| sets.find_mut(lit.gate().index()));
    for group in bound.chunk_by(|a, b| sets.equiv(a.gate().index(), b.gate().index())) {
        let all = circuit.and(group.iter().copied());
        roots.push(circuit.exists(all));
    }
    Rewrite::new(&circuit, &roots).finish()
}

fn twins(Formula { circuit, root }: &Formula) -> Option<Formula> {
    // For each literal, a hash of the gates that it is an operand of, and their number.
    let mut parents = vec![(0_u64, 0_u32); 2 * circuit.len()];
    let uses = circuit.uses(&[*root]);
    let ands = || circuit.gates().filter(|&gate| uses[gate] > 0 && circuit.kind(gate) == Kind::And);
    for gate in ands() {
        for operand in circuit.operands(gate) {
            let (hash, count) = &mut parents[operand.code() as usize];
            (*hash, *count) = (FxBuildHasher.hash_one((*hash, gate)), *count + 1);
        }
    }
    let mut sizes = FxHashMap::<(u64, u32), u32>::default();
    parents.iter().filter(|(_, count)| *count > 1).for_each(|&key| *sizes.entry(key).or_default() += 1);
    let has_twin = |lit: &Lit| sizes.get(&parents[lit.code() as usize]).is_some_and(|&size| size > 1);
    if !sizes.values().any(|&size| size > 1) {
        return None;
    }

    // Regrouping a conjunction is always right, so a clash of hashes does no harm.
    let mut regrouped = super::Circuit::default();
    let mut copies: IdVec<GateId, Lit> = IdVec::default();
    let copy_of = |copies: &IdVec<GateId, Lit>, lit: &Lit| copies[lit.gate()].negated_if(lit.is_negated());
    for gate in circuit.gates() {
        let operands = circuit.operands(gate);
        let copy = match (circuit.kind(gate), operands.first().map(|first| circuit.kind(first.gate()))) {
            (Kind::Choice(choice), _) => regrouped.choice(choice),
            (Kind::Outcome(outcome), Some(Kind::Choice(choice))) => regrouped.outcome(choice, outcome),
            (Kind::Hypothesis(hypothesis), _) => regrouped.hypothesis(hypothesis),
            (Kind::Recursive, _) => regrouped.recursive(),
            (Kind::Exists, _) => regrouped.exists(copy_of(&copies, &operands[0])),
            _ => {
                let (mut grouped, single): (Vec<Lit>, Vec<Lit>) =
                    operands.iter().partition(|lit| has_twin(lit));
                grouped.sort_by_key(|lit| parents[lit.code() as usize]);
                let groups =
                    grouped.chunk_by(|a, b| parents[a.code() as usize] == parents[b.code() as usize]);
                let mut all: Vec<Lit> = groups
                    .map(|group| regrouped.and(group.iter().map(|lit| copy_of(&copies, lit))))
                    .collect();
                all.extend(single.iter().map(|lit| copy_of(&copies, lit)));
                regrouped.and(all)
            }
        };
        copies.push(copy);
    }
    for gate in circuit.gates().filter(|&gate| circuit.kind(gate) == Kind::Recursive) {
        regrouped.define(copies[gate], copy_of(&copies, &circuit.operands(gate)[0]));
    }
    Some(Rewrite::new(&regrouped, &[copy_of(&copies, root)]).finish())
}
