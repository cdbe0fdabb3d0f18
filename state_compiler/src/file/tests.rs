use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const VERSION_1: &str = include_str!("version-1.pp");

const PREDICATE: &str = include_str!("predicate.pp");

fn parse(text: &str) -> ProtocolFile {
    ProtocolFile::parse(text.as_bytes()).unwrap()
}

fn refusal(text: &str) -> String {
    ProtocolFile::parse(text.as_bytes()).unwrap_err().to_string()
}

fn counts(init: &str, n: u64) -> Vec<u64> {
    let mut counts = parse(&format!("states A, B, C\ninit {init}")).start.unwrap().counts(n).unwrap();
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
    assert_eq!(file.start.as_ref().unwrap().counts(100).unwrap(), [(0, 40), (1, 33), (3, 1), (2, 26)]);
    assert_eq!(file.answer, Some(Answer::Majority(vec![0, 1])));
    assert_eq!(file.stops[2], StopRule::Count(vec![2, 3], Comparison::Above, Amount::Share(9, 10)));
    assert_eq!(file.fingerprint(), 833_106_296_527_561_290);
}

#[test]
fn the_fingerprint_follows_the_meaning_alone() {
    let plain = parse("A + B -> C + A : 0.5\nB + A -> A + C : 0.5").fingerprint();
    for same in ["\u{FEFF}B+A→A+C:1/2 # café\r\n\r\n\tsymmetric", "symmetric\nA+B->C+A:25%\nA+B->C+A:.25\nC+C->C+C"]
    {
        assert_eq!(parse(same).fingerprint(), plain, "{same}");
    }
    assert_eq!(ProtocolFile::parse(b"symmetric # caf\xE9\nA+B->C+A:0.5").unwrap().fingerprint(), plain);
    for change in ["B+A->A+C:0.1", "output A=B", "init A=rest", "answer A", "stop consensus", "states A,B,C,D"] {
        assert_ne!(parse(&format!("A+B->C+A:0.5\nB+A->A+C:0.5\n{change}")).fingerprint(), plain, "{change}");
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
}

#[test]
fn faults_are_named_with_their_place() {
    let cases = [
        ("A + B -> C", "line 2, column 11: expected `+`"),
        ("A + B => C + D", "line 2, column 7: expected `->`, but found `=`"),
        ("A + B <-> C + D", "line 2, column 7: expected `->` (a rule goes one way)"),
        ("é + B -> C + D 0.5", "line 2, column 16: expected `:`"),
        ("A + B -> C + D : 0,5", "line 2, column 18: write one probability, with a decimal point"),
        ("A + B -> C + D : 1.5", "line 2, column 18: the probability 1.5 is not between"),
        ("A + B -> C + D : -0.1", "line 2, column 18: the probability -0.1 is not between"),
        ("A + B -> C + D : nan", "line 2, column 18: `nan` is not a probability"),
        ("A + B -> C + D : 1e-999", "line 2, column 18: the probability 1e-999 is below"),
        ("A + B –> C + D", "line 2, column 7: the character '–' (U+2013)"),
        ("X + Y -> X + X", "line 2, column 1: the probabilities of `X + Y` sum to 2"),
        ("Y + X -> X + X\nsymmetric", "line 2, column 1: the file is `symmetric`, but `Y + X` differs"),
        ("symetric", "line 2, column 1: expected a rule"),
        ("version 1", "line 2, column 1: `version` must be the first"),
        ("states X", "line 1, column 5: unknown state `Y`"),
        ("init x = 1", "line 2, column 6: unknown state `x`: it is in no rule and no `states` line; did you mean `X`?"),
        ("init X = 0.5", "line 2, column 10: the count 0.5 is not a whole number"),
        ("init X = 1e19", "line 2, column 10: `1e19` is neither a count up to 10^18"),
        ("init X = 1 000", "line 2, column 10: `1 000` is neither a count"),
        ("init X = 1, X = 2", "line 2, column 13: `X` already has an initial count"),
        ("init X = rest, Y = rest", "line 2, column 16: only one state"),
        ("init X = 60%, Y = 41%", "line 2, column 15: the shares sum to 101/100"),
        ("init X = 60%, Y = 39%", "line 2, column 15: the shares sum to 99/100"),
        ("init X = n, Y = 1", "line 2, column 13: counts and shares together"),
        ("answer yes", "line 2, column 8: unknown output `yes`"),
        ("answer majority X, Y\noutput X = Y", "line 2, column 20: the inputs `X` and `Y` have the same output"),
        ("stop count(X) => 1", "line 2, column 15: the `=` comes last"),
        ("stop count(X) >= 2.5", "line 2, column 18: the count 2.5 is not a whole number"),
        ("goal count(X) >= 0.9", "line 2, column 18: a count is a whole number; for a share"),
        ("goal count(Z) = 1", "line 2, column 12: unknown state `Z`"),
        ("measure m = count(X) / k", "line 2, column 13: cannot use `count(X) / k`: `k` is not a number"),
        ("measure m = count(x)", "line 2, column 19: unknown state `x`"),
        ("param n = 3", "line 2, column 7: `n` has a meaning of its own"),
        ("param p", "line 2, column 7: expected a name"),
        ("param p = q", "line 2, column 11: cannot use `q`"),
        ("bound O(log(n))", "line 2, column 7: cannot use `O(log(n))`: leave out `O(...)`"),
    ];
    for (text, expected) in cases {
        let message = refusal(&format!("X + Y -> Y + Y\n{text}"));
        assert!(message.starts_with(expected), "{text}: {message}");
    }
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

/// A damaged file is refused, or else has a meaning that survives writing it out and that places exactly n agents.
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
        let again = ProtocolFile::parse(file.to_string().as_bytes()).unwrap_or_else(|error| panic!("{file}: {error}"));
        assert_eq!(ProtocolFile { bounds: file.bounds.clone(), ..again }, file);
        let n = 1 + (rng.random_range(1..1_000_000_000_000_000) >> rng.random_range(0..50));
        if let Some(Ok(counts)) = file.start.map(|start| start.counts(n)) {
            assert_eq!(counts.iter().map(|&(_, count)| count).sum::<u64>(), n);
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

#[test]
fn a_predicate_keeps_its_fingerprint() {
    assert_eq!(parse(PREDICATE).fingerprint(), 6_858_386_313_976_801_269);
}

#[test]
fn predicates_mean_what_they_say() {
    type Meaning = fn(i64, i64) -> bool;
    let cases: [(&str, Meaning); 15] = [
        ("count(A) >= 3", |a, _| a >= 3),
        ("count(A) > n/2", |a, b| a > b),
        ("count(A) >= 75%", |a, b| a >= 3 * b),
        ("0.5 count(A) = 2^1", |a, _| a == 4),
        ("2 count(A) > n", |a, b| a > b),
        ("-count(A) + 3*(count(B) - 1) < 2", |a, b| -a + 3 * (b - 1) < 2),
        ("count(A, B, A) <= 4", |a, b| a + b <= 4),
        ("count(A) - 2*count(B) mod 3 == 1", |a, b| (a - 2 * b).rem_euclid(3) == 1),
        ("count(A) ≡ -1 (mod 3)", |a, _| a % 3 == 2),
        ("count(A) != count(B) mod 2", |a, b| (a + b) % 2 == 1),
        ("(count(A) mod 2) + (count(B) mod 3) >= 2", |a, b| a % 2 + b % 3 >= 2),
        ("2 <= count(A) < 5", |a, _| (2..5).contains(&a)),
        ("count(A) = 1 or count(A) = 2 and count(B) = 0", |a, b| a == 1 || a == 2 && b == 0),
        ("NOT count(A) = 1 AND not (count(B) > 2 or count(B) = 0)", |a, b| a != 1 && (1..=2).contains(&b)),
        ("1e18 * 1e18 * 1e18 * count(A) > count(B)", |a, _| a > 0),
    ];
    for (text, meaning) in cases {
        let file = parse(&format!("A + B -> B + B\nanswer A if {text} else B"));
        assert_eq!(parse(&file.to_string()), file);
        let Some(Answer::Predicate(predicate, [0, 1])) = file.answer else { panic!("{text}") };
        for (a, b) in (0..64).map(|code| (code / 8, code % 8)) {
            let holds = predicate.holds(a + b, &|_, name| if name == "A" { a } else { b });
            assert_eq!(holds, meaning(a as i64, b as i64), "{text} at {a}, {b}");
            let distance = predicate.distance(a + b, &|_, name| if name == "A" { a } else { b });
            let mut nearer = (0..=a + b).filter(|other| other.abs_diff(a) < distance);
            assert!(!nearer.any(|other| meaning(other as i64, (a + b - other) as i64)), "{text} at {a}, {b}");
        }
    }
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
        ("answer X if X > 1 else Y", "expected `count(STATE)`"),
        ("answer X if count(Z) > 1 else Y", "line 2, column 19: unknown state `Z`"),
        ("answer X if count(X) * count(Y) > 1 else Y", "not by a count"),
        ("answer X if n / count(X) > 2 else Y", "not by a count"),
        ("answer X if count(X) % 2 = 0 else Y", "with `mod`"),
        ("answer X if count(X) mod 0 = 1 else Y", "at least 1"),
        ("answer X if count(X) mod 2 + 1 = 1 else Y", "parentheses"),
        ("inputs X\nanswer X if count(Y) > 1 else Y", "not among the `inputs`"),
        (&deep, "nested at most"),
    ];
    for (text, expected) in cases {
        let message = refusal(&format!("X + Y -> Y + Y\n{text}"));
        assert!(message.contains(expected), "{text}: {message}");
    }
}

#[test]
fn a_likely_slip_gets_a_warning_with_its_line() {
    let warnings = |text: &str| ProtocolText::new(text.as_bytes()).unwrap().parse(&|_| None, &[]).unwrap().1;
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
    let at = |n: u64, p: f64| {
        let scope = |name: &str| match name {
            "p" => crate::syntax::Number::of_float(p),
            _ => [("n", n), ("k", 10)].iter().find(|known| known.0 == name).map(|known| known.1.into()),
        };
        text.parse(&scope, &[]).map(|(file, _)| file)
    };
    let file = at(100, 0.29).unwrap();
    assert_eq!(file.rules[&(0, 1)][0].probability, 0.71);
    assert_eq!(file.start.as_ref().unwrap().counts(100).unwrap(), [(0, 29), (1, 71)]);
    assert_eq!(at(10, 0.27).unwrap().start.unwrap().counts(10).unwrap(), [(0, 3), (1, 7)]);
    assert!(matches!(&file.stops[..], [StopRule::Count(_, _, amount)] if amount.floor(100) == 10));
    assert_eq!([2, 3].map(|b| file.goal.as_ref().unwrap().holds(100, &|_, _| b)), [false, true]);
    assert_eq!(file.fingerprint(), at(7, 0.5).unwrap().fingerprint());
    assert!(
        at(7, 2.0).unwrap_err().to_string().contains("line 3, column 18: the probability 1 - p = -1 is not between")
    );
}
