//! An upper bound on a goal's probability, from the top few levels of its proofs alone.
//!
//! The proofs that the search finds give only a lower bound, and the others are too many to add up. Nor can the rules
//! be evaluated as if all their literals were independent. If `a` can be assumed with probability 0.1, then
//! `g :- p, q.` with `p :- a.` and `q :- a.` has 0.1, where the product would give 0.01.
//!
//! **The invariant:** each atom, which may have variables, gets an [`Event`]. This stands for a set of worlds such
//! that
//!
//! - the set has every world in which some instance of the atom can hold;
//! - the set is *increasing*: to relax further instances never takes a world out of it;
//! - it depends only on the constraint instances that price the hypotheses in its `support`;
//! - its probability is at most the event's `probability`.
//!
//! Each way to build an event keeps the invariant:
//!
//! 1. **Whatever is not looked at** gets the set of all worlds. That goes for tests, negations, the choices of
//!    clauses, and the calls beyond [`DEPTH`] or [`MOST_RULES`].
//! 2. **A hypothesis** can be assumed only where the instances behind its flat price are all relaxed. Up to a
//!    renaming of strangers, an atom with k variables has at most (names + k)^k ground forms. Each form has instances
//!    of its own, so the forms are independent, and the event is that at least one is paid for.
//! 3. **A call** gets the union over its rules. Increasing sets of independent choices are positively correlated
//!    (Harris's inequality), and so are their complements. So all rules fail with a probability of at least ∏(1 −
//!    pᵢ), and 1 − ∏(1 − pᵢ) bounds the union from above.
//! 4. **A body** gets an intersection, for which positive correlation points the wrong way. So [`Event::all`] keeps
//!    only literals whose supports cannot have a hypothesis in common, the least likely first. Those are independent,
//!    and their product is a bound. To leave a literal out only makes the set larger.
//!
//! The goal holds only where the hard demands do too, so the roots are combined like a body. Evidence would divide
//! the probability by an unknown amount, so the bound is not used under evidence.

use abduce_compiler::builtin::Builtin;
use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Plan, ProcedureId, Route, Step};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Bindings, Term, Terms};
use rustc_hash::FxHashSet;

use super::prices::Prices;
use super::proof::{Task, Work};
use super::roots::Roots;
use crate::ground::{Fact, numbered};

/// How many levels of calls are unfolded.
const DEPTH: u32 = 4;
/// How many rules are unfolded for one goal, and how many of its roots are looked at.
const MOST_RULES: usize = 5000;
const MOST_ROOTS: usize = 256;
/// The bound is multiplied by this, to cover the rounding errors of all steps.
const MARGIN: f64 = 1.0 + 1e-9;

struct Event {
    probability: f64,
    /// The hypotheses that the event depends on. A variable in them stands for any value.
    support: Vec<(PredicateId, Terms)>,
}

pub struct Relaxation<'a> {
    prices: &'a Prices<'a>,
    names: f64,
    rules_left: usize,
}

/// How many names an unknown could take at most.
fn names<'a>(plan: &Plan, facts: impl Iterator<Item = &'a Fact>) -> f64 {
    let rules = || plan.rules.rules.values();
    let written =
        || rules().flat_map(|rule| rule.body.iter().flat_map(Literal::arguments).chain(&rule.head.arguments));
    let computes = |literal: &Literal| matches!(literal, Literal::Builtin(call) if !matches!(call.builtin, Builtin::Equal | Builtin::Unequal));
    if written().any(|term| !term.is_named() && term.as_var().is_none())
        || rules().flat_map(|rule| &rule.body).any(computes)
    {
        return f64::INFINITY;
    }
    let mut names: FxHashSet<u128> = written().filter(|term| term.is_named()).map(Term::identity).collect();
    names.extend(facts.flat_map(|fact| fact.values.iter().map(Term::identity)));
    names.len() as f64
}

impl Event {
    const CERTAIN: Event = Event { probability: 1.0, support: Vec::new() };

    fn all(mut events: Vec<Event>) -> Event {
        events.sort_by(|a, b| a.probability.total_cmp(&b.probability));
        let mut all = Event::CERTAIN;
        for event in events.into_iter().filter(|event| event.probability < 1.0) {
            if !event.overlaps(&all) {
                all.probability = (all.probability * event.probability).max(f64::MIN_POSITIVE);
                all.support.extend(event.support);
            }
        }
        all
    }

    fn overlaps(&self, other: &Event) -> bool {
        let clash = |(a, b): (&Term, &Term)| a.is_named() && b.is_named() && a != b;
        let may_be_same = |a: &(PredicateId, Terms), b: &(PredicateId, Terms)| {
            a.0 == b.0 && !a.1.iter().zip(&b.1).any(clash)
        };
        self.support.iter().any(|a| other.support.iter().any(|b| may_be_same(a, b)))
    }
}

impl<'a> Relaxation<'a> {
    pub fn new<'b>(prices: &'a Prices, facts: impl Iterator<Item = &'b Fact>) -> Relaxation<'a> {
        Relaxation { prices, names: names(prices.plan, facts), rules_left: 0 }
    }

    /// An upper bound on the probability that the goal and the first few hard demands hold together.
    pub fn upper_bound(&mut self, roots: &Roots) -> f64 {
        self.rules_left = MOST_RULES;
        let event = |root: &Task| match (root.work, root.predicate) {
            (Work::Call(procedure), _) => self.call(procedure, &root.arguments, DEPTH),
            (_, Some(abducible)) => self.hypothesis(abducible, root.arguments.clone()),
            (_, None) => Event::CERTAIN,
        };
        let events = roots.tasks.iter().filter(|root| root.waiver.is_infinite()).take(MOST_ROOTS).map(event);
        (Event::all(events.collect()).probability * MARGIN).min(1.0)
    }

    fn call(&mut self, procedure: ProcedureId, arguments: &[Term], depth: u32) -> Event {
        let (plan, mut none, mut support) = (self.prices.plan, 0.0, Vec::new());
        for &route in &plan.procedures[procedure].routes {
            if depth == 0 || self.rules_left == 0 {
                return Event::CERTAIN;
            }
            self.rules_left -= 1;
            let Some(event) = self.rule(&plan.routes[route], arguments, depth) else { continue };
            if event.probability >= 1.0 {
                return Event::CERTAIN;
            }
            none += (-event.probability).ln_1p();
            support.extend(event.support);
        }
        Event { probability: -none.exp_m1(), support }
    }

    fn rule(&mut self, route: &Route, arguments: &[Term], depth: u32) -> Option<Event> {
        let (plan, rule) = (self.prices.plan, self.prices.plan.rule(route));
        let mut bindings = Bindings::unbound(rule.variables.len());
        let arguments = bindings.import(arguments);
        bindings.unify_all(&rule.head.arguments, &arguments, false).then_some(())?;
        let event = |(step, literal): (&Step, &Literal)| {
            let arguments = numbered(bindings.resolve_all(literal.arguments()));
            match (step.action, literal) {
                (Action::Call { ground: Some(procedure), .. }, _) => {
                    self.call(procedure, &arguments, depth - 1)
                }
                (Action::Assume, Literal::Holds(atom)) => self.hypothesis(atom.predicate, arguments),
                _ => Event::CERTAIN,
            }
        };
        Some(Event::all(plan.literals(route).map(event).collect()))
    }

    /// Up to renaming, each of the atom's k unknowns is a name or one of k strangers.
    fn hypothesis(&self, abducible: PredicateId, arguments: Terms) -> Event {
        let unknowns = arguments.iter().flat_map(Term::variables).collect::<FxHashSet<_>>().len() as f64;
        let (instances, each) =
            ((self.names + unknowns).powf(unknowns), (-self.prices.flat[abducible]).exp());
        let probability = -(instances * (-each.max(f64::MIN_POSITIVE)).ln_1p()).exp_m1();
        Event { probability, support: vec![(abducible, arguments)] }
    }
}
