//! `abduce learn`.

use abduce::{Program, Source, Training};

use crate::cli::arguments::{Learn, Plain};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::{inquiries, json};
use crate::cli::terminal;

pub fn learn(Learn { job, labels, examples, prior, format }: &Learn) -> Outcome {
    let (reading, options) = (&job.rules.reading, job.options()?);
    let (mut blocks, rules): (Vec<Source>, Vec<Source>) =
        job.rules.sources()?.into_iter().partition(Source::has_examples);
    for path in examples {
        blocks.push(Source::read(path, reading.encoding)?);
    }
    if blocks.is_empty() && reading.by.is_none() {
        return Err(Failure::Usage("`learn` needs cases: pass `--by COLUMN`, or `--examples FILE`".into()));
    }
    // The time limit is for all cases together, so reading counts too.
    let program = job.compile_for_inquiry(&rules, &options)?.within(&options);
    let mut training = Training::new().prior(*prior);
    if let (Some(path), Some(column)) = (labels, &reading.by) {
        let reader = Program::compile(Training::LABELS)?.by(column).within(&options);
        training = training.labels(&reader.read_file("labels", path, reading.encoding)?)?;
    }
    let mut facts = job.transaction(&program, job.tables(&program, blocks.is_empty())?)?;
    facts.append(program.read_examples(&blocks)?);
    let learnt = terminal::attend(|| program.learn(facts, training, options))?;
    terminal::print(|out| match format {
        Plain::Text => inquiries::program(out, &learnt),
        Plain::Json => json::line(out, &learnt),
    })
}
