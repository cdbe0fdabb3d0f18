//! `list` and `states`

use serde_json::json;

use crate::Folder;

#[test]
fn every_listed_protocol_runs_with_the_listed_defaults() {
    let folder = Folder::new();
    let (list, _) = folder.streams("list");
    let lines: Vec<_> = list.lines().collect();
    let entries =
        lines.windows(2).filter_map(|pair| Some((pair[0].split_once(' ')?.0, pair[1].split_once("defaults:")?.1)));
    let entries: Vec<_> = entries.collect();
    assert_eq!(entries.len(), 17);
    for (name, defaults) in entries {
        let command = format!("run {name} --seed 1 --until time=0.1");
        assert_eq!(folder.json(&format!("{command} {defaults}")), folder.json(&command));
    }
}

#[test]
fn small_protocols_are_counted_in_full() {
    let folder = Folder::new();
    for (protocol, states) in [("epidemic", 2), ("fratricide", 2), ("approximate-majority", 3), ("backup-majority", 4)]
    {
        let found = folder.json(&format!("states {protocol}"));
        assert_eq!(
            [&found["states"], &found["complete"], &found["table"]],
            [&json!(states), &json!(true), &json!("dense")]
        );
        assert_eq!(found["pairs_tried"], states * states);
    }
}

#[test]
fn only_reachable_states_and_their_rules_are_shown() {
    let folder = Folder::new();
    folder.write("p.pp", "A + B -> C + B : 0.25\nD + A -> E + E\ninit A = 2, B = 2\n");
    let found = folder.json("states p.pp");
    assert_eq!(found["state_names"], json!(["A", "B", "C"]));
    assert_eq!(found["rules"], json!([{"from": ["A", "B"], "to": ["C", "B"], "probability": 0.25}]));
    assert!(folder.streams("states p.pp").0.contains("A + B -> C + B : 0.25"));
}

#[test]
fn a_search_that_is_cut_off_gives_a_lower_bound() {
    let folder = Folder::new();
    let command = "states simple-majority -n 100 -p m=1 -p h=3 -p junta_level=1";
    let (whole, part) = (folder.json(command), folder.json(&format!("{command} --budget 200")));
    assert_eq!((&whole["complete"], &part["complete"]), (&json!(true), &json!(false)));
    assert!(part["states"].as_u64() < whole["states"].as_u64());
    let run = folder.json(&command.replace("states", "run --seed 1"));
    assert!(run["states_used"].as_u64() <= whole["states"].as_u64());

    let (text, _) = folder.streams("states uniform-majority --budget 1e5");
    assert!(text.contains("at least") && text.contains("100,000 pairs") && text.contains("live"), "{text}");
}
