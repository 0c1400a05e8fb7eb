//! Which variables of a call Prolog may leave unbound, as `set(B)` does with the fact `set(_)`.
//!
//! That depends on what the caller has bound: `member(X, L)` binds `X` only if `L` is ground. So the answer is kept
//! for each atom and set of unbound variables. It starts as "none", and grows until no call's answer changes.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtin::Builtin;
use crate::program::{Atom, BuiltinCall, Clause, Formula, PredicateId, Program};
use crate::term::{Bindings, Term, Terms, Var};
use crate::{Id, IdVec};

/// A predicate with more clauses that have variables is taken to bind all, as comparing each with each call is slow.
const MOST_CLAUSES: usize = 200;

pub struct Answers<'a> {
    clauses: IdVec<PredicateId, Vec<(&'a Clause, &'a Atom)>>,
    positions: FxHashMap<(PredicateId, Terms, BTreeSet<Var>), usize>,
    calls: Vec<Call<'a>>,
    pending: BTreeSet<usize>,
}

struct Call<'a> {
    atom: &'a Atom,
    unbound: BTreeSet<Var>,
    left_unbound: BTreeSet<Var>,
    callers: BTreeSet<usize>,
}

impl<'a> Answers<'a> {
    pub fn new(program: &'a Program) -> Answers<'a> {
        let mut clauses = program.predicates.map(|_| Vec::new());
        for clause in program.clauses.values() {
            let heads = clause.heads.iter().filter(|head| head.variables().next().is_some());
            heads.for_each(|head| clauses[head.predicate].push((clause, head)));
        }
        clauses.values_mut().filter(|clauses| clauses.len() > MOST_CLAUSES).for_each(Vec::clear);
        Answers { clauses, positions: FxHashMap::default(), calls: Vec::new(), pending: BTreeSet::new() }
    }

    /// Those of the `unbound` variables of `atom` that some answer leaves so.
    pub fn left_unbound(&mut self, atom: &'a Atom, unbound: &FxHashSet<Var>) -> BTreeSet<Var> {
        let Some(call) = self.call(atom, unbound) else { return BTreeSet::new() };
        while let Some(next) = self.pending.pop_last() {
            self.revise(next);
        }
        self.calls[call].left_unbound.clone()
    }

    /// The position of the call, unless it plainly leaves nothing unbound.
    fn call(&mut self, atom: &'a Atom, unbound: &FxHashSet<Var>) -> Option<usize> {
        let unbound: BTreeSet<Var> = atom.variables().filter(|var| unbound.contains(var)).collect();
        if unbound.is_empty() || self.clauses[atom.predicate].is_empty() {
            return None;
        }
        let key = (atom.predicate, atom.arguments.clone(), unbound.clone());
        Some(*self.positions.entry(key).or_insert_with(|| {
            self.pending.insert(self.calls.len());
            self.calls.push(Call { atom, unbound, left_unbound: BTreeSet::new(), callers: BTreeSet::new() });
            self.calls.len() - 1
        }))
    }

    fn revise(&mut self, call: usize) {
        let known = self.calls[call].left_unbound.len();
        for (clause, head) in self.clauses[self.calls[call].atom.predicate].clone() {
            let left = self.through_clause(call, clause, head);
            self.calls[call].left_unbound.extend(left);
        }
        if self.calls[call].left_unbound.len() > known {
            self.pending.extend(&self.calls[call].callers);
        }
    }

    fn through_clause(&mut self, call: usize, clause: &'a Clause, head: &Atom) -> Vec<Var> {
        let (atom, own) = (self.calls[call].atom, || (0..clause.variables.len()).map(Var::new));
        let mut bindings = Bindings::unbound(atom.variables().map(|var| var.index() + 1).max().unwrap_or(0));
        let values = bindings.import(&own().map(Term::var).collect::<Terms>());
        let arguments: Terms = head.arguments.iter().map(|term| term.instantiate(&values)).collect();
        if !bindings.unify_all(&atom.arguments, &arguments, false) {
            return Vec::new();
        }
        // After unification, the variables of the call and of the clause are terms over the same variables.
        let leaves = |term: &Term| bindings.resolve(term).variables().collect::<Vec<Var>>();
        let given = atom.variables().filter(|var| !self.calls[call].unbound.contains(var));
        let mut bound: FxHashSet<Var> = given.flat_map(|var| leaves(&Term::var(var))).collect();
        let mut unbound: FxHashSet<Var> = own().collect();
        loop {
            unbound.retain(|var| !leaves(&values[var.index()]).iter().all(|leaf| bound.contains(leaf)));
            let before = unbound.len();
            self.run(&clause.body, call, &mut unbound);
            bound.extend(
                own().filter(|var| !unbound.contains(var)).flat_map(|var| leaves(&values[var.index()])),
            );
            if unbound.len() == before {
                break;
            }
        }
        let is_left = |var: &Var| !leaves(&Term::var(*var)).iter().all(|leaf| bound.contains(leaf));
        self.calls[call].unbound.iter().copied().filter(is_left).collect()
    }

    /// Takes from `unbound` what the formula binds in every solution.
    fn run(&mut self, formula: &'a Formula, caller: usize, unbound: &mut FxHashSet<Var>) {
        match formula {
            Formula::And(parts) => parts.iter().for_each(|part| self.run(part, caller, unbound)),
            Formula::Or(parts) => {
                let before = std::mem::take(unbound);
                for part in parts {
                    let mut branch = before.clone();
                    self.run(part, caller, &mut branch);
                    unbound.extend(branch);
                }
            }
            Formula::Not(..) => {}
            Formula::Atom(atom) => {
                let call = self.call(atom, unbound);
                call.iter().for_each(|&call| _ = self.calls[call].callers.insert(caller));
                let is_left =
                    |var: &Var| call.is_some_and(|call| self.calls[call].left_unbound.contains(var));
                atom.variables().filter(|var| !is_left(var)).for_each(|var| _ = unbound.remove(&var));
            }
            Formula::Builtin(call) => {
                let bound = bound_by(call, unbound).iter().flat_map(Term::variables);
                bound.for_each(|var| _ = unbound.remove(&var));
            }
        }
    }
}

/// The arguments that are ground after a built-in.
pub fn bound_by<'a>(call: &'a BuiltinCall, unbound: &FxHashSet<Var>) -> &'a [Term] {
    let is_bound = |term: &Term| term.variables().all(|var| !unbound.contains(&var));
    match call.builtin {
        Builtin::Unequal => &[],
        Builtin::Equal | Builtin::Univ | Builtin::Flatten if !call.arguments.iter().any(is_bound) => &[],
        Builtin::Length | Builtin::Functor => &call.arguments[1..],
        _ => &call.arguments,
    }
}
