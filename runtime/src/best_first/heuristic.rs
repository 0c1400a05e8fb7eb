//! What the rest of a proof will cost: a guess to rank it by, and a floor to rule it out by.

use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Plan, ProcedureId, Route, RouteId, Stance, Step};
use abduce_compiler::program::{Atom, PredicateId};
use abduce_compiler::term::{Bindings, Var};
use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashSet;

use super::Cost;
use super::prices::Prices;
use super::proof::{Proof, Work};

pub struct Heuristic<'a> {
    plan: &'a Plan,
    flat: &'a IdVec<PredicateId, Cost>,
    /// The cheapest proof of each procedure that shares nothing.
    pub guesses: IdVec<ProcedureId, Cost>,
    /// Whether each value of a call reaches a hypothesis or a fact. To factor the hypotheses of two like
    /// proofs then makes their calls one, so the search may do that at once.
    pub are_transparent: IdVec<PredicateId, bool>,
    /// The abducibles that only one literal assumes, with all of its rule's head. Each call pays for its own.
    pub are_private: IdVec<PredicateId, bool>,
}

/// How many levels of calls the floor looks down.
const BOUND_DEPTH: u32 = 3;

/// The hypotheses that a route assumes.
fn assumed<'a>(plan: &'a Plan, route: &'a Route) -> impl Iterator<Item = &'a Atom> {
    plan.literals(route)
        .filter(|(step, _)| plan.assumes(route, step))
        .filter_map(|(_, literal)| literal.atom())
}

/// The uncertain calls that it makes.
fn called(route: &Route) -> impl Iterator<Item = ProcedureId> {
    route.steps.iter().filter_map(|step: &Step| match step.action {
        Action::Call { ground, .. } => ground,
        _ => None,
    })
}

impl<'a> Heuristic<'a> {
    pub fn new(prices: &'a Prices) -> Heuristic<'a> {
        let (plan, flat) = (prices.plan, &prices.flat);
        let is_wanted = |route: &&Route| {
            let procedure = &plan.procedures[route.procedure];
            procedure.stance == Stance::Assume && !procedure.deterministic && route.procedure != plan.agenda
        };
        let routes: Vec<&Route> = plan.routes.values().filter(is_wanted).collect();
        let own = |route: &&Route| {
            let rule = plan.rule(route);
            let choice = prices.of_clause(rule, Bindings::unbound(rule.variables.len()).values());
            choice + assumed(plan, route).map(|atom| flat[atom.predicate]).sum::<Cost>()
        };
        let own: Vec<Cost> = routes.iter().map(own).collect();
        let (mut guesses, mut has_changed) = (plan.procedures.map(|_| Cost::INFINITY), true);
        while std::mem::take(&mut has_changed) {
            for (route, own) in routes.iter().zip(&own).rev() {
                let cost = own + called(route).map(|procedure| guesses[procedure]).sum::<Cost>();
                if cost < guesses[route.procedure] {
                    (guesses[route.procedure], has_changed) = (cost, true);
                }
            }
        }
        let are_transparent = transparent(plan, &routes);
        Heuristic { plan, flat, guesses, are_private: private(plan, &are_transparent), are_transparent }
    }

    /// No whole proof that comes of this one costs less.
    ///
    /// A call that can be no earlier one gets a pick of its own, and pays for its private hypotheses. What lies
    /// below may be shared among calls, so only the dearest chain counts, and only as far as it is new.
    pub fn admissible_bound(&self, proof: &Proof) -> Cost {
        let earlier = || proof.picks.values().map(|pick| &pick.call);
        let tasks = earlier()
            .chain(&proof.calls)
            .chain(&proof.chores)
            .chain(proof.hypotheses.iter().map(|own| &own.0));
        let mut is_there = self.flat.map(|_| false);
        tasks.filter_map(|task| task.predicate).for_each(|predicate| is_there[predicate] = true);
        let (mut sum, mut most) = (0.0, 0.0);
        for (position, call) in proof.calls.iter().enumerate() {
            let Work::Call(procedure) = call.work else { continue };
            if !earlier().chain(proof.calls.range(..position)).any(|other| proof.may_equal(call, other)) {
                let [own, chain] =
                    [0, BOUND_DEPTH].map(|depth| self.chain(procedure, depth, &is_there).min(call.waiver));
                (sum, most) = (sum + own, Cost::max(most, chain - own));
            }
        }
        proof.cost + sum + most
    }

    fn chain(&self, procedure: ProcedureId, depth: u32, is_there: &IdVec<PredicateId, bool>) -> Cost {
        let cost = |&route: &RouteId| {
            let route = &self.plan.routes[route];
            let (mut own, mut below) = (0.0, 0.0);
            for predicate in assumed(self.plan, route).map(|atom| atom.predicate) {
                if self.are_private[predicate] {
                    own += self.flat[predicate];
                } else if depth > 0 && !is_there[predicate] {
                    below = self.flat[predicate].max(below);
                }
            }
            let is_new =
                |&callee: &ProcedureId| depth > 0 && !is_there[self.plan.procedures[callee].predicate];
            own + called(route)
                .filter(is_new)
                .map(|callee| self.chain(callee, depth - 1, is_there))
                .fold(below, Cost::max)
        };
        self.plan.procedures[procedure].routes.iter().map(cost).fold(Cost::INFINITY, Cost::min)
    }
}

fn transparent(plan: &Plan, routes: &[&Route]) -> IdVec<PredicateId, bool> {
    let (mut are_transparent, mut has_changed) = (plan.rules.predicates.map(|_| true), true);
    while std::mem::take(&mut has_changed) {
        for route in routes {
            let reaching = plan.literals(route).filter(|&(step, literal)| match (step.action, literal) {
                (Action::Call { ground: Some(_), .. }, Literal::Holds(atom)) => {
                    are_transparent[atom.predicate]
                }
                _ => matches!(literal, Literal::Fact(_)) || plan.assumes(route, step),
            });
            let reached: FxHashSet<Var> = reaching.flat_map(|(_, literal)| literal.variables()).collect();
            let head = &plan.rule(route).head;
            if !head.variables().all(|var| reached.contains(&var)) {
                has_changed |= std::mem::take(&mut are_transparent[head.predicate]);
            }
        }
    }
    are_transparent
}

fn private(plan: &Plan, are_transparent: &IdVec<PredicateId, bool>) -> IdVec<PredicateId, bool> {
    let (mut seen, mut is_shared) = (FxHashSet::default(), plan.rules.predicates.map(|_| false));
    let mut uses = vec![0; is_shared.len()];
    for route in plan.routes.values().filter(|route| seen.insert(route.rule)) {
        let rule = plan.rule(route);
        let mentioned = rule
            .body
            .iter()
            .filter(|literal| route.procedure != plan.broken || matches!(literal, Literal::Fails(_)));
        for atom in mentioned.filter_map(Literal::atom) {
            let has_head = rule.head.variables().all(|var| atom.variables().any(|other| other == var));
            uses[atom.predicate.index()] += 1;
            is_shared[atom.predicate] |=
                route.procedure == plan.broken || !has_head || !are_transparent[rule.head.predicate];
        }
    }
    is_shared.iter().map(|(id, is_shared)| !is_shared && uses[id.index()] == 1).collect()
}
