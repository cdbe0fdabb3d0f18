//! What a check has found, for people to read.

use super::{Fate, Incomplete, Interaction, Report, Schedule, Survey, is_declared};
use crate::model::{AnyState, InputSpace, Instance, arrow, counted, grouped};

/// The most fates that the summary lists.
const MAX_LISTED: usize = 12;

const NO_ANSWER: &str = "NO ANSWER DECLARED, and no goal, so right and wrong were not checked";

pub(crate) fn of_check(instance: &Instance, report: &Report) -> String {
    Summary { instance, report, lines: Vec::new() }.write()
}

pub(crate) fn of_survey(survey: &Survey) -> String {
    let Survey { instance, report, sizes, .. } = survey;
    let mut summary = Summary { instance, report, lines: Vec::new() };
    let sizes = match sizes[..] {
        [first, .., last] if last - first + 1 == sizes.len() as u64 => format!("{first} to {last}"),
        _ => sizes.iter().map(u64::to_string).collect::<Vec<_>>().join(", "),
    };
    summary.lines.push(format!("{}: all inputs of n = {sizes}", instance.about.name));
    let start = summary.start();
    let verdict = match report.exact {
        Some(true) if !is_declared(instance) => format!("{NO_ANSWER}; each input has one stable result"),
        Some(true) if survey.has_fallbacks => "exact apart from fallbacks, on every input tried".into(),
        Some(true) => "exact on every input tried; other sizes may still fail".into(),
        Some(false) => format!("NOT EXACT: the smallest input that fails is {start}"),
        None => format!("INCOMPLETE: there is no verdict on the input {start}"),
    };
    summary.rows("verdict", [verdict]);
    let remark = match survey.without_answer {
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
        self.instance.bias == Some(0) && !is_declared(self.instance)
    }

    fn start(&self) -> String {
        self.configuration(&self.instance.initial)
    }

    fn verdict(&mut self) {
        let Self { instance, report, .. } = *self;
        let answer = instance.correct_output();
        let lost = format!("{} of the configurations", grouped(report.lost));
        let verdict = match (report.exact, &report.goal) {
            (None, _) => "INCOMPLETE, no verdict".to_owned(),
            _ if self.is_tie() => "A TIE, which has no right answer to check".to_owned(),
            (Some(false), None) => format!("NOT EXACT: the outputs never become stable from {lost}"),
            (Some(false), Some(Fate::Goal { .. })) => format!("NOT EXACT: the goal is lost from {lost}"),
            (Some(false), Some(goal)) => format!("NOT EXACT: {} is out of reach from {lost}", self.fate(goal)),
            (Some(true), Some(goal)) if !is_declared(self.instance) => {
                format!("{NO_ANSWER}; every run ends in {}", self.fate(goal))
            }
            (Some(true), _) if report.has_fallback() => {
                "exact apart from fallbacks: with probability 1, the right stable answer or a fallback".to_owned()
            }
            (Some(true), Some(goal)) => format!("exact: with probability 1, {}", self.fate(goal)),
            (Some(true), None) => "exact".to_owned(),
        };
        self.rows("verdict", [verdict]);
        let meaning = match report.goal {
            Some(Fate::Goal { .. }) => "the goal, where a run ends and for ever after",
            Some(Fate::Ended(_)) => "the protocol's own end, with the outcome correct",
            _ => "none for this input, so the check asks only whether all runs have one and the same stable result",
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
            Fate::Stable(outputs) if outputs.is_empty() => "extinction".into(),
            Fate::Stable(outputs) if outputs.len() == 1 => format!("stable output {}", outputs[0].0),
            Fate::Stable(outputs) => {
                let counts: Vec<_> = outputs.iter().map(|(output, count)| format!("{output}={count}")).collect();
                format!("stable outputs {}", counts.join(", "))
            }
            Fate::Goal { is_met: true } => "a goal that holds for ever".into(),
            Fate::Goal { is_met: false } => "a goal that fails".into(),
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
        let time = |mean: f64| match digits(mean / instance.unit() as f64) {
            time if instance.scheduler.is_network() => format!("a time of {time} expected"),
            time => format!("{} interactions expected (parallel time {time})", digits(mean)),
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
        let (claimed, open) =
            (counted(certificates.claimed as usize, "configuration"), certificates.claimed - certificates.confirmed);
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
        let (report, start) = (self.report, self.start());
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
            let [before, after] = [before, after]
                .map(|side| Vec::from_iter(side.iter().map(|state| self.instance.model.state_name(state))));
            self.lines.push(format!("{:>5}. {}", index + 1, arrow(&before, &after)));
        }
        self.lines.push(format!("  gives {}", self.configuration(&schedule.configuration)));
    }

    /// In the form that `--init` takes.
    fn configuration(&self, counts: &[(AnyState, u64)]) -> String {
        let named = |(state, count): &(_, u64)| format!("{}={count}", self.instance.model.state_name(state));
        if counts.is_empty() { "nothing".into() } else { counts.iter().map(named).collect::<Vec<_>>().join(",") }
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
