//! Cuts a trial short at its time limit or at an interrupt.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use popbatch_state_compiler::ShouldInterrupt;

use super::files::Files;
use super::record::StoppedBy;
use super::run::Options;

/// How long a trial goes on in the hope of a point at which it can be saved.
const WAIT_FOR_CHECKPOINT: Duration = Duration::from_millis(700);

/// The observer asks this between batches, and the engine within a long one and between the answers of a rule.
pub(super) struct Cutoff {
    interrupt: Option<ShouldInterrupt>,
    deadline: Option<Instant>,
    /// How long the trial may go on after it is to end.
    grace: Duration,
    /// When an interrupt was first seen.
    interrupted: OnceLock<Instant>,
}

impl Cutoff {
    pub fn new(options: &Options, started: Instant, files: &Files) -> Self {
        let deadline =
            options.time_limit.and_then(|limit| started.checked_add(limit)).into_iter().chain(options.deadline).min();
        let grace = files.checkpoint.as_ref().map_or(Duration::ZERO, |_| WAIT_FOR_CHECKPOINT);
        Self { interrupt: options.interrupt.clone(), deadline, grace, interrupted: OnceLock::new() }
    }

    /// Why the trial is to end, if it is, and since when.
    pub fn cause(&self) -> Option<(StoppedBy, Instant)> {
        if self.interrupt.as_ref().is_some_and(|wanted| wanted()) {
            return Some((StoppedBy::Interrupt, *self.interrupted.get_or_init(Instant::now)));
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|deadline| (StoppedBy::TimeLimit, deadline))
    }

    /// Whether the trial may wait no longer for a checkpoint.
    pub fn is_overdue(&self) -> bool {
        self.cause().is_some_and(|(_, since)| since.elapsed() >= self.grace)
    }
}
