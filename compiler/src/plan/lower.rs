//! Finds the procedures that the goals and constraints demand, and a route through each rule.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::order::{Callee, Placed, order};
use super::{
    Action, Columns, Needs, Plan, Procedure, ProcedureId, Route, RouteId, Selector, Stance, Step, Traits,
};
use crate::analysis::openness::{Openness, openness};
use crate::analysis::{counters, dependencies, nesting, sharing};
use crate::normal::{Literal, Role, RuleId, Rules, normalise};
use crate::program::{Atom, PredicateId, Program};
use crate::term::Term;
use crate::{Id, IdVec};

type Signature = (PredicateId, Columns, Stance);

/// How often join orders are revised to avoid calls that leave variables open.
const REVISIONS: usize = 8;

pub fn lower(program: Arc<Program>, needs: Needs) -> Plan {
    let rules = Arc::new(normalise(&program));
    let traits = dependencies::traits(&rules);
    let attempt = |open, avoided: &FxHashSet<Signature>| {
        let plan = Planner::plan(&program, &rules, &traits, needs, open, avoided);
        let openness = openness(&plan);
        (plan, openness)
    };

    // Every call is first taken to ground its arguments. Those that turn out not to are put off.
    let mut avoided = FxHashSet::default();
    let (mut plan, mut found) = attempt(false, &avoided);
    for _ in 0..REVISIONS {
        let before = avoided.clone();
        for (id, procedure) in plan.procedures.iter() {
            let signature = (procedure.predicate, procedure.bound, procedure.stance);
            _ = if found.procedures.contains(&id) {
                avoided.insert(signature)
            } else {
                avoided.remove(&signature)
            };
        }
        if avoided == before {
            break;
        }
        (plan, found) = attempt(false, &avoided);
    }
    if !found.variables.is_empty() {
        (plan, found) = attempt(true, &avoided);
    }
    finish(plan, &found)
}

fn finish(mut plan: Plan, openness: &Openness) -> Plan {
    let shared = if plan.open { sharing::shared(&plan) } else { FxHashSet::default() };
    for &(id, var) in &openness.variables {
        let route = &mut plan.routes[id];
        let rule = &plan.rules.rules[route.rule];
        let skolemized_in = match rule.role {
            Role::Asks(goal, _) => plan.goals[goal],
            Role::Clause if rule.head.variables().any(|other| other == var) => continue,
            _ => route.procedure,
        };
        route.unknowns.insert(route.unknowns.partition_point(|&other| other < var), var);
        let procedure = &mut plan.procedures[skolemized_in];
        plan.has_universals |= procedure.stance == Stance::Match;
        procedure.branches = procedure.stance == Stance::Assume && !shared.contains(&procedure.predicate);
    }
    plan.nestings = nesting::nestings(&plan);
    // Naming a stranger builds terms that no rule spells out, so in an open plan any route may nest.
    plan.routes.values_mut().for_each(|route| route.watched = plan.open);
    plan.nestings
        .iter()
        .flat_map(|nesting| &nesting.routes)
        .for_each(|&route| plan.routes[route].watched = true);
    for (route, step) in counters::endless_counters(&plan) {
        plan.routes[route].steps[step].counts = true;
    }
    let may_be_cut = !plan.nestings.is_empty() || plan.has_counters();
    let spaces_differ = plan.open || may_be_cut || plan.needs.own_instances;
    plan.separate_goals = spaces_differ && plan.program.has_abducibles();
    if plan.open {
        add_fallback_indexes(&mut plan);
    }
    plan
}

/// A column that was planned as bound may hold a variable or a stranger, and one planned as free a name.
fn add_fallback_indexes(plan: &mut Plan) {
    for (id, predicate) in plan.rules.predicates.iter() {
        let indexes = &mut plan.indexes[id];
        if indexes.is_empty() && !predicate.is_abducible() {
            continue;
        }
        let singles: Vec<Columns> = indexes
            .iter()
            .flat_map(|index| index.iter())
            .map(|column| [column].into_iter().collect())
            .collect();
        indexes.extend(singles.into_iter().chain([Columns::NONE, Columns::all(predicate.arity)]));
        indexes.sort();
        indexes.dedup();
    }
}

struct Planner<'a> {
    plan: Plan,
    avoided: &'a FxHashSet<Signature>,
    known: FxHashMap<Signature, ProcedureId>,
}

impl Planner<'_> {
    fn plan(
        program: &Arc<Program>,
        rules: &Arc<Rules>,
        traits: &IdVec<PredicateId, Traits>,
        needs: Needs,
        open: bool,
        avoided: &FxHashSet<Signature>,
    ) -> Plan {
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
            indexes: rules.predicates.map(|_| Vec::new()),
            agenda: ProcedureId::new(0),
            broken: ProcedureId::new(0),
            goals: IdVec::default(),
            open,
            has_universals: false,
            separate_goals: false,
            nestings: Vec::new(),
            written_depth: written.map(Term::depth).max().unwrap_or(0),
        };
        let mut planner = Planner { plan, avoided, known: FxHashMap::default() };
        planner.plan.agenda = planner.demand((rules.agenda, Columns::NONE, Stance::Assume));
        planner.plan.broken = planner.demand((rules.broken, Columns::NONE, Stance::Match));
        for (id, goal) in rules.goals.iter() {
            let given = if program.goals[id].family.is_some() { goal.variables.len() } else { 0 };
            let procedure = planner.demand((goal.predicate, Columns::all(given), Stance::Assume));
            planner.plan.goals.push(procedure);
        }
        let mut next = 0;
        while next < planner.plan.procedures.len() {
            planner.route_rules(ProcedureId::new(next), rules);
            next += 1;
        }
        planner.plan
    }

    fn route_rules(&mut self, id: ProcedureId, rules: &Rules) {
        let Procedure { predicate, bound, .. } = self.plan.procedures[id];
        let mut route = |&rule: &RuleId| (self.route(id, rule, rules), &rules.rules[rule].head.arguments[..]);
        let heads: Vec<(RouteId, &[Term])> = rules.definitions[predicate].iter().map(&mut route).collect();
        self.plan.procedures[id].routes = heads.iter().map(|&(route, _)| route).collect();
        self.plan.procedures[id].selector = Selector::new(bound, &heads);
    }

    fn route(&mut self, procedure: ProcedureId, id: RuleId, rules: &Rules) -> RouteId {
        let (rule, Procedure { bound, stance, .. }) = (&rules.rules[id], &self.plan.procedures[procedure]);
        let (bound, stance) = (*bound, *stance);
        let callee = |literal: &Literal, atom: &Atom, bound| {
            self.callee(rule.head.predicate, stance, literal, atom, bound)
        };
        let (placed, unbound) = order(rule, bound, callee);
        let step = |Placed { literal, bound, binds }| Step {
            literal,
            action: self.action(stance, &rule.body[literal], bound),
            binds,
            counts: false,
        };
        let steps = placed.into_iter().map(step).collect();
        self.plan.routes.push(Route {
            procedure,
            rule: id,
            steps,
            unbound,
            unknowns: Vec::new(),
            watched: false,
            rechecks: self.plan.open && dependencies::waits(rule, &self.plan.traits),
            escapable: dependencies::is_escapable(rule, &self.plan.traits),
        })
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
                crisp: self.is_crisp(atom.predicate),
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

    fn action(&mut self, stance: Stance, literal: &Literal, bound: Columns) -> Action {
        let Some(&Atom { predicate, ref arguments, .. }) = literal.atom() else { return Action::Compute };
        let is_abducible = self.plan.rules.predicates[predicate].is_abducible();
        let (stance, crisp) = (stance_of(literal, stance), self.is_crisp(predicate));
        let ground = (predicate, Columns::all(arguments.len()), stance);
        match literal {
            Literal::Fact(_) => Action::Lookup(self.index(predicate, bound)),
            Literal::Fails(_) if is_abducible => Action::Forgo,
            Literal::Fails(_) if crisp => Action::Judge(self.demand(ground)),
            Literal::Fails(_) => Action::Negate(self.demand(ground)),
            _ if is_abducible && stance == Stance::Match => Action::Match(self.index(predicate, bound)),
            _ if is_abducible => Action::Assume,
            _ => Action::Call {
                procedure: self.demand((predicate, bound, stance)),
                commit: (self.plan.open && !crisp).then(|| self.demand(ground)),
            },
        }
    }

    fn demand(&mut self, (predicate, bound, stance): Signature) -> ProcedureId {
        let crisp = self.is_crisp(predicate);
        // In an open plan the stance also decides which disequalities name a stranger.
        let stance_matters = self.plan.traits[predicate].abducts
            || self.plan.open && !crisp
            || predicate == self.plan.rules.broken;
        let stance = if stance_matters { stance } else { Stance::Assume };
        *self.known.entry((predicate, bound, stance)).or_insert_with(|| {
            let (routes, selector) = Default::default();
            self.plan.procedures.push(Procedure {
                predicate,
                bound,
                stance,
                crisp,
                branches: false,
                routes,
                selector,
            })
        })
    }

    fn index(&mut self, predicate: PredicateId, columns: Columns) -> Columns {
        if !self.plan.indexes[predicate].contains(&columns) {
            self.plan.indexes[predicate].push(columns);
        }
        columns
    }

    fn is_crisp(&self, predicate: PredicateId) -> bool {
        let traits = self.plan.traits[predicate];
        !(traits.uncertain || self.plan.open && traits.negates)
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
