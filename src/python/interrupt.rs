//! Lets Ctrl-C reach work that runs detached from the interpreter.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use super::raised;
use crate::engine::ShouldInterrupt;
use crate::error::Result;
use crate::model::AnySimulation;
use crate::trial::Observer;

/// Attaching can wait 5 ms for a busy thread, so it must be rare.
const SIGNAL_PERIOD: Duration = Duration::from_millis(100);

thread_local! {
    /// What a signal handler has raised within a long batch, and when the handlers last ran there.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
    static POLLED: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Gives up a long batch once a signal handler raises. The next [`Signals::poll`] passes that on.
pub(super) fn on_signal() -> Option<ShouldInterrupt> {
    Some(Arc::new(|| {
        let mut raised = RAISED.take();
        if raised.is_none() && POLLED.get().is_none_or(|polled| polled.elapsed() >= SIGNAL_PERIOD) {
            raised = Python::attach(|py| py.check_signals()).err();
            POLLED.set(Some(Instant::now()));
        }
        let is_wanted = raised.is_some();
        RAISED.set(raised);
        is_wanted
    }))
}

/// Runs Python's signal handlers now and then.
pub(super) struct Signals {
    /// `None` away from the main thread, where handlers never run.
    due: Option<Instant>,
}

impl Signals {
    pub fn new(py: Python<'_>) -> PyResult<Self> {
        let threading = py.import("threading")?;
        let on_main_thread = threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?);
        Ok(Self { due: on_main_thread.then(|| Instant::now() + SIGNAL_PERIOD) })
    }

    pub fn poll(&mut self) -> PyResult<()> {
        self.poll_and(|_| Ok(()))
    }

    /// Also calls `attached`, on those occasions on which it attaches.
    pub fn poll_and(&mut self, attached: impl FnOnce(Python<'_>) -> PyResult<()>) -> PyResult<()> {
        RAISED.take().map_or(Ok(()), Err)?;
        if self.due.is_some_and(|due| Instant::now() >= due) {
            Python::attach(|py| py.check_signals().and_then(|()| attached(py)))?;
            self.due = Some(Instant::now() + SIGNAL_PERIOD);
        }
        Ok(())
    }
}

impl Observer for Signals {
    fn observe(&mut self, _simulation: &dyn AnySimulation) -> Result<ControlFlow<()>> {
        self.poll().map(ControlFlow::Continue).map_err(raised)
    }
}

/// Runs `work` on another thread. If a signal handler raises, this sets the flag, waits for `work` and passes that on.
pub(super) fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> Result<T> + Send,
) -> PyResult<T> {
    let mut signals = Signals::new(py)?;
    let flag = Arc::new(AtomicBool::new(false));
    py.detach(|| {
        std::thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let worker = scope.spawn(|| {
                let _alive = alive;
                work(Arc::clone(&flag))
            });
            let mut signalled = Ok(());
            while signalled.is_ok() && ended.recv_timeout(SIGNAL_PERIOD) == Err(RecvTimeoutError::Timeout) {
                signalled = signals.poll();
            }
            flag.store(true, Ordering::Relaxed);
            let result = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            signalled.and(result.map_err(PyErr::from))
        })
    })
}

/// Runs `work`, which must not call Python, on another thread. If a signal handler raises, that thread is left to end
/// by itself, and its result is dropped.
pub(super) fn abandonable<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let mut signals = Signals::new(py)?;
    py.detach(|| {
        let (alive, ended) = mpsc::channel::<()>();
        let worker = std::thread::spawn(move || {
            let _alive = alive;
            work()
        });
        while ended.recv_timeout(SIGNAL_PERIOD) == Err(RecvTimeoutError::Timeout) {
            signals.poll()?;
        }
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    })
}
