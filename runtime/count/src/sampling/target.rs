//! A model laid out for sampling: which choices are drawn, and what follows when one changes.
//!
//! A choice that only one piece of evidence reads, once, is not drawn. The gates above it are *soft*: they
//! have a probability, given the choices that are drawn. So a noisy observation weighs a world, where it
//! would otherwise nearly always reject it.

use abduce_compiler::IdVec;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::diagrams::compile::PrimeModule;
use crate::formula::{ChoiceId, Circuit, GateId, Kind, Lit};
use crate::model::{Model, part};
use crate::problem::Choice;

pub struct Target<'a> {
    pub circuit: &'a Circuit,
    pub goals: &'a [Lit],
    pub gates: IdVec<GateId, Gate>,
    /// What is worked out as one, each after what it reads. Those that bear on the evidence come first.
    pub units: Vec<Unit>,
    pub bearing_units: usize,
    pub sites: IdVec<ChoiceId, Site>,
    /// The choices that are drawn and bear on the evidence, and those that bear only on goals.
    pub moving: Vec<ChoiceId>,
    pub free: Vec<ChoiceId>,
}

#[derive(Clone, Default)]
pub struct Gate {
    /// The literal by which each of the others reads it.
    pub readers: SmallVec<[(GateId, bool); 3]>,
    pub unit: u32,
    pub is_soft: bool,
    /// The values that the evidence asks of it: true, and false.
    pub required: [bool; 2],
    /// On a cycle, the value that it takes as the atoms of the cycle become true.
    pub rises_to: bool,
}

pub enum Unit {
    And(GateId),
    Soft(GateId),
    Cycle(Vec<GateId>),
    /// The gate, its formula, and the gate that each bit of that stands for.
    Exists(GateId, PrimeModule, IdVec<ChoiceId, GateId>),
}

pub struct Site {
    pub weights: SmallVec<[f64; 2]>,
    pub logarithms: SmallVec<[f64; 2]>,
    /// The gate of each outcome that is read.
    pub gates: SmallVec<[Option<GateId>; 2]>,
}

impl<'a> Target<'a> {
    pub fn new(model: &'a Model, choices: &IdVec<ChoiceId, Choice>) -> Target<'a> {
        let (circuit, conjuncts) = (&model.circuit, model.conjuncts());
        let (uses, bears) =
            (circuit.uses(&[&conjuncts[..], &model.goals].concat()), circuit.uses(&conjuncts));
        let (open, mut gates) = (circuit.open_gates(), circuit.table(Gate::default()));
        conjuncts.iter().for_each(|lit| gates[lit.gate()].required[usize::from(lit.is_negated())] = true);
        let mut components: Vec<SmallVec<[GateId; 1]>> = Vec::new();
        circuit.for_each_component(|members| {
            components.extend((uses[members[0]] > 0 && !open[members[0]]).then(|| members.into()));
        });
        components.sort_by_key(|members| bears[members[0]] == 0);

        let mut is_private = circuit.table(false);
        conjuncts.iter().for_each(|lit| is_private[lit.gate()] = uses[lit.gate()] == 1);
        for members in components.iter().rev() {
            let passes = matches!(circuit.kind(members[0]), Kind::And | Kind::Outcome(_) | Kind::Choice(_));
            let is_passed_on = passes && !circuit.is_cycle(members) && is_private[members[0]];
            for operand in members.iter().flat_map(|&gate| circuit.operands(gate)).filter(|_| is_passed_on) {
                is_private[operand.gate()] = uses[operand.gate()] == 1;
            }
        }

        let site = |Choice { outcomes, .. }: &Choice| Site {
            weights: outcomes.iter().map(|weight| weight.to_f64()).collect(),
            logarithms: outcomes.iter().map(|weight| weight.log10() * std::f64::consts::LN_10).collect(),
            gates: smallvec::smallvec![None; outcomes.len()],
        };
        let (units, moving, free) = Default::default();
        let sites = choices.map(site);
        let mut target =
            Target { circuit, goals: &model.goals, gates, units, bearing_units: 0, sites, moving, free };
        for members in components {
            let gate = members[0];
            match (circuit.kind(gate), circuit.outcome_of(gate)) {
                (Kind::Choice(choice), _) => {
                    target.gates[gate].is_soft = is_private[gate];
                    if !is_private[gate] {
                        if bears[gate] > 0 { &mut target.moving } else { &mut target.free }.push(choice);
                    }
                    target.sites[choice].gates[0] =
                        Some(gate).filter(|_| choices[choice].outcomes.len() == 2);
                }
                (_, Some((choice, outcome))) => {
                    target.gates[gate].is_soft = is_private[circuit.operands(gate)[0].gate()];
                    target.sites[choice].gates[outcome as usize] = Some(gate);
                }
                _ => target.add_unit(&members, &open),
            }
            if bears[gate] > 0 {
                target.bearing_units = target.units.len();
            }
        }
        target
    }

    pub fn bytes_per_world(&self) -> u64 {
        // Two copies of a value, a count and three numbers for each gate.
        64 * self.circuit.len() as u64
    }

    pub fn has_evidence(&self) -> bool {
        self.gates.values().any(|gate| gate.required != [false; 2])
    }

    fn add_unit(&mut self, members: &[GateId], open: &IdVec<GateId, bool>) {
        let (circuit, gate) = (self.circuit, members[0]);
        members.iter().for_each(|&member| self.gates[member].unit = self.units.len() as u32);
        if circuit.kind(gate) == Kind::Exists {
            let (prime_module, inputs) = part(circuit, gate, &|other| other == gate || open[other]);
            inputs.values().for_each(|&input| self.gates[input].readers.push((gate, false)));
            return self.units.push(Unit::Exists(gate, prime_module, inputs));
        }
        for &member in members {
            for operand in circuit.operands(member) {
                self.gates[operand.gate()].readers.push((member, operand.is_negated()));
            }
        }
        if !circuit.is_cycle(members) {
            self.gates[gate].is_soft =
                circuit.operands(gate).iter().any(|operand| self.gates[operand.gate()].is_soft);
            return self.units.push(if self.gates[gate].is_soft {
                Unit::Soft(gate)
            } else {
                Unit::And(gate)
            });
        }
        let mut unseen: FxHashSet<GateId> = members.iter().copied().collect();
        let mut pending: Vec<Lit> = members
            .iter()
            .filter(|&&member| circuit.kind(member) == Kind::Recursive)
            .map(|&atom| Lit::of(atom))
            .collect();
        while let Some(lit) = pending.pop() {
            if unseen.remove(&lit.gate()) {
                self.gates[lit.gate()].rises_to = !lit.is_negated();
                pending.extend(
                    circuit.operands(lit.gate()).iter().map(|operand| operand.negated_if(lit.is_negated())),
                );
            }
        }
        self.units.push(Unit::Cycle(members.to_vec()));
    }
}
