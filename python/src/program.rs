//! A program, and the changes that are read for it.

use std::path::PathBuf;

use abduce::{Encoding, Error, Source, Table, Training, Transaction};
use arrow_array::RecordBatchIterator;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, Field, Schema};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::attend::attend;
use crate::engine::Engine;
use crate::error::{OrRaise, findings};
use crate::options::Settings;
use crate::results::{Results, to_json};

#[pyclass(frozen, module = "abduce._native")]
pub struct Program {
    program: abduce::Program,
    sources: Vec<Source>,
    /// If it came from files and so may include others, their encoding.
    files: Option<Option<Encoding>>,
}

/// A transaction in the making.
#[pyclass(module = "abduce._native")]
pub struct Changes {
    program: abduce::Program,
    /// Each with whether its facts come or go.
    tables: Vec<(Table, bool)>,
    lines: Vec<String>,
    examples: Vec<Source>,
}

#[pymethods]
impl Program {
    #[staticmethod]
    fn of_text(py: Python, name: String, text: String, settings: &Settings) -> PyResult<Program> {
        py.detach(|| Program::compile(vec![Source::new(name, text)], &[], None, settings)).or_raise()
    }

    #[staticmethod]
    fn of_files(
        py: Python,
        paths: Vec<PathBuf>,
        encoding: Option<&str>,
        settings: &Settings,
    ) -> PyResult<Program> {
        let encoding = parse_encoding(encoding)?;
        let read = |path| Source::read(path, encoding);
        py.detach(|| {
            Program::compile(paths.iter().map(read).collect::<Result<_, _>>()?, &[], Some(encoding), settings)
        })
        .or_raise()
    }

    fn asking(&self, py: Python, goals: Vec<String>, settings: &Settings) -> PyResult<Program> {
        py.detach(|| Program::compile(self.sources.clone(), &texts(&goals), self.files, settings)).or_raise()
    }

    fn by(&self, column: &str) -> Program {
        Program { program: self.program.by(column), sources: self.sources.clone(), files: self.files }
    }

    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        findings(py, self.program.warnings())
    }

    fn inputs(&self) -> Vec<String> {
        self.program.inputs().into_iter().map(|input| input.name).collect()
    }

    fn require_facts(&self, given: Vec<String>) -> PyResult<()> {
        let mut checked = self.program.require_facts(given);
        if let Err(Error::Input(findings)) = &mut checked {
            findings
                .iter_mut()
                .for_each(|finding| finding.help = Some("pass it in `facts`; `[]` means no rows".into()));
        }
        checked.or_raise()
    }

    fn caveats(&self, settings: &Settings) -> Vec<String> {
        self.program.caveats(&settings.options)
    }

    /// Changes that are read within the limits of `settings`.
    fn changes(&self, settings: &Settings) -> Changes {
        let (tables, lines, examples) = Default::default();
        Changes { program: self.program.within(&settings.options), tables, lines, examples }
    }

    /// The results of a run that a limit has stopped while `facts` were read, if the goals are known without those.
    fn unanswered(&self, facts: &Changes) -> Option<Results> {
        let Err(Error::Stopped { limit, .. }) = facts.program.check_room(0) else { return None };
        self.program.unanswered(limit).ok().filter(|_| self.program.case_column().is_none()).map(Results)
    }

    fn run(&self, facts: &mut Changes, settings: &Settings, progress: &Bound<PyAny>) -> PyResult<Results> {
        work(settings, progress, |options| self.program.run(facts.take()?, options)).map(Results)
    }

    fn best(
        &self,
        facts: &mut Changes,
        over: Vec<String>,
        settings: &Settings,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        to_json(&work(settings, progress, |options| {
            self.program.best(facts.take()?, &texts(&over), options)
        })?)
    }

    fn suggest(
        &self,
        facts: &mut Changes,
        observe: Vec<String>,
        settings: &Settings,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        to_json(&work(settings, progress, |options| {
            self.program.suggest(facts.take()?, &texts(&observe), options)
        })?)
    }

    fn learn(
        &self,
        facts: &mut Changes,
        labels: Option<&Changes>,
        prior: f64,
        settings: &Settings,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        let mut tables = labels.into_iter().flat_map(|labels| &labels.tables);
        let training = tables
            .try_fold(Training::new().prior(prior), |training, (table, _)| training.labels(table))
            .or_raise()?;
        to_json(&work(settings, progress, |options| self.program.learn(facts.take()?, training, options))?)
    }

    fn open(&self, settings: &Settings) -> PyResult<Engine> {
        let engine = abduce::Engine::open(&self.program, settings.options.clone()).or_raise()?;
        Ok(Engine::new(engine, settings.monitor.clone()))
    }
}

impl Program {
    fn compile(
        sources: Vec<Source>,
        goals: &[&str],
        files: Option<Option<Encoding>>,
        settings: &Settings,
    ) -> Result<Program, Error> {
        let read = files.map(Source::reader);
        let read = read.as_ref().map(|read| read as _);
        let program = abduce::Program::from_sources_within(&sources, goals, read, &settings.options);
        Ok(Program { program: program?, sources, files })
    }
}

#[pymethods]
impl Changes {
    fn add_arrow(&mut self, relation: &str, stream: &Bound<PyAny>, comes: bool) -> PyResult<()> {
        let batches = match RecordBatchStreamReader::from_pyarrow_bound(stream) {
            // That is how Arrow's importer refuses a type. Other exceptions are those of the table's own library.
            Err(error) if error.is_instance_of::<PyValueError>(stream.py()) => {
                Err(Error::Value(format!("the table for `{relation}` cannot be read: {error}"))).or_raise()?
            }
            batches => batches?,
        };
        self.add(stream.py(), comes, |program| program.read_batches(relation, relation, batches))
    }

    fn add_json(&mut self, py: Python, relation: &str, lines: String, comes: bool) -> PyResult<()> {
        self.add(py, comes, |program| {
            program.read_facts(relation, &Source::new(format!("{relation}.jsonl"), lines))
        })
    }

    fn add_file(
        &mut self,
        py: Python,
        relation: &str,
        path: PathBuf,
        encoding: Option<&str>,
        comes: bool,
    ) -> PyResult<()> {
        let encoding = parse_encoding(encoding)?;
        self.add(py, comes, |program| program.read_file(relation, path, encoding))
    }

    fn add_examples(&mut self, path: PathBuf, encoding: Option<&str>) -> PyResult<()> {
        self.examples.push(Source::read(path, parse_encoding(encoding)?).or_raise()?);
        Ok(())
    }

    /// Fails at a limit, or if so many more bytes cannot be taken.
    fn check_room(&self, bytes: usize) -> PyResult<()> {
        self.program.check_room(bytes).or_raise()
    }

    /// A line of `abduce stream`.
    fn add_line(&mut self, line: String) {
        self.lines.push(line);
    }

    /// The names of an input's columns, if its declaration gives them.
    fn columns(&self, relation: &str) -> Option<Vec<String>> {
        self.program.inputs().into_iter().find(|input| input.name == relation)?.columns
    }

    fn find_column(&self, relation: &str, header: &str) -> PyResult<Option<usize>> {
        self.program.find_column(relation, header).or_raise()
    }

    /// Fails as a table with these columns would, if they do not fit the input.
    fn check_header(&self, relation: &str, names: Vec<String>) -> PyResult<()> {
        let fields = Vec::from_iter(names.into_iter().map(|name| Field::new(name, DataType::Null, true)));
        let no_rows = RecordBatchIterator::new([], Schema::new(fields).into());
        self.program.read_batches(relation, relation, no_rows).map(drop).or_raise()
    }

    /// Whether there are facts, and none of them is for a case.
    fn lacks_cases(&self) -> bool {
        let mut facts = self.tables.iter().flat_map(|(table, _)| &table.facts).peekable();
        facts.peek().is_some() && facts.all(|fact| fact.case().is_none())
    }

    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let tables = || self.tables.iter().map(|(table, _)| table);
        let own = tables().flat_map(|table| table.warnings.iter().cloned());
        findings(py, &Vec::from_iter(own.chain(py.detach(|| self.program.check_tables(tables())))))
    }
}

impl Changes {
    fn add(
        &mut self,
        py: Python,
        comes: bool,
        read: impl FnOnce(&abduce::Program) -> Result<Table, Error> + Send,
    ) -> PyResult<()> {
        self.tables.push((py.detach(|| read(&self.program)).or_raise()?, comes));
        Ok(())
    }

    pub fn take(&mut self) -> Result<Transaction, Error> {
        let mut transaction = self.program.read_examples(&std::mem::take(&mut self.examples))?;
        for (table, comes) in self.tables.drain(..) {
            match comes {
                true => transaction.extend(table.facts),
                false => table.facts.into_iter().for_each(|fact| _ = transaction.retract(fact)),
            }
        }
        self.lines.drain(..).try_for_each(|line| transaction.read_line(&self.program, &line).map(drop))?;
        Ok(transaction)
    }
}

fn work<T: Send>(
    settings: &Settings,
    progress: &Bound<PyAny>,
    task: impl FnOnce(abduce::Options) -> Result<T, Error> + Send,
) -> PyResult<T> {
    attend(&settings.monitor, progress, || task(settings.options.clone()))?.or_raise()
}

fn texts(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}

fn parse_encoding(name: Option<&str>) -> PyResult<Option<Encoding>> {
    name.map(str::parse).transpose().or_raise()
}
