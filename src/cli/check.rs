//! `popbatch check`: every schedule at small n.

use super::args::{Inputs, positive};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::Result;
use crate::exact::DEFAULT_BUDGET;
use crate::library::{Event, Trial};
use crate::protocols::Catalogue;
use crate::request::Given;

/// The exit status for a protocol that is not exact, so that a script can fail on it.
const NOT_EXACT: u8 = 3;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// Try every input of the size, or of each size in a range such as -n 2..8, and name the smallest that fails
    #[arg(long)]
    all_inputs: bool,
    /// Stop, as incomplete, on finding more configurations than this from one input; the default fits in 4 GB
    #[arg(long, value_name = "K", value_parser = positive, default_value_t = DEFAULT_BUDGET)]
    max_configurations: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// Returns the exit status.
pub(super) fn run(args: Args, catalogue: Catalogue) -> Result<u8> {
    let trial = Trial { catalogue, request: args.inputs.request(Given::Text)? };
    let budget = Some(args.max_configurations);
    let mut bar = Progress::new();
    let listen = |event: Event| {
        if let Event::Progress(_) = event {
            interrupt::catch();
        }
        bar.show(event);
        Ok(())
    };
    let (text, found) = if args.all_inputs {
        let found = trial.check_all_inputs_observed([], budget, listen)?;
        (if args.json { found.to_json() } else { found.to_string() }, found.0.report)
    } else {
        let found = trial.check_observed(budget, listen)?;
        (if args.json { found.to_json() } else { found.to_string() }, found.0)
    };
    drop(bar);
    if let Some(limit) = found.incomplete.filter(|_| args.json) {
        output::warn(format_args!("incomplete: {limit}"));
    }
    let status = if found.exact == Some(false) { NOT_EXACT } else { 0 };
    // The verdict stands even if no one reads it.
    output::print(text).or_else(|error| if output::reader_has_left() { Ok(()) } else { Err(error) }).map(|()| status)
}
