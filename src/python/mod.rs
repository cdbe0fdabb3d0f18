//! The extension module `popbatch._native`, which is private to the Python package.
//!
//! States cross the boundary as codes (see `state.rs`). Everything that can ask a rule runs detached from the
//! interpreter, and attaches again only to call a user's function or to look for signals.

mod beyond;
mod catalog;
mod condition;
mod instance;
mod interpreter;
mod interrupt;
mod labels;
mod layout;
mod model;
mod program;
mod report;
mod request;
mod rules;
mod simulation;
mod state;
mod sweep;
mod tools;
mod values;

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::error::{Error, Kind};
use crate::model::failure;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.0 {
            Kind::Input(message) => PyValueError::new_err(message),
            Kind::System(_) | Kind::Interrupted => PyOSError::new_err(error.to_string()),
            Kind::Rule(place, error) => match error.downcast::<Self>() {
                Ok(raised) => *raised,
                Err(other) => PyValueError::new_err(format!("{place}{other}")),
            },
        }
    }
}

/// Passes a Python exception through the library, to come out again as itself.
fn raised(error: PyErr) -> Error {
    Error::rule(Box::new(error))
}

/// The same for an exception that comes before the work starts. The command shows a `Refusal` as bad input.
fn refusal(error: PyErr) -> Error {
    Python::attach(|py| match error.get_type(py).name().is_ok_and(|name| name == "Refusal") {
        true => Error::input(error.value(py).to_string()),
        false => raised(error),
    })
}

/// Calls Python where no error can be returned. An exception is left for the tool, and gives `None`.
fn deferring<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
    let call = || interpreter::attach(call).map_err(|error| failure::defer(raised(error))).ok();
    (!failure::is_waiting()).then(call).flatten()
}

#[pymodule(name = "_native", gil_used = true)]
mod native {
    #[pymodule_export]
    use super::instance::{PyDefinition, PyInstance};
    #[pymodule_export]
    use super::report::{panel, report, verdicts};
    #[pymodule_export]
    use super::simulation::PySimulation;
    #[pymodule_export]
    use super::sweep::{PyPlan, PySession, rare, read_results, sweep};
    #[pymodule_export]
    use super::tools::{check, main, protocols, run, states, trace};
    #[pymodule_export]
    use super::values::{
        amounts, check_formula, check_probabilities, derive_seed, draw_seed, look_alike, names_in, whole,
    };
    #[pymodule_export]
    use super::{
        catalog::Catalog, interpreter::PyDraw, labels::Labels, layout::Layout, program::services, rules::Rules,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
