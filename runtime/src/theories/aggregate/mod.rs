//! Aggregates: from the elements that could hold, to the facts of an [automaton](abduce_compiler::program::Automaton).
//!
//! Where facts alone settle the elements, the automaton is just one result, which is kept up as elements come and go.
//! Otherwise it reads the elements one by one. Its states are the [`running`] values or, for a comparison, the nodes
//! of the smallest diagram of the [`threshold`]. Each state becomes an atom of the lineage.

mod kinship;
mod running;
mod stencil;
mod threshold;

use std::collections::{BTreeMap, BTreeSet};

use abduce_budget::{Budget, Limit};
use abduce_compiler::builtin::evaluate;
use abduce_compiler::builtin::linear::{Linear, Rational};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::{Aggregate, AggregateId, Function, PredicateId};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{Code, Diagnostic};
use rustc_hash::{FxHashMap, FxHashSet};

use self::running::Running;
use self::stencil::Stencils;
use self::threshold::Threshold;
use crate::ground::{Element, Fact, Gathered};

/// An automaton with more would take gigabytes to ground.
const MOST_EDGES: usize = 1 << 21;

type Key = (AggregateId, Terms);

#[derive(Default)]
pub struct Tallies {
    groups: FxHashMap<Key, Group>,
    /// The groups whose facts may be out of date.
    touched: BTreeMap<AggregateId, BTreeSet<Terms>>,
    faults: FxHashMap<Key, Diagnostic>,
    pub stencils: Stencils,
}

#[derive(Default)]
struct Group {
    /// How often the aggregate is asked for with this key.
    askers: i64,
    /// Each element with the number of times that it is derived.
    elements: BTreeMap<Element, i64>,
    /// The count and the sum of all the elements.
    total: Running,
    published: FxHashSet<Fact>,
    /// The hub of the [stand-in](stencil), if one is published.
    hub: Option<State>,
}

/// State 0 holds in every world.
type State = i64;

#[derive(Default)]
struct Automaton {
    results: Vec<(Term, State)>,
    edges: Vec<Edge>,
}

struct Edge {
    to: State,
    from: State,
    /// An element by its position, and whether it must hold.
    condition: Option<(usize, bool)>,
}

enum Failure {
    TooManyStates,
    TooManyDigits,
    Limit(Limit),
}

impl Tallies {
    pub fn count(&mut self, Gathered { aggregate, key, element }: &Gathered, change: i32) {
        let group = self.groups.entry((*aggregate, key.clone())).or_default();
        self.touched.entry(*aggregate).or_default().insert(key.clone());
        let Some(element) = element else { return group.askers += i64::from(change) };
        let listings = group.elements.entry(element.clone()).or_default();
        let was_listed = *listings > 0;
        *listings += i64::from(change);
        if was_listed != (*listings > 0) {
            group.total.add(&element.value, if was_listed { -1 } else { 1 });
        }
        if *listings == 0 {
            group.elements.remove(element);
        }
    }

    pub fn faults(&self) -> impl Iterator<Item = &Diagnostic> {
        self.faults.values()
    }

    pub fn lowest_stratum(&self, plan: &Plan) -> Option<u32> {
        self.touched.keys().map(|&id| stratum(plan, id)).min()
    }

    /// Brings the groups of the lowest stratum up to date, and returns the facts that come (`true`) and go.
    pub fn next_changes(&mut self, plan: &Plan, budget: &Budget) -> Result<Vec<(Fact, bool)>, Limit> {
        let (lowest, mut changes) = (self.lowest_stratum(plan), Vec::new());
        let due = self.touched.extract_if(.., |&id, _| Some(stratum(plan, id)) == lowest);
        for key in due.flat_map(|(id, keys)| keys.into_iter().map(move |key| (id, key))) {
            let (aggregate, Some(group)) = (&plan.program.aggregates[key.0], self.groups.get_mut(&key))
            else {
                continue;
            };
            self.faults.remove(&key);
            group.hub.take().into_iter().for_each(|hub| self.stencils.retire(hub));
            let built = (group.askers > 0)
                .then(|| group.facts((plan, aggregate), &key.1, &mut self.stencils, budget));
            let facts = match built.transpose() {
                Ok(facts) => facts.unwrap_or_default(),
                Err(Failure::Limit(limit)) => return Err(limit),
                Err(failure) => {
                    self.faults.insert(key.clone(), failure.explain(aggregate, group.elements.len()));
                    FxHashSet::default()
                }
            };
            changes.extend(group.published.difference(&facts).map(|fact| (fact.clone(), false)));
            changes.extend(facts.difference(&group.published).map(|fact| (fact.clone(), true)));
            group.published = facts;
            if group.askers == 0 && group.elements.is_empty() {
                self.groups.remove(&key);
            }
        }
        Ok(changes)
    }
}

impl Group {
    fn facts(
        &mut self,
        (plan, aggregate): (&Plan, &Aggregate),
        key: &[Term],
        stencils: &mut Stencils,
        budget: &Budget,
    ) -> Result<FxHashSet<Fact>, Failure> {
        let comparison =
            || (exactly(&key[aggregate.group]), key[aggregate.group + 1].as_symbol() == Some(">"));
        if plan.is_deterministic(aggregate.element) {
            let result = match aggregate.is_threshold.then(comparison) {
                Some((bound, is_strict)) => (self.total.sum > bound || !is_strict && self.total.sum == bound)
                    .then(|| Term::symbol("true")),
                None if aggregate.needs_items && self.elements.is_empty() => None,
                None => self.certain_result(aggregate.function)?,
            };
            let results = Vec::from_iter(result.map(|result| (result, 0)));
            return Ok(Automaton { results, edges: Vec::new() }.facts(&[], aggregate, key));
        }
        let elements = Vec::from_iter(self.elements.keys());
        let values = elements.iter().map(|element| &element.value);
        let Some((bound, is_strict)) = aggregate.is_threshold.then(comparison) else {
            let automaton = running::automaton(aggregate, &Vec::from_iter(values), budget)?;
            return Ok(automaton.facts(&elements, aggregate, key));
        };
        let threshold = Threshold { values: values.map(exactly).collect(), bound, is_strict };
        let automaton = threshold.automaton(budget)?;
        // Naming and the depth limit have to see each call.
        if automaton.edges.is_empty() || !plan.is_finite() {
            return Ok(automaton.facts(&elements, aggregate, key));
        }
        let (stand_in, hub) = stencils.stand_in((threshold, automaton), &elements, (plan, aggregate));
        self.hub = Some(hub);
        Ok(stand_in.facts(&elements, aggregate, key))
    }

    fn certain_result(&self, function: Function) -> Result<Option<Term>, Failure> {
        let mut values = self.elements.keys().map(|element| &element.value);
        match function {
            Function::Min => Ok(values.next().cloned()),
            Function::Max => Ok(values.next_back().cloned()),
            Function::Bag | Function::Set => values
                .rev()
                .fold(Running::default(), |list, value| list.with(function, value))
                .result(function),
            _ => self.total.result(function),
        }
    }
}

impl Automaton {
    fn facts(&self, elements: &[&Element], aggregate: &Aggregate, key: &[Term]) -> FxHashSet<Fact> {
        let (inputs, state) = (aggregate.automaton, Term::int);
        let fact = |input: PredicateId, ends: [Term; 2], locals: &[Term]| {
            Fact::new(input, key.iter().cloned().chain(ends).chain(locals.iter().cloned()).collect())
        };
        let edge = |&Edge { to, from, condition }: &Edge| match condition {
            Some((position, holds)) => fact(
                if holds { inputs.with } else { inputs.without },
                [to, from].map(state),
                &elements[position].locals,
            ),
            None => fact(inputs.always, [to, from].map(state), &[]),
        };
        let results =
            self.results.iter().map(|(value, end)| fact(inputs.results, [value.clone(), state(*end)], &[]));
        results.chain(self.edges.iter().map(edge)).collect()
    }

    /// Fails once it is too large, or the budget is spent.
    fn add(&mut self, edge: Edge, budget: &Budget) -> Result<(), Failure> {
        self.edges.push(edge);
        match self.edges.len() {
            count if count > MOST_EDGES => Err(Failure::TooManyStates),
            count if count.is_multiple_of(1 << 10) => budget.check().map_err(Failure::Limit),
            _ => Ok(()),
        }
    }
}

impl Failure {
    fn explain(&self, aggregate: &Aggregate, elements: usize) -> Diagnostic {
        match self {
            Failure::TooManyDigits => {
                Diagnostic::new(Code::Arithmetic, aggregate.span, "this sum has too many digits")
                    .help("round what it adds, or take a larger unit")
            }
            _ => Diagnostic::new(
                Code::Limit,
                aggregate.span,
                format!("this aggregate can take too many values, from {elements} uncertain solutions"),
            )
            .help("only compare a count or a sum, in place of reading it or a list, and round what it adds"),
        }
    }
}

fn stratum(plan: &Plan, id: AggregateId) -> u32 {
    plan.traits[plan.program.aggregates[id].predicate].stratum
}

/// A number as the decimal that it is written as, so that a sum does not depend on its order. Anything else is 0.
fn exactly(term: &Term) -> Rational {
    let number = term.as_int().map(Rational::from);
    number.or_else(|| Some(Linear::of(&evaluate(term).ok()?.to_term()).ok()?.constant)).unwrap_or_default()
}
