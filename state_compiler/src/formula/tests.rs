use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

fn amount(text: &str, n: Option<u64>) -> Result<u64> {
    Ok(Formula::parse(text, Sort::Amount)?.whole(&at_size(n), u64::MAX.into())? as u64)
}

fn at(text: &str, n: u64) -> u64 {
    amount(text, Some(n)).unwrap()
}

#[test]
fn known_values() {
    assert_eq!([at("floor(exp(3))", 2), at("1-exp(-n)", 1000), at("exp(ln(n))", 10)], [20, 1, 10]);
    for (text, n, value) in [
        ("n^0.25", 10_000_000_000, 316),
        ("loglog(n)", 65_536, 4),
        ("loglog(n)", 65_535, 3),
        ("ceil(loglog(n))", 65_537, 5),
        ("ln(n)/ln(10)", 1000, 3),
        ("sqrt(n)*sqrt(n)", 1001, 1001),
        ("log(n, 10)", 1000, 3),
        ("0.29*n", 100, 29),
        ("max(2, n/1e3) + min(n, 1_0)", 100, 12),
        ("sqrt(n*ln(n))", 1_000_000, 3716),
        ("n**(2/3)", 1000, 100),
        ("2^3^2 - -2^2", 2, 516),
        ("round(n/4)", 10, 3),
        ("n*10^-2", 250, 2),
        ("n^0.125", 100_000_000, 10),
        ("2n/3", 100, 66),
        ("3 sqrt(n)", 100, 30),
        ("n^0.333", 1_000_000, 99),
        ("n-1", 8, 7),
        ("25% + 1", 100, 26),
        ("100/3%", 99, 33),
        ("10% * n", 100, 10),
        ("(n + 3) mod 7", 100, 5),
    ] {
        assert_eq!(at(text, n), value, "{text} at {n}");
    }
}

#[test]
fn roots_and_logarithms_step_exactly_at_perfect_powers() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (text, root) in [("sqrt(n)", 2), ("n^(1/3)", 3), ("n^0.25", 4), ("n^0.2", 5), ("n^0.1", 10)] {
        for _ in 0..100 {
            let k = rng.random_range(2..=1e15_f64.powf(1.0 / f64::from(root)) as u64);
            assert_eq!([0, 1, 2].map(|i| at(text, k.pow(root) - 1 + i)), [k - 1, k, k], "{text} near {k}^{root}");
        }
    }
    for (text, base, most) in [("log(n)", 2_u64, 49), ("log10(n)", 10, 15)] {
        for k in 2..=most {
            assert_eq!([0, 1, 2].map(|i| at(text, base.pow(k) - 1 + i)), [k - 1, k, k].map(u64::from), "{text}");
        }
    }
}

#[test]
fn every_spelling_of_a_number_is_read_exactly() {
    for text in
        ["1000000", "1e6", "1E+06", "10^6", "1_000_000", "+1000000", " 0.1e7 ", "1000000.00", "10000000e-1", "2 * 5e5"]
    {
        assert_eq!(whole(text).unwrap(), 1_000_000, "{text}");
    }
    assert_eq!(whole("2^20").unwrap(), 1 << 20);
    assert_eq!(whole("9.007199254740993e15").unwrap(), (1 << 53) + 1);
    assert_eq!(whole("18446744073709551615").unwrap(), u64::MAX);
}

#[test]
fn times_round_up_and_only_where_they_must() {
    let times = |text, n| Formula::parse(text, Sort::Number).unwrap().value(&|_| None).unwrap().times_rounded_up(n);
    assert_eq!(times("0.07", 100), Some(7), "0.07 * 100 is above 7 in floating point");
    assert_eq!(times("0.071", 100), Some(8));
    assert_eq!(times("1e-50", 100), Some(1));
    assert_eq!(times("1234.000000000000001", 10u64.pow(15)), Some(1_234_000_000_000_000_001));
    assert_eq!(times("1e30", 10u64.pow(15)), None);
}

#[test]
fn mistakes_are_named() {
    let formula = |text| Formula::parse(text, Sort::Number).unwrap();
    assert_eq!(Vec::from_iter(formula("2n*1e3 + ln(k_1)/n0").names()), ["n", "k_1", "n0"]);
    assert!(formula("sqrt(1-p)/(k-17)").validate(&|_| true).is_ok() && formula("n/0").validate(&|_| true).is_err());
    let cases: [(&str, &[&str]); 15] = [
        ("fractional", &["5/2", "1.5", "1e-3", "1.0000001e6", "2^-1"]),
        ("negative", &["1-n", "-1", "-1e6"]),
        ("too large", &["n^9", "9^9^9^9", "2^64", "1e20", "1e39", "9^4000000000"]),
        ("exponent of at most", &["1e99999999999", "1e-60000"]),
        ("zero", &["n/0"]),
        ("undefined", &["log(n-n)", "sqrt(-n)"]),
        ("functions are", &["sqr(n)"]),
        ("leave out `O(...)`", &["O(log(n))"]),
        ("`)`", &["sqrt(n"]),
        ("before `2`", &["n 2"]),
        ("missing", &["", "2^"]),
        ("no commas", &["1,000"]),
        ("not a number", &["e6", "inf", "0x10", "１"]),
        ("at most 50 deep", &[&"(".repeat(500)]),
        ("at most 10000 characters", &[&"1".repeat(1 << 20)]),
    ];
    for (cause, texts) in cases {
        for text in texts {
            let message = amount(text, Some(1000)).unwrap_err().to_string();
            assert!(message.contains(cause) && message.len() < 300, "{text:.20}: {message}");
        }
    }
    assert!(amount("sqrt(n)", None).unwrap_err().to_string().contains("-n"));
}

#[test]
fn predicates_mean_what_they_say() {
    type Meaning = fn(i64, i64) -> bool;
    let cases: [(&str, Meaning); 19] = [
        ("count(A) >= 3", |a, _| a >= 3),
        ("count(A) > n/2", |a, b| a > b),
        ("count(A) >= 75%", |a, b| a >= 3 * b),
        ("0.5 count(A) = 2^1", |a, _| a == 4),
        ("2 count(A) > n", |a, b| a > b),
        ("-count(A) + 3*(count(B) - 1) < 2", |a, b| -a + 3 * (b - 1) < 2),
        ("count(A) - 2*count(B) mod 3 == 1", |a, b| (a - 2 * b).rem_euclid(3) == 1),
        ("count(A) ≡ -1 (mod 3)", |a, _| a % 3 == 2),
        ("count(A) != count(B) mod 2", |a, b| (a + b) % 2 == 1),
        ("(count(A) mod 2) + (count(B) mod 3) >= 2", |a, b| a % 2 + b % 3 >= 2),
        ("2 <= count(A) < 5", |a, _| (2..5).contains(&a)),
        ("count(A) = 1 or count(A) = 2 and count(B) = 0", |a, b| a == 1 || a == 2 && b == 0),
        ("NOT count(A) = 1 AND not (count(B) > 2 or count(B) = 0)", |a, b| a != 1 && (1..=2).contains(&b)),
        ("1e18 * 1e18 * 1e18 * count(A) > count(B)", |a, _| a > 0),
        ("count(A) * count(B) >= 12", |a, b| a * b >= 12),
        ("count(A) / count(B) > 2", |a, b| b > 0 && a > 2 * b),
        ("count(A) / n > 50%", |a, b| a > b),
        ("abs(count(A) - count(B)) >= 3", |a, b| (a - b).abs() >= 3),
        ("count(A) < 25% * count(B)", |a, b| 4 * a < b),
    ];
    for (text, meaning) in cases {
        let formula = Formula::parse(text, Sort::Predicate).unwrap();
        for (a, b) in (1..64).map(|code| (code / 8, code % 8)) {
            let count = |selection: &Selection| if selection.clauses[0].values == ["A"] { a } else { b };
            let counts = Vec::from_iter(formula.selections().iter().map(count));
            let predicate = formula.bind(&at_size(Some(a + b))).unwrap();
            assert_eq!(predicate.holds(&counts), meaning(a as i64, b as i64), "{text} at {a}, {b}");
            let mut nearer = (0..=a + b).filter(|other| other.abs_diff(a) < predicate.distance(&counts));
            assert!(!nearer.any(|other| meaning(other as i64, (a + b - other) as i64)), "{text} at {a}, {b}");
        }
    }
}

/// Whatever the text, it is refused or can be evaluated. The quick bounds of a predicate agree with its exact value.
#[test]
fn random_bytes_never_panic() {
    let pieces = Vec::from_iter(
        "n 0 2 99 1e308 1e-320 18446744073709551615 . e _ ^ ** * / - + % ( ) , log( sqrt( exp( floor( min( é − \0 \
         count(A) count( x= \" mod and or not < >= = != ≡"
            .split(' ')
            .chain([" "]),
    );
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut accepted = [0; 3];
    for _ in 0..300_000 {
        let mut bytes = Vec::new();
        for _ in 0..rng.random_range(1..9) {
            let noise = [rng.random()];
            bytes.extend(if rng.random_bool(0.05) { &noise } else { pieces.choose(&mut rng).unwrap().as_bytes() });
        }
        let text = String::from_utf8_lossy(&bytes);
        for (sort, accepted) in [Sort::Number, Sort::Amount, Sort::Predicate].into_iter().zip(&mut accepted) {
            let Ok(formula) = Formula::parse(&text, sort) else { continue };
            let Ok(bound) = formula.bind(&at_size(Some(1000))) else { continue };
            *accepted += 1;
            let counts = Vec::from_iter(formula.selections().iter().map(|_| rng.random_range(0..4)));
            let value = bound.value(&counts);
            if sort == Sort::Predicate {
                assert_eq!(bound.distance(&counts) == 0, value.is_some_and(|truth| !truth.is_zero()), "{text}");
            }
        }
    }
    assert!(accepted.iter().all(|&count| count > 100), "{accepted:?}");
}

#[test]
fn a_decimal_agrees_with_floating_point() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let alphabet = Vec::from_iter("00011234567899..eE_-+ é".chars());
    let mut accepted = 0;
    for _ in 0..200_000 {
        let text = String::from_iter((0..rng.random_range(0..12)).map(|_| alphabet.choose(&mut rng).unwrap()));
        let Some(decimal) = Decimal::parse(&text) else { continue };
        assert_eq!(Ok(decimal.to_f64()), text.trim().replace('_', "").parse(), "{text}");
        accepted += 1;
    }
    assert!(accepted > 10_000);
}

/// The labels are those that version 0.4 has stored.
#[test]
fn only_plain_amounts_are_respelt() {
    for (amount, label) in [("2*n/9", "count(state=A)>=2n/9"), ("n/2^2 - 1", "count(state=A)>=1n/4-1")] {
        assert_eq!(Formula::parse(&format!("count(A) >= {amount}"), Sort::Predicate).unwrap().label(), label);
    }
    for text in ["count(A) >= 2·n/9", "count(A) >= 2×n/9", "count(A) >= n − 1"] {
        assert_eq!(Formula::parse(text, Sort::Predicate).unwrap().label(), text);
    }
}
