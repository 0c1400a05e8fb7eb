//! The termination check for numbers: where can a counter go on without end?
//!
//! A step such as `K is N + 1` can if its result [flows](super::nesting) back to it, and nothing on the way
//! stops it from moving in that direction. A rule is let off if another of its counters is stopped, as the
//! sum in `sum(N, S) :- N > 0, M is N - 1, sum(M, R), S is R + N` ends with `N`.
//!
//! No result rests on this being right. A step that is marked in vain is only grounded in several rounds.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::NodeIndex;
use petgraph::visit::NodeFiltered;
use rustc_hash::{FxHashMap, FxHashSet};

use super::nesting::{Flows, Growth, Place, recurses_freely};
use crate::IdVec;
use crate::builtin::{Builtin, evaluate};
use crate::normal::{Literal, Rule, Rules};
use crate::plan::{Plan, RouteId};
use crate::program::{BuiltinCall, PredicateId};
use crate::term::{Term, Var};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Direction {
    Up,
    Down,
}

/// A step of a route that computes `to` from `from`.
struct Move {
    route: RouteId,
    step: usize,
    from: Var,
    to: Var,
    direction: Direction,
}

type Components = FxHashMap<NodeIndex, usize>;

/// The steps that may count without end, by their positions in their routes.
pub fn endless_counters(plan: &Plan) -> Vec<(RouteId, usize)> {
    let moves = moves(plan);
    if moves.is_empty() {
        return Vec::new();
    }
    let mut flows = Flows::of(plan);
    for &Move { route, from, to, .. } in &moves {
        let span = plan.rule(&plan.routes[route]).span;
        flows.add(Place::Variable(route, from), Place::Variable(route, to), Growth::None, span);
    }
    let is_finite = finite_predicates(&plan.rules);
    let all = components(&flows, |_| true);
    let [unstopped_up, unstopped_down] = [Direction::Up, Direction::Down].map(|direction| {
        components(&flows, |place| match place {
            Place::Variable(route, var) => {
                !is_stopped(plan.rule(&plan.routes[route]), var, direction, &is_finite)
            }
            _ => true,
        })
    });
    let cycle = |components: &Components, step: &Move| {
        let [from, to] =
            [step.from, step.to].map(|var| components.get(&flows.nodes[&Place::Variable(step.route, var)]));
        from.filter(|_| from == to).copied()
    };
    let is_driven = |place: Place| match place {
        Place::Argument(procedure, _) | Place::Answer(procedure, _) => recurses_freely(plan, procedure),
        Place::Hypothesis(..) => true,
        Place::Variable(..) => false,
    };
    let driven: FxHashSet<usize> =
        all.iter().filter(|&(&node, _)| is_driven(flows.graph[node])).map(|(_, &cycle)| cycle).collect();

    let is_endless = |step: &Move| {
        let unstopped = if step.direction == Direction::Up { &unstopped_up } else { &unstopped_down };
        cycle(unstopped, step).is_some()
    };
    // A counter that a fact must confirm is on no cycle of flows, and ends with the facts.
    let ends_rule = |other: &Move, own_cycle: usize| {
        let anchored = plan.anchored(&plan.routes[other.route]);
        let is_argument = plan.rule(&plan.routes[other.route]).head.variables().any(|var| var == other.from);
        anchored.contains(&other.to)
            || is_argument && anchored.contains(&other.from)
            || cycle(&all, other).is_some_and(|cycle| cycle != own_cycle) && !is_endless(other)
    };
    let mut endless = Vec::new();
    for of_route in moves.chunk_by(|a, b| a.route == b.route) {
        for step in of_route.iter().filter(|step| is_endless(step)) {
            let own_cycle = cycle(&all, step).filter(|cycle| driven.contains(cycle));
            if own_cycle.is_some_and(|own| !of_route.iter().any(|other| ends_rule(other, own))) {
                endless.push((step.route, step.step));
            }
        }
    }
    endless
}

fn moves(plan: &Plan) -> Vec<Move> {
    let mut moves = Vec::new();
    for (id, route) in plan.routes.iter() {
        for (position, (step, literal)) in plan.literals(route).enumerate() {
            let (Literal::Builtin(call), &[to]) = (literal, &step.binds[..]) else { continue };
            for from in literal.variables().filter(|&var| var != to) {
                let direction = direction(call, from, to);
                moves.extend(direction.map(|direction| Move {
                    route: id,
                    step: position,
                    from,
                    to,
                    direction,
                }));
            }
        }
    }
    moves
}

/// Which way `to` lies from `from`, or `None` if it cannot move further and further.
fn direction(call: &BuiltinCall, from: Var, to: Var) -> Option<Direction> {
    let is_last = call.arguments.last()?.as_var() == Some(to);
    let expression = || {
        let side = &call.arguments[usize::from(!is_last)];
        side.as_in_prolog().unwrap_or(side)
    };
    match call.builtin {
        Builtin::Succ | Builtin::Plus => Some(if is_last { Direction::Up } else { Direction::Down }),
        Builtin::Between => Some(Direction::Up),
        Builtin::Is | Builtin::IntegerEqual => match expression().as_callable()? {
            ("mod" | "rem" | "//" | "div" | ">>" | "/\\" | "sign" | "min", _) => None,
            ("-", [left, _]) if left.variables().any(|var| var == from) => Some(Direction::Down),
            ("+", [_, right]) if evaluate(right).is_ok_and(|number| number.to_f64() < 0.0) => {
                Some(Direction::Down)
            }
            _ => Some(Direction::Up),
        },
        _ => None,
    }
}

/// Whether a literal of the rule keeps `var` from moving on in that direction.
fn is_stopped(rule: &Rule, var: Var, direction: Direction, is_finite: &IdVec<PredicateId, bool>) -> bool {
    let has = |term: &Term| term.variables().any(|other| other == var);
    let is_down = direction == Direction::Down;
    rule.body[..rule.premises].iter().any(|literal| match literal {
        Literal::Builtin(call) | Literal::NegatedBuiltin(call) => {
            let is_negated = matches!(literal, Literal::NegatedBuiltin(_));
            let side = |is_smaller_first: bool| {
                &call.arguments[usize::from(is_smaller_first == (is_down != is_negated))]
            };
            match call.builtin.over_rationals() {
                Builtin::Less | Builtin::AtMost => has(side(true)),
                Builtin::Greater | Builtin::AtLeast => has(side(false)),
                // Counting down to a value is common. Counting up from one is how a walk runs away.
                Builtin::OtherValue | Builtin::Unequal => is_down && call.arguments.iter().any(has),
                Builtin::Succ => is_down && call.arguments.iter().any(has),
                Builtin::Between => !is_negated && has(&call.arguments[2]) && is_closed_range(call),
                _ => false,
            }
        }
        Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fact(atom) => {
            is_finite[atom.predicate] && atom.arguments.iter().any(has)
        }
        Literal::Fails(_) => false,
    })
}

/// The predicates that hold only of values which the facts or the program list.
fn finite_predicates(rules: &Rules) -> IdVec<PredicateId, bool> {
    let mut is_finite = rules.predicates.map(|predicate| !predicate.is_abducible());
    let mut users = rules.predicates.map(|_| Vec::new());
    for rule in rules.rules.values() {
        rule.body.iter().filter_map(Literal::atom).for_each(|atom| users[atom.predicate].push(rule));
    }
    let mut pending: Vec<&Rule> = rules.rules.values().collect();
    while let Some(rule) = pending.pop() {
        let lists = |literal: &Literal, var: Var| match literal {
            Literal::Fact(atom) => atom.variables().any(|other| other == var),
            Literal::Holds(atom) => is_finite[atom.predicate] && atom.variables().any(|other| other == var),
            Literal::Builtin(call) if call.builtin == Builtin::Between => {
                call.arguments[2].as_var() == Some(var) && is_closed_range(call)
            }
            _ => false,
        };
        if !rule.head.variables().all(|var| rule.body.iter().any(|literal| lists(literal, var))) {
            is_finite[rule.head.predicate] = false;
            pending.append(&mut users[rule.head.predicate]);
        }
    }
    is_finite
}

fn is_closed_range(between: &BuiltinCall) -> bool {
    between.arguments[1].as_symbol().is_none()
}

/// The strongly connected components of the flows between the places that are kept.
fn components(flows: &Flows, keeps: impl Fn(Place) -> bool) -> Components {
    let kept: Vec<bool> = flows.graph.node_weights().map(|&place| keeps(place)).collect();
    let found = kosaraju_scc(&NodeFiltered::from_fn(&flows.graph, |node| kept[node.index()]));
    (0..)
        .zip(found)
        .flat_map(|(number, members)| members.into_iter().map(move |node| (node, number)))
        .collect()
}
