//! A problem that is compiled once, and counted under any probabilities.
//!
//! That is all which questions beyond a probability need. A *selector* is a choice that, when on, requires something
//! more of the formula. Set to on or off, it asks a different question of the same compilation. Set to a vanishing
//! probability it changes nothing, and its posterior over its prior says how much of the formula's probability would be
//! left with it on. So one count answers that for every selector.

use std::sync::Arc;

use abduce_budget::{Budget, Limit};
use abduce_compiler::IdVec;
use smallvec::{SmallVec, smallvec};

use super::diagrams::ModuleTree;
use super::tables::Tables;
use crate::formula::ChoiceId;
use crate::problem::{Choice, Posteriors};
use crate::weight::Weight;

/// The probability of a selector that is only watched. Any number of them stay below the digits of a weight.
const VANISHING: f64 = 1e-45;

pub enum Countable {
    Modules(Arc<ModuleTree>),
    Tables(Tables),
}

pub struct Count {
    pub total: Weight,
    /// Empty if the total is 0.
    pub posteriors: Posteriors,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Selector {
    On,
    Off,
    Watched,
}

impl Countable {
    /// Outcomes may have the probability 0 here.
    pub fn total(&self, choices: &IdVec<ChoiceId, Choice>, budget: &Budget) -> Result<Weight, Limit> {
        budget.check()?;
        match self {
            Countable::Modules(modules) => Ok(modules.count(choices).bounds().lower),
            Countable::Tables(tables) => Ok(tables.weigh(choices, false, budget)?.0),
        }
    }

    pub fn count(&self, choices: &IdVec<ChoiceId, Choice>, budget: &Budget) -> Result<Count, Limit> {
        budget.check()?;
        let (total, posteriors) = match self {
            Countable::Modules(modules) => {
                let counted = modules.count(choices);
                let total = counted.bounds().lower;
                (total, (!total.is_zero()).then(|| counted.posteriors()).flatten())
            }
            Countable::Tables(tables) => tables.weigh(choices, true, budget)?,
        };
        Ok(Count { total, posteriors: posteriors.unwrap_or_default() })
    }
}

impl Count {
    /// The share of the total that would be left with a watched selector on.
    pub fn share_with(&self, selector: ChoiceId) -> Weight {
        if self.total.is_zero() {
            return Weight::ZERO;
        }
        (self.posteriors[selector][0] / Weight::new(VANISHING)).min(Weight::ONE)
    }
}

impl Selector {
    pub fn outcomes(self) -> SmallVec<[Weight; 2]> {
        match self {
            Selector::On => smallvec![Weight::ONE, Weight::ZERO],
            Selector::Off => smallvec![Weight::ZERO, Weight::ONE],
            Selector::Watched => smallvec![Weight::new(VANISHING), Weight::ONE],
        }
    }
}
