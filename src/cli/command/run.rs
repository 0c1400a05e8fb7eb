//! `abduce run` and `abduce show`.

use std::sync::mpsc::channel;
use std::time::Instant;

use abduce::{Format, Limit, Program, Table};

use crate::cli::arguments::{Drawing, Job, Report, Run, Show, Stage};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::FactsFile;
use crate::cli::output::{count, csv, html, json, text};
use crate::cli::terminal;

pub fn run(Run { job, format }: &Run) -> Outcome {
    let start = Instant::now();
    let (program, options) = (job.rules.compile()?, job.options()?.proofs(*format == Report::Html));
    if job.follows() {
        return Ok(program.serve(options)?);
    }
    let mut page = html::Page::default();
    let results = match tables_in_time(job, &program, start)? {
        None => program.unanswered(Limit::Time)?,
        Some(tables) => {
            if *format == Report::Html {
                page = html::Page::new(job)?;
                page.locate_facts(&tables);
            }
            let facts = job.transaction(&program, tables)?;
            let options = job
                .time_limit
                .iter()
                .fold(options, |options, limit| options.time_limit(limit.saturating_sub(start.elapsed())));
            terminal::attend(|| program.run(facts, options))?
        }
    };
    if results.is_empty() {
        terminal::note("note: no goal is asked; add `?- Goal.` to the program, or pass `--query`");
    }
    let printed = terminal::print(|out| match format {
        Report::Text => text::goals(out, &results),
        Report::Json => json::line(out, &json::Goals { goals: &results }),
        Report::Csv => csv::goals(out, &results),
        Report::Html => page.goals(out, &results),
    });
    let mut faulty: Vec<_> =
        results.iter().filter(|result| result.error.is_some()).map(|result| &result.case).collect();
    faulty.dedup();
    let faults =
        (!faulty.is_empty()).then(|| Failure::Fault(format!("{} had a fault", count(faulty.len(), "case"))));
    // The process is about to end, and freeing a large program or many results takes time.
    std::mem::forget((program, results));
    printed.and(faults.map_or(Ok(()), Err))
}

/// The facts, or `None` if the time limit passes while they are read.
fn tables_in_time(job: &Job, program: &Program, start: Instant) -> Outcome<Option<Vec<(FactsFile, Table)>>> {
    let Some(limit) = job.time_limit else { return job.tables(program, true).map(Some) };
    let ((done, tables), job, program) = (channel(), job.clone(), program.clone());
    std::thread::spawn(move || done.send(job.tables(&program, true)));
    // A moment more than the limit lets even a limit of 0 report a broken file.
    tables
        .recv_timeout((limit + std::time::Duration::from_millis(500)).saturating_sub(start.elapsed()))
        .ok()
        .transpose()
}

pub fn show(Show { stage, job, format }: &Show) -> Outcome {
    job.rules.reading.refuse_cases("show")?;
    let program = job.rules.compile()?;
    if job.follows() {
        return Ok(program.serve(job.options()?)?);
    }
    let is_drawn = format.map_or(*stage == Stage::Diagram, |format| format == Drawing::Dot);
    let shown = |stage| -> Outcome<String> {
        let (facts, options) = (job.load(&program)?, job.options()?);
        Ok(terminal::attend(|| {
            program.show(stage, if is_drawn { Format::Dot } else { Format::Text }, facts, options)
        })?)
    };
    let text = match stage {
        Stage::Plan if is_drawn => program.plan(Format::Dot),
        Stage::Plan => program.plan(Format::Text),
        Stage::Lineage => shown(abduce::Stage::Lineage)?,
        Stage::Diagram => shown(abduce::Stage::Diagram)?,
    };
    terminal::print(|out| out.write_all(text.as_bytes()))
}
