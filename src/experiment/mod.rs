//! Trials, sweeps, result files, fits and reports.

pub(crate) mod expression;
pub(crate) mod field;
pub(crate) mod measure;
pub(crate) mod record;
pub(crate) mod results;
pub(crate) mod seed;
pub(crate) mod size;
mod stops;
pub(crate) mod sweep;
mod target;
pub(crate) mod trial;
