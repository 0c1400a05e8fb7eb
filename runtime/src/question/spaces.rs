//! What the parts of the constraints come to, in each hypothesis space.

use abduce_compiler::plan::Plan;
use rustc_hash::{FxHashMap, FxHashSet};

use super::view::{Finding, Question, Subject};
use crate::budget::Limit;
use crate::ground::{LinkKind, Space};
use crate::infer::Wants;
use crate::lineage::{Changes, Lineage, PartId};
use crate::weight::Bounds;

#[derive(Default)]
pub struct Spaces {
    /// The parts that can fail, and those of them that are not solved yet.
    fallible: FxHashSet<PartId>,
    unsolved: FxHashSet<PartId>,
    summaries: FxHashMap<Space, Summary>,
    /// The spaces whose summary differs from what their goals were last reported with.
    pub changed: FxHashSet<Space>,
}

/// The parts that bear on a goal which does not touch them: they may fail, or need a hypothesis.
struct Summary {
    parts: FxHashMap<PartId, Finding>,
    product: Bounds,
}

impl Spaces {
    pub fn follow(&mut self, plan: &Plan, lineage: &Lineage, changes: &Changes) {
        for &(part, space) in &changes.ended_parts {
            if self.fallible.remove(&part) {
                self.unsolved.remove(&part);
                self.forget(part, space);
            }
        }
        // Most parts hold by assuming nothing, since each of their violations needs a hypothesis.
        // Where nothing is asked of the values, there are some that differ from all names.
        let needs_hypothesis = |&root| {
            lineage.graph.links(root).any(|(link, _)| link.kind == LinkKind::Hypothesis && !link.negated)
                || plan.is_about_numbers(lineage.graph[root].row.rule)
        };
        for &part in
            changes.new_parts.iter().filter(|&&part| !lineage.parts[part].roots.iter().all(needs_hypothesis))
        {
            self.fallible.insert(part);
            self.unsolved.insert(part);
        }
    }

    pub fn unsolve_all(&mut self) {
        self.unsolved.clone_from(&self.fallible);
    }

    pub fn unsolve_cut_short(&mut self) {
        let findings = self.summaries.values().flat_map(|summary| &summary.parts);
        self.unsolved.extend(
            findings.filter(|(_, finding)| finding.limit.is_some_and(Limit::may_pass)).map(|(&part, _)| part),
        );
    }

    pub fn questions(&self, lineage: &Lineage, wants: Wants) -> Vec<Question> {
        self.unsolved
            .iter()
            .map(|&part| Question { space: lineage.parts[part].space, subject: Subject::Part(part), wants })
            .collect()
    }

    pub fn learn(&mut self, questions: &[Question], findings: Vec<Finding>) {
        for (question, finding) in questions.iter().zip(findings) {
            let Subject::Part(part) = question.subject else { continue };
            self.forget(part, question.space);
            let is_free = finding
                .explanations
                .iter()
                .all(|found| found.hypotheses.is_empty() && found.outcomes.is_empty());
            if finding.bounds != Bounds::ONE || !is_free || finding.limit.is_some() {
                let summary = self
                    .summaries
                    .entry(question.space)
                    .or_insert(Summary { parts: FxHashMap::default(), product: Bounds::ONE });
                summary.parts.insert(part, finding);
                self.changed.insert(question.space);
            }
        }
        self.unsolved.clear();
        for space in &self.changed {
            match self.summaries.get_mut(space) {
                Some(summary) if !summary.parts.is_empty() => {
                    summary.product = product(summary.parts.values())
                }
                _ => _ = self.summaries.remove(space),
            }
        }
    }

    pub fn fallible(&self) -> impl Iterator<Item = PartId> {
        self.fallible.iter().copied()
    }

    /// The parts of a space that matter, apart from `touched`.
    pub fn others(&self, space: Space, touched: &[PartId]) -> impl Iterator<Item = (PartId, &Finding)> {
        let parts = self.summaries.get(&space).map(|summary| &summary.parts);
        let touched: FxHashSet<PartId> = touched
            .iter()
            .copied()
            .filter(|part| parts.is_some_and(|parts| parts.contains_key(part)))
            .collect();
        parts
            .into_iter()
            .flatten()
            .filter(move |(part, _)| !touched.contains(part))
            .map(|(&part, finding)| (part, finding))
    }

    /// The probability that `parts` hold.
    pub fn product_of(&self, space: Space, parts: &[PartId]) -> Bounds {
        self.summaries
            .get(&space)
            .map_or(Bounds::ONE, |summary| product(parts.iter().filter_map(|part| summary.parts.get(part))))
    }

    /// The probability that all parts but `touched` hold.
    pub fn product_without(&self, space: Space, touched: &[PartId]) -> Bounds {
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

    fn forget(&mut self, part: PartId, space: Space) {
        if self.summaries.get_mut(&space).and_then(|summary| summary.parts.remove(&part)).is_some() {
            self.changed.insert(space);
        }
    }
}

fn product<'a>(findings: impl Iterator<Item = &'a Finding>) -> Bounds {
    findings.fold(Bounds::ONE, |product, finding| product * finding.bounds)
}
