//! Results as one table, with a row for each goal, answer, explanation and blamed instance.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;

use abduce::{Estimate, GoalResult};
use serde::Serialize;

use super::Results;
use super::choices::ChoiceNames;
use super::sweep::{Point, Swept};

#[derive(Clone, Default, Serialize)]
struct Row {
    goal: String,
    kind: &'static str,
    answer: String,
    probability: Option<f64>,
    most_general: Option<f64>,
    log10: Option<f64>,
    lower: Option<f64>,
    upper: Option<f64>,
    relaxed: String,
    chosen: String,
    abduced: String,
    prior: Option<f64>,
}

const HEADER: [&str; 12] = [
    "goal",
    "kind",
    "answer",
    "probability",
    "most_general",
    "log10",
    "lower",
    "upper",
    "relaxed",
    "chosen",
    "abduced",
    "prior",
];

pub fn goals(out: &mut dyn Write, results: impl Results) -> io::Result<()> {
    let (mut results, mut failure) = (results.peekable(), Ok(()));
    let has_cases = matches!(results.peek(), Some(Ok(first)) if first.case.is_some());
    let results = results.map_while(|result| result.map_err(|error| failure = Err(error)).ok());
    let with_case = |result: Arc<GoalResult>| {
        let [case, error] = [&result.case, &result.error].map(|text| cell(text.as_slice()));
        rows(&result).into_iter().map(move |row| (case.clone(), row, error.clone()))
    };
    match has_cases {
        true => table(out, &[&["case"], &HEADER[..], &["error"]].concat(), results.flat_map(with_case))?,
        false => table(out, &HEADER, results.flat_map(|result| rows(&result)))?,
    }
    failure
}

pub fn sweep(out: &mut dyn Write, swept: &Swept) -> io::Result<()> {
    let rows_of = |point: &Point| {
        let results = point.goals.iter().flat_map(|result| rows(result)).filter(|row| row.kind != "conflict");
        let undefined = point.error.as_ref().map(|_| Row { kind: "undefined", ..Row::default() });
        results.chain(undefined).map(|row| (point.value, row)).collect::<Vec<_>>()
    };
    let rows = swept.points.iter().flat_map(rows_of);
    let cells = |(value, row): (f64, Row)| {
        (
            value,
            row.goal,
            row.kind,
            row.answer,
            row.probability,
            row.most_general,
            row.log10,
            row.lower,
            row.upper,
        )
    };
    table(out, &[&["value"], &HEADER[..8]].concat(), rows.map(cells))
}

fn table(out: &mut dyn Write, header: &[&str], rows: impl Iterator<Item = impl Serialize>) -> io::Result<()> {
    // The library's own conversion would hide that a pipe is closed.
    let unwrapped = |error: csv::Error| {
        if let csv::ErrorKind::Io(error) = error.into_kind() {
            error
        } else {
            io::ErrorKind::InvalidData.into()
        }
    };
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
    writer.write_record(header).map_err(unwrapped)?;
    rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(unwrapped)?;
    writer.flush()
}

fn rows(result: &GoalResult) -> Vec<Row> {
    let base = Row { goal: cell(&[&result.goal]), ..Row::default() };
    let GoalResult { probability, log10, lower, upper, .. } = *result;
    let names = ChoiceNames::of(result);
    let mut rows = vec![Row {
        kind: "goal",
        probability,
        log10,
        lower: Some(lower),
        upper: Some(upper),
        ..base.clone()
    }];
    rows.extend(result.estimate.map(|estimate| estimated("estimate", estimate, &base)));
    rows.extend(result.conflict.iter().map(|instance| Row {
        kind: "conflict",
        relaxed: cell(&[instance]),
        ..base.clone()
    }));
    for answer in &result.answers {
        let base = Row { answer: cell(&[&answer.bindings]), ..base.clone() };
        let abduce::Answer { probability, most_general, log10, lower, upper, .. } = *answer;
        rows.extend((!answer.bindings.is_empty()).then(|| Row {
            kind: "answer",
            probability,
            most_general,
            log10,
            lower,
            upper,
            ..base.clone()
        }));
        let estimate = answer.estimate.filter(|_| !answer.bindings.is_empty());
        rows.extend(estimate.map(|estimate| estimated("estimate", estimate, &base)));
        rows.extend(answer.explanations.iter().map(|found| Row {
            kind: "explanation",
            probability: Some(found.probability),
            log10: found.log10,
            relaxed: cell(&found.relaxed),
            chosen: cell(&names.all(&found.chosen)),
            abduced: cell(&[&found.abduced[..], &found.numbers.conditions].concat()),
            ..base.clone()
        }));
    }
    for found in result.hypotheses.iter().flatten() {
        let row =
            |(kind, probability)| Row { kind, probability, abduced: cell(&[&found.atom]), ..base.clone() };
        rows.extend([("possible", found.possible), ("needed", found.needed)].map(row));
    }
    let blamed = |probability, prior| Row { kind: "blame", probability, prior: Some(prior), ..base.clone() };
    rows.extend(
        result
            .blame
            .iter()
            .flatten()
            .map(|blame| Row { relaxed: cell(&[&blame.instance]), ..blamed(blame.posterior, blame.prior) }),
    );
    rows.extend(result.choices.iter().map(|blame| Row {
        chosen: cell(&[names.one(&blame.choice)]),
        ..blamed(Some(blame.posterior), blame.prior)
    }));
    let guessed =
        |estimate, prior| Row { prior: Some(prior), ..estimated("estimated blame", estimate, &base) };
    for blame in result.blame.iter().flatten() {
        rows.extend(
            blame
                .estimate
                .map(|estimate| Row { relaxed: cell(&[&blame.instance]), ..guessed(estimate, blame.prior) }),
        );
    }
    for blame in &result.estimated_choices {
        rows.push(Row { chosen: cell(&[names.one(&blame.choice)]), ..guessed(blame.estimate, blame.prior) });
    }
    rows
}

/// An estimate has a row of its own, so that nothing takes its interval for sound bounds.
fn estimated(kind: &'static str, Estimate { value, low, high, .. }: Estimate, base: &Row) -> Row {
    Row { kind, probability: Some(value), lower: Some(low), upper: Some(high), ..base.clone() }
}

/// A spreadsheet would run a cell that starts like a formula, so such a cell gets a quote in front.
fn cell(items: &[impl Display]) -> String {
    let text = items.iter().map(ToString::to_string).collect::<Vec<_>>().join(" & ");
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text
    }
}
