//! Finds the tests in a folder, and runs one to the text of its snapshot.

use std::path::{Path, PathBuf};

use abduce::{Engine, Lines, Options, Program, Source, Table, Transaction};

use super::stream::Pending;
use crate::cli::arguments::Test;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::files::{FactsFile, in_folder, list};

pub const SNAPSHOT_ENDING: &str = "snapshot";
const CHANGES: &str = "changes.txt";

/// One rule set with one set of facts.
pub struct Case {
    pub name: String,
    pub snapshot: PathBuf,
    /// Why it cannot run, if it cannot.
    pub setup: Result<Setup, String>,
}

pub struct Setup {
    pub program: Program,
    facts: Vec<FactsFile>,
    changes: Option<PathBuf>,
}

/// Every file below `root`, apart from hidden ones and those behind links to folders.
pub fn files_below(root: &Path) -> Outcome<Vec<PathBuf>> {
    if root.is_file() {
        return Ok(vec![root.to_owned()]);
    }
    let mut files = Vec::new();
    for path in list(root)?
        .into_iter()
        .filter(|path| !path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.')))
    {
        if path.is_file() || path.is_dir() && !path.is_symlink() {
            files.extend(files_below(&path)?);
        }
    }
    Ok(files)
}

pub fn is_rule_set(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "alp" || ending == "pl")
}

/// The scenarios of a rule set or, if it has none, the rule set alone.
pub fn cases(rules: &Path, test: &Test) -> Vec<Case> {
    let folder = rules.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let relative =
        rules.strip_prefix(&test.folder).ok().filter(|path| !path.as_os_str().is_empty()).unwrap_or(rules);
    let name = relative.with_extension("").to_string_lossy().replace('\\', "/");
    let snapshot = rules.with_extension(SNAPSHOT_ENDING);
    let found = || -> Outcome<Vec<Case>> {
        let program =
            test.reading.by_cases(test.reading.compile(&[Source::read(rules, test.reading.encoding)?], &[])?);
        test.reading.warn(program.warnings())?;
        let shared = in_folder(&program, folder)?;
        let mut cases = Vec::new();
        for scenario in list(folder)?.into_iter().filter(|path| path.is_dir()) {
            let (mut facts, changes) =
                (in_folder(&program, &scenario)?, Some(scenario.join(CHANGES)).filter(|path| path.is_file()));
            let label = scenario.file_name().unwrap_or_default().to_string_lossy();
            if facts.is_empty() && changes.is_none()
                || label.starts_with('.')
                || list(&scenario)?.iter().any(|path| is_rule_set(path))
            {
                continue;
            }
            let inherited: Vec<FactsFile> = shared
                .iter()
                .filter(|file| facts.iter().all(|own| own.relation != file.relation))
                .cloned()
                .collect();
            facts.extend(inherited);
            let (name, snapshot) =
                (format!("{name}:{label}"), scenario.join(snapshot.file_name().unwrap_or_default()));
            cases.push(Case {
                name,
                snapshot,
                setup: Ok(Setup { program: program.clone(), facts, changes }),
            });
        }
        if cases.is_empty() {
            cases.push(Case {
                name: name.clone(),
                snapshot: snapshot.clone(),
                setup: Ok(Setup { program, facts: shared, changes: None }),
            });
        }
        Ok(cases)
    };
    found().unwrap_or_else(|failure| {
        vec![Case { name: name.clone(), snapshot: snapshot.clone(), setup: Err(explain(&failure)) }]
    })
}

impl Setup {
    /// The results at the start, and what each commit changes.
    pub fn run(&self, test: &Test) -> Outcome<String> {
        if self.changes.is_none() {
            self.program.require_facts(self.facts.iter().map(|file| &file.relation))?;
        }
        let tables: Vec<Table> =
            self.facts.iter().map(|file| test.reading.table(&self.program, file)).collect::<Outcome<_>>()?;
        test.reading.warn(&self.program.check_tables(&tables))?;
        let facts: Transaction = tables.into_iter().flat_map(|table| table.facts).collect();
        // A snapshot must not depend on the clock.
        let options =
            Options::new().top(test.top).hypotheses(test.hypotheses).patience(std::time::Duration::MAX);
        let options = test.workers.map(usize::from).into_iter().fold(options, Options::workers);
        let mut engine = Engine::open(&self.program, options)?;
        engine.commit(facts)?;
        let mut text = abduce::snapshot(&engine.results()?);
        let Some(path) = &self.changes else { return Ok(text) };

        let (changes, mut pending, mut commits) =
            (Source::read(path, test.reading.encoding)?, Pending::default(), 0);
        for line in Lines::new(changes.text().as_bytes(), None).flatten() {
            let Some(outcome) = pending.take(&self.program, line, |changes| engine.commit(changes))? else {
                continue;
            };
            commits += 1;
            text += &format!("\ncommit {commits}\n");
            match outcome {
                Ok(update) => {
                    text += &abduce::snapshot(&update.changed);
                    text.extend(update.removed.iter().map(|goal| format!("removed {goal}\n")));
                }
                // The wording of a message may improve, and stored snapshots must stay valid.
                Err(message) => {
                    text += "rejected\n";
                    crate::cli::terminal::note(&format!(
                        "note: {}: commit {commits} is rejected: {message}",
                        path.display()
                    ));
                }
            }
        }
        pending.finish().map(|()| text)
    }
}

pub fn explain(failure: &Failure) -> String {
    match failure {
        Failure::Library(error) if !error.diagnostics().is_empty() => {
            error.diagnostics().iter().map(|found| found.render(false)).collect()
        }
        _ => format!("{failure}\n"),
    }
}
