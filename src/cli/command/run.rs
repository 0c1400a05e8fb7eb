//! `abduce run`, `abduce explain` and `abduce show`.

#![expect(clippy::disallowed_methods, reason = "the time limit starts with the command")]

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use abduce::{CaseRun, Error, Format, GoalResult, Limit, Program, Table};
use abduce_budget::policy::limits::PREPARING_GRACE;

use crate::cli::arguments::{Drawing, Job, Report, Run, Show, Stage};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::{FactsFile, note_caveats};
use crate::cli::output::{count, csv, html, json, text};
use crate::cli::terminal;
use crate::limits::READING;

pub fn explain(explain: &Run) -> Outcome {
    run(&Run { job: Job { best_first: true, ..explain.job.clone() }, ..explain.clone() })
}

pub fn run(run @ Run { job, format, .. }: &Run) -> Outcome {
    let start = Instant::now();
    #[cfg(feature = "parquet")]
    check_table(run)?;
    let options =
        job.options()?.proofs(*format == Report::Html).packed(matches!(format, Report::Json | Report::Text));
    let program = job.compile(&options)?;
    note_caveats(&program, &options);
    if job.follows() {
        return Ok(program.serve(options)?);
    }
    let (mut page, is_by_cases) = (html::Page::default(), program.case_column().is_some());
    if is_by_cases && *format != Report::Html && run.sort.is_none() {
        let mut cases = CaseRun::open(&program, options)?;
        job.feed(&program, &mut cases)?;
        return terminal::attend_output(|| write(run, &program, &page, cases.results()));
    }
    // By cases, the time limit is for each.
    let limit = job.time_limit.filter(|_| !is_by_cases);
    let mut results = match tables_in_time(job, &program, start, limit) {
        Err(Failure::Library(stopped @ Error::Stopped { limit, .. })) if !is_by_cases => {
            let Ok(results) = program.unanswered(limit) else { return Err(stopped.into()) };
            terminal::note(&format!("note: {stopped}"));
            results
        }
        tables => {
            let tables = tables?;
            if *format == Report::Html {
                page = html::Page::new(&program);
                page.locate_facts(&tables);
            }
            let facts = job.transaction(&program, tables)?;
            terminal::attend(|| program.run(facts, options))?
        }
    };
    if run.sort.is_some() {
        abduce::sort_by_probability(&mut results);
    }
    let written = write(run, &program, &page, results.iter().cloned().map(Ok));
    // The process is about to end, and freeing a large program or many results takes time.
    std::mem::forget((program, results));
    written
}

#[cfg(feature = "parquet")]
fn check_table(Run { job, format, table, .. }: &Run) -> Outcome {
    use std::io::IsTerminal;
    match format {
        Report::Parquet if io::stdout().is_terminal() && !job.follows() => {
            Err(Failure::Usage("Parquet is not text; send it to a file with `> results.parquet`".into()))
        }
        Report::Parquet => Ok(()),
        _ => table.map_or(Ok(()), |_| Err(Failure::Usage("`--table` is for `--format parquet`".into()))),
    }
}

fn why_no_results(program: &Program) -> &'static str {
    match program.case_column() {
        _ if !program.has_goals() => {
            "note: no goal is asked; add `?- Goal.` to the program, or pass `--query`"
        }
        Some(_) => "note: there is no case, or none in which a `query` has an instance",
        None => "note: no `query` has an instance; nothing derives its atom, or its body never holds",
    }
}

/// Writes each result as it comes. After an error the output lacks its end.
fn write(
    run: &Run,
    program: &Program,
    page: &html::Page,
    results: impl Iterator<Item = Result<Arc<GoalResult>, Error>>,
) -> Outcome {
    let (mut results, mut faulty) =
        (results.map(|result| result.map_err(io::Error::other)).peekable(), HashSet::new());
    if results.peek().is_none() {
        terminal::note(why_no_results(program));
    }
    let results = results.inspect(|result| {
        faulty.extend(result.iter().filter(|result| result.error.is_some()).map(|result| result.case.clone()))
    });
    terminal::print(|out| match run.format {
        Report::Text => text::goals(out, results),
        Report::Json => json::goals(out, results),
        Report::Csv => csv::goals(out, results),
        Report::Html => page.goals(out, &results.collect::<Result<Vec<_>, _>>()?),
        #[cfg(feature = "parquet")]
        Report::Parquet => run.table.unwrap_or_default().write_parquet(results, out),
    })?;
    match faulty.len() {
        0 => Ok(()),
        cases => Err(Failure::Fault(format!("{} had a fault", count(cases, "case")))),
    }
}

/// Reading looks at the limits itself, but cannot while it waits for a pipe. So under a time limit it gets a thread.
fn tables_in_time(
    job: &Job,
    program: &Program,
    start: Instant,
    limit: Option<Duration>,
) -> Outcome<Vec<(FactsFile, Table)>> {
    let Some(limit) = limit else { return job.tables(program, true) };
    let ((done, tables), job, program) = (channel(), job.clone(), program.clone());
    std::thread::spawn(move || done.send(job.tables(&program, true)));
    let patience = limit.saturating_add(PREPARING_GRACE).saturating_sub(start.elapsed());
    tables.recv_timeout(patience).unwrap_or(Err(Error::Stopped { stage: READING, limit: Limit::Time }.into()))
}

pub fn show(Show { stage, job, format }: &Show) -> Outcome {
    job.rules.reading.refuse_cases("show")?;
    let options = job.options()?;
    let program = job.compile(&options)?;
    if job.follows() {
        return Ok(program.serve(options)?);
    }
    let is_drawn = format.map_or(*stage == Stage::Diagram, |format| format == Drawing::Dot);
    let shown = |stage| -> Outcome<String> {
        let facts = job.load(&program)?;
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
