//! What a diagram is built for.

use std::ops::Range;

use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec};
use smallvec::SmallVec;

use super::{Diagram, Level};
use crate::formula::{ChoiceId, Formula, Kind, Polarity};

/// A formula with no independent parts. Its choices are *bits*, with two outcomes each.
#[derive(Clone, Debug)]
pub struct PrimeModule {
    pub formula: Formula,
    /// For each bit, the input that it helps to decide. An input's bits are numbered in a row, and
    /// stay together in every order.
    pub inputs: IdVec<ChoiceId, usize>,
}

impl PrimeModule {
    /// The bits of each input.
    pub fn bit_ranges(&self, inputs: usize) -> Vec<Range<usize>> {
        let mut ranges = vec![0..0; inputs];
        for (bit, &input) in self.inputs.iter() {
            let start = if ranges[input].is_empty() { bit.index() } else { ranges[input].start };
            ranges[input] = start..bit.index() + 1;
        }
        ranges
    }

    /// The levels of each input's bits in a diagram of this module.
    pub fn levels(&self, diagram: &Diagram, inputs: usize) -> Vec<SmallVec<[Level; 2]>> {
        let mut levels = vec![SmallVec::new(); inputs];
        let placed = diagram.bits.iter().filter_map(|(level, &bit)| Some((level, bit?)));
        placed.for_each(|(level, bit)| levels[self.inputs[bit]].push(level));
        levels
    }

    /// How each input of one bit bears on the module, or on its negation.
    pub fn polarities(&self, inputs: usize, negated: bool) -> Vec<Polarity> {
        let Formula { circuit, root } = &self.formula;
        let (of_gates, mut of_inputs) =
            (circuit.polarities([root.negated_if(negated)]), vec![Polarity::default(); inputs]);
        for gate in circuit.gates() {
            if let Kind::Choice(bit) = circuit.kind(gate) {
                of_inputs[self.inputs[bit]] = of_gates[gate];
            }
        }
        of_inputs
    }

    /// Whether each input has one bit, which only helps or only hurts.
    pub fn is_unate(&self) -> bool {
        let inputs = self.inputs.values().last().map_or(0, |last| last + 1);
        inputs == self.inputs.len()
            && self.polarities(inputs, false).iter().all(|sign| !(sign.helps && sign.hurts))
    }

    pub fn has_hypotheses(&self) -> bool {
        self.formula.circuit.gates().any(|gate| self.formula.circuit.kind(gate) == Kind::Exists)
    }

    /// Prime modules with one fingerprint have one diagram, whatever their bits stand for.
    pub fn fingerprint(&self) -> Fingerprint {
        let mut hash = Fingerprint::build(Domain::Knot);
        self.formula.circuit.hash_into(&mut hash);
        self.inputs.values().for_each(|&input| _ = hash.number(input as u64));
        hash.number(u64::from(self.formula.root.code())).finish()
    }
}
