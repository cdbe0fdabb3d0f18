//! The one way to end work early: at Ctrl-C, at a time limit, or because other work has failed.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The most answers between two polls. The number doubles while polls follow each other quickly, and else falls to 1.
const MAX_STRIDE: u32 = 64;
const QUICK: Duration = Duration::from_micros(200);

/// A token that long work asks now and then. The default is never set, and each `or_` method adds a way to set it.
#[derive(Clone, Default)]
pub struct Cancel(Option<Arc<Link>>);

struct Link {
    earlier: Cancel,
    trigger: Box<dyn Fn() -> Option<Cause> + Send + Sync + RefUnwindSafe>,
}

/// Why a [`Cancel`] is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Someone has asked for it.
    Interrupt,
    /// The wall time is over.
    TimeLimit,
}

impl Cancel {
    /// A token that is also set while `trigger` gives a cause.
    #[must_use]
    pub fn or(&self, trigger: impl Fn() -> Option<Cause> + Send + Sync + RefUnwindSafe + 'static) -> Self {
        Self(Some(Arc::new(Link { earlier: self.clone(), trigger: Box::new(trigger) })))
    }

    /// A token that is also set while `is_interrupted`.
    #[must_use]
    pub fn or_when(&self, is_interrupted: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static) -> Self {
        self.or(move || is_interrupted().then_some(Cause::Interrupt))
    }

    /// A token that is also set while `flag` is.
    #[must_use]
    pub fn or_flag(&self, flag: Arc<AtomicBool>) -> Self {
        self.or_when(move || flag.load(Ordering::Relaxed))
    }

    /// A token that is also set once `limit` has passed from now, if there is one.
    #[must_use]
    pub fn or_after(&self, limit: Option<Duration>) -> Self {
        match limit.and_then(|limit| Instant::now().checked_add(limit)) {
            Some(deadline) => self.or(move || (Instant::now() >= deadline).then_some(Cause::TimeLimit)),
            None => self.clone(),
        }
    }

    /// A token that is set `grace` after it has first found this one to be.
    #[must_use]
    pub fn delayed(&self, grace: Duration) -> Self {
        let (inner, since) = (self.clone(), std::sync::OnceLock::new());
        Self::default().or(move || inner.cause().filter(|_| since.get_or_init(Instant::now).elapsed() >= grace))
    }

    /// Why the work is to end, if it is. Of several causes, it is the one that was added first.
    pub fn cause(&self) -> Option<Cause> {
        let link = self.0.as_ref()?;
        link.earlier.cause().or_else(&link.trigger)
    }

    /// Whether the work is to end.
    pub fn is_set(&self) -> bool {
        self.cause().is_some()
    }

    /// The same as a result.
    ///
    /// # Errors
    /// If the token is set.
    pub fn check(&self) -> Result<(), Interrupted> {
        if self.is_set() { Err(Interrupted) } else { Ok(()) }
    }
}

impl fmt::Debug for Cancel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cancel")
    }
}

/// Stands in the place of a result once the work is to stop. The work is left as after a rule that failed.
#[derive(Clone, Copy, Debug)]
pub struct Interrupted;

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("interrupted, or out of time, before there was a result")
    }
}

impl std::error::Error for Interrupted {}

/// Asks a [`Cancel`] often enough for a slow rule, and too seldom to slow down a quick one.
#[derive(Default)]
pub(crate) struct Poll {
    cancel: Cancel,
    left: u32,
    stride: u32,
    last: Option<Instant>,
}

impl Poll {
    pub fn new(cancel: Cancel) -> Self {
        Self { cancel, ..Self::default() }
    }

    /// Call before each answer. For a rule that `may_be_slow`, every call polls.
    #[inline(always)]
    pub fn tick(&mut self, may_be_slow: impl FnOnce() -> bool) -> Result<(), Interrupted> {
        match self.left.checked_sub(1) {
            Some(left) => self.left = left,
            None if self.cancel.is_set() => return Err(Interrupted),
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
        self.left = if self.cancel.0.is_some() { self.stride - 1 } else { u32::MAX };
    }
}
