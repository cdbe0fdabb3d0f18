//! When the configuration last turned correct. Every protocol with a right answer or a goal has this measure.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::{Measure, Sample};

pub(super) const VALUES: [&str; 3] = ["convergence_time", "convergence_resolution", "stabilization_time"];

#[derive(Default, Serialize, Deserialize)]
struct Convergence {
    /// The interactions and the gap of the sample from which on the configuration has been correct.
    since: Option<(u128, u128)>,
}

pub(super) fn measure<S: 'static>(is_correct: impl Fn(&[(S, u64)]) -> bool + 'static) -> Measure<S> {
    let see = move |seen: &mut Convergence, sample: &Sample<S>| {
        seen.since = is_correct(sample.counts).then(|| seen.since.unwrap_or((sample.interactions, sample.gap)));
        ControlFlow::Continue(())
    };
    Measure::over_time("convergence", Convergence::default(), see, |&Convergence { since }, last| {
        let stable = since.filter(|_| last.is_stable).map(|_| last.interactions);
        let times = [since.map(|(time, _)| time), since.map(|(_, gap)| gap), stable];
        VALUES.into_iter().zip(times.map(|time| time.map(|time| last.parallel(time)).into())).collect()
    })
}
