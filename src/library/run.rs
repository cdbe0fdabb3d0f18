//! Runs the trials of a [`Trial`].

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::event::Pacer;
use super::status::Status;
use super::{Event, Trial, TrialResult};
use crate::error::{Error, Result};
use crate::model::{Instance, Purpose, real};
use crate::trial::{News, Observer, Options, Schedule, Stops, Update, run_trial, seed};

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
    pub fn run_many(&self, trials: u64, mut listen: impl FnMut(Event) -> Result<()> + Send) -> Result<()> {
        let after = |limit: Option<Duration>| Instant::now().checked_add(limit?);
        let options = Options { deadline: after(self.total_time_limit), ..self.stopping.options()? };
        // Looking for a state that the request names may take many answers of a slow rule.
        let (outer, deadline) =
            (options.clone(), options.deadline.or(after(options.time_limit)).map(|at| at + Duration::from_millis(500)));
        let is_late = Arc::new(move || outer.is_interrupted() || deadline.is_some_and(|at| Instant::now() >= at));
        let instance = &self.instance(Purpose::Run, Some(is_late), &mut listen)?;
        let stops = &Stops::new(instance, &options)?;
        let schedule = Schedule::new(self.threads, trials, &options)?;
        if trials > 1 && self.paths.trace.is_some() {
            return Err(Error::input("--trace records one trial: drop --trials, and give that trial's seed to --seed"));
        }
        if trials > 1 && self.paths.checkpoint.is_some() {
            return Err(Error::input(
                "--checkpoint saves one trial: for many, use `popbatch sweep`, which resumes too",
            ));
        }
        let patient = Instance { interrupt: options.interrupt.clone(), ..instance.clone() };
        let (files, seed) = self.paths.open(&patient, self.seed, &options, stops.limit())?;
        if let Some(time) = files.resumed_at() {
            listen(Event::Note(&format!("resuming from the checkpoint at parallel time {}", real(time))))?;
        }
        files.warning.iter().try_for_each(|warning| listen(Event::Warning(warning)))?;
        listen(Event::Started { summary: &instance.describe(), seed, trials })?;

        let (options, files, passed_on) = (&schedule.options, Mutex::new(files), &AtomicU64::new(0));
        let is_over = || options.is_interrupted() || options.deadline.is_some_and(|at| Instant::now() >= at);
        let indices = (0..trials).take_while(|&index| {
            while index - passed_on.load(Ordering::Relaxed) >= MAX_WAITING && !is_over() {
                std::thread::sleep(Duration::from_millis(10));
            }
            index == 0 || !is_over()
        });
        let work = |&index: &u64, observer: Observer| {
            let files = files.lock().map(|mut files| std::mem::take(&mut *files)).unwrap_or_default();
            run_trial((instance, stops), seed::of_trial(seed, index), options, files, observer)
        };
        let (mut waiting, mut statuses, mut pacer) = (BTreeMap::new(), BTreeMap::new(), Pacer::new());
        schedule.run(indices, work, |&index, update| match update {
            Update::Finished(record) => {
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
                listen(Event::Fallback {
                    n: instance.n,
                    trial: &format!("seed {}", seed::of_trial(seed, index)),
                    warning,
                })
            }
            // The oldest running trial speaks for all.
            Update::News(News::Running(simulation)) => {
                let first = || Status { first: (Instant::now(), simulation.interactions()), fell_back: false };
                let (status, oldest) = (statuses.entry(index).or_insert_with(first), passed_on.load(Ordering::Relaxed));
                let describe = || match status.describe(simulation, instance, options, stops.limit()) {
                    own if trials == 1 => own,
                    (done, message) => {
                        let ended = oldest + waiting.len() as u64;
                        (
                            Some((ended as f64 + done.unwrap_or(0.0)) / trials as f64),
                            format!("{ended}/{trials} trials, {message}"),
                        )
                    }
                };
                if index == oldest { pacer.report(&mut listen, &describe) } else { Ok(()) }
            }
        })
    }
}
