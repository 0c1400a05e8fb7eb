//! Finds as many prime implicants of one prime module as are asked for, in the way that suits it.
//!
//! With a diagram, listing is nearly free. Without one, it is not known beforehand whether a diagram can be had, as
//! for a fault tree, or only the SAT solver will do, as for a circuit with unknown wires. So the two take turns.

use std::rc::Rc;
use std::sync::Arc;

use abduce_budget::policy::explaining;
use abduce_budget::{Budget, Limit, Work};

use super::cheapest;
use super::cofactors::Cofactors;
use super::inputs::{Demand, Prime, Variable, cost_of};
use super::primes::Primes;
use super::search::PrimeSearch;
use crate::cost::Cost;
use crate::diagrams::compile::{Diagram, PrimeModule, Race};
use crate::diagrams::{Diagrams, Effort, Solved};

/// What listers may use.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub diagrams: &'a Diagrams<'a>,
    /// Whether to go on with the SAT solver where a diagram gives only implicants that may not be the cheapest.
    pub insists: bool,
}

pub enum Listing<'a> {
    All(&'a Primes),
    /// No implicant that is missing costs less than `rest`. Without that, none is missing.
    Some {
        found: &'a [Prime],
        rest: Option<Cost>,
    },
}

pub struct Lister<'a> {
    module: &'a Arc<PrimeModule>,
    negated: bool,
    variables: Rc<[Variable]>,
    way: Way<'a>,
    found: Vec<Prime>,
    rest: Option<Cost>,
    /// Once it has met a limit it does not go on.
    pub limit: Option<Limit>,
}

enum Way<'a> {
    Done(Primes),
    /// With whether the set of all implicants is still worth a try.
    Diagram(Arc<Diagram>, bool),
    /// With the race, unless that is lost. Both start when they get their first turn.
    Search(Option<Box<PrimeSearch<'a>>>, Option<Option<Race>>),
}

impl<'a> Lister<'a> {
    pub fn new(
        module: &'a Arc<PrimeModule>,
        negated: bool,
        variables: Rc<[Variable]>,
        solved: &Solved,
        means: Means,
    ) -> Lister<'a> {
        let way = match solved {
            Solved::Exactly(diagram) => Way::Diagram(Arc::clone(diagram), true),
            Solved::Roughly(_) => Way::Search(None, (means.diagrams.effort != Effort::Never).then_some(None)),
        };
        Lister {
            module,
            negated,
            variables,
            way,
            found: Vec::new(),
            rest: Some(Cost::default()),
            limit: None,
        }
    }

    pub fn listing(&self) -> Listing<'_> {
        match &self.way {
            Way::Done(primes) => Listing::All(primes),
            Way::Search(Some(search), _) => Listing::Some { found: &search.found, rest: search.rest() },
            _ => Listing::Some { found: &self.found, rest: self.rest },
        }
    }

    pub fn extend(&mut self, demand: Demand, means: Means, budget: &Budget) {
        let last_resort = budget.work_left().min(explaining::LAST_RESORT);
        while self.limit.is_none() && !self.has_met(demand) {
            self.limit = match self.way {
                Way::Diagram(..) => self.read_diagram(demand, means, budget),
                _ => self.take_turns(demand, means, budget),
            }
            .err();
        }
        if let Way::Search(Some(search), _) = &mut self.way
            && search.found.is_empty()
            && self.limit.is_some()
        {
            search.find_any(&budget.apart(last_resort).with_grace());
        }
    }

    fn has_met(&self, demand: Demand) -> bool {
        let Listing::Some { found, rest: Some(rest) } = self.listing() else { return true };
        let is_proven = |prime: &&Prime| cost_of(prime, &self.variables) <= rest;
        rest > demand.ceiling || found.iter().filter(is_proven).count() >= demand.sets
    }

    fn read_diagram(&mut self, demand: Demand, means: Means, budget: &Budget) -> Result<(), Limit> {
        let Way::Diagram(diagram, may_have_all) = &mut self.way else { return Ok(()) };
        let cofactors = || Cofactors::new(diagram, self.module, &self.variables);
        let root = diagram.root.negated_if(self.negated);
        let wants_many = demand.sets > explaining::FEW || demand.ties || demand.max_size.is_some();
        let mut stopped = None;
        if wants_many && std::mem::take(may_have_all) {
            match Primes::of(cofactors(), root, budget) {
                Ok(Some(primes)) => {
                    self.way = Way::Done(primes);
                    return Ok(());
                }
                outcome => stopped = outcome.err(),
            }
        }
        // Each implicant makes the search for the next slower, so their number grows in steps.
        let count = demand.sets.min(explaining::FEW.max(4 * self.found.len()));
        let own = if count <= explaining::FEW {
            budget.apart(Work::UNLIMITED).with_grace()
        } else {
            budget.clone()
        };
        let listed = cheapest::primes(cofactors(), root, count, &own);
        if listed.primes.len() >= self.found.len() {
            let last_proven = listed.primes[..listed.proven].last();
            let rest = last_proven.map_or(Cost::default(), |last| cost_of(last, &self.variables));
            self.rest = (listed.primes.len() == count || listed.limit.is_some()).then_some(rest);
            self.found = listed.primes;
        }
        match stopped.filter(|_| self.rest.is_some()).or(listed.limit) {
            Some(Limit::Search) if means.insists && budget.check_effort().is_ok() => {
                self.way = Way::Search(None, None)
            }
            Some(limit) => return Err(limit),
            None => {}
        }
        Ok(())
    }

    /// One turn of the solver, and if that does not meet the demand, one round of the race.
    fn take_turns(&mut self, demand: Demand, means: Means, budget: &Budget) -> Result<(), Limit> {
        let Way::Search(search, racing) = &mut self.way else { return Ok(()) };
        let race =
            racing.as_mut().map(|race| race.get_or_insert_with(|| means.diagrams.race(self.module, budget)));
        let factor = match demand.sets {
            _ if self.module.has_hypotheses() => explaining::SOLVER_FACTOR_WITH_HYPOTHESES,
            sets if sets > explaining::FEW => explaining::SOLVER_FACTOR_FOR_LONG_LISTS,
            _ => explaining::SOLVER_FACTOR,
        };
        let turn = race
            .as_ref()
            .and_then(|race| race.next_work())
            .map_or(Work::UNLIMITED, |work| work.scaled(factor));
        let search = search.get_or_insert_with(|| {
            let (variables, known) = (Rc::clone(&self.variables), std::mem::take(&mut self.found));
            Box::new(PrimeSearch::new(self.module, self.negated, variables, demand.max_size, known, budget))
        });
        if search.extend(demand, &budget.within(turn)).is_ok() {
            return Ok(());
        }
        budget.check_effort()?;
        let Some(race) = race else { return Err(Limit::Memory) };

        match race.run_round(&budget.portion(explaining::RACE_SHARE), None, &mut || Ok(())) {
            Ok(Some(diagram)) => {
                self.way =
                    Way::Diagram(means.diagrams.keep(self.module, diagram, [race.needed, Work::NONE]), true)
            }
            Ok(None) => {}
            Err(_) => *racing = None,
        }
        Ok(())
    }
}
