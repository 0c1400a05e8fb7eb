//! `abduce prove`.

use abduce::ProveOptions;

use crate::cli::arguments::{Plain, Prove};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::{json, text};
use crate::cli::terminal;

pub fn prove(Prove { job, format, trace, steps }: &Prove) -> Outcome {
    if job.hosts.is_some() {
        return Err(Failure::Usage("`prove` runs in one process".into()));
    }
    if job.blame {
        terminal::note("warning: `prove` gives no blame; `abduce run` does");
    }
    job.rules.reading.refuse_cases("prove")?;
    let limits = job.options()?;
    let program = job.compile(&limits)?;
    let mut options = ProveOptions::new().count_only(job.count).limits(limits);
    options = steps.iter().copied().fold(options, ProveOptions::steps);
    if *trace {
        options = options.trace(|open, transition, subject| {
            terminal::note(&format!("{:open$}{transition}: {subject}", "", open = 2 * open.min(40)))
        });
    }
    let facts = job.load(&program)?;
    let goals = terminal::evaluate(|| program.prove(facts, &options))?;
    terminal::print(|out| match format {
        Plain::Text => text::derivations(out, &goals),
        Plain::Json => json::line(out, &json::Goals { goals: &goals }),
    })
}
