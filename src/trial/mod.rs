//! One run: its stops, measures, trace, checkpoint and record.

mod checkpoint;
mod cutoff;
pub(crate) mod disk;
mod fallback;
mod files;
pub(crate) mod grouping;
mod identity;
mod measures;
mod record;
mod run;
mod schedule;
pub(crate) mod seed;
mod stops;
mod target;
pub(crate) mod trace;

pub(crate) use files::{Files, Paths};
#[cfg(test)]
pub(crate) use measures::Measures;
pub(crate) use record::{Record, StoppedBy};
pub(crate) use run::{News, Observer, Options, run_trial};
pub(crate) use schedule::{Schedule, Update, thread_limit};
pub(crate) use stops::Stops;
pub(crate) use target::{MAX_INTERACTIONS, Target};
