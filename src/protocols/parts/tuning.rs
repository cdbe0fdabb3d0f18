//! What `auto` means. `scripts/calibrate` measures how often these choices fail.

/// The share of a large population that reaches the levels 1, 2, ... when that level marks an agent.
const JUNTA_SHARES: [f64; 5] = [0.32, 0.10, 0.018, 5.4e-4, 2.8e-7];

/// A level is used only if it is expected to mark this many agents, so that the junta is all but never empty.
const MIN_EXPECTED_JUNTA: f64 = 15.0;

/// The expected size of a junta that is not empty.
pub(crate) fn expected_junta(n: u64, level: u8) -> f64 {
    (JUNTA_SHARES.get(usize::from(level) - 1).unwrap_or(&0.0) * n as f64).max(1.0)
}

/// ⌊log log n⌋.
fn log_log(n: u64) -> u64 {
    n.ilog2().ilog2().into()
}

pub(crate) fn paper_level(n: u64) -> u64 {
    log_log(n).saturating_sub(3).max(1)
}

pub(crate) fn auto_level(n: u64) -> u64 {
    let safe = JUNTA_SHARES.iter().filter(|&share| share * n as f64 >= MIN_EXPECTED_JUNTA).count();
    log_log(n).min(safe as u64).max(1)
}

/// The parallel time of one minute when `share` of the agents are marked.
///
/// The leading minutes form a travelling wave, x'(p) = x(p) + share · x(p − 1), which advances one minute in the time
/// t that solves t·e^t = 1 / (e · share). Finite populations are slower than this by about the factor below.
pub(crate) fn minute_length(share: f64) -> f64 {
    const SLOWDOWN: f64 = 1.13;
    let target = -share.ln() - 1.0;
    // Six of Newton's steps reach full precision for every share down to 10^-18.
    let newton = |t: f64, _| t * (1.0 + target - t.ln()) / (1.0 + t);
    SLOWDOWN * (0..6).fold(0.25, newton)
}

/// The words for the minutes per hour. With `auto`, all agents mostly learn of an hour and balance their loads within it.
/// With `safe`, they fail to so seldom that the backup does not raise the expected time.
pub(crate) fn named_minutes(n: u64, junta: f64, s: u64) -> [(&'static str, u64); 2] {
    [("auto", 1.9), ("safe", 2.5)].map(|(word, growth)| {
        let hour = growth * (n as f64).ln() + (s as f64).ln() + 6.0;
        (word, (hour / minute_length(junta / n as f64)).ceil() as u64)
    })
}

/// Minutes per hour for UniformMajority, which must not know n: 8 + ⌈log_4 s⌉.
pub(crate) fn uniform_minutes(s: u64) -> u64 {
    8 + explosions(4, 1, s)
}

/// The least `i` with `s^i · bias ≥ load`: the explosions that it takes to raise the total load so far.
pub(crate) fn explosions(s: u64, bias: u64, load: u64) -> u64 {
    let totals = std::iter::successors(Some(bias.max(1)), |total| total.checked_mul(s));
    totals.take_while(|&total| total < load).count() as u64
}
