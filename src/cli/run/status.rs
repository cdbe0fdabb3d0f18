//! What the progress bar says of a running trial.

use std::time::Instant;

use crate::cli::output;
use crate::cli::progress::REFRESH;
use crate::model::{AnySimulation, AnyState, Field, FieldValue, Instance, Speed};
use crate::trial::{Options, Target};

/// An update takes a pass over the counts. The run gets this many times as long before the next.
const WORK_PER_UPDATE: u32 = 30;

pub(super) struct Status<'a> {
    instance: &'a Instance,
    limit: Option<u128>,
    stage: Option<Field<AnyState>>,
    expected_stages: Option<u64>,
    fell_back: bool,
    /// When the trial was first seen, and its interactions then.
    first: Option<(Instant, u128)>,
    /// When the next update is due.
    due: Instant,
}

impl<'a> Status<'a> {
    pub fn new(instance: &'a Instance, options: &Options, limit: Option<u128>) -> Self {
        let to_the_end = options.targets().contains(&Target::End);
        let pace = instance.model.pace(&instance.initial);
        let expected_stages =
            if let (Speed::Stages(expected), true) = (pace.speed, to_the_end) { expected } else { None };
        Self {
            instance,
            limit,
            stage: pace.stage,
            expected_stages,
            fell_back: false,
            first: None,
            due: Instant::now() + REFRESH,
        }
    }

    /// From now on the stages say nothing of the time left.
    pub fn fall_back(&mut self) {
        self.fell_back = true;
    }

    /// The share done, where it can be told, and a message; or `None` if the last update is still fresh.
    pub fn update(&mut self, simulation: &dyn AnySimulation) -> Option<(Option<f64>, String)> {
        let now = Instant::now();
        let (since, before) = *self.first.get_or_insert((now, simulation.interactions()));
        if now < self.due || now == since {
            return None;
        }
        let (model, counts) = (&self.instance.model, simulation.counts());
        let stage = self
            .stage
            .as_ref()
            .and_then(|field| Some((&field.name, counts.iter().find_map(|(state, _)| (field.read)(state))?)));
        let mut done = self.limit.map(|limit| simulation.interactions() as f64 / limit as f64);
        let stage = match (stage, self.expected_stages) {
            _ if self.fell_back => "after a fallback".into(),
            (Some((name, FieldValue::Number(stage))), Some(stages)) => {
                done = Some((stage as f64 / (stages as f64).max(stage as f64 + 1.0)).max(done.unwrap_or(0.0)));
                format!("{name} {stage} of ~{stages}")
            }
            (Some((name, stage)), _) => format!("{name} {stage}"),
            (None, _) => {
                let leading = model.output(&counts[0].0);
                let others: u64 =
                    counts.iter().filter(|(state, _)| model.output(state) != leading).map(|(_, count)| count).sum();
                match others as f64 / self.instance.n as f64 {
                    0.0 => format!("all output {leading}"),
                    ..0.01 => format!("all but {:.2e} output {leading}", others as f64),
                    share => format!("{:.0}% output {leading}", 100.0 * (1.0 - share)),
                }
            }
        };
        self.due = now + REFRESH.max(now.elapsed() * WORK_PER_UPDATE);
        let rate = (simulation.interactions() - before) as f64 / (now - since).as_secs_f64();
        Some((done, format!("{stage}, time {}, {rate:.1e} int/s", output::real(simulation.parallel_time()))))
    }
}
