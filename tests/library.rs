//! Every tool on a protocol from outside the crate.

#[allow(dead_code)]
#[path = "../examples/clocked_election.rs"]
mod example;

use std::ops::ControlFlow;
use std::time::Duration;

use example::Election;
use popbatch::{
    Condition, End, Error, ErrorKind, Measure, Model, Outcome, Parameter, Protocol, Report, Setup, Sweep, Transition,
    Trend, Trial,
};

/// A rumour that is passed on with the probability `p`. Its rule fails at 0.13, for the test of errors.
struct Rumour(f64);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Mind {
    Ignorant,
    Knows { since: String },
}

impl Protocol for Rumour {
    type State = Mind;
    type Output = bool;

    fn transition(&self, u: &Mind, _: &Mind) -> Transition<Mind> {
        match u {
            _ if self.0 == 0.13 => Transition::Fail("unlucky".into()),
            Mind::Ignorant => Transition::Null,
            Mind::Knows { .. } => {
                Transition::Random(vec![(self.0, u.clone(), Mind::Knows { since: "a while, now".into() })])
            }
        }
    }

    fn output(&self, mind: &Mind) -> bool {
        *mind != Mind::Ignorant
    }
}

impl Model for Rumour {
    const NAME: &str = "rumour";
    const PARAMETERS: &[Parameter] = &[Parameter::new("p", "0.5", "the chance of telling")];
    const BOUNDS: &[(&str, &str)] = &[("parallel_time", "ln(n) / p")];

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        setup.real("p", 0.0..=1.0).map(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Mind, u64)>, Error> {
        Ok(vec![(Mind::Knows { since: "ever".into() }, 1), (Mind::Ignorant, setup.n() - 1)])
    }

    fn correct_output(&self, _: &[(Mind, u64)]) -> Option<bool> {
        Some(true)
    }

    fn measures(&self, _: &[(Mind, u64)]) -> Vec<Measure<Mind>> {
        let see = |half: &mut f64, sample: &popbatch::Sample<Mind>| {
            *half = sample.parallel(sample.interactions);
            if 2 * sample.count(|mind| *mind == Mind::Ignorant) > sample.n {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        vec![Measure::over_time("half", 0.0, see, |&half, _| vec![("half_time", half.into())])]
    }
}

fn without_seconds(json: &str) -> serde_json::Value {
    let mut result: serde_json::Value = serde_json::from_str(json).unwrap();
    result["seconds"].take();
    result
}

#[test]
fn the_clocked_election_is_exact_and_never_loses_its_leader() {
    let check = Trial::of::<Election>().n(3).param("m", 1).check(None).unwrap();
    assert_eq!((check.exact(), check.probability(Outcome::Correct)), (Some(true), Some(1.0)));
    let certificates = &without_seconds(&check.to_json())["certificates"];
    assert!(certificates["claimed"].as_u64() > Some(0) && certificates["claimed"] == certificates["confirmed"]);
    let result = Trial::of::<Election>().n(10_000).seed(1).run().unwrap();
    assert_eq!(without_seconds(&result.to_json())["outputs"]["leader"], 1);
    assert!(include_str!("../examples/clocked_election.rs").lines().count() < 100);
}

#[test]
fn a_protocol_that_cannot_parse_its_states_resumes_from_a_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let trial = Trial::of::<Election>().n(300_000).seed(1);
    let whole = trial.clone().trace(folder.path().join("whole.csv"), "hour").run().unwrap();
    let saved = trial.trace(folder.path().join("parts.csv"), "hour").checkpoint(folder.path().join("run.json"));
    saved.clone().time_limit(Duration::from_millis(20)).run().unwrap();
    // The second run ends the trial, and the third finds it ended, with every state in the file.
    for _ in 0..2 {
        assert_eq!(without_seconds(&saved.run().unwrap().to_json()), without_seconds(&whole.to_json()));
    }
    let [whole, parts] = ["whole.csv", "parts.csv"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
    assert_eq!(whole, parts);
}

#[test]
fn the_defaults_name_states_and_find_them_again() {
    let told = "Knows{since:a_while/now}";
    let result = Trial::of::<Rumour>().n(1000).until(format!("count({told})>=10%")).seed(1).run().unwrap();
    assert!(result.counts().contains(&(told.into(), 100)), "{:?}", result.counts());
    let result = Trial::of::<Rumour>().init(told, 5).init("Ignorant", 5).measure("all").run().unwrap();
    assert_eq!((result.outcome(), result.measure("half_time")), (Outcome::Correct, Some(0.0)));
    assert!(result.measure("convergence_time").is_some());
    let states = Trial::of::<Rumour>().states(None).unwrap();
    assert_eq!((states.count(), states.is_complete()), (3, true));
}

#[test]
fn a_sweep_resumes_and_its_file_carries_the_bound() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("runs.csv");
    let sweep =
        Sweep::of::<Rumour>().sizes("1e2..1e7").param("p", "0.25,1").trials(10).seed(1).until("count(Ignorant)<1");
    sweep.clone().out(&out).shard(0, 2).run().unwrap();
    let [resumed, fresh] = [sweep.clone().out(&out), sweep.threads(1)].map(|sweep| sweep.run().unwrap());
    assert!(
        resumed
            .rows()
            .map(|row| (row.seed(), row.interactions()))
            .eq(fresh.rows().map(|row| (row.seed(), row.interactions())))
    );
    assert_eq!(resumed.rows().filter(|row| row.number("p") == Some(0.25)).count(), 60);
    let verdicts = Report::read([&out]).unwrap().verdicts().unwrap();
    assert!(
        verdicts.len() == 2 && verdicts.iter().all(|verdict| verdict.verdict == Some(Trend::Tracks)),
        "{verdicts:?}"
    );
    assert!(Report::of(&fresh).unwrap().only("p", [1]).write(folder.path()).unwrap().ends_with("index.html"));
}

#[test]
fn a_caller_can_tell_errors_apart() {
    let kind = |trial: Trial| trial.n(100).run().unwrap_err().kind();
    assert_eq!(kind(Trial::of::<Rumour>().param("p", 2)), ErrorKind::Input);
    assert_eq!(kind(Trial::of::<Rumour>().until("count(Sceptic)>=1")), ErrorKind::Input);
    assert_eq!(kind(Trial::of::<Rumour>().param("p", 0.13)), ErrorKind::Rule);
    #[cfg(target_os = "linux")]
    assert_eq!(kind(Trial::of::<Rumour>().trace("/dev/full", "state")), ErrorKind::System);
}

/// Leaders duel, from any number of them.
struct Duel;

impl Protocol for Duel {
    type State = bool;
    type Output = bool;

    fn transition(&self, &u: &bool, &v: &bool) -> Transition<bool> {
        Transition::To(u, v && !u)
    }

    fn output(&self, &leads: &bool) -> bool {
        leads
    }
}

impl Model for Duel {
    const NAME: &str = "duel";

    fn new(_: &mut Setup) -> Result<Self, Error> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(bool, u64)>, Error> {
        Ok(vec![(true, setup.n())])
    }

    fn random_start(&self, n: u64, seed: u64) -> Option<Vec<(bool, u64)>> {
        Some(vec![(true, seed % n), (false, n - seed % n)])
    }

    fn inputs(&self) -> Vec<bool> {
        vec![true, false]
    }

    fn ends(&self, _: &[(bool, u64)]) -> Vec<End<bool>> {
        let leaders = |count| End::when(Condition::at_most(count, |&leads: &bool| leads));
        vec![leaders(0).outcome(Outcome::Wrong), leaders(1).outcome(Outcome::Correct)]
    }
}

#[test]
fn each_trial_has_the_random_start_of_its_seed() {
    let start = |seed| Trial::of::<Duel>().n(1_000_000).seed(seed).until("time=0").run().unwrap().counts().to_vec();
    assert!(start(1) == start(1) && start(1) != start(2));
    for row in Sweep::of::<Duel>().sizes(1000).trials(5).seed(1).run().unwrap().rows() {
        assert_eq!(Trial::of::<Duel>().n(1000).seed(row.seed()).run().unwrap().interactions(), row.interactions());
    }
    assert_eq!(Trial::of::<Duel>().init("true", 7).until("time=0").run().unwrap().counts(), [("true".into(), 7)]);
}

#[test]
fn all_inputs_include_the_one_without_a_leader() {
    let found = Trial::of::<Duel>().check_all_inputs(2..=5, None).unwrap();
    assert_eq!((found.exact(), found.inputs()), (Some(false), 3));
    assert_eq!(found.failing_input().unwrap(), [("false".into(), 2)]);
}

/// A protocol that has a built-in one's name, a bias and a random start.
struct Namesake;

impl Protocol for Namesake {
    type State = bool;
    type Output = bool;

    fn transition(&self, &u: &bool, &v: &bool) -> Transition<bool> {
        Transition::To(u, u || v)
    }

    fn output(&self, &knows: &bool) -> bool {
        knows
    }
}

impl Model for Namesake {
    const NAME: &str = "fratricide";
    const HAS_BIAS: bool = true;
    const BOUNDS: &[(&str, &str)] = &[("parallel_time", "log(n)")];

    fn new(_: &mut Setup) -> Result<Self, Error> {
        Ok(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(bool, u64)>, Error> {
        setup.opinions().map(|(a, b)| vec![(true, a), (false, b)])
    }

    fn random_start(&self, n: u64, seed: u64) -> Option<Vec<(bool, u64)>> {
        Some(vec![(true, 1 + seed % 9), (false, n - 1 - seed % 9)])
    }
}

#[test]
fn a_random_start_has_no_bias_and_gives_way_to_one() {
    let trial = Trial::of::<Namesake>().n(100).seed(1).until("time=0");
    assert!(trial.run().unwrap().to_json().contains("\"bias\":null"));
    assert_eq!(trial.bias(20).run().unwrap().counts(), [("true".into(), 60), ("false".into(), 40)]);
}

#[test]
fn a_protocol_with_a_built_in_name_is_held_against_its_own_bound() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("runs.csv");
    Sweep::of::<Namesake>().sizes("1e3..1e7").trials(50).seed(1).out(&path).run().unwrap();
    assert_eq!(Report::read([path]).unwrap().verdicts().unwrap()[0].verdict, Some(Trend::Tracks));
}

/// A rumour whose rule has changed since it was swept.
struct Garbled(Rumour);

impl Protocol for Garbled {
    type State = Mind;
    type Output = bool;

    fn transition(&self, u: &Mind, v: &Mind) -> Transition<Mind> {
        Rumour(self.0.0 / 2.0).transition(u, v)
    }

    fn output(&self, mind: &Mind) -> bool {
        self.0.output(mind)
    }
}

impl Model for Garbled {
    const NAME: &str = Rumour::NAME;
    const PARAMETERS: &[Parameter] = Rumour::PARAMETERS;

    fn new(setup: &mut Setup) -> Result<Self, Error> {
        Rumour::new(setup).map(Self)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Mind, u64)>, Error> {
        self.0.start(setup)
    }

    fn correct_output(&self, initial: &[(Mind, u64)]) -> Option<bool> {
        self.0.correct_output(initial)
    }
}

#[test]
fn a_changed_rule_does_not_go_on_with_stored_trials() {
    let folder = tempfile::tempdir().unwrap();
    let [rows, checkpoint] = ["rows.csv", "run.json"].map(|name| folder.path().join(name));
    for trials in [1, 2] {
        assert_eq!(
            Sweep::of::<Rumour>().sizes(50).trials(trials).out(&rows).run().unwrap().rows().count() as u64,
            trials
        );
        Trial::of::<Rumour>().n(50).checkpoint(&checkpoint).run().unwrap();
    }
    let refusals = [
        Sweep::of::<Garbled>().sizes(50).out(&rows).run().err(),
        Sweep::of::<Garbled>().sizes(500).out(&rows).run().err(),
        Trial::of::<Garbled>().n(50).checkpoint(&checkpoint).run().err(),
    ];
    assert!(refusals.into_iter().all(|refusal| refusal.unwrap().to_string().contains("gives other answers")));
}
