//! Numbers, formulas, names and seeds, which the package reads and makes as the command does.

use popbatch_state_compiler::file::Total;
use popbatch_state_compiler::formula::{AGENTS, Formula, Invalid, Sort};
use popbatch_state_compiler::outcomes::{Origin, complete};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyString};

use super::request::Fields;
use crate::error::Error;
use crate::model;
use crate::request::{Given, Param, Target, start_of};
use crate::trial::seed;

/// A derived conversion would make an exception for each type that does not fit, and a frame has millions of cells.
impl FromPyObject<'_, '_> for Param {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if value.is_instance_of::<PyString>() {
            value.extract().map(Self::Word)
        } else if value.is_instance_of::<PyBool>() {
            value.extract().map(Self::Flag)
        } else if value.is_instance_of::<PyFloat>() {
            value.extract().map(Self::Real)
        } else {
            value.extract().map(Self::Whole)
        }
    }
}

fn invalid(why: Invalid) -> PyErr {
    Error::from(why).into()
}

/// The counts that amounts such as `60%` and `rest` stand for, by the names of their states, where there are so many
/// `agents`. Unless `must_add_up`, they may have another sum.
#[pyfunction]
pub(super) fn amounts(
    amounts: Fields<Vec<(String, Given)>>,
    n: u64,
    params: Vec<(String, Param)>,
    agents: u64,
    must_add_up: bool,
) -> PyResult<Vec<(String, u64)>> {
    let scope = |name: &str| if name == AGENTS { Some(agents.into()) } else { model::value(name, Some(n), &params) };
    let start = start_of(&amounts.0)?;
    let counts = start.counts(Total::Exactly(agents), &scope);
    Ok(counts
        .or_else(|why| if must_add_up { Err(why) } else { start.counts(Total::Any(agents), &scope) })
        .map_err(Error::input)?)
}

/// The value of a formula without names, which must be a whole number up to `most`.
#[pyfunction]
pub(super) fn whole(text: &str, most: u128) -> PyResult<u128> {
    Formula::parse(text, Sort::Number).and_then(|formula| formula.whole(&|_| None, most)).map_err(invalid)
}

/// The names of the values in an amount or a stop. It refuses text that is neither.
#[pyfunction]
pub(super) fn names_in(text: &str) -> PyResult<Vec<String>> {
    let formula = match text.parse() {
        Ok(Target::Time(formula) | Target::Interactions(formula) | Target::Predicate(formula)) => formula,
        Ok(_) => return Ok(Vec::new()),
        Err(why) if text.contains(['=', '<', '>']) => return Err(why.into()),
        Err(_) => Formula::parse(text, Sort::Amount).map_err(invalid)?,
    };
    Ok(formula.names().map(Into::into).collect())
}

/// Refuses a bound that is no formula.
#[pyfunction]
pub(super) fn check_formula(text: &str) -> PyResult<()> {
    Formula::parse(text, Sort::Number).map(drop).map_err(invalid)
}

/// Refuses probabilities that cannot be those of one pair. The message goes on from "the probabilities of ...".
#[pyfunction]
pub(super) fn check_probabilities(probabilities: Vec<f64>) -> PyResult<()> {
    complete(probabilities, Origin::Computed).map(drop).map_err(invalid)
}

#[pyfunction]
pub(super) fn look_alike(a: &str, b: &str) -> bool {
    popbatch_state_compiler::file::look_alike(a, b)
}

#[pyfunction]
pub(super) fn draw_seed() -> u64 {
    seed::draw()
}

#[pyfunction]
pub(super) fn derive_seed(seed: u64, salt: u64) -> u64 {
    seed::derive(seed, salt)
}
