//! The order in which a proof comes by its calls and hypotheses.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::Id;
use crate::plan::{Action, Plan, ProcedureId, Stage, Stages, Stance};
use crate::program::PredicateId;

/// A row's calls and hypotheses come after its own call, and after the hypotheses that it matches.
pub fn stages(plan: &Plan) -> Stages {
    let procedures = plan.procedures.len();
    let call = |procedure: ProcedureId| NodeIndex::new(procedure.index());
    let answer = |procedure: ProcedureId| NodeIndex::new(procedures + procedure.index());
    let hypothesis = |abducible: PredicateId| NodeIndex::new(2 * procedures + abducible.index());
    let mut graph = DiGraph::<(), ()>::new();
    (0..2 * procedures + plan.rules.predicates.len()).for_each(|_| _ = graph.add_node(()));

    for route in plan.routes.values() {
        let (mut matched, mut given) = (Vec::new(), Vec::new());
        for (step, literal) in plan.literals(route) {
            let Some(atom) = literal.atom() else { continue };
            match step.action {
                Action::Match(_) => matched.push(hypothesis(atom.predicate)),
                Action::Assume if plan.assumes(route, step) => given.push(hypothesis(atom.predicate)),
                Action::Negate(procedure) => given.push(call(procedure)),
                Action::Call { procedure, ground } => {
                    matched.extend(
                        (plan.procedures[procedure].stance == Stance::Match).then(|| answer(procedure)),
                    );
                    given.extend(ground.map(call));
                }
                _ => {}
            }
        }
        // The route stands between the two sides, so that the edges are their sum and not their product.
        let row = graph.add_node(());
        graph.extend_with_edges(
            matched.iter().flat_map(|&from| [(from, answer(route.procedure)), (from, row)]),
        );
        graph.extend_with_edges(given.into_iter().map(|to| (row, to)).chain([(call(route.procedure), row)]));
    }

    // Components come with the latest first.
    let (components, mut stages) = (kosaraju_scc(&graph), vec![Stage::default(); graph.node_count()]);
    for (number, members) in (0..).zip(components.iter().rev()) {
        let is_cyclic = members.len() > 1 || graph.contains_edge(members[0], members[0]);
        members.iter().for_each(|member| stages[member.index()] = Stage { number, is_cyclic });
    }
    Stages {
        calls: plan.procedures.ids().map(|id| stages[call(id).index()]).collect(),
        answers: plan.procedures.ids().map(|id| stages[answer(id).index()]).collect(),
        hypotheses: plan.rules.predicates.ids().map(|id| stages[hypothesis(id).index()]).collect(),
    }
}
