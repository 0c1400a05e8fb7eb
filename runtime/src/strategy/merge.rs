//! Puts the results of several attempts at one goal together: those of exact work, of the search, and of each depth.

use abduce_budget::policy::best_first::MOST_EXPLANATIONS;
use abduce_count::Selection;
use abduce_count::weight::{Bounds, Weight};

use crate::best_first::{Cost, TIE};
use crate::results::{Answer, Explanation, GoalResult};

fn cost(explanation: &Explanation) -> Cost {
    -explanation.log10.map_or_else(|| explanation.probability.ln(), |log10| log10 * std::f64::consts::LN_10)
}

/// The costs of the explanations of all answers, the least first.
pub fn costs(result: &GoalResult) -> Vec<Cost> {
    let mut costs: Vec<Cost> =
        result.answers.iter().flat_map(|answer| &answer.explanations).map(cost).collect();
    costs.sort_by(Cost::total_cmp);
    costs
}

/// Whether `result` has the likelier explanation, at the first place where the two differ.
pub fn is_better(result: &GoalResult, other: &GoalResult) -> bool {
    let others = costs(other).into_iter().chain(std::iter::repeat(Cost::INFINITY));
    let mut pairs = costs(result).into_iter().zip(others);
    pairs.find(|(own, other)| (own - other).abs() > TIE).is_some_and(|(own, other)| own < other)
}

/// Leaves the `top` explanations of all answers together. The search has followed no others up.
pub fn keep_likeliest(result: &mut GoalResult, top: usize) {
    let places = result.answers.iter().enumerate();
    let mut all: Vec<(Cost, usize)> = places
        .flat_map(|(place, answer)| answer.explanations.iter().map(move |found| (cost(found), place)))
        .collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut counts = vec![0; result.answers.len()];
    all.into_iter().take(top).for_each(|(_, place)| counts[place] += 1);
    result.answers.iter_mut().zip(counts).for_each(|(answer, count)| answer.explanations.truncate(count));
    result.answers.retain(|answer| !answer.explanations.is_empty());
    result.more_answers = result.answers.iter().any(|answer| !answer.bindings.is_empty());
}

/// Leaves what a selection asks for, of a list from the search, which knows only of a number of the likeliest.
pub fn select(result: &mut GoalResult, selection: Selection) {
    let passes = |found: &Explanation| {
        selection.top > 0
            && selection.max_size.is_none_or(|size| found.relaxed.len() + found.chosen.len() <= size)
            && selection.min_probability.is_none_or(|least| found.probability >= least * (1.0 - TIE))
    };
    result.answers.iter_mut().for_each(|answer| answer.explanations.retain(passes));
    result.proven_likeliest = result.proven_likeliest.filter(|_| selection.top > 0);
    let is_complete =
        result.complete == Some(true) && selection.is_plain() && selection.top <= MOST_EXPLANATIONS;
    result.complete = selection.is_wanted().then_some(is_complete);
}

/// Gives an inexact result the closer bounds, and the likelier explanations.
pub fn improve(result: &mut GoalResult, found: &GoalResult) {
    for new in found.answers.iter().filter(|_| is_better(found, result)).collect::<Vec<_>>() {
        match result.answers.iter_mut().find(|answer| answer.bindings == new.bindings) {
            Some(answer) => {
                answer.explanations.clone_from(&new.explanations);
                answer.lower = answer.lower.map(|lower| lower.max(sure(new)));
            }
            None => {
                let place = result.answers.partition_point(|answer| sure(answer) >= sure(new));
                result.answers.insert(place, new.clone());
            }
        }
    }
    result.proven_likeliest = found.proven_likeliest;
    narrow(result, found.lower, found.upper);
}

fn sure(answer: &Answer) -> f64 {
    answer.probability.or(answer.lower).unwrap_or(0.0)
}

/// Adds what other bounds say of the goal. If the two exclude each other, that is a bug and stops the engine.
pub fn narrow(result: &mut GoalResult, lower: f64, upper: f64) {
    let bounds = |lower, upper| Bounds { lower: Weight::new(lower), upper: Weight::new(upper) };
    let met = bounds(result.lower, result.upper).meet(bounds(lower, upper));
    if result.exact {
        return;
    }
    (result.lower, result.upper) = (met.lower.to_f64(), met.upper.to_f64());
    for answer in &mut result.answers {
        let narrowed = |own| bounds(answer.lower.unwrap_or(0.0), own).meet(bounds(0.0, upper)).upper.to_f64();
        answer.upper = answer.upper.map(narrowed);
        answer.lower = answer.lower.zip(answer.upper).map(|(lower, upper)| lower.min(upper));
    }
    if let Some(estimate) = &mut result.estimate {
        estimate.reliable &= estimate.low <= result.upper && result.lower <= estimate.high;
        for value in [&mut estimate.low, &mut estimate.value, &mut estimate.high] {
            *value = value.clamp(result.lower, result.upper);
        }
    }
}
