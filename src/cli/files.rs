//! Finds and reads the files that a command names.

use std::path::{Path, PathBuf};

use abduce::{CaseRun, Diagnostic, DiagramKind, Options, Program, Source, Table, Transaction};

use super::arguments::{Diagram, Job, Method, Reading, Rules};
use super::failure::{Failure, Outcome};
use super::process::MONITOR;
use super::terminal;
use super::watchdog::{Stage, during};

/// A facts file, and the input that it is for.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct FactsFile {
    pub relation: String,
    pub path: PathBuf,
}

impl Rules {
    pub fn sources(&self) -> Result<Vec<Source>, abduce::Error> {
        during(Stage::Compiling, || {
            self.files.iter().map(|path| Source::read(path, self.reading.encoding)).collect()
        })
    }

    pub fn compile_quietly(&self) -> Result<Program, abduce::Error> {
        self.reading.compile(&self.sources()?, &self.query)
    }

    /// Only where the files' goals are all that is asked do they show which rules are of no use.
    fn compile_and_warn(
        &self,
        sources: &[Source],
        asks_own_goals: bool,
        options: &Options,
    ) -> Outcome<Program> {
        let (goals, read) = (texts(&self.query), Source::reader(self.reading.encoding));
        let program =
            during(Stage::Compiling, || Program::from_sources_within(sources, &goals, Some(&read), options))?;
        let warnings =
            program.warnings().iter().filter(|warning| asks_own_goals || warning.code != "unreachable");
        self.reading.warn(&Vec::from_iter(warnings.cloned()))?;
        Ok(self.reading.by_cases(program))
    }
}

impl Reading {
    pub fn compile(&self, sources: &[Source], goals: &[String]) -> Result<Program, abduce::Error> {
        Program::from_sources_including(sources, &texts(goals), Source::reader(self.encoding))
    }

    pub fn by_cases(&self, program: Program) -> Program {
        self.by.as_ref().map_or_else(|| program.clone(), |column| program.by(column))
    }

    pub fn refuse_cases(&self, command: &str) -> Outcome {
        self.by
            .as_ref()
            .map_or(Ok(()), |_| Err(Failure::Usage(format!("`{command}` takes one case, and no `--by`"))))
    }

    pub fn warn(&self, warnings: &[Diagnostic]) -> Outcome {
        terminal::show_diagnostics(warnings);
        if self.deny.is_some() && !warnings.is_empty() {
            Err(Failure::Fault("warnings are denied".into()))
        } else {
            Ok(())
        }
    }

    pub fn table(&self, program: &Program, file: &FactsFile) -> Outcome<Table> {
        let table = program.read_file(&file.relation, &file.path, self.encoding)?;
        self.warn(&table.warnings)?;
        Ok(table)
    }
}

impl Job {
    /// The program, which reads its facts within the limits too.
    pub fn compile(&self, options: &Options) -> Outcome<Program> {
        let program =
            self.rules.compile_and_warn(&self.rules.sources()?, self.rules.query.is_empty(), options)?;
        Ok(self.reader(&program, options))
    }

    /// For a command that asks about more than the goals.
    pub fn compile_for_inquiry(&self, sources: &[Source], options: &Options) -> Outcome<Program> {
        Ok(self.reader(&self.rules.compile_and_warn(sources, false, options)?, options))
    }

    /// The program within the limits on reading. By cases the time limit is for each case, so reading has none.
    pub fn reader(&self, program: &Program, options: &Options) -> Program {
        program.within(&if self.rules.reading.by.is_some() { self.memory_options() } else { options.clone() })
    }

    /// Options that have nothing but the memory limit.
    pub fn memory_options(&self) -> Options {
        self.memory_limit.into_iter().fold(Options::new().monitor(MONITOR.clone()), Options::memory_limit)
    }

    /// The options, whose limits count from now.
    pub fn options(&self) -> Outcome<Options> {
        let diagram = if self.diagram == Diagram::Sdd { DiagramKind::Sdd } else { DiagramKind::Bdd };
        let method = match self.method {
            Method::Automatic => abduce::Method::Automatic,
            Method::Diagrams => abduce::Method::Diagrams,
            Method::Tables => abduce::Method::Tables,
        };
        let mut options = self
            .memory_options()
            .top(self.top)
            .ties(self.ties)
            .count(self.count)
            .blame(self.blame)
            .hypotheses(self.hypotheses)
            .diagram(diagram)
            .method(method)
            .estimate(self.estimate)
            .best_first(self.best_first)
            .seed(self.seed);
        options = self.workers.map(usize::from).into_iter().fold(options, Options::workers);
        options = self.max_size.into_iter().fold(options, Options::max_size);
        options = self.min_probability.into_iter().fold(options, Options::min_probability);
        options = self.samples.into_iter().fold(options, Options::samples);
        options = self.patience.into_iter().fold(options, Options::patience);
        options = self.time_limit.into_iter().fold(options, Options::time_limit);
        options = self.depth.into_iter().fold(options, Options::depth).started();
        match (&self.hosts, self.process) {
            (Some(path), Some(process)) => Ok(options.cluster(hosts(path, process)?, process)),
            _ => Ok(options),
        }
    }

    /// Whether this process only works for another.
    pub fn follows(&self) -> bool {
        self.process.is_some_and(|process| process > 0)
    }

    pub fn facts_files(&self, program: &Program) -> Outcome<Vec<FactsFile>> {
        let mut files = Vec::new();
        for path in &self.facts {
            let text = path.to_string_lossy();
            match text.split_once('=') {
                _ if path.is_dir() => files.extend(in_folder(program, path)?),
                Some((relation, file)) if !path.exists() => {
                    files.push(FactsFile { relation: relation.to_owned(), path: file.into() })
                }
                _ if path.exists() => files.push(FactsFile {
                    relation: path.file_stem().unwrap_or_default().to_string_lossy().into(),
                    path: path.clone(),
                }),
                _ => return Err(Failure::Fault(format!("there is no folder or file {text}"))),
            }
        }
        Ok(files)
    }

    /// Reads every facts file, and reports the errors of all of them.
    pub fn tables(&self, program: &Program, needs_all: bool) -> Outcome<Vec<(FactsFile, Table)>> {
        self.tables_by(program, needs_all, |file| self.rules.reading.table(program, file))
    }

    /// Gives a run all its facts, without holding them.
    pub fn feed(&self, program: &Program, run: &mut CaseRun) -> Outcome {
        self.tables_by(program, true, |file| {
            let table = run.add_file(&file.relation, &file.path, self.rules.reading.encoding)?;
            self.rules.reading.warn(&table.warnings).map(|()| table)
        })?;
        Ok(run.add(self.transaction(program, [])?)?)
    }

    fn tables_by(
        &self,
        program: &Program,
        needs_all: bool,
        mut read: impl FnMut(&FactsFile) -> Outcome<Table>,
    ) -> Outcome<Vec<(FactsFile, Table)>> {
        let files = self.facts_files(program)?;
        if needs_all {
            program.require_facts(files.iter().map(|file| &file.relation))?;
        }
        let (mut tables, mut errors) = (Vec::new(), Vec::new());
        for file in files {
            match during(Stage::Reading, || read(&file)) {
                Ok(table) => tables.push((file, table)),
                Err(Failure::Library(abduce::Error::Input(found))) => errors.extend(found),
                Err(other) => return Err(other),
            }
        }
        if !errors.is_empty() {
            return Err(abduce::Error::Input(errors).into());
        }
        let mut facts = tables.iter().flat_map(|(_, table)| &table.facts).peekable();
        if let Some(column) = program.case_column().filter(|_| needs_all && facts.peek().is_some())
            && facts.all(|fact| fact.case().is_none())
        {
            return Err(Failure::Fault(format!(
                "there are no cases: no facts file has rows under a header with `{column}`"
            )));
        }
        self.rules.reading.warn(&program.check_tables(tables.iter().map(|(_, table)| table)))?;
        Ok(tables)
    }

    /// The tables' facts, and the probabilities of `--set`.
    pub fn transaction(
        &self,
        program: &Program,
        tables: impl IntoIterator<Item = (FactsFile, Table)>,
    ) -> Outcome<Transaction> {
        let mut transaction = Transaction::new();
        tables.into_iter().for_each(|(_, table)| transaction.extend(table.facts));
        for (constraint, probability) in &self.set {
            require_constraint(program, constraint)?;
            transaction.set_probability_to(constraint, probability.clone());
        }
        Ok(transaction)
    }

    pub fn load(&self, program: &Program) -> Outcome<Transaction> {
        self.transaction(program, self.tables(program, true)?)
    }
}

/// For a command that answers the goals: says which options the program keeps from being followed.
pub fn note_caveats(program: &Program, options: &Options) {
    program.caveats(options).iter().for_each(|caveat| terminal::note(&format!("note: {caveat}")));
}

pub fn texts(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}

pub fn require_constraint(program: &Program, name: &str) -> Outcome {
    let names = program.constraints();
    if names.contains(&name) {
        return Ok(());
    }
    let known = if names.is_empty() { "none".to_owned() } else { names[..names.len().min(20)].join(", ") };
    Err(Failure::Usage(format!("the program has no constraint `{name}`; it has {known}")))
}

/// The file of each input that has one in `folder`. Letter case is ignored unless a name fits exactly.
/// Text goes before Parquet, so that a copy in that form beside it is no error.
pub fn in_folder(program: &Program, folder: &Path) -> Outcome<Vec<FactsFile>> {
    let is_facts = |path: &PathBuf| {
        path.extension()
            .is_some_and(|ending| Table::EXTENSIONS.iter().any(|known| ending.eq_ignore_ascii_case(known)))
    };
    // As a value, a name has its accents in one form, whichever the file system uses.
    let name = |text: &str| abduce::Value::from(text);
    let stem = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let paths: Vec<PathBuf> = list(folder)?.into_iter().filter(is_facts).collect();
    let (inputs, mut files) = (program.inputs(), Vec::new());
    for input in &inputs {
        let is_for =
            |path: &&PathBuf| match inputs.iter().find(|other| name(&other.name) == name(&stem(path))) {
                Some(exact) => exact.name == input.name,
                None => name(&stem(path).to_lowercase()) == name(&input.name.to_lowercase()),
            };
        let (copies, mut own): (Vec<_>, Vec<_>) =
            paths.iter().filter(is_for).partition(|path| is_parquet(path));
        match (own.first(), copies.first()) {
            (None, _) => own = copies,
            (Some(text), Some(copy)) => {
                terminal::note(&format!("note: {} is read, and not {}", text.display(), copy.display()))
            }
            _ => {}
        }
        match own[..] {
            [] => {}
            [path] => files.push(FactsFile { relation: input.name.clone(), path: path.clone() }),
            [first, second, ..] => {
                return Err(Failure::Fault(format!(
                    "both {} and {} hold facts for `{}`; keep one",
                    first.display(),
                    second.display(),
                    input.name
                )));
            }
        }
    }
    Ok(files)
}

fn is_parquet(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("parquet"))
}

/// The entries of a folder, in order.
pub fn list(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.map_err(|error| Failure::Fault(format!("cannot read {}: {error}", folder.display())))?;
    paths.sort();
    Ok(paths)
}

fn hosts(path: &Path, process: usize) -> Outcome<Vec<String>> {
    let (source, mut hosts) = (Source::read(path, None)?, Vec::new());
    for (number, line) in (1..).zip(source.text().lines()) {
        match line.split('#').next().unwrap_or_default().trim() {
            "" => {}
            host if host.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok()) => {
                hosts.push(host.to_owned())
            }
            host => {
                return Err(Failure::Fault(format!(
                    "{}:{number}: `{host}` is not of the form host:port",
                    path.display()
                )));
            }
        }
    }
    if process >= hosts.len() {
        return Err(Failure::Usage(format!(
            "there is no process {process}: {} lists {} hosts, from 0",
            path.display(),
            hosts.len()
        )));
    }
    Ok(hosts)
}
