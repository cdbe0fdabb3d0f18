//! Defaults, limits and refusals.

use super::{Fields, Request, instance, instantiate, least_n, number, request};
use crate::protocols::BUILT_IN;
use crate::request::Given;

#[test]
fn a_refusal_names_its_cause() {
    for (text, cause) in [
        ("stable-majorty", "did you mean `stable-majority`"),
        ("uniform", "did you mean `uniform-majority`"),
        ("stable-majority junta-level=2", "did you mean `junta_level`"),
        ("stable-majority variant=litteral", "did you mean `literal`"),
        ("stable-majority m=atuo", "did you mean `auto`"),
        ("uniform-majority junta_level=2", "unknown parameter `junta_level`"),
        ("epidemic s=2", "epidemic has none"),
        ("epidemic bias=3", "has no bias"),
        ("epidemic n=1", "at least 2"),
        ("epidemic n=1000000000000000001", "at most 10^18"),
        ("epidemic I:18446744073709551615 S:18446744073709551615", "limit of 10^18"),
        ("epidemic n=5 I:1 S:5", "sum to 6"),
        ("epidemic I:1 X:5", "`X` is not a state"),
        ("epidemic I:1 I:5", "twice"),
        ("stable-majority s=2 s=3", "twice"),
        ("stable-majority n=9 bias=10", "bias must be from 0 to n"),
        ("stable-majority bias=3 A:5 B:4", "not both"),
        ("stable-majority s=1", "s must be a whole number from 2"),
        ("stable-majority s=2.5", "s must be a whole number"),
        ("stable-majority s=100000001", "to 100000000"),
        ("stable-majority m=0", "m must be"),
        ("simple-majority h=2", "h must be a whole number from 3"),
        ("phase-clock h=2", "h must be a whole number from 3"),
        ("junta junta_level=0", "junta_level must be"),
        ("phase-clock n=9 junta_size=10", "from 1 to 9"),
        ("phase-clock junta_size=1 junta_level=1", "not both"),
        ("convergent-majority streak=0", "streak must be"),
        ("convergent-majority variant=literal backup=off", "needs variant=repaired"),
        ("avc-majority m=4", "must be odd"),
        ("avc-majority m=5 +7:2", "is not a state"),
        ("avc-majority +1/level2:2", "is not a state"),
        ("averaging-majority scale=0", "scale must be"),
        ("optimal-majority n=9", "at least 10 agents"),
        ("optimal-majority p=0", "p must be"),
        ("optimal-majority A/phase11:10", "is not a state"),
        ("simple-majority marked/load7:2", "is not a state"),
        ("simple-majority marked/load+1:2", "is not a state"),
        ("simple-majority active0/phase1/load1:2", "is not a state"),
        ("simple-majority marked/phase1/load1:2", "do not show which opinion"),
    ] {
        let message = instantiate(&request(text)).err().unwrap_or_else(|| panic!("{text} passed")).to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn the_bias_takes_the_parity_of_n() {
    for (n, asked, used) in [(11, 1, 1), (10, 1, 2), (11, 2, 3), (10, 9, 10), (2, 1, 2)] {
        let instance = instance(&format!("backup-majority n={n} bias={asked}"));
        assert_eq!((instance.bias, instance.initial[0].1), (Some(used), (n + used) / 2));
    }
}

#[test]
fn resolved_parameters_give_the_same_instance() {
    let extras = ["stable-majority junta_size=2 s=9", "convergent-majority junta_level=paper"];
    for text in BUILT_IN.iter().map(|entry| entry.name).chain(extras) {
        for n in [2, 3, 100, 65_536, 10_000_000_000u64, 1_000_000_000_000_000_000] {
            let n = n.max(least_n(text));
            let request = request(&format!("{text} n={n}"));
            let first = instantiate(&request).unwrap();
            let own = first.params.iter().filter(|(name, _)| name != crate::model::SCHEDULER);
            let params = own.map(|(name, value)| (name.clone(), vec![Given::Text(value.to_string())])).collect();
            let second =
                instantiate(&Request { params, biases: Vec::from_iter(first.bias.map(Given::from)), ..request })
                    .unwrap();
            assert_eq!(first.initial.iter().map(|&(_, count)| count).sum::<u64>(), n);
            assert_eq!((first.params, first.initial, first.bias), (second.params, second.initial, second.bias));
        }
    }
}

#[test]
fn the_paper_s_constants() {
    let get = |text: &str, name| number(&instance(&format!("stable-majority {text}")), name).unwrap();
    for (n, level) in [(2, 1), (1 << 16, 1), ((1u64 << 32) - 1, 1), (1 << 32, 2), (10_000_000_000, 2)] {
        assert_eq!(get(&format!("n={n} junta_level=paper"), "junta_level"), level);
    }
    assert_eq!([get("n=1024", "h"), get("n=1025", "h"), get("n=250 s=10", "h")], [14, 15, 5]);
    assert_eq!(get("n=1000000000000000 s=100000000", "h"), 4);
}

#[test]
fn a_preset_junta_has_its_size() {
    for (n, size) in [(2, 1), (2, 2), (9, 9), (101, 10), (1_000_000_000_000_000u64, 31_622_776)] {
        let instance = instance(&format!("stable-majority n={n} junta_size={size}"));
        let marked = instance.initial.iter().filter(|(state, _)| Fields::of(&instance).get(state, "marked") == Some(1));
        assert_eq!(marked.map(|&(_, count)| count).sum::<u64>(), size);
    }
}

/// Result files and checkpoints hold these names, so they must keep their meaning.
#[test]
fn stored_state_names_still_parse() {
    for (text, names) in [
        ("junta keep_levels=on", "active0/reached0 inactive1/reached1 unmarked/reached2"),
        ("junta-uniform", "active0 marked3 defeated4"),
        ("phase-clock", "marked unmarked/phase3/overflowed/skipped"),
        ("simple-majority", "active0/load-1 marked/phase2/overflowed/load6"),
        ("stable-majority", "a/marked/finishedA/hour3 b/unmarked/finished0/unstarted B/unmarked/error"),
        ("convergent-majority", "A/unmarked/phase1/load0/streak3"),
        ("uniform-majority", "b/inputA/defeated4/phase90/load-2 A/inputA/marked4/finishedB"),
    ] {
        let instance = instance(text);
        assert!(names.split(' ').all(|name| instance.find_state(name).is_some()), "{text}");
    }
}
