//! Arguments in, text out. Each subcommand is a file with its `Args` and a `run`.

mod args;
mod check;
mod interrupt;
mod list;
mod merge;
mod output;
mod progress;
mod report;
mod run;
mod states;
mod sweep;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

use crate::error::{Kind, Result};

/// An exact simulator for population protocols.
#[derive(Parser)]
#[command(name = "popbatch", bin_name = "popbatch", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show the built-in protocols and their parameters
    List,
    /// Simulate a protocol
    Run(run::Args),
    /// Count a protocol's reachable states and describe its table
    States(states::Args),
    /// Search every schedule at small n: is the right answer reached with probability 1?
    Check(check::Args),
    /// Run a grid of sizes and parameters many times, into a CSV file that can be resumed
    Sweep(sweep::Args),
    /// Join the result files of sweeps, keeping each trial once
    Merge(merge::Args),
    /// Turn result files and traces into a page with statistics, verdicts on bounds, and figures
    Report(report::Args),
}

impl Command {
    fn run(self) -> Result<()> {
        match self {
            Self::List => list::run(),
            Self::Run(args) => run::run(args),
            Self::States(args) => states::run(args),
            Self::Check(args) => check::run(args),
            Self::Sweep(args) => sweep::run(args),
            Self::Merge(args) => merge::run(args),
            Self::Report(args) => report::run(args),
        }
    }
}

/// Runs the command line, whose first argument is the program's name, and returns the exit status.
pub fn main(args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(message) => {
            // Nothing more can be said if even this stream is closed.
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    match cli.command.run() {
        Ok(()) => 0,
        Err(_) if output::reader_has_left() => 0,
        Err(error) => {
            output::error(&error);
            if matches!(error.0, Kind::Input(_)) { 2 } else { 1 }
        }
    }
}
