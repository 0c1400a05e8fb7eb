//! Answers questions exactly, or with sound bounds: together where they share much, and otherwise alone.

use abduce_budget::policy::limits::LATE_READING;
use abduce_budget::policy::prices;
use abduce_budget::policy::turns::LARGE_FAMILY;
use abduce_budget::{Budget, Limit, Work};
use abduce_count::weight::{Bounds, Weight};
use abduce_count::{Method, Selection, Solver, Turn, Wants, solve_all};
use rustc_hash::{FxHashMap, FxHashSet};

use super::families::{families, is_large};
use crate::lineage::{Beyond, ComponentId};
use crate::query::spaces::Spaces;
use crate::query::view::{Finding, Question, Subject, View};

/// A question by its position, and what to assume beyond the depth limit.
type Task = (usize, Option<Beyond>);

struct Round<'a> {
    view: View<'a>,
    spaces: &'a Spaces,
    questions: &'a [Question],
    solver: &'a Solver<'a>,
    budget: &'a Budget,
    for_hard: &'a Budget,
    findings: Vec<Option<Finding>>,
    /// The questions that a quick attempt would be wasted on.
    hard: FxHashSet<usize>,
}

/// The probability of the components that a family touches. Dividing by the others gives that of the largest.
struct Quotient {
    question: usize,
    whole: Weight,
    others: Vec<ComponentId>,
}

/// The questions that are not quick share `for_hard`.
pub fn count(
    (view, spaces): (View, &Spaces),
    questions: &[Question],
    solver: &Solver,
    [budget, for_hard]: [&Budget; 2],
) -> Vec<Finding> {
    let (findings, hard) = (vec![None; questions.len()], FxHashSet::default());
    let mut round = Round { view, spaces, questions, solver, budget, for_hard, findings, hard };
    let component =
        |(position, question): (usize, &Question)| Some((question.subject.component()?, position));
    let components: FxHashMap<ComponentId, usize> =
        questions.iter().enumerate().filter_map(component).collect();

    let quotients: Vec<Quotient> =
        round.families().iter().filter_map(|family| round.count_together(family, &components)).collect();
    let waiting: FxHashSet<usize> = quotients.iter().map(|quotient| quotient.question).collect();
    round.count_alone(|position| !waiting.contains(&position));
    quotients.into_iter().for_each(|quotient| round.divide(quotient, &components));
    round.count_alone(|position| waiting.contains(&position));
    round.findings.into_iter().flatten().collect()
}

impl Round<'_> {
    fn families(&self) -> Vec<Vec<usize>> {
        let (lineage, method) = (self.view.lineage, self.solver.counting.method);
        let goals = self
            .questions
            .iter()
            .enumerate()
            .filter(|(_, question)| !self.view.theories.is_cut(question.space));
        let mut goals: Vec<_> =
            goals.filter_map(|(position, question)| Some((position, question.subject.rows()?))).collect();
        let are_many = goals.len() > 1 && method != Method::Diagrams;
        goals.retain(|(_, rows)| are_many && (method.counts_by_tables_alone() || is_large(lineage, rows)));
        families(lineage, &goals).into_iter().filter(|family| family.len() > 1).collect()
    }

    fn count_together(
        &mut self,
        family: &[usize],
        components: &FxHashMap<ComponentId, usize>,
    ) -> Option<Quotient> {
        let (view, questions, budget) = (self.view, self.questions, self.for_hard);
        let is_easy = |position: usize| {
            let (problem, _) = view.pose(&questions[position].subject, Wants::default(), None);
            self.solver.solve_quickly(&problem, budget).is_some()
        };
        if budget.check_effort().is_err() || family.len() < LARGE_FAMILY && is_easy(family[0]) {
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
                finding.components = own.components;
            }
            self.findings[position] = Some(finding);
        }
        let unsolved =
            legend.components.iter().filter_map(|component| Some((*component, *components.get(component)?)));
        let (largest, question) =
            unsolved.max_by_key(|&(component, _)| view.lineage.components[component].roots.len())?;
        self.hard.insert(question);
        let others = legend.components.into_iter().filter(|&component| component != largest).collect();
        (!view.settings.blame).then_some(Quotient {
            question,
            whole: solution.probability.bounds.lower,
            others,
        })
    }

    fn divide(
        &mut self,
        Quotient { question, whole, others }: Quotient,
        components: &FxHashMap<ComponentId, usize>,
    ) {
        let component = |component: &ComponentId| match components.get(component) {
            Some(&position) => self.findings[position].as_ref().map_or(Bounds::ANY, |finding| finding.bounds),
            None => self.spaces.product_of(self.questions[question].space, &[*component]),
        };
        let others = others.iter().map(component).fold(Bounds::ONE, |product, component| product * component);
        if others.is_exact() && !others.lower.is_zero() {
            let (bounds, components) = (
                Bounds::exactly(whole / others.lower),
                Vec::from_iter(self.questions[question].subject.component()),
            );
            self.findings[question] = Some(Finding { bounds, components, ..Finding::unknown(None) });
            self.hard.remove(&question);
        }
    }

    fn count_alone(&mut self, is_wanted: impl Fn(usize) -> bool) {
        let is_cut = |position: usize| self.view.theories.is_cut(self.questions[position].space);
        let open = (0..self.questions.len())
            .filter(|&position| self.findings[position].is_none() && is_wanted(position));
        let positions: Vec<usize> = open.collect();
        // What lies beyond the limit could also name a stranger on this side of it.
        let (plan, theories) = (self.view.plan, self.view.theories);
        let has_no_upper_bound = |position: usize| {
            let is_goal = matches!(self.questions[position].subject, Subject::Rows { .. });
            theories.may_lack_names() || plan.open && plan.separate_goals && is_goal
        };
        let assumptions = |position| match is_cut(position) {
            false => &[None][..],
            true if has_no_upper_bound(position) => &[Some(Beyond::Worst)],
            true => &[Some(Beyond::Worst), Some(Beyond::Best)],
        };
        let tasks = positions
            .iter()
            .flat_map(|&position| assumptions(position).iter().map(move |&beyond| (position, beyond)));
        let mut findings = self.solve(&tasks.collect::<Vec<Task>>()).into_iter();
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
    }

    fn solve(&self, tasks: &[Task]) -> Vec<Finding> {
        let work = |&(position, beyond): &Task, turn: Turn| {
            let Question { subject, wants, .. } = &self.questions[position];
            // Reading a formula off the lineage cannot be stopped, so it is not begun where it would end far past the time limit.
            let reading = prices::GATE * subject.rows().map_or(0, <[_]>::len);
            if self.budget.time_left().is_some_and(|left| reading > Work::lasting(left.max(LATE_READING))) {
                return None;
            }
            let wants = match beyond {
                // The upper bound needs no explanation.
                Some(Beyond::Best) => Wants::default(),
                _ if wants.explanations.is_short() => *wants,
                _ => Wants { explanations: Selection::default(), ..*wants },
            };
            // Blame lists the choices of the problem, which must be the same in either turn.
            let (problem, legend) = match matches!(turn, Turn::Quick(_)) || wants.blame {
                true => self.view.pose(subject, wants, beyond),
                false => self.view.pose_by_atoms(subject, wants, beyond),
            };
            let solution = self.solver.take_turn(&problem, turn)?;
            let limit = solution.shortfall();
            Some((Finding::read(solution, legend), limit))
        };
        let is_hard = |(position, _): &Task| self.hard.contains(position);
        let findings =
            solve_all(tasks, work, is_hard, self.solver.counting.threads, [self.budget, self.for_hard]);
        // A task that got no turn was passed over for the sake of the time, if that is limited, and else of the work.
        let skipped = if self.budget.time_left().is_some() { Limit::Time } else { Limit::Search };
        let unknown = || Finding::unknown(Some(self.budget.check_time().err().unwrap_or(skipped)));
        findings.into_iter().map(|finding| finding.unwrap_or_else(unknown)).collect()
    }
}
