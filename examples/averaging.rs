//! Counts the agents by spreading one pile of tokens evenly: `cargo run --release --example averaging`.
//!
//! There are three million states, of which only those that come up are ever stored.

use popbatch::{Condition, Error, Protocol, Simulation, Transition, Until};

const TOKENS: u64 = 3_000_000;

struct Averaging;

impl Protocol for Averaging {
    type State = u64;
    /// The agent's estimate of the population.
    type Output = u64;

    fn transition(&self, initiator: &u64, responder: &u64) -> Transition<u64> {
        let sum = initiator + responder;
        Transition::To(sum.div_ceil(2), sum / 2)
    }

    fn output(&self, &tokens: &u64) -> u64 {
        (TOKENS + tokens / 2) / tokens.max(1)
    }
}

fn main() -> Result<(), Error> {
    let mut simulation = Simulation::new(Averaging, [(TOKENS, 1), (0, 998)], 1)?;
    simulation.run(&Until::when(Condition::agree(|tokens| Some(Averaging.output(tokens) as i64))))?;
    let estimate = Averaging.output(&simulation.counts()[0].0);
    println!("all agents count {estimate} at parallel time {:.1}", simulation.parallel_time());
    println!("{} states were used", simulation.states_used().len());
    Ok(())
}
