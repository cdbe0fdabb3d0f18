//! The automatic choice against the best forced one, and against the agent-by-agent loop.

use popbatch::internals::Regime;

use crate::rate::{self, RandomTable};
use crate::{agents, header, verdict};

const SECONDS: f64 = 0.08;

/// The best rate over epoch lengths, by climbing in steps of 1.6 from a rough guess.
fn best_epoch(table: RandomTable, n: u64) -> f64 {
    // Beyond this length, the steps that are run one by one need more than a gigabyte.
    let longest = (4e5 * (n as f64).powi(3)).powf(0.25).min(2.0 * n as f64);
    let guess = ((f64::from(table.0).powi(2) / n as f64).powf(0.25).min(0.1) * n as f64 / 1.6).min(longest);
    let rate = |length: f64| rate::engine(table, n, Regime::Batch(length as u64), SECONDS);
    let mut best = rate(guess);
    for factor in [1.6, 1.0 / 1.6] {
        let before = best;
        let lengths = std::iter::successors(Some(guess * factor), |length| Some(length * factor));
        for next in lengths.take_while(|length| (1.0..longest).contains(length)).map(rate) {
            if next <= best {
                break;
            }
            best = next;
        }
        if best > 1.1 * before {
            break;
        }
    }
    best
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
            let (table, n) = (RandomTable(states), 10u64.pow(power));
            let automatic = rate::engine(table, n, Regime::Auto, SECONDS);
            // These tables have no null pairs, so skipping is never the best.
            let forced = rate::engine(table, n, Regime::Single, SECONDS).max(best_epoch(table, n)) / automatic;
            let by_agent = agents::table_rate(table, n, SECONDS) / automatic;
            let (near_best, near_loop) = (verdict(forced <= 1.3), verdict(by_agent <= 3.0));
            println!(
                "| {states} | 10^{power} | {automatic:.1e} | {forced:.2} {near_best} | {by_agent:.2} {near_loop} |"
            );
        }
    }
}
