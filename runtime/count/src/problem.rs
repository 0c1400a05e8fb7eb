//! What is asked of each way of counting, and what it gives back.

use abduce_budget::{Budget, Limit};
use abduce_compiler::IdVec;
use smallvec::SmallVec;

use super::cost::Cost;
use crate::formula::{ChoiceId, Formula, HypothesisId, Lit};
use crate::weight::{Bounds, Weight};

/// The worlds in which `formula` holds and none of `unless` does, each with hypotheses of its own.
#[derive(Clone, Debug)]
pub struct Problem {
    pub formula: Formula,
    pub unless: Vec<Formula>,
    /// Further gates of the formula's circuit, whose probabilities are wanted given the formula. Blame is
    /// then for each of them.
    pub goals: Vec<Lit>,
    pub choices: IdVec<ChoiceId, Choice>,
    /// The hypotheses of `formula`, in the order in which an explanation tries to do without them.
    pub hypotheses: Vec<HypothesisId>,
    /// How many more minimal sets of them an explanation lists.
    pub alternatives: usize,
    pub wants: Wants,
}

#[derive(Clone, Debug)]
pub struct Choice {
    /// The probabilities of at least two outcomes, none of them 0.
    pub outcomes: SmallVec<[Weight; 2]>,
    /// The outcome that an explanation leaves unsaid.
    pub usual: u32,
    /// Puts explanations of one probability in a stable order.
    pub rank: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Wants {
    pub explanations: Selection,
    pub blame: bool,
}

/// Which explanations are wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Selection {
    /// So many of the likeliest that pass the filters. `usize::MAX` is all.
    pub top: usize,
    /// Whether those as likely as the last are wanted too.
    pub ties: bool,
    pub max_size: Option<usize>,
    pub min_probability: Option<f64>,
    /// Whether to count all that pass the filters.
    pub count: bool,
}

/// A whole number of any size. A few hundred independent alternatives have more explanations than 128 bits can count.
pub type Natural = dashu_int::UBig;

/// The explanations that were found, likeliest first.
#[derive(Clone, Debug)]
pub struct Explained<T = Explanation> {
    pub list: Vec<T>,
    pub count: Option<Natural>,
    /// Without one, it is proven that none that was wanted is missing.
    pub limit: Option<Limit>,
}

/// A way of counting.
pub trait Counter {
    /// `None` if the problem is beyond this way. Where the budget ends first, the solution names the limit.
    fn count(&self, problem: &Problem, budget: &Budget) -> Option<Solution>;
}

/// Something for each outcome of each choice.
pub type Posteriors<T = Weight> = IdVec<ChoiceId, SmallVec<[T; 2]>>;

#[derive(Clone, Debug)]
pub struct Solution {
    pub probability: Probability,
    /// For each of the problem's goals, unless it could not be counted together with the others.
    pub goals: Vec<Option<Probability>>,
    /// `None` unless they came with the count.
    pub explained: Option<Explained>,
    /// Why the bounds are not tighter.
    pub limit: Option<Limit>,
    /// The choices of the modules that were too hard.
    pub hard: Vec<ChoiceId>,
}

/// What is known of a probability, and of the outcomes given that its subject holds.
#[derive(Clone, Debug)]
pub struct Probability {
    pub bounds: Bounds,
    pub posteriors: Option<Posteriors>,
    pub estimate: Option<Interval>,
    pub estimated_posteriors: Option<Posteriors<Interval>>,
}

/// An estimate with its 95% interval. Nothing about it is certain.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub value: Weight,
    pub range: Bounds,
    pub samples: u64,
    /// Whether the runs behind it agree well enough for the interval to be trusted.
    pub is_reliable: bool,
}

#[derive(Clone, Debug)]
pub struct Explanation {
    pub cost: Cost,
    pub probability: Weight,
    pub outcomes: Vec<(ChoiceId, u32)>,
    pub hypotheses: Vec<HypothesisId>,
    pub alternatives: Vec<Vec<HypothesisId>>,
}

impl Problem {
    pub fn probability_of(&self, outcomes: &[(ChoiceId, u32)]) -> Weight {
        outcomes.iter().map(|&(choice, outcome)| self.choices[choice].outcomes[outcome as usize]).product()
    }
}

impl Selection {
    pub fn top(top: usize) -> Selection {
        Selection { top, ..Selection::default() }
    }

    pub fn is_wanted(self) -> bool {
        self.top > 0 || self.count
    }

    /// Whether it asks only for some of the likeliest.
    pub fn is_plain(self) -> bool {
        self == Selection::top(self.top) && self.top < usize::MAX
    }

    /// Whether it asks only for a few of the likeliest. Those of a conjunction follow from as many of each independent part.
    pub fn is_short(self) -> bool {
        self.is_plain() && self.top <= abduce_budget::policy::explaining::SHORT_LIST
    }
}

impl<T> Explained<T> {
    pub fn stopped(limit: Limit) -> Explained<T> {
        Explained { list: Vec::new(), count: None, limit: Some(limit) }
    }
}

impl Choice {
    /// The number of each choice's outcomes.
    pub fn sizes(choices: &IdVec<ChoiceId, Choice>) -> IdVec<ChoiceId, u32> {
        choices.map(|choice| choice.outcomes.len() as u32)
    }
}

impl Solution {
    pub fn of(probability: Probability) -> Solution {
        Solution { probability, goals: Vec::new(), explained: None, limit: None, hard: Vec::new() }
    }

    /// The limit that kept the probability from being exact.
    pub fn shortfall(&self) -> Option<Limit> {
        self.limit.filter(|_| !self.probability.bounds.is_exact())
    }

    pub fn unknown(limit: Limit) -> Solution {
        Solution { limit: Some(limit), ..Solution::of(Probability::within(Bounds::ANY)) }
    }
}

impl Probability {
    pub fn within(bounds: Bounds) -> Probability {
        Probability { bounds, posteriors: None, estimate: None, estimated_posteriors: None }
    }

    pub fn exactly(value: Weight, posteriors: Option<Posteriors>) -> Probability {
        Probability { posteriors, ..Probability::within(Bounds::exactly(value)) }
    }
}

impl Interval {
    /// Sound bounds as one factor among estimates. They say little unless they are close.
    pub fn of_bounds(range: Bounds) -> Interval {
        let value = (range.lower + range.upper) * Weight::new(0.5);
        Interval { value, range, samples: 0, is_reliable: range.upper <= range.lower * Weight::new(2.0) }
    }

    pub fn times(self, other: Interval) -> Interval {
        self.with(other, self.value * other.value, self.range * other.range)
    }

    pub fn share_of(self, whole: Interval) -> Interval {
        let value = Bounds::exactly(self.value).share_of(Bounds::exactly(whole.value)).lower;
        self.with(whole, value, self.range.share_of(whole.range))
    }

    /// What is left of it within sound bounds. If it misses them, it was wrong.
    pub fn within(self, bounds: Bounds) -> Interval {
        let clamp = |weight: Weight| weight.max(bounds.lower).min(bounds.upper);
        let misses = self.range.upper < bounds.lower || bounds.upper < self.range.lower;
        let range = if misses {
            bounds
        } else {
            Bounds { lower: clamp(self.range.lower), upper: clamp(self.range.upper) }
        };
        Interval { value: clamp(self.value), range, is_reliable: self.is_reliable && !misses, ..self }
    }

    fn with(self, other: Interval, value: Weight, range: Bounds) -> Interval {
        let samples = [self.samples, other.samples].into_iter().filter(|&count| count > 0).min().unwrap_or(0);
        Interval { value, range, samples, is_reliable: self.is_reliable && other.is_reliable }
    }
}
