//! The engine's throughput on a fixed table.

use std::time::Instant;

use popbatch::internals::Regime;
use popbatch::{Next, Protocol, Simulation, Transition, Until};

use crate::workloads::RandomTable;

impl Protocol for RandomTable {
    type State = u32;
    type Output = ();

    fn transition(&self, &u: &u32, &v: &u32) -> Transition<u32> {
        let (u, v) = self.apply(u, v);
        Transition::To(u, v)
    }

    fn output(&self, _: &u32) {}
}

/// A simulation that is timed a lap at a time.
pub struct Runner(Simulation<RandomTable>);

impl Runner {
    /// Warms up, which fills the table, and also returns that lap.
    pub fn new(table: RandomTable, n: u64, regime: Regime) -> (Self, Lap) {
        let mut runner = Self(Simulation::new(table, table.equal_counts(n), 1).unwrap());
        runner.0.force(regime);
        let warm_up = runner.lap(if table.0 < 500 { 0.02 } else { 0.6 });
        (runner, warm_up)
    }

    /// Goes on for `seconds`, and then to the end of the batch.
    pub fn lap(&mut self, seconds: f64) -> Lap {
        let (start, before) = (Instant::now(), self.0.interactions());
        let observer = |_: &_| if start.elapsed().as_secs_f64() < seconds { Next::At(u128::MAX) } else { Next::Stop };
        self.0.run_observed(&Until::interactions(u128::MAX), observer).unwrap();
        let seconds = start.elapsed().as_secs_f64();
        Lap { seconds, rate: (self.0.interactions() - before) as f64 / seconds }
    }
}

pub struct Lap {
    pub seconds: f64,
    /// Interactions per second.
    pub rate: f64,
}

/// Interactions per second, the best of three laps of about `seconds`. Where one batch takes seconds, it is the only lap.
pub fn engine(table: RandomTable, n: u64, regime: Regime, seconds: f64) -> f64 {
    let (mut runner, warm_up) = Runner::new(table, n, regime);
    if warm_up.seconds > 2.0 { warm_up.rate } else { (0..3).map(|_| runner.lap(seconds).rate).fold(0.0, f64::max) }
}
