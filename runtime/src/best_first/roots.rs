//! What a proof starts from: its goal, and the head of each *demand*. A demand is a constraint whose body facts alone
//! settle and whose head takes hypotheses, such as `record(R) -> about(R, _).`

use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Route};
use abduce_compiler::term::Space;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Cost;
use super::prices::Prices;
use super::proof::{Task, Work};
use crate::ground::{Asked, LinkKind, Row};

pub struct Roots {
    pub(super) space: Space,
    /// The goal comes first. No other task has variables.
    pub(super) tasks: Vec<Task>,
}

impl Roots {
    /// `violations` are the rows of the constraints in the goal's space.
    pub fn new<'a>(prices: &Prices, asked: &Asked, violations: impl Iterator<Item = &'a Row>) -> Roots {
        let (plan, goal) = (prices.plan, prices.plan.goals[asked.goal]);
        let root = |work, predicate, arguments, waiver| Task {
            work,
            predicate: Some(predicate),
            arguments,
            user: None,
            depth: 0,
            waiver,
            guess: 0.0,
        };
        let mut tasks = vec![root(
            Work::Call(goal),
            plan.procedures[goal].predicate,
            asked.arguments.clone(),
            Cost::INFINITY,
        )];

        let routes = plan.procedures[plan.broken].routes.iter().map(|&route| &plan.routes[route]);
        let demands: FxHashMap<_, &Route> =
            routes.filter(|route| plan.is_demand(route)).map(|route| (route.rule, route)).collect();
        let mut rows: Vec<(&Row, &Route)> =
            violations.filter_map(|row| Some((row, *demands.get(&row.rule)?))).collect();
        // Demands with the same values are put side by side, as they are the likeliest to share their proofs.
        rows.sort_by_key(|&(row, _)| (&row.values, row.rule));
        let mut instances = FxHashSet::default();
        for (row, route) in rows {
            let Some((step, Literal::Fails(head))) = plan.literals(route).last() else { continue };
            if row.links.iter().any(|link| link.kind == LinkKind::Choice && !instances.insert(link.key)) {
                continue;
            }
            let work = match step.action {
                Action::Negate(procedure) => Work::Call(procedure),
                _ => Work::Assume { may_factor: true },
            };
            let arguments = head.arguments.iter().map(|term| term.instantiate(&row.values)).collect();
            let waiver = prices.of_violation(plan.rule(route), &row.values).unwrap_or(0.0);
            tasks.push(root(work, head.predicate, arguments, waiver));
        }
        Roots { space: asked.space, tasks }
    }
}
