use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::formula::{Number, Threshold, at_size};

const VERSION_1: &str = include_str!("version-1.pp");

const PREDICATE: &str = include_str!("predicate.pp");

fn parse(text: &str) -> ProtocolFile {
    ProtocolFile::parse(text.as_bytes()).unwrap()
}

fn refusal(text: &str) -> String {
    ProtocolFile::parse(text.as_bytes()).unwrap_err().to_string()
}

/// Each line, after a sound rule, must be refused with a message that `fits` the expected one.
fn assert_refusals(cases: &[(&str, &str)], fits: fn(&str, &str) -> bool) {
    let misfit = |(text, expected): &(&str, &str)| {
        let result = ProtocolFile::parse(format!("X + Y -> Y + Y\n{text}").as_bytes());
        let message = result.map_or_else(|error| error.to_string(), |_| "accepted".into());
        (!fits(&message, expected)).then(|| format!("{text:.60}: {message}"))
    };
    let misfits = Vec::from_iter(cases.iter().filter_map(misfit));
    assert!(misfits.is_empty(), "{misfits:#?}");
}

fn start_at(file: &ProtocolFile, n: u64) -> Result<Vec<(Id, u64)>, String> {
    file.start.as_ref().ok_or("no start")?.counts(Total::Exactly(n), &at_size(Some(n)))
}

fn counts(init: &str, n: u64) -> Vec<u64> {
    let mut counts = start_at(&parse(&format!("states A, B, C\ninit {init}")), n).unwrap();
    counts.sort_unstable();
    counts.into_iter().map(|(_, count)| count).collect()
}

#[test]
fn version_1_keeps_its_meaning_and_its_fingerprint() {
    let file = parse(VERSION_1);
    assert_eq!(file.states, ["A", "B", "U", "idle"]);
    assert_eq!(
        file.output_of.iter().map(|&i| &file.outputs[i as usize]).collect::<Vec<_>>(),
        ["yes", "no", "U", "idle"]
    );
    assert_eq!(file.rules.len(), 7);
    assert_eq!(file.rules[&(2, 1)], [Branch { probability: 0.9, to: (1, 1) }]);
    assert_eq!(start_at(&file, 100).unwrap(), [(0, 40), (1, 33), (3, 1), (2, 26)]);
    assert_eq!(file.answer, Some(Answer::Majority(vec![0, 1])));
    assert!(file.stops_at_consensus);
    assert_eq!(file.stops[0].bind(&at_size(Some(100))).unwrap().threshold(), Some(Threshold::AtLeast(91)));
    assert_eq!(file.fingerprint, 833_106_296_527_561_290);
}

#[test]
fn the_fingerprint_follows_the_meaning_alone() {
    let plain = parse("A + B -> C + A : 0.5\nB + A -> A + C : 0.5").fingerprint;
    for same in ["\u{FEFF}B+A→A+C:1/2 # café\r\n\r\n\tsymmetric", "symmetric\nA+B->C+A:25%\nA+B->C+A:.25\nC+C->C+C"]
    {
        assert_eq!(parse(same).fingerprint, plain, "{same}");
    }
    assert_eq!(ProtocolFile::parse(b"symmetric # caf\xE9\nA+B->C+A:0.5").unwrap().fingerprint, plain);
    for change in ["B+A->A+C:0.1", "output A=B", "init A=rest", "answer A", "stop consensus", "states A,B,C,D"] {
        assert_ne!(parse(&format!("A+B->C+A:0.5\nB+A->A+C:0.5\n{change}")).fingerprint, plain, "{change}");
    }
}

#[test]
fn symmetric_counts_every_meeting_once() {
    assert_eq!(parse("symmetric\nA + A -> A + B : 0.6"), parse("A + A -> A + B : 0.6"));
    let both = "A + B -> U + V : 0.7\nB + A -> V + U : 0.7";
    assert_eq!(parse("symmetric\nA + B -> U + V : 0.7"), parse(both));
    assert_eq!(parse(&format!("{both}\nsymmetric")), parse(both));
    assert_eq!(parse("A + B -> U + V").rules.len(), 1);
}

#[test]
fn probabilities_may_sum_to_one_but_no_more() {
    let file = |terms: &[&str]| terms.iter().enumerate().map(|(i, p)| format!("A+B->{i}+B:{p}\n")).collect::<String>();
    for terms in [&["0.1", "0.2", "0.7"][..], &["0.1666666666666667"; 6], &["1/9"; 9], &["0.001"; 1000]] {
        assert_eq!(parse(&file(terms)).rules.values().next().unwrap().len(), terms.len());
    }
    assert!(refusal(&file(&["0.5", "0.50000000000001"])).starts_with("line 2, column 1: the probabilities of `A + B`"));
}

#[test]
fn shares_are_rounded_exactly() {
    assert_eq!(counts("A = 0.29 * n, B = rest", 100), [29, 71]);
    assert_eq!(counts("A = 50.1 %, B = 49.9%", 1_000_000_000_000_000), [501_000_000_000_000, 499_000_000_000_000]);
    assert_eq!(counts("C = n/3, B = n / 3, A = 1/3 n", 11), [4, 4, 3]);
    assert_eq!(counts("A = 10%, B = 25%, C = 65%", 7), [1, 2, 4]);
    assert_eq!(counts("A = rest, B = 2n/3, C = 1", 10), [3, 6, 1]);
    assert_eq!(counts("A = 1e+03, B = 2^4, C = 1_000", 2016), [1000, 16, 1000]);
    assert_eq!(counts("A = n-1, B = 1", 10), [9, 1]);
    assert_eq!(counts("A = n/2 + 1, B = n/2 - 1e0", 11), [7, 4]);
    for (init, sum) in [("A = 60%, B = 41%", "10.1"), ("A = 60%, B = 39%", "9.9"), ("A = n, B = 1", "11")] {
        let refusal = start_at(&parse(&format!("states A, B\ninit {init}")), 10).unwrap_err();
        assert!(refusal.contains(&format!("sum to {sum}, but n is 10")), "{refusal}");
    }
}

#[test]
fn faults_are_named_with_their_place() {
    let cases = [
        ("A + B -> C", "line 2, column 11: expected `+`"),
        ("A + B => C + D", "line 2, column 7: expected `->`, but found `=`"),
        ("é + B -> C + D 0.5", "line 2, column 16: expected `:`"),
        ("A + B -> C + D : 0,5", "line 2, column 18: write one probability, with a decimal point"),
        ("A + B -> C + D : 1.5", "line 2, column 18: the probability 1.5 is not between"),
        ("A + B -> C + D : -0.1", "line 2, column 18: the probability -0.1 is not between"),
        ("A + B -> C + D : nan", "line 2, column 18: the probability must be a number"),
        ("A + B -> C + D : 1e-599", "line 2, column 18: the probability 1e-599 is below"),
        ("A + B –> C + D", "line 2, column 7: the character '–' (U+2013)"),
        ("X + Y -> X + X", "line 2, column 1: the probabilities of `X + Y` sum to 2"),
        ("Y + X -> X + X\nsymmetric", "line 2, column 1: the file is `symmetric`, but `Y + X` differs"),
        ("symetric", "line 2, column 1: expected a rule"),
        ("version 1", "line 2, column 1: `version` must be the first"),
        ("states X", "line 1, column 5: unknown state `Y`"),
        ("init x = 1", "line 2, column 6: unknown state `x`: it is in no rule and no `states` line; did you mean `X`?"),
        ("init X = 0.5", "line 2, column 10: the count 0.5 is not a whole number"),
        ("init X = 1e19", "line 2, column 10: the count 1e19 is beyond the limit of 10^18"),
        ("init X = 1 000", "line 2, column 12: numbers have no spaces"),
        ("init X = 1, X = 2", "line 2, column 13: `X` already has an initial count"),
        ("init X = rest, Y = rest", "line 2, column 16: only one state"),
        ("answer yes", "line 2, column 8: unknown output `yes`"),
        ("answer majority X, Y\noutput X = Y", "line 2, column 20: the inputs `X` and `Y` have the same output"),
        ("stop count(X) => 1", "line 2, column 15: the `=` comes last"),
        ("stop count(X) >= 2.5", "line 2, column 18: a count is a whole number"),
        ("goal count(X) >= 0.9", "line 2, column 18: a count is a whole number; for a share"),
        ("goal count(Z) = 1", "line 2, column 12: unknown state `Z`"),
        ("measure m = count(X) / k", "line 2, column 13: cannot use `count(X) / k`: `k` is not a number"),
        ("measure m = count(x)", "line 2, column 19: unknown state `x`"),
        ("param n = 3", "line 2, column 7: `n` has a meaning of its own"),
        ("param p", "line 2, column 7: expected a name"),
        ("param p = q", "line 2, column 11: cannot use `q`"),
        ("bound O(log(n))", "line 2, column 7: leave out `O(...)`"),
    ];
    assert_refusals(&cases, |message, expected| message.starts_with(expected));
    assert!(refusal("version 2\n$ new syntax").contains("format version 2"));
    assert!(refusal("# nothing\n").contains("no rule"));
}

#[test]
fn limits_are_enforced() {
    assert!(refusal(&" ".repeat(MAX_BYTES + 1)).contains("at most 16 MiB"));
    assert!(refusal(&"A".repeat(101)).contains("at most 100 characters"));
    assert!(refusal(&"A+B->B+B:0\n".repeat(1001)).starts_with("line 1001"));
    assert!(refusal(&(0..=MAX_STATES).map(|i| format!("states {i}\n")).collect::<String>()).starts_with("line 65537"));
    assert!(refusal(&format!("states A\n{}", "stop count(A) < 1\n".repeat(17))).contains("at most 16"));
}

/// A damaged file is refused, or else has a start that places exactly n agents.
#[test]
fn damaged_files_never_panic() {
    let pieces: Vec<&str> = "+ -> → , = : ( ) # % n / * ^ e e+ - . 0 1 9 A U é \0 \n \r \t rest 1e308 1e-320 \
                             18446744073709551615 99^99 mod not or and != < count(A) else \ninit \nstop \noutput \nA+B->B+A:0.1\n"
        .split(' ')
        .collect();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let originals = [VERSION_1, "A + B -> B + U : 1/3\ninit A = 12.5%, B = 3n/8, U = 0.5 * n\nanswer B", PREDICATE];
    let mut accepted = 0;
    for round in 0..100_000 {
        let mut bytes = originals[round % 3].as_bytes().to_vec();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..bytes.len());
            let end = bytes.len().min(at + rng.random_range(0..4));
            let noise = [rng.random()];
            let piece = if rng.random_bool(0.1) { &noise } else { pieces.choose(&mut rng).unwrap().as_bytes() };
            bytes.splice(at..end, piece.iter().copied());
        }
        let Ok(file) = ProtocolFile::parse(&bytes) else { continue };
        accepted += 1;
        let n = 1 + (rng.random_range(1..1_000_000_000_000_000) >> rng.random_range(0..50));
        if let Ok(counts) = start_at(&file, n) {
            assert_eq!(counts.iter().map(|&(_, count)| count).sum::<u64>(), n);
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn amounts_keep_the_labels_that_results_have_stored() {
    let start = parse("states A, B, C, D\ninit A = 1e+03, B = +3, C = 6 / 2, D = n / 4").start.unwrap();
    assert_eq!(Vec::from_iter(start.labels().map(|(_, label)| label)), ["1000", "+3", "6/2", "n/4"]);
}

#[test]
fn a_predicate_keeps_its_fingerprint() {
    assert_eq!(parse(PREDICATE).fingerprint, 6_858_386_313_976_801_269);
}

#[test]
fn a_refusal_names_the_cause_and_the_remedy() {
    let deep = format!("answer X if {}n > 1 else Y", "(".repeat(1000));
    let cases = [
        ("init X = 1,000", "numbers have no commas"),
        ("init X = 33,3%, Y = rest", "numbers have no commas"),
        ("A+ + B -> C + D", "a name may hold only"),
        ("(1,2) + B -> C + D", "a name may hold only"),
        ("x=1 + B -> C + D", "a name may hold only"),
        ("states X, Y, A&B", "a name may hold only"),
        ("// comment", "comments start with `#`"),
        ("% A + B -> C + D", "comments start with `#`"),
        ("A + B -> C + D; C + D -> A + B", "a line of its own"),
        ("answer X if count(X) else Y", "expected a comparison"),
        ("answer X if count(X) > 1", "`else`"),
        ("answer X if X > 1 else Y", "agents are counted as in `count(X)`"),
        ("answer X if count(Z) > 1 else Y", "line 2, column 19: unknown state `Z`"),
        ("answer X if count(X) % 2 = 0 else Y", "with `mod`"),
        ("answer X if count(X) mod 0 = 1 else Y", "at least 1"),
        ("answer X if count(X) mod 2 + 1 = 1 else Y", "parentheses"),
        ("inputs X\nanswer X if count(Y) > 1 else Y", "not among the `inputs`"),
        (&deep, "nested at most"),
    ];
    assert_refusals(&cases, |message, expected| message.contains(expected));
}

#[test]
fn a_likely_slip_gets_a_warning_with_its_line() {
    let warnings = |text: &str| ProtocolText::new(text.as_bytes()).unwrap().parse(&|_| None, &[]).unwrap().warnings;
    let cases = [
        ("A+B-->U+U", "one dash"),
        ("B + U -> B + B.", "full stop"),
        ("A + B -> U + U//cancel", "comments start"),
        ("A + B -> U + U@0.5", "after a colon"),
        ("A + _ -> A + A", "wildcard"),
        ("2A + B -> A + B", "no coefficients"),
        ("A + B -> U + u", "beside `U`"),
        ("Leader + Leader -> Leader + Laeder", "beside `Leader`"),
        ("goal count(A) mod 2 = 3", "never holds"),
        ("answer A if count(A) mod 3 <= 2 else U", "always holds"),
        ("\u{410} + A -> U + \u{410}", "U+0410"),
        ("init A = 1.000, U = 2", "read as 1"),
        ("A + C -> A + A\ninit A = 1, U = rest", "can never fire"),
    ];
    for (text, expected) in cases {
        let found = warnings(&format!("A + U -> A + A\n{text}"));
        assert!(found.len() == 1 && found[0].starts_with("line 2") && found[0].contains(expected), "{text}: {found:?}");
    }
    for sound in
        [VERSION_1, PREDICATE, "L + L -> L + F\ninit L = n", "states B, B.\nB + B -> B + B.", "-1 + 1 -> 0 + 0"]
    {
        assert_eq!(warnings(sound), [""; 0], "{sound}");
    }
}

#[test]
fn parameters_reach_every_statement_and_leave_one_fingerprint() {
    let text = "param p = 0.5\nparam whole k = 3\nA + B -> B + B : 1 - p\ninit A = p * n, B = (1 - p) * n\n\
                stop count(B) >= min(k, n)\ngoal count(B) > p * k\nmeasure m = sqrt(1 - p) * count(B)";
    let text = ProtocolText::new(text.as_bytes()).unwrap();
    assert_eq!(Vec::from_iter(text.parameters.iter().map(|param| param.is_whole)), [Some(false), Some(true)]);
    let scope = |n: u64, p: f64| {
        move |name: &str| match name {
            "p" => Number::of_float(p),
            _ => [("n", n), ("k", 10)].iter().find(|known| known.0 == name).map(|known| known.1.into()),
        }
    };
    let at = |n, p| text.parse(&scope(n, p), &[]).map(|reading| Arc::unwrap_or_clone(reading.file));
    let start = |n, p| at(n, p).unwrap().start.unwrap().counts(Total::Exactly(n), &scope(n, p)).unwrap();
    let file = at(100, 0.29).unwrap();
    assert_eq!(file.rules[&(0, 1)][0].probability, 0.71);
    assert_eq!(start(100, 0.29), [(0, 29), (1, 71)]);
    assert_eq!(start(10, 0.27), [(0, 3), (1, 7)]);
    assert_eq!(file.stops[0].bind(&scope(100, 0.29)).unwrap().threshold(), Some(Threshold::AtLeast(10)));
    let goal = file.goal.as_ref().unwrap().bind(&scope(100, 0.29)).unwrap();
    assert_eq!([2, 3].map(|b| goal.holds(&[b])), [false, true]);
    assert_eq!(file.fingerprint, at(7, 0.5).unwrap().fingerprint);
    assert!(
        at(7, 2.0).unwrap_err().to_string().contains("line 3, column 18: the probability 1 - p = -1 is not between")
    );
}
