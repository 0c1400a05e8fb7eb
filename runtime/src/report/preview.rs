//! Rough figures while long work goes on, and the statements that make it long, for whoever follows it through the monitor.

use std::sync::mpsc::{RecvTimeoutError, channel};

use abduce_budget::policy::sampling::{PREVIEW, PREVIEW_DELAY};
use abduce_budget::{Budget, Control, Figure};
use abduce_count::{Counter, Sampling, Wants};

use crate::ground::Space;
use crate::lineage::NodeId;
use crate::query::{Finding, Goals, Question, Spaces, Subject, View, describe, name_hard_rules};
use crate::results::Statement;

const MOST_FIGURES: usize = 3;

pub fn with_figures<T>(
    view: View,
    goals: &Goals,
    spaces: &Spaces,
    budget: &Budget,
    work: impl FnOnce() -> T,
) -> T {
    let monitor = budget.monitor();
    if !monitor.wants_figures() && !monitor.wants_hard_part() {
        return work();
    }
    let (done, is_done) = channel::<()>();
    std::thread::scope(|scope| {
        // The work does not depend on this thread, so it goes on if none can be had.
        _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let goes_on = |delay| is_done.recv_timeout(delay) == Err(RecvTimeoutError::Timeout);
            if !goes_on(PREVIEW_DELAY) {
                return;
            }
            if monitor.wants_hard_part() {
                monitor.show_hard_part(hard_part(view, goals, spaces));
            }
            if monitor.wants_figures() {
                monitor.show(figures(view, goals, spaces, &budget.apart(PREVIEW)).unwrap_or_default());
            }
        });
        let result = work();
        drop(done);
        result
    })
}

/// The statements with the most rows below the goals and constraints that are being counted.
fn hard_part(view: View, goals: &Goals, spaces: &Spaces) -> Vec<String> {
    let mut questions = spaces.questions(view.lineage, Wants::default());
    let open = goals.by_node.iter().filter(|(node, _)| goals.unsolved.contains(node));
    questions.extend(open.map(|(&node, goal)| question(view, node, goal.asked.space)));
    let mut findings = vec![Finding::unknown(None); questions.len()];
    name_hard_rules(view, &questions, &Vec::from_iter(0..questions.len()), &mut findings);
    let rules = findings.first().and_then(|finding| finding.hard_rules.as_deref()).unwrap_or_default();
    let statements = rules.iter().map(|&rule| describe::statement(view.plan, rule));
    statements.map(|Statement { name, file, line }| format!("{name} ({file}:{line})")).collect()
}

fn question(view: View, goal: NodeId, space: Space) -> Question {
    let subject = Subject::Rows { rows: view.lineage.graph[goal].rows.to_vec(), unless: Vec::new() };
    Question { space, subject, wants: Wants::default() }
}

/// The likeliest goals of one hypothesis space.
fn figures(view: View, goals: &Goals, spaces: &Spaces, budget: &Budget) -> Option<Vec<Figure>> {
    let (_, first) = goals.by_node.iter().min_by_key(|(_, goal)| goal.key())?;
    let space = Some(first.asked.space).filter(|&space| !view.theories.is_cut(space))?;
    let goals: Vec<_> = goals.by_node.iter().filter(|(_, goal)| goal.asked.space == space).collect();
    let questions: Vec<Question> = goals.iter().map(|&(&node, _)| question(view, node, space)).collect();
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
