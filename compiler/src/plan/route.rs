//! The way through one rule.

use super::columns::Columns;
use crate::id;
use crate::normal::RuleId;
use crate::term::{SkolemId, Var};

id!(pub struct ProcedureId);
id!(pub struct RouteId);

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
    /// Each route of an open plan has one.
    pub skolem: Option<SkolemId>,
    /// If its last step is a join that only gives an answer, where each argument of that comes from.
    pub picks: Option<Vec<Pick>>,
    /// Its place among the bundles of its procedure.
    pub bundle: Option<u16>,
    /// Whether the depth limit applies to its values.
    pub watched: bool,
    /// Whether an instance can be false although its positive literals hold.
    pub escapable: bool,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub literal: usize,
    pub action: Action,
    pub binds: Vec<Var>,
    /// In a compact procedure, the variables that are bound before it and needed from here on.
    pub live: Vec<Var>,
    /// Whether it computes a number that may grow without end, so that the depth limit applies to it.
    pub counts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Joins with an input's facts.
    Lookup(Columns),
    /// Joins with the hypothesis space.
    Match(Columns),
    /// Takes a hypothesis or its negation. One that is wanted true joins the space once the instance is whole.
    Assume,
    /// Joins with a procedure's answers. In an open plan, `ground` then gives the rows of the ground atom.
    Call {
        procedure: ProcedureId,
        ground: Option<ProcedureId>,
    },
    /// An antijoin: goes on only if a deterministic procedure has no answer.
    Exclude(ProcedureId),
    /// Leaves a negation to the lineage.
    Negate(ProcedureId),
    /// Leaves a ground atom to the lineage, without waiting to see whether it can hold.
    Tail(ProcedureId),
    Compute,
    /// The same, but what it says of unknown numbers is left to the lineage.
    Compare,
}

#[derive(Clone, Copy, Debug)]
pub enum Pick {
    /// A position among the step's live variables.
    Live(usize),
    /// A column of what the step finds.
    Found(usize),
}

impl Route {
    pub fn new(procedure: ProcedureId, rule: RuleId, steps: Vec<Step>) -> Route {
        let (unbound, unknowns, skolem, picks, bundle, watched, escapable) = Default::default();
        Route { procedure, rule, steps, unbound, unknowns, skolem, picks, bundle, watched, escapable }
    }
}

impl Step {
    pub fn new(literal: usize, action: Action, binds: Vec<Var>) -> Step {
        Step { literal, action, binds, live: Vec::new(), counts: false }
    }

    /// Whether it only adds to the row, and so can stand anywhere after its variables are bound.
    pub fn is_deferred(&self) -> bool {
        matches!(self.action, Action::Assume | Action::Negate(_) | Action::Tail(_))
    }
}
