//! Results as text that is the same on every machine.
//!
//! Users store this text, so its form is fixed: a change to it is a new format version.

use std::sync::Arc;

use crate::{Answer, Explanation, GoalResult, Hypothesis};

/// Results as readable text for a snapshot test, with probabilities rounded to nine digits.
///
/// ```
/// use abduce::{Options, Program, Transaction};
///
/// let results = Program::compile("0.3 :: rain. ?- rain.")?.run(Transaction::new(), Options::new().top(0))?;
/// assert_eq!(abduce::snapshot(&results), "goal rain\n  probability 0.3\n");
/// # Ok::<(), abduce::Error>(())
/// ```
pub fn snapshot(results: &[Arc<GoalResult>]) -> String {
    let mut text = String::new();
    for result in results {
        let probability = probability(result.probability, result.log10, result.lower, result.upper);
        text.extend(result.case.iter().map(|case| format!("case {case}\n")));
        text += &format!("goal {}\n  probability {probability}\n", result.goal);
        text.extend(result.error.iter().map(|error| format!("  error {error}\n")));
        text.extend(result.conflict.iter().map(|instance| format!("  ruled out by {instance}\n")));
        text.extend(result.answers.iter().map(answer));
        for Hypothesis { atom, possible, needed, .. } in result.hypotheses.iter().flatten() {
            let [possible, needed] =
                [possible, needed].map(|value| value.map_or("unknown".into(), |value| number(value, None)));
            text += &format!("  hypothesis {atom} possible {possible}, needed {needed}\n");
        }
        for blame in result.blame.iter().flatten() {
            let posterior = blame.posterior.map_or("unknown".to_owned(), |posterior| number(posterior, None));
            text += &format!("  blame {} {posterior}, prior {}\n", blame.instance, number(blame.prior, None));
        }
        for blame in &result.choices {
            text += &format!(
                "  choice {} {}, prior {}\n",
                blame.choice,
                number(blame.posterior, None),
                number(blame.prior, None)
            );
        }
    }
    text
}

fn answer(answer: &Answer) -> String {
    if answer.bindings.is_empty() {
        return answer.all_explanations().map(|found| explanation(&found, "  ")).collect();
    }
    let probability = probability(
        answer.probability,
        answer.log10,
        answer.lower.unwrap_or(0.0),
        answer.upper.unwrap_or(1.0),
    );
    let most_general = answer.most_general.map_or("unknown".to_owned(), |value| number(value, None));
    let head =
        format!("  answer {}\n    probability {probability}, most general {most_general}\n", answer.bindings);
    answer.all_explanations().fold(head, |text, found| text + &explanation(&found, "    "))
}

fn explanation(explanation: &Explanation, indent: &str) -> String {
    let mut text = format!("{indent}explanation {}\n", number(explanation.probability, explanation.log10));
    text.extend(explanation.relaxed.iter().map(|instance| format!("{indent}  relaxed {instance}\n")));
    text.extend(explanation.chosen.iter().map(|choice| format!("{indent}  chosen {choice}\n")));
    text.extend(explanation.abduced.iter().map(|atom| format!("{indent}  abduced {atom}\n")));
    let numbers = &explanation.numbers;
    text.extend(numbers.chained().iter().map(|condition| format!("{indent}  where {condition}\n")));
    text.extend(numbers.equations().iter().map(|value| format!("{indent}  such as {value}\n")));
    text
}

fn probability(exact: Option<f64>, log10: Option<f64>, lower: f64, upper: f64) -> String {
    exact.map_or_else(
        || format!("between {} and {}", number(lower, None), number(upper, None)),
        |value| number(value, log10),
    )
}

fn number(value: f64, log10: Option<f64>) -> String {
    match log10 {
        Some(log10) if value < f64::MIN_POSITIVE => format!("10^{log10:.6}"),
        _ => format!("{:?}", format!("{value:.8e}").parse::<f64>().unwrap_or(value))
            .trim_end_matches(".0")
            .to_owned(),
    }
}
