//! The probability of each outcome given the formula, from one pass down the tree of modules.
//!
//! The probability is linear in each choice, so slopes would tell the posteriors. But a slope is a difference, and a
//! posterior that is 1e-30 of its prior would drown in its rounding. So this pass only adds and multiplies, and gives 0
//! just for what is ruled out. It hands each module the probability of the whole formula if that module holds, and if
//! it fails, and from those finds the same for the module's inputs.

use abduce_compiler::{Id, IdVec};
use smallvec::SmallVec;

use super::compile::{Counts, Diagram, Edge, PrimeModule};
use super::modules::{Input, Module, ModuleTree, Solved, Tally, Value};
use crate::formula::ChoiceId;
use crate::problem::{Choice, Posteriors};
use crate::weight::{Odds, Weight};

/// The probability of the whole formula, given each value of an input.
type Given = SmallVec<[Weight; 2]>;

/// `None` unless every prime module has a diagram. `total` is the probability of the formula, and not 0.
pub fn posteriors(
    tree: &ModuleTree,
    choices: &IdVec<ChoiceId, Choice>,
    tally: &Tally,
    total: Weight,
) -> Option<Posteriors> {
    let mut posteriors = choices.map(|choice| choice.outcomes.clone());
    let mut weigh = |choice: ChoiceId, given: &[Weight]| {
        posteriors[choice].iter_mut().zip(given).for_each(|(prior, &given)| *prior = *prior * given / total);
    };
    // A module that the root does not reach leaves the formula as it is.
    let mut contexts = tree.modules.map(|_| Odds { holds: total, fails: total });
    if let Value::Module(root, negated) = tree.root {
        contexts[root] = Odds::CERTAIN.negated_if(negated);
    }
    for (id, module) in tree.modules.iter().rev() {
        let context = contexts[id];
        match module {
            Module::Choice(choice) => weigh(*choice, &[context.holds, context.fails]),
            Module::All(parts) => {
                let odds: Vec<Odds> =
                    parts.iter().map(|&(part, negated)| tally.odds[part].negated_if(negated)).collect();
                let mut after = vec![Odds::CERTAIN; parts.len()];
                (1..parts.len()).rev().for_each(|next| after[next - 1] = odds[next].and(after[next]));
                let mut before = Odds::CERTAIN;
                for ((&(part, negated), own), after) in parts.iter().zip(odds).zip(after) {
                    let holds = within(context, before.and(after));
                    (contexts[part], before) =
                        (Odds { holds, fails: context.fails }.negated_if(negated), before.and(own));
                }
            }
            Module::Prime { prime_module, inputs, solved: Solved::Exactly(diagram) } => {
                let size = |input: &Input| {
                    if let Input::Choice(choice) = *input { choices[choice].outcomes.len() } else { 2 }
                };
                let (sizes, bits) = (Vec::from_iter(inputs.iter().map(size)), tally.bits(inputs, choices));
                let given =
                    of_inputs((prime_module, diagram), (&bits, tally.counts[id].as_ref()?), &sizes, context);
                for (&input, given) in inputs.iter().zip(given) {
                    match input {
                        Input::Module(inner) => contexts[inner] = Odds { holds: given[0], fails: given[1] },
                        Input::Choice(choice) => weigh(choice, &given),
                    }
                }
            }
            Module::Prime { solved: Solved::Roughly(_), .. } => return None,
        }
    }
    Some(posteriors)
}

/// The probability of the whole formula, if a module has these odds.
fn within(context: Odds, odds: Odds) -> Weight {
    context.holds * odds.holds + context.fails * odds.fails
}

/// A path through a diagram either tests an input or passes over it. The bits of an input stand together, and a path
/// that tests any of them starts at the first.
fn of_inputs(
    (module, diagram): (&PrimeModule, &Diagram),
    (bits, counts): (&IdVec<ChoiceId, Odds>, &Counts),
    sizes: &[usize],
    context: Odds,
) -> Vec<Given> {
    let (levels, worth) =
        (module.levels(diagram, sizes.len()), |edge: Edge| within(context, counts.of(edge)));
    let mut given: Vec<Given> = sizes.iter().map(|&size| smallvec::smallvec![Weight::ZERO; size]).collect();
    let (mut reach, mut passed) = (vec![Weight::ZERO; 2 * diagram.len()], RangeSums::new(diagram.bits.len()));
    reach[diagram.root.index()] = Weight::ONE;
    passed.add(0, diagram.node(diagram.root).level.index(), || worth(diagram.root));
    for edge in diagram.edges().rev().flat_map(|edge| [edge, !edge]) {
        let (node, here) = (diagram.node(edge), reach[edge.index()]);
        let Some(bit) = diagram.bits[node.level].filter(|_| !here.is_zero()) else { continue };
        for (child, weight) in [(node.high, here * bits[bit].holds), (node.low, here * bits[bit].fails)] {
            reach[child.index()] += weight;
            passed.add(node.level.index() + 1, diagram.node(child).level.index(), || weight * worth(child));
        }
        let input = module.inputs[bit];
        if levels[input][0] == node.level {
            let cofactors = diagram.cofactors_by_value(edge, &levels[input], sizes[input]);
            given[input].iter_mut().zip(cofactors).for_each(|(sum, cofactor)| *sum += here * worth(cofactor));
        }
    }
    let passed = passed.totals();
    for (given, levels) in given.iter_mut().zip(levels) {
        let untested = levels.first().map_or_else(|| worth(diagram.root), |first| passed[first.index()]);
        given.iter_mut().for_each(|sum| *sum += untested);
    }
    given
}

/// Adds weights to ranges of levels, in constant time each and without the subtraction of a difference array.
///
/// The ends of a range first differ in some binary digit, so the range lies across the middle of a block of that size.
/// It is noted at both ends in the row for that size, and later spread from each end to the middle.
struct RangeSums {
    len: usize,
    rows: Vec<Vec<Weight>>,
}

impl RangeSums {
    fn new(len: usize) -> RangeSums {
        RangeSums { len, rows: vec![Vec::new(); usize::BITS as usize - len.leading_zeros() as usize + 1] }
    }

    fn add(&mut self, start: usize, end: usize, weight: impl FnOnce() -> Weight) {
        if start >= end {
            return;
        }
        let (last, weight) = (end - 1, weight());
        let row = &mut self.rows[(usize::BITS - (start ^ last).leading_zeros()) as usize];
        row.resize(self.len, Weight::ZERO);
        row[start] += weight;
        if last > start {
            row[last] += weight;
        }
    }

    fn totals(self) -> Vec<Weight> {
        let mut totals = vec![Weight::ZERO; self.len];
        for (digit, row) in self.rows.iter().enumerate() {
            let half = (1 << digit) / 2;
            for (block, (totals, row)) in
                totals.chunks_mut(half.max(1)).zip(row.chunks(half.max(1))).enumerate()
            {
                let mut sum = Weight::ZERO;
                for step in 0..row.len() {
                    let level = if block % 2 == 0 { step } else { row.len() - 1 - step };
                    sum += row[level];
                    totals[level] += sum;
                }
            }
        }
        totals
    }
}
