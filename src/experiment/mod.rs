//! Trials, sweeps, result files, fits and reports.

pub(crate) mod builder;
pub(crate) mod check;
pub(crate) mod checkpoint;
pub(crate) mod expression;
mod fallback;
pub(crate) mod field;
pub(crate) mod measure;
pub(crate) mod record;
pub(crate) mod report;
pub(crate) mod results;
pub(crate) mod seed;
pub(crate) mod size;
pub(crate) mod states;
mod stops;
pub(crate) mod sweep;
mod target;
pub(crate) mod trace;
pub(crate) mod trial;
