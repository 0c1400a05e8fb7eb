use abduce_compiler::term::{Domain, Fingerprint};
use abduce_compiler::{Id, IdVec};

use crate::formula::{ChoiceId, Formula, Kind};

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
        let (circuit, mut print) = (&self.formula.circuit, Fingerprint::build(Domain::Knot));
        for gate in circuit.gates() {
            let (tag, number) = match circuit.kind(gate) {
                Kind::Choice(bit) => (b'c', bit.index()),
                Kind::Hypothesis(_) => (b'h', 0),
                Kind::Recursive => (b'r', 1),
                Kind::Exists => (b'e', 1),
                Kind::True | Kind::And | Kind::Outcome(_) => (b'a', circuit.operands(gate).len()),
            };
            print.bytes(&[tag]).number(number as u64);
            circuit.operands(gate).iter().for_each(|operand| _ = print.bytes(&operand.code().to_le_bytes()));
        }
        self.inputs.values().for_each(|&input| _ = print.number(input as u64));
        print.number(u64::from(self.formula.root.code())).finish()
    }
}
