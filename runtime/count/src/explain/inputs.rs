//! The words in which every search for the implicants of one prime module is asked, and answers.

use smallvec::SmallVec;

use crate::cost::Cost;
use crate::formula::Polarity;

/// An input of a prime module.
pub struct Variable {
    /// The cost of the cheapest way to each value. For one bit, `true` comes first.
    pub costs: SmallVec<[Cost; 2]>,
    pub polarity: Polarity,
    /// The value of an input that is itself a module, and has turned out to be constant.
    pub fixed: Option<u32>,
}

/// A prime implicant of a module: inputs with their values.
pub type Prime = Vec<(usize, u32)>;

/// Which implicants are asked of a module.
#[derive(Clone, Copy)]
pub struct Demand {
    /// So many of the cheapest, unless they cost more than the ceiling.
    pub sets: usize,
    pub ceiling: Cost,
    /// Whether all that are as likely as the last are wanted too.
    pub ties: bool,
    pub max_size: Option<usize>,
}

impl Variable {
    /// For an input that only helps or only hurts, the value that no implicant needs. An implicant that leaves the
    /// input out holds for both values if it holds for this one.
    pub fn worse_value(&self) -> Option<u32> {
        match self.polarity {
            _ if self.fixed.is_some() => self.fixed,
            _ if self.costs.len() > 2 => None,
            Polarity { hurts: false, .. } => Some(1),
            Polarity { helps: false, .. } => Some(0),
            _ => None,
        }
    }

    /// The values that an implicant may give it.
    pub fn useful_values(&self) -> impl Iterator<Item = u32> {
        let is_useful = |&value: &u32| {
            self.fixed.is_none()
                && self.worse_value() != Some(value)
                && self.costs[value as usize] < Cost::IMPOSSIBLE
        };
        (0..self.costs.len() as u32).filter(is_useful)
    }
}

pub fn cost_of(prime: &[(usize, u32)], variables: &[Variable]) -> Cost {
    prime.iter().fold(Cost::default(), |sum, &(input, value)| sum + variables[input].costs[value as usize])
}
