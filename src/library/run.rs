//! Runs the trials of a [`Trial`].

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::event::Pacer;
use super::status::Status;
use super::{Event, Trial, TrialResult};
use crate::error::{Error, Result};
use crate::model::real;
use crate::request::Request;
use crate::trial::{Files, History, News, Observer, Point, Schedule, Update, seed};

/// Looking for a state that the request names may take many answers of a slow rule. It may pass a time limit by this much.
const GRACE_FOR_LOOKUPS: Duration = Duration::from_millis(500);

/// How far the trials may get ahead of a slow one, whose end they wait for in memory.
const MAX_WAITING: u64 = 10_000;

impl Trial {
    /// Runs on the calling thread, and prints nothing.
    ///
    /// # Errors
    /// If an option is invalid, or the protocol file cannot be read or has a mistake; if a file cannot be written; if a
    /// rule fails. [`Error::kind`](crate::Error::kind) tells these apart.
    pub fn run(&self) -> Result<TrialResult> {
        let mut only = None;
        self.run_many(1, |event| {
            if let Event::Trial(result) = event {
                only = Some(result);
            }
            Ok(())
        })?;
        Ok(only.expect("the first trial always runs"))
    }

    /// Runs independent trials side by side, as `popbatch run --trials` does, and tells `listen` of them.
    ///
    /// The first has this trial's seed, and the others' follow from it. After an interrupt or the total time limit, the
    /// running trials end with their results so far, and no further one starts.
    ///
    /// ```
    /// use popbatch::{Event, Trial};
    ///
    /// let mut times = Vec::new();
    /// Trial::new("epidemic").n(1000).seed(1).run_many(10, |event| {
    ///     if let Event::Trial(result) = event {
    ///         times.push(result.parallel_time());
    ///     }
    ///     Ok(())
    /// })?;
    /// assert_eq!(times.len(), 10);
    /// # Ok::<(), popbatch::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`Trial::run`], if several trials are to share a trace or a checkpoint, and if `listen` fails.
    pub fn run_many(&self, trials: u64, listen: impl FnMut(Event) -> Result<()> + Send) -> Result<()> {
        self.run_traced(trials, listen).map(drop)
    }

    /// The same, and returns the trace of the last trial if that is kept in memory.
    pub(crate) fn run_traced(
        &self,
        trials: u64,
        mut listen: impl FnMut(Event) -> Result<()> + Send,
    ) -> Result<History> {
        let (definition, request) = self.point()?;
        let cancel = request.cancel.or_after(request.total_time_limit);
        let limit =
            request.total_time_limit.or(request.time_limit).map(|limit| limit.saturating_add(GRACE_FOR_LOOKUPS));
        let mut point = Point::new(&definition, Request { cancel: request.cancel.or_after(limit), ..request })?;
        point.instance.cancel = self.request.cancel.clone();
        let (request, instance) = (&point.request, &point.instance);
        instance.about.warnings.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        if trials > 1 && request.trace.path.is_some() {
            return Err(Error::input("--trace records one trial: drop --trials, and give that trial's seed to --seed"));
        }
        if trials > 1 && request.checkpoint.is_some() {
            return Err(Error::input(
                "--checkpoint saves one trial: for many, use `popbatch sweep`, which resumes too",
            ));
        }
        let schedule = Schedule::new(request.threads, trials, &cancel)?;
        let (files, seed) = Files::open(&point, &definition)?;
        if let Some(time) = files.resumed_at() {
            listen(Event::Note(&format!("resuming from the checkpoint at parallel time {}", real(time))))?;
        }
        files.warning.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        listen(Event::Started { summary: &instance.describe(), seed, trials })?;

        let (files, passed_on) = (Mutex::new(files), &AtomicU64::new(0));
        let indices = (0..trials).take_while(|&index| {
            while index - passed_on.load(Ordering::Relaxed) >= MAX_WAITING && !schedule.cancel.is_set() {
                std::thread::sleep(Duration::from_millis(10));
            }
            index == 0 || !schedule.cancel.is_set()
        });
        let work = |&index: &u64, observer: Observer| {
            let files = files.lock().map(|mut files| std::mem::take(&mut *files)).unwrap_or_default();
            point.run(seed::of_trial(seed, index), files, &schedule.cancel, observer)
        };
        let mut waiting = BTreeMap::new();
        let mut statuses = BTreeMap::new();
        let mut pacer = Pacer::new();
        let mut kept = History::default();
        let ran = schedule.run(indices, work, |&index, update| match update {
            Update::Finished((record, history)) => {
                kept = history;
                statuses.remove(&index);
                waiting.insert(index, record);
                while let Some(record) = waiting.remove(&passed_on.load(Ordering::Relaxed)) {
                    passed_on.fetch_add(1, Ordering::Relaxed);
                    listen(Event::Trial(TrialResult(Box::new(record))))?;
                }
                Ok(())
            }
            Update::News(News::Fallback(warning)) => {
                statuses.entry(index).and_modify(|status: &mut Status| status.fell_back = true);
                let trial = &format!("seed {}", seed::of_trial(seed, index));
                listen(Event::Fallback { n: instance.n, trial, warning })
            }
            // The progress that is shown is that of the oldest trial which is still running.
            Update::News(News::Running(simulation)) => {
                let first = || Status { first: (Instant::now(), simulation.interactions()), fell_back: false };
                let (status, oldest) = (statuses.entry(index).or_insert_with(first), passed_on.load(Ordering::Relaxed));
                let describe = || match status.describe(simulation, &point) {
                    own if trials == 1 => own,
                    (done, message) => {
                        let ended = oldest + waiting.len() as u64;
                        let done = (ended as f64 + done.unwrap_or(0.0)) / trials as f64;
                        (Some(done), format!("{ended}/{trials} trials, {message}"))
                    }
                };
                if index == oldest { pacer.report(&mut listen, &describe) } else { Ok(()) }
            }
        });
        ran.map(|()| kept)
    }
}
