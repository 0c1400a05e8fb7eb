//! A compiled formula: a tree of independent modules. Counting goes up the tree, and blame comes down.

use std::sync::Arc;

use abduce_budget::Limit;
use abduce_compiler::{IdVec, id};
use smallvec::SmallVec;

use super::bounds::Partial;
use super::posteriors::posteriors;
use crate::diagrams::compile::{Counts, Diagram, PrimeModule};
use crate::formula::ChoiceId;
use crate::problem::{Choice, Posteriors, Probability, Problem, Solution};
use crate::weight::{Bounds, Odds, Weight};

id!(pub struct ModuleId);

/// A module or its negation, or a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Constant(bool),
    Module(ModuleId, bool),
}

pub enum Module {
    /// The first of a choice's two outcomes.
    Choice(ChoiceId),
    /// Independent modules, each with whether it is negated, that all hold.
    All(Vec<(ModuleId, bool)>),
    Prime {
        prime_module: Arc<PrimeModule>,
        inputs: Vec<Input>,
        solved: Solved,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Module(ModuleId),
    /// A choice with more than two outcomes.
    Choice(ChoiceId),
}

pub enum Solved {
    Exactly(Arc<Diagram>),
    Roughly(Partial),
}

/// Each module comes after those that it is made of.
pub struct ModuleTree {
    pub modules: IdVec<ModuleId, Module>,
    pub root: Value,
    pub limit: Option<Limit>,
}

/// The odds of each module. Where a prime module is not solved exactly, `upper` is kept beside `lower`.
pub struct Counted<'a> {
    tree: &'a ModuleTree,
    choices: &'a IdVec<ChoiceId, Choice>,
    lower: Tally,
    upper: Option<Tally>,
}

#[derive(Default)]
pub struct Tally {
    pub odds: IdVec<ModuleId, Odds>,
    pub counts: IdVec<ModuleId, Option<Counts>>,
}

impl Value {
    pub fn negated_if(self, negate: bool) -> Value {
        match self {
            Value::Constant(value) => Value::Constant(value != negate),
            Value::Module(module, negated) => Value::Module(module, negated != negate),
        }
    }
}

impl ModuleTree {
    /// In modules and nodes.
    pub fn size(&self) -> usize {
        let nodes = |module: &Module| match module {
            Module::Prime { solved: Solved::Exactly(diagram), .. } => diagram.len(),
            _ => 0,
        };
        self.modules.len() + self.modules.values().map(nodes).sum::<usize>()
    }

    pub fn solution(&self, problem: &Problem) -> Solution {
        let counted = self.count(&problem.choices);
        let bounds = counted.bounds();
        let posteriors =
            (problem.wants.blame && !bounds.lower.is_zero()).then(|| counted.posteriors()).flatten();
        Solution {
            limit: self.limit.filter(|_| !bounds.is_exact()),
            hard: self.hard_choices(),
            ..Solution::of(Probability { posteriors, ..Probability::within(bounds) })
        }
    }

    /// The choices below the prime modules that have no diagram.
    fn hard_choices(&self) -> Vec<ChoiceId> {
        let is_hard =
            |(_, module): &(_, &Module)| matches!(module, Module::Prime { solved: Solved::Roughly(_), .. });
        let mut pending: Vec<Input> =
            self.modules.iter().filter(is_hard).map(|(id, _)| Input::Module(id)).collect();
        let mut choices = Vec::new();
        while let Some(input) = pending.pop() {
            match input {
                Input::Choice(choice) => choices.push(choice),
                Input::Module(module) => match &self.modules[module] {
                    Module::Choice(choice) => choices.push(*choice),
                    Module::All(parts) => pending.extend(parts.iter().map(|&(part, _)| Input::Module(part))),
                    Module::Prime { inputs, .. } => pending.extend(inputs),
                },
            }
        }
        choices
    }

    pub fn count<'a>(&'a self, choices: &'a IdVec<ChoiceId, Choice>) -> Counted<'a> {
        let tally = |upper| {
            let mut tally = Tally::default();
            tally.catch_up(&self.modules, choices, upper);
            tally
        };
        Counted { tree: self, choices, lower: tally(false), upper: self.limit.map(|_| tally(true)) }
    }
}

impl Choice {
    /// The choice as a row of bits, each of which says "this outcome" or "a later one".
    fn bits(&self) -> SmallVec<[Odds; 1]> {
        if let [holds, fails] = self.outcomes[..] {
            return smallvec::smallvec![Odds { holds, fails }];
        }
        let (mut bits, mut later) = (SmallVec::new(), self.outcomes[self.outcomes.len() - 1]);
        for &weight in self.outcomes.iter().rev().skip(1) {
            let both = weight + later;
            bits.push(if both.is_zero() {
                Odds::CERTAIN
            } else {
                Odds { holds: weight / both, fails: later / both }
            });
            later = both;
        }
        bits.reverse();
        bits
    }
}

impl Tally {
    /// Counts the modules that are new. Every step grows with its inputs, so bounds in give bounds out.
    pub fn catch_up(
        &mut self,
        modules: &IdVec<ModuleId, Module>,
        choices: &IdVec<ChoiceId, Choice>,
        upper: bool,
    ) {
        for module in modules.values().skip(self.odds.len()) {
            let mut counts = None;
            let odds = match module {
                Module::Choice(choice) => choices[*choice].bits()[0],
                Module::All(parts) => parts.iter().fold(Odds::CERTAIN, |all, &(part, negated)| {
                    all.and(self.odds[part].negated_if(negated))
                }),
                Module::Prime { inputs, solved: Solved::Exactly(diagram), .. } => {
                    counts.insert(diagram.count(&self.bits(inputs, choices))).of(diagram.root)
                }
                Module::Prime { solved: Solved::Roughly(partial), .. } if upper => partial.upper(),
                Module::Prime { solved: Solved::Roughly(partial), .. } => partial.known,
            };
            self.odds.push(odds);
            self.counts.push(counts);
        }
    }

    pub fn bits(&self, inputs: &[Input], choices: &IdVec<ChoiceId, Choice>) -> IdVec<ChoiceId, Odds> {
        let bits = |input: &Input| match *input {
            Input::Module(module) => smallvec::smallvec![self.odds[module]],
            Input::Choice(choice) => choices[choice].bits(),
        };
        inputs.iter().flat_map(bits).collect()
    }

    fn of(&self, value: Value) -> Odds {
        match value {
            Value::Constant(value) => Odds::CERTAIN.negated_if(!value),
            Value::Module(module, negated) => self.odds[module].negated_if(negated),
        }
    }
}

impl Counted<'_> {
    pub fn bounds(&self) -> Bounds {
        let Odds { holds: lower, fails } = self.lower.of(self.tree.root);
        let Some(upper) = &self.upper else { return Bounds::exactly(lower) };
        let from_complement = Weight::ONE - fails + Weight::new(1e-28);
        let upper = upper.of(self.tree.root).holds.min(from_complement);
        Bounds { lower, upper: Weight::ONE }.meet(Bounds { lower: Weight::ZERO, upper })
    }

    /// The probability of each outcome given the formula, which must be able to hold.
    pub fn posteriors(&self) -> Option<Posteriors> {
        posteriors(self.tree, self.choices, &self.lower, self.bounds().lower)
    }
}
