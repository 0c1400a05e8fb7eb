//! Least solutions of cycles, by elimination.
//!
//! Iterating a cycle's rules builds "derivable in k steps" for every k, and those diagrams dwarf the
//! final one. Here each atom's equation is a sum of products of other atoms, with diagrams as
//! coefficients. `x = f(x, rest)` has the least solution `x = f(false, rest)`, which is substituted
//! into the other equations, as in Gaussian elimination.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::build::Builder;
use super::{Algebra, GaveUp};
use crate::formula::{GateId, Kind, Lit};

/// A literal of the cycle that grows with its `Recursive` gates.
type Atom = Lit;
type Product = SmallVec<[Atom; 2]>;
type Sum<F> = BTreeMap<Product, F>;

/// Past this many products in one equation, the cycle is iterated after all.
const MOST_PRODUCTS: usize = 1 << 10;

enum Trouble {
    TooManyProducts,
    GaveUp,
}

impl From<GaveUp> for Trouble {
    fn from(_: GaveUp) -> Trouble {
        Trouble::GaveUp
    }
}

impl<A: Algebra> Builder<'_, A> {
    /// Gives a value to each gate of the cycle that is used from outside.
    pub(super) fn solve_cycle(&mut self, members: &[GateId]) -> Result<(), GaveUp> {
        match self.eliminate(members) {
            Ok(()) => Ok(()),
            Err(Trouble::GaveUp) => Err(GaveUp),
            Err(Trouble::TooManyProducts) => self.iterate(members),
        }
    }

    fn eliminate(&mut self, members: &[GateId]) -> Result<(), Trouble> {
        let mut inner_uses: FxHashMap<GateId, u32> = members.iter().map(|&gate| (gate, 0)).collect();
        for operand in members.iter().flat_map(|&gate| self.circuit.operands(gate)) {
            inner_uses.entry(operand.gate()).and_modify(|uses| *uses += 1);
        }
        let is_exit = |gate: GateId| self.uses[gate] > inner_uses[&gate];
        let exits: FxHashSet<GateId> = members.iter().copied().filter(|&gate| is_exit(gate)).collect();
        let mut equations = self.equations(members, &inner_uses)?;

        let mut users: FxHashMap<Atom, BTreeSet<Atom>> = FxHashMap::default();
        for (&atom, sum) in &equations {
            sum.keys().flatten().for_each(|&used| _ = users.entry(used).or_default().insert(atom));
        }
        // Atoms that are needed outside go last, since their values then need no substituting back.
        let is_last = |atom: Atom| exits.len() <= 2 && exits.contains(&atom.gate());
        let mut queue = Queue::default();
        equations.keys().for_each(|&atom| queue.set(atom, is_last(atom), fill(atom, &equations, &users)));

        let step = members.len() as f64 / equations.len() as f64;
        let mut solved: Vec<(Atom, Sum<A::Function>)> = Vec::new();
        while let Some(atom) = queue.pop() {
            let mut solution = equations.remove(&atom).unwrap_or_default();
            solution.retain(|product, _| !product.contains(&atom));
            let mut touched = users.remove(&atom).unwrap_or_default();
            touched.retain(|user| equations.contains_key(user));
            let used: BTreeSet<Atom> = solution.keys().flatten().copied().collect();
            for &user in &touched {
                let sum = equations.get_mut(&user).expect("a user is not eliminated yet");
                self.substitute(user, sum, atom, &solution)?;
                used.iter().for_each(|&used| _ = users.entry(used).or_default().insert(user));
            }
            for other in &used {
                users.entry(*other).or_default().remove(&atom);
            }
            for &other in touched.union(&used) {
                queue.set(other, is_last(other), fill(other, &equations, &users));
            }
            solved.push((atom, solution));
            self.advance(step)?;
        }
        Ok(self.substitute_back(solved, &exits)?)
    }

    /// One equation for each gate that is recursive, shared, or used outside. The others are written out.
    fn equations(
        &self,
        members: &[GateId],
        inside: &FxHashMap<GateId, u32>,
    ) -> Result<BTreeMap<Atom, Sum<A::Function>>, Trouble> {
        let is_recursive = |gate: GateId| self.circuit.kind(gate) == Kind::Recursive;
        let mut rising: FxHashMap<GateId, Atom> = FxHashMap::default();
        let mut pending: Vec<Lit> =
            members.iter().copied().filter(|&gate| is_recursive(gate)).map(Lit::of).collect();
        while let Some(lit) = pending.pop() {
            if inside.contains_key(&lit.gate()) && rising.insert(lit.gate(), lit).is_none() {
                pending.extend(
                    self.circuit
                        .operands(lit.gate())
                        .iter()
                        .map(|operand| operand.negated_if(lit.is_negated())),
                );
            }
        }
        let is_atom = |gate: GateId| is_recursive(gate) || self.uses[gate] > 1;
        let mut sums: BTreeMap<Atom, Sum<A::Function>> = BTreeMap::new();
        let (recursive, plain): (Vec<GateId>, Vec<GateId>) =
            members.iter().partition(|&&gate| is_recursive(gate));
        for gate in plain.into_iter().chain(recursive) {
            let lit = rising[&gate];
            let mut sum = if lit.is_negated() {
                Sum::new()
            } else {
                Sum::from([(Product::new(), self.algebra.constant(true))])
            };
            for operand in
                self.circuit.operands(gate).iter().map(|operand| operand.negated_if(lit.is_negated()))
            {
                let part = match operand.gate() {
                    inner if !inside.contains_key(&inner) => {
                        Sum::from([(Product::new(), self.value(operand)?)])
                    }
                    inner if is_atom(inner) => {
                        Sum::from([(smallvec::smallvec![operand], self.algebra.constant(true))])
                    }
                    _ => sums.remove(&operand).unwrap_or_default(),
                };
                let before = if lit.is_negated() {
                    Sum::from([(Product::new(), self.algebra.constant(true))])
                } else {
                    std::mem::take(&mut sum)
                };
                for (product, factor) in &before {
                    self.add_products(&mut sum, product, factor, &part, None)?;
                }
            }
            sums.insert(lit, sum);
        }
        Ok(sums)
    }

    fn substitute(
        &self,
        user: Atom,
        sum: &mut Sum<A::Function>,
        atom: Atom,
        solution: &Sum<A::Function>,
    ) -> Result<(), Trouble> {
        let affected: Vec<(Product, A::Function)> =
            sum.extract_if(.., |product, _| product.contains(&atom)).collect();
        for (mut product, factor) in affected {
            product.retain(|other| *other != atom);
            self.add_products(sum, &product, &factor, solution, Some(user))?;
        }
        Ok(())
    }

    /// Adds `factor * product * other` to `sum`, without the products in which `owner` would support itself.
    fn add_products(
        &self,
        sum: &mut Sum<A::Function>,
        product: &Product,
        factor: &A::Function,
        other: &Sum<A::Function>,
        owner: Option<Atom>,
    ) -> Result<(), Trouble> {
        for (atoms, coefficient) in other {
            let mut atoms: Product = atoms.iter().chain(product).copied().collect();
            atoms.sort_unstable();
            atoms.dedup();
            if owner.is_some_and(|owner| atoms.contains(&owner)) {
                continue;
            }
            let mut coefficient = self.algebra.and(factor, coefficient)?;
            if let Some(known) = sum.get(&atoms) {
                coefficient = self.algebra.or(known, &coefficient)?;
            }
            let is_nonlinear = atoms.len() > 1;
            sum.insert(atoms, coefficient);
            if is_nonlinear && sum.len() > MOST_PRODUCTS {
                return Err(Trouble::TooManyProducts);
            }
        }
        Ok(())
    }

    fn substitute_back(
        &mut self,
        solved: Vec<(Atom, Sum<A::Function>)>,
        exits: &FxHashSet<GateId>,
    ) -> Result<(), GaveUp> {
        // An asserted atom depends only on those solved after it, so the others may take it as true.
        let mut needed = exits.clone();
        for (atom, solution) in &solved {
            if needed.contains(&atom.gate()) {
                needed.extend(solution.keys().flatten().map(|atom| atom.gate()));
            }
        }
        for (atom, solution) in solved.into_iter().rev().filter(|(atom, _)| needed.contains(&atom.gate())) {
            let mut value = self.algebra.constant(false);
            for (product, mut term) in solution {
                for &other in product.iter().filter(|other| !self.asserted.contains(other)) {
                    term = self.algebra.and(&term, &self.value(other)?)?;
                }
                value = self.algebra.or(&value, &term)?;
            }
            self.values[atom.gate()] =
                Some(if atom.is_negated() { self.algebra.not(&value)? } else { value });
            self.advance(0.0)?;
        }
        Ok(())
    }

    fn iterate(&mut self, members: &[GateId]) -> Result<(), GaveUp> {
        let (recursive, plain): (Vec<GateId>, Vec<GateId>) =
            members.iter().partition(|&&gate| self.circuit.kind(gate) == Kind::Recursive);
        recursive.iter().for_each(|&gate| self.values[gate] = Some(self.algebra.constant(false)));
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &gate in plain.iter().chain(&recursive) {
                let mut operands = self.circuit.operands(gate).iter();
                let value = operands.try_fold(self.algebra.constant(true), |all, &lit| {
                    self.algebra.and(&all, &self.value(lit)?)
                })?;
                changed = changed
                    || match &self.values[gate] {
                        Some(before) => !self.algebra.is_same(before, &value)?,
                        None => true,
                    };
                self.values[gate] = Some(value);
                self.advance(0.0)?;
            }
        }
        Ok(())
    }
}

/// The links that eliminating an atom would add between its users and what it uses, and then their number.
fn fill<F>(
    atom: Atom,
    equations: &BTreeMap<Atom, Sum<F>>,
    users: &FxHashMap<Atom, BTreeSet<Atom>>,
) -> (usize, usize) {
    let (Some(sum), Some(users)) = (equations.get(&atom), users.get(&atom)) else { return (0, 0) };
    let pairs = sum.len() * users.len();
    if pairs > MOST_PRODUCTS {
        return (pairs, pairs);
    }
    let is_new = |user: &Atom, product: &Product| {
        !product.contains(user) && equations.get(user).is_some_and(|sum| !sum.contains_key(product))
    };
    (users.iter().map(|user| sum.keys().filter(|product| is_new(user, product)).count()).sum(), pairs)
}

/// The atoms left to eliminate, least fill first.
#[derive(Default)]
struct Queue {
    order: BTreeSet<(Priority, Atom)>,
    priorities: FxHashMap<Atom, Priority>,
}

type Priority = (bool, (usize, usize));

impl Queue {
    fn set(&mut self, atom: Atom, is_last: bool, fill: (usize, usize)) {
        if let Some(old) = self.priorities.insert(atom, (is_last, fill)) {
            self.order.remove(&(old, atom));
        }
        self.order.insert(((is_last, fill), atom));
    }

    fn pop(&mut self) -> Option<Atom> {
        self.order.pop_first().map(|(_, atom)| atom)
    }
}
