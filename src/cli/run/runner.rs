//! Runs trials side by side, and prints them in order as they end.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use super::status::Status;
use super::summary::{self, Tally};
use crate::cli::interrupt;
use crate::cli::output::{self, grouped};
use crate::cli::progress::{Progress, REFRESH};
use crate::error::Result;
use crate::model::{AnySimulation, Instance, to_json};
use crate::trial::{Files, Observer, Options, Record, run_trial, seed};

/// How far the trials may get ahead of a slow one, whose end they wait for in memory.
const MAX_WAITING: u64 = 10_000;

/// Only so many fallbacks are announced. The results show them all.
const MAX_WARNINGS: u64 = 3;

pub(super) struct Runner<'a> {
    instance: &'a Instance,
    options: Options,
    limit: Option<u128>,
    seed: u64,
    trials: u64,
    json: bool,
    started: Instant,
    progress: Progress,
    claimed: AtomicU64,
    ended: AtomicU64,
    printed: AtomicU64,
    warnings: AtomicU64,
    results: Mutex<Results>,
}

#[derive(Default)]
struct Results {
    waiting: BTreeMap<u64, Record>,
    tally: Tally,
}

impl<'a> Runner<'a> {
    pub fn start(
        instance: &'a Instance,
        options: Options,
        limit: Option<u128>,
        seed: u64,
        trials: u64,
        json: bool,
    ) -> Result<Self> {
        if !json {
            output::print(summary::heading(instance, seed, trials))?;
        }
        let [claimed, ended, printed, warnings] = Default::default();
        let (started, progress, results) = (Instant::now(), Progress::new(), Mutex::default());
        Ok(Self {
            instance,
            options,
            limit,
            seed,
            trials,
            json,
            started,
            progress,
            claimed,
            ended,
            printed,
            warnings,
            results,
        })
    }

    /// Takes the next trial until none is left. Trials start in order, so the results that exist have no gaps.
    pub fn work(&self) -> Result<()> {
        loop {
            let out_of_time = self.options.time_limit.is_some_and(|limit| self.started.elapsed() >= limit);
            let claimed = self.claimed.load(Relaxed);
            if claimed == self.trials || claimed > 0 && (out_of_time || self.options.is_interrupted()) {
                return Ok(());
            }
            if claimed.saturating_sub(self.printed.load(Relaxed)) >= MAX_WAITING {
                std::thread::sleep(REFRESH);
            } else if self.claimed.compare_exchange(claimed, claimed + 1, Relaxed, Relaxed).is_ok() {
                self.run_trial(claimed, Files::default()).inspect_err(|_| interrupt::flag().store(true, Relaxed))?;
            }
        }
    }

    pub fn run_trial(&self, index: u64, mut files: Files) -> Result<()> {
        let time_limit = self.options.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()));
        let options = Options { time_limit, ..self.options.clone() };
        let seed = seed::of_trial(self.seed, index);
        let status = Status::new(self.instance, &options, self.limit);
        let mut watcher = Watcher { runner: self, index, seed, status };
        let record = run_trial(self.instance, seed, &options, &mut files, &mut watcher)?;
        self.ended.fetch_add(1, Relaxed);

        let mut results = self.results.lock().unwrap_or_else(PoisonError::into_inner);
        results.waiting.insert(index, record);
        while let Some(record) = results.waiting.remove(&self.printed.load(Relaxed)) {
            let index = self.printed.fetch_add(1, Relaxed);
            results.tally.add(&record);
            if index == 0 && record.interactions == 0 && self.limit != Some(0) && !record.stopped_by.is_cut_short() {
                self.progress.warn(format_args!("the run is over before it starts: {}", output::OVER_AT_START));
            }
            match (self.json, self.trials) {
                (true, _) => self.progress.print(to_json(&record))?,
                (false, 1) => self.progress.print(summary::details(&record))?,
                (false, _) => self.progress.print(summary::row(index, &record))?,
            }
        }
        if self.trials > 1 {
            self.show(None, "");
        }
        Ok(())
    }

    /// Updates the bar, given what is known of the oldest running trial.
    fn show(&self, done: Option<f64>, message: &str) {
        if self.progress.is_hidden() {
            return;
        }
        if self.trials == 1 {
            return self.progress.set(done, message);
        }
        let ended = self.ended.load(Relaxed);
        let share = (ended as f64 + done.unwrap_or(0.0)) / self.trials as f64;
        let separator = if message.is_empty() { "" } else { ", " };
        self.progress.set(Some(share), format_args!("{ended}/{} trials{separator}{message}", self.trials));
    }

    pub fn finish(self) -> Result<()> {
        drop(self.progress);
        let tally = self.results.into_inner().unwrap_or_else(PoisonError::into_inner).tally;
        if !self.json && self.trials > 1 {
            output::print(&tally)?;
        }
        let unstarted = self.trials - self.printed.into_inner();
        if tally.cut_short() > 0 || unstarted > 0 {
            let cause = if self.options.is_interrupted() { "interrupted" } else { "the time limit was reached" };
            output::warn(match self.trials {
                1 => format!("{cause}: this is the result so far"),
                _ => format!(
                    "{cause}: of the trials, {} ended early and {} did not start",
                    tally.cut_short(),
                    grouped(unstarted)
                ),
            });
        }
        Ok(())
    }
}

/// Follows one trial.
struct Watcher<'a> {
    runner: &'a Runner<'a>,
    index: u64,
    seed: u64,
    status: Status<'a>,
}

impl Observer for Watcher<'_> {
    fn observe(&mut self, simulation: &dyn AnySimulation) -> Result<ControlFlow<()>> {
        if self.runner.printed.load(Relaxed) == self.index
            && !self.runner.progress.is_hidden()
            && let Some((done, message)) = self.status.update(simulation)
        {
            self.runner.show(done, &message);
        }
        Ok(ControlFlow::Continue(()))
    }

    fn warn(&mut self, fallback: String) -> Result<()> {
        self.status.fall_back();
        let progress = &self.runner.progress;
        match self.runner.warnings.fetch_add(1, Relaxed) {
            ..MAX_WARNINGS => progress.warn(format_args!(
                "seed {}: {fallback}. Use --stop-on-fallback or --time-limit to avoid the wait",
                self.seed
            )),
            MAX_WARNINGS => progress.warn("more trials have fallen back; the results mark each one"),
            _ => {}
        }
        Ok(())
    }
}
