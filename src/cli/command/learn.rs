//! `abduce learn`.

use abduce::{Source, Training};

use crate::cli::arguments::{Learn, Plain};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::{inquiries, json};
use crate::cli::terminal;

pub fn learn(Learn { job, labels, examples, prior, format }: &Learn) -> Outcome {
    let reading = &job.rules.reading;
    let (mut blocks, rules): (Vec<Source>, Vec<Source>) =
        job.rules.sources()?.into_iter().partition(Source::has_examples);
    for path in examples {
        blocks.push(Source::read(path, reading.encoding)?);
    }
    if blocks.is_empty() && reading.by.is_none() {
        return Err(Failure::Usage("`learn` needs cases: pass `--by COLUMN`, or `--examples FILE`".into()));
    }
    let program = job.rules.compile_for_inquiry(&rules)?;
    let mut training = Training::new().prior(*prior);
    if let (Some(path), Some(column)) = (labels, &reading.by) {
        training = training.read_labels(column, path, reading.encoding)?;
    }
    let (mut facts, options) =
        (job.transaction(&program, job.tables(&program, blocks.is_empty())?)?, job.options()?);
    facts.append(program.read_examples(&blocks)?);
    let learnt = terminal::attend(|| program.learn(facts, training, options))?;
    terminal::print(|out| match format {
        Plain::Text => inquiries::program(out, &learnt),
        Plain::Json => json::line(out, &learnt),
    })
}
