//! A request means the same to the command and the library, for a built-in protocol and a file.
//!
//! `python/tests/test_meaning.py` sends the same table through Python, and to a protocol that is written in it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use popbatch::{Condition, Error, Event, Model, Outcome, Protocol, Setup, Simulation, Sweep, Transition, Trial, Until};
use serde_json::{Value, json};

use super::{Folder, parse};

pub(super) fn assert_within(expected: &Value, found: &Value, line: &str) {
    match expected.as_object() {
        Some(fields) => fields.iter().for_each(|(key, value)| assert_within(value, &found[key], line)),
        None => assert_eq!(expected, found, "{line}"),
    }
}

#[test]
fn a_request_has_one_meaning() {
    let (folder, file) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/requests.pp"));
    let cases: Vec<Value> = serde_json::from_str(include_str!("../fixtures/requests.json")).unwrap();
    for (case, protocol) in cases.iter().flat_map(|case| [(case, "optimal-majority"), (case, file)]) {
        let pairs = |key: &str| case[key].as_object().into_iter().flatten().map(|(k, v)| (k, v.as_str().unwrap()));
        let until = case["until"].as_str().unwrap_or("time=0");
        let mut trial = Trial::new(protocol).seed(1).until(until);
        let mut line = format!("run {protocol} --seed 1 --until {until}");
        if case.get("n").is_none() {
            (trial, line) = (trial.n(100), line + " -n 100");
        }
        if let Some(bias) = case["bias"].as_str() {
            (trial, line) = (trial.bias(bias), format!("{line} --bias {bias}"));
        }
        for (state, amount) in pairs("init") {
            (trial, line) = (trial.init(state, amount), format!("{line} --init {state}={amount}"));
        }
        for (name, value) in pairs("params") {
            (trial, line) = (trial.param(name, value), format!("{line} -p {name}={value}"));
        }
        if let Some(cause) = case["refused"].as_str() {
            assert!(trial.run().unwrap_err().to_string().contains(cause), "{line}");
            folder.refuses(&line, cause);
        } else {
            let found = folder.json(&line);
            assert_eq!(parse(&trial.run().unwrap().to_json()), found, "{line}");
            assert_within(&case["means"], &found, &line);
        }
    }
}

#[test]
fn a_goal_is_held_against_the_end_of_a_run_and_against_every_schedule() {
    let folder = Folder::new();
    let flicker = "L + L -> L + F\nF + L -> G + L\nG + L -> F + L";
    for (rules, outcome, exact) in [
        ("L + L -> L + F", "correct", true),
        ("L + L -> F + F\nstop count(L) <= 1", "wrong", false),
        ("L + L -> L + F\nstop count(L) <= 2", "wrong", false),
        ("L + L -> L + F\nL + F -> L + G\nL + G -> F + G : 1e-9\nstop count(L) <= 1", "correct", false),
        (&format!("{flicker}\nstop count(L) <= 1"), "correct", true),
        ("L + L -> L + F\nanswer F", "undecided", false),
    ] {
        folder.write("p.pp", format!("{rules}\ninit L = n\ngoal count(L) = 1"));
        assert_eq!(folder.json("run p.pp -n 6 --seed 1")["outcome"], outcome, "{rules}");
        assert_within(&json!({"exact": exact, "declared": true}), &folder.json("check p.pp -n 6"), rules);
    }
    folder.write("p.pp", "L + L -> F + F\ninit L = n\ngoal count(L) = 1");
    assert_within(&json!({"exact": false, "n": 4}), &folder.json("check p.pp -n 3..5 --all-inputs"), "all inputs");
    folder.write("p.pp", "L + L -> F + F\ninit L = n");
    assert_within(&json!({"exact": true, "declared": false}), &folder.json("check p.pp -n 4"), "no goal");
}

#[test]
fn a_measure_is_a_column_that_a_report_holds_against_its_bound() {
    let folder = Folder::new();
    let text = "param p = 1/n\nI + S -> I + I : p\ninit I = 1, S = rest\nstop count(I) >= sqrt(n)\n\
                measure ill = count(I)\nmeasure ratio = count(I) / (count(S) - count(S))\nbound ill = sqrt(n)";
    folder.write("p.pp", text);
    assert_eq!(folder.json("run p.pp -n 100")["measures"], json!({"ill": 10, "ratio": null}));
    folder.streams("sweep p.pp -n 1e2..1e8:x100 -p p=1/n,0.5..1:+0.5 --trials 5 --seed 1 --out a.csv");
    let verdicts = folder.trials("report a.csv --y ill --out out");
    assert!(verdicts.len() == 3 && verdicts.iter().all(|found| found["verdict"] == "tracks"), "{verdicts:?}");
    folder.write("p.pp", text.replace("bound ill", "bound ills"));
    assert!(
        folder
            .streams("run p.pp -n 100")
            .1
            .contains("no trial has a quantity `ills`, so its bound is never tested; did you mean `ill`?")
    );
    folder.write("p.pp", text.replace("ill = count(I)", "ill = count(S)"));
    folder.refuses("sweep p.pp -n 100 --out a.csv", "has changed");
}

#[test]
fn nothing_is_rounded_to_zero_in_silence() {
    let folder = Folder::new();
    assert!(folder.streams("run backup-majority -n 10 --bias 1% --until time=1").1.contains("bias is below 1"));
    assert!(folder.streams("run backup-majority -n 10 --init A=1%,B=rest").1.contains("no agent starts in `A`"));
}

#[test]
fn a_trace_has_every_sample_while_nothing_changes() {
    let folder = Folder::new();
    folder.write("p.pp", "L + L -> L + F\ninit L = n");
    let silence =
        folder.json("run p.pp -n 100 --seed 1 --until silent --until time=1e4")["parallel_time"].as_f64().unwrap();
    folder.streams("run p.pp -n 100 --seed 1 --until time=1e4 --trace t.csv --trace-every 5");
    let trace = folder.read("t.csv");
    let leaders: Vec<Vec<&str>> =
        trace.lines().filter(|row| row.contains(",L,")).map(|row| row.split(',').collect()).collect();
    assert_eq!(
        Vec::from_iter(leaders.iter().map(|row| row[5].parse::<u32>().unwrap())),
        Vec::from_iter((0..=10_000).step_by(5))
    );
    assert!(
        silence > 10.0 && leaders[2][7] != "1" && leaders.windows(2).all(|pair| pair[1][7].len() <= pair[0][7].len())
    );
}

static STOP: std::sync::LazyLock<Arc<AtomicBool>> = std::sync::LazyLock::new(Arc::default);
static CALLS: AtomicU32 = AtomicU32::new(0);

/// Each agent has a state of its own, so that a proof of silence takes n² answers. The 1000th sets [`STOP`].
struct Ranked;

impl Protocol for Ranked {
    type State = u64;
    type Output = u64;

    fn transition(&self, _: &u64, _: &u64) -> Transition<u64> {
        STOP.fetch_or(CALLS.fetch_add(1, Ordering::Relaxed) == 1000, Ordering::Relaxed);
        Transition::Null
    }

    fn output(&self, &rank: &u64) -> u64 {
        rank
    }
}

impl Model for Ranked {
    const NAME: &str = "ranked";

    fn new(_: &mut Setup) -> Result<Self, Error> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(u64, u64)>, Error> {
        Ok((0..setup.n()).map(|rank| (rank, 1)).collect())
    }
}

#[test]
fn an_interrupt_stops_every_tool_within_a_few_answers_of_the_rule() {
    let (trial, sweep) =
        (Trial::of::<Ranked>().n(99).interrupt(STOP.clone()), Sweep::of::<Ranked>().sizes(99).interrupt(STOP.clone()));
    let tools: [&dyn Fn() -> bool; 6] = [
        &|| trial.run().unwrap().outcome() == Outcome::Limit,
        &|| trial.clone().until("time=1e9").run().unwrap().outcome() == Outcome::Limit,
        &|| trial.clone().until("count(100)>=1").run().unwrap_err().to_string().contains("interrupted"),
        &|| trial.check(None).unwrap().exact().is_none(),
        &|| trial.states(None).is_err(),
        &|| sweep.run().unwrap().rows().count() == 0,
    ];
    for (index, was_stopped) in tools.into_iter().enumerate() {
        STOP.store(false, Ordering::Relaxed);
        CALLS.store(0, Ordering::Relaxed);
        assert!(was_stopped() && (1001..1100).contains(&CALLS.load(Ordering::Relaxed)), "tool {index}: {CALLS:?}");
    }
}

#[test]
fn a_listener_hears_of_trials_in_order_and_can_end_them() {
    let (trial, mut seeds) = (Trial::new("epidemic").n(50).seed(1), Vec::new());
    let ended = trial.clone().threads(3).run_many(u64::MAX, |event| {
        if let Event::Trial(result) = event {
            seeds.push((result.seed(), result.interactions()));
        }
        if seeds.len() < 100 { Ok(()) } else { Err(Error::input("enough")) }
    });
    assert_eq!((ended.unwrap_err().to_string(), seeds.len(), seeds[0].0), ("enough".into(), 100, 1));
    assert_eq!(trial.seed(seeds[99].0).run().unwrap().interactions(), seeds[99].1);
}

#[derive(Clone)]
struct Spread(f64);

impl Protocol for Spread {
    type State = bool;
    type Output = bool;

    fn transition(&self, &a: &bool, &b: &bool) -> Transition<bool> {
        Transition::Random(vec![(self.0, a, a || b)])
    }

    fn output(&self, &state: &bool) -> bool {
        state
    }
}

#[test]
fn a_simulation_forks_and_changes_its_protocol() {
    let mut simulation = Simulation::new(Spread(1.0), [(true, 1), (false, 9999)], 1).unwrap();
    let ill = |counts: &[(bool, u64)]| counts.iter().filter(|held| held.0).map(|held| held.1).sum::<u64>();
    simulation.run(&Until::when(Condition::of_counts(move |counts| ill(counts) == 100))).unwrap();
    let ends = [2, 2, 3].map(|seed| {
        let mut fork = simulation.fork(seed);
        fork.run(&Until::when(Condition::silent())).unwrap();
        fork.interactions()
    });
    assert!(ends[0] == ends[1] && ends[0] != ends[2]);
    simulation.set_protocol(Spread(0.0));
    simulation.run(&Until::interactions(1 << 40)).unwrap();
    assert_eq!(ill(&simulation.counts()), 100);
}
