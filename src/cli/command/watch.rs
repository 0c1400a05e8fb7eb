//! `abduce watch`.
//!
//! The files are polled, which works on every file system and for editors that replace a file. They are
//! read once they have stayed the same for a moment, so that a file being written is mostly left alone.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use abduce::{Engine, Error, Fact, Program, Table, Transaction, Update};

use crate::cli::arguments::{Job, Plain, Watch};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::{FactsFile, list, note_caveats};
use crate::cli::output::{reply, reply_after};
use crate::cli::{process, terminal, watchdog};

const POLL: Duration = Duration::from_millis(100);

/// When a file was last written, and its length.
type Stamp = Option<(SystemTime, u64)>;
type Stamps = BTreeMap<PathBuf, Stamp>;

/// The last good state.
struct Live {
    program: Program,
    rules: Stamps,
    engine: Engine,
    tables: BTreeMap<FactsFile, (Stamp, Arc<Contents>)>,
    stated: HashSet<Fact>,
}

struct Contents {
    table: Table,
    facts: HashSet<Fact>,
}

pub fn watch(Watch { job, format }: &Watch) -> Outcome {
    if job.follows() {
        let options = job.options()?;
        let program = job.compile(&options)?;
        watchdog::spare_process();
        return Ok(program.serve(options)?);
    }
    let mut seen = stamps(job, &Stamps::new());
    let (mut live, start) = Live::open(job)?;
    seen.extend(live.rules.clone());
    reply(*format, 0, Ok(&start))?;
    watchdog::spare_process();
    for commit in 1.. {
        seen = wait_for_change(job, &seen, &live)?;
        let before = live.engine.results()?;
        match live.refresh(job) {
            Ok(update) => reply_after(&before, *format, commit, Ok(&update))?,
            Err(fatal @ Failure::Library(Error::Cluster(_) | Error::Internal)) => return Err(fatal),
            Err(failure) => {
                terminal::tell(&failure);
                terminal::note("note: keeping the last good state");
                if *format == Plain::Json {
                    reply(*format, commit, Err(&failure.to_string()))?;
                }
            }
        }
    }
    Ok(())
}

impl Live {
    fn open(job: &Job) -> Outcome<(Live, Update)> {
        let mut rules: Stamps = job.rules.files.iter().map(|path| (path.clone(), stamp(path))).collect();
        let options = job.options()?;
        let program = job.compile(&options)?;
        note_caveats(&program, &options);
        for source in program.sources().iter().skip(job.rules.files.len()) {
            rules.entry(source.name().into()).or_insert_with_key(stamp);
        }
        let (engine, stated) =
            (Engine::open(&program, options)?, program.stated_facts().into_iter().collect());
        let settings = job.transaction(&program, [])?;
        let mut live = Live { program, rules, engine, tables: BTreeMap::new(), stated };
        let update = live.follow_facts(job, settings)?;
        Ok((live, update))
    }

    fn refresh(&mut self, job: &Job) -> Outcome<Update> {
        if self.rules.iter().all(|(path, then)| stamp(path) == *then) {
            self.program = job.reader(&self.program, &job.options()?);
            return self.follow_facts(job, Transaction::new());
        }
        if job.hosts.is_some() {
            return Err(Failure::Fault(
                "the rules have changed, and a cluster must be started again to take that in".into(),
            ));
        }
        if let Some(path) = self.rules.keys().find(|path| stamp(path).is_some_and(|(_, length)| length == 0))
        {
            return Err(Failure::Fault(format!("{} is empty, and may be half-written", path.display())));
        }
        let before = self.engine.results()?;
        let (live, update) = Live::open(job)?;
        *self = live;
        Ok(Update::between(&before, &update.changed))
    }

    /// Commits the differences between the facts files and what was last read from them.
    fn follow_facts(&mut self, job: &Job, mut changes: Transaction) -> Outcome<Update> {
        let files = job.facts_files(&self.program)?;
        self.program.require_facts(files.iter().map(|file| &file.relation))?;
        let has_header = |file: &FactsFile| {
            let is_delimited = file.path.extension().is_some_and(|ending| {
                ending.eq_ignore_ascii_case("csv") || ending.eq_ignore_ascii_case("tsv")
            });
            is_delimited
                && self
                    .program
                    .inputs()
                    .iter()
                    .any(|input| input.name == file.relation && input.columns.is_some())
        };
        let mut tables = BTreeMap::new();
        for file in files {
            let now = stamp(&file.path);
            let contents = match self.tables.get(&file) {
                Some((then, contents)) if *then == now => Arc::clone(contents),
                Some(_) if now.is_some_and(|(_, length)| length == 0) && has_header(&file) => {
                    return Err(Failure::Fault(format!(
                        "{} has lost even its header, and may be half-written",
                        file.path.display()
                    )));
                }
                _ => {
                    let table = job.rules.reading.table(&self.program, &file)?;
                    Arc::new(Contents { facts: table.facts.iter().cloned().collect(), table })
                }
            };
            tables.insert(file, (now, contents));
        }
        job.rules
            .reading
            .warn(&self.program.check_tables(tables.values().map(|(_, contents)| &contents.table)))?;

        for (new, old, comes) in [(&tables, &self.tables, true), (&self.tables, &tables, false)] {
            for (_, (_, contents)) in
                new.iter().filter(|(file, (stamp, _))| old.get(file).is_none_or(|(other, _)| other != stamp))
            {
                for fact in contents.facts.iter().filter(|fact| {
                    !self.stated.contains(fact)
                        && !old.values().any(|(_, others)| others.facts.contains(fact))
                }) {
                    _ = if comes { changes.insert(fact.clone()) } else { changes.retract(fact.clone()) };
                }
            }
        }
        let update = terminal::attend(|| self.engine.commit(changes))?;
        self.tables = tables;
        Ok(update)
    }
}

fn wait_for_change(job: &Job, seen: &Stamps, live: &Live) -> Outcome<Stamps> {
    let mut last = seen.clone();
    while !process::was_interrupted() {
        std::thread::sleep(POLL);
        live.engine.check_cluster()?;
        let now = stamps(job, &live.rules);
        if now == last && now != *seen {
            return Ok(now);
        }
        last = now;
    }
    Err(Failure::Interrupted)
}

fn stamps(job: &Job, rules: &Stamps) -> Stamps {
    let is_facts = |path: &PathBuf| {
        path.extension().is_some_and(|ending| {
            abduce::Table::EXTENSIONS.iter().any(|known| ending.eq_ignore_ascii_case(known))
        })
    };
    let facts = job.facts.iter().flat_map(|path| match path.to_string_lossy().split_once('=') {
        _ if path.is_dir() => list(path).unwrap_or_default().into_iter().filter(is_facts).collect(),
        Some((_, file)) if !path.exists() => vec![file.into()],
        _ => vec![path.clone()],
    });
    facts
        .chain(job.rules.files.iter().chain(rules.keys()).cloned())
        .map(|path| (path.clone(), stamp(&path)))
        .collect()
}

fn stamp(path: &PathBuf) -> Stamp {
    std::fs::metadata(path).and_then(|file| Ok((file.modified()?, file.len()))).ok()
}
