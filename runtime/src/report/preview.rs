//! Rough figures while long work goes on, for whoever follows it through the monitor.

use std::sync::mpsc::{RecvTimeoutError, channel};

use abduce_budget::policy::sampling::{PREVIEW, PREVIEW_DELAY};
use abduce_budget::{Budget, Control, Figure};
use abduce_count::{Counter, Sampling, Wants};

use crate::lineage::NodeId;
use crate::query::{Goals, Question, Spaces, Subject, View, describe};

const MOST_FIGURES: usize = 3;

pub fn with_figures<T>(
    view: View,
    goals: &Goals,
    spaces: &Spaces,
    budget: &Budget,
    work: impl FnOnce() -> T,
) -> T {
    if !budget.monitor().wants_figures() {
        return work();
    }
    let (done, is_done) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if is_done.recv_timeout(PREVIEW_DELAY) == Err(RecvTimeoutError::Timeout) {
                budget
                    .monitor()
                    .show(figures(view, goals, spaces, &budget.apart(PREVIEW)).unwrap_or_default());
            }
        });
        let result = work();
        drop(done);
        result
    })
}

/// The likeliest goals of one hypothesis space.
fn figures(view: View, goals: &Goals, spaces: &Spaces, budget: &Budget) -> Option<Vec<Figure>> {
    let (_, first) = goals.by_node.iter().min_by_key(|(_, goal)| goal.key())?;
    let space = Some(first.asked.space).filter(|&space| !view.theories.is_cut(space))?;
    let goals: Vec<_> = goals.by_node.iter().filter(|(_, goal)| goal.asked.space == space).collect();
    let question = |&(&node, _): &(&NodeId, _)| {
        let subject = Subject::Rows { rows: view.lineage.graph[node].rows.to_vec(), unless: Vec::new() };
        Question { space, subject, wants: Wants::default() }
    };
    let questions: Vec<Question> = goals.iter().map(question).collect();
    let components = spaces.fallible().filter(|&component| view.lineage.components[component].space == space);
    let (problem, _) = view.pose_together(&Vec::from_iter(&questions), components);
    let solution =
        Sampling { seed: view.settings.seed, samples: None, threads: 1 }.count(&problem, budget)?;
    let constraints = solution.probability.estimate.filter(|_| !view.theories.has_evidence());
    let mut figures = Vec::new();
    for ((_, goal), given) in goals.into_iter().zip(solution.goals) {
        let Some(given) = given.and_then(|given| given.estimate) else { continue };
        let interval = constraints.map_or(given, |constraints| given.times(constraints));
        let range =
            [interval.range.lower, interval.value, interval.range.upper].map(|weight| weight.to_f64());
        figures.push(Figure::new(describe::goal(view.plan, &goal.asked), range));
    }
    figures.sort_by(|a, b| b.value.total_cmp(&a.value));
    figures.truncate(MOST_FIGURES);
    Some(figures)
}
