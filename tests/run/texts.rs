//! Text means what it says, to the command and to the library. `python/tests/test_texts.py` asks the same of Python.

use popbatch::{Condition, Error, Field, Model, Protocol, Setup, Simulation, Transition, Trial, Until};
use serde_json::Value;

use super::meaning::assert_within;
use super::{Folder, parse};

#[test]
fn a_file_and_its_inputs_mean_what_they_say() {
    let folder = Folder::new();
    let path = folder.0.path().join("p.pp").display().to_string();
    let cases: Vec<Value> = serde_json::from_str(include_str!("../fixtures/texts.json")).unwrap();
    for case in cases {
        folder.write("p.pp", case["file"].as_str().unwrap());
        let pairs = |key: &str| case[key].as_object().into_iter().flatten().map(|(k, v)| (k, v.as_str().unwrap()));
        let n = case["n"].as_u64().unwrap_or(100);
        let until = case["until"].as_str().unwrap_or("time=0");
        let mut trial = Trial::new(&path).seed(1).n(n).until(until);
        // The test's command line is split at each ordinary space.
        let mut line = format!("run {path} --seed 1 -n {n} --until {}", until.replace(' ', "\u{200B}"));
        for (state, amount) in pairs("init") {
            trial = trial.init(state, amount);
            line += &format!(" --init {state}={}", amount.replace(' ', ""));
        }
        for (name, value) in pairs("params") {
            trial = trial.param(name, value);
            line += &format!(" -p {name}={value}");
        }
        if let Some(cause) = case["refused"].as_str() {
            assert!(trial.run().unwrap_err().to_string().contains(cause), "{case}");
            folder.refuses(&line, cause);
        } else if let Some(cause) = case["warns"].as_str() {
            assert!(trial.warnings().unwrap().concat().contains(cause), "{case}");
            assert!(folder.streams(&line).1.contains(cause), "{case}");
        } else {
            assert_within(&case["means"], &parse(&trial.run().unwrap().to_json()), &case.to_string());
            assert_within(&case["means"], &folder.json(&line), &line);
        }
    }
}

#[test]
fn a_check_that_fails_says_so_in_its_status() {
    let folder = Folder::new();
    let status = |line| folder.spawn(line).wait().status.code();
    assert_eq!(status("check approximate-majority -n 5"), Some(3));
    assert_eq!(status("check approximate-majority -n 2..5 --all-inputs --json"), Some(3));
    assert_eq!(status("check backup-majority -n 5"), Some(0));
    assert_eq!(Trial::new("approximate-majority").n(5).check(None).unwrap().exact(), Some(false));
}

/// Leaders of the same side fight. A state is its side, and whether it leads.
#[derive(Clone)]
struct Duels;

impl Protocol for Duels {
    type State = (u8, bool);
    type Output = bool;

    fn transition(&self, &a: &(u8, bool), &b: &(u8, bool)) -> Transition<(u8, bool)> {
        if a == b && a.1 { Transition::To(a, (b.0, false)) } else { Transition::Null }
    }

    fn output(&self, state: &(u8, bool)) -> bool {
        state.1
    }
}

impl Model for Duels {
    const NAME: &str = "duels";

    fn new(_: &mut Setup) -> Result<Self, Error> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<((u8, bool), u64)>, Error> {
        Ok(vec![((0, true), setup.n() / 2), ((1, true), setup.n() / 2)])
    }

    fn fields(&self) -> Vec<Field<(u8, bool)>> {
        vec![
            Field::new("side", |state: &(u8, bool)| Some(state.0)),
            Field::new("leader", |state: &(u8, bool)| Some(state.1)),
        ]
    }
}

#[test]
fn a_count_takes_the_agents_that_have_all_of_its_values() {
    let run = |until: &str| Trial::of::<Duels>().n(100).seed(1).until(until).run();
    let leaders = |until: &str, side: &str| {
        let is_leader = |name: &str| name.contains("true") && name.contains(side);
        run(until).unwrap().counts().iter().filter(|held| is_leader(&held.0)).map(|held| held.1).sum::<u64>()
    };
    for truth in ["true", "True", "1"] {
        assert_eq!(leaders(&format!("count(leader={truth}) <= 7"), ""), 7);
    }
    assert_eq!(leaders("count(side=1, leader=true) <= 3", "1"), 3);
    assert_eq!(leaders("count(side=0 and leader=true) <= 3", "0"), 3);
    assert_eq!(leaders("count(side=0, 1, leader=true) <= 9", ""), 9);
    for value in ["banana", "2"] {
        let message = run(&format!("count(leader={value}) <= 1")).unwrap_err().to_string();
        assert!(message.contains(&format!("can have the leader `{value}`")), "{message}");
    }
}

#[test]
fn counts_are_replaced_in_mid_run() {
    let mut simulation = Simulation::new(Duels, [((0, true), 1000)], 1).unwrap();
    simulation.run(&Until::interactions(500)).unwrap();
    assert!(simulation.set_counts([((0, true), 1)]).is_err());
    simulation.set_counts([((1, true), 10_000)]).unwrap();
    simulation.run(&Until::interactions(10_500)).unwrap();
    assert_eq!(simulation.parallel_time(), 1.5);
    simulation.run(&Until::when(Condition::silent())).unwrap();
    assert_eq!(simulation.counts(), [((1, false), 9999), ((1, true), 1)]);
}
