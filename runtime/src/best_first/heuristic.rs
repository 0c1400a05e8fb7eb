//! What the rest of a proof will cost: a guess to rank it by, and an admissible bound to rule it out by.
//!
//! The obvious estimate adds up the cheapest proof of each open call. That is the guess, but it is no bound, because
//! calls can share what lies below them. With `p :- a(X).` and `q :- a(Y).`, the calls `p, q` pay for `a` once, by
//! factoring. So the bound adds up only what cannot be shared.
//!
//! An abducible is *private* if only one literal assumes it, that literal has all the variables of its rule's head,
//! the head's predicate is [transparent](Heuristic::are_transparent), and no constraint demands it. Two such
//! hypotheses can be equal only if their calls are. So the search shares the calls and never factors the hypotheses:
//! each pick pays for its private hypotheses in full.
//!
//! **The claim:** no whole proof that comes of a proof costs less than its [`Heuristic::admissible_bound`].
//!
//! 1. Call an open call *fresh* if it unifies with no earlier pick, and with no call before it in the queue. New
//!    calls join the queue at the back, so nothing can serve a fresh call when its turn comes. It gets a pick of its
//!    own, or is waived.
//! 2. That pick pays the flat prices of its private hypotheses. Different fresh calls have different picks, so the
//!    least such sums over their rules add up.
//! 3. Call a predicate *new* if the proof has no pick, task or hypothesis of it. Below a fresh call, follow one chain
//!    of calls to new predicates. Each has a pick that is still to be made. The picks differ from each other, since
//!    none may rest on itself, and from those of step 2, whose predicates are not new. So their private hypotheses
//!    add to the sum as well.
//! 4. The chain may end in a hypothesis of a new abducible that is not private. Some pick has yet to pay its flat
//!    price, and steps 2 and 3 have counted only private ones.
//! 5. Two chains might share their picks, so only one is counted: the one that adds most. Along it,
//!    [`Heuristic::chain`] takes the cheapest rule of each call, as the proof may choose any, and the dearest literal
//!    of that rule, as the proof needs them all.
//!
//! A call that may be waived counts for no more than its waiver. All that is left out, such as choices and the prices
//! that depend on names, can only add to the cost.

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
    /// For each procedure, the cost of its cheapest proof if nothing is shared or factored.
    pub guesses: IdVec<ProcedureId, Cost>,
    /// Whether every argument of a call ends up in a hypothesis or a fact, as with `p(X) :- a(X).` To factor the
    /// hypotheses below two such calls would make the calls equal. So the search may unify the calls at once, and
    /// share one pick.
    pub are_transparent: IdVec<PredicateId, bool>,
    /// Whether an abducible is private, as defined above, so that each pick pays for its own hypothesis.
    pub are_private: IdVec<PredicateId, bool>,
}

/// How many levels of calls the admissible bound looks down.
const BOUND_DEPTH: u32 = 3;

/// The hypotheses that a route assumes.
fn assumed<'a>(plan: &'a Plan, route: &'a Route) -> impl Iterator<Item = &'a Atom> {
    plan.literals(route)
        .filter(|(step, _)| plan.assumes(route, step))
        .filter_map(|(_, literal)| literal.atom())
}

/// The uncertain calls that a route makes.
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

    /// No whole proof that comes of this one costs less. The module's documentation has the argument.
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

    /// The least that a new pick for the procedure costs, with one chain of at most `depth` levels below it. The
    /// chain has only predicates for which `is_there` is false.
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
