//! Blame: how likely each instance is to be relaxed, and each head to be chosen, given the goal.

use abduce_compiler::term::Renaming;
use rustc_hash::FxHashMap;

use super::describe;
use super::questions::Finding;
use super::report::Reporter;
use crate::ground::{LinkKind, Row, Space, broken_key};
use crate::lineage::{NodeId, RowId};
use crate::results::{Blame, ChoiceBlame, GoalResult};
use crate::weight::{Bounds, Weight};

/// The outcome of an instance that comes after "enforced".
const RELAXED: u32 = 1;

/// By choice and annotation. One that is not listed keeps its prior.
type Posteriors = FxHashMap<(NodeId, u32), Weight>;

impl Reporter<'_> {
    pub(super) fn blame(&self, space: Space, whole: &Finding, result: &mut GoalResult) {
        let posteriors = self.posteriors(space, whole);
        result.blame = Some(self.blame_instances(space, posteriors.as_ref()));
        result.choices = posteriors.map(|posteriors| self.blame_choices(&posteriors)).unwrap_or_default();
    }

    /// `None` unless the goal's probability is exact and not 0.
    fn posteriors(&self, space: Space, whole: &Finding) -> Option<Posteriors> {
        // A part that always holds says nothing, and is kept only if it has something to explain.
        let parts = self.spaces.others(space, &whole.parts).map(|(_, finding)| finding);
        let mut posteriors = Posteriors::default();
        for finding in parts.filter(|finding| finding.bounds != Bounds::ONE).chain([whole]) {
            let entries = finding.posteriors.as_ref()?.iter();
            posteriors.extend(entries.map(|&(node, annotation, weight)| ((node, annotation), weight)));
        }
        Some(posteriors)
    }

    fn blame_instances(&self, space: Space, posteriors: Option<&Posteriors>) -> Vec<Blame> {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let violations = graph.find(broken_key(space)).map_or(&[][..], |root| &graph[root].rows);
        let choice_in = |&row: &RowId| {
            graph.links(row).find(|(link, _)| link.kind == LinkKind::Choice).map(|(_, node)| node)
        };
        let entry = |(node, row)| {
            let prior = self.view.chances.outcomes(plan, row)[RELAXED as usize];
            Blame {
                instance: describe::instance(plan, row, &mut Renaming::default()),
                prior: prior.to_f64(),
                posterior: posteriors.map(|known| known.get(&(node, RELAXED)).unwrap_or(&prior).to_f64()),
            }
        };
        let mut blame: Vec<Blame> =
            self.with_rows(violations.iter().filter_map(choice_in)).map(entry).collect();
        let likelihood = |entry: &Blame| entry.posterior.unwrap_or(entry.prior);
        blame.sort_by(|a, b| {
            likelihood(b)
                .total_cmp(&likelihood(a))
                .then_with(|| a.instance.constraint.cmp(&b.instance.constraint))
                .then_with(|| a.instance.bindings.cmp(&b.instance.bindings))
        });
        blame
    }

    fn blame_choices(&self, posteriors: &Posteriors) -> Vec<ChoiceBlame> {
        let (plan, mut blame) = (self.view.plan, Vec::new());
        let choices = self.with_rows(posteriors.keys().map(|&(node, _)| node));
        for (node, row) in choices.filter(|(_, row)| !describe::is_instance(plan, row)) {
            let priors = self.view.chances.outcomes(plan, row);
            // The last outcome is that no head is chosen.
            blame.extend((0..).zip(&priors[..priors.len() - 1]).map(|(annotation, prior)| ChoiceBlame {
                choice: describe::chosen(plan, row, annotation, &mut Renaming::default()),
                prior: prior.to_f64(),
                posterior: posteriors.get(&(node, annotation)).unwrap_or(prior).to_f64(),
            }));
        }
        blame.sort_by(|a, b| {
            let (x, y) = (&a.choice, &b.choice);
            b.posterior
                .total_cmp(&a.posterior)
                .then_with(|| (&x.atom, x.line, &x.bindings).cmp(&(&y.atom, y.line, &y.bindings)))
                .then(b.prior.total_cmp(&a.prior))
        });
        blame
    }

    /// Each of the choices once, with a row that depends on it.
    fn with_rows(&self, choices: impl Iterator<Item = NodeId>) -> impl Iterator<Item = (NodeId, &Row)> {
        let (graph, mut choices) = (&self.view.lineage.graph, Vec::from_iter(choices));
        choices.sort_unstable();
        choices.dedup();
        choices.into_iter().filter_map(|node| {
            let uses = graph[node].uses.iter().map(|&row| &*graph[row].row);
            Some((node, uses.min_by_key(|row| row.rule)?))
        })
    }
}
