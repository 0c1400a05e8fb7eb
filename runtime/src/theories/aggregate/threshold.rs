//! The smallest automaton for "the weights of the elements that hold reach a bound".
//!
//! A state says that the first few elements reach some target. It says the same for a whole range of targets: where
//! the ranges of its two successors overlap. So a target in a known range makes no new state, however fine the
//! weights are.
//!
//! A state with a lower target follows from one with a higher. So an element of positive weight is never asked to
//! fail, and a hypothesis that only adds to the sum still only helps.

use std::collections::BTreeMap;

use abduce_budget::Budget;
use abduce_compiler::builtin::linear::{Rational, floor};
use abduce_compiler::term::Term;

use super::{Automaton, Edge, Failure, State};

/// Sums of weights below `HEAVIEST` cannot overflow, nor reach a target that was clamped to `ENDLESS`.
const HEAVIEST: i128 = 1 << 90;
const ENDLESS: i128 = 1 << 124;

/// The least and the greatest target of a state, and the state, which is `None` if it never holds.
#[derive(Clone, Copy)]
struct Range(i128, i128, Option<State>);

pub struct Threshold {
    /// The weight of each element.
    pub values: Vec<Rational>,
    pub bound: Rational,
    pub is_strict: bool,
}

impl Threshold {
    pub fn in_order(self, positions: &[usize]) -> Threshold {
        Threshold {
            values: positions.iter().map(|&position| self.values[position].clone()).collect(),
            ..self
        }
    }

    pub fn automaton(&self, budget: &Budget) -> Result<Automaton, Failure> {
        let &Threshold { ref values, ref bound, is_strict } = self;
        let scale = values.iter().fold(Rational::ONE, |scale, value| {
            Rational::from((value * &scale).denominator().clone()) * scale
        });
        let whole = |value: &Rational| i128::try_from(value.numerator()).ok();
        let weight =
            |value| whole(&(value * &scale)).filter(|weight| weight.unsigned_abs() < HEAVIEST as u128);
        let weights: Vec<i128> =
            values.iter().map(weight).collect::<Option<_>>().ok_or(Failure::TooManyDigits)?;
        let target =
            if is_strict { floor(&(bound * &scale)) + Rational::ONE } else { -floor(&-(bound * &scale)) };
        let target = whole(&target)
            .unwrap_or(if target > Rational::ZERO { ENDLESS } else { -ENDLESS })
            .clamp(-ENDLESS, ENDLESS);

        // For each number of elements, the known ranges by their greatest target.
        let (mut layers, mut least, mut most) = (Vec::new(), 0, 0);
        for weight in [0].iter().chain(&weights) {
            (least, most) = (least + weight.min(&0), most + weight.max(&0));
            layers.push(BTreeMap::from(
                [Range(-2 * ENDLESS, least, Some(0)), Range(most + 1, 2 * ENDLESS, None)]
                    .map(|range| (range.1, range)),
            ));
        }
        let find = |layer: &BTreeMap<i128, Range>, target| {
            layer.range(target..).next().map(|(_, &range)| range).filter(|range| range.0 <= target)
        };
        let (mut automaton, mut states, mut pending) =
            (Automaton::default(), 0, vec![(weights.len(), target)]);
        while let Some(&(count, target)) = pending.last() {
            if find(&layers[count], target).is_some() {
                pending.pop();
                continue;
            }
            let (position, weight) = (count - 1, weights[count - 1]);
            let (Some(with), Some(without)) =
                (find(&layers[position], target - weight), find(&layers[position], target))
            else {
                pending.extend([(position, target - weight), (position, target)]);
                continue;
            };
            let mut state = with.2;
            if with.2 != without.2 {
                states += 1;
                state = Some(states);
                let (easier, harder) = if weight > 0 { (with.2, without.2) } else { (without.2, with.2) };
                for (from, condition) in [(easier, Some((position, weight > 0))), (harder, None)] {
                    from.map(|from| automaton.add(Edge { to: states, from, condition }, budget))
                        .transpose()?;
                }
            }
            let range = Range(without.0.max(with.0 + weight), without.1.min(with.1 + weight), state);
            layers[count].insert(range.1, range);
        }
        let end = find(&layers[weights.len()], target).and_then(|range| range.2);
        automaton.results.extend(end.map(|state| (Term::symbol("true"), state)));
        Ok(automaton)
    }
}
