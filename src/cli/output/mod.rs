//! Results in each format. What users wrote stays text in all of them.

mod blame;
mod chart;
mod choices;
pub mod csv;
pub mod html;
pub mod json;
pub mod junit;
pub mod sarif;
pub mod sweep;
pub mod text;

use abduce::Update;

use super::arguments::Plain;
use super::failure::Outcome;
use super::terminal;

const MORE_ANSWERS: &str = "There may be more answers beyond the depth limit, even endlessly many.";

/// Answers one commit.
pub fn reply(format: Plain, commit: u64, outcome: Result<&Update, &str>) -> Outcome {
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
                update.removed.len()
            )?;
            update.removed.iter().try_for_each(|goal| writeln!(out, "removed: {goal}\n"))?;
            text::goals(out, &update.changed)
                .and_then(|()| if update.changed.is_empty() { Ok(()) } else { writeln!(out) })
        }
    })
}

/// `1 error`, or `2 errors`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A probability to six digits, from its logarithm where it is too small for an `f64`.
pub fn number(value: f64, log10: Option<f64>) -> String {
    let rounded = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
    match log10.filter(|_| value < f64::MIN_POSITIVE) {
        Some(log10) => {
            let exponent = (log10 + 1e-7).floor();
            format!("{}e{exponent}", rounded(10_f64.powf(log10 - exponent)))
        }
        // What is not certain must not read as certain.
        None if rounded(value) == 1.0 => value.to_string(),
        None if value < 1e-4 && value > 0.0 => format!("{:e}", rounded(value)),
        None => rounded(value).to_string(),
    }
}

/// A probability, or the bounds on it, rounded away from each other.
pub fn estimate(probability: Option<f64>, log10: Option<f64>, lower: f64, upper: f64) -> String {
    let outward = |value: f64, away: f64| {
        let shown = number(value, None);
        let is_inside = shown.parse::<f64>().is_ok_and(|shown| (shown - value) * away < 0.0);
        if is_inside {
            number(value + away * 0.5 * 10_f64.powf(value.log10().floor() - 5.0), None)
        } else {
            shown
        }
    };
    probability.map_or_else(
        || format!("between {} and {}", outward(lower, -1.0), outward(upper, 1.0)),
        |value| number(value, log10),
    )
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
    (estimate(answer.probability, answer.log10, lower, upper), remark.unwrap_or_default())
}
