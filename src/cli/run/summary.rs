//! Results for people to read.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use itertools::Itertools;

use crate::model::{Outcome, Value, grouped, real};
use crate::results::{Record, StoppedBy};

/// The most states, outputs or entries of a list that are shown.
const SHOWN: usize = 6;

const CERTIFICATE: &str = "no output can change any more, so this is an upper bound on the stabilization time";

/// What is printed before the first trial starts.
pub(super) fn heading(inputs: &str, seed: u64, trials: u64) -> String {
    let second = match trials {
        1 => line("seed", seed),
        _ => format!(
            "{:>6}  {:>15}  {:<9}  {:>13}  {:>11}  {:>8}",
            "trial", "seed", "outcome", "parallel time", "states used", "seconds"
        ),
    };
    format!("{inputs}\n{second}")
}

fn line(label: &str, value: impl fmt::Display) -> String {
    format!("  {label:<14} {value}")
}

/// The result of a single trial.
pub(super) fn details(record: &Record) -> String {
    let remarks: String = remarks(record).iter().map(|remark| format!(", {remark}")).collect();
    let mut lines = vec![line("outcome", format!("{}{remarks}", record.outcome))];
    let certificate = if record.stable { format!(" ({CERTIFICATE})") } else { String::new() };
    let time = if record.inputs.is_network { "time" } else { "parallel time" };
    lines.push(line(time, real(record.parallel_time()) + &certificate));
    lines.extend((!record.inputs.is_network).then(|| line("interactions", grouped(record.interactions))));
    if let Some(all) = &record.counts {
        let counts: HashSet<_> = all.counts.0.iter().collect();
        if all.outputs.0.iter().any(|output| !counts.contains(output)) {
            lines.extend(largest("outputs", &all.outputs.0));
        }
        lines.extend(largest("counts", &all.counts.0));
    }
    lines.push(line("states used", grouped(record.states_used)));
    lines.push(line("wall time", format!("{:.2} s", record.seconds)));
    let width = record.measures.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    for (index, (name, value)) in record.measures.iter().enumerate() {
        lines.push(line(if index == 0 { "measures" } else { "" }, format!("{name:width$}  {}", measure(value))));
    }
    lines.join("\n")
}

/// One of several trials.
pub(super) fn row(index: u64, record: &Record) -> String {
    let Record { seed, states_used, seconds, .. } = record;
    let (outcome, time) = (record.outcome.to_string(), real(record.parallel_time()));
    let mut notes = remarks(record);
    let scalars = record.measures.iter().filter(|(_, value)| !matches!(value, Value::List(_)));
    notes.extend(scalars.map(|(name, value)| format!("{name} = {}", measure(value))));
    let row = format!(
        "{index:>6}  {seed:>15}  {outcome:<9}  {time:>13}  {states_used:>11}  {seconds:>8.2}  {}",
        notes.join(", ")
    );
    row.trim_end().into()
}

fn remarks(record: &Record) -> Vec<String> {
    let stop = match &record.stopped_by {
        StoppedBy::End if record.outcome == Outcome::Silent => {
            let cause = if record.inputs.bias == Some(0) {
                "a tie has no right answer"
            } else {
                "no right answer is declared, and no goal"
            };
            record.counts.as_ref().map(|all| format!("ended with {} ({cause})", reached(&all.outputs.0)))
        }
        StoppedBy::End | StoppedBy::Silent | StoppedBy::Fallback => None,
        StoppedBy::Target(target) => Some(format!("stopped at {target}")),
        StoppedBy::Stuck => Some("nothing can change, so the stop condition will never hold".into()),
        StoppedBy::TimeLimit => Some("out of time".into()),
        StoppedBy::Interrupt => Some("interrupted".into()),
    };
    let fell_back = record.fell_back && record.outcome != Outcome::Fallback;
    stop.into_iter().chain(fell_back.then(|| "fell back to the backup".into())).collect()
}

/// Such as "999 in F and 1 in L".
fn reached(outputs: &[(String, u64)]) -> String {
    let agents = |(output, count): &(String, u64)| format!("{} in {output}", grouped(*count));
    match outputs {
        [] => "nothing left".into(),
        [(output, _)] => format!("all in {output}"),
        [_, _] | [_, _, _] => outputs.iter().map(agents).join(" and "),
        _ => format!("{} different outputs", outputs.len()),
    }
}

fn largest(label: &str, counts: &[(String, u64)]) -> Vec<String> {
    let counts = counts.iter().sorted_by_key(|(_, count)| std::cmp::Reverse(*count)).collect_vec();
    let Some(width) = counts.first().map(|most| grouped(most.1).len()) else { return vec![line(label, "nothing")] };
    let mut entries: Vec<_> =
        counts.iter().take(SHOWN).map(|(name, count)| format!("{:>width$}  {name}", grouped(*count))).collect();
    if counts.len() > SHOWN {
        entries.push(format!("and {} more (--json has them all)", counts.len() - SHOWN));
    }
    entries.iter().enumerate().map(|(index, entry)| line(if index == 0 { label } else { "" }, entry)).collect()
}

fn measure(value: &Value) -> String {
    match value {
        Value::None => "none".into(),
        Value::Real(number) => real(*number),
        Value::Integer(number) => number.to_string(),
        Value::Flag(flag) => flag.to_string(),
        Value::List(values) => {
            let more = (values.len() > 2 * SHOWN).then(|| format!("... ({} in all)", values.len()));
            values.iter().take(2 * SHOWN).map(measure).chain(more).join(" ")
        }
    }
}

/// The parallel times of many trials, by how they ended.
#[derive(Default)]
pub(super) struct Tally {
    /// By outcome, and whether the trial fell back.
    groups: BTreeMap<(Outcome, bool), Times>,
    pub cut_short: u64,
    uncertified: bool,
}

/// A running mean and sum of squared deviations, by Welford's method.
#[derive(Default)]
struct Times {
    count: u64,
    mean: f64,
    squares: f64,
}

impl Tally {
    pub fn add(&mut self, record: &Record) {
        if record.stopped_by.is_cut_short() {
            self.cut_short += 1;
            return;
        }
        self.uncertified |= !record.stable;
        let times =
            self.groups.entry((record.outcome, record.fell_back && record.outcome != Outcome::Fallback)).or_default();
        let deviation = record.parallel_time() - times.mean;
        times.count += 1;
        times.mean += deviation / times.count as f64;
        times.squares += deviation * (record.parallel_time() - times.mean);
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (&(outcome, fell_back), &Times { count, mean, squares }) in &self.groups {
            let how = if fell_back { " after a fallback" } else { "" };
            write!(f, "\n{} {outcome}{how}: mean parallel time {}", grouped(count), real(mean))?;
            if count > 1 {
                let deviation = (squares / (count - 1) as f64).sqrt();
                let error = deviation / (count as f64).sqrt();
                write!(f, ", standard error {}, standard deviation {}", real(error), real(deviation))?;
            }
        }
        if self.cut_short > 0 {
            write!(f, "\n{} cut short, and left out of the means", self.cut_short)?;
        }
        if !self.groups.is_empty() && !self.uncertified {
            f.write_str("\nAt each end no output could change any more, so each time is an upper bound on the stabilization time.")?;
        }
        Ok(())
    }
}
