//! Prints the counts of a randomized oscillator as CSV: `cargo run --release --example oscillator`.

use popbatch::{Error, Protocol, Simulation, Transition, Until};

const N: u64 = 1_000_000;

/// Each of three species preys on the next, and converts it with this probability.
struct Oscillator(f64);

impl Protocol for Oscillator {
    type State = usize;
    type Output = usize;

    fn transition(&self, &predator: &usize, &prey: &usize) -> Transition<usize> {
        if (predator + 1) % 3 == prey {
            Transition::Random(vec![(self.0, predator, predator)])
        } else {
            Transition::Null
        }
    }

    fn output(&self, &species: &usize) -> usize {
        species
    }
}

fn main() -> Result<(), Error> {
    let mut simulation = Simulation::new(Oscillator(0.8), [(0, N / 10 * 6), (1, N / 10 * 3), (2, N / 10)], 1)?;
    println!("time,rock,scissors,paper");
    for time in 0..=30 {
        simulation.run(&Until::interactions(time * u128::from(N)))?;
        let mut counts = [0; 3];
        for (species, count) in simulation.counts() {
            counts[species] = count;
        }
        println!("{time},{},{},{}", counts[0], counts[1], counts[2]);
    }
    Ok(())
}
