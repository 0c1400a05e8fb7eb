//! Whether some values of a module's inputs are an implicant, by the SAT solver.
//!
//! If every input that is left out has a worse value, one call in that worst world decides it. Otherwise the question
//! has two quantifiers: for all worlds that agree with the values, some hypotheses make the module hold. A *refuter*
//! then seeks such a world in which the module fails under the latest hypotheses, and a *prover* seeks other hypotheses
//! for that world. If it finds some, the refuter is told to pass over all the worlds that they serve for the same reason.

use std::rc::Rc;

use abduce_budget::{Budget, Limit};
use abduce_compiler::Id;
use rustc_hash::{FxHashMap, FxHashSet};

use super::inputs::{Prime, Variable};
use crate::diagrams::compile::PrimeModule;
use crate::formula::{Circuit, Decision, Kind, Lit, Oracle};

/// A module or its negation, with its inputs as literals of a solver.
pub struct Encoding<'a> {
    circuit: &'a Circuit,
    root: Lit,
    pub variables: Rc<[Variable]>,
    /// The bits of each input that the formula reads, each with the value that it stands for.
    bits: Vec<Vec<(u32, Lit)>>,
    inputs: FxHashMap<Lit, usize>,
}

pub struct Checker<'a> {
    pub encoding: Encoding<'a>,
    /// Each is made when it is first needed.
    prover: Option<Oracle<'a>>,
    refuter: Option<Oracle<'a>>,
}

impl<'a> Encoding<'a> {
    pub fn new(module: &'a PrimeModule, negated: bool, variables: Rc<[Variable]>) -> Encoding<'a> {
        let (circuit, ranges) = (&module.formula.circuit, module.bit_ranges(variables.len()));
        let (mut bits, mut inputs) = (vec![Vec::new(); variables.len()], FxHashMap::default());
        for gate in circuit.gates() {
            let Kind::Choice(bit) = circuit.kind(gate) else { continue };
            let input = module.inputs[bit];
            bits[input].push(((bit.index() - ranges[input].start) as u32, Lit::of(gate)));
            inputs.insert(Lit::of(gate), input);
        }
        Encoding { circuit, root: module.formula.root.negated_if(negated), variables, bits, inputs }
    }

    /// A solver whose models are those in which the module holds, or those in which it fails.
    pub fn oracle(&self, holds: bool, budget: &Budget) -> Oracle<'a> {
        let mut oracle = Oracle::requiring(self.circuit, self.root.negated_if(!holds), budget);
        let fixed =
            self.variables.iter().enumerate().filter_map(|(input, variable)| Some((input, variable.fixed?)));
        fixed.flat_map(|literal| self.cube(literal)).for_each(|lit| oracle.require(lit));
        oracle
    }

    /// What an input's value says of its bits: its own is set, and the earlier ones are not.
    pub fn cube(&self, (input, value): (usize, u32)) -> impl Iterator<Item = Lit> {
        let deciding = self.bits[input].iter().filter(move |&&(own, _)| own <= value);
        deciding.map(move |&(own, bit)| bit.negated_if(own < value))
    }

    /// The values that contradict some of `bits`. If the module fails wherever those hold, each implicant has one.
    fn contradicting(&self, bits: &[Lit]) -> Prime {
        let mut inputs: Vec<usize> = bits.iter().map(|bit| self.inputs[&Lit::of(bit.gate())]).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let bits = FxHashSet::from_iter(bits);
        let values = |input: usize| self.variables[input].useful_values().map(move |value| (input, value));
        inputs
            .into_iter()
            .flat_map(values)
            .filter(|&literal| self.cube(literal).any(|lit| bits.contains(&!lit)))
            .collect()
    }

    fn value_in(&self, model: &Oracle, input: usize) -> u32 {
        let mut values = 0..self.variables[input].costs.len() as u32;
        values.find(|&value| self.cube((input, value)).all(|lit| model.value(lit))).unwrap_or(0)
    }
}

impl<'a> Checker<'a> {
    pub fn new(encoding: Encoding<'a>) -> Checker<'a> {
        Checker { encoding, prover: None, refuter: None }
    }

    /// `None` if `candidate` is an implicant. Otherwise some values of which every implicant has one, and it has none.
    pub fn refute(&mut self, candidate: &[(usize, u32)], budget: &Budget) -> Result<Option<Prime>, Limit> {
        let encoding = &self.encoding;
        let mut values: Vec<Option<u32>> = encoding.variables.iter().map(Variable::worse_value).collect();
        candidate.iter().for_each(|&(input, value)| values[input] = Some(value));
        let known = values.iter().enumerate().filter_map(|(input, &value)| Some((input, value?)));
        let given: Vec<Lit> = known.flat_map(|literal| encoding.cube(literal)).collect();
        let prover = self.prover.get_or_insert_with(|| encoding.oracle(true, budget)).under(budget);
        let mut world = given.clone();
        loop {
            if let Decision::Fails(core) = prover.solve(&world)? {
                return Ok(Some(encoding.contradicting(&core)));
            }
            if values.iter().all(Option::is_some) {
                return Ok(None);
            }
            let refuter = self.refuter.get_or_insert_with(|| encoding.oracle(false, budget)).under(budget);
            let gates = encoding
                .circuit
                .gates()
                .filter(|&gate| matches!(encoding.circuit.kind(gate), Kind::Hypothesis(_)));
            let hypotheses: Vec<Lit> = gates.map(|gate| prover.as_in_model(Lit::of(gate))).collect();
            if !hypotheses.is_empty() {
                refuter.forbid(&prover.justification(encoding.root));
            }
            if let Decision::Fails(_) = refuter.solve(&[&given[..], &hypotheses].concat())? {
                return Ok(None);
            }
            if hypotheses.is_empty() {
                return Ok(Some(encoding.contradicting(&refuter.justification(!encoding.root))));
            }
            world = encoding.bits.iter().flatten().map(|&(_, bit)| refuter.as_in_model(bit)).collect();
        }
    }

    /// Drops from an implicant each value that `may_go` and that it can do without, dearest first.
    pub fn shrink(
        &mut self,
        implicant: &mut Prime,
        may_go: impl Fn(&Variable, u32) -> bool,
        budget: &Budget,
    ) -> Result<(), Limit> {
        let variables = Rc::clone(&self.encoding.variables);
        let mut doubtful: Prime =
            implicant.iter().copied().filter(|&(input, value)| may_go(&variables[input], value)).collect();
        doubtful.sort_by_key(|&(input, value)| std::cmp::Reverse(variables[input].costs[value as usize]));
        for literal in doubtful {
            let rest: Prime = implicant.iter().copied().filter(|&other| other != literal).collect();
            if self.refute(&rest, budget)?.is_none() {
                *implicant = rest;
            }
        }
        Ok(())
    }

    /// Some implicant, if there is one, from a likely world in which the module holds. It need not be prime.
    pub fn likely_implicant(&mut self, budget: &Budget) -> Result<Option<Prime>, Limit> {
        let encoding = &self.encoding;
        let prover = self.prover.get_or_insert_with(|| encoding.oracle(true, budget)).under(budget);
        let usual = |(input, variable): (usize, &Variable)| {
            let cheapest = || variable.useful_values().min_by_key(|&value| variable.costs[value as usize]);
            Some((input, variable.worse_value().or_else(cheapest)?))
        };
        let usual = encoding.variables.iter().enumerate().filter_map(usual);
        if !prover.solve_near(usual.flat_map(|literal| encoding.cube(literal)).collect())? {
            return Ok(None);
        }
        let reason = prover.justification(encoding.root);
        let mut inputs: Vec<usize> = reason.iter().map(|bit| encoding.inputs[&Lit::of(bit.gate())]).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let values = inputs.into_iter().map(|input| (input, encoding.value_in(prover, input)));
        Ok(Some(
            values.filter(|&(input, value)| encoding.variables[input].worse_value() != Some(value)).collect(),
        ))
    }
}
