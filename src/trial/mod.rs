//! One run: its stops, and the timeline that takes its samples and saves it on the way.

mod checkpoint;
mod fallback;
mod files;
mod history;
mod measures;
mod point;
mod run;
mod schedule;
pub(crate) mod seed;
mod stops;
mod timeline;
mod trace;
mod trace_file;

pub(crate) use files::Files;
pub(crate) use history::History;
#[cfg(feature = "python")]
pub(crate) use history::Samples;
#[cfg(test)]
pub(crate) use measures::Measures;
pub(crate) use point::Point;
pub(crate) use run::{News, Observer};
pub(crate) use schedule::{Schedule, Update};
pub(crate) use stops::Stops;
#[cfg(feature = "python")]
pub(crate) use stops::limit;
#[cfg(feature = "python")]
pub(crate) use timeline::Timeline;
#[cfg(test)]
pub(crate) use timeline::{Moment, Sampler};
pub(crate) use trace_file::TRACE_FORMAT;
