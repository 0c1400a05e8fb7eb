//! Results, as JSON for the package's classes and as Arrow tables.

use std::sync::Arc;

use abduce::{GoalResult, Tabulation, Term};
use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, RecordBatch, RecordBatchIterator};
use arrow_schema::DataType;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList, PyTuple};

use crate::error::OrRaise;

#[pyclass(frozen, module = "abduce._native")]
pub struct Results(pub Vec<Arc<GoalResult>>);

#[pyclass(frozen, module = "abduce._native")]
pub struct Batch(RecordBatch);

#[pymethods]
impl Results {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn json(&self, position: usize) -> PyResult<String> {
        to_json(self.at(position)?)
    }

    fn by_probability(&self) -> Results {
        let mut results = self.0.clone();
        abduce::sort_by_probability(&mut results);
        Results(results)
    }

    fn select(&self, positions: Vec<usize>) -> PyResult<Results> {
        positions.into_iter().map(|position| self.at(position).cloned()).collect::<PyResult<_>>().map(Results)
    }

    fn text(&self, py: Python) -> String {
        py.detach(|| abduce::cli::text(&self.0))
    }

    fn table(&self, py: Python, name: &str) -> PyResult<Batch> {
        let table: Tabulation = name.parse().or_raise()?;
        Ok(Batch(py.detach(|| table.batch(&self.0))))
    }
}

impl Results {
    fn at(&self, position: usize) -> PyResult<&Arc<GoalResult>> {
        self.0.get(position).ok_or_else(|| PyIndexError::new_err("there is no such result"))
    }
}

#[pymethods]
impl Batch {
    fn __len__(&self) -> usize {
        self.0.num_rows()
    }

    fn head(&self, rows: usize) -> Batch {
        Batch(self.0.slice(0, rows.min(self.0.num_rows())))
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches = RecordBatchIterator::new([Ok(self.0.clone())], self.0.schema());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), c"arrow_array_stream")
    }

    /// Each column's name, whether it holds floats, and its cells.
    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<(&str, bool, Bound<'py, PyList>)>> {
        let columns = self.0.schema_ref().fields().iter().zip(self.0.columns());
        columns
            .map(|(field, array)| {
                Ok((field.name().as_str(), field.data_type().is_floating(), cells(py, array)?))
            })
            .collect()
    }
}

pub fn to_json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| std::io::Error::from(error).into())
}

fn cells<'py>(py: Python<'py>, array: &dyn Array) -> PyResult<Bound<'py, PyList>> {
    match array.data_type() {
        DataType::Boolean => PyList::new(py, array.as_boolean()),
        DataType::Int64 => PyList::new(py, array.as_primitive::<Int64Type>()),
        DataType::Float64 => PyList::new(py, array.as_primitive::<Float64Type>()),
        DataType::List(_) => {
            let lists = array.as_list::<i32>().iter().flatten().map(|items| cells(py, &items));
            PyList::new(py, lists.collect::<PyResult<Vec<_>>>()?)
        }
        _ => PyList::new(py, array.as_string::<i32>()),
    }
}

/// The value of `abduce.terms` that a result gives as this text.
#[pyfunction]
pub fn term<'py>(py: Python<'py>, text: &str) -> PyResult<Bound<'py, PyAny>> {
    value(&py.import("abduce.terms")?, &Term::read(text))
}

fn value<'py>(classes: &Bound<'py, PyModule>, term: &Term) -> PyResult<Bound<'py, PyAny>> {
    let py = classes.py();
    let all = |parts: &[Term]| {
        PyTuple::new(py, parts.iter().map(|part| value(classes, part)).collect::<PyResult<Vec<_>>>()?)
    };
    match term {
        Term::Integer(number) => number.into_bound_py_any(py),
        Term::Float(number) => number.into_bound_py_any(py),
        Term::Symbol(name) => name.into_bound_py_any(py),
        Term::String(text) => classes.call_method1("String", (text,)),
        Term::List(items) => all(items).map(Bound::into_any),
        Term::Compound(name, arguments) => classes.call_method1("Compound", (name, all(arguments)?)),
        Term::Stranger(number) => classes.call_method1("Stranger", (number,)),
        Term::Deep(text) => classes.call_method1("Deep", (text,)),
        _ => unreachable!("the library has no other terms"),
    }
}
