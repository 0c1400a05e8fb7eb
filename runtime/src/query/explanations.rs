//! Finds the explanations that did not come with a count: because tables made that, a limit ended it, or none was made.
//!
//! The likeliest few of a goal follow from the likeliest few of each component of the constraints, which all goals
//! share and later commits keep. That does not hold for ties, filters or counts. Under those, each answer is explained
//! together with all the components of its space.

use abduce_budget::policy::{explaining, turns};
use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Control, Limit, Progress, Work};
use abduce_count::weight::{Bounds, Weight};
use abduce_count::{Explained, Natural, Solver, Wants, is_impossible};

use super::spaces::Spaces;
use super::view::{Explanation, Finding, Question, View};
use crate::lineage::{Beyond, ComponentId};

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Explaining {
    /// For all questions together.
    pub patience: Work,
    /// Whether only a proven order will do, even where a diagram has given likely explanations.
    pub insists: bool,
}

/// With the components that its problem touched.
type Attempt = (Explained<Explanation>, Vec<ComponentId>);

pub fn explain(
    (view, spaces): (View, &Spaces),
    (questions, findings): (&[Question], &mut [Finding]),
    solver: &Solver,
    Explaining { patience, insists }: Explaining,
    budget: &Budget,
) {
    let selection = view.settings.selection;
    let mut open = Vec::new();
    for (position, (question, finding)) in questions.iter().zip(&mut *findings).enumerate() {
        match finding.explained {
            None if !question.wants.explanations.is_wanted() => {}
            None if finding.given.unwrap_or(finding.bounds.upper).is_zero() => {
                let count = selection.count.then_some(Natural::ZERO);
                finding.explained = Some(Explained { list: Vec::new(), count, limit: None });
            }
            None => open.push(position),
            Some(_) => {}
        }
    }
    if open.is_empty() {
        return;
    }
    // No goal has an explanation unless each component has, so those go first. Then come the likeliest goals.
    let urgency = |&position: &usize| {
        let Finding { given, bounds, .. } = findings[position];
        (questions[position].subject.component().is_some(), given.unwrap_or(bounds.lower).to_f64())
    };
    open.sort_by(|a, b| urgency(b).partial_cmp(&urgency(a)).unwrap_or(std::cmp::Ordering::Equal));

    budget.monitor().enter(Progress::Explaining(0));
    let (budget, fallible) =
        (&budget.within(patience), (!selection.is_short()).then(|| spaces.fallible_by_space(view.lineage)));
    let attempt = |position: usize, own: &Budget| -> Attempt {
        let Question { space, subject, wants } = &questions[position];
        let has_grace = open.len() < turns::TOO_MANY_FOR_GRACE || open[..explaining::FEW].contains(&position);
        if let Err(limit) = if has_grace { own.with_grace().check_effort() } else { own.check_effort() } {
            return (Explained::stopped(limit), Vec::new());
        }
        let beyond = view.theories.is_cut(*space).then_some(Beyond::Worst);
        let mut extractor = view.extractor(Wants { blame: false, ..*wants }, beyond);
        let components = fallible.iter().filter_map(|fallible| fallible.get(space)).flatten();
        components.for_each(|&component| extractor.include(component));
        let (problem, legend) = view.pose_with(extractor, subject, beyond);
        let explained = Explanation::read_all(solver.explain(&problem, insists, own), &legend);
        budget.monitor().advance(1);
        (explained, if selection.is_short() { legend.components } else { Vec::new() })
    };
    let attempts = share_out(&open, attempt, solver.counting.threads, budget);
    for (position, attempt) in open.into_iter().zip(attempts) {
        learn(view, &questions[position], &mut findings[position], attempt);
    }

    // Where components have neither a count nor a list of their own, they may be the reason why a goal has no explanation.
    let is_empty = |finding: &Finding| {
        finding
            .explained
            .as_ref()
            .is_some_and(|own| own.list.is_empty() && own.count.as_ref().is_none_or(Natural::is_zero))
    };
    if !selection.is_short() && findings.iter().any(is_empty) {
        for (question, finding) in questions.iter().zip(findings) {
            let is_open = question.subject.component().is_some()
                && finding.bounds == Bounds::ANY
                && !view.theories.is_cut(question.space);
            if is_open && is_impossible(&view.pose(&question.subject, Wants::default(), None).0, budget) {
                *finding = Finding::constant(false);
            }
        }
    }
}

/// Gives each question a share of the patience that is left or, without an end to that, of the time.
fn share_out(
    open: &[usize],
    attempt: impl Fn(usize, &Budget) -> Attempt + Sync,
    threads: usize,
    budget: &Budget,
) -> Vec<Attempt> {
    if !budget.room().is_limited() {
        let threads = if open.len() < turns::MANY_QUESTIONS { 1 } else { threads };
        return parallel_map(open, threads, |&position| attempt(position, budget));
    }
    let turn = |is_last: bool| match budget.work_left() {
        _ if is_last => budget.clone(),
        Work::UNLIMITED => budget.portion(explaining::QUESTION_SHARE),
        left => budget.within(left.scaled(explaining::QUESTION_SHARE)),
    };
    let first = |(place, &position): (usize, &usize)| attempt(position, &turn(place + 1 == open.len()));
    let mut attempts: Vec<Attempt> = open.iter().enumerate().map(first).collect();
    // A share of the time is not the user's limit, so a question that it stopped gets all that the others have left.
    for (&position, earlier) in open.iter().zip(&mut attempts) {
        if earlier.0.limit == Some(Limit::Time) && budget.check_time().is_ok() {
            let later = attempt(position, budget);
            if later.0.limit.is_none() || later.0.list.len() > earlier.0.list.len() {
                *earlier = later;
            }
        }
    }
    attempts
}

/// A subject holds in all the worlds of an explanation, and in none if it has no explanation.
fn learn(view: View, question: &Question, finding: &mut Finding, (explained, components): Attempt) {
    let selection = view.settings.selection;
    let is_whole = explained.limit.is_none() && !view.theories.is_cut(question.space);
    let has_none = explained.list.is_empty() && explained.count.as_ref().is_none_or(Natural::is_zero);
    if is_whole && has_none && selection.max_size.is_none() && selection.min_probability.is_none() {
        (finding.bounds, finding.given) = (Bounds::exactly(Weight::ZERO), None);
    } else if let Some(best) = explained.list.first().filter(|_| !finding.bounds.is_exact()) {
        // Only a count makes a probability exact, so the bound stays just below the other.
        let met = finding.bounds.meet(Bounds { lower: best.probability, upper: Weight::ONE });
        finding.bounds.lower = met.lower.min(met.upper.below());
    }
    if !components.is_empty() {
        finding.components = components;
    }
    finding.limit =
        finding.limit.filter(|_| !finding.bounds.is_exact() || question.wants.blame).or(explained.limit);
    finding.explained = Some(explained);
}
