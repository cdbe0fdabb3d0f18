//! The workloads on the engine, each beside a plain loop over an array of agents with the same rule.

use std::hint::black_box;
use std::time::Instant;

use popbatch::internals::Rng;
use popbatch::{Draw, Transition};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};

use crate::header;
use crate::workloads::{self, Listing, Runner, State, Step, Workload};

const WORKLOADS: [&str; 14] = [
    "counting 1e3 5000",
    "counting 1e4 1000",
    "counting 1e5 200",
    "counting 1e6 60",
    "estimation 1e3 10000",
    "estimation 1e4 2000",
    "estimation 1e5 300",
    "estimation 1e6 100",
    "undecided-1000 1e6 20",
    "undecided-1000 1e8 5",
    "undecided-10000 1e6 20",
    "undecided-10000 1e8 2",
    "ranking 1e3 1e9",
    "ranking 1e4 1e9",
];

/// The loop stops after so many interactions.
const MAX_STEPS: u128 = 100_000_000;

/// The engine, on a rule that draws as a compiled Python rule does.
pub struct Drawing;

impl Runner for Drawing {
    fn run<S: State>(self, work: Workload<S, impl Step<S>, impl Fn(S, S) -> bool>) -> (f64, f64) {
        let (law, Workload { start, time, rule, draws }) = (workloads::largest(), work);
        workloads::timed(start, time, |u, v| {
            Draw::outcomes(&u, &v, |draw| {
                let (u, v) = rule(u, v, if draws(u, v) { draw.choice(&law) as i64 } else { 0 });
                Transition::To(u, v)
            })
        })
    }
}

/// The loop, which has no counts and no stop condition.
struct Agents;

impl Runner for Agents {
    fn run<S: State>(self, work: Workload<S, impl Step<S>, impl Fn(S, S) -> bool>) -> (f64, f64) {
        let each = |&(state, count): &(S, u64)| std::iter::repeat_n(state, count as usize);
        let mut agents: Vec<S> = work.start.iter().flat_map(each).collect();
        let (law, mut rng) = (WeightedIndex::new(workloads::largest()).unwrap(), Rng::seed_from_u64(1));
        let (n, started) = (agents.len(), Instant::now());
        let steps = (work.time * n as u128).min(MAX_STEPS);
        for _ in 0..steps {
            let (u, other) = (rng.random_range(0..n), rng.random_range(0..n - 1));
            let v = other + usize::from(other >= u);
            let variate = if (work.draws)(agents[u], agents[v]) { rng.sample(&law) as i64 } else { 0 };
            (agents[u], agents[v]) = (work.rule)(agents[u], agents[v], variate);
        }
        black_box(agents);
        (started.elapsed().as_secs_f64(), steps as f64)
    }
}

pub fn report() {
    header(&["protocol, n and time", "seconds", "ns an interaction", "the loop's", "popbatch / loop"]);
    for workload in WORKLOADS {
        let ((seconds, interactions), (looped, steps)) =
            (workloads::run(workload, Listing), workloads::run(workload, Agents));
        let (ours, plain) = (1e9 * seconds / interactions, 1e9 * looped / steps);
        println!("| {workload} | {seconds:.2} | {ours:.3} | {plain:.1} | {:.3} |", ours / plain);
    }
}
