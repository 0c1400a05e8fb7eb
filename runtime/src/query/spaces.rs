//! What the components of the constraints come to, in each hypothesis space.

use abduce_budget::Limit;
use abduce_compiler::plan::Plan;
use abduce_count::Wants;
use abduce_count::weight::Bounds;
use rustc_hash::{FxHashMap, FxHashSet};

use super::view::{Finding, Question, Subject};
use crate::ground::{LinkKind, Space};
use crate::lineage::{Changes, ComponentId, Lineage};

#[derive(Default)]
pub struct Spaces {
    /// The components that can fail, and those of them that are not solved yet.
    fallible: FxHashSet<ComponentId>,
    unsolved: FxHashSet<ComponentId>,
    summaries: FxHashMap<Space, Summary>,
    /// The spaces whose summary differs from what their goals were last reported with.
    pub changed: FxHashSet<Space>,
}

/// The components that bear on a goal which does not touch them: they may fail, or need a hypothesis.
struct Summary {
    components: FxHashMap<ComponentId, Finding>,
    product: Bounds,
}

impl Spaces {
    pub fn follow(&mut self, plan: &Plan, lineage: &Lineage, changes: &Changes) {
        for &(component, space) in &changes.ended_components {
            if self.fallible.remove(&component) {
                self.unsolved.remove(&component);
                self.forget(component, space);
            }
        }
        // Most components hold by assuming nothing, since each of their violations needs a hypothesis.
        // Where nothing is asked of the values, there are some that differ from all names.
        let needs_hypothesis = |&root| {
            lineage.graph.links(root).any(|(link, _)| link.kind == LinkKind::Hypothesis && !link.negated)
                || plan.is_about_numbers(lineage.graph[root].row.rule)
        };
        for &component in changes
            .new_components
            .iter()
            .filter(|&&component| !lineage.components[component].roots.iter().all(needs_hypothesis))
        {
            self.fallible.insert(component);
            self.unsolved.insert(component);
        }
    }

    pub fn unsolve_all(&mut self) {
        self.unsolved.clone_from(&self.fallible);
    }

    pub fn unsolve_cut_short(&mut self) {
        let findings = self.summaries.values().flat_map(|summary| &summary.components);
        self.unsolved.extend(
            findings
                .filter(|(_, finding)| finding.limit.is_some_and(Limit::may_pass))
                .map(|(&component, _)| component),
        );
    }

    pub fn questions(&self, lineage: &Lineage, wants: Wants) -> Vec<Question> {
        self.unsolved
            .iter()
            .map(|&component| Question {
                space: lineage.components[component].space,
                subject: Subject::Component(component),
                wants,
            })
            .collect()
    }

    pub fn learn(&mut self, questions: &[Question], findings: Vec<Finding>) {
        for (question, finding) in questions.iter().zip(findings) {
            let Subject::Component(component) = question.subject else { continue };
            self.forget(component, question.space);
            let is_free = finding
                .explanations()
                .iter()
                .all(|found| found.hypotheses.is_empty() && found.outcomes.is_empty());
            if finding.bounds != Bounds::ONE || !is_free || finding.limit.is_some() {
                let summary = self
                    .summaries
                    .entry(question.space)
                    .or_insert(Summary { components: FxHashMap::default(), product: Bounds::ONE });
                summary.components.insert(component, finding);
                self.changed.insert(question.space);
            }
        }
        self.unsolved.clear();
        for space in &self.changed {
            match self.summaries.get_mut(space) {
                Some(summary) if !summary.components.is_empty() => {
                    summary.product = product(summary.components.values())
                }
                _ => _ = self.summaries.remove(space),
            }
        }
    }

    pub fn fallible(&self) -> impl Iterator<Item = ComponentId> {
        self.fallible.iter().copied()
    }

    pub fn fallible_by_space(&self, lineage: &Lineage) -> FxHashMap<Space, Vec<ComponentId>> {
        let mut by_space = FxHashMap::<Space, Vec<ComponentId>>::default();
        self.fallible().for_each(|component| {
            by_space.entry(lineage.components[component].space).or_default().push(component)
        });
        by_space
    }

    /// The components of a space that matter, apart from `touched`.
    pub fn others(
        &self,
        space: Space,
        touched: &[ComponentId],
    ) -> impl Iterator<Item = (ComponentId, &Finding)> {
        let components = self.summaries.get(&space).map(|summary| &summary.components);
        let touched: FxHashSet<ComponentId> = touched
            .iter()
            .copied()
            .filter(|component| components.is_some_and(|components| components.contains_key(component)))
            .collect();
        components
            .into_iter()
            .flatten()
            .filter(move |(component, _)| !touched.contains(component))
            .map(|(&component, finding)| (component, finding))
    }

    /// The probability that `components` hold.
    pub fn product_of(&self, space: Space, components: &[ComponentId]) -> Bounds {
        self.summaries.get(&space).map_or(Bounds::ONE, |summary| {
            product(components.iter().filter_map(|component| summary.components.get(component)))
        })
    }

    /// The probability that all components but `touched` hold.
    pub fn product_without(&self, space: Space, touched: &[ComponentId]) -> Bounds {
        let all = self.summaries.get(&space).map_or(Bounds::ONE, |summary| summary.product);
        let own = self.product_of(space, touched);
        if own.lower.is_zero() {
            return product(self.others(space, touched).map(|(_, finding)| finding));
        }
        let rest = Bounds { lower: all.lower / own.lower, upper: all.upper / own.upper };
        if all.is_exact() || own.is_exact() {
            rest
        } else {
            product(self.others(space, touched).map(|(_, finding)| finding))
        }
    }

    fn forget(&mut self, component: ComponentId, space: Space) {
        if self.summaries.get_mut(&space).and_then(|summary| summary.components.remove(&component)).is_some()
        {
            self.changed.insert(space);
        }
    }
}

fn product<'a>(findings: impl Iterator<Item = &'a Finding>) -> Bounds {
    findings.fold(Bounds::ONE, |product, finding| product * finding.bounds)
}
