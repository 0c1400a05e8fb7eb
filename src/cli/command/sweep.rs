//! `abduce sweep`. The program is grounded once, and its diagrams are counted again for each value.

use abduce::{Engine, Monitor};

use crate::cli::arguments::{Report, Run, Sweep};
use crate::cli::failure::Outcome;
use crate::cli::files::require_constraint;
use crate::cli::output::sweep::{Point, Swept};
use crate::cli::output::{csv, html, json};
use crate::cli::terminal;

pub fn sweep(Sweep { run: Run { job, format }, vary }: &Sweep) -> Outcome {
    let (program, monitor) = (job.rules.compile()?, Monitor::default());
    // Only JSON has room for explanations and blame.
    let options = if *format == Report::Json {
        job.options(&monitor)?
    } else {
        job.options(&monitor)?.top(0).blame(false)
    };
    if job.follows() {
        return Ok(program.serve(options)?);
    }
    require_constraint(&program, &vary.constraint)?;
    let mut changes = job.load(&program)?;
    let mut engine = Engine::open(&program, options)?;
    let point = |&value: &f64| {
        changes.set_probability(&vary.constraint, value);
        engine.commit(std::mem::take(&mut changes))?;
        Ok(Point { value, goals: engine.results()? })
    };
    let points = terminal::with_progress(&monitor, || {
        vary.values.iter().map(point).collect::<Result<_, abduce::Error>>()
    })?;
    let (swept, page) = (Swept { constraint: &vary.constraint, points }, html::Page::new(job)?);
    terminal::print(|out| match format {
        Report::Text => swept.table(out),
        Report::Json => json::line(out, &swept),
        Report::Csv => csv::sweep(out, &swept),
        Report::Html => page.sweep(out, &swept),
    })
}
