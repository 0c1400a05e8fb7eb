//! Puts what the search found for a goal together with what exact work left.

use crate::results::{Answer, Explanation, GoalResult};
use crate::search::{Cost, TIE};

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
pub fn keep_likeliest(result: &mut GoalResult, top: usize, upper: f64) {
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
    narrow(result, 0.0, upper);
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

fn narrow(result: &mut GoalResult, lower: f64, upper: f64) {
    if result.exact {
        return;
    }
    (result.lower, result.upper) = (result.lower.max(lower), result.upper.min(upper));
    // Bounds that have met may cross in their last digit.
    result.lower = result.lower.min(result.upper);
    for answer in &mut result.answers {
        answer.upper = answer.upper.map(|own| own.min(upper).max(answer.lower.unwrap_or(0.0)));
    }
    if let Some(estimate) = &mut result.estimate {
        estimate.reliable &= estimate.low <= result.upper && result.lower <= estimate.high;
        for value in [&mut estimate.low, &mut estimate.value, &mut estimate.high] {
            *value = value.clamp(result.lower, result.upper);
        }
    }
}
