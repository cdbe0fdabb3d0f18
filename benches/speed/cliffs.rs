//! The automatic choice against the best forced one, and against the agent-by-agent loop.

use std::time::Instant;

use popbatch::internals::Regime;
use statrs::statistics::{Data, Median};

use crate::rate::{self, Runner};
use crate::workloads::RandomTable;
use crate::{agents, header, verdict};

/// The contenders take turns, so that a busy neighbour slows them alike. The rounds stop early after `BUDGET` seconds.
const ROUNDS: usize = 9;
const BUDGET: f64 = 30.0;

fn lap_seconds(table: RandomTable) -> f64 {
    if table.0 < 500 { 0.03 } else { 0.15 }
}

/// The fastest epoch length, by climbing in steps of 1.6 from a rough guess.
fn best_length(table: RandomTable, n: u64) -> u64 {
    // Beyond this length, the steps that are run one by one need more than a gigabyte.
    let longest = (4e5 * (n as f64).powi(3)).powf(0.25).min(2.0 * n as f64);
    let guess = ((f64::from(table.0).powi(2) / n as f64).powf(0.25).min(0.1) * n as f64 / 1.6).min(longest);
    let time = |length: f64| (length, rate::engine(table, n, Regime::Batch(length as u64), lap_seconds(table)));
    let mut best = time(guess);
    for factor in [1.6, 1.0 / 1.6] {
        let before = best.1;
        let lengths = std::iter::successors(Some(guess * factor), |length| Some(length * factor));
        for next in lengths.take_while(|length| (1.0..longest).contains(length)).map(time) {
            if next.1 < 0.9 * best.1 {
                break;
            }
            best = if next.1 > best.1 { next } else { best };
        }
        if best.1 > 1.3 * before {
            break;
        }
    }
    best.0 as u64
}

/// The medians of the automatic rate, and of the best forced rate and the loop's over it.
fn compare(table: RandomTable, n: u64) -> [f64; 3] {
    // These tables have no null pairs, so skipping is never the best.
    let regimes = [Regime::Auto, Regime::Single, Regime::Batch(best_length(table, n))];
    let mut runners = regimes.map(|regime| Runner::new(table, n, regime).0);
    let (start, seconds) = (Instant::now(), lap_seconds(table));
    let mut rounds = Vec::new();
    while rounds.len() < ROUNDS && start.elapsed().as_secs_f64() < BUDGET {
        let by_agent = agents::table_rate(table, n, seconds / 2.0);
        let [automatic, single, batch] = runners.each_mut().map(|runner| runner.lap(seconds).rate);
        rounds.push([automatic, single / automatic, batch / automatic, by_agent / automatic]);
    }
    let [automatic, single, batch, by_agent] =
        [0, 1, 2, 3].map(|column| Data::new(rounds.iter().map(|round| round[column]).collect::<Vec<_>>()).median());
    [automatic, single.max(batch), by_agent]
}

/// The cases in which an epoch takes a few seconds at most.
pub fn quick() {
    report(|states, power| states < 10_000 || power < 10);
}

pub fn slow() {
    report(|states, power| states == 10_000 && power >= 10);
}

fn report(wanted: fn(u32, u32) -> bool) {
    header(&[
        "states",
        "n",
        "automatic, per second",
        "best forced / automatic (target 1.3)",
        "loop / automatic (target 3)",
    ]);
    for states in [2, 8, 32, 128, 1000, 10_000] {
        for power in [3, 4, 5, 6, 8, 10, 12]
            .into_iter()
            .filter(|&power| 10u64.pow(power) >= states.into() && wanted(states, power))
        {
            let [automatic, forced, by_agent] = compare(RandomTable(states), 10u64.pow(power));
            let (near_best, near_loop) = (verdict(forced <= 1.3), verdict(by_agent <= 3.0));
            println!(
                "| {states} | 10^{power} | {automatic:.1e} | {forced:.2} {near_best} | {by_agent:.2} {near_loop} |"
            );
        }
    }
}
