//! What an open plan needs beyond a closed one.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::openness::Openness;
use crate::analysis::stages::stages;
use crate::analysis::strangers::strangers;
use crate::normal::{Literal, Role};
use crate::plan::{Columns, Plan, Procedure, ProcedureId, RouteId, Skolem, Stance};
use crate::term::{Rank, Var};

pub fn add(plan: &mut Plan, openness: &Openness) {
    let mut asked_open = BTreeSet::new();
    for &(id, var) in &openness.variables {
        let route = &mut plan.routes[id];
        let rule = &plan.rules.rules[route.rule];
        match rule.role {
            // The caller gives it a value before any row is made.
            Role::Clause if rule.head.variables().any(|other| other == var) => continue,
            Role::Asks(goal, _) => _ = asked_open.insert((plan.goals[goal], var)),
            _ => plan.has_universals |= plan.procedures[route.procedure].stance == Stance::Match,
        }
        route.unknowns.insert(route.unknowns.partition_point(|&other| other < var), var);
    }
    for procedure in plan.procedures.ids() {
        let precedence = precedence(plan, &plan.procedures[procedure]);
        for routes in sharing_unknowns(plan, procedure, &asked_open) {
            let used = routes.iter().flat_map(|&route| &plan.rule(&plan.routes[route]).used);
            let variables: Vec<Var> = used.copied().collect::<BTreeSet<Var>>().into_iter().collect();
            let is_number =
                |var| routes.iter().any(|&route| plan.rule(&plan.routes[route]).numbers.contains(var));
            let are_numbers = variables.iter().map(is_number).collect();
            let skolem = plan.skolems.push(Skolem {
                procedure,
                routes: routes.clone(),
                variables,
                are_numbers,
                precedence,
            });
            routes.into_iter().for_each(|route| plan.routes[route].skolem = Some(skolem));
        }
    }
    plan.stages = stages(plan);
}

/// The procedure's routes in groups. `a(X) ; b(X)` is multiplied out into two rules, but has one unknown.
fn sharing_unknowns(
    plan: &Plan,
    id: ProcedureId,
    asked_open: &BTreeSet<(ProcedureId, Var)>,
) -> Vec<Vec<RouteId>> {
    let (procedure, mut statements) = (&plan.procedures[id], BTreeMap::<_, Vec<RouteId>>::new());
    for &route in &procedure.routes {
        let rule = plan.rule(&plan.routes[route]);
        statements
            .entry((rule.statement, rule.choice.as_ref().map(|choice| choice.outcome)))
            .or_default()
            .push(route);
    }
    // What is wanted false has all its instances anyway, and what is deterministic or only listed has no rows.
    let has_picks = procedure.stance == Stance::Assume && !procedure.deterministic && id != plan.agenda;
    let groups = |routes: Vec<RouteId>| {
        let is_unknown = |var: Var| {
            asked_open.contains(&(id, var))
                || routes.iter().any(|&route| plan.routes[route].unknowns.contains(&var))
        };
        let mut seen = BTreeSet::new();
        let mut shares_unknown = |&route: &RouteId| {
            let mentioned: BTreeSet<Var> =
                plan.rule(&plan.routes[route]).body.iter().flat_map(Literal::variables).collect();
            mentioned.into_iter().any(|var| !seen.insert(var) && is_unknown(var))
        };
        match has_picks && routes.iter().any(&mut shares_unknown) {
            true => vec![routes],
            false => routes.iter().map(|&route| vec![route]).collect(),
        }
    };
    statements.into_values().flat_map(groups).collect()
}

fn precedence(plan: &Plan, procedure: &Procedure) -> i64 {
    let rules = procedure.routes.iter().map(|&route| plan.rule(&plan.routes[route]));
    let mentioned = rules.flat_map(|rule| rule.body.iter().filter_map(Literal::atom).chain([&rule.head]));
    let predicates =
        mentioned.map(|atom| &plan.rules.predicates[atom.predicate]).filter(|predicate| !predicate.hidden);
    let names: BTreeSet<i64> = predicates.map(|predicate| Rank::precedence_of(&predicate.name)).collect();
    names.into_iter().fold(0, i64::wrapping_add)
}

/// A column that was planned as bound may hold a variable or a stranger, and one planned as free a name.
/// Factoring looks hypotheses up by the columns that never hold a stranger.
pub fn index(plan: &mut Plan, openness: &Openness) {
    plan.strangers = strangers(plan, openness);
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
        indexes.extend(predicate.is_abducible().then_some(plan.strangers.hypotheses[id].never_in));
        indexes.sort();
        indexes.dedup();
    }
}
