//! Blame: how likely each instance is to be relaxed, and each head to be chosen, given the goal.

use abduce_compiler::term::Renaming;
use abduce_count::Interval;
use abduce_count::weight::{Bounds, Weight};
use rustc_hash::FxHashMap;

use super::figures::shown;
use super::reporter::Reporter;
use crate::ground::{LinkKind, Row, Space, broken_key};
use crate::lineage::{NodeId, RowId};
use crate::query::{Finding, describe};
use crate::results::{Blame, ChoiceBlame, Chosen, EstimatedChoice, GoalResult};

/// The outcome of an instance that comes after "enforced".
const RELAXED: u32 = 1;

/// By choice and annotation. One that is not listed keeps its prior.
type Posteriors<T> = FxHashMap<(NodeId, u32), T>;

impl Reporter<'_> {
    pub(super) fn blame(&self, space: Space, whole: &Finding, result: &mut GoalResult) {
        let exact = self.posteriors(space, whole);
        let estimated = exact.is_none().then(|| self.estimated_posteriors(space, whole)).flatten();
        result.blame = Some(self.blame_instances(space, exact.as_ref(), estimated.as_ref()));
        if let Some(exact) = exact {
            let heads = self.heads(&exact, |prior| prior, |posterior| posterior.to_f64()).into_iter();
            result.choices = heads
                .map(|(choice, prior, given)| ChoiceBlame { choice, prior, posterior: given.to_f64() })
                .collect();
        }
        if let Some(estimated) = estimated {
            let heads = self.heads(&estimated, as_interval, |interval| interval.value.to_f64()).into_iter();
            result.estimated_choices = heads
                .map(|(choice, prior, given)| EstimatedChoice { choice, prior, estimate: shown(given) })
                .collect();
        }
    }

    /// `None` unless the goal's probability is exact and not 0.
    fn posteriors(&self, space: Space, whole: &Finding) -> Option<Posteriors<Weight>> {
        // A component that always holds says nothing, and is kept only if it has something to explain.
        let components = self.spaces.others(space, &whole.components).map(|(_, finding)| finding);
        let mut posteriors = Posteriors::default();
        for finding in components.filter(|finding| finding.bounds != Bounds::ONE).chain([whole]) {
            let entries = finding.posteriors.as_ref()?.iter();
            posteriors.extend(entries.map(|&(node, annotation, weight)| ((node, annotation), weight)));
        }
        Some(posteriors)
    }

    fn estimated_posteriors(&self, space: Space, whole: &Finding) -> Option<Posteriors<Interval>> {
        let covered = whole.estimate.as_ref().map_or(&whole.components, |estimate| &estimate.components);
        let components = self.spaces.others(space, covered).map(|(_, finding)| finding);
        let mut posteriors = Posteriors::default();
        for finding in components.filter(|finding| finding.bounds != Bounds::ONE).chain([whole]) {
            match (
                finding.estimate.as_ref().and_then(|estimate| estimate.posteriors.as_ref()),
                &finding.posteriors,
            ) {
                (Some(entries), _) => posteriors.extend(
                    entries.iter().map(|&(node, annotation, interval)| ((node, annotation), interval)),
                ),
                (None, exact) => {
                    let entries = exact.as_ref()?.iter();
                    posteriors.extend(
                        entries.map(|&(node, annotation, weight)| ((node, annotation), as_interval(weight))),
                    );
                }
            }
        }
        Some(posteriors)
    }

    fn blame_instances(
        &self,
        space: Space,
        exact: Option<&Posteriors<Weight>>,
        estimated: Option<&Posteriors<Interval>>,
    ) -> Vec<Blame> {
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
                posterior: exact.map(|known| known.get(&(node, RELAXED)).unwrap_or(&prior).to_f64()),
                estimate: estimated
                    .map(|known| shown(known.get(&(node, RELAXED)).copied().unwrap_or(as_interval(prior)))),
            }
        };
        let mut blame: Vec<Blame> =
            self.with_rows(violations.iter().filter_map(choice_in)).map(entry).collect();
        let likelihood = |entry: &Blame| {
            entry.posterior.or(entry.estimate.map(|estimate| estimate.value)).unwrap_or(entry.prior)
        };
        blame.sort_by(|a, b| {
            likelihood(b)
                .total_cmp(&likelihood(a))
                .then_with(|| a.instance.constraint.cmp(&b.instance.constraint))
                .then_with(|| a.instance.bindings.cmp(&b.instance.bindings))
        });
        blame
    }

    /// Each head of the clauses among `posteriors`, with its prior and its posterior, likeliest first.
    fn heads<T: Copy>(
        &self,
        posteriors: &Posteriors<T>,
        unmoved: fn(Weight) -> T,
        value: fn(&T) -> f64,
    ) -> Vec<(Chosen, f64, T)> {
        let (plan, mut heads) = (self.view.plan, Vec::new());
        let choices = self.with_rows(posteriors.keys().map(|&(node, _)| node));
        for (node, row) in choices.filter(|(_, row)| !describe::is_instance(plan, row)) {
            let priors = self.view.chances.outcomes(plan, row);
            // The last outcome is that no head is chosen.
            heads.extend((0..).zip(&priors[..priors.len() - 1]).map(|(annotation, &prior)| {
                let posterior =
                    posteriors.get(&(node, annotation)).copied().unwrap_or_else(|| unmoved(prior));
                (describe::chosen(plan, row, annotation, &mut Renaming::default()), prior.to_f64(), posterior)
            }));
        }
        heads.sort_by(|(x, x_prior, a), (y, y_prior, b)| {
            value(b)
                .total_cmp(&value(a))
                .then_with(|| (&x.atom, x.line, &x.bindings).cmp(&(&y.atom, y.line, &y.bindings)))
                .then(y_prior.total_cmp(x_prior))
        });
        heads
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

fn as_interval(weight: Weight) -> Interval {
    Interval::of_bounds(Bounds::exactly(weight))
}
