//! Lets the user stop any work that asks a rule about many pairs, however long one answer takes.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The most answers between two polls. The number doubles while polls follow each other quickly, and else falls to 1.
const MAX_STRIDE: u32 = 64;
const QUICK: Duration = Duration::from_micros(200);

/// Says whether to interrupt.
pub type ShouldInterrupt = Arc<dyn Fn() -> bool + Send + Sync>;

/// Stands in the place of a rule's answer once the work is to stop. The work is left as after a rule that failed.
#[derive(Clone, Copy, Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted, or out of time, before there was a result")
    }
}

impl std::error::Error for Interrupted {}

/// Asks a [`ShouldInterrupt`] often enough for a slow rule, and too seldom to slow down a quick one.
#[derive(Default)]
pub(crate) struct Poll {
    wanted: Option<ShouldInterrupt>,
    left: u32,
    stride: u32,
    last: Option<Instant>,
}

impl Poll {
    pub fn new(wanted: Option<ShouldInterrupt>) -> Self {
        Self { wanted, ..Self::default() }
    }

    /// Call before each answer. For a rule that `may_be_slow`, every call polls.
    #[inline(always)]
    pub fn tick(&mut self, may_be_slow: impl FnOnce() -> bool) -> Result<(), Interrupted> {
        match self.left.checked_sub(1) {
            Some(left) => self.left = left,
            None if self.wanted.as_ref().is_some_and(|wanted| wanted()) => return Err(Interrupted),
            None if may_be_slow() => {}
            None => self.choose_stride(),
        }
        Ok(())
    }

    #[cold]
    fn choose_stride(&mut self) {
        let now = Instant::now();
        let is_quick = self.last.replace(now).is_some_and(|last| now - last < QUICK);
        self.stride = if is_quick { (2 * self.stride).min(MAX_STRIDE) } else { 1 };
        self.left = if self.wanted.is_some() { self.stride - 1 } else { u32::MAX };
    }
}
