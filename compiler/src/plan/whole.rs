//! A whole plan, and its procedures.

use std::sync::Arc;

use super::bundle::{Bundle, Triggers};
use super::columns::Columns;
use super::route::{Action, ProcedureId, Route, RouteId, Step};
use super::selector::Selector;
use crate::builtin::Builtin;
use crate::normal::{Literal, Rule, RuleId, Rules};
use crate::program::{GoalId, PredicateId, Program};
use crate::term::{SkolemId, Stranger, Term, Var};
use crate::{IdVec, Span};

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
    pub skolems: IdVec<SkolemId, Skolem>,
    pub stages: Stages,
    pub strangers: Strangers,
    /// For each input and abducible, the sets of columns by which its atoms are looked up.
    pub indexes: IdVec<PredicateId, Vec<Columns>>,
    /// For each input, the routes that its facts start.
    pub triggers: IdVec<PredicateId, Triggers>,
    pub agenda: ProcedureId,
    pub broken: ProcedureId,
    pub goals: IdVec<GoalId, ProcedureId>,
    /// Whether the data may leave a variable unbound. A body is then first *explored* for bindings,
    /// and only the atoms of its whole, ground instances are called for their rows.
    pub open: bool,
    /// If strangers may meet arithmetic.
    pub numbers: Option<NumberRules>,
    /// Whether a stranger may stand for everyone, as an unknown of a rule that is wanted false does.
    pub has_universals: bool,
    /// Whether each goal has a hypothesis space of its own, or all share one.
    pub separate_goals: bool,
    pub nestings: Vec<Nesting>,
    /// The depth of the deepest term that the program spells out.
    pub written_depth: u32,
    /// If rules were rewritten, the plan from before that.
    pub as_written: Option<Arc<Plan>>,
}

/// The rules, without bodies, of the rows that say what values unknown numbers can have.
#[derive(Clone, Copy, Debug)]
pub struct NumberRules {
    /// Its rows must be false, as those of a hard constraint must.
    pub clash: RuleId,
    /// Its rows define the atoms that those rest on.
    pub step: RuleId,
}

/// What a predicate rests on, and how it recurses.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// It is abducible, or rests on an abducible.
    pub abducts: bool,
    /// Its truth differs between worlds or hypotheses, or only the ground program can settle it.
    pub uncertain: bool,
    /// It rests on a negation or a disequality, so naming a stranger can make it false.
    pub negates: bool,
    /// It can be false although its positive literals hold, through a negation or a choice.
    pub escapable: bool,
    /// Predicates that call each other share a stratum, which is above all others that they call.
    pub stratum: u32,
    pub recursive: bool,
    /// Its recursion runs through a negation.
    pub unstratified: bool,
}

/// A cycle round which values may grow.
#[derive(Clone, Debug)]
pub struct Nesting {
    /// Every route through which the growing values pass.
    pub routes: Vec<RouteId>,
    /// The places on one way round, starting where the value grows.
    pub cycle: Vec<Span>,
    pub makes_strangers: bool,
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
    pub deterministic: bool,
    /// Whether its calls, frames and answers can be tuples of ground values.
    pub is_compact: bool,
    /// Whether it is a part that was split off a body. It leaves its errors to the rest of that body.
    pub is_part: bool,
    /// Whether it is a part whose rows assume or negate, and so must wait until a whole instance uses them.
    pub waits_for_use: bool,
    /// Whether a frame may wait for its answers. If not, it gives none.
    pub is_awaited: bool,
    pub bundles: Vec<Bundle>,
    /// If it is compact, the routes that are in no bundle.
    pub unbundled: Vec<RouteId>,
    pub routes: Vec<RouteId>,
    pub selector: Selector,
}

/// Gives values to the unknowns of a statement.
#[derive(Clone, Debug)]
pub struct Skolem {
    pub procedure: ProcedureId,
    /// The alternatives of the statement's body that share unknowns. Values that one finds serve them all.
    pub routes: Vec<RouteId>,
    /// The variables that those use.
    pub variables: Vec<Var>,
    /// Whether each of those may hold an unknown number.
    pub are_numbers: Vec<bool>,
    /// What the procedure's rules add to the [precedence](crate::term::Rank::precedence) of an origin.
    pub precedence: i64,
}

/// In an open plan, when a proof can come by each call, each answer that matches hypotheses, and each hypothesis.
#[derive(Clone, Debug, Default)]
pub struct Stages {
    pub calls: IdVec<ProcedureId, Stage>,
    pub answers: IdVec<ProcedureId, Stage>,
    pub hypotheses: IdVec<PredicateId, Stage>,
}

/// In an open plan, where strangers can be: in the hypotheses of each abducible, and in the instances of each choice.
#[derive(Clone, Debug, Default)]
pub struct Strangers {
    pub hypotheses: IdVec<PredicateId, Presence>,
    pub instances: IdVec<RuleId, Presence>,
}

#[derive(Clone, Copy, Debug)]
pub struct Presence {
    pub never_in: Columns,
    pub factoring: Factoring,
}

/// What it can do to make two hypotheses, or two instances of a constraint, one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Factoring {
    Useful,
    /// Where both have a stranger, it can give no new instance and enable no new proof.
    OnlyForNames,
    /// Nothing that factoring the hypotheses which the instances match would not.
    Redundant,
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct Stage {
    pub number: u32,
    /// Whether things of this stage can rest on each other.
    pub is_cyclic: bool,
}

impl Plan {
    #[inline]
    pub fn rule(&self, route: &Route) -> &Rule {
        &self.rules.rules[route.rule]
    }

    pub fn skolem(&self, route: &Route) -> &Skolem {
        &self.skolems[route.skolem.expect("only an open plan skolemizes")]
    }

    /// Whether facts alone settle its atoms.
    pub fn is_deterministic(&self, predicate: PredicateId) -> bool {
        let traits = self.traits[predicate];
        !(traits.uncertain || self.open && traits.negates)
    }

    /// Whether the rule is one of the [`NumberRules`].
    pub fn is_about_numbers(&self, rule: RuleId) -> bool {
        self.numbers.is_some_and(|rules| rule == rules.clash || rule == rules.step)
    }

    /// Whether a term is a number, or a stranger that may meet arithmetic.
    pub fn may_be_number(&self, term: &Term) -> bool {
        let Some(Stranger::Skolem(origin, unknown)) = term.as_stranger() else { return term.is_number() };
        let mut values = origin.pattern.iter().zip(&self.skolems[origin.rank.function].are_numbers);
        values.any(|(value, &is_number)| is_number && value.variables().any(|var| var == *unknown))
    }

    /// Whether the data bind every variable, and grounding ends without a depth limit.
    pub fn is_finite(&self) -> bool {
        !self.open && self.nestings.is_empty() && !self.has_counters()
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

    /// Whether the step adds a hypothesis to the space.
    pub fn assumes(&self, route: &Route, step: &Step) -> bool {
        let is_negated = matches!(self.rule(route).body[step.literal], Literal::Fails(_));
        step.action == Action::Assume
            && is_negated == (self.procedures[route.procedure].stance == Stance::Match)
    }

    /// Whether the route is of a *demand*: a constraint whose body facts alone settle, and whose head takes hypotheses.
    pub fn is_demand(&self, route: &Route) -> bool {
        let is_certain = |step: &Step| match step.action {
            Action::Call { procedure, .. } => self.procedures[procedure].deterministic,
            action => matches!(action, Action::Lookup(_) | Action::Exclude(_) | Action::Compute),
        };
        let rule = self.rule(route);
        route.procedure == self.broken
            && !self.has_universals
            && matches!(rule.body.get(rule.premises), Some(Literal::Fails(head)) if self.traits[head.predicate].abducts)
            && route.steps[..rule.premises].iter().all(is_certain)
    }

    /// Whether the step can go on in more than one way.
    pub(crate) fn multiplies(&self, route: &Route, step: &Step) -> bool {
        match &self.rule(route).body[step.literal] {
            _ if step.binds.is_empty() => false,
            Literal::Builtin(call) => matches!(call.builtin, Builtin::Between | Builtin::Arg),
            _ => true,
        }
    }

    /// The variables that a route has from its call.
    pub(crate) fn given(&self, route: &Route) -> Vec<Var> {
        let head = self.procedures[route.procedure].bound.select(&self.rule(route).head.arguments);
        let mut given: Vec<Var> = head.flat_map(|argument| argument.variables()).collect();
        given.sort();
        given.dedup();
        given
    }

    /// The variables of a route that stand in a fact, and so are always named.
    pub(crate) fn anchored(&self, route: &Route) -> Vec<Var> {
        let facts = self.rule(route).body.iter().filter(|literal| matches!(literal, Literal::Fact(_)));
        facts.flat_map(Literal::variables).collect()
    }
}

impl Procedure {
    pub fn new(predicate: PredicateId, bound: Columns, stance: Stance, deterministic: bool) -> Procedure {
        let (is_compact, is_part, waits_for_use, bundles, unbundled, routes, selector) = Default::default();
        Procedure {
            predicate,
            bound,
            stance,
            deterministic,
            is_compact,
            is_part,
            waits_for_use,
            is_awaited: true,
            bundles,
            unbundled,
            routes,
            selector,
        }
    }
}

impl Stance {
    pub(crate) fn flipped(self) -> Stance {
        if self == Stance::Assume { Stance::Match } else { Stance::Assume }
    }
}
