//! `abduce sweep`. The program is grounded once, and its diagrams are counted again for each value.

use abduce::{Engine, Error, Limit, Transaction};

use crate::cli::arguments::{Series, Sweep, Variation};
use crate::cli::failure::Outcome;
use crate::cli::files::{note_caveats, require_constraint};
use crate::cli::output::sweep::{Point, Swept};
use crate::cli::output::{csv, html, json};
use crate::cli::{process, terminal};

pub fn sweep(Sweep { job, format, vary }: &Sweep) -> Outcome {
    job.rules.reading.refuse_cases("sweep")?;
    let options = job.options()?;
    let program = job.compile(&options)?;
    note_caveats(&program, &options);
    // Only JSON has room for explanations and blame.
    let options = if *format == Series::Json { options } else { options.top(0).count(false).blame(false) };
    if job.follows() {
        return Ok(program.serve(options)?);
    }
    require_constraint(&program, &vary.constraint)?;
    if job.blame && *format != Series::Json {
        terminal::note("warning: a sweep shows blame only with `--format json`");
    }
    let (facts, engine) = (job.load(&program)?, Engine::open(&program, options)?);
    let points = terminal::attend(|| points(engine, facts, vary))?;
    if points.len() < vary.values.len() {
        terminal::note(&format!(
            "warning: interrupted after {} of {} values",
            points.len(),
            vary.values.len()
        ));
    }
    for Point { value, error, .. } in &points {
        error.iter().for_each(|error| {
            terminal::note(&format!("warning: with {} = {value}: {error}", vary.constraint))
        });
    }
    let (swept, page) = (Swept { constraint: &vary.constraint, points }, html::Page::new(&program));
    terminal::print(|out| match format {
        Series::Text => swept.table(out),
        Series::Json => json::line(out, &swept),
        Series::Html => page.sweep(out, &swept),
        Series::Csv => csv::sweep(out, &swept),
    })
}

/// A value under which the evidence cannot hold has no results. That is an error only if it is so for all.
fn points(mut engine: Engine, mut facts: Transaction, vary: &Variation) -> Result<Vec<Point>, Error> {
    let (mut points, mut refusal) = (Vec::new(), None);
    for &value in &vary.values {
        let mut changes = facts.clone();
        changes.set_probability(&vary.constraint, value);
        match engine.commit(changes) {
            Ok(_) => {
                facts = Transaction::new();
                points.push(Point { value, goals: engine.results()?, error: None });
            }
            Err(error) if error.diagnostics().iter().any(|fault| fault.code == "impossible-evidence") => {
                points.push(Point { value, goals: Vec::new(), error: Some(error.to_string()) });
                refusal = Some(error);
            }
            Err(Error::Limit(Limit::Interrupt)) if !points.is_empty() => {}
            Err(error) => return Err(error),
        }
        if process::was_interrupted() {
            return Ok(points);
        }
    }
    refusal.filter(|_| points.iter().all(|point| point.error.is_some())).map_or(Ok(points), Err)
}
