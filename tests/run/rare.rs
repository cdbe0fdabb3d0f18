//! `popbatch rare`: its output, its result file, and what it refuses.

use serde_json::Value;

use super::{Folder, wait_until};

const MAJORITY: &str = "rare approximate-majority --bias n/2 --seed 1";

fn number(estimate: &Value, key: &str) -> f64 {
    estimate[key].as_f64().unwrap()
}

#[test]
fn neither_threads_nor_a_file_change_an_estimate() {
    let folder = Folder::new();
    let alone = folder.trials(&format!("{MAJORITY} -n 20,40 --threads 1"));
    assert_eq!(alone, folder.trials(&format!("{MAJORITY} -n 20,40 --threads 5 --out rare.csv")));
    for estimate in &alone {
        let [low, probability, high] = ["low", "probability", "high"].map(|key| number(estimate, key));
        assert!(estimate["reliable"] == true && low < probability && probability < high && high <= 1.3 * probability);
    }
    let stored = folder.read("rare.csv");
    assert_eq!(alone[1], folder.json(&format!("{MAJORITY} -n 40 --out rare.csv")));
    assert_eq!(stored, folder.read("rare.csv"));
}

#[test]
fn a_wrong_end_that_coincides_with_a_stop_counts() {
    let folder = Folder::new();
    for event in ["wrong", "failure"] {
        let line = format!("rare approximate-majority -n 30 --bias 10 --seed 1 --event {event}");
        let probability = number(&folder.json(&line), "probability");
        assert!(probability > 1e-4);
        assert_eq!(number(&folder.json(&format!("{line} --until silent")), "probability"), probability);
    }
    folder.refuses("rare approximate-majority -n 30 --precision 30", "at most 1");
}

#[test]
fn work_goes_on_after_a_kill() {
    let (folder, line) = (Folder::new(), format!("{MAJORITY} -n 40 --precision 20%"));
    let running = folder.spawn(&format!("{line} --out rare.csv"));
    wait_until("some repeats", || folder.read("rare.csv").lines().count() > 40);
    drop(running);
    assert_eq!(folder.json(&format!("{line} --out rare.csv")), folder.json(&line));
}

#[test]
fn a_stored_file_of_repeats_is_reported() {
    let folder = Folder::new();
    folder.write("rare.csv", include_str!("../fixtures/rare-1.csv"));
    let (said, _) = folder.streams("report rare.csv --out page");
    assert!(said.contains("the probability of `wrong` follows no one power n⁻ᵃ for n from 12 to 48"), "{said}");
    assert!(folder.read("page/index.html").contains("<svg"));
    assert_eq!(folder.read("page/probabilities.csv").lines().count(), 4);
}

#[test]
fn a_report_finds_the_exponent_of_a_power() {
    let folder = Folder::new();
    folder.write("coin.pp", "param p = 1/n^2\nS + S -> W + W : p\nS + S -> L + L : 1 - p\ninit S = n\n");
    folder.streams(
        "rare coin.pp -n 3,5,8 --event count(W)>=1 --until count(L)>=1 --precision 10% --seed 1 --out rare.csv",
    );
    let found = &folder.json("report rare.csv --out page");
    assert!(number(found, "low") < 2.1 && number(found, "high") > 1.9 && number(found, "high") < 2.5, "{found}");
    assert!(found["sentence"].as_str().unwrap().contains("supports n⁻ᵃ with a = "));
}

#[test]
fn an_event_that_is_never_met_or_cut_short_is_not_reliable() {
    let folder = Folder::new();
    let never = folder.json("rare backup-majority -n 9 --event wrong --seed 1 --time-limit 1s");
    assert!(never["probability"] == 0.0 && never["reliable"] == false && number(&never, "high") > 0.0);
    let (said, _) = folder.streams("rare stable-majority -n 1e9 --time-limit 0.2s");
    assert!(said.contains("P(fallback) has no estimate, and is not reliable"), "{said}");
}

#[test]
fn bad_requests_are_refused() {
    let folder = Folder::new();
    for (arguments, cause) in [
        ("approximate-majority -n 50 --event fallback", "has no fallback"),
        ("approximate-majority -n 50 --bias 0", "no right answer"),
        ("cycle.pp -n 50 --event failure", "cannot fail"),
        ("approximate-majority -n 50 --event worng", "is no event"),
        ("approximate-majority -n 50 --score count(C)", "C"),
        ("approximate-majority -n 50 --score count(A)+", "invalid score"),
        ("approximate-majority -n 50 --precision 0", "at least 0.001"),
        ("approximate-majority -n 50,1", "at least 2"),
    ] {
        folder.refuses(&format!("rare {arguments} --out rare.csv"), cause);
    }
    assert_eq!(folder.files().len(), 1);
}
