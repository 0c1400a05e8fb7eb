//! One world, with the value of every gate in it, kept up as choices change.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use abduce_budget::Budget;
use abduce_budget::policy::prices;
use abduce_compiler::IdVec;
use rustc_hash::FxHashMap;

use super::target::{Target, Unit};
use crate::formula::{ChoiceId, Decision, GateId, Kind, Lit, Oracle};

#[derive(Clone)]
pub struct World {
    pub outcomes: IdVec<ChoiceId, u32>,
    gates: IdVec<GateId, Value>,
    pub fit: Fit,
}

/// How well a world agrees with the evidence.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    /// The pieces that cannot hold.
    pub violations: i32,
    /// The logarithm of the probability that the others do.
    pub likelihood: f64,
}

#[derive(Clone, Copy, Default)]
struct Value {
    /// The probabilities that the gate holds and that it fails, which are 1 and 0 unless it is soft.
    odds: [f64; 2],
    false_operands: u32,
}

/// Works on the worlds of one run.
pub struct Evaluator<'a> {
    target: &'a Target<'a>,
    /// The units that may be out of date, and the gates of cycles that are.
    queue: BinaryHeap<Reverse<u32>>,
    is_queued: Vec<bool>,
    touched: Vec<GateId>,
    /// What the gates were before the last choice, the latest change last.
    trail: Vec<(GateId, Value)>,
    /// Units from here on are left as they are until a goal is asked for.
    horizon: u32,
    oracles: FxHashMap<GateId, Quantifier<'a>>,
    budget: &'a Budget,
    /// The gates that were updated since the budget was last charged.
    steps: usize,
}

struct Quantifier<'a> {
    oracle: Oracle<'a>,
    known: FxHashMap<Vec<Lit>, bool>,
}

const CERTAIN: [f64; 2] = [1.0, 0.0];
const IMPOSSIBLE: [f64; 2] = [0.0, 1.0];
/// The literals of the answers that are remembered for one quantifier.
const MOST_REMEMBERED: usize = 1 << 22;

impl World {
    pub fn holds(&self, lit: Lit) -> bool {
        self.odds(lit)[1] == 0.0
    }

    fn odds(&self, lit: Lit) -> [f64; 2] {
        let [holds, fails] = self.gates[lit.gate()].odds;
        if lit.is_negated() { [fails, holds] } else { [holds, fails] }
    }

    /// Adds to `sums` the probability of each outcome, given the choices that are drawn and the evidence.
    pub fn add_outcomes(&self, target: &Target, sums: &mut IdVec<ChoiceId, Vec<f64>>) {
        let mut is_done = target.sites.map(|_| false);
        for &choice in target.moving.iter().chain(&target.free) {
            sums[choice][self.outcomes[choice] as usize] += 1.0;
            is_done[choice] = true;
        }
        let required = target.gates.iter().filter(|(_, gate)| gate.is_soft && gate.required != [false; 2]);
        // Each soft gate with the probability that it fails. Given that a conjunction fails, an operand does
        // so in proportion to the odds of that.
        let mut pending: Vec<(GateId, f64)> =
            required.map(|(id, gate)| (id, f64::from(gate.required[1]))).collect();
        while let Some((gate, fails)) = pending.pop() {
            if let Some((choice, read)) = target.circuit.outcome_of(gate) {
                let (weights, others) = (&target.sites[choice].weights, self.gates[gate].odds[1]);
                for (outcome, (sum, weight)) in (0..).zip(sums[choice].iter_mut().zip(weights)) {
                    *sum += if outcome == read { 1.0 - fails } else { fails * weight / others };
                }
                is_done[choice] = true;
                continue;
            }
            for &operand in
                target.circuit.operands(gate).iter().filter(|lit| target.gates[lit.gate()].is_soft)
            {
                let own =
                    if fails == 0.0 { 0.0 } else { fails * self.odds(operand)[1] / self.gates[gate].odds[1] };
                pending.push((operand.gate(), if operand.is_negated() { 1.0 - own } else { own }));
            }
        }
        for (choice, site) in target.sites.iter().filter(|&(choice, _)| !is_done[choice]) {
            sums[choice].iter_mut().zip(&site.weights).for_each(|(sum, weight)| *sum += weight);
        }
    }
}

impl Fit {
    /// `sign` is 1 for a piece of evidence that now holds with this probability, and -1 for one that did.
    fn add(&mut self, probability: f64, sign: i32) {
        if probability == 0.0 {
            self.violations += sign;
        } else if probability < 1.0 {
            self.likelihood += f64::from(sign) * probability.ln();
        }
    }
}

impl<'a> Evaluator<'a> {
    pub fn new(target: &'a Target, budget: &'a Budget) -> Evaluator<'a> {
        let (queue, touched, trail, oracles) = Default::default();
        let (is_queued, horizon) = (vec![false; target.units.len()], target.bearing_units as u32);
        Evaluator { target, queue, is_queued, touched, trail, horizon, oracles, budget, steps: 0 }
    }

    /// Charges the budget for what was evaluated, and for some further steps. `None` if that ends it.
    pub fn charge(&mut self, further: usize) -> Option<()> {
        self.budget.spend(prices::SAMPLING_STEP * (std::mem::take(&mut self.steps) + further));
        self.budget.check_effort().ok()
    }

    /// The world in which each choice has its first outcome.
    pub fn first_world(&mut self) -> World {
        let Target { circuit, sites, gates, .. } = self.target;
        let value = |gate| {
            let false_operands = circuit.operands(gate).iter().filter(|lit| !lit.is_negated()).count() as u32;
            Value { odds: IMPOSSIBLE, false_operands }
        };
        let violations = gates.values().filter(|gate| gate.required[0]).count() as i32;
        let fit = Fit { violations, likelihood: 0.0 };
        let mut world =
            World { outcomes: sites.map(|_| 0), gates: circuit.gates().map(value).collect(), fit };
        for site in sites.values() {
            for (outcome, &gate) in site.gates.iter().enumerate() {
                let Some(gate) = gate else { continue };
                let others = site.weights.iter().enumerate().filter(|&(other, _)| other != outcome);
                match gates[gate].is_soft {
                    true => {
                        self.set(&mut world, gate, [site.weights[outcome], others.map(|other| other.1).sum()])
                    }
                    false => self.set(&mut world, gate, certainly(outcome == 0)),
                }
            }
        }
        self.refresh(&mut world, 0..self.horizon);
        world
    }

    /// Gives a choice an outcome. What follows from it waits for [`settle`](Self::settle).
    pub fn choose(&mut self, world: &mut World, choice: ChoiceId, outcome: u32) {
        self.trail.clear();
        let before = std::mem::replace(&mut world.outcomes[choice], outcome);
        for changed in [before, outcome] {
            if let Some(gate) = self.target.sites[choice].gates[changed as usize] {
                self.set(world, gate, certainly(changed == outcome));
            }
        }
    }

    /// Gives a choice an outcome, and keeps that if the world's new fit is `accepted`.
    pub fn try_outcome(
        &mut self,
        world: &mut World,
        choice: ChoiceId,
        outcome: u32,
        accepted: impl FnOnce(Fit) -> bool,
    ) -> bool {
        let before = (world.outcomes[choice], world.fit);
        self.choose(world, choice, outcome);
        self.settle(world);
        let is_accepted = accepted(world.fit);
        if !is_accepted {
            self.trail.drain(..).rev().for_each(|(gate, value)| world.gates[gate] = value);
            (world.outcomes[choice], world.fit) = before;
        }
        is_accepted
    }

    /// Brings up to date what bears on the evidence.
    pub fn settle(&mut self, world: &mut World) {
        while let Some(Reverse(unit)) = self.queue.pop() {
            self.evaluate(world, unit);
            self.is_queued[unit as usize] = false;
        }
    }

    pub fn settle_goals(&mut self, world: &mut World) {
        self.refresh(world, self.horizon..self.target.units.len() as u32);
    }

    fn refresh(&mut self, world: &mut World, units: std::ops::Range<u32>) {
        for unit in units {
            if let Unit::Cycle(members) = &self.target.units[unit as usize] {
                self.touched.extend(members);
            }
            self.evaluate(world, unit);
        }
        self.queue.drain().for_each(|Reverse(unit)| self.is_queued[unit as usize] = false);
        self.touched.clear();
        self.trail.clear();
    }

    fn evaluate(&mut self, world: &mut World, unit: u32) {
        let target = self.target;
        self.steps += 1;
        match &target.units[unit as usize] {
            &Unit::And(gate) => self.set(world, gate, certainly(world.gates[gate].false_operands == 0)),
            &Unit::Soft(gate) => {
                self.steps += target.circuit.operands(gate).len() / 4;
                let odds = target.circuit.operands(gate).iter().fold(CERTAIN, |[holds, fails], &operand| {
                    let own = world.odds(operand);
                    [holds * own[0], fails + holds * own[1]]
                });
                self.set(world, gate, odds);
            }
            Unit::Cycle(_) => self.solve_cycle(world, unit),
            Unit::Exists(gate, prime_module, inputs) => {
                let circuit = &prime_module.formula.circuit;
                self.steps += circuit.len();
                let bit = |own: GateId| match circuit.kind(own) {
                    Kind::Choice(bit) => Some(Lit::of(own).negated_if(!world.holds(Lit::of(inputs[bit])))),
                    _ => None,
                };
                let given: Vec<Lit> = circuit.gates().filter_map(bit).collect();
                let Quantifier { oracle, known } = self.oracles.entry(*gate).or_insert_with(|| Quantifier {
                    oracle: Oracle::new(&prime_module.formula, self.budget),
                    known: FxHashMap::default(),
                });
                if known.len() * given.len() > MOST_REMEMBERED {
                    known.clear();
                }
                // If the solver is stopped, the run is thrown away.
                let holds = *known
                    .entry(given)
                    .or_insert_with_key(|given| matches!(oracle.solve(given), Ok(Decision::Holds)));
                self.set(world, *gate, certainly(holds));
            }
        }
    }

    /// Atoms of a cycle could hold each other up. So all that may have lost its support is first taken
    /// down, with all that rests on it, and then raised again where it has support left.
    fn solve_cycle(&mut self, world: &mut World, unit: u32) {
        let gates = &self.target.gates;
        let mut suspects: Vec<GateId> =
            self.touched.extract_if(.., |gate| gates[*gate].unit == unit).collect();
        let readers = |gate: GateId| {
            gates[gate].readers.iter().map(|reader| reader.0).filter(|&other| gates[other].unit == unit)
        };
        let is_up = |world: &World, gate: GateId| world.holds(Lit::of(gate)) == gates[gate].rises_to;
        let mut candidates = suspects.clone();
        while let Some(gate) = suspects.pop() {
            if is_up(world, gate) {
                self.set(world, gate, certainly(!gates[gate].rises_to));
                candidates.push(gate);
                suspects.extend(readers(gate));
            }
        }
        while let Some(gate) = candidates.pop() {
            if !is_up(world, gate) && (world.gates[gate].false_operands == 0) == gates[gate].rises_to {
                self.set(world, gate, certainly(gates[gate].rises_to));
                candidates.extend(readers(gate));
            }
        }
        self.touched.retain(|&gate| gates[gate].unit != unit);
    }

    fn set(&mut self, world: &mut World, gate: GateId, odds: [f64; 2]) {
        let (before, own) = (world.gates[gate].odds, &self.target.gates[gate]);
        if before[0] == odds[0] && before[1] == odds[1] {
            return;
        }
        self.trail.push((gate, world.gates[gate]));
        world.gates[gate].odds = odds;
        for value in 0..2 {
            if own.required[value] {
                world.fit.add(before[value], -1);
                world.fit.add(odds[value], 1);
            }
        }
        let holds = odds[1] == 0.0;
        self.steps += 1 + own.readers.len();
        for &(reader, is_negated) in &own.readers {
            // The count matters only where every operand is certain.
            self.trail.push((reader, world.gates[reader]));
            let count = &mut world.gates[reader].false_operands;
            *count = count.wrapping_add_signed(if holds != is_negated { -1 } else { 1 });
            let unit = self.target.gates[reader].unit;
            if unit >= self.horizon {
                continue;
            }
            match self.target.units[unit as usize] {
                Unit::And(_) if (world.gates[reader].false_operands == 0) == world.holds(Lit::of(reader)) => {
                    continue;
                }
                Unit::Cycle(_) => self.touched.push(reader),
                _ => {}
            }
            if !std::mem::replace(&mut self.is_queued[unit as usize], true) {
                self.queue.push(Reverse(unit));
            }
        }
    }
}

fn certainly(holds: bool) -> [f64; 2] {
    if holds { CERTAIN } else { IMPOSSIBLE }
}
