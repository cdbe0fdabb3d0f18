//! `popbatch check`: every schedule at small n.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::args::{ProtocolArgs, positive};
use super::interrupt;
use super::output::{self, grouped};
use super::progress::{Progress, REFRESH};
use crate::error::Result;
use crate::exact::json::Named;
use crate::exact::{self, DEFAULT_BUDGET, Fate, Incomplete, Interaction, Phase, Report, Schedule};
use crate::model::{Instance, Outcome, to_json};
use crate::protocols::{Catalogue, Purpose};

/// The most fates that the summary lists.
const MAX_LISTED: usize = 12;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    protocol: ProtocolArgs,
    /// Stop, as incomplete, on finding more configurations than this; the default fits in 4 GB
    #[arg(long, value_name = "K", value_parser = positive, default_value_t = DEFAULT_BUDGET)]
    max_configurations: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<()> {
    let instance = catalogue.instantiate(&args.protocol.request(), Purpose::Check)?;
    let (interrupted, bar) = (interrupt::flag(), Progress::new());
    let mut shown = Instant::now();
    let report = exact::check(&instance, args.max_configurations, &mut |progress| {
        if shown.elapsed() >= REFRESH {
            shown = Instant::now();
            bar.set(None, activity(progress, args.max_configurations));
        }
        !interrupted.load(Ordering::Relaxed)
    })?;
    drop(bar);
    if !args.json {
        return output::print(Summary { instance: &instance, report: &report, lines: Vec::new() }.write());
    }
    if let Some(limit) = report.incomplete {
        output::warn(format_args!("incomplete: {limit}"));
    }
    output::print(to_json(&Named::new(&instance, &report)))
}

fn activity(progress: &exact::Progress, budget: u64) -> String {
    let (found, waiting) = (grouped(progress.found), grouped(progress.found - progress.explored));
    match progress.phase {
        Phase::Exploring => format!("{found} configurations found, {waiting} to explore (budget {})", grouped(budget)),
        Phase::Judging => format!("judging {found} configurations"),
        Phase::Solving => format!("solving for probabilities and times in {found} configurations (Ctrl-C skips this)"),
    }
}

/// The report as text.
struct Summary<'a> {
    instance: &'a Instance,
    report: &'a Report,
    lines: Vec<String>,
}

impl Summary<'_> {
    fn write(mut self) -> String {
        self.lines.push(output::describe(self.instance));
        self.verdict();
        if self.report.incomplete != Some(Incomplete::Interrupted) {
            self.fates();
            self.times();
            self.certificates();
            self.schedules();
        }
        self.lines.join("\n")
    }

    /// Adds rows of text, of which the first has the label.
    fn rows(&mut self, label: &str, rows: impl IntoIterator<Item = String>) {
        let labels = std::iter::once(label).chain(std::iter::repeat(""));
        self.lines.extend(labels.zip(rows).map(|(label, row)| format!("  {label:<16}{row}")));
    }

    fn verdict(&mut self) {
        let Self { instance, report, .. } = *self;
        let answer = instance.correct_output();
        let lost = format!("{} of the configurations", grouped(report.lost));
        let verdict = match (report.exact, &report.goal) {
            (None, _) => "INCOMPLETE, no verdict".to_owned(),
            (Some(false), None) => format!("NOT EXACT: the outputs never become stable from {lost}"),
            (Some(false), Some(goal)) => format!("NOT EXACT: {} is out of reach from {lost}", self.fate(goal)),
            (Some(true), _) if report.fates.iter().any(|(fate, _)| *fate == Fate::Ended(Outcome::Fallback)) => {
                "exact apart from fallbacks: with probability 1, the right stable answer or a fallback".to_owned()
            }
            (Some(true), Some(goal)) => format!("exact: with probability 1, {}", self.fate(goal)),
            (Some(true), None) => "exact".to_owned(),
        };
        self.rows("verdict", [verdict]);
        let meaning = match report.goal {
            Some(Fate::Ended(_)) => "the protocol's own end, with the outcome correct",
            _ => "none declared; exact means one and the same stable result",
        };
        self.rows("right answer", report.exact.map(|_| answer.unwrap_or(meaning.into())));
        let found = grouped(report.configurations);
        let Some(limit) = report.incomplete else { return self.rows("configurations", [found]) };
        let remedy = match limit {
            Incomplete::Configurations | Incomplete::Memory => "; lower n or raise --max-configurations",
            Incomplete::States | Incomplete::Occupied => "; lower n",
            Incomplete::Interrupted => "",
        };
        self.rows("configurations", [format!("{found} so far"), format!("incomplete: {limit}{remedy}")]);
    }

    fn fate(&self, fate: &Fate) -> String {
        match fate {
            Fate::Stable(outputs) if outputs.len() == 1 => format!("stable output {}", outputs[0].0),
            Fate::Stable(outputs) => {
                let counts: Vec<_> = outputs.iter().map(|(output, count)| format!("{output}={count}")).collect();
                format!("stable outputs {}", counts.join(", "))
            }
            Fate::Unstable => "outputs that change for ever".into(),
            Fate::Ended(outcome) => format!("an end with the outcome {outcome}"),
        }
    }

    fn fates(&mut self) {
        let fates = &self.report.fates;
        let row = |(fate, probability): &(Fate, Option<f64>)| match *probability {
            Some(probability) => format!("{}, with probability {}", self.fate(fate), chance(probability)),
            None => self.fate(fate),
        };
        let mut rows: Vec<_> = fates.iter().take(MAX_LISTED).map(row).collect();
        rows.extend((fates.len() > MAX_LISTED).then(|| format!("and {} more", fates.len() - MAX_LISTED)));
        self.rows(if self.report.incomplete.is_some() { "fates so far" } else { "fates" }, rows);
    }

    fn times(&mut self) {
        let Self { instance, report, .. } = *self;
        let time = |mean: f64| {
            format!("{} interactions expected (parallel time {})", digits(mean), digits(mean / instance.n as f64))
        };
        self.rows("until stable", report.stabilization.map(time));
        let Some(end) = &report.end else {
            let unsolved = "not solved for: the chain is too large for that, or solving was interrupted";
            return self.rows("until its end", report.incomplete.is_none().then(|| unsolved.to_owned()));
        };
        let outcomes = end.outcomes.iter().map(|&(outcome, probability)| {
            let name = outcome.map_or("no end".into(), |outcome| format!("outcome {outcome}"));
            format!("{name}, with probability {}", chance(probability))
        });
        self.rows("until its end", end.interactions.map(time).into_iter().chain(outcomes));
    }

    fn certificates(&mut self) {
        let certificates = &self.report.certificates;
        let verdict = if certificates.refutation.is_some() { "FALSE: " } else { "" };
        let (confirmed, claimed) = (grouped(certificates.confirmed), grouped(certificates.claimed));
        let row = format!("{verdict}calls {claimed} of the configurations stable; confirmed for {confirmed}");
        self.rows("stop condition", (certificates.claimed > 0).then_some(row));
    }

    fn schedules(&mut self) {
        let Self { instance, report, .. } = *self;
        let start = Schedule { interactions: Vec::new(), configuration: instance.initial.clone() };
        let start = self.configuration(&start);
        if let Some(found) = &report.counterexample {
            let fate = self.fate(&found.fate);
            if found.losing.interactions.is_empty() {
                self.lines.push(format!("\nThe start, {start}, is already lost."));
            } else {
                let among = if report.incomplete.is_some() { " among those explored" } else { "" };
                self.schedule(format!("A shortest losing schedule{among}, from {start}:"), &found.losing);
            }
            if found.aftermath.interactions.is_empty() {
                self.lines.push(format!("That leaves {fate}."));
            } else {
                self.schedule(format!("From there, a shortest way to {fate}:"), &found.aftermath);
            }
        }
        if let Some([claim, flip]) = &report.certificates.refutation {
            self.schedule(format!("A shortest schedule that is wrongly called stable, from {start}:"), claim);
            self.schedule("From there, a shortest way to change an output:".into(), flip);
        }
    }

    fn schedule(&mut self, heading: String, schedule: &Schedule) {
        self.lines.push(format!("\n{heading}"));
        for (index, Interaction { before, after }) in schedule.interactions.iter().enumerate() {
            let [a, b, x, y] =
                [&before[0], &before[1], &after[0], &after[1]].map(|s| self.instance.model.state_name(s));
            self.lines.push(format!("{:>5}. {a} + {b} -> {x} + {y}", index + 1));
        }
        self.lines.push(format!("  gives {}", self.configuration(schedule)));
    }

    /// In the form that `--init` takes.
    fn configuration(&self, schedule: &Schedule) -> String {
        let named = |(state, count): &(_, u64)| format!("{}={count}", self.instance.model.state_name(state));
        schedule.configuration.iter().map(named).collect::<Vec<_>>().join(",")
    }
}

/// Ten significant digits.
fn digits(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if (1e-4..1e10).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// The probability of something that can happen, which may be too small for an `f64`.
fn chance(probability: f64) -> String {
    if probability < 1e-300 { "below 1e-300".into() } else { digits(probability) }
}
