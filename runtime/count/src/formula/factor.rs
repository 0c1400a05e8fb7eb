//! Takes a common factor out of a disjunction, if nothing else uses it: `x a + x b` becomes `x (a + b)`.
//!
//! The factor is then no longer shared, so its own operands can be taken out next. Conditions along the
//! paths of a tree so fold up from the leaves in one pass, and need no diagram.

use std::collections::BTreeMap;

use abduce_compiler::IdVec;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Circuit, Formula, GateId, Kind, Lit};

/// Reads an `And` as the negation of a sum of products, one for each operand.
struct Sums<'a> {
    circuit: &'a Circuit,
    uses: IdVec<GateId, u32>,
    open: IdVec<GateId, bool>,
}

/// A conjunction of some literals of the old circuit, and one of the new.
struct Product {
    old: SmallVec<[Lit; 4]>,
    new: Lit,
}

pub fn factor(formula: &Formula) -> Option<Formula> {
    let circuit = &formula.circuit;
    let sums = Sums { circuit, uses: circuit.uses(&[formula.root]), open: circuit.open_gates() };
    let mut counts = vec![0; 2 * circuit.len()];
    let chosen: FxHashSet<GateId> =
        circuit.gates().filter(|&gate| sums.has_factor(gate, &mut counts)).collect();
    let factored = (!chosen.is_empty()).then(|| {
        formula.rebuilt(|gate, new, copy| match chosen.contains(&gate) {
            true => !sums.factored(gate, new, copy),
            false => new.and(circuit.operands(gate).iter().map(|&operand| copy(operand))),
        })
    })?;
    // Where most sharing stays, the formula as it was written gives better variable orders.
    let shared = |uses: &IdVec<GateId, u32>| uses.values().filter(|&&count| count > 1).count();
    (2 * shared(&factored.circuit.uses(&[factored.root])) <= shared(&sums.uses)).then_some(factored)
}

impl Sums<'_> {
    /// `counts` is scratch space with a 0 for each literal.
    fn has_factor(&self, gate: GateId, counts: &mut [u32]) -> bool {
        // Hypotheses and cycles are eliminated conjunct by conjunct, so those conjuncts stay apart.
        if self.circuit.kind(gate) != Kind::And || self.open[gate] || self.circuit.has_recursion(gate) {
            return false;
        }
        let lits = || self.circuit.operands(gate).iter().flat_map(|&operand| self.product(operand));
        lits().for_each(|lit| counts[lit.code() as usize] += 1);
        lits().fold(false, |found, lit| {
            let count = std::mem::take(&mut counts[lit.code() as usize]);
            found || count > 1 && count == self.uses[lit.gate()]
        })
    }

    fn product(&self, operand: Lit) -> SmallVec<[Lit; 4]> {
        if self.uses[operand.gate()] == 1 { self.opened(!operand) } else { smallvec::smallvec![!operand] }
    }

    fn opened(&self, lit: Lit) -> SmallVec<[Lit; 4]> {
        if self.circuit.is_conjunction(lit) {
            self.circuit.operands(lit.gate()).into()
        } else {
            smallvec::smallvec![lit]
        }
    }

    /// The sum that `gate` negates.
    fn factored(&self, gate: GateId, new: &mut Circuit, copy: &dyn Fn(Lit) -> Lit) -> Lit {
        let mut products: Vec<Option<Product>> = Vec::new();
        let mut holders: BTreeMap<Lit, SmallVec<[usize; 2]>> = BTreeMap::new();
        let add = |products: &mut Vec<_>, holders: &mut BTreeMap<_, SmallVec<_>>, product: Product| {
            product.old.iter().for_each(|&lit| holders.entry(lit).or_default().push(products.len()));
            products.push(Some(product));
        };
        let build = |new: &mut Circuit, product: Product, factor: Option<Lit>| {
            new.and(product.old.into_iter().filter(|&lit| Some(lit) != factor).map(copy).chain([product.new]))
        };
        for &operand in self.circuit.operands(gate) {
            add(&mut products, &mut holders, Product { old: self.product(operand), new: Lit::TRUE });
        }
        // A gate comes after its operands, so going backwards opens each user of a literal before it is met.
        while let Some((lit, mut group)) = holders.pop_last() {
            group.retain(|&mut position| products[position].is_some());
            if group.len() > 1 && group.len() == self.uses[lit.gate()] as usize {
                let members = group.iter().filter_map(|&position| products[position].take());
                let rests: Vec<Lit> = members.map(|product| build(new, product, Some(lit))).collect();
                add(&mut products, &mut holders, Product { old: self.opened(lit), new: new.or(rests) });
            }
        }
        let sum: Vec<Lit> = products.into_iter().flatten().map(|product| build(new, product, None)).collect();
        new.or(sum)
    }
}

#[cfg(test)]
mod tests {
    use abduce_compiler::Id;

    use super::*;
    use crate::formula::ChoiceId;

    const NODES: usize = 11;

    fn holds(Formula { circuit, root }: &Formula, world: usize) -> bool {
        let mut values = circuit.table(true);
        for gate in circuit.gates() {
            values[gate] = match circuit.kind(gate) {
                Kind::Choice(choice) => world >> choice.index() & 1 == 1,
                _ => circuit.operands(gate).iter().all(|lit| values[lit.gate()] != lit.is_negated()),
            };
        }
        values[root.gate()] != root.is_negated()
    }

    #[test]
    fn a_fault_on_the_path_to_each_of_some_nodes_needs_nothing_shared() {
        let mut factored_ones = 0;
        for seed in 0..50 {
            let (mut random, mut circuit) = (fastrand::Rng::with_seed(seed), Circuit::default());
            let mut paths = vec![circuit.choice(ChoiceId::new(0))];
            for node in 1..NODES {
                let ways = [circuit.choice(ChoiceId::new(node)), paths[random.usize(..node)]];
                paths.push(circuit.or(ways));
            }
            let root = circuit.and(paths.into_iter().skip(2).filter(|_| random.bool()));
            let formula = Formula { circuit, root }.tidied();
            let factored = factor(&formula).inspect(|_| factored_ones += 1).unwrap_or(formula.clone());
            assert!(
                factored.circuit.uses(&[factored.root]).values().all(|&count| count <= 1),
                "{factored:?}"
            );
            assert!(
                (0..1 << NODES).all(|world| holds(&factored, world) == holds(&formula, world)),
                "{formula:?}"
            );
        }
        assert!(factored_ones > 40);
    }
}
