//! `popbatch check`: every schedule at small n.

use super::args::{ProtocolArgs, positive};
use super::progress::Progress;
use super::{interrupt, output};
use crate::error::Result;
use crate::exact::DEFAULT_BUDGET;
use crate::library::Event;
use crate::protocols::Catalogue;
use crate::sweep::every_size;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    protocol: ProtocolArgs,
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

pub(super) fn run(mut args: Args, catalogue: &Catalogue) -> Result<()> {
    let sizes = args.protocol.n.take_if(|_| args.all_inputs).map_or(Ok(Vec::new()), |list| every_size(&list))?;
    let (trial, budget, bar) = (args.protocol.trial(catalogue)?, Some(args.max_configurations), Progress::new());
    let listen = |event: Event| {
        if let Event::Progress(_) = event {
            interrupt::catch();
        }
        bar.show(event);
        Ok(())
    };
    let (text, incomplete) = if args.all_inputs {
        let found = trial.check_all_inputs_observed(sizes, budget, listen)?;
        (if args.json { found.to_json() } else { found.to_string() }, found.0.check.incomplete)
    } else {
        let found = trial.check_observed(budget, listen)?;
        (if args.json { found.to_json() } else { found.to_string() }, found.0.incomplete)
    };
    drop(bar);
    if let Some(limit) = incomplete.filter(|_| args.json) {
        output::warn(format_args!("incomplete: {limit}"));
    }
    output::print(text)
}
