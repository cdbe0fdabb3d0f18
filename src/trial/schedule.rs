//! Runs many trials on the local cores. `run` and `sweep` share it, in the command, the library and Python.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use rayon::iter::{ParallelBridge, ParallelIterator};

use super::run::{News, Observer, Options};
use crate::error::{Error, Result};

/// More threads than this are a slip of the finger.
const MAX_THREADS: u64 = 4096;

/// What the listener of [`Schedule::run`] hears of one job.
pub(crate) enum Update<'a, T> {
    News(News<'a>),
    Finished(T),
}

/// The threads and the options of some trials.
pub(crate) struct Schedule {
    /// `None` for the calling thread alone.
    pool: Option<rayon::ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    /// Their interrupt also comes when one trial has failed.
    pub options: Options,
    has_failed: Arc<AtomicBool>,
}

impl Schedule {
    /// Takes `threads`, by default one for each core, but no more than there are `jobs`.
    pub fn new(threads: Option<u64>, jobs: u64, options: &Options) -> Result<Self> {
        let cores = || if jobs > 1 { std::thread::available_parallelism().map_or(1, NonZeroUsize::get) } else { 1 };
        let threads = thread_limit(threads)?.unwrap_or_else(|| cores() as u64).min(jobs);
        let mut handles = Vec::new();
        let spawn = |thread: rayon::ThreadBuilder| {
            std::thread::Builder::new().spawn(|| thread.run()).map(|handle| handles.push(handle))
        };
        let pool = (threads > 1)
            .then(|| rayon::ThreadPoolBuilder::new().num_threads(threads as usize).spawn_handler(spawn).build());
        let pool =
            pool.transpose().map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))?;
        let has_failed = Arc::new(AtomicBool::new(false));
        let (flag, outer) = (Arc::clone(&has_failed), options.clone());
        let interrupt = Arc::new(move || flag.load(Ordering::Relaxed) || outer.is_interrupted());
        Ok(Self {
            pool,
            threads: handles,
            options: Options { interrupt: Some(interrupt), ..options.clone() },
            has_failed,
        })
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

/// The number of threads, if it is within the limit.
pub(crate) fn thread_limit(threads: Option<u64>) -> Result<Option<u64>> {
    match threads.filter(|&threads| threads > MAX_THREADS) {
        Some(threads) => {
            Err(Error::input(format!("the number of threads can be at most {MAX_THREADS}, not {threads}")))
        }
        None => Ok(threads),
    }
}
