//! One run: its stops, trace, checkpoint and record.

pub(crate) mod builder;
pub(crate) mod check;
pub(crate) mod checkpoint;
mod fallback;
pub(crate) mod field;
pub(crate) mod measure;
pub(crate) mod record;
pub(crate) mod run;
pub(crate) mod seed;
pub(crate) mod states;
mod stops;
mod target;
pub(crate) mod trace;
