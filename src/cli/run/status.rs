//! What the progress bar says of a running trial.

use std::time::Instant;

use crate::cli::output;
use crate::cli::progress::REFRESH;
use crate::protocols::Instance;
use crate::trial::run::{Options, Sim, Target};

pub(super) struct Status {
    limit: Option<u128>,
    expected_hours: Option<u64>,
    fell_back: bool,
    /// When the trial was first seen, and its interactions then.
    first: Option<(Instant, u128)>,
    shown: Instant,
}

impl Status {
    pub fn new(instance: &Instance, options: &Options, limit: Option<u128>) -> Self {
        let to_the_end = options.targets().contains(&Target::End);
        let expected_hours = instance.model.expected_hours(&instance.initial).filter(|_| to_the_end);
        Self { limit, expected_hours, fell_back: false, first: None, shown: Instant::now() }
    }

    /// From now on the hours say nothing of the time left.
    pub fn fall_back(&mut self) {
        self.fell_back = true;
    }

    /// The share done, where it can be told, and a message; or `None` if the last update is still fresh.
    pub fn update(&mut self, simulation: &Sim) -> Option<(Option<f64>, String)> {
        let now = Instant::now();
        let (since, before) = *self.first.get_or_insert((now, simulation.interactions()));
        if now - self.shown < REFRESH || now == since {
            return None;
        }
        self.shown = now;
        let (model, counts) = (simulation.protocol(), simulation.counts());
        let has_hours = model.fields().contains(&"hour");
        let hour = counts.iter().filter(|_| has_hours).find_map(|&(state, _)| model.field(state, "hour"));
        let mut done = self.limit.map(|limit| simulation.interactions() as f64 / limit as f64);
        let stage = match (hour, self.expected_hours) {
            _ if self.fell_back => "backup".into(),
            (Some(hour), Some(hours)) => {
                done = Some((hour as f64 / hours.max(hour as u64 + 1) as f64).max(done.unwrap_or(0.0)));
                format!("hour {hour} of ~{hours}")
            }
            (Some(hour), None) => format!("hour {hour}"),
            (None, _) => {
                let leading = model.output(&counts[0].0);
                let others = counts.iter().filter(|(state, _)| model.output(state) != leading).map(|(_, count)| count);
                format!("all but {:.2e} say {}", others.sum::<u64>() as f64, model.output_name(leading))
            }
        };
        let rate = (simulation.interactions() - before) as f64 / (now - since).as_secs_f64();
        Some((done, format!("{stage}, time {}, {rate:.1e} int/s", output::real(simulation.parallel_time()))))
    }
}
