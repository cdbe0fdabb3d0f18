//! Cuts a trial short at its time limit or at an interrupt.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::record::StoppedBy;
use super::run::Options;

/// How long a trial goes on in the hope of a point at which it can be saved, after its time limit and after Ctrl-C.
const WAIT_AFTER_LIMIT: Duration = Duration::from_secs(5);
const WAIT_AFTER_INTERRUPT: Duration = Duration::from_millis(700);

/// The observer asks this between batches, and the engine within a long one.
pub(super) struct Cutoff {
    options: Options,
    started: Instant,
    has_checkpoint: bool,
    /// When an interrupt was first seen.
    interrupted: OnceLock<Instant>,
}

impl Cutoff {
    pub fn new(options: &Options, started: Instant, has_checkpoint: bool) -> Self {
        Self { options: options.clone(), started, has_checkpoint, interrupted: OnceLock::new() }
    }

    /// Why the trial is to end, if it is, and whether it may wait no longer for a checkpoint.
    pub fn cause(&self) -> Option<(StoppedBy, bool)> {
        let late = self.options.time_limit.and_then(|limit| self.started.elapsed().checked_sub(limit));
        let is_overdue = !self.has_checkpoint || late.is_some_and(|late| late >= WAIT_AFTER_LIMIT);
        if !self.options.is_interrupted() {
            return late.map(|_| (StoppedBy::TimeLimit, is_overdue));
        }
        Some((
            StoppedBy::Interrupt,
            is_overdue || self.interrupted.get_or_init(Instant::now).elapsed() >= WAIT_AFTER_INTERRUPT,
        ))
    }

    pub fn is_overdue(&self) -> bool {
        self.cause().is_some_and(|(_, is_overdue)| is_overdue)
    }
}
