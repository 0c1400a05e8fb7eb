//! The plan: plain data that settles how each rule is grounded. The dataflow only renders it.
//!
//! Grounding is driven by demand. A [`Procedure`] answers calls to one predicate with some arguments
//! given, and has a [`Route`] through each of the predicate's rules.

mod columns;
mod lower;
mod order;
mod print;
mod selector;

use std::sync::Arc;

pub use self::columns::Columns;
pub use self::lower::lower;
pub use self::selector::Selector;
pub use crate::analysis::dependencies::Traits;
pub use crate::analysis::nesting::Nesting;
use crate::normal::{Literal, Rule, RuleId, Rules};
use crate::program::{GoalId, PredicateId, Program};
use crate::term::Var;
use crate::{IdVec, id};

id!(pub struct ProcedureId);
id!(pub struct RouteId);

/// What the plan must provide beyond probabilities and explanations.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Needs {
    /// The instances of each goal, apart from those that other goals bring about.
    pub own_instances: bool,
    /// A row for every derivation, also where nothing is uncertain.
    pub proofs: bool,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub program: Arc<Program>,
    pub rules: Arc<Rules>,
    pub needs: Needs,
    pub traits: IdVec<PredicateId, Traits>,
    pub procedures: IdVec<ProcedureId, Procedure>,
    pub routes: IdVec<RouteId, Route>,
    /// For each input and abducible, the sets of columns by which its atoms are looked up.
    pub indexes: IdVec<PredicateId, Vec<Columns>>,
    pub agenda: ProcedureId,
    pub broken: ProcedureId,
    pub goals: IdVec<GoalId, ProcedureId>,
    /// Whether the data may leave a variable unbound. A body is then first *explored* for bindings,
    /// and only the atoms of its whole, ground instances are *committed* to the lineage.
    pub open: bool,
    /// Whether a stranger may stand for everyone, as an unknown of a rule that is wanted false does.
    pub has_universals: bool,
    /// Whether each goal has a hypothesis space of its own, or all share one.
    pub separate_goals: bool,
    pub nestings: Vec<Nesting>,
    /// The depth of the deepest term that the program spells out.
    pub written_depth: u32,
}

/// What a procedure does with a hypothesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stance {
    /// The atom is wanted true, so a hypothesis that would help joins the hypothesis space.
    Assume,
    /// The atom is wanted false, so only hypotheses that are in the space already matter.
    Match,
}

#[derive(Clone, Debug)]
pub struct Procedure {
    pub predicate: PredicateId,
    pub bound: Columns,
    pub stance: Stance,
    /// Whether facts alone settle its answers, so that they need no lineage.
    pub crisp: bool,
    /// Whether one of its rules has an unknown, and no proof uses two instances for one of its atoms.
    pub branches: bool,
    pub routes: Vec<RouteId>,
    pub selector: Selector,
}

/// One rule's literals in the order in which they are joined.
#[derive(Clone, Debug)]
pub struct Route {
    pub procedure: ProcedureId,
    pub rule: RuleId,
    /// One for each literal. The negation of a constraint's head stays last.
    pub steps: Vec<Step>,
    /// The variables that no step can bind.
    pub unbound: Vec<Var>,
    /// The variables that are skolemized here if the data leave them unbound.
    pub unknowns: Vec<Var>,
    /// Whether the depth limit applies to its values.
    pub watched: bool,
    /// Whether an instance can be false although its positive literals hold.
    pub escapable: bool,
    /// Whether a premise that was passed with something unnamed in it may fail once that has a value.
    pub rechecks: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub literal: usize,
    pub action: Action,
    pub binds: Vec<Var>,
    /// Whether it computes a number that may grow without end, so that the depth limit applies to it.
    pub counts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Joins with an input's facts.
    Lookup(Columns),
    /// Joins with the hypothesis space.
    Match(Columns),
    /// Takes a hypothesis, which joins the hypothesis space once the instance is whole.
    Assume,
    /// Takes the negation of a hypothesis.
    Forgo,
    /// Joins with a procedure's answers. In an open plan, `commit` then grounds the atom's lineage.
    Call {
        procedure: ProcedureId,
        commit: Option<ProcedureId>,
    },
    /// Goes on only if a crisp procedure has no answer.
    Judge(ProcedureId),
    /// Leaves a negation to the lineage.
    Negate(ProcedureId),
    Compute,
}

impl Plan {
    pub fn rule(&self, route: &Route) -> &Rule {
        &self.rules.rules[route.rule]
    }

    /// Whether a number may grow without end.
    pub fn has_counters(&self) -> bool {
        self.routes.values().flat_map(|route| &route.steps).any(|step| step.counts)
    }

    /// A route's steps, each with its literal.
    pub fn literals<'a>(&'a self, route: &'a Route) -> impl Iterator<Item = (&'a Step, &'a Literal)> {
        let body = &self.rule(route).body;
        route.steps.iter().map(|step| (step, &body[step.literal]))
    }

    /// The variables of a route that stand in a fact, and so are always named.
    pub(crate) fn anchored(&self, route: &Route) -> Vec<Var> {
        let facts = self.rule(route).body.iter().filter(|literal| matches!(literal, Literal::Fact(_)));
        facts.flat_map(Literal::variables).collect()
    }
}

impl Stance {
    fn flipped(self) -> Stance {
        if self == Stance::Assume { Stance::Match } else { Stance::Assume }
    }
}
