//! Integers that only come before and after each other, as the times of a plan do.
//!
//! Elimination would give each pair of them a condition for each distance that a chain can put between the two. But
//! where no condition limits a distance from above, there are only two ways to clash. Either the orders form a cycle
//! with a positive distance in it, such as `A < B, B =< A`, which has no rational solution either. Or a chain of
//! orders pushes a lower bound past an upper one, as in `A >= 5, A < B, B =< 5`.

use std::collections::BTreeMap;

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use abduce_compiler::builtin::Relation;
use abduce_compiler::builtin::linear::{Linear, Rational, is_unit, sign};
use smallvec::smallvec;

use super::clashes::Elimination;
use super::condition::{Condition, Unknown};

/// What a system says of one unknown.
#[derive(Default)]
struct Bounds<'a> {
    upper: Vec<&'a Condition>,
    /// Each unknown that is to come after it, with the condition that says so.
    later: Vec<(Unknown, &'a Condition)>,
}

/// Whether the condition is an *order*: it is on one integer alone, or says that one integer is at least some
/// distance after another, or differs from another.
fn is_order(Condition { sum, relation }: &Condition) -> bool {
    let is_plain = sum.terms.iter().all(|(unknown, coefficient)| unknown.is_integer && is_unit(coefficient));
    is_plain
        && match &sum.terms[..] {
            [_] => true,
            [(_, a), (_, b)] if *relation == Relation::Unequal => a != b && sum.constant.is_zero(),
            [(_, a), (_, b)] => a != b && sign(&sum.constant).is_le(),
            _ => false,
        }
}

impl Elimination {
    /// If the system has only orders, adds the clashes of their bounds. What is left is to find cycles, so the system
    /// then keeps just the orders between two unknowns, over the rationals and without their distances.
    pub(super) fn follow_orders(&mut self, budget: &Budget) -> Result<(), Limit> {
        if !self.system.iter().all(is_order) {
            return Ok(());
        }
        let unequal: Vec<Condition> =
            self.system.extract_if(.., |condition| condition.relation == Relation::Unequal).collect();
        unequal.iter().for_each(|condition| _ = self.split(condition));
        let (system, mut bounds, mut pushed) =
            (std::mem::take(&mut self.system), BTreeMap::<_, Bounds>::new(), Vec::new());
        for condition in &system {
            let side = |is_upper: bool| {
                condition.sum.terms.iter().find(|(_, factor)| sign(factor).is_lt() == is_upper)
            };
            match (side(true), side(false)) {
                (Some(&(earlier, _)), Some(&(later, _))) => {
                    bounds.entry(earlier).or_default().later.push((later, condition))
                }
                (Some(&(unknown, _)), None) => bounds.entry(unknown).or_default().upper.push(condition),
                (None, _) => pushed.push(condition.clone()),
            }
        }
        self.push_bounds(pushed, &bounds, budget)?;

        self.system.clear();
        for order in system.iter().filter(|condition| condition.sum.terms.len() == 2) {
            let sum = order.sum.map(|&unknown| Unknown { is_integer: false, ..unknown });
            let relation = if sum.constant.is_zero() { Relation::AtLeast } else { Relation::Greater };
            let dense = Condition { sum: Linear { constant: Rational::ZERO, ..sum }, relation };
            self.derive(dense, smallvec![self.required(order)]);
        }
        Ok(())
    }

    /// Pushes lower bounds along the orders, one order further in each round. Two things keep that finite. A chain
    /// without a cycle has each unknown only once, which limits the rounds. And a lower bound that is past all upper
    /// bounds is weakened to be just past them.
    fn push_bounds(
        &mut self,
        mut level: Vec<Condition>,
        bounds: &BTreeMap<Unknown, Bounds>,
        budget: &Budget,
    ) -> Result<(), Limit> {
        let Some(last) = bounds.values().flat_map(|own| &own.upper).map(|upper| &upper.sum.constant).max()
        else {
            return Ok(());
        };
        let past = -last - Rational::ONE;
        for _ in 0..=bounds.len() {
            for lower in std::mem::take(&mut level) {
                budget.step(prices::THEORY_STEP)?;
                let Some(own) = bounds.get(&lower.sum.terms[0].0) else { continue };
                for upper in own
                    .upper
                    .iter()
                    .filter(|upper| sign(&(&upper.sum.constant + &lower.sum.constant)).is_lt())
                {
                    self.clashes.push(smallvec![self.required(&lower), self.required(upper)]);
                }
                for &(later, order) in &own.later {
                    let constant = (&lower.sum.constant + &order.sum.constant).max(past.clone());
                    let next = Condition {
                        sum: Linear { constant, ..Linear::unknown(later) },
                        relation: Relation::AtLeast,
                    };
                    self.derive(next, smallvec![self.required(&lower), self.required(order)]);
                }
            }
            level.extend(std::mem::take(&mut self.system));
        }
        Ok(())
    }
}
