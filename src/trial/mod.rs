//! One run: its stops, measures, trace, checkpoint and record.

mod checkpoint;
mod cutoff;
pub(crate) mod disk;
mod fallback;
mod files;
mod grouping;
mod measures;
mod record;
mod run;
pub(crate) mod seed;
mod stops;
mod target;
pub(crate) mod trace;

pub(crate) use files::{Files, Paths};
#[cfg(test)]
pub(crate) use measures::Measures;
pub(crate) use record::{Record, StoppedBy};
#[cfg(feature = "cli")]
pub(crate) use run::thread_count;
pub(crate) use run::{Observer, Options, run_trial, thread_pool};
pub(crate) use target::Target;
