//! Answers questions exactly, or with sound bounds: together where they share much, and otherwise alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::families::{families, is_large};
use super::spaces::Spaces;
use super::view::{Finding, Question, Subject, View};
use crate::budget::{Budget, Limit};
use crate::infer::{Method, Problem, Solution, Solver, Turn, Wants, solve_all};
use crate::lineage::{Beyond, Legend, PartId};
use crate::weight::{Bounds, Weight};
use crate::workers::{ClusterError, Crew};

/// The share of a time limit after which exact work ends, so that what is left gets an estimate.
const EXACT_SHARE: f64 = 0.85;
/// A smaller family is counted together only if its first goal is not quick alone.
const LARGE_FAMILY: usize = 8;

/// A question by its position, and what to assume beyond the depth limit.
type Task = (usize, Option<Beyond>);

struct Round<'a> {
    view: View<'a>,
    spaces: &'a Spaces,
    questions: &'a [Question],
    solver: &'a Solver<'a>,
    budget: &'a Budget,
    for_hard: Budget,
    findings: Vec<Option<Finding>>,
    /// The questions that a quick attempt would be wasted on.
    hard: FxHashSet<usize>,
}

/// The probability of the parts that a family touches. Dividing by the others gives that of the largest.
struct Quotient {
    question: usize,
    whole: Weight,
    others: Vec<PartId>,
}

pub fn count(
    (view, spaces): (View, &Spaces),
    questions: &[Question],
    solver: &Solver,
    crew: &mut Crew,
    budget: &Budget,
) -> Result<Vec<Finding>, ClusterError> {
    let left = budget.time_left().filter(|_| view.marks.cuts() == 0);
    let for_hard = left.map_or_else(|| budget.clone(), |left| budget.within(left.mul_f64(EXACT_SHARE)));
    let (findings, hard) = (vec![None; questions.len()], FxHashSet::default());
    let mut round = Round { view, spaces, questions, solver, budget, for_hard, findings, hard };
    let part = |(position, question): (usize, &Question)| Some((question.subject.part()?, position));
    let parts: FxHashMap<PartId, usize> = questions.iter().enumerate().filter_map(part).collect();

    let quotients: Vec<Quotient> =
        round.families().iter().filter_map(|family| round.count_together(family, &parts)).collect();
    let waiting: FxHashSet<usize> = quotients.iter().map(|quotient| quotient.question).collect();
    round.count_alone(|position| !waiting.contains(&position), crew)?;
    quotients.into_iter().for_each(|quotient| round.divide(quotient, &parts));
    round.count_alone(|position| waiting.contains(&position), crew)?;
    round.explain(&waiting);
    Ok(round.findings.into_iter().flatten().collect())
}

impl Round<'_> {
    fn families(&self) -> Vec<Vec<usize>> {
        let (lineage, method) = (self.view.lineage, self.solver.counting.method);
        let goals =
            self.questions.iter().enumerate().filter(|(_, question)| !self.view.marks.is_cut(question.space));
        let mut goals: Vec<_> =
            goals.filter_map(|(position, question)| Some((position, question.subject.rows()?))).collect();
        let are_many = goals.len() > 1 && method != Method::Diagrams;
        goals.retain(|(_, rows)| are_many && (method == Method::Tables || is_large(lineage, rows)));
        families(lineage, &goals).into_iter().filter(|family| family.len() > 1).collect()
    }

    fn count_together(&mut self, family: &[usize], parts: &FxHashMap<PartId, usize>) -> Option<Quotient> {
        let (view, questions, budget) = (self.view, self.questions, &self.for_hard);
        let is_easy = |position: usize| {
            let (problem, _) = view.pose(&questions[position].subject, Wants::default(), None);
            self.solver.solve_quickly(&problem, budget).is_some()
        };
        if budget.check_time().is_err() || family.len() < LARGE_FAMILY && is_easy(family[0]) {
            return None;
        }
        let some = [0, family.len() / 2, family.len() - 1].map(|member| family[member]);
        let alone = some
            .into_iter()
            .map(|position| view.pose(&questions[position].subject, Wants::default(), None).0);
        let members: Vec<&Question> = family.iter().map(|&position| &questions[position]).collect();
        let (problem, legend) = view.pose_together(&members, []);
        let Some(solution) =
            self.solver.solve_together(&problem, alone, budget).filter(|found| !found.goals.is_empty())
        else {
            let are_hard = family.len() >= LARGE_FAMILY && !some.into_iter().all(is_easy);
            self.hard.extend(family.iter().filter(|_| are_hard));
            return None;
        };

        for (&position, given) in family.iter().zip(solution.goals) {
            let Some(given) = given else { continue };
            let mut finding = Finding { given: Some(given.bounds.lower), ..Finding::unknown(None) };
            if questions[position].wants.blame && (given.posteriors.is_none() || self.budget.check().is_err())
            {
                finding.limit = solution.limit.or(self.budget.check().err());
            } else if questions[position].wants.blame {
                // Blame lists what bears on this goal, whatever other goals are asked.
                let (_, own) = view.pose(&questions[position].subject, Wants::default(), None);
                let choices: FxHashSet<_> = own.choices.values().map(|(node, _)| node).collect();
                finding.posteriors = given.posteriors.map(|posteriors| legend.by_annotation(&posteriors));
                finding.posteriors.iter_mut().for_each(|all| all.retain(|(node, ..)| choices.contains(node)));
                finding.parts = own.parts;
            }
            self.findings[position] = Some(finding);
        }
        let unsolved = legend.parts.iter().filter_map(|part| Some((*part, *parts.get(part)?)));
        let (largest, question) = unsolved.max_by_key(|&(part, _)| view.lineage.parts[part].roots.len())?;
        self.hard.insert(question);
        let others = legend.parts.into_iter().filter(|&part| part != largest).collect();
        (!view.settings.blame).then_some(Quotient {
            question,
            whole: solution.probability.bounds.lower,
            others,
        })
    }

    fn divide(&mut self, Quotient { question, whole, others }: Quotient, parts: &FxHashMap<PartId, usize>) {
        let part = |part: &PartId| match parts.get(part) {
            Some(&position) => self.findings[position].as_ref().map_or(Bounds::ANY, |finding| finding.bounds),
            None => self.spaces.product_of(self.questions[question].space, &[*part]),
        };
        let others = others.iter().map(part).fold(Bounds::ONE, |product, part| product * part);
        if others.is_exact() && !others.lower.is_zero() {
            let (bounds, parts) = (
                Bounds::exactly(whole / others.lower),
                Vec::from_iter(self.questions[question].subject.part()),
            );
            self.findings[question] = Some(Finding { bounds, parts, ..Finding::unknown(None) });
            self.hard.remove(&question);
        }
    }

    /// Finds explanations for what tables have counted.
    fn explain(&mut self, divided: &FxHashSet<usize>) {
        let is_counted = |position: &usize| {
            let is_shared = self.findings[*position].as_ref().is_some_and(|finding| finding.given.is_some());
            is_shared || divided.contains(position) && !self.hard.contains(position)
        };
        let wanted =
            (0..self.questions.len()).filter(|&position| self.questions[position].wants.explanations > 0);
        // Parts come first, and are the likeliest to be too hard. Then so are the goals that touch them.
        let positions: Vec<usize> = wanted.filter(is_counted).collect();
        let explain = |&position: &usize| {
            let (Question { subject, wants, .. }, mut legend) =
                (&self.questions[position], Legend::default());
            let pose = || {
                let problem;
                (problem, legend) = self.view.pose(subject, Wants { blame: false, ..*wants }, None);
                problem
            };
            let solution = self.solver.explain(pose, self.budget);
            Finding::read(solution, legend)
        };
        let explained: Vec<Finding> = positions.iter().map(explain).collect();
        for (position, Finding { explanations, limit, parts, .. }) in positions.into_iter().zip(explained) {
            let Some(finding) = &mut self.findings[position] else { continue };
            (finding.explanations, finding.limit) = (explanations, finding.limit.or(limit));
            finding.parts = if parts.is_empty() { std::mem::take(&mut finding.parts) } else { parts };
        }
    }

    fn count_alone(
        &mut self,
        is_wanted: impl Fn(usize) -> bool,
        crew: &mut Crew,
    ) -> Result<(), ClusterError> {
        let is_cut = |position: usize| self.view.marks.is_cut(self.questions[position].space);
        let open = (0..self.questions.len())
            .filter(|&position| self.findings[position].is_none() && is_wanted(position));
        let positions: Vec<usize> = open.collect();
        // What lies beyond the limit could also name a stranger on this side of it.
        let (plan, marks) = (self.view.plan, self.view.marks);
        let has_no_upper_bound = |position: usize| {
            let is_goal = matches!(self.questions[position].subject, Subject::Rows { .. });
            marks.is_guided || plan.open && plan.separate_goals && is_goal
        };
        let assumptions = |position| match is_cut(position) {
            false => &[None][..],
            true if has_no_upper_bound(position) => &[Some(Beyond::Worst)],
            true => &[Some(Beyond::Worst), Some(Beyond::Best)],
        };
        let tasks = positions
            .iter()
            .flat_map(|&position| assumptions(position).iter().map(move |&beyond| (position, beyond)));
        let mut findings = self.solve(&tasks.collect::<Vec<Task>>(), crew)?.into_iter();
        for position in positions {
            let mut finding = findings.next();
            if let Some(finding) = finding.as_mut().filter(|_| is_cut(position)) {
                let best = (!has_no_upper_bound(position)).then(|| findings.next()).flatten();
                let best = best.unwrap_or_else(|| Finding::unknown(None));
                finding.bounds.upper = best.bounds.upper;
                if !finding.bounds.is_exact() {
                    (finding.limit, finding.posteriors) =
                        (finding.limit.or(best.limit).or(Some(Limit::Depth)), None);
                }
            }
            self.findings[position] = finding;
        }
        Ok(())
    }

    /// Solves a share of the tasks here, while each other process solves one of the same size.
    fn solve(&self, tasks: &[Task], crew: &mut Crew) -> Result<Vec<Finding>, ClusterError> {
        let pose = |&(position, beyond): &Task, is_quick: bool| {
            let Question { subject, wants, .. } = &self.questions[position];
            // The upper bound needs no explanation.
            let wants = if beyond == Some(Beyond::Best) { Wants::default() } else { *wants };
            // Blame lists the choices of the problem, which must be the same in either turn.
            if is_quick || wants.blame {
                self.view.pose(subject, wants, beyond)
            } else {
                self.view.pose_by_atoms(subject, wants, beyond)
            }
        };
        let share = tasks.len() / crew.processes();
        let (own, others) = tasks.split_at(tasks.len() - share * (crew.processes() - 1));
        let (problems, legends): (Vec<Vec<Problem>>, Vec<Vec<Legend>>) = others
            .chunks(share.max(1))
            .map(|tasks| tasks.iter().map(|task| pose(task, false)).unzip())
            .unzip();
        if !others.is_empty() {
            crew.hand_out(problems, self.solver.counting, &self.for_hard);
        }

        let work = |task: &Task, turn: Turn| {
            let (problem, legend) = pose(task, matches!(turn, Turn::Quick(_)));
            let solution = self.solver.take_turn(&problem, turn)?;
            let limit = solution.shortfall();
            Some((Finding::read(solution, legend), limit))
        };
        let is_hard = |(position, _): &Task| self.hard.contains(position);
        let findings =
            solve_all(own, work, is_hard, self.solver.counting.threads, [self.budget, &self.for_hard]);
        let stopped = || self.budget.check_time().err().unwrap_or(Limit::Time);
        let mut findings: Vec<Finding> = findings
            .into_iter()
            .map(|finding| finding.unwrap_or_else(|| Finding::unknown(Some(stopped()))))
            .collect();
        if !others.is_empty() {
            for (legends, solutions) in legends.into_iter().zip(crew.collect(self.budget)?) {
                let solutions = solutions.into_iter().chain(std::iter::repeat_with(|| None));
                let read = |(solution, legend): (Option<Solution>, _)| {
                    solution.map_or_else(
                        || Finding::unknown(Some(stopped())),
                        |solution| Finding::read(solution, legend),
                    )
                };
                findings.extend(solutions.zip(legends).map(read));
            }
        }
        Ok(findings)
    }
}
