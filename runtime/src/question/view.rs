//! Turns questions about the lineage into problems, and reads their solutions back.

use std::sync::Arc;

use abduce_compiler::normal::RuleId;
use abduce_compiler::plan::Plan;

use crate::budget::Limit;
use crate::formula::Formula;
use crate::ground::Space;
use crate::infer::{self, Cost, Interval, Problem, Solution, Wants};
use crate::lineage::{Beyond, Chances, Extractor, Legend, Lineage, Marks, NodeId, PartId, RowId};
use crate::settings::Settings;
use crate::weight::{Bounds, Weight};

/// Everything that is read to answer a question or to write a report.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub plan: &'a Plan,
    pub lineage: &'a Lineage,
    pub chances: &'a Chances,
    pub marks: &'a Marks,
    pub settings: &'a Settings,
}

pub struct Question {
    pub space: Space,
    pub subject: Subject,
    pub wants: Wants,
}

pub enum Subject {
    Part(PartId),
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
    /// On the probability that the subject holds, together with the `parts` of the constraints that it touches.
    pub bounds: Bounds,
    pub parts: Vec<PartId>,
    /// Its exact probability given all the constraints, if it was counted together with other goals.
    pub given: Option<Weight>,
    pub estimate: Option<Box<Estimated>>,
    pub limit: Option<Limit>,
    pub explanations: Vec<Explanation>,
    pub posteriors: Option<ByAnnotation<Weight>>,
    /// What kept it from being exact.
    pub hard_choices: Vec<NodeId>,
    pub hard_rules: Option<Arc<[RuleId]>>,
}

#[derive(Clone)]
pub struct Estimated {
    pub interval: Interval,
    /// Whether it is given all the constraints, or together with `parts`.
    pub is_given: bool,
    pub posteriors: Option<ByAnnotation<Interval>>,
    /// The parts that the interval or the posteriors cover.
    pub parts: Vec<PartId>,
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

    fn pose_with<'b>(
        self,
        mut extractor: Extractor<'b>,
        subject: &'b Subject,
        beyond: Option<Beyond>,
    ) -> (Problem, Legend) {
        // One assumption may settle a formula before it touches a part. Both bounds must be on the same parts.
        if let Some(beyond) = beyond {
            let mut other = self.extractor(Wants::default(), Some(beyond.opposite()));
            subject.formulas(&mut other);
            other.legend.parts.into_iter().for_each(|part| extractor.include(part));
        }
        let (formula, unless) = subject.formulas(&mut extractor);
        extractor.finish(formula, unless)
    }

    /// One problem whose formula is `parts` and those that the goals touch.
    pub fn pose_together(
        self,
        goals: &[&Question],
        parts: impl IntoIterator<Item = PartId>,
    ) -> (Problem, Legend) {
        let blame = goals.iter().any(|goal| goal.wants.blame);
        let mut extractor = self.extractor(Wants { explanations: 0, blame }, None);
        parts.into_iter().for_each(|part| extractor.include(part));
        let (formula, goals) =
            extractor.together(goals.iter().filter_map(|goal| goal.subject.rows()).collect());
        let (problem, legend) = extractor.finish(formula, Vec::new());
        (Problem { goals, ..problem }, legend)
    }
}

impl Subject {
    pub fn part(&self) -> Option<PartId> {
        if let Subject::Part(part) = *self { Some(part) } else { None }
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
            Subject::Part(part) => {
                extractor.include(*part);
                (extractor.formula(None), Vec::new())
            }
            Subject::Rows { rows, unless } => {
                // These go first, so that the parts which they touch are required to hold as well.
                let unless = unless.iter().map(|rows| extractor.formula(Some(rows))).collect();
                (extractor.formula(Some(rows)), unless)
            }
        }
    }
}

impl Finding {
    pub fn unknown(limit: Option<Limit>) -> Finding {
        let (parts, given, estimate, explanations, posteriors, hard_choices, hard_rules) = Default::default();
        Finding {
            bounds: Bounds::ANY,
            parts,
            given,
            estimate,
            limit,
            explanations,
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

    pub fn read(solution: Solution, legend: Legend) -> Finding {
        let outcome = |&(choice, outcome): &(_, u32)| {
            (legend.choices[choice].0, legend.choices[choice].1[outcome as usize])
        };
        let nodes = |set: &Vec<_>| set.iter().map(|&hypothesis| legend.hypotheses[hypothesis]).collect();
        let swap = |found: &infer::Explanation| Swap {
            given: nodes(&found.hypotheses),
            others: found.alternatives.iter().map(nodes).collect(),
        };
        let explanation = |found: infer::Explanation| Explanation {
            cost: found.cost,
            probability: found.probability,
            outcomes: found.outcomes.iter().map(outcome).collect(),
            hypotheses: nodes(&found.hypotheses),
            swaps: Vec::from_iter((!found.alternatives.is_empty()).then(|| swap(&found))),
        };
        Finding {
            bounds: solution.probability.bounds,
            explanations: solution.explanations.into_iter().map(explanation).collect(),
            posteriors: solution.probability.posteriors.map(|posteriors| legend.by_annotation(&posteriors)),
            hard_choices: solution.hard.iter().map(|&choice| legend.choices[choice].0).collect(),
            parts: legend.parts,
            ..Finding::unknown(solution.limit)
        }
    }
}
