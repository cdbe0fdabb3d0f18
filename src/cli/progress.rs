//! The progress bar, on standard error. It is drawn only on a terminal, and is gone when dropped.

use std::fmt::Display;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::output;
use crate::error::Result;
use crate::library::Event;

/// How often progress is reported where there is no terminal, as in a batch job's log.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

/// The bar's positions.
const STEPS: f64 = 10_000.0;

/// A line with the time spent, a bar and the time left where the share done is known, and a message.
pub(super) struct Progress {
    bar: ProgressBar,
    started: Instant,
    /// When progress was last logged, if it is logged where there is no terminal.
    logged: Option<Instant>,
}

impl Progress {
    pub fn new() -> Self {
        let bar = ProgressBar::new(STEPS as u64).with_finish(ProgressFinish::AndClear);
        Self { bar: bar.with_style(style("")), started: Instant::now(), logged: None }
    }

    /// The same for work that is likely to run as a batch job.
    pub fn logging() -> Self {
        Self { logged: Some(Instant::now()), ..Self::new() }
    }

    /// Shows `message` and the share of the work that is `done`, from 0 to 1, if that is known.
    fn set(&mut self, (done, message): (Option<f64>, String)) {
        let elapsed = self.started.elapsed().as_secs_f64();
        let left = done.filter(|&done| elapsed > 1.0 && done < 1.0).map(|done| elapsed * (1.0 - done) / done);
        let left = left.and_then(|left| Duration::try_from_secs_f64(left).ok()).map(HumanDuration);
        if self.bar.is_hidden() {
            self.logged = Some(Instant::now());
            return output::note(message + &left.map(|left| format!(", {left} left")).unwrap_or_default());
        }
        let start = if done.is_some() { "{elapsed:>3} [{bar:16.cyan}]" } else { "{spinner} {elapsed:>3}" };
        self.bar.set_style(style(&format!("{start} {{wide_msg}}")));
        self.bar.set_message(left.map(|left| format!("{left:#} left, ")).unwrap_or_default() + &message);
        self.bar.update(|state| state.set_pos((done.unwrap_or(0.0).clamp(0.0, 1.0) * STEPS) as u64));
    }

    /// Shows a note, a warning or progress. Any other event is for the command itself.
    pub fn show(&mut self, event: Event) {
        let is_log_due = || self.logged.is_some_and(|logged| logged.elapsed() >= LOG_INTERVAL);
        match event {
            Event::Note(note) => self.bar.suspend(|| output::note(note)),
            Event::Warning(warning) => self.warn(warning),
            Event::Progress(status) if !self.bar.is_hidden() || is_log_due() => self.set(status()),
            _ => {}
        }
    }

    /// Prints on standard output, above the bar.
    pub fn print(&self, text: impl Display) -> Result<()> {
        self.bar.suspend(|| output::print(text))
    }

    /// Warns above the bar.
    pub fn warn(&self, message: impl Display) {
        self.bar.suspend(|| output::warn(message));
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}
