//! When the outputs last turned all correct, and how likely ConvergentMajority is to leave them again.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::sample::Sample;
use crate::protocols::Param;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Convergence {
    /// The time and gap of the sample from which on all outputs have been correct.
    since: Option<(u128, u128)>,
}

fn all_correct(sample: &Sample) -> bool {
    let model = &sample.instance.model;
    let correct = model.correct_output(&sample.instance.initial);
    sample.counts.iter().all(|(state, _)| Some(model.output(state)) == correct)
}

impl Convergence {
    pub fn see(&mut self, sample: &Sample) {
        self.since = all_correct(sample).then(|| self.since.unwrap_or((sample.time, sample.gap)));
    }

    pub fn report(&self, last: &Sample, certified: bool) -> Vec<Value> {
        vec![
            self.since.map(|(time, _)| last.parallel(time)).into(),
            self.since.map(|(_, gap)| last.parallel(gap)).into(),
            self.since.filter(|_| certified).map(|_| last.parallel(last.time)).into(),
        ]
    }
}

/// For a converged ConvergentMajority, log10 of a bound on the probability that an output ever changes again.
///
/// That takes a streak which starts before the backup is stable, and is completed. If at most the share f of an
/// agent's partners is marked, one with c to go completes it with probability at most f^c. Each interaction starts at
/// most one streak, and the backup takes at most n²(2 + ln n) / 2 of them on average, from any configuration.
pub(super) fn log10_flip_bound(last: &Sample) -> Option<f64> {
    let repaired = last.instance.params.contains(&("variant".into(), Param::Word("repaired".into())));
    let outputs_its_load = |&(state, _): &(_, u64)| {
        let started = last.field(state, "phase") > Some(0) || last.field(state, "overflowed") == Some(1);
        started && last.field(state, "load").is_some()
    };
    if !(repaired && all_correct(last) && last.counts.iter().all(outputs_its_load)) {
        return None;
    }
    let (n, full) = (last.instance.n as f64, last.param("streak")?);
    let share = ((last.count("marked") + last.count("active")) as f64 / (n - 1.0)).min(1.0);
    let term = |chances: f64, to_go: i64| chances.log10() + to_go as f64 * share.log10();
    let under_way = last.values("streak").filter(|&(streak, _)| streak > 0);
    let mut terms: Vec<f64> = under_way.map(|(streak, count)| term(count as f64, full - streak)).collect();
    terms.push(term(n * n * (2.0 + n.ln()) / 2.0, full));
    let largest = terms.iter().copied().fold(f64::MIN, f64::max);
    Some((largest + terms.iter().map(|term| 10f64.powf(term - largest)).sum::<f64>().log10()).min(0.0))
}
