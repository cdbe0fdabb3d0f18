//! Runs many trials on the local cores. `run` and `sweep` share it, in the command, the library and Python.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use popbatch_state_compiler::Cancel;
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::run::{News, Observer};
use crate::error::{Error, Result};

/// What the listener of [`Schedule::run`] hears of one job.
pub(crate) enum Update<'a, T> {
    News(News<'a>),
    Finished(T),
}

/// The threads of some trials.
pub(crate) struct Schedule {
    /// `None` for the calling thread alone.
    pool: Option<rayon::ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    /// It is also set when one trial has failed.
    pub cancel: Cancel,
    has_failed: Arc<AtomicBool>,
}

impl Schedule {
    /// Takes `threads`, by default one for each core, but no more than there are `jobs`.
    pub fn new(threads: Option<u64>, jobs: u64, cancel: &Cancel) -> Result<Self> {
        let cores = || if jobs > 1 { std::thread::available_parallelism().map_or(1, NonZeroUsize::get) } else { 1 };
        let threads = threads.unwrap_or_else(|| cores() as u64).min(jobs);
        let mut handles = Vec::new();
        let spawn = |thread: rayon::ThreadBuilder| {
            std::thread::Builder::new().spawn(|| thread.run()).map(|handle| handles.push(handle))
        };
        let pool = (threads > 1)
            .then(|| rayon::ThreadPoolBuilder::new().num_threads(threads as usize).spawn_handler(spawn).build());
        let pool =
            pool.transpose().map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))?;
        let has_failed = Arc::new(AtomicBool::new(false));
        Ok(Self { pool, threads: handles, cancel: cancel.or_flag(Arc::clone(&has_failed)), has_failed })
    }

    /// Starts `jobs` in order. `listen` is called on the threads of the trials, but on one at a time.
    ///
    /// An error from a trial or from `listen` ends the other trials, and is the last thing that happens.
    pub fn run<J: Send, T>(
        &self,
        mut jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&J, Observer) -> Result<T> + Sync,
        listen: impl FnMut(&J, Update<T>) -> Result<()> + Send,
    ) -> Result<()> {
        let (listen, failure) = (Mutex::new(listen), Mutex::new(None));
        let tell = |job: &J, update: Update<T>| {
            // A trial does not wait for the listener merely to say that it is still running.
            let is_routine = matches!(update, Update::News(News::Running(_)));
            let listen = if is_routine { listen.try_lock().ok() } else { listen.lock().ok() };
            listen.filter(|_| !self.has_failed.load(Ordering::Relaxed)).map_or(Ok(()), |mut listen| listen(job, update))
        };
        let one = |job: J| {
            let result = work(&job, &mut |news| tell(&job, Update::News(news)));
            let Err(error) = result.and_then(|result| tell(&job, Update::Finished(result))) else { return Some(()) };
            failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
            self.has_failed.store(true, Ordering::Relaxed);
            None
        };
        match &self.pool {
            Some(pool) => pool.install(|| jobs.par_bridge().try_for_each(one)),
            None => jobs.try_for_each(one),
        };
        failure.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(()), Err)
    }
}

/// A thread that has called Python lets go of the interpreter as it ends, so it must not outlive the work.
impl Drop for Schedule {
    fn drop(&mut self) {
        self.pool = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
