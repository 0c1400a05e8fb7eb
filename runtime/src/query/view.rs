//! Turns questions about the lineage into problems, and reads their solutions back.

use std::sync::Arc;

use abduce_budget::Limit;
use abduce_compiler::normal::RuleId;
use abduce_compiler::plan::Plan;
use abduce_count::formula::Formula;
use abduce_count::weight::{Bounds, Weight};
use abduce_count::{Cost, Explained, Interval, Problem, Solution, Wants};

use crate::ground::Space;
use crate::lineage::{Beyond, Chances, ComponentId, Extractor, Legend, Lineage, NodeId, RowId};
use crate::settings::Settings;
use crate::theories::Theories;

/// Everything that is read to answer a question or to write a report.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub plan: &'a Plan,
    pub lineage: &'a Lineage,
    pub chances: &'a Chances,
    pub theories: &'a Theories,
    pub settings: &'a Settings,
}

pub struct Question {
    pub space: Space,
    pub subject: Subject,
    pub wants: Wants,
}

pub enum Subject {
    Component(ComponentId),
    /// One of `rows` holds, and none of any list in `unless`.
    Rows {
        rows: Vec<RowId>,
        unless: Vec<Vec<RowId>>,
    },
}

/// Something for each possible annotation of some choices.
pub type ByAnnotation<T> = Vec<(NodeId, u32, T)>;

/// The answer to a question.
#[derive(Clone)]
pub struct Finding {
    /// On the probability that the subject holds, together with the `components` of the constraints that it touches.
    pub bounds: Bounds,
    pub components: Vec<ComponentId>,
    /// Its exact probability given all the constraints, if it was counted together with other goals.
    pub given: Option<Weight>,
    pub estimate: Option<Box<Estimated>>,
    pub limit: Option<Limit>,
    /// `None` until they have been sought.
    pub explained: Option<Explained<Explanation>>,
    pub posteriors: Option<ByAnnotation<Weight>>,
    /// What kept it from being exact.
    pub hard_choices: Vec<NodeId>,
    pub hard_rules: Option<Arc<[RuleId]>>,
}

#[derive(Clone)]
pub struct Estimated {
    pub interval: Interval,
    /// Whether it is given all the constraints, or together with `components`.
    pub is_given: bool,
    pub posteriors: Option<ByAnnotation<Interval>>,
    /// The components that the interval or the posteriors cover.
    pub components: Vec<ComponentId>,
}

/// An explanation, in the terms of the graph.
#[derive(Clone)]
pub struct Explanation {
    pub cost: Cost,
    pub probability: Weight,
    pub outcomes: Vec<(NodeId, u32)>,
    pub hypotheses: Vec<NodeId>,
    pub swaps: Vec<Swap>,
}

/// Some of an explanation's hypotheses, and the sets that could stand in their place, in order.
#[derive(Clone)]
pub struct Swap {
    pub given: Vec<NodeId>,
    pub others: Vec<Vec<NodeId>>,
}

impl Explanation {
    pub fn read_all(Explained { list, count, limit }: Explained, legend: &Legend) -> Explained<Explanation> {
        let outcome = |&(choice, outcome): &(_, u32)| {
            (legend.choices[choice].0, legend.choices[choice].1[outcome as usize])
        };
        let nodes = |set: &Vec<_>| set.iter().map(|&hypothesis| legend.hypotheses[hypothesis]).collect();
        let read = |found: abduce_count::Explanation| {
            let swap = || Swap {
                given: nodes(&found.hypotheses),
                others: found.alternatives.iter().map(nodes).collect(),
            };
            Explanation {
                cost: found.cost,
                probability: found.probability,
                outcomes: found.outcomes.iter().map(outcome).collect(),
                hypotheses: nodes(&found.hypotheses),
                swaps: Vec::from_iter((!found.alternatives.is_empty()).then(swap)),
            }
        };
        Explained { list: list.into_iter().map(read).collect(), count, limit }
    }

    /// One that only says what some choices are.
    pub fn of_outcomes(outcomes: Vec<(NodeId, u32)>) -> Explanation {
        let (cost, hypotheses, swaps) = Default::default();
        Explanation { cost, probability: Weight::ONE, outcomes, hypotheses, swaps }
    }
}

impl<'a> View<'a> {
    pub fn extractor(self, wants: Wants, beyond: Option<Beyond>) -> Extractor<'a> {
        Extractor::new(self.plan, self.lineage, self.chances, wants, beyond)
    }

    pub fn pose(self, subject: &Subject, wants: Wants, beyond: Option<Beyond>) -> (Problem, Legend) {
        self.pose_with(self.extractor(wants, beyond), subject, beyond)
    }

    /// The same problem, in the form that tables are best recovered from.
    pub fn pose_by_atoms(self, subject: &Subject, wants: Wants, beyond: Option<Beyond>) -> (Problem, Legend) {
        let mut extractor = self.extractor(wants, beyond);
        extractor.keeps_atoms = true;
        self.pose_with(extractor, subject, beyond)
    }

    pub fn pose_with<'b>(
        self,
        mut extractor: Extractor<'b>,
        subject: &'b Subject,
        beyond: Option<Beyond>,
    ) -> (Problem, Legend) {
        // One assumption may settle a formula before it touches a component. Both bounds must be on the same components.
        if let Some(beyond) = beyond {
            let mut other = self.extractor(Wants::default(), Some(beyond.opposite()));
            subject.formulas(&mut other);
            other.legend.components.into_iter().for_each(|component| extractor.include(component));
        }
        let (formula, unless) = subject.formulas(&mut extractor);
        extractor.finish(formula, unless)
    }

    /// One problem whose formula is `components` and those that the goals touch.
    pub fn pose_together(
        self,
        goals: &[&Question],
        components: impl IntoIterator<Item = ComponentId>,
    ) -> (Problem, Legend) {
        let blame = goals.iter().any(|goal| goal.wants.blame);
        let mut extractor = self.extractor(Wants { blame, ..Wants::default() }, None);
        components.into_iter().for_each(|component| extractor.include(component));
        let (formula, goals) =
            extractor.together(goals.iter().filter_map(|goal| goal.subject.rows()).collect());
        let (problem, legend) = extractor.finish(formula, Vec::new());
        (Problem { goals, ..problem }, legend)
    }
}

impl Subject {
    pub fn component(&self) -> Option<ComponentId> {
        if let Subject::Component(component) = *self { Some(component) } else { None }
    }

    /// Its rows, if it asks only that one of them hold.
    pub fn rows(&self) -> Option<&[RowId]> {
        match self {
            Subject::Rows { rows, unless } if unless.is_empty() => Some(rows),
            _ => None,
        }
    }

    /// What must hold, and what must not.
    fn formulas<'a>(&'a self, extractor: &mut Extractor<'a>) -> (Formula, Vec<Formula>) {
        match self {
            Subject::Component(component) => {
                extractor.include(*component);
                (extractor.formula(None), Vec::new())
            }
            Subject::Rows { rows, unless } => {
                // These go first, so that the components which they touch are required to hold as well.
                let unless = unless.iter().map(|rows| extractor.formula(Some(rows))).collect();
                (extractor.formula(Some(rows)), unless)
            }
        }
    }
}

impl Finding {
    pub fn unknown(limit: Option<Limit>) -> Finding {
        let (components, given, estimate, explained, posteriors, hard_choices, hard_rules) =
            Default::default();
        Finding {
            bounds: Bounds::ANY,
            components,
            given,
            estimate,
            limit,
            explained,
            posteriors,
            hard_choices,
            hard_rules,
        }
    }

    /// Of a subject that rests on nothing uncertain.
    pub fn constant(holds: bool) -> Finding {
        let bounds = Bounds::exactly(if holds { Weight::ONE } else { Weight::ZERO });
        Finding { bounds, posteriors: holds.then(Vec::new), ..Finding::unknown(None) }
    }

    pub fn explanations(&self) -> &[Explanation] {
        self.explained.as_ref().map_or(&[], |explained| &explained.list)
    }

    /// Whether it is proven that none of the explanations that were wanted is missing.
    pub fn is_complete(&self) -> bool {
        self.explained.as_ref().is_some_and(|explained| explained.limit.is_none())
    }

    /// Whether no count has given its probability.
    pub fn is_open(&self) -> bool {
        !self.bounds.is_exact() && self.given.is_none()
    }

    pub fn read(solution: Solution, legend: Legend) -> Finding {
        let limit = solution.limit.or(solution.explained.as_ref().and_then(|explained| explained.limit));
        Finding {
            bounds: solution.probability.bounds,
            explained: solution.explained.map(|explained| Explanation::read_all(explained, &legend)),
            posteriors: solution.probability.posteriors.map(|posteriors| legend.by_annotation(&posteriors)),
            hard_choices: solution.hard.iter().map(|&choice| legend.choices[choice].0).collect(),
            components: legend.components,
            ..Finding::unknown(limit)
        }
    }
}
