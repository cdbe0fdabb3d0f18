//! What the progress bar says of a running trial.

use std::time::Instant;

use crate::model::{AnySimulation, FieldValue, Speed, real};
use crate::request::Target;
use crate::trial::Point;

/// What is known of one trial besides its simulation.
pub(super) struct Status {
    /// When the trial was first seen, and its interactions then.
    pub first: (Instant, u128),
    /// After a fallback the stages say nothing of the time left.
    pub fell_back: bool,
}

impl Status {
    /// The share done, where it can be told, and a message.
    pub fn describe(
        &self,
        simulation: &dyn AnySimulation,
        Point { request, instance, stops, .. }: &Point,
    ) -> (Option<f64>, String) {
        let pace = instance.model.pace(&instance.initial);
        let expected_stages = match pace.speed {
            Speed::Stages(expected) if request.options.targets().contains(&Target::End) => expected,
            _ => None,
        };
        let (model, counts) = (&instance.model, simulation.counts());
        let stage = pace
            .stage
            .as_ref()
            .and_then(|field| Some((&field.name, counts.iter().find_map(|(state, _)| (field.read)(state))?)));
        let mut done = stops.limit().map(|limit| simulation.interactions() as f64 / limit as f64);
        let stage = match (stage, expected_stages) {
            _ if self.fell_back => "after a fallback".into(),
            (Some((name, FieldValue::Number(stage))), Some(stages)) => {
                done = Some((stage as f64 / (stages as f64).max(stage as f64 + 1.0)).max(done.unwrap_or(0.0)));
                format!("{name} {stage} of ~{stages}")
            }
            (Some((name, stage)), _) => format!("{name} {stage}"),
            (None, _) if instance.scheduler.is_network() => {
                let molecules: f64 = counts.iter().map(|held| held.1 as f64).sum();
                return (done, format!("{molecules:.2e} molecules, time {}", real(simulation.parallel_time())));
            }
            (None, _) => {
                let leading = model.output(&counts[0].0);
                let others: u64 =
                    counts.iter().filter(|(state, _)| model.output(state) != leading).map(|(_, count)| count).sum();
                match others as f64 / instance.n as f64 {
                    0.0 => format!("all output {leading}"),
                    ..0.01 => format!("all but {:.2e} output {leading}", others as f64),
                    share => format!("{:.0}% output {leading}", 100.0 * (1.0 - share)),
                }
            }
        };
        let rate = (simulation.interactions() - self.first.1) as f64 / self.first.0.elapsed().as_secs_f64();
        (done, format!("{stage}, time {}, {rate:.1e} int/s", real(simulation.parallel_time())))
    }
}
