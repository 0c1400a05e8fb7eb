//! The lineage and the diagrams of each goal, for people to look at.

use std::cell::RefCell;

use abduce_budget::Budget;
use abduce_compiler::Id;
use abduce_compiler::term::Renaming;
use abduce_count::formula::{ChoiceId, Format, Kind, Pass, simplify};
use abduce_count::{Caches, Solver, Wants};

use crate::ground::LinkKind;
use crate::lineage::{Beyond, Legend, NodeId};
use crate::query::{Goal, Goals, Spaces, View, describe};

/// A stage of the engine that can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Lineage,
    Diagram,
}

pub fn stages(
    view: View,
    goals: &Goals,
    spaces: &Spaces,
    caches: &Caches,
    budget: &Budget,
    stage: Stage,
    format: Format,
) -> String {
    let (plan, graph) = (view.plan, &view.lineage.graph);
    let mut goals: Vec<_> = goals.by_node.iter().collect();
    goals.sort_by_cached_key(|(_, goal)| goal.key());
    let show = |(&node, goal): (&NodeId, &Goal)| {
        let (space, title) = (goal.asked.space, format!("?- {}", describe::goal(plan, &goal.asked)));
        let mut extractor =
            view.extractor(Wants::default(), view.theories.is_cut(space).then_some(Beyond::Worst));
        spaces
            .fallible()
            .filter(|&component| view.lineage.components[component].space == space)
            .for_each(|component| extractor.include(component));
        let formula = extractor.formula(Some(&graph[node].rows));
        let (problem, legend) = extractor.finish(formula, Vec::new());
        let renaming = RefCell::new(Renaming::default());
        if stage == Stage::Diagram {
            let name =
                |choice, outcome| name(view, &legend, choice, outcome, false, &mut renaming.borrow_mut());
            return Solver::new(view.settings.counting, caches).show(
                &problem,
                (&title, format),
                &name,
                budget,
            );
        }
        let leaf = |kind, outcome, negated: bool| match kind {
            Kind::Choice(choice) => name(view, &legend, choice, outcome, negated, &mut renaming.borrow_mut()),
            Kind::Hypothesis(id) => {
                let (node, renaming) = (legend.hypotheses[id], &mut renaming.borrow_mut());
                let text = match view.lineage.numbers.comparison(graph[node].key) {
                    Some(comparison) => format!("[{}]", comparison.renamed(renaming)),
                    None if graph[node].kind == LinkKind::Comparison => format!("[side {}]", id.index()),
                    None => renaming.strangers(&graph.term(plan, node)).to_string(),
                };
                format!("{}{text}", if negated { "not " } else { "" })
            }
            _ => unreachable!("only choices and hypotheses are leaves"),
        };
        simplify(&problem.formula, &Pass::ALL, budget).print(&title, format, &leaf)
    };
    goals.into_iter().map(show).collect::<Vec<_>>().join("\n")
}

fn name(
    view: View,
    legend: &Legend,
    choice: ChoiceId,
    outcome: u32,
    negated: bool,
    renaming: &mut Renaming,
) -> String {
    let (graph, (node, annotations)) = (&view.lineage.graph, &legend.choices[choice]);
    let row = &graph[graph[*node].uses[0]].row;
    if describe::is_instance(view.plan, row) {
        return format!(
            "{} {}",
            if negated { "relaxed" } else { "enforced" },
            describe::instance(view.plan, row, renaming)
        );
    }
    let chosen = describe::chosen(view.plan, row, annotations[outcome as usize], renaming);
    let instance = if chosen.bindings.is_empty() { String::new() } else { format!(": {}", chosen.bindings) };
    format!("{}chosen {chosen} [line {}{instance}]", if negated { "not " } else { "" }, chosen.line)
}
