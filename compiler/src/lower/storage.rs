//! What a frame keeps while it waits, and how a call finds its routes.

use rustc_hash::FxHashMap;

use super::bundles::make_bundles;
use crate::normal::{Literal, Role, Rule};
use crate::plan::{Action, Columns, Pick, Plan, Route, RouteId, Selector};
use crate::program::PredicateId;
use crate::term::{Bindings, Term, Terms, Var};

/// In a plan without unknowns or cuts, a frame is no more than the values of its live variables.
pub fn make_compact(plan: &mut Plan) {
    for id in plan.procedures.ids() {
        let routes = std::mem::take(&mut plan.procedures[id].routes);
        plan.procedures[id].is_compact = routes.iter().all(|&route| set_live_variables(plan, route));
        plan.procedures[id].routes = routes;
    }
    make_bundles(plan);
}

/// Returns false if a built-in leaves a term half bound, which a tuple cannot hold.
fn set_live_variables(plan: &mut Plan, id: RouteId) -> bool {
    let route = &plan.routes[id];
    let rule = plan.rule(route);
    if rule.used.is_empty() {
        return true;
    }
    // A row has the value of every variable. And frames that merge before a join would count its matches
    // many times over, so there a body is split, and nothing is dropped.
    let has_rows = plan.needs.proofs || !plan.procedures[route.procedure].deterministic;
    let last_join = route.steps.iter().rposition(|step| plan.multiplies(route, step));
    let mut last_use = FxHashMap::<Var, usize>::default();
    for (position, (_, literal)) in plan.literals(route).enumerate() {
        last_use.extend(literal.variables().map(|var| (var, position)));
    }
    last_use.extend(rule.head.variables().map(|var| (var, usize::MAX)));

    let (mut bound, mut live) = (plan.given(route), Vec::new());
    for (position, (step, literal)) in plan.literals(route).enumerate() {
        let keeps_all = has_rows || last_join.is_some_and(|last| position <= last);
        bound.retain(|var| keeps_all || last_use[var] >= position);
        let waits = !matches!(step.action, Action::Compute | Action::Compare) && !step.is_deferred();
        live.push(if waits { bound.clone() } else { Vec::new() });
        bound.extend(&step.binds);
        if step.action == Action::Compute && !literal.variables().all(|var| bound.contains(&var)) {
            return false;
        }
    }
    let gives_only_answers = !has_rows && rule.role == Role::Clause;
    plan.routes[id].steps.iter_mut().zip(live).for_each(|(step, live)| step.live = live);
    plan.routes[id].picks = picks(plan, &plan.routes[id]).filter(|_| gives_only_answers);
    true
}

/// `None` unless whatever the last step finds fits its literal, and each argument of the head is at hand.
fn picks(plan: &Plan, route: &Route) -> Option<Vec<Pick>> {
    let (step, literal) = plan.literals(route).last()?;
    let given = match step.action {
        Action::Lookup(columns) => columns,
        Action::Call { procedure, .. } => plan.procedures[procedure].bound,
        _ => return None,
    };
    let arguments = literal.arguments();
    let is_new_variable = |column: usize| {
        arguments[column].as_var().is_some_and(|var| step.binds.contains(&var))
            && !arguments[..column].contains(&arguments[column])
    };
    let pick = |argument: &Term| {
        let live = step.live.iter().position(|&var| argument.as_var() == Some(var));
        live.map(Pick::Live).or_else(|| arguments.iter().position(|other| other == argument).map(Pick::Found))
    };
    let fits = (0..arguments.len()).all(|column| given.contains(column) || is_new_variable(column));
    plan.rule(route).head.arguments.iter().map(pick).collect::<Option<_>>().filter(|_| fits)
}

/// Indexes the routes of each procedure that has many, so that a call does not cost a step for every rule.
pub fn select_routes(plan: &mut Plan) {
    let mut first_calls = FxHashMap::<PredicateId, usize>::default();
    for atom in plan.routes.values().filter_map(|route| plan.literals(route).next()?.1.atom()) {
        *first_calls.entry(atom.predicate).or_default() += 1;
    }
    // A table is copied into the index of each rule that starts with it, so one of the two must be few.
    let is_table = |predicate: PredicateId| {
        let rules = &plan.rules.definitions[predicate];
        rules.len().min(first_calls[&predicate]) <= Selector::FEW
            && rules
                .iter()
                .map(|&rule| &plan.rules.rules[rule])
                .all(|rule| rule.body.is_empty() && rule.used.is_empty())
    };
    let tables: FxHashMap<PredicateId, bool> =
        first_calls.keys().map(|&predicate| (predicate, is_table(predicate))).collect();
    for id in plan.procedures.ids() {
        let procedure = &plan.procedures[id];
        if procedure.routes.len() > Selector::FEW && procedure.bound != Columns::NONE {
            let patterns = |&route: &RouteId| (route, given_patterns(plan, &plan.routes[route], &tables));
            let routes: Vec<_> = procedure.routes.iter().map(patterns).collect();
            plan.procedures[id].selector = Selector::new(procedure.bound.count() as usize, &routes);
        }
    }
}

/// What the given arguments can be: the head's, or if the first step reads a table, theirs under each row.
fn given_patterns(plan: &Plan, route: &Route, tables: &FxHashMap<PredicateId, bool>) -> Vec<Terms> {
    let (rule, bound) = (plan.rule(route), plan.procedures[route.procedure].bound);
    let given: Terms = bound.select(&rule.head.arguments).cloned().collect();
    match plan.literals(route).next() {
        Some((step, Literal::Holds(atom)))
            if matches!(step.action, Action::Call { .. })
                && tables[&atom.predicate]
                && !given.iter().all(Term::is_named) =>
        {
            let under = |row: &Rule| {
                let mut bindings = Bindings::unbound(rule.variables.len());
                bindings
                    .unify_all(&atom.arguments, &row.head.arguments, false)
                    .then(|| bindings.resolve_all(&given))
            };
            plan.rules.definitions[atom.predicate]
                .iter()
                .filter_map(|&row| under(&plan.rules.rules[row]))
                .collect()
        }
        _ => vec![given],
    }
}
