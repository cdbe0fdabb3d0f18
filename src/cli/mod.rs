//! Arguments in, text out. Each subcommand is a file with its `Args` and a `run`.

mod args;
mod check;
mod interrupt;
mod list;
mod merge;
mod output;
mod progress;
mod rare;
mod report;
mod run;
mod states;
mod sweep;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{ErrorKind, Result};
use crate::model::{Entry, Model};
use crate::protocols::Catalogue;

/// An exact simulator for population protocols.
#[derive(Parser)]
#[command(name = "popbatch", version)]
struct Cli {
    #[command(subcommand)]
    command: Tool,
}

#[derive(Subcommand)]
enum Tool {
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
    /// Measure the probability of a failure or another event that is too rare for plain trials
    Rare(rare::Args),
    /// Join the result files of sweeps, keeping each trial once
    Merge(merge::Args),
    /// Turn result files and traces into a page with statistics, verdicts on bounds, and figures
    Report(report::Args),
}

impl Tool {
    /// Returns the exit status.
    fn run(self, catalogue: Catalogue) -> Result<u8> {
        let ran = match self {
            Self::Check(args) => return check::run(args, catalogue),
            Self::List => list::run(&catalogue),
            Self::Run(args) => run::run(args, catalogue),
            Self::States(args) => states::run(args, catalogue),
            Self::Sweep(args) => sweep::run(args, catalogue),
            Self::Rare(args) => rare::run(args, catalogue),
            Self::Merge(args) => merge::run(args),
            Self::Report(args) => report::run(args),
        };
        ran.map(|()| 0)
    }
}

/// The whole `popbatch` command, with protocols of your own beside the built-in ones.
///
/// ```no_run
/// # fn example<MyProtocol: popbatch::Model>() -> std::process::ExitCode {
/// popbatch::Command::new().with::<MyProtocol>().main()
/// # }
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Command(Catalogue);

impl Command {
    /// The command with the built-in protocols alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a protocol, under its [`Model::NAME`].
    pub fn with<M: Model>(mut self) -> Self {
        self.0.own.push(Entry::of::<M>());
        self
    }

    /// Runs the command on this process's arguments. Return the result from `main`.
    #[must_use]
    pub fn main(self) -> ExitCode {
        run(self.0, std::env::args_os()).into()
    }
}

/// Runs the command line, whose first argument is the program's name, and returns the exit status.
pub(crate) fn run(catalogue: Catalogue, args: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(message) => {
            // Nothing more can be said if even this stream is closed.
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    match cli.command.run(catalogue) {
        Ok(status) => status,
        Err(_) if output::reader_has_left() => 0,
        Err(error) => {
            output::error(&error);
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
    }
}
