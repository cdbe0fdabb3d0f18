//! Times, junta sizes and fallback rates against those of an independent agent-by-agent program.
//!
//! Each of the 15 comparisons allows 4 standard errors, so all together fail by chance with probability about 10^-3.

use statrs::statistics::Statistics;

use super::{Outcome, Run, instance};

/// The trials behind each row. All have n = 1001 and bias 1.
const TRIALS: f64 = 4000.0;

/// The request, the trials that fell back, and mean and standard deviation of the correct trials' parallel time and junta.
const ROWS: [(&str, f64, [f64; 2], [f64; 2]); 5] = [
    ("stable-majority s=2 m=16 junta_level=2", 0.0, [293.641, 12.418], [103.236, 8.710]),
    ("stable-majority s=8 m=16 junta_level=2", 0.0, [127.834, 5.870], [103.236, 8.710]),
    ("stable-majority s=2 m=16 junta_level=1 backup=off", 377.0, [168.797, 4.436], [321.670, 10.226]),
    ("simple-majority s=2 m=16 junta_level=2", 0.0, [263.756, 11.376], [103.236, 8.710]),
    ("uniform-majority s=2 m=8", 0.0, [398.325, 183.960], [15.178, 9.154]),
];

fn compare(trials: u64) {
    for (text, fallbacks, time, junta) in ROWS {
        let instance = instance(&format!("{text} n=1001"));
        let (mut times, mut juntas) = (Vec::new(), Vec::new());
        for run in (0..trials).map(|seed| Run::new(&instance, seed)) {
            assert!(run.fell_back || run.outcome == Outcome::Correct, "{text}");
            if !run.fell_back {
                times.push(run.simulation.parallel_time());
                juntas.push(run.total("marked") as f64);
            }
        }
        let failed = trials as f64 - times.len() as f64;
        let rate = (failed + fallbacks) / (trials as f64 + TRIALS);
        let error = (rate * (1.0 - rate) * (1.0 / trials as f64 + 1.0 / TRIALS)).sqrt();
        // One stray fallback in a row that has none says little, and the normal law does not describe it.
        assert!(
            failed <= 1.0 && fallbacks == 0.0 || (failed / trials as f64 - fallbacks / TRIALS).abs() <= 4.0 * error
        );
        for (ours, [mean, deviation]) in [(&times, time), (&juntas, junta)] {
            let error = deviation * (1.0 / ours.len() as f64 + 1.0 / (TRIALS - fallbacks)).sqrt();
            let z = (ours.mean() - mean) / error;
            println!(
                "{text}: {failed} fell back; {:.3} ± {:.3} against {mean}, z = {z:.2}",
                ours.mean(),
                ours.std_dev()
            );
            assert!(z.abs() < 4.0, "{text}: {} against {mean}", ours.mean());
        }
    }
}

#[test]
#[ignore = "second tier"]
fn every_row_is_matched() {
    compare(300);
}

#[test]
#[ignore = "takes minutes"]
fn by_hand_every_row_is_matched_with_as_many_trials() {
    compare(TRIALS as u64);
}
