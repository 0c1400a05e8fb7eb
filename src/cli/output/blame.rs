//! Blame as tables, for the formats that people read.

use abduce::GoalResult;

use super::choices::ChoiceNames;

pub struct BlameRow {
    pub name: String,
    pub posterior: f64,
    pub prior: f64,
}

pub fn instances(result: &GoalResult) -> Vec<BlameRow> {
    let row = |blame: &abduce::Blame| {
        Some(BlameRow { name: blame.instance.to_string(), posterior: blame.posterior?, prior: blame.prior })
    };
    result.blame.iter().flatten().filter_map(row).collect()
}

pub fn choices(result: &GoalResult, names: &ChoiceNames) -> Vec<BlameRow> {
    let row = |blame: &abduce::ChoiceBlame| BlameRow {
        name: names.one(&blame.choice),
        posterior: blame.posterior,
        prior: blame.prior,
    };
    result.choices.iter().map(row).collect()
}

/// Why there is no blame, though it was asked for.
pub fn why_none(result: &GoalResult) -> Option<&'static str> {
    let is_unknown = result.blame.as_ref()?.iter().any(|blame| blame.posterior.is_none());
    match (result.exact, result.upper == 0.0 && result.log10.is_none()) {
        (_, true) => Some("No blame: the goal cannot hold."),
        (false, _) => Some("No blame: it needs the exact probability."),
        (true, _) => is_unknown.then_some("No blame: it needs the exact probability of all the constraints."),
    }
}
