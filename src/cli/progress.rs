//! The progress bar, on standard error. It is drawn only on a terminal, and is gone when dropped.

use std::fmt::Display;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::output;
use crate::error::Result;
use crate::library::Event;

/// How often progress is reported where there is no terminal, as in a batch job's log.
pub(super) const LOG_INTERVAL: Duration = Duration::from_secs(60);

/// The bar's positions.
const STEPS: f64 = 10_000.0;

/// A line with the time spent, a bar and the time left where the share done is known, and a message.
pub(super) struct Progress {
    bar: ProgressBar,
    started: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let bar = ProgressBar::new(STEPS as u64).with_finish(ProgressFinish::AndClear);
        Self { bar: bar.with_style(style("")), started: Instant::now() }
    }

    pub fn is_hidden(&self) -> bool {
        self.bar.is_hidden()
    }

    /// Shows `message` and the share of the work that is `done`, from 0 to 1, if that is known.
    pub fn set(&self, done: Option<f64>, message: impl Display) {
        let elapsed = self.started.elapsed().as_secs_f64();
        let Some(done) = done.map(|done| done.clamp(0.0, 1.0)) else {
            self.bar.set_style(style("{spinner} {elapsed:>3} {wide_msg}"));
            self.bar.set_message(message.to_string());
            return self.bar.tick();
        };
        let left =
            Duration::try_from_secs_f64(elapsed * (1.0 - done) / done).ok().filter(|_| elapsed > 1.0 && done < 1.0);
        let left = left.map_or_else(String::new, |left| format!("{:#} left, ", indicatif::HumanDuration(left)));
        self.bar.set_style(style("{elapsed:>3} [{bar:16.cyan}] {wide_msg}"));
        self.bar.update(|state| state.set_pos((done * STEPS) as u64));
        self.bar.set_message(format!("{left}{message}"));
    }

    /// Shows a note, a warning or progress. Any other event is for the command itself.
    pub fn show(&self, event: Event) {
        match event {
            Event::Note(note) => self.bar.suspend(|| output::note(note)),
            Event::Warning(warning) => self.warn(warning),
            Event::Progress(status) if !self.is_hidden() => {
                let (done, message) = status();
                self.set(done, message);
            }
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
