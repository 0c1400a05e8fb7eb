//! Gives estimates to the questions that were not answered exactly.

use abduce_budget::policy::sampling::{ASKED_FOR, FEW_GOALS, IN_PLACE_OF_MEMORY, LEAST_TIME, SHARE_ASIDE};
use abduce_budget::{Budget, Limit};
use abduce_count::{Probability, Sampling, Selection, Solver, Wants, is_impossible};
use rustc_hash::FxHashSet;

use super::families::families;
use super::hardest::{name_hard_rules, rows_below};
use crate::lineage::{ComponentId, Legend};
use crate::query::view::{Estimated, Finding, Question, View};

enum Job {
    /// A question together with the components that it touches.
    Alone(usize),
    /// Goals, given the components that any of them touches.
    Together(Vec<usize>),
}

/// What is known of questions without counting: only whether their formulas are constant.
pub fn uncounted(view: View, questions: &[Question], limit: Limit) -> Vec<Finding> {
    let finding = |question: &Question| match question.subject.rows() {
        Some(rows) if rows.iter().all(|&row| view.lineage.graph[row].targets.is_empty()) => {
            Finding::constant(!rows.is_empty())
        }
        _ => Finding::unknown(Some(limit)),
    };
    questions.iter().map(finding).collect()
}

pub fn estimate(
    view: View,
    (questions, findings): (&[Question], &mut [Finding]),
    solver: &Solver,
    budget: &Budget,
) {
    let is_open =
        |position: usize| findings[position].is_open() && !view.theories.is_cut(questions[position].space);
    let open_components: FxHashSet<ComponentId> = (0..questions.len())
        .filter(|&position| is_open(position))
        .filter_map(|position| questions[position].subject.component())
        .collect();
    let has_evidence = view.theories.has_evidence();
    let lacks_divisor = |position: usize| {
        has_evidence
            && findings[position].given.is_none()
            && findings[position].components.iter().any(|component| open_components.contains(component))
    };
    let goals = (0..questions.len()).filter(|&position| is_open(position) || lacks_divisor(position));
    let goals: Vec<_> =
        goals.filter_map(|position| Some((position, questions[position].subject.rows()?))).collect();
    if goals.is_empty() && open_components.is_empty() || budget.is_past_grace() {
        return;
    }

    let mut jobs = Vec::new();
    for family in families(view.lineage, &goals) {
        name_hard_rules(view, questions, &family, findings);
        match has_evidence || family.len() > FEW_GOALS {
            true => jobs.push(Job::Together(family)),
            false => jobs.extend(family.into_iter().map(Job::Alone)),
        }
    }
    let components = (0..questions.len()).filter(|&position| {
        questions[position].subject.component().is_some_and(|component| open_components.contains(&component))
    });
    let mut components: Vec<usize> = components.collect();
    components.iter().for_each(|&position| name_hard_rules(view, questions, &[position], findings));
    // Under evidence the components cancel out, unless a goal turns out to need hypotheses of its own.
    if !has_evidence || view.settings.blame {
        jobs.extend(components.drain(..).map(Job::Alone));
    }

    let settings = view.settings;
    let budget = &match (budget.check_time(), budget.time_left()) {
        (Ok(()), Some(left)) if left >= LEAST_TIME => budget.clone(),
        (Ok(()), None) if settings.samples.is_some() => budget.clone(),
        (Ok(()), None) => budget.within(if settings.estimate { ASKED_FOR } else { IN_PLACE_OF_MEMORY }),
        _ => budget.afresh(LEAST_TIME),
    };
    let sampling =
        Sampling { seed: settings.seed, samples: settings.samples, threads: settings.counting.threads };
    // A later commit may need them all the same, and the evidence must be possible.
    let aside = budget.portion(if jobs.is_empty() { 1.0 } else { SHARE_ASIDE });
    let mut queue = Queue::new(view, questions, components.iter().copied().map(Job::Alone));
    while let Some((Job::Alone(position), share)) = queue.next(&aside) {
        sample_alone(view, &questions[position], &mut findings[position], (solver, sampling), &share);
    }
    let mut queue = Queue::new(view, questions, jobs);
    while let Some((job, mut share)) = queue.next(budget) {
        match job {
            Job::Alone(position) => {
                let question = &questions[position];
                let has_told =
                    sample_alone(view, question, &mut findings[position], (solver, sampling), &share);
                // No world was found in which it holds, which as a share of all worlds still says something.
                if !has_told && question.subject.rows().is_some() && !has_evidence {
                    queue.push(Job::Together(vec![position]));
                }
            }
            Job::Together(family) => {
                let members: Vec<&Question> = family.iter().map(|&position| &questions[position]).collect();
                let (problem, legend) = view.pose_together(&members, []);
                let (shared, apart) = Sampling::shares(&problem, budget);
                let retries = has_evidence || family.len() > 1;
                for &member in apart.iter().filter(|_| retries) {
                    components
                        .drain(..)
                        .chain([family[member]])
                        .for_each(|position| queue.push(Job::Alone(position)));
                    share = queue.share(budget);
                }
                let solution = shared.then(|| solver.sample(&problem, sampling, &share)).flatten();
                for (&position, given) in
                    family.iter().zip(solution.into_iter().flat_map(|solution| solution.goals))
                {
                    given.into_iter().for_each(|given| findings[position].learn(given, true, &legend));
                }
            }
        }
    }
}

/// Jobs, each with its claim on the budget: the square root of its size. Equal shares would starve the one large
/// job among many trivial ones, and shares by size would leave those too little to start.
struct Queue<'a> {
    view: View<'a>,
    questions: &'a [Question],
    jobs: Vec<(Job, f64)>,
    /// The claim of the job at hand, and those of all that wait.
    own: f64,
    waiting: f64,
}

impl<'a> Queue<'a> {
    fn new(view: View<'a>, questions: &'a [Question], jobs: impl IntoIterator<Item = Job>) -> Queue<'a> {
        let mut queue = Queue { view, questions, jobs: Vec::new(), own: 0.0, waiting: 0.0 };
        jobs.into_iter().for_each(|job| queue.push(job));
        queue
    }

    fn push(&mut self, job: Job) {
        let family = match &job {
            Job::Alone(position) => std::slice::from_ref(position),
            Job::Together(family) => family,
        };
        let claim = (1.0 + rows_below(self.view, self.questions, family).len() as f64).sqrt();
        self.waiting += claim;
        self.jobs.push((job, claim));
    }

    fn next(&mut self, budget: &Budget) -> Option<(Job, Budget)> {
        let job;
        (job, self.own) = self.jobs.pop().filter(|_| budget.check_effort().is_ok())?;
        self.waiting = (self.waiting - self.own).max(0.0);
        Some((job, self.share(budget)))
    }

    /// The share of the job at hand.
    fn share(&self, budget: &Budget) -> Budget {
        budget.portion(self.own / (self.own + self.waiting))
    }
}

/// Returns whether that told anything.
fn sample_alone(
    view: View,
    question: &Question,
    finding: &mut Finding,
    (solver, sampling): (&Solver, Sampling),
    budget: &Budget,
) -> bool {
    let (problem, legend) =
        view.pose(&question.subject, Wants { explanations: Selection::default(), ..question.wants }, None);
    match solver.sample(&problem, sampling, budget) {
        Some(solution) => finding.learn(solution.probability, false, &legend),
        None if is_impossible(&problem, budget) => {
            *finding = Finding { components: legend.components, ..Finding::constant(false) }
        }
        None => return false,
    }
    true
}

impl Finding {
    fn learn(&mut self, probability: Probability, is_given: bool, legend: &Legend) {
        let posteriors = probability.estimated_posteriors.map(|posteriors| legend.by_annotation(&posteriors));
        let components =
            if is_given && posteriors.is_none() { Vec::new() } else { legend.components.clone() };
        self.estimate = probability
            .estimate
            .map(|interval| Box::new(Estimated { interval, is_given, posteriors, components }));
    }
}
