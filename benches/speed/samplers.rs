//! Our samplers against those of `rand_distr`, with new parameters for every draw as in an epoch.

use std::hint::black_box;
use std::time::Instant;

use popbatch::internals::{Rng, binomial, hypergeometric};
use rand::SeedableRng;
use rand_distr::{Binomial, Distribution, Hypergeometric};

use crate::header;

const N: u64 = 10_000_000_000;

/// Nanoseconds a draw, or "refused".
fn time(mut draw: impl FnMut(&mut Rng, u64) -> Option<u64>) -> String {
    let (mut rng, start, mut draws) = (Rng::seed_from_u64(1), Instant::now(), 0);
    while start.elapsed().as_secs_f64() < 0.1 {
        if (0..=draws).any(|i| black_box(draw(&mut rng, black_box(i))).is_none()) {
            return "refused".into();
        }
        draws = 2 * draws + 1;
    }
    format!("{:.0}", start.elapsed().as_secs_f64() * 1e9 / draws as f64)
}

pub fn report() {
    header(&["mean", "hypergeometric, ns", "rand_distr's", "binomial, ns", "rand_distr's"]);
    for mean in [0.1, 3.0, 30.0, 1e3, 1e6] {
        let (draws, marked) = ((mean * 100.0) as u64, N / 100);
        let share = |i| (marked + i) as f64 / N as f64;
        let times = [
            time(|rng, i| Some(hypergeometric(rng, N, marked + i, draws))),
            time(|rng, i| Some(Hypergeometric::new(N, marked + i, draws).ok()?.sample(rng))),
            time(|rng, i| Some(binomial(rng, draws, share(i)))),
            time(|rng, i| Some(Binomial::new(draws, share(i)).ok()?.sample(rng))),
        ];
        println!("| {mean} | {} |", times.join(" | "));
    }
}
