//! Results in each format. What users wrote stays text in all of them.

mod blame;
mod chart;
mod choices;
pub mod csv;
pub mod html;
pub mod inquiries;
pub mod json;
pub mod junit;
pub mod sarif;
mod summary;
pub mod sweep;
pub mod text;

use std::io;
use std::sync::Arc;

use abduce::{GoalResult, Update};

use super::arguments::Plain;
use super::failure::Outcome;
use super::numbers::{exact_or_bounds, number, roughly};
use super::terminal;

/// How many items of a list, and rows of a table, are shown. JSON and CSV have them all.
const MOST_SHOWN: usize = 20;
const MORE_ANSWERS: &str = "There may be more answers, even endlessly many.";
const NO_FURTHER_COST: &str = " (other strangers, at no further cost)";

/// Results that may be worked out only as they are taken.
pub trait Results: Iterator<Item = io::Result<Arc<GoalResult>>> {}

impl<T: Iterator<Item = io::Result<Arc<GoalResult>>>> Results for T {}

/// Answers one commit.
pub fn reply(format: Plain, commit: u64, outcome: Result<&Update, &str>) -> Outcome {
    reply_after(&[], format, commit, outcome)
}

/// The same, with the probabilities `before` it for people to compare.
pub fn reply_after(
    before: &[Arc<GoalResult>],
    format: Plain,
    commit: u64,
    outcome: Result<&Update, &str>,
) -> Outcome {
    terminal::print(|out| match (format, outcome) {
        (Plain::Json, _) => {
            json::line(out, &json::Reply { commit, update: outcome.ok(), error: outcome.err() })
        }
        (Plain::Text, Err(message)) => writeln!(out, "== commit {commit} is rejected: {message}\n"),
        (Plain::Text, Ok(update)) => {
            writeln!(
                out,
                "== commit {commit}: {} changed, {} removed\n",
                update.changed.len(),
                update.removed.len() + update.removed_by_case.len()
            )?;
            update.removed.iter().try_for_each(|goal| writeln!(out, "removed: {goal}\n"))?;
            for abduce::Removed { case, goal, .. } in &update.removed_by_case {
                writeln!(out, "removed from case {case}: {goal}\n")?;
            }
            text::changed_goals(out, update.changed.iter().cloned().map(Ok), before)
                .and_then(|()| if update.changed.is_empty() { Ok(()) } else { writeln!(out) })
        }
    })
}

/// `1 error`, or `2 errors`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Text for HTML or XML, in an element or an attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            _ if letter.is_control() && !letter.is_ascii_whitespace() => escaped.push('\u{fffd}'),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// An answer's probability, and the words on `most_general` that follow it where a double can hold that.
pub fn chances(answer: &abduce::Answer) -> (String, String) {
    let (lower, upper) = (answer.lower.unwrap_or(0.0), answer.upper.unwrap_or(1.0));
    let most_general = answer.most_general.filter(|_| answer.log10.is_none());
    let remark = most_general.map(|value| format!(", most general {}", number(value, None)));
    let remark = remark.or(answer.estimate.map(|estimate| format!(", estimated at {}", sampled(estimate))));
    (exact_or_bounds(answer.probability, answer.log10, lower, upper), remark.unwrap_or_default())
}

/// Another set of hypotheses, by how it differs from `abduced` if they have some in common.
fn alternative(abduced: &[String], other: &[String], list: &dyn Fn(&[&String]) -> String) -> String {
    let (common, own): (Vec<&String>, Vec<&String>) = other.iter().partition(|atom| abduced.contains(atom));
    let replaced: Vec<&String> = abduced.iter().filter(|atom| !common.contains(atom)).collect();
    if common.is_empty() { list(&own) } else { format!("{} in place of {}", list(&own), list(&replaced)) }
}

/// An estimate with its interval, and a warning if that cannot be trusted.
pub fn sampled(abduce::Estimate { value, low, high, reliable, .. }: abduce::Estimate) -> String {
    format!("{}{}", roughly(value, low, high), if reliable { "" } else { ", not to be trusted" })
}

/// What is to be said of a goal that is not exact, a sentence at a time.
pub fn remarks(result: &GoalResult) -> Vec<String> {
    let estimate = result.estimate.map(|estimate| {
        let advice =
            if estimate.reliable { "" } else { ": a few of them carry all the weight, so give it more time" };
        format!(
            "Estimate: {}, from {}{advice}.",
            sampled(estimate),
            count(estimate.samples as usize, "sample")
        )
    });
    let limit = result.limit.map(|limit| match limit {
        abduce::Limit::Estimate => "Not exact: only an estimate was asked for.".to_owned(),
        abduce::Limit::BestFirst => "Not exact: only the likeliest explanations were asked for.".to_owned(),
        abduce::Limit::Size => "Not complete: a term is too long to print, and is abbreviated.".to_owned(),
        _ => format!(
            "Not {}: the work was cut short by {limit}.",
            if result.exact { "complete" } else { "exact" }
        ),
    });
    let statements =
        result.hardest.iter().map(|found| format!("{} ({}:{})", found.name, found.file, found.line));
    let hardest = (!result.hardest.is_empty())
        .then(|| format!("The hard part: {}.", statements.collect::<Vec<_>>().join(", ")));
    let has_explanations = result.answers.iter().any(|answer| !answer.explanations.is_empty());
    // A plain run that has its few likeliest explanations need not say so.
    let is_remarkable = |&is_complete: &bool| !result.exact || !is_complete && has_explanations;
    let search = result.proven_likeliest.or(result.complete.filter(is_remarkable)).map(|is_proven| {
        match (has_explanations, is_proven) {
            (true, true) => "These explanations are proven to be the likeliest.".to_owned(),
            (true, false) => {
                "These are the likeliest explanations that were found. There may be likelier ones.".to_owned()
            }
            (false, true) => "It is proven to have no such explanation.".to_owned(),
            (false, false) => "No explanation was found.".to_owned(),
        }
    });
    let total = result.count.as_ref().map(|total| match total.to_u64() {
        Some(1) => "It has 1 such explanation in all.".to_owned(),
        _ => format!("It has {total} such explanations in all."),
    });
    [result.error.as_ref().map(|error| format!("Error: {error}.")), estimate, limit, hardest, search, total]
        .into_iter()
        .flatten()
        .collect()
}
