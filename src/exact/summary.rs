//! What a check has found, for people to read.

use itertools::Itertools;

use super::report::{Chance, Loss, NEVER, Refutation};
use super::{Fate, Incomplete, Interaction, Report, Survey};
use crate::model::{InputSpace, Instance, Pairs, arrow, counted, grouped};

/// The most fates that the summary lists.
const MAX_LISTED: usize = 12;

const NO_ANSWER: &str = "NO ANSWER DECLARED, and no goal, so right and wrong were not checked";

pub(crate) fn of_check(instance: &Instance, report: &Report) -> String {
    Summary { instance, report, lines: Vec::new() }.write()
}

pub(crate) fn of_survey(instance: &Instance, survey: &Survey) -> String {
    let Survey { report, sizes, .. } = survey;
    let mut summary = Summary { instance, report, lines: Vec::new() };
    let sizes = match sizes[..] {
        [first, .., last] if last - first + 1 == sizes.len() as u64 => format!("{first} to {last}"),
        _ => sizes.iter().join(", "),
    };
    summary.lines.push(format!("{}: all inputs of n = {sizes}", instance.about.name));
    let start = summary.start();
    let verdict = match report.exact {
        Some(true) if !report.declared => format!("{NO_ANSWER}; each input has one stable result"),
        Some(true) if survey.has_fallbacks => "exact apart from fallbacks, on every input tried".into(),
        Some(true) => "exact on every input tried; other sizes may still fail".into(),
        Some(false) => format!("NOT EXACT: the smallest input that fails is {start}"),
        None => format!("INCOMPLETE: there is no verdict on the input {start}"),
    };
    summary.rows("verdict", [verdict]);
    let remark = match survey.inputs_without_answer {
        _ if instance.inputs == InputSpace::OwnStart => {
            "; the protocol has no inputs, so this is its own start at each size".into()
        }
        0 => String::new(),
        left => format!("; {} left out for having no right answer, as a tie has none", grouped(left)),
    };
    summary.rows("inputs", [format!("{} tried{remark}", grouped(survey.inputs))]);
    summary.rows("configurations", [grouped(survey.configurations)]);
    if report.exact != Some(true) {
        summary.lines.push(format!("\n{}", of_check(instance, report)));
    }
    summary.lines.join("\n")
}

/// The report as text.
struct Summary<'a> {
    instance: &'a Instance,
    report: &'a Report,
    lines: Vec<String>,
}

impl Summary<'_> {
    fn write(mut self) -> String {
        self.lines.push(self.instance.describe());
        self.verdict();
        if self.report.incomplete != Some(Incomplete::Interrupted) {
            self.fates();
            self.times();
            self.certificates();
            if !self.is_tie() {
                self.schedules();
            }
        }
        self.lines.join("\n")
    }

    /// Adds rows of text, of which the first has the label.
    fn rows(&mut self, label: &str, rows: impl IntoIterator<Item = String>) {
        let labels = std::iter::once(label).chain(std::iter::repeat(""));
        self.lines.extend(labels.zip(rows).map(|(label, row)| format!("  {label:<16}{row}")));
    }

    fn is_tie(&self) -> bool {
        self.instance.bias == Some(0) && !self.report.declared
    }

    fn start(&self) -> String {
        configuration(&self.instance.named(&self.instance.initial))
    }

    fn verdict(&mut self) {
        let report = self.report;
        let lost = format!("{} of the configurations", grouped(report.lost));
        let verdict = match (report.exact, &report.goal) {
            (None, _) => "INCOMPLETE, no verdict".to_owned(),
            _ if self.is_tie() => "A TIE, which has no right answer to check".to_owned(),
            (Some(false), None) => format!("NOT EXACT: the outputs never become stable from {lost}"),
            (Some(false), Some(Fate::Goal { .. })) => format!("NOT EXACT: the goal is lost from {lost}"),
            (Some(false), Some(goal)) => format!("NOT EXACT: {goal} is out of reach from {lost}"),
            (Some(true), Some(goal)) if !self.report.declared => {
                format!("{NO_ANSWER}; every run ends in {goal}")
            }
            (Some(true), _) if report.has_fallback() => {
                "exact apart from fallbacks: with probability 1, the right stable answer or a fallback".to_owned()
            }
            (Some(true), Some(goal)) => format!("exact: with probability 1, {goal}"),
            (Some(true), None) => "exact".to_owned(),
        };
        self.rows("verdict", [verdict]);
        let meaning = match report.goal {
            Some(Fate::Goal { .. }) => "the goal, where a run ends and for ever after",
            Some(Fate::Ended { .. }) => "the protocol's own end, with the outcome correct",
            _ => "none for this input, so the check asks only whether all runs have one and the same stable result",
        };
        self.rows("right answer", report.exact.map(|_| report.answer.clone().unwrap_or(meaning.into())));
        let found = grouped(report.configurations);
        let Some(limit) = report.incomplete else { return self.rows("configurations", [found]) };
        let remedy = match limit {
            Incomplete::Configurations | Incomplete::Memory => "; lower n or raise --max-configurations",
            Incomplete::States | Incomplete::Occupied => "; lower n",
            Incomplete::Interrupted => "",
        };
        self.rows("configurations", [format!("{found} so far"), format!("incomplete: {limit}{remedy}")]);
    }

    fn fates(&mut self) {
        let fates = &self.report.fates;
        let row = |Chance { fate, probability }: &Chance| match *probability {
            Some(probability) => format!("{fate}, with probability {}", chance(probability)),
            None => fate.to_string(),
        };
        let mut rows: Vec<_> = fates.iter().take(MAX_LISTED).map(row).collect();
        rows.extend((fates.len() > MAX_LISTED).then(|| format!("and {} more", fates.len() - MAX_LISTED)));
        self.rows(if self.report.incomplete.is_some() { "fates so far" } else { "fates" }, rows);
    }

    fn times(&mut self) {
        let report = self.report;
        let length = |interactions: Option<f64>, time: Option<f64>| {
            time.map(digits).map(|time| match interactions {
                None => format!("a time of {time} expected"),
                Some(mean) => format!("{} interactions expected (parallel time {time})", digits(mean)),
            })
        };
        self.rows("until stable", length(report.expected_interactions_to_stabilize, report.expected_time_to_stabilize));
        let Some(Pairs(outcomes)) = &report.outcomes else {
            let unsolved = "not solved for: the chain is too large for that, or solving was interrupted";
            return self.rows("until its end", report.incomplete.is_none().then(|| unsolved.to_owned()));
        };
        let outcomes = outcomes.iter().map(|(outcome, probability)| {
            let name = if outcome == NEVER { "no end".into() } else { format!("outcome {outcome}") };
            format!("{name}, with probability {}", chance(*probability))
        });
        self.rows(
            "until its end",
            length(report.expected_interactions, report.expected_time).into_iter().chain(outcomes),
        );
    }

    fn certificates(&mut self) {
        let certificates = &self.report.certificates;
        let claimed = counted(certificates.claimed as usize, "configuration");
        let open = certificates.claimed - certificates.confirmed;
        let row = match certificates.refutation {
            Some(_) => format!("FALSE: it ends a run as stable in {claimed}, but outputs can still change (see below)"),
            None if open == 0 => format!("sound: it ends a run as stable in {claimed}, and there no output can change"),
            None => {
                format!("it ends a run as stable in {claimed}; the search could not confirm that for {}", grouped(open))
            }
        };
        self.rows("stop condition", (certificates.claimed > 0).then_some(row));
    }

    fn schedules(&mut self) {
        let start = self.start();
        if let Some(Loss { counterexample, lost_configuration, aftermath }) = &self.report.loss {
            let fate = &aftermath.fate;
            if counterexample.is_empty() {
                self.lines.push(format!("\nThe start, {start}, is already lost."));
            } else {
                let among = if self.report.incomplete.is_some() { " among those explored" } else { "" };
                self.schedule(
                    format!("A shortest losing schedule{among}, from {start}:"),
                    counterexample,
                    lost_configuration,
                );
            }
            if aftermath.schedule.is_empty() {
                self.lines.push(format!("That leaves {fate}."));
            } else {
                self.schedule(
                    format!("From there, a shortest way to {fate}:"),
                    &aftermath.schedule,
                    &aftermath.configuration,
                );
            }
        }
        if let Some(Refutation { schedule, configuration, then, changed_configuration }) =
            &self.report.certificates.refutation
        {
            self.schedule(
                format!("A shortest schedule that is wrongly called stable, from {start}:"),
                schedule,
                configuration,
            );
            self.schedule("From there, a shortest way to change an output:".into(), then, changed_configuration);
        }
    }

    fn schedule(&mut self, heading: String, schedule: &[Interaction], end: &Pairs<u64>) {
        self.lines.push(format!("\n{heading}"));
        for (index, Interaction { before, after }) in schedule.iter().enumerate() {
            self.lines.push(format!("{:>5}. {}", index + 1, arrow(before, after)));
        }
        self.lines.push(format!("  gives {}", configuration(end)));
    }
}

impl std::fmt::Display for Fate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Stable { outputs: Pairs(outputs) } => match &outputs[..] {
                [] => write!(f, "extinction"),
                [(output, _)] => write!(f, "stable output {output}"),
                _ => write!(f, "stable outputs {}", assignments(outputs, ", ")),
            },
            Self::Goal { met: true } => write!(f, "a goal that holds for ever"),
            Self::Goal { met: false } => write!(f, "a goal that fails"),
            Self::Unstable => write!(f, "outputs that change for ever"),
            Self::Ended { outcome } => write!(f, "an end with the outcome {outcome}"),
        }
    }
}

fn assignments(counts: &[(String, u64)], separator: &str) -> String {
    counts.iter().map(|(name, count)| format!("{name}={count}")).join(separator)
}

/// In the form that `--init` takes.
fn configuration(Pairs(counts): &Pairs<u64>) -> String {
    if counts.is_empty() { "nothing".into() } else { assignments(counts, ",") }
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
