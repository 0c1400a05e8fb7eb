//! What the report opens with: the goals from the likeliest down, and then the cases.

use std::collections::BTreeMap;
use std::sync::Arc;

use abduce::{Estimate, GoalResult};

use super::{count, escape, exact_or_bounds, number, sampled};

/// More rows than this are folded away, and more than the other left out.
const OPEN_ROWS: usize = 20;
const MOST_ROWS: usize = 400;
/// Of more cases than `MOST_ROWS`, this many are shown at each end.
const END_ROWS: usize = 10;
const MOST_ANSWERS: usize = 5;
const BINS: usize = 20;

/// A probability, or what is known of it.
struct Figure {
    lower: f64,
    upper: f64,
    estimate: Option<Estimate>,
    text: String,
}

/// The results that get a section, by their rank: those that are seen first in the summary.
pub fn detailed(ranked: &[Arc<GoalResult>]) -> Vec<usize> {
    match ranked.len() {
        all if all > MOST_ROWS && ranked[0].case.is_some() => {
            (0..END_ROWS).chain(all - END_ROWS..all).collect()
        }
        all => (0..all.min(MOST_ROWS / 4)).collect(),
    }
}

/// `ranked` has the likeliest first.
pub fn summary(ranked: &[Arc<GoalResult>]) -> String {
    let (detailed, has_cases) = (detailed(ranked), ranked.iter().any(|result| result.case.is_some()));
    let rows = |ranks: std::ops::Range<usize>| {
        let rows = ranks
            .map(|rank| result_rows(&ranked[rank], detailed.contains(&rank).then_some(rank), ranked.len()));
        format!("<table class=\"ranking\">\n{}</table>\n", rows.collect::<String>())
    };
    let (all, mut html) = (ranked.len(), String::new());
    if has_cases {
        html += &format!("<section><h3>Goals, over all cases</h3>\n{}</section>\n", goals_of_cases(ranked));
    }
    html += &format!(
        "<section><h3>{}, from the likeliest down</h3>\n",
        if has_cases { "Cases" } else { "Goals" }
    );
    if all > MOST_ROWS && has_cases {
        let between = format!(
            "<p class=\"note\">{} more lie between. JSON, CSV and Parquet have them all.</p>\n",
            all - 2 * END_ROWS
        );
        return html + &rows(0..END_ROWS) + &between + &rows(all - END_ROWS..all) + "</section>\n";
    }
    html += &rows(0..all.min(OPEN_ROWS));
    if all > OPEN_ROWS {
        let shown = OPEN_ROWS..all.min(MOST_ROWS);
        html += &format!("<details><summary>The next {}</summary>{}</details>\n", shown.len(), rows(shown));
    }
    if all > detailed.len() {
        html += &format!(
            "<p class=\"note\">The first {} of {all} are explained below. JSON and CSV have them all.</p>\n",
            detailed.len()
        );
    }
    html + "</section>\n"
}

fn result_rows(result: &GoalResult, section: Option<usize>, results: usize) -> String {
    let case = result.case.as_ref().map(|case| format!("{}: ", escape(case))).unwrap_or_default();
    let mut name = format!("{case}<code>{}</code>", escape(&result.goal));
    if let Some(rank) = section {
        name = format!("<a href=\"#r{rank}\">{name}</a>");
    }
    let text = match result.error {
        Some(_) => "a fault".into(),
        None => exact_or_bounds(result.probability, result.log10, result.lower, result.upper),
    };
    let own =
        row(&name, &Figure { lower: result.lower, upper: result.upper, estimate: result.estimate, text });
    let answers =
        result.answers.iter().filter(|answer| !answer.bindings.is_empty() && results <= MOST_ANSWERS);
    answers.take(MOST_ANSWERS).fold(own, |rows, answer| {
        let [lower, upper] =
            [answer.lower, answer.upper].map(|end| end.or(answer.probability).unwrap_or_default());
        let text = exact_or_bounds(answer.probability, answer.log10, lower, upper);
        let name = format!("<code class=\"answer\">{}</code>", escape(&answer.bindings.to_string()));
        rows + &row(&name, &Figure { lower, upper, estimate: answer.estimate, text })
    })
}

/// A bar for each goal's mean, with how its probabilities are spread.
fn goals_of_cases(results: &[Arc<GoalResult>]) -> String {
    let mut by_goal = BTreeMap::<&str, Vec<&GoalResult>>::new();
    results.iter().for_each(|result| by_goal.entry(&result.goal).or_default().push(result));
    let mean = |own: &[&GoalResult], end: fn(&GoalResult) -> f64| {
        own.iter().map(|result| end(result)).sum::<f64>() / own.len() as f64
    };
    let mut goals: Vec<_> =
        by_goal.iter().map(|(goal, own)| (goal, own, mean(own, |result| result.lower))).collect();
    goals.sort_by(|a, b| b.2.total_cmp(&a.2));
    let mut html = String::from("<table class=\"ranking\">\n");
    for &(goal, own, lower) in goals.iter().take(OPEN_ROWS) {
        let (upper, open) =
            (mean(own, |result| result.upper), own.iter().filter(|result| !result.exact).count());
        let text = format!("mean {}", exact_or_bounds((open == 0).then_some(lower), None, lower, upper));
        let open = if open > 0 { format!(", {open} not exact") } else { String::new() };
        let name = format!(
            "<code>{}</code> <span class=\"note\">{}{open}</span>",
            escape(goal),
            count(own.len(), "case")
        );
        html += &row(&name, &Figure { lower, upper, estimate: None, text });
        html += &format!(
            "<tr><td></td><td>{}</td><td class=\"note\">cases by probability</td></tr>\n",
            histogram(own)
        );
    }
    html += "</table>\n";
    if goals.len() > OPEN_ROWS {
        html += &format!("<p class=\"note\">The likeliest {OPEN_ROWS} of {} goals.</p>\n", goals.len());
    }
    html
}

fn histogram(results: &[&GoalResult]) -> String {
    let mut bins = [0_usize; BINS];
    for probability in results.iter().filter_map(|result| result.probability) {
        bins[((probability * BINS as f64) as usize).min(BINS - 1)] += 1;
    }
    let highest = bins.into_iter().fold(1, usize::max) as f64;
    let column = |(bin, cases): (usize, usize)| {
        let height = if cases == 0 { 0.0 } else { (100.0 * cases as f64 / highest).max(3.0) };
        let from = number(bin as f64 / BINS as f64, None);
        format!("<i style=\"height:{height:.0}%\" title=\"{} from {from}\"></i>", count(cases, "case"))
    };
    let columns: String = bins.into_iter().enumerate().map(column).collect();
    format!(
        "<div class=\"spread\">{columns}</div><div class=\"scale note\"><span>0</span><span>1</span></div>"
    )
}

/// The bar is solid as far as it is certain, and pale up to the upper bound. A line marks an estimate's interval.
fn row(name: &str, Figure { lower, upper, estimate, text }: &Figure) -> String {
    let span = |class: &str, from: f64, to: f64| {
        format!(
            "<i class=\"{class}\" style=\"left:{:.1}%;width:{:.1}%\"></i>",
            100.0 * from,
            100.0 * (to - from)
        )
    };
    let mut bar = if *lower > 0.0 { span("sure", 0.0, *lower) } else { String::new() };
    bar.extend((upper > lower).then(|| span("open", *lower, *upper)));
    bar.extend(estimate.map(|estimate| span("interval", estimate.low, estimate.high)));
    let estimate = estimate
        .map(|estimate| format!("<br><span class=\"note\">estimated at {}</span>", sampled(estimate)));
    format!(
        "<tr><td>{name}</td><td><div class=\"track\">{bar}</div></td><td>{text}{}</td></tr>\n",
        estimate.unwrap_or_default()
    )
}
