//! `popbatch report`

use std::path::PathBuf;

use super::{interrupt, output};
use crate::error::Result;
use crate::library::Report;
use crate::model::to_json;
use crate::report::Choice;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Result files from `sweep` and `rare`, and traces from `run --trace`
    #[arg(required = true, value_name = "FILE.csv")]
    files: Vec<PathBuf>,
    /// The folder for the page and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print the verdicts as one JSON object per series, a line each
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    choice: Choice,
}

pub(super) fn run(args: Args) -> Result<()> {
    let mut report = Report::read(args.files)?;
    report.notes().iter().for_each(output::note);
    report.choice = args.choice;
    let report = report.draw()?;
    let path = report.save(&args.out, &interrupt::catching_token())?;
    if args.json {
        let verdicts = report.verdicts.iter().map(to_json);
        return verdicts.chain(report.exponents.iter().map(to_json)).try_for_each(output::print);
    }
    report.findings.iter().try_for_each(output::print)?;
    output::print(format!("Wrote {}", path.display()))
}
