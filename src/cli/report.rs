//! `popbatch report`

use std::path::PathBuf;

use super::{args, interrupt, output};
use crate::error::Result;
use crate::library::Report;
use crate::model::to_json;

const ONE_FIGURE: &str = "One figure in place of the page";

#[derive(clap::Args)]
pub(super) struct Args {
    /// Result files from `sweep` and `rare`, and traces from `run --trace`
    #[arg(required = true, value_name = "FILE.csv")]
    files: Vec<PathBuf>,
    /// The folder for the page and the figures
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Keep only the trials with one of these values, such as s=2,4, or in a range, such as n=1e4..1e8 or n=1e4..; may be
    /// repeated
    #[arg(long = "where", value_name = "INPUT=VALUE,...", value_parser = args::key_value)]
    filters: Vec<(String, String)>,
    /// The formula to hold the parallel time, or --y, against, such as 'ln(n)*log(n,s)' [default: the protocol's own]
    #[arg(long, value_name = "[LABEL:]FORMULA", allow_hyphen_values = true)]
    bound: Option<String>,
    /// Print the verdicts as one JSON object per series, a line each
    #[arg(long)]
    json: bool,
    /// The width of each figure, such as 8.5cm or 3.3in; its text keeps a size of about 9 pt
    #[arg(long, value_name = "LENGTH")]
    width: Option<String>,
    /// Leave out the title above each figure
    #[arg(long)]
    no_title: bool,
    /// Leave out the caption below each figure
    #[arg(long)]
    no_caption: bool,
    /// What to plot: a column, a formula such as 'parallel_time/ln(n)', failure_rate, or the probability of a rare event; may be repeated
    #[arg(long, value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE)]
    y: Vec<String>,
    /// What to plot it against [default: n]
    #[arg(long, value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE)]
    x: Option<String>,
    /// A formula of the inputs and x to draw beside the data; may be repeated
    #[arg(long, value_name = "[LABEL:]FORMULA", help_heading = ONE_FIGURE)]
    curve: Vec<String>,
    /// The inputs that tell curves apart [default: all that --x does not name]
    #[arg(long, value_name = "INPUT,...", help_heading = ONE_FIGURE)]
    by: Vec<String>,
    /// Keep only the least value of this parameter at which at most 1 trial in 10 does not finish; of several, the
    /// first that a protocol has
    #[arg(long, value_name = "PARAMETER,...", help_heading = ONE_FIGURE)]
    least: Vec<String>,
    /// Write beside each point its value of this input; of several, the first that it has
    #[arg(long, value_name = "INPUT,...", help_heading = ONE_FIGURE)]
    mark: Vec<String>,
    /// Count the trials that reached the right answer through a fallback as finished, so that means are expectations
    #[arg(long, help_heading = ONE_FIGURE)]
    with_fallbacks: bool,
    /// The logarithmic axes: none, x, y or xy [default: by the values]
    #[arg(long, value_name = "AXES", help_heading = ONE_FIGURE)]
    log: Option<String>,
    /// The figure's file name, without .svg [default: from --y]
    #[arg(long, help_heading = ONE_FIGURE)]
    name: Option<String>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let mut report = Report::read(args.files)?.quantities(args.y).title(!args.no_title).caption(!args.no_caption);
    report.notes().iter().for_each(output::note);
    report = args.filters.into_iter().fold(report, |report, (input, list)| report.only(input, [list]));
    report = args.width.as_deref().into_iter().try_fold(report, Report::width)?;
    report = args.bound.into_iter().fold(report, Report::bound);
    report = args.x.into_iter().fold(report, Report::x);
    report = args.curve.into_iter().fold(report, Report::curve);
    report = args.by.into_iter().fold(report, Report::by);
    report = args.least.into_iter().fold(report, Report::least);
    report = args.mark.into_iter().fold(report, Report::mark);
    report = args.log.into_iter().fold(report, Report::log);
    report = args.name.into_iter().fold(report, Report::name);
    let report = if args.with_fallbacks { report.with_fallbacks() } else { report }.draw()?;
    let path = report.save(&args.out, &interrupt::has_come)?;
    if args.json {
        return report
            .verdicts
            .iter()
            .map(to_json)
            .chain(report.exponents.iter().map(to_json))
            .try_for_each(output::print);
    }
    report.findings.iter().try_for_each(output::print)?;
    output::print(format!("Wrote {}", path.display()))
}
