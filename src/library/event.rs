//! What long work tells its caller as it goes.

use std::time::{Duration, Instant};

use super::{Estimate, SweepRow, TrialResult};
use crate::error::Result;

/// Progress is reported at most this often, and the work gets this many times as long as the last report took.
const REFRESH: Duration = Duration::from_millis(100);
const WORK_PER_REPORT: u32 = 30;

/// News from [`Trial::run_many`](super::Trial::run_many), [`Sweep::run_observed`](super::Sweep::run_observed) and the checks.
///
/// A listener may be called on any of the threads that do the work, but on one at a time. It cannot change a result.
/// If it returns an error, the work ends with that error.
#[non_exhaustive]
pub enum Event<'a> {
    /// The request has been accepted and its files are open.
    #[non_exhaustive]
    Started {
        /// The inputs, as they were understood.
        summary: &'a str,
        /// The seed from which the trials' seeds follow.
        seed: u64,
        /// How many trials are to run.
        trials: u64,
    },
    /// Something to know about the files.
    Note(&'a str),
    /// The protocol or the request probably means something else than it says.
    Warning(&'a str),
    /// A trial has given up its fast protocol, and may now take very long.
    #[non_exhaustive]
    Fallback {
        /// The number of its agents.
        n: u64,
        /// Which trial it is.
        trial: &'a str,
        /// What has happened.
        warning: &'a str,
    },
    /// Comes up to ten times a second. The function gives the share of the work that is done, where that can be told,
    /// and a line on how things stand.
    Progress(&'a dyn Fn() -> (Option<f64>, String)),
    /// A trial of [`Trial::run_many`](super::Trial::run_many) has ended. These come in the order of the trials.
    Trial(TrialResult),
    /// A trial of a sweep has ended, and its row is stored.
    Row(SweepRow<'a>),
    /// The work of [`Rare`](super::Rare) on one point has ended.
    Estimate(&'a Estimate),
}

/// Hears of each [`Event`].
pub(crate) type Listener<'a> = &'a mut dyn FnMut(Event) -> Result<()>;

/// Spaces out the reports of progress.
pub(super) struct Pacer(Instant);

impl Pacer {
    pub fn new() -> Self {
        Self(Instant::now() + REFRESH)
    }

    /// Reports progress if that is due.
    pub fn report(&mut self, listen: Listener, status: &dyn Fn() -> (Option<f64>, String)) -> Result<()> {
        let now = Instant::now();
        if now >= self.0 {
            listen(Event::Progress(status))?;
            self.0 = now + REFRESH.max(now.elapsed() * WORK_PER_REPORT);
        }
        Ok(())
    }
}
