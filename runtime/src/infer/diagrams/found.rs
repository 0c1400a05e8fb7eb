//! Prime implicants of a knot that has no diagram, from the cubes that the search came upon.

use std::ops::Range;

use abduce_compiler::Id;

use super::implicants::{Prime, Variable, bit_ranges};
use super::search::Partial;
use crate::budget::Budget;
use crate::diagram::Knot;
use crate::formula::{ChoiceId, Decision, Formula, Kind, Lit, Oracle};
use crate::infer::Cost;

pub fn of_partial(
    partial: &Partial,
    negated: bool,
    knot: &Knot,
    variables: &[Variable],
    count: usize,
    budget: &Budget,
) -> Vec<Prime> {
    let ranges = bit_ranges(knot, variables.len());
    let cost = |prime: &Prime| {
        prime
            .iter()
            .fold(Cost::default(), |sum, &(input, value)| sum + variables[input].costs[value as usize])
    };
    let as_values = |cube: &Vec<(ChoiceId, bool)>| -> Prime {
        let value = |bits: &[(ChoiceId, bool)]| {
            let input = knot.inputs[bits[0].0];
            let agrees = |&value: &usize| {
                let mut places = bits.iter().map(|&(bit, holds)| (bit.index() - ranges[input].start, holds));
                places.all(|(place, holds)| if holds { place >= value } else { place != value })
            };
            (
                input,
                (0..=ranges[input].len())
                    .filter(agrees)
                    .min_by_key(|&value| variables[input].costs[value])
                    .unwrap_or(0) as u32,
            )
        };
        cube.chunk_by(|a, b| knot.inputs[a.0] == knot.inputs[b.0]).map(value).collect()
    };
    let mut found: Vec<Prime> = partial.implicants[usize::from(negated)].iter().map(as_values).collect();
    found.sort_by_key(cost);

    let checker = Checker { knot, negated, variables, ranges: &ranges };
    let mut primes: Vec<Prime> = Vec::new();
    for mut implicant in found {
        let contains = |prime: &Prime| prime.iter().all(|literal| implicant.contains(literal));
        if primes.len() >= 2 * count || primes.iter().any(contains) {
            continue;
        }
        checker.shrink(&mut implicant, budget);
        primes.retain(|earlier| !implicant.iter().all(|literal| earlier.contains(literal)));
        primes.push(implicant);
    }
    primes.sort_by_key(cost);
    primes.truncate(count);
    primes
}

/// Tests implicants with the SAT solver, in the worst world that they leave open.
struct Checker<'a> {
    knot: &'a Knot,
    negated: bool,
    variables: &'a [Variable],
    ranges: &'a [Range<usize>],
}

impl Checker<'_> {
    fn shrink(&self, implicant: &mut Prime, budget: &Budget) {
        let Formula { circuit, root } = &self.knot.formula;
        let has_hypotheses = circuit.gates().any(|gate| circuit.kind(gate) == Kind::Exists);
        // With hypotheses the formula is shown to hold by a model. Otherwise its opposite is refuted.
        let by_model = has_hypotheses && !self.negated;
        let tested = Formula { circuit: circuit.clone(), root: root.negated_if(!by_model && !self.negated) };
        let stop = budget.clone();
        let mut oracle = Oracle::new(&tested, move || stop.is_past_grace());
        for literal in implicant.clone() {
            let rest: Prime = implicant.iter().copied().filter(|&other| other != literal).collect();
            let Some(world) = self.worst_world(&rest, by_model) else { continue };
            match oracle.solve(&world) {
                Decision::Holds if by_model => *implicant = rest,
                Decision::Fails(_) if !by_model => *implicant = rest,
                Decision::Unknown => return,
                _ => {}
            }
        }
    }

    /// The implicant's bits and, if `whole`, the worse value of every other, where there is a worse.
    fn worst_world(&self, implicant: &Prime, whole: bool) -> Option<Vec<Lit>> {
        let circuit = &self.knot.formula.circuit;
        let mut world = Vec::new();
        for gate in circuit.gates() {
            let Kind::Choice(bit) = circuit.kind(gate) else { continue };
            let (input, polarity) = (self.knot.inputs[bit], self.variables[self.knot.inputs[bit]].polarity);
            match implicant.iter().find(|&&(other, _)| other == input) {
                Some(&(_, value)) => world
                    .push(Lit::of(gate).negated_if(bit.index() - self.ranges[input].start != value as usize)),
                None if !whole => {}
                None if polarity.helps && polarity.hurts || self.ranges[input].len() > 1 => return None,
                None => world.push(Lit::of(gate).negated_if(polarity.helps)),
            }
        }
        Some(world)
    }
}
