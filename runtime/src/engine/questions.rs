//! Turns questions about the lineage into problems, has them solved, and reads the solutions back.

use abduce_compiler::plan::Plan;

use super::Settings;
use super::grounding::Marks;
use crate::budget::{Budget, Limit};
use crate::formula::Formula;
use crate::ground::Space;
use crate::infer::{Cache, Cost, Problem, Solution, Solver, Wants, solve_all};
use crate::lineage::{Beyond, Chances, Extractor, Legend, Lineage, NodeId, PartId, RowId};
use crate::weight::{Bounds, Weight};
use crate::workers::{ClusterError, Crew};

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

/// The answer to a question, together with the parts of the constraints that it touches.
#[derive(Clone)]
pub struct Finding {
    pub bounds: Bounds,
    pub limit: Option<Limit>,
    pub stories: Vec<Story>,
    /// For choices, the probability of each possible annotation given the subject.
    pub posteriors: Option<Vec<(NodeId, u32, Weight)>>,
    pub parts: Vec<PartId>,
}

/// An explanation, in the terms of the graph.
#[derive(Clone)]
pub struct Story {
    pub cost: Cost,
    pub probability: Weight,
    pub outcomes: Vec<(NodeId, u32)>,
    pub hypotheses: Vec<NodeId>,
}

type Task<'a> = (&'a Question, Option<Beyond>);

impl<'a> View<'a> {
    pub fn extractor(self, wants: Wants, beyond: Option<Beyond>) -> Extractor<'a> {
        Extractor::new(self.plan, self.lineage, self.chances, wants, beyond)
    }

    pub fn answer(
        self,
        questions: &[Question],
        crew: &mut Crew,
        cache: &Cache,
        budget: &Budget,
    ) -> Result<Vec<Finding>, ClusterError> {
        let assumptions = |question: &Question| match self.marks.is_cut(question.space) {
            true => &[Some(Beyond::Worst), Some(Beyond::Best)][..],
            false => &[None],
        };
        let tasks = questions
            .iter()
            .flat_map(|question| assumptions(question).iter().map(move |&beyond| (question, beyond)));
        let mut findings = self.solve(&tasks.collect::<Vec<Task>>(), crew, cache, budget)?.into_iter();

        let combine = |question: &Question| {
            let mut finding = findings.next()?;
            if self.marks.is_cut(question.space) {
                let best = findings.next()?;
                // What lies beyond the limit could also name a stranger on this side of it.
                let hides_names = self.plan.open
                    && self.plan.separate_goals
                    && matches!(question.subject, Subject::Rows { .. });
                finding.bounds.upper = if hides_names { Weight::ONE } else { best.bounds.upper };
                if !finding.bounds.is_exact() {
                    (finding.limit, finding.posteriors) =
                        (finding.limit.or(best.limit).or(Some(Limit::Depth)), None);
                }
            }
            Some(finding)
        };
        Ok(questions.iter().map_while(combine).collect())
    }

    /// Solves a share of the tasks here, while each other process solves one of the same size.
    fn solve(
        self,
        tasks: &[Task],
        crew: &mut Crew,
        cache: &Cache,
        budget: &Budget,
    ) -> Result<Vec<Finding>, ClusterError> {
        let (kind, threads) = (self.settings.diagram, self.settings.workers);
        let share = tasks.len() / crew.processes();
        let (own, others) = tasks.split_at(tasks.len() - share * (crew.processes() - 1));
        let pose_all = |tasks: &[Task]| tasks.iter().map(|task| self.pose(task)).unzip();
        let (problems, legends): (Vec<Vec<Problem>>, Vec<Vec<Legend>>) =
            others.chunks(share.max(1)).map(pose_all).unzip();
        if !others.is_empty() {
            crew.hand_out(problems, kind, budget);
        }

        let solve = |task: &Task, solver: &Solver| {
            if solver.budget.is_past_grace() {
                return Ok(read(Solution::unknown(solver.budget.check_time().err()), Legend::default()));
            }
            let (problem, legend) = self.pose(task);
            Ok(read(solver.solve(&problem)?, legend))
        };
        let mut findings = solve_all(own, solve, kind, cache, budget, threads);
        if !others.is_empty() {
            for (legends, solutions) in legends.into_iter().zip(crew.collect(budget)?) {
                let late = std::iter::repeat(Solution::unknown(budget.check_time().err()));
                findings.extend(
                    solutions
                        .into_iter()
                        .flatten()
                        .chain(late)
                        .zip(legends)
                        .map(|(solution, legend)| read(solution, legend)),
                );
            }
        }
        Ok(findings)
    }

    fn pose(self, &(question, beyond): &Task) -> (Problem, Legend) {
        // The upper bound needs no explanation.
        let mut extractor = self
            .extractor(if beyond == Some(Beyond::Best) { Wants::default() } else { question.wants }, beyond);
        // One assumption may settle a formula before it touches a part. Both bounds must be on the same parts.
        if let Some(beyond) = beyond {
            let mut other = self.extractor(Wants::default(), Some(beyond.opposite()));
            question.subject.formulas(&mut other);
            other.legend.parts.into_iter().for_each(|part| extractor.include(part));
        }
        let (formula, unless) = question.subject.formulas(&mut extractor);
        extractor.finish(formula, unless)
    }
}

impl Subject {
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

fn read(solution: Solution, legend: Legend) -> Finding {
    let story = |explanation: crate::infer::Explanation| Story {
        cost: explanation.cost,
        probability: explanation.probability,
        outcomes: explanation
            .outcomes
            .iter()
            .map(|&(choice, outcome)| (legend.choices[choice].0, legend.choices[choice].1[outcome as usize]))
            .collect(),
        hypotheses: explanation.hypotheses.iter().map(|&hypothesis| legend.hypotheses[hypothesis]).collect(),
    };
    let posteriors = solution.posteriors.map(|posteriors| {
        let choices = legend.choices.values().zip(posteriors.values());
        choices
            .flat_map(|((node, annotations), weights)| {
                annotations.iter().zip(weights).map(|(&annotation, &weight)| (*node, annotation, weight))
            })
            .collect()
    });
    let stories = solution.explanations.into_iter().map(story).collect();
    Finding { bounds: solution.bounds, limit: solution.limit, stories, posteriors, parts: legend.parts }
}
