//! Making strangers, and naming them.
//!
//! A stranger is a skolem term: it carries its [`Origin`], the instance of a statement that introduced it.
//! To name a stranger is to make another instance from that origin, which needs no join.
//!
//! A unifier can touch the strangers of several origins, but each origin makes its instances apart from the others.
//! So a unifier is applied in steps. The instances of each step lead to the same match again, with less left to do:
//!
//! 1. Each origin takes what the unifier says of that origin alone: names, and equalities among its own values.
//! 2. If that changes no origin, the unifier only makes strangers of different origins equal. The later origins then
//!    take over the stranger of the earliest.
//!
//! Of the origins that a step would change, only those of the earliest generation are changed. Later generations come
//! from calls with those strangers, and are made anew from the new instances.
//!
//! An origin holds only names, the strangers of its call, and strangers of earlier origins. So each
//! generation has finitely many, given finitely many names.

use std::sync::Arc;

use abduce_budget::policy::prices;
use abduce_compiler::normal::{Literal, Role};
use abduce_compiler::plan::{Plan, Route, RouteId, Stance};
use abduce_compiler::term::{Domain, Fingerprint, Origin, Rank, Renaming, Term, Terms, Var};
use abduce_compiler::{Code, Diagnostic, Id};

use super::call::{Call, numbered};
use super::frame::{Frame, Namings};
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::record::{Instance, Item};

impl Machine {
    /// Makes the instances that have a stranger for each variable that the data left unbound.
    pub fn skolemize(&self, frame: &Frame, out: &mut Effects) {
        if let Some(fault) = self.floundering(frame) {
            return out.report(fault);
        }
        let (route, call) = (self.route(frame), frame.call.as_ref().expect("an open plan has no tuples"));
        let skolem = self.plan.skolem(route);
        let pattern =
            numbered(skolem.variables.iter().map(|&var| frame.bindings.resolve(&Term::var(var))).collect());
        let rank = rank(&self.plan, route, &call.arguments);
        let beyond = rank.generation.saturating_sub(self.depth.strangers.saturating_add(1));
        if beyond > 0 && pattern.iter().any(Term::has_variables) {
            self.cut(frame, out);
            if beyond > 1 || !self.has_scouts() || self.procedure(frame).stance == Stance::Match {
                return;
            }
        }
        self.instantiate(&Origin::new(rank, call.space, call.arguments.clone(), pattern), &mut out.items);
    }

    /// Whether there are *scouts*: strangers of the first generation beyond the depth limit, which are made only to
    /// be factored with hypotheses within the limit. In a planning problem, an action that the plan has already can
    /// then meet a precondition, without raising the limit to make room for a new action that would.
    fn has_scouts(&self) -> bool {
        self.plan.numbers.is_some() && !self.depth.is_guided
    }

    /// Whether some of the values have a scout in them. Such values are in no row, and no constraint sees them.
    pub fn is_scouting(&self, values: &[Term]) -> bool {
        let is_beyond =
            |origin: &Arc<Origin>| origin.rank.generation > self.depth.strangers.saturating_add(1);
        self.has_scouts() && values.iter().flat_map(Term::strangers).filter_map(Term::origin).any(is_beyond)
    }

    /// The further origins that a unifier gives.
    pub fn apply_unifier(&self, namings: &Namings) -> Vec<Arc<Origin>> {
        let mut strangers: Vec<&Term> =
            namings.iter().flat_map(|(stranger, value)| value.strangers().chain([stranger])).collect();
        strangers.sort();
        let mut origins: Vec<&Arc<Origin>> =
            strangers.iter().filter_map(|stranger| stranger.origin()).collect();
        origins.dedup();
        self.count_steps(
            origins.iter().map(|origin| origin.pattern.len() * prices::STEPS_FOR_A_STRANGER).sum(),
        );

        let named = origins.iter().map(|&origin| (origin, alone(origin, namings)));
        let mut changed: Vec<_> = named.filter(|(origin, pattern)| *pattern != alone(origin, &[])).collect();
        if changed.is_empty() {
            let merged = origins.iter().map(|&origin| (origin, merged(origin, namings, &strangers)));
            changed.extend(merged.filter(|(origin, pattern)| *pattern != origin.pattern));
        }
        let first = changed.first().map(|(origin, _)| origin.rank.generation);
        changed.retain(|(origin, _)| Some(origin.rank.generation) == first);
        let with = |(origin, pattern): (&Arc<Origin>, Terms)| {
            Origin::new(origin.rank, origin.space, origin.arguments.clone(), pattern)
        };
        changed.into_iter().map(with).collect()
    }

    /// Whether the stranger stands for everyone, as an unknown of a rule that is wanted false does.
    pub fn is_universal(&self, stranger: &Term) -> bool {
        stranger.origin().is_some_and(|origin| {
            self.plan.procedures[self.plan.skolems[origin.rank.function].procedure].stance == Stance::Match
        })
    }

    /// One instance for each alternative of the origin's statement.
    pub fn instantiate(&self, origin: &Arc<Origin>, items: &mut Vec<Item>) {
        let routes = &self.plan.skolems[origin.rank.function].routes;
        items.extend(routes.iter().map(|&route| self.instance(origin, route, false)));
    }

    pub fn instance(&self, origin: &Arc<Origin>, route: RouteId, is_proposed: bool) -> Item {
        let procedure = self.plan.routes[route].procedure;
        let emits = !self.plan.procedures[procedure].deterministic;
        let call =
            Call { procedure, emits, space: origin.space, arguments: origin.arguments.clone() }.keyed();
        let instance = Instance { call, route, values: values(origin), origin: origin.key(), is_proposed };
        Item::Instance(Keyed::hashed(Domain::Instance, instance))
    }

    /// The error for an unbound variable that would have to range over every individual. No stranger can do that in a
    /// probabilistic constraint, where each individual has an instance, or in an atom that is wanted false and rests
    /// on hypotheses.
    fn floundering(&self, frame: &Frame) -> Option<Diagnostic> {
        let rule = self.rule(frame);
        let is_open = |&var: &Var| frame.bindings.resolve(&Term::var(var)).has_variables();
        let abducts =
            |literal: &&Literal| literal.atom().is_some_and(|atom| self.plan.traits[atom.predicate].abducts);
        let var = match rule.role {
            Role::Constraint(_) if rule.choice.is_some() => rule.used.iter().copied().find(is_open),
            _ if self.procedure(frame).stance == Stance::Match => {
                rule.body.iter().filter(abducts).flat_map(Literal::variables).find(is_open)
            }
            _ => None,
        }?;
        let name = rule.variables.name(var);
        let fault = Diagnostic::new(
            Code::Unbound,
            rule.variables.span(var),
            format!("`{name}` would range over everything here"),
        );
        Some(fault.help(format!("add a literal to the body that lists the values of `{name}`")))
    }
}

/// The rank of the origins of a route's statement, for a call with these arguments.
pub fn rank(plan: &Plan, route: &Route, arguments: &Terms) -> Rank {
    let given = arguments.iter().flat_map(Term::strangers).filter_map(Term::origin);
    let named = arguments.iter().filter(|term| term.is_named());
    Rank {
        generation: 1 + given.map(|origin| origin.rank.generation).max().unwrap_or(0),
        precedence: match plan.rule(route).role {
            // The goal's strangers come first, so that others take them over and its answers stay as they are.
            Role::Goal(_) => i64::MIN,
            _ => named.map(Rank::precedence_of).fold(plan.skolem(route).precedence, i64::wrapping_add),
        },
        atom: Fingerprint::of(Domain::Atom, arguments).short(),
        function: route.skolem.expect("an open plan has them"),
    }
}

/// The origin's pattern with its strangers in place.
pub fn values(origin: &Arc<Origin>) -> Terms {
    let mut stranger =
        |leaf: &Term| leaf.as_var().map_or_else(|| leaf.clone(), |var| Term::skolem(origin, var));
    origin.pattern.iter().map(|term| term.substitute(&mut stranger)).collect()
}

fn value<'a>(stranger: &'a Term, namings: &'a [(Term, Term)]) -> &'a Term {
    namings.iter().find(|(other, _)| other == stranger).map_or(stranger, |(_, value)| value)
}

/// Step 1: the origin's pattern under the unifier. Each stranger that is not among the call's arguments becomes an
/// unknown of the origin.
fn alone(origin: &Arc<Origin>, namings: &[(Term, Term)]) -> Terms {
    let (given, mut renaming) = (|| origin.arguments.iter().flat_map(Term::strangers), Renaming::default());
    let mut keep_or_forget = |leaf: &Term| match given().find(|&stranger| value(stranger, namings) == leaf) {
        Some(stranger) => stranger.clone(),
        None => renaming.replace(leaf, |count| Term::var(Var::new(count))),
    };
    let mut rename = |stranger: &Term| match given().any(|other| other == stranger) {
        true => stranger.clone(),
        false => value(stranger, namings).substitute(&mut keep_or_forget),
    };
    values(origin).iter().map(|term| term.substitute(&mut rename)).collect()
}

/// Step 2: the origin's pattern, with each of its own strangers replaced by the earliest stranger that the unifier
/// makes it equal to. Instances of one statement for one atom have the same rank, so they take nothing from each
/// other.
fn merged(origin: &Arc<Origin>, namings: &Namings, in_order: &[&Term]) -> Terms {
    let mut renaming = Renaming::default();
    let mut rename = |stranger: &Term| {
        let earliest = in_order.iter().find(|other| value(other, namings) == value(stranger, namings));
        match earliest.filter(|other| other.origin().is_some_and(|other| other.rank < origin.rank)) {
            _ if stranger.origin() != Some(origin) => stranger.clone(),
            Some(&earliest) => earliest.clone(),
            None => renaming.replace(stranger, |count| Term::var(Var::new(count))),
        }
    };
    values(origin).iter().map(|term| term.substitute(&mut rename)).collect()
}
