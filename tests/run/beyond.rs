//! Every tool on rules of more agents, on gossip and on networks.

use serde_json::{Value, json};

use super::{Folder, wait_until};

const TRIPLES: &str = "symmetric\nA + A + B -> A + A + A\nA + B + B -> B + B + B\nanswer majority A, B\n";
const DECAY: &str = "network\nparam k = 2\nX -> nothing : k\ninit X = 3n\nmeasure left = count(X) / n\n";
const BIRTHS: &str = "network\nX -> 2 X : 0.1\nX -> nothing : 0.9\ninit X = 1\n";
const BRUSSELATOR: &str = "network\nnothing -> X\n2 X + Y -> 3X\nX -> Y : 3\nX -> ∅\ninit X = n, Y = n\n";

fn folder() -> Folder {
    let folder = Folder::new();
    for (name, text) in [("triples", TRIPLES), ("decay", DECAY), ("births", BIRTHS), ("brusselator", BRUSSELATOR)] {
        folder.write(&format!("{name}.pp"), text);
    }
    folder
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_result_names_its_model_and_a_network_has_no_interactions() {
    let folder = folder();
    let tuples = folder.json("run triples.pp -n 1e9 --bias 10% --seed 1");
    assert_eq!([&tuples["params"], &tuples["outcome"]], [&json!({"scheduler": "tuples"}), &json!("correct")]);
    let gossip = folder.json("run j-majority -n 1e18 -p j=12 --bias 1e12 --scheduler gossip --seed 1");
    assert_eq!([&gossip["params"]["scheduler"], &gossip["outcome"]], ["gossip", "correct"]);
    assert_eq!(number(&gossip["parallel_time"]).fract(), 0.0);
    let network = folder.json("run decay.pp -n 1e10 --until time=0.5 --seed 1");
    assert!(network["interactions"].is_null() && network["parallel_time"] == 0.5);
    // The standard deviation is under 10^-5.
    assert!((number(&network["measures"]["left"]) - 3.0 / 1_f64.exp()).abs() < 1e-4);
    let (said, _) = folder.streams("run decay.pp -n 1 --seed 1");
    assert!(said.contains("ended with nothing left") && !said.contains("interactions"), "{said}");
}

#[test]
fn check_gives_the_closed_forms() {
    let folder = folder();
    let near = |line: &str, key: &dyn Fn(&Value) -> &Value, truth: f64| {
        let found = number(key(&folder.json(line)));
        assert!((found / truth - 1.0).abs() < 1e-9, "{line}: {found}");
    };
    near("check decay.pp -n 1", &|found| &found["expected_time"], (1.0 + 0.5 + 1.0 / 3.0) / 2.0);
    // One B among four agents is turned by 3 of the 4 triples, and cannot spread.
    near("check triples.pp -n 4", &|found| &found["expected_interactions"], 4.0 / 3.0);
    // The voter model ends with an opinion as often as that starts, and two agents agree in every second round.
    near("check j-majority -p j=1 -n 10 --bias 4 --scheduler gossip", &|found| &found["outcomes"]["wrong"], 0.3);
    near("check j-majority -p j=1 -n 2 --bias 0 --scheduler gossip", &|found| &found["expected_time"], 2.0);
    let (said, _) = folder.streams("check triples.pp -n 5");
    assert!(said.contains("1. A + B + B -> B + B + B") || said.contains("1. B + A + B -> B + B + B"), "{said}");
    assert_eq!(folder.json("check births.pp --max-configurations 100")["incomplete"], "configurations");
    assert_eq!(folder.json("states brusselator.pp")["state_names"], json!(["X", "Y"]));
}

/// A factor of 1.7 is over four standard errors, so each case fails by chance with less than 10^-4.
#[test]
fn rare_finds_exact_probabilities() {
    let folder = folder();
    let wrong =
        |inputs: &str| (inputs.to_owned(), number(&folder.json(&format!("check {inputs}"))["outcomes"]["wrong"]));
    let ruin = ("births.pp --event count(X)>=8".into(), 8.0 / (9_f64.powi(8) - 1.0));
    for (inputs, truth) in
        [wrong("j-majority -n 60 --bias 44"), wrong("j-majority -n 40 --bias 22 --scheduler gossip"), ruin]
    {
        let found = folder.json(&format!("rare {inputs} --seed 1"));
        let ratio = number(&found["probability"]) / truth;
        assert!(found["reliable"] == true && truth < 1e-4 && (1.0 / 1.7..1.7).contains(&ratio), "{found} for {truth}");
    }
}

#[test]
fn sweeps_of_different_models_share_a_file_and_never_pool() {
    let folder = folder();
    let sweeps = ["undecided-dynamics", "undecided-dynamics --scheduler gossip", "decay.pp"]
        .map(|inputs| format!("sweep {inputs} -n 1e2..1e4 --trials 4 --seed 1 --out all.csv"));
    sweeps.iter().for_each(|line| drop(folder.streams(line)));
    let stored = folder.read("all.csv");
    sweeps.iter().for_each(|line| drop(folder.streams(line)));
    assert_eq!((stored.lines().count(), &stored), (1 + 3 * 12, &folder.read("all.csv")));
    let (said, _) = folder.streams("report all.csv --bound ln(n) --out page");
    assert!(said.contains("scheduler = gossip") && said.contains("decay.pp"), "{said}");
    assert_eq!(folder.read("page/summary.csv").matches(",parallel_time,").count(), 3 * 3);

    let column = stored.split(',').position(|name| name == "parallel_time").unwrap();
    let time = stored.lines().last().unwrap().split(',').nth(column).unwrap();
    folder.write("changed.csv", stored.replacen(time, "1.5", 1));
    folder.refuses("report changed.csv --out page", "`parallel_time` was changed");
}

#[test]
fn a_stored_file_of_each_model_is_read_whole() {
    let folder = folder();
    folder.write("stored.csv", include_str!("../fixtures/results-1-models.csv"));
    folder.write("trace.csv", include_str!("../fixtures/trace-1-network.csv"));
    folder.streams("merge stored.csv --out again.csv");
    assert_eq!(folder.read("again.csv").lines().count(), folder.read("stored.csv").lines().count());
    folder.streams("report stored.csv trace.csv --out page");
    assert!(folder.read("page/index.html").contains("concentration (count / n)"));
}

#[test]
fn a_trace_of_a_network_has_its_samples_on_the_grid_and_shows_its_extinction() {
    let folder = folder();
    let result = folder.json("run decay.pp -n 2 --seed 1 --trace trace.csv --trace-every 0.25");
    let text = folder.read("trace.csv");
    let rows: Vec<Vec<&str>> = text.lines().skip(1).map(|line| line.split(',').collect()).collect();
    let (last, earlier) = rows.split_last().unwrap();
    assert!(
        earlier.iter().zip(0..).all(|(row, at)| row[4].is_empty() && row[5].parse() == Ok(f64::from(at) / 4.0)),
        "{text}"
    );
    assert_eq!((last[5].parse::<f32>().unwrap(), last[7]), (number(&result["parallel_time"]) as f32, "0"));
}

#[test]
fn a_finished_run_that_is_repeated_keeps_its_trace() {
    let (folder, line) =
        (folder(), "run decay.pp -n 2 --until time=20 --seed 1 --trace t.csv --trace-every 1 --checkpoint c.json");
    for _ in 0..2 {
        folder.streams(line);
        assert_eq!(folder.read("t.csv").lines().count(), 22);
    }
}

#[test]
#[ignore = "second tier"]
fn a_killed_run_resumes_to_the_same_result() {
    let folder = folder();
    let runs = [
        "brusselator.pp -n 1e8 --until time=20",
        "j-majority -n 1e10",
        "undecided-dynamics -p k=40 -n 1e18 --scheduler gossip",
    ];
    for (index, inputs) in runs.iter().enumerate() {
        let (line, file) = (format!("run {inputs} --seed 1"), format!("{index}.json"));
        let running = folder.spawn(&format!("{line} --checkpoint {file}"));
        wait_until("a checkpoint", || {
            folder.read(&file).contains("\"interactions\":") && !folder.read(&file).contains("\"interactions\":0")
        });
        drop(running);
        assert_eq!(folder.json(&format!("{line} --checkpoint {file}")), folder.json(&line));
    }
    folder.refuses(
        "run j-majority -n 1e10 --seed 1 --scheduler gossip --checkpoint 1.json",
        "it was written with params",
    );
}

#[test]
fn a_trial_that_cannot_go_on_is_named_with_the_seed_that_replays_it() {
    let folder = folder();
    folder.write("growth.pp", "network\nparam k = 0\n2 X -> 3 X : k\ninit X = 2\n");
    let error = |line: &str| String::from_utf8(folder.spawn(line).wait().stderr).unwrap();
    let said = error("sweep growth.pp -n 1 -p k=0,1 --trials 1 --seed 1 --out growth.csv");
    let (seed, cause) =
        said.split_once("k = 1, scheduler = network, seed ").and_then(|(_, rest)| rest.split_once(": ")).expect(&said);
    assert!(error(&format!("run growth.pp -n 1 -p k=1 --seed {seed}")).contains(cause.lines().next().unwrap()));
}

#[test]
fn what_has_no_meaning_is_refused() {
    let folder = folder();
    for (line, cause) in [
        ("run epidemic --scheduler gossip", "only the initiator, which is the first agent, may change: I + S -> I + I"),
        ("sweep triples.pp -n 10 --scheduler gossip --out new.csv", "changes a partner"),
        ("run decay.pp -n 5 --scheduler gossip", "cannot run under gossip"),
        ("run j-majority --scheduler gosip", "did you mean `gossip`"),
        ("run j-majority -n 3", "takes 4 agents, but there are only 3"),
        ("run j-majority -p j=21", "from 1 to 20"),
        ("run decay.pp -n 5 --until interactions=3", "no interactions"),
        ("run decay.pp -n 1 --init X=1e15", "the limit in the volume n = 1"),
    ] {
        folder.refuses(line, cause);
    }
    for (text, cause) in [
        ("A + B -> B + B\nA + B + B -> A + A + A", "line 2, column 1: this rule has 3 agents and the first has 2"),
        ("A -> B", "need the line `network`"),
        ("A + B -> A + A + A", "need the line `network`"),
        ("symmetric\nA + B + B -> A + A + A\nB + A + B -> B + B + B", "write its rules in one order"),
        ("network\nA <-> B : 2", "a rate for each"),
        ("network\n0.5 A -> B", "a whole coefficient"),
        ("network\nA + nothing -> B", "alone on its side"),
        ("network\n22 A -> B", "at most 21 reactants"),
        ("network\nA -> B : -1", "the rate -1 is not between"),
        ("network\nsymmetric\nA -> B", "no meaning in a network"),
    ] {
        folder.write("bad.pp", text);
        folder.refuses("run bad.pp -n 10", cause);
    }
}
