//! A program, and the changes that are read for it.

use std::path::PathBuf;

use abduce::{Encoding, Monitor, Source, Table, Training, Transaction};
use arrow_array::RecordBatchIterator;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, Field, Schema};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::attend::attend;
use crate::engine::Engine;
use crate::error::{OrRaise, findings};
use crate::options::options;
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
    fn of_text(py: Python, name: String, text: String) -> PyResult<Program> {
        py.detach(|| Program::compile(vec![Source::new(name, text)], &[], None)).or_raise()
    }

    #[staticmethod]
    fn of_files(py: Python, paths: Vec<PathBuf>, encoding: Option<&str>) -> PyResult<Program> {
        let encoding = parse_encoding(encoding)?;
        let read = |path| Source::read(path, encoding);
        py.detach(|| Program::compile(paths.iter().map(read).collect::<Result<_, _>>()?, &[], Some(encoding)))
            .or_raise()
    }

    fn asking(&self, py: Python, goals: Vec<String>) -> PyResult<Program> {
        py.detach(|| Program::compile(self.sources.clone(), &texts(&goals), self.files)).or_raise()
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
        if let Err(abduce::Error::Input(findings)) = &mut checked {
            findings
                .iter_mut()
                .for_each(|finding| finding.help = Some("pass it in `facts`; `[]` means no rows".into()));
        }
        checked.or_raise()
    }

    fn changes(&self) -> Changes {
        Changes { program: self.program.clone(), tables: Vec::new(), lines: Vec::new(), examples: Vec::new() }
    }

    fn run(
        &self,
        facts: &mut Changes,
        keywords: &Bound<PyDict>,
        progress: &Bound<PyAny>,
    ) -> PyResult<Results> {
        work(keywords, progress, |options| self.program.run(facts.take()?, options)).map(Results)
    }

    fn best(
        &self,
        facts: &mut Changes,
        over: Vec<String>,
        keywords: &Bound<PyDict>,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        to_json(&work(keywords, progress, |options| {
            self.program.best(facts.take()?, &texts(&over), options)
        })?)
    }

    fn suggest(
        &self,
        facts: &mut Changes,
        observe: Vec<String>,
        keywords: &Bound<PyDict>,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        to_json(&work(keywords, progress, |options| {
            self.program.suggest(facts.take()?, &texts(&observe), options)
        })?)
    }

    fn learn(
        &self,
        facts: &mut Changes,
        labels: Option<&Changes>,
        prior: f64,
        keywords: &Bound<PyDict>,
        progress: &Bound<PyAny>,
    ) -> PyResult<String> {
        let mut tables = labels.into_iter().flat_map(|labels| &labels.tables);
        let training = tables
            .try_fold(Training::new().prior(prior), |training, (table, _)| training.labels(table))
            .or_raise()?;
        to_json(&work(keywords, progress, |options| self.program.learn(facts.take()?, training, options))?)
    }

    fn open(&self, keywords: &Bound<PyDict>) -> PyResult<Engine> {
        let monitor = Monitor::default();
        let engine = abduce::Engine::open(&self.program, options(keywords, &monitor)?).or_raise()?;
        Ok(Engine::new(engine, monitor))
    }
}

impl Program {
    fn compile(
        sources: Vec<Source>,
        goals: &[&str],
        files: Option<Option<Encoding>>,
    ) -> Result<Program, abduce::Error> {
        let program = match files {
            Some(encoding) => {
                abduce::Program::from_sources_including(&sources, goals, Source::reader(encoding))
            }
            None => abduce::Program::from_sources(&sources, goals),
        };
        Ok(Program { program: program?, sources, files })
    }
}

#[pymethods]
impl Changes {
    fn add_arrow(&mut self, relation: &str, stream: &Bound<PyAny>, comes: bool) -> PyResult<()> {
        let batches = match RecordBatchStreamReader::from_pyarrow_bound(stream) {
            // That is how Arrow's importer refuses a type. Other exceptions are those of the table's own library.
            Err(error) if error.is_instance_of::<PyValueError>(stream.py()) => {
                Err(abduce::Error::Value(format!("the table for `{relation}` cannot be read: {error}")))
                    .or_raise()?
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
        read: impl FnOnce(&abduce::Program) -> Result<Table, abduce::Error> + Send,
    ) -> PyResult<()> {
        self.tables.push((py.detach(|| read(&self.program)).or_raise()?, comes));
        Ok(())
    }

    pub fn take(&mut self) -> Result<Transaction, abduce::Error> {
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
    keywords: &Bound<PyDict>,
    progress: &Bound<PyAny>,
    task: impl FnOnce(abduce::Options) -> Result<T, abduce::Error> + Send,
) -> PyResult<T> {
    let monitor = Monitor::default();
    let options = options(keywords, &monitor)?;
    attend(&monitor, progress, || task(options))?.or_raise()
}

fn texts(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}

fn parse_encoding(name: Option<&str>) -> PyResult<Option<Encoding>> {
    name.map(str::parse).transpose().or_raise()
}
