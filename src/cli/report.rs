//! `popbatch report`

use std::path::PathBuf;

use super::{args, output};
use crate::error::Result;
use crate::model::to_json;
use crate::report::{Choice, Data};

const ONE_FIGURE: &str = "One figure in place of the page";

#[derive(clap::Args)]
pub(super) struct Args {
    /// Result files from `sweep`, and traces from `run --trace`
    #[arg(required = true, value_name = "FILE.csv")]
    files: Vec<PathBuf>,
    /// The folder for the page and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Keep only the trials with one of these values, such as s=2,4 or n=1e8; may be repeated
    #[arg(long = "where", value_name = "INPUT=VALUE,...", value_parser = args::key_value)]
    filters: Vec<(String, String)>,
    /// The formula to hold the parallel time, or --y, against, such as 'ln(n)*log(n,s)' [default: the protocol's own]
    #[arg(long, value_name = "[LABEL:]FORMULA", allow_hyphen_values = true)]
    bound: Option<String>,
    /// Print the verdicts as one JSON object per series, a line each
    #[arg(long)]
    json: bool,
    /// What to plot: a column, a formula such as 'parallel_time/ln(n)', or failure_rate; may be repeated
    #[arg(long, value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE)]
    y: Vec<String>,
    /// What to plot it against [default: n]
    #[arg(long, value_name = "[LABEL:]FORMULA", requires = "y", help_heading = ONE_FIGURE)]
    x: Option<String>,
    /// A formula of the inputs and x to draw beside the data; may be repeated
    #[arg(long, value_name = "[LABEL:]FORMULA", requires = "y", help_heading = ONE_FIGURE)]
    curve: Vec<String>,
    /// The inputs that tell curves apart [default: all that --x does not name]
    #[arg(long, value_name = "INPUT,...", value_delimiter = ',', requires = "y", help_heading = ONE_FIGURE)]
    by: Vec<String>,
    /// Keep only the least value of this parameter at which at most 1 trial in 10 does not finish; of several, the
    /// first that a protocol has
    #[arg(long, value_name = "PARAMETER,...", value_delimiter = ',', requires = "y", help_heading = ONE_FIGURE)]
    least: Vec<String>,
    /// Write beside each point its value of this input; of several, the first that it has
    #[arg(long, value_name = "INPUT,...", value_delimiter = ',', requires = "y", help_heading = ONE_FIGURE)]
    mark: Vec<String>,
    /// Count the trials that reached the right answer through a fallback as finished, so that means are expectations
    #[arg(long, requires = "y", help_heading = ONE_FIGURE)]
    with_fallbacks: bool,
    /// The logarithmic axes [default: by the values]
    #[arg(long, value_name = "AXES", requires = "y", help_heading = ONE_FIGURE)]
    log: Option<Axes>,
    /// The figure's file name, without .svg [default: from --y]
    #[arg(long, requires = "y", help_heading = ONE_FIGURE)]
    name: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Axes {
    None,
    X,
    Y,
    Xy,
}

pub(super) fn run(args: Args) -> Result<()> {
    let values = |list: &str| list.split(',').map(|value| value.trim().to_owned()).collect();
    let filters: Vec<_> = args.filters.into_iter().map(|(name, list)| (name, values(&list))).collect();
    let choice = (!args.y.is_empty()).then(|| Choice {
        x: args.x.unwrap_or_else(|| "n".into()),
        ys: args.y,
        references: args.curve,
        by: args.by,
        least: args.least,
        marks: args.mark,
        with_fallbacks: args.with_fallbacks,
        log: args.log.map(|axes| (matches!(axes, Axes::X | Axes::Xy), matches!(axes, Axes::Y | Axes::Xy))),
        name: args.name,
    });
    let data = Data::read(&args.files)?;
    data.notes.iter().for_each(output::note);
    let report = data.report(&filters, choice.as_ref(), args.bound.as_deref())?;
    let path = data.save(&report, &args.out)?;
    if args.json {
        return report.verdicts.iter().try_for_each(|verdict| output::print(to_json(verdict)));
    }
    report.findings.iter().try_for_each(output::print)?;
    output::print(format!("Wrote {}", path.display()))
}
