use abduce_compiler::IdVec;
use abduce_compiler::term::{Domain, Fingerprint};

use crate::formula::{ChoiceId, Formula};

/// A formula with no independent parts. Its choices are *bits*, with two outcomes each.
#[derive(Clone, Debug)]
pub struct Knot {
    pub formula: Formula,
    /// For each bit, the input that it helps to decide. An input's bits are numbered in a row, and
    /// stay together in every order.
    pub inputs: IdVec<ChoiceId, usize>,
}

impl Knot {
    /// Knots with one fingerprint have one diagram, whatever their bits stand for.
    pub fn fingerprint(&self) -> Fingerprint {
        let mut hash = Fingerprint::build(Domain::Knot);
        self.formula.circuit.hash_into(&mut hash);
        self.inputs.values().for_each(|&input| _ = hash.number(input as u64));
        hash.number(u64::from(self.formula.root.code())).finish()
    }
}
