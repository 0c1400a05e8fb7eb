//! Makes a formula smaller without changing the worlds in which it holds.

use std::hash::BuildHasher;

use abduce_budget::Budget;
use abduce_compiler::Id;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::simplify_in_context;
use super::eliminate::eliminate;
use super::factor::factor;
use super::separate::separate;
use super::{Formula, Kind, Lit, Rewrite};

/// One way to simplify. Each returns `None` where it finds nothing to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pass {
    /// What the root asserts is a constant everywhere else.
    Units,
    /// A hypothesis takes the best value that its constraints allow.
    Eliminate,
    /// What forbids a consequence of hypotheses is turned into a guard on each. That lets tables and sampling do
    /// without a quantifier, and diagrams need no such help.
    Separate,
    /// Operands that always stand together become one gate.
    Twins,
    /// What an `And` has as an operand is a constant in the gates that only it leads to.
    Context,
    /// What only the alternatives of one disjunction share is taken out of them, if the formula has this
    /// many gates. The diagram of a smaller one costs next to nothing.
    Factor(usize),
}

impl Pass {
    pub const ALL: [Pass; 5] = [Pass::Units, Pass::Eliminate, Pass::Twins, Pass::Context, Pass::Factor(64)];

    fn apply(self, formula: &mut Formula) -> Option<Formula> {
        match self {
            Pass::Units => units(formula),
            Pass::Eliminate => eliminate(formula),
            Pass::Separate => separate(formula),
            Pass::Twins => twins(formula),
            Pass::Context => simplify_in_context(formula),
            Pass::Factor(gates) if formula.circuit.len() >= gates => factor(formula),
            Pass::Factor(_) => None,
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
    let remove_hypotheses = |formula: &mut Formula| {
        let rounds = LEAST_ROUNDS + GATES_TO_COPY / formula.circuit.len();
        (0..rounds).all(|_| apply(Pass::Units, formula) | apply(Pass::Eliminate, formula));
    };
    remove_hypotheses(&mut formula);
    if apply(Pass::Separate, &mut formula) {
        remove_hypotheses(&mut formula);
    }
    formula = bind_hypotheses(formula);
    (0..LEAST_ROUNDS).all(|_| apply(Pass::Context, &mut formula));
    for &pass in passes.iter().filter(|pass| matches!(pass, Pass::Factor(_))) {
        (0..LEAST_ROUNDS).all(|_| apply(pass, &mut formula));
    }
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

fn twins(formula: &Formula) -> Option<Formula> {
    let Formula { circuit, root } = formula;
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
    let key = |lit: &Lit| has_twin(lit).then(|| parents[lit.code() as usize]);
    Some(formula.regrouped(|gate| {
        let mut operands = circuit.operands(gate).to_vec();
        operands.sort_by_key(key);
        operands.chunk_by(|a, b| key(a) == key(b)).map(<[Lit]>::to_vec).collect()
    }))
}
