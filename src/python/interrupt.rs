//! Lets Ctrl-C reach work that runs detached from the interpreter.

use std::cell::Cell;
use std::ffi::{c_long, c_ulong};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use popbatch_state_compiler::Cancel;
use pyo3::ffi;
use pyo3::prelude::*;

use super::deferring;
use crate::error::Result;
use crate::model::failure;

/// Attaching can wait 5 ms for a busy thread, so it must be rare.
const SIGNAL_PERIOD: Duration = Duration::from_millis(100);

thread_local! {
    /// When the signal handlers are next to run. It is `None` on a thread other than the main one, where they never do.
    static DUE: Cell<Option<Instant>> = Cell::new(Python::attach(is_main_thread).unwrap_or(true).then(Instant::now));
    /// Whether this thread is in a [`Crew`]. It works for one call, and ends with that.
    static HAS_REPORTED: Cell<bool> = const { Cell::new(false) };
}

fn is_main_thread(py: Python<'_>) -> PyResult<bool> {
    let threading = py.import("threading")?;
    Ok(threading.call_method0("current_thread")?.is(threading.call_method0("main_thread")?))
}

/// Runs Python's signal handlers now and then, and says whether they or any other function of the user's have raised.
fn should_stop() -> bool {
    if DUE.get().is_some_and(|due| Instant::now() >= due) {
        deferring(|py| py.check_signals());
        DUE.set(Some(Instant::now() + SIGNAL_PERIOD));
    }
    failure::is_waiting()
}

/// A token for work on this thread, which is set once a signal handler or any other function of the user's has raised.
///
/// Call this before detaching, so that the token never attaches on a thread that has no signals.
pub(super) fn on_signal() -> Cancel {
    DUE.get();
    Cancel::default().or_when(should_stop)
}

/// Waits until the other end of `ended` is dropped, or a signal handler raises.
fn wait(ended: &mpsc::Receiver<()>, signal: &Cancel) -> Result<()> {
    while ended.recv_timeout(SIGNAL_PERIOD) == Err(RecvTimeoutError::Timeout) && !signal.is_set() {}
    failure::or(Ok(()))
}

/// The threads that work for one call.
#[derive(Default)]
struct Crew {
    is_interrupted: AtomicBool,
    /// As Python numbers them.
    threads: Mutex<Vec<c_long>>,
}

unsafe extern "C" {
    safe fn PyThread_get_thread_ident() -> c_ulong;
}

impl Crew {
    /// Takes in the present thread, and says whether it should stop. Each asks before it calls a user's function.
    fn report(&self) -> bool {
        if !HAS_REPORTED.replace(true) {
            self.threads.lock().unwrap_or_else(PoisonError::into_inner).push(PyThread_get_thread_ident() as c_long);
        }
        self.is_interrupted.load(Ordering::Relaxed)
    }

    /// Raises `KeyboardInterrupt` in each of the user's functions that is still running.
    fn break_in(&self) {
        let threads = self.threads.lock().unwrap_or_else(PoisonError::into_inner).clone();
        for thread in threads {
            // SAFETY: this thread is attached, and Python ignores the number of a thread that has ended.
            Python::attach(|_| unsafe { ffi::PyThreadState_SetAsyncExc(thread, ffi::PyExc_KeyboardInterrupt) });
        }
    }
}

/// Runs `work` on another thread. If a signal handler raises, this sets its token, waits for `work` and passes that on.
pub(super) fn interruptible<T: Send>(py: Python<'_>, work: impl FnOnce(Cancel) -> Result<T> + Send) -> PyResult<T> {
    let signal = on_signal();
    let crew = Arc::new(Crew::default());
    let members = Arc::clone(&crew);
    py.detach(|| {
        std::thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let worker = scope.spawn(move || {
                let _alive = alive;
                members.report();
                work(Cancel::default().or_when(move || members.report()))
            });
            let signalled = wait(&ended, &signal);
            crew.is_interrupted.store(signalled.is_err(), Ordering::Relaxed);
            while ended.recv_timeout(SIGNAL_PERIOD) == Err(RecvTimeoutError::Timeout) {
                crew.break_in();
            }
            let result = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok(signalled.and(result)?)
        })
    })
}

/// Runs `work`, which must not call Python, on another thread. If a signal handler raises, that thread is left to end
/// by itself, and its result is dropped.
pub(super) fn abandonable<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let signal = on_signal();
    py.detach(|| {
        let (alive, ended) = mpsc::channel::<()>();
        let worker = std::thread::spawn(move || {
            let _alive = alive;
            work()
        });
        wait(&ended, &signal)?;
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    })
}
