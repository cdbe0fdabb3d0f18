//! Every protocol reaches an end, on its failure paths too, and the exact ones are right there.

use super::{Outcome, Population, Run, instance};
use crate::protocols::BUILT_IN;

fn runs(text: &str, trials: u64) -> Vec<Run> {
    let instance = instance(text);
    (0..trials).map(|seed| Run::new(&instance, seed)).collect()
}

/// Requires every run to be right, and counts those in which the backup had to decide.
fn fallbacks(text: &str, trials: u64) -> usize {
    let runs = runs(text, trials);
    assert!(runs.iter().all(|run| run.outcome == Outcome::Correct), "{text}");
    runs.iter().filter(|run| run.fell_back).count()
}

fn count(text: &str, trials: u64, outcome: Outcome) -> usize {
    let runs = runs(text, trials);
    assert!(runs.iter().all(|run| run.outcome != Outcome::Limit), "{text}");
    runs.iter().filter(|run| run.outcome == outcome).count()
}

#[test]
fn every_protocol_succeeds_with_its_defaults() {
    for entry in BUILT_IN {
        let is_approximate = ["approximate-majority", "j-majority", "undecided-dynamics"].contains(&entry.name);
        let bias = if is_approximate { "bias=200" } else { "" };
        assert_eq!(fallbacks(&format!("{} n=500 {bias}", entry.name), 3), 0, "{}", entry.name);
    }
}

#[test]
fn either_opinion_can_win() {
    for entry in BUILT_IN.iter().filter(|entry| entry.has_bias) {
        let run = &runs(&format!("{} A:60 B:240", entry.name), 1)[0];
        assert_eq!(run.outcome, Outcome::Correct);
        let model = instance(&format!("{} n=300", entry.name)).model;
        assert_eq!(model.output(&run.simulation.counts()[0].0), "B", "{}", entry.name);
    }
}

#[test]
fn an_empty_junta_leaves_it_to_the_backup() {
    for name in ["stable-majority", "convergent-majority"] {
        assert_eq!(fallbacks(&format!("{name} n=41 junta_level=12"), 30), 30);
        assert_eq!(count(&format!("{name} n=41 junta_level=12 backup=off"), 30, Outcome::Fallback), 30);
    }
    for name in ["simple-majority", "junta", "phase-clock"] {
        assert_eq!(count(&format!("{name} n=41 junta_level=12"), 30, Outcome::Undecided), 30);
    }
}

#[test]
fn a_junta_of_one_is_enough() {
    assert_eq!(fallbacks("stable-majority n=41 junta_size=1", 30), 0);
    assert_eq!(fallbacks("convergent-majority n=41 junta_size=1", 30), 0);
    assert!(fallbacks("convergent-majority n=5 junta_size=1 m=1 streak=2", 200) > 0);
    assert!(fallbacks("stable-majority n=5 junta_size=1 m=1", 200) > 0);
}

#[test]
fn a_skipped_hour_sets_the_error_bit_which_stays() {
    let text = "stable-majority A/unmarked/phase1/load1:1 B/marked/phase9/load-1:1 A/marked/phase9/load1:1 m=4";
    let stable = instance(text);
    let model = &stable.model;
    let [late, early] =
        ["A/unmarked/phase1/load1", "A/marked/phase9/load1"].map(|name| model.parse_state(name).unwrap());
    let [after, _] = stable.outcomes(&late, &early).remove(0);
    assert_eq!(model.state_name(&after), "A/unmarked/error");
    assert_eq!(fallbacks(text, 50), 50);
    assert_eq!(count("phase-clock n=200 m=1 junta_level=1", 20, Outcome::Wrong), 20);
}

#[test]
fn an_agent_that_finishes_before_its_clock_starts_waits_for_the_backup() {
    assert_eq!(fallbacks("stable-majority A/marked/finishedA/hour3:2 B/unmarked/load1:1", 50), 50);
}

#[test]
fn hours_that_are_far_too_short_cost_time_but_not_the_answer() {
    assert_eq!(fallbacks("stable-majority n=101 m=1 junta_level=1", 50), 50);
    assert!(fallbacks("uniform-majority n=101 m=1", 50) > 40);
    assert!(fallbacks("convergent-majority n=31 m=1 junta_level=1 streak=5", 100) > 50);
    for name in ["stable-majority junta_level=1", "uniform-majority"] {
        assert!(count(&format!("{name} n=101 m=1 backup=off"), 50, Outcome::Fallback) > 40);
    }
    assert!(count("simple-majority n=31 m=1 junta_level=1", 100, Outcome::Wrong) > 10);
}

#[test]
fn exact_protocols_are_right_in_tiny_populations() {
    for n in 2..=7 {
        for name in ["stable-majority", "uniform-majority", "convergent-majority streak=3"] {
            fallbacks(&format!("{name} n={n} m=1"), 150);
            fallbacks(&format!("{name} n={n} m=2 s=5"), 150);
        }
    }
}

#[test]
fn convergent_majority_does_not_wait_for_a_streak_that_is_out_of_reach() {
    for text in ["n=31 m=1 junta_level=1", "n=5 m=1 junta_size=1", "n=9 m=1 junta_size=1"] {
        let text = format!("convergent-majority {text}");
        assert!(count(&text, 200, Outcome::Fallback) > 0, "{text}");
        assert_eq!(count(&text, 200, Outcome::Wrong), 0, "{text}");
    }
}

#[test]
fn a_lone_marked_agent_can_jam_a_dial_with_an_odd_number_of_minutes() {
    let jammed = instance("phase-clock m=3 h=3 marked/phase2/overflowed:1 unmarked/phase6:3");
    let mut population = Population::new(&jammed, 1);
    let before = population.agents.clone();
    (0..200).for_each(|_| _ = population.step());
    assert_eq!(population.agents, before);
    assert!(count("simple-majority n=3 m=1 junta_size=1", 3000, Outcome::Undecided) > 0);
}
