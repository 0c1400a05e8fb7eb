//! What a hypothesis or a choice is sure to cost.
//!
//! A constraint *prices* an abducible if its body has one hypothesis of that abducible, and all else is a test on the
//! data. Under `0.9 :: a(X), bad(X) -> false.`, to assume `a(c)` costs −ln 0.1 if `bad(c)` is a fact. No two
//! hypotheses share an instance of such a constraint, so their prices add up. A price is *flat* if every hypothesis
//! of the abducible pays it, as under `0.9 :: a(_) -> false.`

use abduce_budget::Limit;
use abduce_compiler::IdVec;
use abduce_compiler::normal::{ChoiceSource, Literal, Rule};
use abduce_compiler::plan::{Action, Plan, Route, Stance, Step};
use abduce_compiler::program::{Atom, PredicateId};
use abduce_compiler::term::{Bindings, Renaming, Term, Terms};
use abduce_count::weight::Weight;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Cost;
use super::data::{Outcome, Source, is_test, test};
use crate::lineage::Chances;

pub struct Prices<'a> {
    pub plan: &'a Plan,
    chances: &'a Chances,
    /// For each abducible, what every one of its hypotheses costs.
    pub flat: IdVec<PredicateId, Cost>,
    /// For each abducible, the constraints that add to that for some hypotheses.
    conditional: IdVec<PredicateId, Vec<(&'a Route, &'a Atom)>>,
    /// Whether the prices cover everything: the search ignores no constraint and no negation, so each of its proofs
    /// shows an explanation.
    pub are_all: bool,
}

/// A cache of the prices that depend on a hypothesis's names.
pub type Quotes = FxHashMap<(PredicateId, Terms), Cost>;

impl<'a> Prices<'a> {
    pub fn new(plan: &'a Plan, chances: &'a Chances) -> Prices<'a> {
        let predicates = &plan.rules.predicates;
        let (flat, conditional) = (predicates.map(|_| 0.0), predicates.map(|_| Vec::new()));
        let mut prices = Prices {
            plan,
            chances,
            flat,
            conditional,
            are_all: !plan.has_universals && plan.numbers.is_none(),
        };
        let routes: Vec<&Route> =
            plan.procedures[plan.broken].routes.iter().map(|&id| &plan.routes[id]).collect();
        for alternatives in routes.chunk_by(|a, b| plan.rule(a).statement == plan.rule(b).statement) {
            for &route in alternatives.iter().filter(|route| !plan.is_demand(route)) {
                // The alternatives of one probabilistic body share their instances, so their prices would not add up.
                prices.add(route, alternatives.len() == 1 || plan.rule(route).choice.is_none());
            }
        }
        let is_plain = |route: &Route| {
            let rule = plan.rule(route);
            !rule.body.iter().any(Literal::is_negation)
                && rule.choice.as_ref().is_none_or(|choice| choice.probabilities.len() == 1)
        };
        let is_wanted = |route: &&Route| {
            plan.procedures[route.procedure].stance == Stance::Assume && route.procedure != plan.agenda
        };
        prices.are_all &= plan.routes.values().filter(is_wanted).all(is_plain);
        // A proof pays once for two uses of a clause that unify. If only a constraint offers the name that makes them
        // one, the proof as it is proposed shows an explanation that pays twice.
        let has_instances =
            |route: &Route| plan.rule(route).choice.is_some() && !plan.rule(route).variables.is_empty();
        let offers_names = prices.conditional.values().any(|constraints| !constraints.is_empty());
        prices.are_all &= !(offers_names && plan.routes.values().filter(is_wanted).any(has_instances));
        prices
    }

    fn add(&mut self, route: &'a Route, has_own_instances: bool) {
        let (plan, rule) = (self.plan, self.plan.rule(route));
        let mut uncertain = plan.literals(route).filter(|(step, _)| !is_test(plan, step));
        let (Some((Step { action: Action::Match(_), .. }, Literal::Holds(atom))), None) =
            (uncertain.next(), uncertain.next())
        else {
            return self.are_all = false;
        };
        // A repeated variable would put a price on an equality between strangers, which the search makes freely.
        let mut seen = FxHashSet::default();
        if !has_own_instances || !atom.variables().all(|var| seen.insert(var)) {
            return self.are_all = false;
        }
        self.are_all &= !rule.body.iter().any(Literal::is_negation);
        let takes_any = rule.body.len() == 1 && atom.arguments.iter().all(|term| term.as_var().is_some());
        match self.of_violation(rule, Bindings::unbound(rule.variables.len()).values()).filter(|_| takes_any)
        {
            Some(cost) => self.flat[atom.predicate] += cost,
            None => self.conditional[atom.predicate].push((route, atom)),
        }
    }

    pub fn is_flat(&self, abducible: PredicateId) -> bool {
        self.conditional[abducible].is_empty()
    }

    /// What a hypothesis costs whatever its variables come to be.
    pub fn of_hypothesis(
        &self,
        abducible: PredicateId,
        arguments: &[Term],
        quotes: &mut Quotes,
        source: &mut dyn Source,
    ) -> Result<Cost, Limit> {
        let mut renaming = Renaming::default();
        let key = (abducible, arguments.iter().map(|term| renaming.strangers(term)).collect::<Terms>());
        if let Some(&cost) = quotes.get(&key) {
            return Ok(cost);
        }
        let mut cost = self.flat[abducible];
        for &(route, atom) in &self.conditional[abducible] {
            let rule = self.plan.rule(route);
            let mut bindings = Bindings::unbound(rule.variables.len());
            let mut matches =
                Vec::from_iter(bindings.unify_all(&atom.arguments, &key.1, false).then_some(bindings));
            for step @ (_, literal) in self.plan.literals(route).filter(|(step, _)| is_test(self.plan, step))
            {
                for bindings in std::mem::take(&mut matches) {
                    if !bindings.resolve_all(literal.arguments()).iter().any(Term::has_strangers)
                        && let Outcome::Holds(found) | Outcome::HoldsAtLeast(found) =
                            test(source, step, literal.arguments(), &bindings)?
                    {
                        matches.extend(found);
                    }
                }
            }
            let values =
                |bindings: &Bindings| bindings.resolve_all(&bindings.values()[..rule.variables.len()]);
            let mut instances: Vec<Terms> = matches.iter().map(values).collect();
            instances.sort();
            instances.dedup();
            cost += instances.iter().filter_map(|values| self.of_violation(rule, values)).sum::<Cost>();
        }
        quotes.insert(key, cost);
        Ok(cost)
    }

    /// What it costs to violate an instance of a constraint, if its probability is known.
    pub fn of_violation(&self, rule: &Rule, values: &[Term]) -> Option<Cost> {
        match rule.choice {
            Some(_) => Some(cost(self.chances.try_outcomes(rule, values)?[1])),
            None => Some(Cost::INFINITY),
        }
    }

    /// What it costs to use an instance of a clause. An explanation may leave open which of several heads is chosen,
    /// so a clause with several heads is free.
    pub fn of_clause(&self, rule: &Rule, values: &[Term]) -> Cost {
        let is_single = rule.choice.as_ref().is_some_and(|choice| {
            matches!(choice.source, ChoiceSource::Clause(_)) && choice.probabilities.len() == 1
        });
        is_single
            .then(|| self.chances.try_outcomes(rule, values))
            .flatten()
            .map_or(0.0, |outcomes| cost(outcomes[0]))
    }
}

fn cost(probability: Weight) -> Cost {
    if probability.is_zero() { Cost::INFINITY } else { -probability.log10() * std::f64::consts::LN_10 }
}
