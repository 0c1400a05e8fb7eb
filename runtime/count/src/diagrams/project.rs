//! Removes the hypotheses from a prime module by listing the ways in which it can hold.
//!
//! A diagram must hold the hypotheses before it can quantify them, and may be huge although the result is tiny. So a
//! SAT solver finds a world that no cube so far covers, and the values which make the prime module hold there are one more.
//! Once it finds none, the prime module is the union of the cubes. That pays where they are few, as where a plan is sought.

use abduce_budget::Budget;
use abduce_compiler::IdVec;

use crate::formula::{Circuit, Decision, Formula, GateId, Kind, Lit, Oracle, Polarity};

const MOST_CUBES: usize = 1 << 10;

pub struct Projection<'a> {
    formula: &'a Formula,
    signs: IdVec<GateId, Polarity>,
    /// The worse value of each choice that has one.
    worst: Vec<Lit>,
    oracle: Oracle<'a>,

    cubes: Vec<Vec<Lit>>,
}

impl<'a> Projection<'a> {
    /// `None` if the formula has no hypotheses, or denies that there are some.
    pub fn new(formula: &'a Formula, budget: &Budget) -> Option<Projection<'a>> {
        let (circuit, signs) = (&formula.circuit, formula.circuit.polarities([formula.root]));
        let quantifiers = || circuit.gates().filter(|&gate| circuit.kind(gate) == Kind::Exists);
        if quantifiers().next().is_none() || quantifiers().any(|gate| signs[gate].hurts) {
            return None;
        }
        let choices = circuit.gates().filter(|&gate| matches!(circuit.kind(gate), Kind::Choice(_)));
        let one_sided = choices.filter(|&gate| signs[gate].helps != signs[gate].hurts);
        let worst = one_sided.map(|gate| Lit::of(gate).negated_if(signs[gate].helps)).collect();
        Some(Projection { formula, signs, worst, oracle: Oracle::new(formula, budget), cubes: Vec::new() })
    }

    /// Goes on until the budget ends. Returns the formula without hypotheses, once that is known.
    pub fn advance(&mut self, budget: &Budget) -> Option<Formula> {
        while self.cubes.len() < MOST_CUBES {
            if !self.oracle.under(budget).solve_near(self.worst.clone()).ok()? {
                return Some(self.union());
            }
            let cube = self.shrunk(self.cube());
            self.oracle.forbid(&cube);
            self.cubes.push(cube);
        }
        None
    }

    /// A value that only works against the formula is no part of the reason why it holds.
    fn cube(&self) -> Vec<Lit> {
        let mut cube = self.oracle.justification(self.formula.root);
        cube.retain(|lit| self.signs[lit.gate()].has(lit.is_negated()));
        cube
    }

    fn shrunk(&mut self, mut cube: Vec<Lit>) -> Vec<Lit> {
        for worse in self.worst.clone() {
            if cube.contains(&!worse) {
                let others =
                    self.worst.iter().copied().filter(|&other| other == worse || !cube.contains(&!other));
                match self.oracle.solve(&others.collect::<Vec<_>>()) {
                    Ok(Decision::Holds) => cube = self.cube(),
                    Ok(Decision::Fails(_)) => {}
                    Err(_) => break,
                }
            }
        }
        cube
    }

    /// It has a gate for each of the formula's choices, even for those that no cube needs.
    fn union(&self) -> Formula {
        let (old, mut circuit) = (&self.formula.circuit, Circuit::default());
        let copy =
            |gate| if let Kind::Choice(bit) = old.kind(gate) { circuit.choice(bit) } else { Lit::TRUE };
        let copies: IdVec<GateId, Lit> = old.gates().map(copy).collect();
        let conjoin = |cube: &Vec<Lit>| {
            circuit.and(cube.iter().map(|lit| copies[lit.gate()].negated_if(lit.is_negated())))
        };
        let cubes: Vec<Lit> = self.cubes.iter().map(conjoin).collect();
        Formula { root: circuit.or(cubes), circuit }
    }
}
