//! Random radial networks.

use std::fmt::Write;
use std::path::Path;

use fastrand::Rng;

use crate::Outcome;

/// What is common to the rule sets on a tree. A customer is dark if a wire above it is down.
pub const RULES: &str = "
:- abducible down/1.
:- input source(bus), edge(wire, from, to).
dark(B) :- source(B), down(B).
dark(B) :- edge(W, _, B), down(W).
dark(B) :- edge(_, A, B), dark(A).
intact @ 0.99 :: down(X) -> false.
";

pub const REPORTS: &str = "
:- input reported_dark(bus), reported_lit(bus).
reported_dark(B) -> dark(B).
reported_lit(B), dark(B) -> false.
?- true.
";

pub const CUSTOMERS: &str = "
:- input customer(bus).
query(dark(B)) :- customer(B).
";

/// ProbLog cannot abduce, so the wires above a lit customer are ruled out by a rule.
const PROBLOG: &str = "
live(B) :- reported_lit(B).
live(A) :- edge(_, A, B), live(B).
0.01 :: down(X).
dark(B) :- source(B), \\+ live(B), down(B).
dark(B) :- edge(W, _, B), \\+ live(B), down(W).
dark(B) :- edge(_, A, B), dark(A).
contradicted :- reported_dark(B), \\+ dark(B).
consistent :- \\+ contradicted.
query(consistent).
";

/// Bus 0 is the source, and wire `n` leads to bus `n`.
pub struct Tree {
    pub parents: Vec<usize>,
    pub is_dark: Vec<bool>,
    /// In random order. The first three tenths report.
    pub leaves: Vec<usize>,
}

impl Tree {
    /// Each bus hangs from a random earlier one, and ten wires are cut.
    pub fn random(wires: usize) -> Tree {
        let mut random = Rng::with_seed(1);
        let parents: Vec<usize> = (0..=wires).map(|bus| random.usize(..bus.max(1))).collect();
        let (mut is_dark, mut is_leaf) = (vec![false; wires + 1], vec![true; wires + 1]);
        // Wires near the source feed the most, so cuts there give outages worth explaining.
        (0..10).for_each(|_| is_dark[random.usize(wires / 1000 + 1..=wires / 10)] = true);
        for bus in 1..=wires {
            (is_dark[bus], is_leaf[parents[bus]]) = (is_dark[bus] || is_dark[parents[bus]], false);
        }
        let mut leaves: Vec<usize> = (1..=wires).filter(|&bus| is_leaf[bus]).collect();
        random.shuffle(&mut leaves);
        Tree { parents, is_dark, leaves }
    }

    /// One line of wires, whose far end is dark.
    pub fn path(wires: usize) -> Tree {
        Tree {
            parents: (0..=wires).map(|bus| bus.saturating_sub(1)).collect(),
            is_dark: vec![true; wires + 1],
            leaves: vec![wires],
        }
    }

    pub fn reporting(&self) -> &[usize] {
        &self.leaves[..(3 * self.leaves.len()).div_ceil(10)]
    }

    pub fn customers(&self) -> &[usize] {
        &self.leaves[..self.leaves.len().min(self.parents.len() / 10)]
    }

    /// Writes a CSV file for each input, and the whole as a ProbLog program.
    pub fn write(&self, folder: &Path) -> Outcome {
        let buses = |buses: &[usize], dark: Option<bool>| {
            buses
                .iter()
                .filter(|&&bus| dark.is_none_or(|dark| self.is_dark[bus] == dark))
                .map(|bus| format!("b{bus}"))
                .collect::<Vec<_>>()
        };
        let tables = [
            ("source", "bus", buses(&[0], None)),
            (
                "edge",
                "wire,from,to",
                (1..self.parents.len()).map(|bus| format!("w{bus},b{},b{bus}", self.parents[bus])).collect(),
            ),
            ("reported_dark", "bus", buses(self.reporting(), Some(true))),
            ("reported_lit", "bus", buses(self.reporting(), Some(false))),
            ("customer", "bus", buses(self.customers(), None)),
        ];
        let mut problog = PROBLOG.to_owned();
        for (name, header, rows) in tables {
            std::fs::write(folder.join(format!("{name}.csv")), format!("{header}\n{}\n", rows.join("\n")))?;
            rows.iter()
                .filter(|_| name != "customer")
                .try_for_each(|row| writeln!(problog, "{name}({row})."))?;
        }
        Ok(std::fs::write(folder.join("problog.pl"), problog)?)
    }
}
