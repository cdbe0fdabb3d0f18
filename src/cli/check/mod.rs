//! `popbatch check`: every schedule at small n.

mod summary;

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::args::{ProtocolArgs, positive};
use super::interrupt;
use super::output::{self, grouped};
use super::progress::{Progress, REFRESH};
use crate::error::Result;
use crate::exact::json::Named;
use crate::exact::{self, DEFAULT_BUDGET, Phase, Survey};
use crate::model::{InputSpace, to_json};
use crate::protocols::{Catalogue, Purpose};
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
    let (budget, bar, mut shown) = (args.max_configurations, Progress::new(), Instant::now());
    let mut watch = |input: Option<u64>, progress: &exact::Progress| {
        if shown.elapsed() >= REFRESH {
            shown = Instant::now();
            let input = input.map_or(String::new(), |done| format!("input {}: ", grouped(done + 1)));
            bar.set(None, input + &activity(progress, budget));
        }
        !interrupt::catch().load(Ordering::Relaxed)
    };
    let (text, incomplete) = if args.all_inputs {
        let sizes = args.protocol.n.take().map_or(Ok(Vec::new()), |list| every_size(&list))?;
        let instantiate = catalogue.instantiator();
        let survey = Survey::run(&args.protocol.request()?, &sizes, &instantiate, budget, &mut |done, at| {
            watch(Some(done), at)
        })?;
        survey.instance.warnings.iter().for_each(|warning| bar.warn(warning));
        (if args.json { to_json(&survey.named()) } else { summary::of_survey(&survey) }, survey.report.incomplete)
    } else {
        let instance = args.protocol.instance(catalogue, Purpose::Check)?;
        if instance.redraw.is_some() {
            let remedy = if instance.inputs == InputSpace::OwnStart { "" } else { "; --all-inputs tries every input" };
            bar.warn(format_args!("the protocol's start is random, and this checks only one{remedy}"));
        }
        let report = exact::check(&instance, budget, &mut |progress| watch(None, progress))?;
        let text =
            if args.json { to_json(&Named::new(&instance, &report)) } else { summary::of_check(&instance, &report) };
        (text, report.incomplete)
    };
    drop(bar);
    if let Some(limit) = incomplete.filter(|_| args.json) {
        output::warn(format_args!("incomplete: {limit}"));
    }
    output::print(text)
}

fn activity(progress: &exact::Progress, budget: u64) -> String {
    let (found, waiting) = (grouped(progress.found), grouped(progress.found - progress.explored));
    match progress.phase {
        Phase::Exploring => format!("{found} configurations found, {waiting} to explore (budget {})", grouped(budget)),
        Phase::Judging => format!("judging {found} configurations"),
        Phase::Solving => format!("solving for probabilities and times in {found} configurations (Ctrl-C skips this)"),
    }
}
