//! A live engine.

use std::sync::Mutex;

use abduce::{Error, Monitor};
use pyo3::prelude::*;

use crate::attend::attend;
use crate::error::{OrRaise, engine_error};
use crate::program::Changes;
use crate::results::Results;

#[pyclass(frozen, module = "abduce._native")]
pub struct Engine {
    /// `None` once it is closed. It is locked only while Python goes on, so no thread waits for it with the GIL.
    engine: Mutex<Option<abduce::Engine>>,
    monitor: Monitor,
    /// The process that has the workers. A forked child gets a copy of the engine, but none of its threads.
    process: u32,
}

/// A goal that is no longer asked, after its case.
type Removed = (Option<String>, String);

#[pymethods]
impl Engine {
    fn commit(&self, changes: &mut Changes, progress: &Bound<PyAny>) -> PyResult<(Results, Vec<Removed>)> {
        self.refuse_fork(progress.py())?;
        let commit = || self.with(|engine| engine.commit(changes.take()?));
        let update = attend(&self.monitor, progress, commit)?.or_raise()?;
        let of_cases = update.removed_by_case.into_iter().map(|removed| (Some(removed.case), removed.goal));
        Ok((
            Results(update.changed),
            update.removed.into_iter().map(|goal| (None, goal)).chain(of_cases).collect(),
        ))
    }

    fn results(&self, py: Python) -> PyResult<Results> {
        self.refuse_fork(py)?;
        py.detach(|| self.with(|engine| engine.results())).map(Results).or_raise()
    }

    fn close(&self, py: Python) {
        if !self.is_forked() {
            py.detach(|| _ = self.engine.lock().map(|mut engine| engine.take()));
        }
    }
}

impl Engine {
    pub fn new(engine: abduce::Engine, monitor: Monitor) -> Engine {
        Engine { engine: Some(engine).into(), monitor, process: std::process::id() }
    }

    fn is_forked(&self) -> bool {
        self.process != std::process::id()
    }

    fn refuse_fork(&self, py: Python) -> PyResult<()> {
        const MESSAGE: &str = "this engine was opened before the process forked, and its workers stayed in the parent; \
            open another one in this process";
        if self.is_forked() { Err(engine_error(py, MESSAGE)?) } else { Ok(()) }
    }

    fn with<T>(&self, work: impl FnOnce(&mut abduce::Engine) -> Result<T, Error>) -> Result<T, Error> {
        let mut engine = self.engine.lock().map_err(|_| Error::Internal)?;
        work(engine.as_mut().ok_or_else(|| Error::Value("the engine is closed".into()))?)
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // Dropping an engine waits for its workers, which a forked child would do for ever.
        if self.is_forked() {
            std::mem::forget(std::mem::take(&mut self.engine));
        }
    }
}
