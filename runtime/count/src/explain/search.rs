//! The cheapest prime implicants of a module that has no diagram, by MaxSAT.
//!
//! Each value that an implicant can give an input has a *selector*, which costs what that value does. Where an input
//! only helps, its selector is the input itself: unselected, it takes its worse value. If all inputs are like that,
//! the models are just the implicants, and for a diagnosis the prime ones are the minimal correction sets. Otherwise a
//! model only shows that the module can hold, and is [checked](super::check). A refutation becomes a clause that every
//! implicant satisfies. Each implicant that is found is forbidden together with all that contain it. So an optimal
//! model that passes the check is the cheapest of those that are missing. It is prime, since a part of it would be
//! cheaper, unless that part lacks only what costs nothing, and that is tried.
//!
//! Implicants of one probability form a *level*, and are ordered by their ranks. Listing a level takes one easy call for
//! each, and is the quickest way to its first. Only in a level that proves large are the ranks optimised too.

use std::rc::Rc;

use abduce_budget::policy::explaining::SPARE_TIES;
use abduce_budget::{Budget, Limit};
use rustc_hash::FxHashMap;

use super::check::{Checker, Encoding};
use super::inputs::{Demand, Prime, Variable, cost_of};
use crate::cost::Cost;
use crate::diagrams::compile::PrimeModule;
use crate::formula::{Decision, Lit};
use crate::maxsat::{MaxSat, Step};

pub struct PrimeSearch<'a> {
    checker: Checker<'a>,
    max_size: Option<usize>,
    maxsat: MaxSat<'a>,
    selectors: Selectors,
    phase: Phase,
    pub found: Vec<Prime>,
    refutations: Vec<Prime>,
    /// No implicant that is missing costs less than this. `None` once none is missing.
    rest: Option<Cost>,
}

#[derive(Default)]
struct Selectors {
    all: Vec<((usize, u32), Lit)>,
    by_value: FxHashMap<(usize, u32), Lit>,
}

/// What the solver is doing. `level` and `next` are the digits of the level that it has been narrowed to, and a bound on
/// those of the level after.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Climbing,
    Listing {
        level: u128,
        next: Option<u128>,
    },
    Ranking {
        level: u128,
        next: Option<u128>,
    },
    /// It has gone through the level that it was narrowed to, and only a new solver can go further.
    Spent,
}

impl<'a> PrimeSearch<'a> {
    /// `found` are prime implicants that are known already.
    pub fn new(
        module: &'a PrimeModule,
        negated: bool,
        variables: Rc<[Variable]>,
        max_size: Option<usize>,
        found: Vec<Prime>,
        budget: &Budget,
    ) -> PrimeSearch<'a> {
        let checker = Checker::new(Encoding::new(module, negated, variables));
        let (maxsat, selectors) = solver(&checker.encoding, max_size, &found, &[], budget);
        let (phase, refutations, rest) = (Phase::Climbing, Vec::new(), Some(Cost::default()));
        PrimeSearch { checker, max_size, maxsat, selectors, phase, found, refutations, rest }
    }

    pub fn rest(&self) -> Option<Cost> {
        self.rest
    }

    /// Goes on until the demand is met. After a limit it can go on where it stopped.
    pub fn extend(&mut self, demand: Demand, budget: &Budget) -> Result<(), Limit> {
        let variables = Rc::clone(&self.checker.encoding.variables);
        let (mut counted_at, mut has_more_at) = (None, 0);
        while let Some(rest) = self.rest.filter(|&rest| rest <= demand.ceiling) {
            let is_proven = |prime: &&Prime| cost_of(prime, &variables) <= rest;
            let has_risen =
                counted_at.replace(rest) != Some(rest) || self.phase != Phase::Climbing && !demand.ties;
            if has_risen
                && self.found.len() >= demand.sets
                && self.found.iter().filter(is_proven).count() >= demand.sets
            {
                break;
            }
            if self.phase == Phase::Spent {
                (self.maxsat, self.selectors) =
                    solver(&self.checker.encoding, self.max_size, &self.found, &self.refutations, budget);
                self.phase = Phase::Climbing;
            }
            budget.check_effort()?;
            self.maxsat.oracle.under(budget);
            match (self.maxsat.step()?, self.phase) {
                (Step::Optimal, _) => self.take_model(demand, budget)?,
                (Step::Raised, Phase::Ranking { level, .. }) => {
                    self.raise(Some(Cost::new(level, self.maxsat.lower)))
                }
                (Step::Raised, _) => {
                    self.raise(Some(Cost::new(self.maxsat.lower, 0)));
                    // Cores would take long to show that nothing at all is left, so that is asked after each level.
                    if has_more_at < self.found.len() && self.found.len() < demand.sets {
                        has_more_at = self.found.len();
                        self.rest = self
                            .rest
                            .filter(|_| !matches!(self.maxsat.oracle.solve(&[]), Ok(Decision::Fails(_))));
                    }
                }
                (Step::Exhausted, Phase::Listing { next, .. } | Phase::Ranking { next, .. }) => {
                    self.raise(next.map(|next| Cost::new(next, 0)));
                    self.phase = Phase::Spent;
                }
                (Step::Exhausted, _) => self.rest = None,
            }
        }
        Ok(())
    }

    /// Finds a likely implicant without any proof of its place. If the budget ends first, it may not be prime.
    pub fn find_any(&mut self, budget: &Budget) {
        match self.checker.likely_implicant(budget) {
            Ok(Some(mut implicant)) => {
                _ = self.checker.shrink(&mut implicant, |_, _| true, budget);
                self.found.push(implicant);
            }
            Ok(None) => self.rest = None,
            Err(_) => {}
        }
    }

    fn raise(&mut self, rest: Option<Cost>) {
        self.rest = rest.zip(self.rest).map(|(new, old)| new.max(old));
    }

    fn take_model(&mut self, demand: Demand, budget: &Budget) -> Result<(), Limit> {
        let (variables, oracle) = (Rc::clone(&self.checker.encoding.variables), &self.maxsat.oracle);
        let selected = self.selectors.all.iter().filter(|&&(_, selector)| oracle.value(selector));
        let mut candidate: Prime = selected.map(|&(literal, _)| literal).collect();
        if variables.iter().any(|variable| variable.worse_value().is_none())
            && let Some(refutation) = self.checker.refute(&candidate, budget)?
        {
            self.maxsat.oracle.require_any(self.selectors.of(&refutation));
            self.refutations.push(refutation);
            return Ok(());
        }
        self.checker.shrink(
            &mut candidate,
            |variable, value| variable.costs[value as usize].digits() == 0,
            budget,
        )?;
        let blocked: Vec<Lit> = self.selectors.of(&candidate).collect();
        self.found.push(candidate);
        match self.phase {
            // With enough implicants, this level is likely to be the last.
            Phase::Climbing if self.found.len() >= demand.sets => {
                let level = self.maxsat.lower;
                self.phase = Phase::Listing { level, next: self.maxsat.keep_optima() };
            }
            Phase::Listing { level, next }
                if !demand.ties && self.found.len() >= demand.sets.saturating_add(SPARE_TIES) =>
            {
                for &((input, value), selector) in &self.selectors.all {
                    self.maxsat.penalise(selector, variables[input].costs[value as usize].ranks());
                }
                self.maxsat.restratify();
                self.phase = Phase::Ranking { level, next };
            }
            _ => {}
        }
        self.maxsat.oracle.forbid(&blocked);
        Ok(())
    }
}

impl Selectors {
    fn of(&self, values: &[(usize, u32)]) -> impl Iterator<Item = Lit> {
        values.iter().map(|literal| self.by_value[literal])
    }
}

fn solver<'a>(
    encoding: &Encoding<'a>,
    max_size: Option<usize>,
    found: &[Prime],
    refutations: &[Prime],
    budget: &Budget,
) -> (MaxSat<'a>, Selectors) {
    let (mut maxsat, mut selectors) = (MaxSat::new(encoding.oracle(true, budget)), Selectors::default());
    for (input, variable) in encoding.variables.iter().enumerate() {
        let first = selectors.all.len();
        for value in variable.useful_values() {
            let cube: Vec<Lit> = encoding.cube((input, value)).collect();
            let selector = match cube[..] {
                [] => continue,
                [bit] if variable.worse_value().is_some() => bit,
                _ => maxsat.oracle.fresh(),
            };
            cube.into_iter().for_each(|lit| maxsat.oracle.require_any([!selector, lit]));
            maxsat.penalise(selector, variable.costs[value as usize].digits());
            selectors.all.push(((input, value), selector));
        }
        // The formula may not tell an input's last values apart, so their bits do not keep them from each other.
        let own: Vec<Lit> = selectors.all[first..].iter().map(|&(_, selector)| selector).collect();
        maxsat.allow_at_most(&own, 1);
    }
    selectors.by_value = selectors.all.iter().copied().collect();
    let all: Vec<Lit> = selectors.all.iter().map(|&(_, selector)| selector).collect();
    maxsat.allow_at_most(&all, max_size.unwrap_or(usize::MAX));
    found.iter().for_each(|prime| maxsat.oracle.forbid(&Vec::from_iter(selectors.of(prime))));
    refutations.iter().for_each(|values| maxsat.oracle.require_any(selectors.of(values)));
    (maxsat, selectors)
}
