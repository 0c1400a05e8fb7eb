//! The results of a sweep, as curves and as a table.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use abduce::{Answer, Bindings, GoalResult};
use serde::Serialize;

use crate::cli::numbers::exact_or_bounds;

#[derive(Serialize)]
pub struct Swept<'a> {
    pub constraint: &'a str,
    pub points: Vec<Point>,
}

#[derive(Serialize)]
pub struct Point {
    pub value: f64,
    pub goals: Vec<Arc<GoalResult>>,
    /// Why it has no goals: the evidence cannot hold under this value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// One quantity at each point.
pub struct Curve {
    pub label: String,
    pub values: Vec<Reading>,
}

#[derive(Clone)]
pub struct Reading {
    pub text: String,
    /// The lower and the upper, which are equal if it is exact.
    pub bounds: Option<(f64, f64)>,
}

impl Reading {
    fn new(exact: Option<f64>, log10: Option<f64>, lower: f64, upper: f64) -> Reading {
        let bounds = exact.map_or((lower, upper), |value| (value, value));
        Reading { text: exact_or_bounds(exact, log10, lower, upper), bounds: Some(bounds) }
    }

    fn undefined() -> Reading {
        Reading { text: "undefined".to_owned(), bounds: None }
    }

    fn of_goal(result: &GoalResult) -> Reading {
        Reading::new(result.probability, result.log10, result.lower, result.upper)
    }

    fn of_answer(answer: &Answer) -> Reading {
        match answer.log10 {
            Some(_) => Reading { text: "under 1e-307".to_owned(), bounds: Some((0.0, 0.0)) },
            None => Reading::new(
                answer.most_general,
                None,
                0.0,
                answer.probability.or(answer.upper).unwrap_or(1.0),
            ),
        }
    }

    /// An answer that is not listed cannot hold, unless a limit kept it from being found.
    fn of_missing_answer(result: &GoalResult) -> Reading {
        Reading::new(result.exact.then_some(0.0), None, 0.0, result.upper)
    }
}

impl Swept<'_> {
    /// Each goal, with a curve for its probability and one for how likely each answer is the most general.
    pub fn curves(&self) -> Vec<(&str, Vec<Curve>)> {
        let goals = self.points.iter().find(|point| point.error.is_none()).map(|point| &point.goals);
        goals
            .into_iter()
            .flatten()
            .enumerate()
            .map(|(goal, result)| (&*result.goal, self.curves_of(goal)))
            .collect()
    }

    fn curves_of(&self, goal: usize) -> Vec<Curve> {
        let results = || self.points.iter().map(|point| point.goals.get(goal).map(|result| &**result));
        let readings = |read: fn(&GoalResult) -> Reading| -> Vec<Reading> {
            results().map(|result| result.map_or_else(Reading::undefined, read)).collect()
        };
        let (missing, mut answers) = (readings(Reading::of_missing_answer), BTreeMap::<&Bindings, _>::new());
        for (point, result) in results().enumerate() {
            let listed = result.iter().flat_map(|result| &result.answers);
            for answer in listed.filter(|answer| !answer.bindings.is_empty()) {
                answers.entry(&answer.bindings).or_insert_with(|| missing.clone())[point] =
                    Reading::of_answer(answer);
            }
        }
        let answers =
            answers.into_iter().map(|(bindings, values)| Curve { label: bindings.to_string(), values });
        [Curve { label: "P".into(), values: readings(Reading::of_goal) }].into_iter().chain(answers).collect()
    }

    /// A heading and a row for each point.
    pub fn rows(&self, curves: &[Curve]) -> Vec<Vec<String>> {
        let heading = [self.constraint.to_owned()]
            .into_iter()
            .chain(curves.iter().map(|curve| curve.label.clone()))
            .collect();
        let row = |(position, point): (usize, &Point)| {
            [point.value.to_string()]
                .into_iter()
                .chain(curves.iter().map(|curve| curve.values[position].text.clone()))
                .collect()
        };
        [heading].into_iter().chain(self.points.iter().enumerate().map(row)).collect()
    }

    pub fn table(&self, out: &mut dyn Write) -> io::Result<()> {
        for (position, (goal, curves)) in self.curves().into_iter().enumerate() {
            writeln!(out, "{}?- {goal}", if position > 0 { "\n" } else { "" })?;
            if curves.len() > 1 {
                writeln!(
                    out,
                    "For each answer, the probability that it holds and no more general one does:"
                )?;
            }
            let rows = self.rows(&curves);
            let widths: Vec<usize> = (0..=curves.len())
                .map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0))
                .collect();
            for row in &rows {
                let cells: String =
                    row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}")).collect();
                writeln!(out, "{}", cells.trim_end())?;
            }
        }
        Ok(())
    }
}
