//! The results of a sweep, as curves and as a table.

use std::io::{self, Write};
use std::sync::Arc;

use abduce::GoalResult;
use serde::Serialize;

use super::estimate;

#[derive(Serialize)]
pub struct Swept<'a> {
    pub constraint: &'a str,
    pub points: Vec<Point>,
}

#[derive(Serialize)]
pub struct Point {
    pub value: f64,
    pub goals: Vec<Arc<GoalResult>>,
}

/// One quantity at each point: as text, and as a number if it is exact.
pub struct Curve {
    pub label: String,
    pub values: Vec<(String, Option<f64>)>,
}

impl Swept<'_> {
    /// Each goal, with a curve for its probability and one for how likely each answer is the most general.
    pub fn curves(&self) -> Vec<(&str, Vec<Curve>)> {
        let goals = self.points.first().map_or(&[][..], |point| &point.goals);
        let curves = |position: usize| {
            let results = || self.points.iter().map(move |point| &point.goals[position]);
            let whole = results().map(|result| {
                (estimate(result.probability, result.log10, result.lower, result.upper), result.probability)
            });
            let mut answers: Vec<_> = results()
                .flat_map(|result| &result.answers)
                .map(|answer| &answer.bindings)
                .filter(|found| !found.is_empty())
                .collect();
            answers.sort();
            answers.dedup();
            let curve = |bindings: &abduce::Bindings| {
                let value = |result: &Arc<GoalResult>| {
                    result
                        .answers
                        .iter()
                        .find(|answer| answer.bindings == *bindings)
                        .map_or(Some(0.0), |answer| answer.most_general)
                };
                Curve {
                    label: bindings.to_string(),
                    values: results()
                        .map(value)
                        .map(|value| (estimate(value, None, 0.0, 1.0), value))
                        .collect(),
                }
            };
            [Curve { label: "P".into(), values: whole.collect() }]
                .into_iter()
                .chain(answers.into_iter().map(curve))
                .collect()
        };
        goals.iter().enumerate().map(|(position, result)| (&*result.goal, curves(position))).collect()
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
                .chain(curves.iter().map(|curve| curve.values[position].0.clone()))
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
