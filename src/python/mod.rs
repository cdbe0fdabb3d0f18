//! The extension module `popbatch._native`, which is private to the Python package.
//!
//! States cross the boundary as integers. Everything that can ask a rule runs detached from the
//! interpreter, and attaches again only to call a user's function or to look for signals.

mod commands;
mod condition;
mod instance;
mod interrupt;
mod model;
mod report;
mod rules;
mod simulation;
mod sweep;

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::error::{Error, Kind};

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error.0 {
            Kind::Input(message) => PyValueError::new_err(message),
            Kind::System(message) => PyOSError::new_err(message),
            Kind::Rule(error) => match error.downcast::<Self>() {
                Ok(raised) => *raised,
                Err(other) => PyValueError::new_err(other.to_string()),
            },
        }
    }
}

/// A refusal of text, as Python has it.
fn invalid(why: popbatch_state_compiler::syntax::Invalid) -> PyErr {
    Error::from(why).into()
}

/// Passes a Python exception through the library, to come out again as itself.
fn raised(error: PyErr) -> Error {
    Error::rule(Box::new(error))
}

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::commands::{
        catalogue, check, check_all_inputs, check_probabilities, draw_seed, main, parse_size, run, start_seed, trace,
        validate_formula,
    };
    #[pymodule_export]
    use super::condition::PyCondition;
    #[pymodule_export]
    use super::instance::PyInstance;
    #[pymodule_export]
    use super::report::{report, verdicts};
    #[pymodule_export]
    use super::rules::{Catalog, Rules};
    #[pymodule_export]
    use super::simulation::PySimulation;
    #[pymodule_export]
    use super::sweep::{PyPlan, Sweep, read_results};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
