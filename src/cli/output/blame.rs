//! Blame as tables, for the formats that people read.

use abduce::{Estimate, GoalResult};

use super::choices::ChoiceNames;
use super::sampled;

pub struct BlameRow {
    pub name: String,
    pub posterior: f64,
    pub prior: f64,
    /// Where the posterior is only estimated.
    pub estimate: Option<Estimate>,
}

impl BlameRow {
    /// The words that mark an estimate as one.
    pub fn interval(&self) -> String {
        self.estimate.map(|estimate| format!("  estimated at {}", sampled(estimate))).unwrap_or_default()
    }
}

pub fn instances(result: &GoalResult) -> Vec<BlameRow> {
    let row = |&abduce::Blame { ref instance, prior, posterior, estimate, .. }: &_| {
        let posterior = posterior.or(estimate.map(|estimate| estimate.value))?;
        Some(BlameRow { name: instance.to_string(), posterior, prior, estimate })
    };
    result.blame.iter().flatten().filter_map(row).collect()
}

/// With `possible` and `needed` in place of the posterior and the prior.
pub fn hypotheses(result: &GoalResult) -> Vec<BlameRow> {
    let row = |found: &abduce::Hypothesis| {
        Some(BlameRow {
            name: found.atom.clone(),
            posterior: found.possible?,
            prior: found.needed?,
            estimate: None,
        })
    };
    result.hypotheses.iter().flatten().filter_map(row).collect()
}

pub fn choices(result: &GoalResult, names: &ChoiceNames) -> Vec<BlameRow> {
    let exact = result.choices.iter().map(|blame| (&blame.choice, blame.posterior, blame.prior, None));
    let estimated = result
        .estimated_choices
        .iter()
        .map(|blame| (&blame.choice, blame.estimate.value, blame.prior, Some(blame.estimate)));
    let row = |(choice, posterior, prior, estimate)| BlameRow {
        name: names.one(choice),
        posterior,
        prior,
        estimate,
    };
    exact.chain(estimated).map(row).collect()
}

/// Why there is no blame, though it was asked for.
pub fn why_none(result: &GoalResult) -> Option<&'static str> {
    let is_unknown = result.blame.as_ref()?.iter().any(|blame| blame.posterior.is_none());
    if !result.estimated_choices.is_empty()
        || result.blame.iter().flatten().any(|blame| blame.estimate.is_some())
    {
        return None;
    }
    match (result.exact, result.upper == 0.0 && result.log10.is_none()) {
        (_, true) => Some("No blame: the goal cannot hold."),
        (false, _) => Some("No blame: it needs the exact probability, or an estimate."),
        (true, _) => is_unknown.then_some("No blame: it needs the exact probability of all the constraints."),
    }
}

/// Why no hypotheses are ranked, though that was asked for.
pub fn why_no_hypotheses(result: &GoalResult) -> Option<&'static str> {
    match result.hypotheses.as_ref()?.first() {
        None => Some("No hypotheses: nothing can be assumed here."),
        Some(first) if first.possible.is_some() => None,
        Some(_) if result.upper == 0.0 && result.log10.is_none() => {
            Some("No ranked hypotheses: the goal cannot hold.")
        }
        Some(_) => Some("No ranked hypotheses: they need exact counts."),
    }
}
