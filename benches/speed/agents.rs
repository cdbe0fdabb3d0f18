//! The yardstick: an array of agents and a rule, with no counts and no stop condition.

use std::hint::black_box;
use std::time::Instant;

use popbatch::internals::{self, Job, Rng};
use popbatch::{Protocol, Transition};
use rand::{Rng as _, SeedableRng};

use crate::workloads::RandomTable;

/// A larger population is timed at this size, which flatters the loop: it has left every cache by then.
const MAX_AGENTS: u64 = 100_000_000;
const BLOCK: usize = 64;

/// Interactions per second, the better of a plain loop and one that fetches a block of agents ahead.
fn rate<S: Copy>(counts: impl Iterator<Item = (S, u64)>, seconds: f64, rule: impl Fn(S, S) -> (S, S)) -> f64 {
    let mut agents: Vec<S> = counts.flat_map(|(state, count)| std::iter::repeat_n(state, count as usize)).collect();
    let n = agents.len() as u128;
    let mut rng = Rng::seed_from_u64(1);
    // One random word a pair, without the rejection that would make it exactly uniform.
    let mut pair = || {
        let first = u128::from(rng.next_u64()) * n;
        let (u, v) = ((first >> 64) as usize, ((u128::from(first as u64) * (n - 1)) >> 64) as usize);
        (u, v + usize::from(v >= u))
    };
    let step = |agents: &mut [S], (u, v): (usize, usize)| (agents[u], agents[v]) = rule(agents[u], agents[v]);
    let plain = time_blocks(seconds, || (0..BLOCK).for_each(|_| step(&mut agents, pair())));
    let ahead = time_blocks(seconds, || {
        let pairs: [_; BLOCK] = std::array::from_fn(|_| pair());
        black_box(pairs.map(|(u, v)| (agents[u], agents[v])));
        pairs.into_iter().for_each(|pair| step(&mut agents, pair));
    });
    black_box(agents);
    plain.max(ahead)
}

fn time_blocks(seconds: f64, mut block: impl FnMut()) -> f64 {
    let (start, mut blocks) = (Instant::now(), 0);
    while start.elapsed().as_secs_f64() < seconds {
        (0..1000).for_each(|_| block());
        blocks += 1000;
    }
    (blocks * BLOCK) as f64 / start.elapsed().as_secs_f64()
}

/// With one byte an agent and a table of pairs.
fn tabulated(
    counts: impl Iterator<Item = (u8, u64)>,
    states: usize,
    seconds: f64,
    rule: impl Fn(usize, usize) -> (u8, u8),
) -> f64 {
    let table: Vec<_> = (0..states * states).map(|cell| rule(cell / states, cell % states)).collect();
    rate(counts, seconds, |u, v| table[usize::from(u) * states + usize::from(v)])
}

pub fn table_rate(table: RandomTable, n: u64, seconds: f64) -> f64 {
    let counts = table.equal_counts(n.min(MAX_AGENTS));
    let apply = |u, v| table.apply(u as u32, v as u32);
    if table.0 <= 256 {
        let rule = |u, v| (apply(u, v).0 as u8, apply(u, v).1 as u8);
        tabulated(counts.map(|(state, count)| (state as u8, count)), table.0 as usize, seconds, rule)
    } else {
        rate(counts.map(|(state, count)| (state as u16, count)), seconds, |u: u16, v: u16| {
            let (u, v) = apply(u.into(), v.into());
            (u as u16, v as u16)
        })
    }
}

fn apply<S: Copy>(protocol: &impl Protocol<State = S>, u: S, v: S) -> (S, S) {
    match protocol.transition(&u, &v) {
        Transition::Null => (u, v),
        Transition::To(u, v) => (u, v),
        Transition::Random(branches) if branches.is_empty() => (u, v),
        Transition::Random(branches) if branches[0].0 == 1.0 => (branches[0].1, branches[0].2),
        _ => panic!("the loop takes deterministic rules only"),
    }
}

/// For a protocol file of at most 256 states, all of which its start lists.
pub fn file_rate(file: &str, n: u64) -> f64 {
    struct Tabulated;
    impl Job for Tabulated {
        fn run<P: Protocol<State: Copy>>(self, protocol: P, initial: Vec<(P::State, u64)>) -> f64 {
            let byte = |state| u8::try_from(initial.iter().position(|entry| entry.0 == state).unwrap()).unwrap();
            let rule = |u: usize, v: usize| {
                let (u, v) = apply(&protocol, initial[u].0, initial[v].0);
                (byte(u), byte(v))
            };
            tabulated(initial.iter().map(|&(state, count)| (byte(state), count)), initial.len(), 0.4, rule)
        }
    }
    internals::load(file, n.min(MAX_AGENTS), &[], Tabulated).unwrap()
}

/// For the first seconds of StableMajority, computing every interaction.
pub fn built_in_rate(name: &str, n: u64, params: &[(&str, &str)]) -> f64 {
    struct Computed;
    impl Job for Computed {
        fn run<P: Protocol<State: Copy>>(self, protocol: P, initial: Vec<(P::State, u64)>) -> f64 {
            rate(initial.into_iter(), 3.0, |u, v| apply(&protocol, u, v))
        }
    }
    internals::load(name, n, params, Computed).unwrap()
}
