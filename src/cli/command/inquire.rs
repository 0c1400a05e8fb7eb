//! `abduce best` and `abduce suggest`.

use std::collections::HashSet;

use crate::cli::arguments::{Best, Plain, Suggest};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::texts;
use crate::cli::output::{count, inquiries, json};
use crate::cli::terminal;

pub fn best(Best { job, over, format }: &Best) -> Outcome {
    let options = job.options()?;
    let program = job.compile_for_inquiry(&job.rules.sources()?, &options)?;
    let facts = job.load(&program)?;
    let goals = terminal::attend(|| program.best(facts, &texts(over), options))?;
    terminal::print(|out| match format {
        Plain::Text => inquiries::states(out, &goals),
        Plain::Json => json::line(out, &json::Goals { goals: &goals }),
    })?;
    let faulty: HashSet<_> =
        goals.iter().filter(|goal| goal.error.is_some()).map(|goal| &goal.case).collect();
    match faulty.len() {
        0 => Ok(()),
        cases => Err(Failure::Fault(format!("{} had a fault", count(cases, "case")))),
    }
}

pub fn suggest(Suggest { job, observe, format }: &Suggest) -> Outcome {
    job.rules.reading.refuse_cases("suggest")?;
    let options = job.options()?;
    let program = job.compile_for_inquiry(&job.rules.sources()?, &options)?;
    let facts = job.load(&program)?;
    let suggestions = terminal::attend(|| program.suggest(facts, &texts(observe), options))?;
    terminal::print(|out| match format {
        Plain::Text => inquiries::suggestions(out, &suggestions),
        Plain::Json => json::line(out, &json::Suggestions { suggestions: &suggestions }),
    })
}
