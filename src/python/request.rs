//! The two ways across the boundary: a request comes in as a dict, and a result goes out as dicts and lists.

use popbatch_state_compiler::Cancel;
use pyo3::exceptions::{PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::instance::PyDefinition;
use super::raised;
use crate::error::Result;
use crate::library::{Event, Sweep, Trial};
use crate::protocols::Catalogue;
use crate::request::Request;

/// Any value that Python writes as the fields of a Rust type.
pub(super) struct Fields<T>(pub T);

impl<T: DeserializeOwned> FromPyObject<'_, '_> for Fields<T> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        pythonize::depythonize(&value).map(Self).map_err(|error| PyValueError::new_err(error.to_string()))
    }
}

/// A result with the fields that its JSON has.
pub(super) fn to_python(py: Python<'_>, result: &impl Serialize) -> PyResult<Py<PyAny>> {
    Ok(pythonize::pythonize(py, result)?.unbind())
}

/// A `Request` of `_request.py`.
pub(super) struct PyRequest {
    pub catalogue: Catalogue,
    pub request: Request,
}

impl FromPyObject<'_, '_> for PyRequest {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let PyDefinition(definition) = value.getattr("definition")?.extract()?;
        let Fields(request) = value.getattr("fields")?.extract()?;
        Ok(Self { catalogue: Catalogue { given: Some(definition), ..Catalogue::default() }, request })
    }
}

impl PyRequest {
    pub fn trial(self, cancel: Cancel) -> Trial {
        Trial { catalogue: self.catalogue, request: Request { cancel, ..self.request } }
    }

    pub fn sweep(self, cancel: Cancel) -> Sweep {
        Sweep { catalogue: self.catalogue, request: Request { cancel, ..self.request } }
    }
}

/// Issues a `RuntimeWarning`, which the user's filters may turn into an error.
pub(super) fn warn(message: impl ToString) -> Result<()> {
    let warn = |py: Python<'_>| {
        py.import("warnings")?.call_method1("warn", (message.to_string(), py.get_type::<PyRuntimeWarning>())).map(drop)
    };
    Python::attach(warn).map_err(raised)
}

/// Passes a warning on to Python.
pub(super) fn warn_of(event: Event) -> Result<()> {
    match event {
        Event::Note(text) | Event::Warning(text) | Event::Fallback { warning: text, .. } => warn(text),
        _ => Ok(()),
    }
}
