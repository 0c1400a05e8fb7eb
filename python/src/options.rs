//! Keywords with the command line's names, as the library's options.

use std::time::Duration;

use abduce::{DiagramKind, Method, Monitor, Options};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

const DEEPEST: u64 = 100_000;

/// The options of one call. Its limits count from when this is made, so they cover compiling and reading too.
#[pyclass(frozen, module = "abduce._native")]
pub struct Settings {
    pub options: Options,
    pub monitor: Monitor,
}

#[pymethods]
impl Settings {
    #[new]
    fn new(keywords: &Bound<PyDict>) -> PyResult<Settings> {
        let monitor = Monitor::default();
        Ok(Settings { options: options(keywords, &monitor)?.started(), monitor })
    }
}

fn options(keywords: &Bound<PyDict>, monitor: &Monitor) -> PyResult<Options> {
    let mut options = Options::new().monitor(monitor.clone());
    for (name, value) in keywords.iter().filter(|(_, value)| !value.is_none()) {
        let name: String = name.extract()?;
        let refusal =
            |wanted: &str| PyValueError::new_err(format!("`{name}` must be {wanted}, and is {value:?}"));
        let count = |least: u64, most: u64| {
            let count = value.extract().ok().filter(|count| (least..=most).contains(count));
            count.ok_or_else(|| refusal(&format!("a whole number from {least} to {most}")))
        };
        let seconds = || {
            let time = value.extract().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            time.or_else(|| value.extract().ok()).ok_or_else(|| refusal("a number of seconds"))
        };
        options = match (&*name, value.extract::<String>().as_deref().unwrap_or_default()) {
            ("top", "all") => options.top(Options::ALL),
            ("top", "") => options.top(count(0, u32::MAX.into())? as usize),
            ("top", _) => return Err(refusal("a whole number or 'all'")),
            ("ties", _) => options.ties(value.is_truthy()?),
            ("count", _) => options.count(value.is_truthy()?),
            ("max_size", _) => options.max_size(count(0, u32::MAX.into())? as usize),
            ("min_probability", _) => {
                let least = value.extract().ok().filter(|least| (0.0..=1.0).contains(least));
                options.min_probability(least.ok_or_else(|| refusal("a number from 0 to 1"))?)
            }
            ("blame", _) => options.blame(value.is_truthy()?),
            ("hypotheses", _) => options.hypotheses(value.is_truthy()?),
            ("estimate", _) => options.estimate(value.is_truthy()?),
            ("best_first", _) => options.best_first(value.is_truthy()?),
            ("diagram", "bdd") => options.diagram(DiagramKind::Bdd),
            ("diagram", "sdd") => options.diagram(DiagramKind::Sdd),
            ("diagram", _) => return Err(refusal("'bdd' or 'sdd'")),
            ("method", "automatic") => options.method(Method::Automatic),
            ("method", "diagrams") => options.method(Method::Diagrams),
            ("method", "tables") => options.method(Method::Tables),
            ("method", _) => return Err(refusal("'automatic', 'diagrams' or 'tables'")),
            ("samples", _) => options.samples(count(1, u64::MAX)?),
            ("seed", _) => options.seed(count(0, u64::MAX)?),
            ("patience", _) => options.patience(seconds()?),
            ("time_limit", _) => options.time_limit(seconds()?),
            ("memory_limit", _) => {
                let bytes = abduce::cli::size(&value.to_string());
                options
                    .memory_limit(bytes.map_err(|_| refusal("a number of bytes, or a size such as '4GiB'"))?)
            }
            ("depth", _) => options.depth(count(0, DEEPEST)? as u32),
            ("workers", _) => options.workers(count(1, 256)? as usize),
            _ => return Err(PyTypeError::new_err(format!("there is no option `{name}`"))),
        };
    }
    Ok(options)
}
