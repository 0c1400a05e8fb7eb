//! The library's errors and warnings, as those of `abduce.errors`.

use abduce::{Diagnostic, Error, Limit};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| Python::attach(|py| exception(py, error).unwrap_or_else(|failure| failure)))
    }
}

fn exception(py: Python, error: Error) -> PyResult<PyErr> {
    let class = match error {
        Error::Io { ref source, .. } => {
            return Ok(std::io::Error::new(source.kind(), error.to_string()).into());
        }
        Error::Limit(Limit::Interrupt) => return Ok(PyKeyboardInterrupt::new_err(())),
        Error::Program(_) => "ProgramError",
        Error::Evaluation(_) => "EvaluationError",
        Error::Limit(_) | Error::Stopped { .. } => "LimitError",
        Error::Cluster(_) | Error::Internal => "EngineError",
        _ => "InputError",
    };
    let findings = findings(py, error.diagnostics())?;
    let rendered: Vec<String> = error.diagnostics().iter().map(|finding| finding.render(false)).collect();
    let message =
        if rendered.is_empty() { error.to_string() } else { format!("\n{}", rendered.concat().trim_end()) };
    Ok(PyErr::from_value(py.import("abduce.errors")?.getattr(class)?.call1((message, findings))?))
}

pub fn engine_error(py: Python, message: &str) -> PyResult<PyErr> {
    Ok(PyErr::from_value(py.import("abduce.errors")?.getattr("EngineError")?.call1((message,))?))
}

pub fn findings<'py>(py: Python<'py>, findings: &[Diagnostic]) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let class = py.import("abduce.errors")?.getattr("Diagnostic")?;
    let finding = |finding: &Diagnostic| {
        let Diagnostic { code, message, location, help, .. } = finding;
        class.call1((
            code,
            message,
            &location.file,
            location.line,
            location.column,
            help,
            finding.render(false),
        ))
    };
    findings.iter().map(finding).collect()
}
