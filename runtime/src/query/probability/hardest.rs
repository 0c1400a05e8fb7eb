//! What some questions rest on, and which rules make that hard.

use std::sync::Arc;

use abduce_compiler::normal::{Rule, RuleId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ground::LinkKind;
use crate::lineage::{ComponentId, NodeId, RowId};
use crate::query::view::{Finding, Question, Subject, View};

/// How many rules are named as hard, and how many rows are looked at to find them.
const MOST_RULES: usize = 5;
const MOST_ROWS: usize = 200_000;

/// The rows below the questions of a family, and in the components that those touch.
pub fn rows_below(view: View, questions: &[Question], family: &[usize]) -> FxHashSet<RowId> {
    let (graph, components) = (&view.lineage.graph, &view.lineage.components);
    let start = |&position: &usize| match &questions[position].subject {
        Subject::Component(component) => &components[*component].roots[..],
        Subject::Rows { rows, .. } => rows,
    };
    let (mut pending, mut rows): (Vec<RowId>, FxHashSet<RowId>) =
        (family.iter().flat_map(start).copied().collect(), Default::default());
    let mut seen = FxHashSet::<Result<ComponentId, NodeId>>::default();
    while let Some(row) = pending.pop().filter(|_| rows.len() < MOST_ROWS) {
        for &node in graph[row].targets.iter().filter(|&&node| !graph[node].denied) {
            pending.extend(
                graph[node]
                    .component
                    .filter(|&component| seen.insert(Ok(component)))
                    .iter()
                    .flat_map(|&component| &components[component].roots),
            );
            pending.extend(graph[node].rows.iter().filter(|_| !seen.contains(&Err(node))));
            seen.insert(Err(node));
        }
        rows.insert(row);
    }
    rows
}

/// The rules with the most rows in what some questions rest on. Where it is known which choices no diagram
/// could take, only rows that depend on those count.
pub fn name_hard_rules(view: View, questions: &[Question], family: &[usize], findings: &mut [Finding]) {
    if view.settings.estimate {
        return;
    }
    let (graph, rows) = (&view.lineage.graph, rows_below(view, questions, family));
    let mut seen = FxHashSet::default();
    let mut pending: Vec<NodeId> =
        family.iter().flat_map(|&position| &findings[position].hard_choices).copied().collect();
    let mut above = FxHashSet::default();
    while let Some(node) = pending.pop() {
        for &row in graph[node].uses.iter().filter(|&row| rows.contains(row) && above.insert(*row)) {
            let hypotheses =
                graph.links(row).filter(|(link, _)| link.kind == LinkKind::Hypothesis).map(|(_, node)| node);
            pending.extend(hypotheses.chain([graph[row].head]).filter(|&next| seen.insert(next)));
        }
    }
    let mut counts = FxHashMap::<RuleId, usize>::default();
    for &row in if above.is_empty() { &rows } else { &above } {
        *counts.entry(graph[row].row.rule).or_default() += 1;
    }
    let rules = &view.plan.rules;
    let is_stated =
        |rule: &Rule| rule.head.predicate == rules.broken || !rules.predicates[rule.head.predicate].hidden;
    let mut hardest: Vec<RuleId> = counts
        .keys()
        .copied()
        .filter(|&rule| is_stated(&rules.rules[rule]) && !view.plan.is_about_numbers(rule))
        .collect();
    hardest.sort_by_key(|rule| (std::cmp::Reverse(counts[rule]), *rule));
    let mut spans = FxHashSet::default();
    let hardest: Arc<[RuleId]> =
        hardest.into_iter().filter(|&rule| spans.insert(rules.rules[rule].span)).take(MOST_RULES).collect();
    family.iter().for_each(|&position| findings[position].hard_rules = Some(Arc::clone(&hardest)));
}
