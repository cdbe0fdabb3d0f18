//! The intervals of `rare` against exact probabilities, with good scores and with poor ones.

use popbatch::{Estimate, Rare, internals};

use super::Folder;

/// An agent in `A` converts one in `B` with the probability 1/10, and the other way round with 9/10. The goal gives `rare`
/// no score of its own.
const GAMBLE: &str = "A + B -> A + A : 0.1\nA + B -> B + B : 0.9\ninit A = 1, B = rest\ngoal count(A) = 0\n";

/// Each agent is a coin that is tossed when it initiates.
const COINS: &str =
    "H + H -> T + H : 0.5\nH + T -> T + T : 0.5\nT + H -> H + H : 0.5\nT + T -> H + T : 0.5\ninit T = n\n";

/// `approximate-majority`, with a goal in place of an answer.
const MAJORITY: &str =
    "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\ninit B = n/4, A = rest\ngoal count(B) = 0\n";

struct Case {
    name: String,
    rare: Rare,
    truth: f64,
    has_good_score: bool,
}

/// A count from 0 to `n` starts at `start`, and in each interaction goes down and up with the `chances` for its share of
/// the population. Returns the probabilities that it has reached `end` within the parallel `time`, and that it has not.
fn walk(n: usize, (start, end): (usize, usize), time: usize, chances: impl Fn(f64, f64) -> [f64; 2]) -> (f64, f64) {
    let (mut law, mut reached) = (vec![0.0; n + 3], 0.0);
    law[start + 1] = 1.0;
    for _ in 0..n * time {
        let mut next = vec![0.0; n + 3];
        for count in 0..=n {
            let ([down, up], mass) = (chances(count as f64, n as f64), law[count + 1]);
            next[count] += mass * down;
            next[count + 1] += mass * (1.0 - down - up);
            next[count + 2] += mass * up;
        }
        reached += std::mem::take(&mut next[end + 1]);
        law = next;
    }
    (reached, law.iter().sum())
}

/// The cases with a truth from 10^-1 down to 10^-41.
fn cases(folder: &Folder) -> Vec<Case> {
    let file = |name: &str, text: &str| {
        folder.write(name, text);
        Rare::new(folder.0.path().join(name).to_str().unwrap())
    };
    let mut cases = Vec::new();
    let mut add = |name: &str, n: usize, rare: &Rare, truth: f64, good: &[&str], poor: &[&str]| {
        for (index, &score) in good.iter().chain(poor).enumerate() {
            let rare = if score.is_empty() { rare.clone() } else { rare.clone().score(score) };
            let (name, has_good_score) = (format!("{name}, n = {n}, score `{score}`"), index < good.len());
            cases.push(Case { name, rare: rare.sizes(n), truth, has_good_score });
        }
    };
    for n in [3, 6, 11, 22] {
        let poor = ["", "count(B)", "floor(count(A)/3)", "floor(count(A)/6)", "min(count(A), n/2)"];
        add("gamble", n, &file("gamble.pp", GAMBLE), 8.0 / (9_f64.powi(n as i32) - 1.0), &["count(A)"], &poor);
    }
    for n in [12, 24, 48, 120] {
        let truth = folder.json(&format!("check approximate-majority -n {n} --bias {}", n / 2));
        let truth = truth["outcomes"]["wrong"].as_f64().unwrap();
        add("majority", n, &Rare::new("approximate-majority").biases(n / 2), truth, &[""], &[]);
        let poor = ["count(B)/count(A)", "count(B)", "-count(A)", "count(U)"];
        add("majority by a goal", n, &file("majority.pp", MAJORITY), truth, &["count(B) - count(A)"], &poor);
    }
    for (n, bias) in [(20, 10), (100, 50)] {
        let truth = folder.json(&format!("check approximate-majority -n {n} --bias {bias} -p variant=one-way"));
        let rare = Rare::new("approximate-majority").biases(bias).param("variant", "one-way");
        add("one-way majority", n, &rare, truth["outcomes"]["wrong"].as_f64().unwrap(), &[""], &[]);
    }
    let infect = |infected: f64, n: f64| [0.0, infected * (n - infected) / (n * (n - 1.0))];
    for time in [12, 30, 60, 100] {
        let rare = Rare::new("epidemic").event(format!("time={time}"));
        add("slow epidemic", 50, &rare, walk(50, (1, 50), time, infect).1, &["-count(I)"], &["", "count(I)"]);
    }
    for (n, time) in [(20, 3), (30, 2), (40, 1)] {
        let rare = Rare::new("epidemic").event("count(I)>=n").until(format!("time={time}"));
        add("quick epidemic", n, &rare, walk(n, (1, n), time, infect).0, &[""], &[]);
    }
    for time in [100, 400, 1350] {
        let truth = walk(30, (30, 1), time, |leaders, n| [leaders * (leaders - 1.0) / (n * (n - 1.0)), 0.0]).1;
        add("slow election", 30, &Rare::new("fratricide").event(format!("time={time}")), truth, &["count(L)"], &[""]);
    }
    for n in [10, 30, 60] {
        let rare = file("coins.pp", COINS).event("count(H)>=n").until("time=8");
        let truth = walk(n, (0, n), 8, |heads, n| [heads / n / 2.0, (n - heads) / n / 2.0]).0;
        add("all heads", n, &rare, truth, &[""], &["count(T)"]);
    }
    cases
}

#[test]
#[ignore = "second tier"]
fn reliable_intervals_hold_the_truth() {
    assert_coverage(|case| case.truth > 1e-8 || case.name.starts_with("slow epidemic"));
}

/// This gives the figures of `docs/rare.md`.
#[test]
#[ignore = "takes minutes"]
fn by_hand_reliable_intervals_hold_the_truth_in_all_cases() {
    assert_coverage(|_| true);
}

/// If each interval holds the truth with the probability 0.95, this fails with less than 10^-3.
fn assert_coverage(is_wanted: fn(&Case) -> bool) {
    let folder = Folder::new();
    // By the quality of the score: the estimates, the reliable ones, and those whose interval holds the truth.
    let (mut tallies, mut worst) = ([[0; 3]; 2], 1.0_f64);
    for (place, case) in (0_u64..).zip(cases(&folder)).filter(|(_, case)| is_wanted(case)) {
        let (seeds, patience): (u64, _) = match (case.has_good_score, case.truth) {
            (true, 1e-6..) => (10, 1.0),
            (true, 1e-15..) => (3, 1.0),
            (true, _) => (1, 1.0),
            (false, 1e-4..) => (10, 0.003),
            (false, _) => (2, 0.003),
        };
        let estimate = |seed| case.rare.clone().seed(1000 * place + seed);
        let run = |seed| internals::with_patience(estimate(seed), patience).run().unwrap().remove(0);
        let reliable: Vec<Estimate> = (0..seeds).map(run).filter(Estimate::is_reliable).collect();
        let covered = reliable.iter().map(Estimate::interval).filter(|ends| (ends.0..=ends.1).contains(&case.truth));
        let ratios: Vec<f64> = reliable.iter().map(|estimate| estimate.probability() / case.truth).collect();
        worst = ratios.iter().fold(worst, |worst, ratio| worst.max(*ratio).max(1.0 / ratio));
        let found = [seeds as usize, reliable.len(), covered.count()];
        tallies[usize::from(case.has_good_score)].iter_mut().zip(found).for_each(|(sum, more)| *sum += more);
        println!("{}: truth {:.1e}, {found:?}, ratios {ratios:.2?}", case.name, case.truth);
    }
    let [poor, good] = tallies;
    println!("all, reliable, covering: {good:?} with good scores and {poor:?} with poor ones; worst factor {worst:.2}");
    assert!(10 * (poor[2] + good[2]) >= 9 * (poor[1] + good[1]) && worst < 3.0);
    assert!(10 * good[1] >= 9 * good[0], "too few estimates with a good score are reliable");
}

#[test]
fn a_score_that_does_not_lead_to_the_event_gives_no_reliable_estimate() {
    let folder = Folder::new();
    let is_hopeless = |case: &Case| case.name.starts_with("gamble, n = 22") && !case.has_good_score;
    let hopeless: Vec<_> = cases(&folder).into_iter().filter(is_hopeless).collect();
    assert!(!hopeless.is_empty());
    for Case { name, rare, .. } in hopeless {
        assert!(!internals::with_patience(rare.seed(1), 0.003).run().unwrap()[0].is_reliable(), "{name}");
    }
}

/// At a precision of 3%, the test allows over four standard errors, and so fails by chance with less than 10^-4.
#[test]
#[ignore = "second tier"]
fn splitting_and_joining_have_no_bias() {
    let folder = Folder::new();
    let wanted = ["gamble, n = 6, score `count(A)`", "majority, n = 24, score ``", "quick epidemic, n = 20, score ``"];
    let cases: Vec<_> = cases(&folder).into_iter().filter(|case| wanted.contains(&&*case.name)).collect();
    assert_eq!(cases.len(), wanted.len());
    for Case { name, rare, truth, .. } in cases {
        let found = rare.precision(0.03).seed(1).run().unwrap()[0].probability();
        assert!((found / truth - 1.0).abs() < 0.06, "{name}: {found} for {truth}");
    }
}
