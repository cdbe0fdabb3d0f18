//! The engine against exact laws, in each regime and with switching. Every statistical test has the error rate
//! [`crate::sampling::fit::ALPHA`].

mod ancestry;
mod behaviour;
mod beyond;
mod classes;
mod closed_forms;
mod counts;
mod hitting;
mod partners;
mod rules;
mod sparse;
mod tagged;

use crate::engine::Regime;
use crate::{Protocol, Simulation};

/// Every regime, with epochs from short to so long that most agents are in the tangle.
fn regimes(n: u64) -> [Regime; 11] {
    use Regime::{Auto, Batch, Bins, Classes, Rotate, Single, Skip, Sparse};
    let part = |share| n.div_ceil(share);
    [
        Single,
        Skip,
        Bins,
        Batch(part(12)),
        Batch(part(4)),
        Batch(n),
        Classes(part(6)),
        Sparse(part(6)),
        Sparse(n),
        Rotate(part(5)),
        Auto,
    ]
}

fn start<P: Protocol>(protocol: P, counts: &[(P::State, u64)], regime: Regime, seed: u64) -> Simulation<P> {
    let mut simulation = Simulation::new(protocol, counts.iter().cloned(), seed).unwrap();
    simulation.force(regime);
    simulation
}

fn sorted_counts<P: Protocol<State: Ord>>(simulation: &Simulation<P>) -> Vec<(P::State, u64)> {
    let mut counts = simulation.counts();
    counts.sort();
    counts
}

/// Distinct seeds for the runs of one test.
fn seeds(test: u64) -> impl FnMut() -> u64 {
    let mut seed = test << 40;
    move || {
        seed += 1;
        seed
    }
}
