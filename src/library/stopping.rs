//! The options that a trial and a sweep share.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use popbatch_state_compiler::ShouldInterrupt;

use crate::error::Result;
use crate::trial::Options;

/// When each trial stops and what it reports, as the user wrote it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stopping {
    pub until: Vec<String>,
    pub stop_on_fallback: bool,
    pub measures: String,
    pub time_limit: Option<Duration>,
    pub interrupt: Option<Arc<AtomicBool>>,
}

impl Stopping {
    pub(super) fn interrupt(&self) -> Option<ShouldInterrupt> {
        self.interrupt.clone().map(|flag| Arc::new(move || flag.load(Ordering::Relaxed)) as ShouldInterrupt)
    }

    pub(super) fn options(&self) -> Result<Options> {
        Ok(Options {
            until: self.until.iter().map(|target| target.parse()).collect::<Result<_>>()?,
            until_label: None,
            stop_on_fallback: self.stop_on_fallback,
            measures: self.measures.as_str().into(),
            time_limit: self.time_limit,
            deadline: None,
            interrupt: self.interrupt(),
        })
    }
}
