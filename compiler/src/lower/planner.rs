//! Finds the procedures that the goals and constraints demand, and a route through each rule.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::order::{Callee, Order, Placed, order};
use super::shapes::Shapes;
use crate::analysis::dependencies;
use crate::analysis::openness::{Openness, openness};
use crate::analysis::unrolling::Unrollings;
use crate::normal::{Literal, RuleId, Rules};
use crate::plan::{
    Action, Columns, Needs, Plan, Procedure, ProcedureId, Route, RouteId, Stance, Step, Traits,
};
use crate::program::{Atom, PredicateId, Program};
use crate::term::Term;
use crate::{Cancellation, Cancelled, Id, IdVec};

type Signature = (PredicateId, Columns, Stance);

/// How often join orders are revised to avoid calls that leave variables open.
const REVISIONS: usize = 8;

pub struct Planned {
    pub plan: Plan,
    pub openness: Openness,
    /// Whether some literal was moved forward to give a list its shape.
    pub is_reordered: bool,
}

/// With `unrollings`, join orders heed the [shapes](super::shapes) of lists.
pub fn plan(
    program: &Arc<Program>,
    rules: &Arc<Rules>,
    needs: Needs,
    unrollings: Option<&Unrollings>,
    cancellation: &Cancellation,
) -> Result<Planned, Cancelled> {
    let traits = dependencies::traits(rules);
    let attempt = |open, avoided: &FxHashSet<Signature>| {
        let mut planner = Planner::new(program, rules, &traits, needs, open, avoided, unrollings);
        planner.route_all(rules, cancellation)?;
        let Planner { plan, is_reordered, .. } = planner;
        Ok(Planned { openness: openness(&plan), plan, is_reordered })
    };

    // Every call is first taken to ground its arguments. Those that turn out not to are put off.
    let mut avoided = FxHashSet::default();
    let mut found = attempt(false, &avoided)?;
    for _ in 0..REVISIONS {
        let before = avoided.clone();
        for (id, procedure) in found.plan.procedures.iter() {
            let signature = (procedure.predicate, procedure.bound, procedure.stance);
            _ = if found.openness.procedures.contains(&id) {
                avoided.insert(signature)
            } else {
                avoided.remove(&signature)
            };
        }
        if avoided == before {
            break;
        }
        found = attempt(false, &avoided)?;
    }
    if found.openness.variables.is_empty() { Ok(found) } else { attempt(true, &avoided) }
}

struct Planner<'a> {
    plan: Plan,
    avoided: &'a FxHashSet<Signature>,
    /// A call whose unbound columns have shapes gets a procedure of its own, as its join orders may differ.
    known: FxHashMap<(Signature, Columns), ProcedureId>,
    shaped: IdVec<ProcedureId, Columns>,
    unrollings: Option<&'a Unrollings>,
    is_reordered: bool,
}

impl<'a> Planner<'a> {
    /// Demands the procedures of the goals and the constraints.
    fn new(
        program: &Arc<Program>,
        rules: &Arc<Rules>,
        traits: &IdVec<PredicateId, Traits>,
        needs: Needs,
        open: bool,
        avoided: &'a FxHashSet<Signature>,
        unrollings: Option<&'a Unrollings>,
    ) -> Planner<'a> {
        let written = rules
            .rules
            .values()
            .flat_map(|rule| rule.body.iter().flat_map(Literal::arguments).chain(&rule.head.arguments));
        let written = written.chain(program.facts.iter().flat_map(|fact| &fact.arguments));
        let plan = Plan {
            program: Arc::clone(program),
            rules: Arc::clone(rules),
            needs,
            traits: traits.clone(),
            procedures: IdVec::default(),
            routes: IdVec::default(),
            skolems: IdVec::default(),
            stages: Default::default(),
            strangers: Default::default(),
            triggers: rules.predicates.map(|_| Default::default()),
            as_written: None,
            indexes: rules.predicates.map(|_| Vec::new()),
            agenda: ProcedureId::new(0),
            broken: ProcedureId::new(0),
            goals: IdVec::default(),
            open,
            numbers: None,
            has_universals: false,
            separate_goals: false,
            nestings: Vec::new(),
            written_depth: written.map(Term::depth).max().unwrap_or(0),
        };
        let (known, shaped) = Default::default();
        let mut planner = Planner { plan, avoided, known, shaped, unrollings, is_reordered: false };
        planner.plan.agenda = planner.demand((rules.agenda, Columns::NONE, Stance::Assume));
        planner.plan.broken = planner.demand((rules.broken, Columns::NONE, Stance::Match));
        for (id, goal) in rules.goals.iter() {
            let given = if program.goals[id].family.is_some() { goal.variables.len() } else { 0 };
            let procedure = planner.demand((goal.predicate, Columns::all(given), Stance::Assume));
            planner.plan.goals.push(procedure);
        }
        planner
    }

    /// Routes the rules of each procedure, which demands further ones.
    fn route_all(&mut self, rules: &Rules, cancellation: &Cancellation) -> Result<(), Cancelled> {
        let mut next = 0;
        while next < self.plan.procedures.len() {
            self.route_rules(ProcedureId::new(next), rules, cancellation)?;
            next += 1;
        }
        Ok(())
    }

    fn route_rules(
        &mut self,
        id: ProcedureId,
        rules: &Rules,
        cancellation: &Cancellation,
    ) -> Result<(), Cancelled> {
        let Procedure { predicate, bound, .. } = self.plan.procedures[id];
        let route = |rule: &RuleId| {
            cancellation.check_at(self.plan.routes.len())?;
            Ok(match rules.mirrors.get(rule) {
                Some(&(mirror, (start, end))) if bound.contains(start) && !bound.contains(end) => {
                    self.route(id, mirror, rules)
                }
                _ => self.route(id, *rule, rules),
            })
        };
        self.plan.procedures[id].routes =
            rules.definitions[predicate].iter().map(route).collect::<Result<_, _>>()?;
        Ok(())
    }

    fn route(&mut self, procedure: ProcedureId, id: RuleId, rules: &Rules) -> RouteId {
        let (rule, Procedure { bound, stance, .. }) = (&rules.rules[id], &self.plan.procedures[procedure]);
        let (bound, stance) = (*bound, *stance);
        let callee = |literal: &Literal, atom: &Atom, bound| {
            self.callee(rule.head.predicate, stance, literal, atom, bound)
        };
        let shapes = self.unrollings.map(|unrollings| Shapes::new(rule, self.shaped[procedure], unrollings));
        let Order { placed, unbound, is_reordered } = order(rule, bound, shapes, callee);
        self.is_reordered |= is_reordered;
        let step = |Placed { literal, bound, shaped, binds }| {
            let action = match &rule.body[literal] {
                literal if rule.compares(literal) => Action::Compare,
                literal => self.action(stance, literal, bound, shaped),
            };
            Step::new(literal, action, binds)
        };
        let route = Route::new(procedure, id, placed.into_iter().map(step).collect());
        let escapable = dependencies::is_escapable(rule, &self.plan.traits);
        self.plan.routes.push(Route { unbound, escapable, ..route })
    }

    fn callee(
        &self,
        caller: PredicateId,
        stance: Stance,
        literal: &Literal,
        atom: &Atom,
        bound: Columns,
    ) -> Callee {
        let (traits, stance) = (self.plan.traits[atom.predicate], stance_of(literal, stance));
        match literal {
            Literal::Fact(_) => Callee::Facts,
            _ if !self.plan.rules.predicates[atom.predicate].is_abducible() => Callee::Procedure {
                deterministic: self.plan.is_deterministic(atom.predicate),
                recursive: traits.recursive,
                calls_back: traits.stratum == self.plan.traits[caller].stratum,
                may_leave_open: self.avoided.contains(&(
                    atom.predicate,
                    bound,
                    if traits.abducts { stance } else { Stance::Assume },
                )),
            },
            _ if stance == Stance::Match => Callee::Hypotheses,
            _ => Callee::Assumption,
        }
    }

    fn action(&mut self, stance: Stance, literal: &Literal, bound: Columns, shaped: Columns) -> Action {
        let Some(&Atom { predicate, ref arguments, .. }) = literal.atom() else { return Action::Compute };
        let is_abducible = self.plan.rules.predicates[predicate].is_abducible();
        let (stance, deterministic) = (stance_of(literal, stance), self.plan.is_deterministic(predicate));
        let ground = (predicate, Columns::all(arguments.len()), stance);
        match literal {
            Literal::Fact(_) => Action::Lookup(self.index(predicate, bound)),
            Literal::Fails(_) if is_abducible => Action::Assume,
            Literal::Fails(_) if deterministic => Action::Exclude(self.demand(ground)),
            Literal::Fails(_) => Action::Negate(self.demand(ground)),
            _ if is_abducible && stance == Stance::Match => Action::Match(self.index(predicate, bound)),
            _ if is_abducible => Action::Assume,
            _ => Action::Call {
                procedure: self.demand_shaped((predicate, bound, stance), shaped),
                ground: (self.plan.open && !deterministic).then(|| self.demand(ground)),
            },
        }
    }

    fn demand(&mut self, signature: Signature) -> ProcedureId {
        self.demand_shaped(signature, Columns::NONE)
    }

    fn demand_shaped(&mut self, (predicate, bound, stance): Signature, shaped: Columns) -> ProcedureId {
        let deterministic = self.plan.is_deterministic(predicate);
        // In an open plan the stance also decides which disequalities name a stranger.
        let stance_matters = self.plan.traits[predicate].abducts
            || self.plan.open && !deterministic
            || predicate == self.plan.rules.broken;
        let stance = if stance_matters { stance } else { Stance::Assume };
        let add = || {
            self.shaped.push(shaped);
            self.plan.procedures.push(Procedure::new(predicate, bound, stance, deterministic))
        };
        *self.known.entry(((predicate, bound, stance), shaped)).or_insert_with(add)
    }

    fn index(&mut self, predicate: PredicateId, columns: Columns) -> Columns {
        if !self.plan.indexes[predicate].contains(&columns) {
            self.plan.indexes[predicate].push(columns);
        }
        columns
    }
}

/// The stance towards a literal's atom, in a rule with the given stance.
fn stance_of(literal: &Literal, stance: Stance) -> Stance {
    match literal {
        Literal::Fails(_) => stance.flipped(),
        Literal::Lists(_) => Stance::Assume,
        _ => stance,
    }
}
