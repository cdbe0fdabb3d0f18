//! Writes to the two streams without panicking, and formats what several commands show.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::builder::styling::{AnsiColor, Style};

use crate::error::{Error, Result};

/// Why a trial may have no interaction.
pub(super) const OVER_AT_START: &str = "no rule applies to the initial counts, or a stop condition already holds; check the names in the rules and the start";

static READER_HAS_LEFT: AtomicBool = AtomicBool::new(false);

/// Prints `text` and a newline on standard output. Pass an error on: after a closed pipe the command exits quietly.
pub(super) fn print(text: impl Display) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    stdout.write_all(format!("{text}\n").as_bytes()).and_then(|()| stdout.flush()).map_err(|error| {
        READER_HAS_LEFT.store(error.kind() == ErrorKind::BrokenPipe, Ordering::Relaxed);
        Error::system(format!("cannot write to standard output: {error}"))
    })
}

pub(super) fn reader_has_left() -> bool {
    READER_HAS_LEFT.load(Ordering::Relaxed)
}

pub(super) fn note(message: impl Display) {
    tell("note", Style::new(), message);
}

pub(super) fn warn(message: impl Display) {
    tell("warning", AnsiColor::Yellow.on_default(), message);
}

pub(super) fn error(message: impl Display) {
    tell("error", AnsiColor::Red.on_default(), message);
}

/// `anstream` drops the colour where there is no terminal or `NO_COLOR` is set.
fn tell(label: &str, style: Style, message: impl Display) {
    let style = style.bold();
    // A closed standard error must not cost the user a result.
    let _ = anstream::stderr().write_all(format!("{style}{label}:{style:#} {message}\n").as_bytes());
}
