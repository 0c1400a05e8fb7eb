//! `abduce._native`: what the Python package needs of the library. The package gives it types and names.

mod attend;
mod engine;
mod error;
mod options;
mod program;
mod results;

use std::ffi::OsString;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the command, and returns its exit status. `host` is the command line that starts this interpreter again.
#[pyfunction]
fn command(py: Python, host: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| abduce::cli::main_within(&host, arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("LABELS", abduce::Training::LABELS)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(results::term, module)?)?;
    module.add_class::<engine::Engine>()?;
    module.add_class::<options::Settings>()?;
    module.add_class::<program::Changes>()?;
    module.add_class::<program::Program>()?;
    module.add_class::<results::Batch>()?;
    module.add_class::<results::Results>()
}
