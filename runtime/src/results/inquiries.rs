//! Results beyond the probability of a goal.

use abduce_budget::Limit;
use serde::{Deserialize, Serialize};

use super::Instance;

/// What a goal says of something that may be assumed. The figures need the goal's probability, exact and not 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hypothesis {
    /// The atom. With strangers, it stands for any of that form.
    pub atom: String,
    /// Given the goal, the probability that it can be assumed as well.
    pub possible: Option<f64>,
    /// Given the goal, the probability that the goal fails without it.
    pub needed: Option<f64>,
    /// The logarithm of `possible`, where that is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log10: Option<f64>,
}

/// The likeliest states in which a goal holds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BestStates {
    /// The case that it is for, in a program that is run by cases.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub case: Option<String>,
    /// The fault that kept that case from having results.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The goal.
    pub goal: String,
    /// The states, likeliest first. There are none if the goal cannot hold.
    pub best: Vec<State>,
    /// What cut the search short. The figures are still exact, but likelier states may be missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// At a limit, a probability that no missing state is above.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper: Option<f64>,
    /// The logarithm of that, where it is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upper_log10: Option<f64>,
}

/// A value for each of some atoms or choices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct State {
    /// The atoms that are true, or the heads that are chosen.
    #[serde(rename = "true")]
    pub atoms: Vec<String>,
    /// In a state of all choices, the instances that are violated.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub relaxed: Vec<Instance>,
    /// The probability of the state together with the goal and the evidence.
    pub probability: f64,
    /// The logarithm of that, where it is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log10: Option<f64>,
    /// Its probability given them. If the state was found but the goal could not be counted, this is NaN, and null in JSON.
    #[serde(deserialize_with = "null_as_nan")]
    pub posterior: f64,
    /// The logarithm of that, where it is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub posterior_log10: Option<f64>,
}

fn null_as_nan<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::NAN))
}

/// What there is to learn from one observation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// The atom.
    pub observe: String,
    /// The probability that it is found true. A world that allows either outcome counts half.
    pub probability: f64,
    /// The mutual information of its outcome and each goal, summed over the goals.
    pub bits: f64,
}
