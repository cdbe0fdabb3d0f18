//! When the outputs last turned all correct. Every protocol with a right answer has this measure.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::{Measure, Sample};

#[derive(Default, Serialize, Deserialize)]
struct Convergence {
    /// The interactions and the gap of the sample from which on all outputs have been correct.
    since: Option<(u128, u128)>,
}

pub(super) fn measure<S: 'static>(is_correct: impl Fn(&S) -> bool + 'static) -> Measure<S> {
    let see = move |seen: &mut Convergence, sample: &Sample<S>| {
        let all_correct = sample.counts.iter().all(|(state, _)| is_correct(state));
        seen.since = all_correct.then(|| seen.since.unwrap_or((sample.interactions, sample.gap)));
        ControlFlow::Continue(())
    };
    Measure::over_time("convergence", Convergence::default(), see, |&Convergence { since }, last| {
        vec![
            ("convergence_time", since.map(|(time, _)| last.parallel(time)).into()),
            ("convergence_resolution", since.map(|(_, gap)| last.parallel(gap)).into()),
            ("stabilization_time", since.filter(|_| last.is_stable).map(|_| last.parallel(last.interactions)).into()),
        ]
    })
}
