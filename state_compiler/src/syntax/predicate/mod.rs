//! Predicates over the counts: thresholds, remainders and their Boolean combinations.
//!
//! These are the semilinear predicates, which are all that a protocol with a constant number of states can compute.

mod parser;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Euclid, One, Signed, ToPrimitive, Zero};

/// Gives the number of agents in which a field, such as `state`, has a value.
type Counter<'a> = &'a dyn Fn(&str, &str) -> u64;

/// A property of the counts. `Display` gives a canonical text, which [`Predicate::take`] reads back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Predicate(Truth);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    AtLeastZero(Sum),
    Zero(Sum),
    Not(Box<Truth>),
    All(Vec<Truth>),
    Any(Vec<Truth>),
}

/// Terms with their coefficients, none of which is 0. In a [`Truth`] and in a remainder they are whole.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Sum(BTreeMap<Term, BigRational>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    /// A field and its value.
    Count(String, String),
    Population,
    Remainder(Sum, BigInt),
    One,
}

impl Predicate {
    /// Whether it holds for `n` agents.
    pub fn holds(&self, n: u64, count: Counter) -> bool {
        self.distance(n, count) == 0
    }

    /// At least so many agents must change their state before it holds. That is 0 exactly if it holds now.
    pub fn distance(&self, n: u64, count: Counter) -> u64 {
        let (holds, distance) = self.0.evaluate(n, count);
        if holds { 0 } else { distance }
    }

    /// Each field and value that it counts, sorted.
    pub fn terms(&self) -> Vec<(String, String)> {
        let (mut truths, mut sums, mut terms) = (vec![&self.0], Vec::new(), BTreeSet::new());
        while let Some(truth) = truths.pop() {
            match truth {
                Truth::AtLeastZero(sum) | Truth::Zero(sum) => sums.push(sum),
                Truth::Not(inner) => truths.push(inner),
                Truth::All(parts) | Truth::Any(parts) => truths.extend(parts),
            }
        }
        while let Some(sum) = sums.pop() {
            for term in sum.0.keys() {
                match term {
                    Term::Count(field, value) => drop(terms.insert((field.clone(), value.clone()))),
                    Term::Remainder(inner, _) => sums.push(inner),
                    Term::Population | Term::One => {}
                }
            }
        }
        terms.into_iter().collect()
    }

    /// The truth value of a comparison in it that no remainder can change, as in `count(A) mod 2 = 3`.
    pub fn settled_remainder(&self) -> Option<bool> {
        self.0.settled_remainder()
    }
}

impl Truth {
    /// Whether it holds, and a number of agents of at least 1 that must change their state before that turns.
    fn evaluate(&self, n: u64, count: Counter) -> (bool, u64) {
        match self {
            Self::AtLeastZero(sum) => {
                let value = sum.value(n, count);
                (!value.is_negative(), sum.agents_to_move(if value.is_negative() { -value } else { value + 1 }))
            }
            Self::Zero(sum) => {
                let value = sum.value(n, count);
                (value.is_zero(), sum.agents_to_move(value.abs()))
            }
            Self::Not(inner) => {
                let (holds, distance) = inner.evaluate(n, count);
                (!holds, distance)
            }
            Self::All(parts) | Self::Any(parts) => {
                // One part with this value decides the whole, which then turns only after all such parts have.
                let decisive = matches!(self, Self::Any(_));
                let parts: Vec<_> = parts.iter().map(|part| part.evaluate(n, count)).collect();
                let farthest = parts.iter().filter(|part| part.0 == decisive).max();
                *farthest.or(parts.iter().min()).expect("a combination has parts")
            }
        }
    }

    fn settled_remainder(&self) -> Option<bool> {
        let sum = match self {
            Self::AtLeastZero(sum) | Self::Zero(sum) => sum,
            Self::Not(inner) => return inner.settled_remainder().map(|holds| !holds),
            Self::All(parts) | Self::Any(parts) => return parts.iter().find_map(Self::settled_remainder),
        };
        let mut varying = sum.0.iter().filter(|(term, _)| **term != Term::One);
        let (Some((Term::Remainder(_, modulus), factor)), None) = (varying.next(), varying.next()) else { return None };
        let first = sum.0.get(&Term::One).cloned().unwrap_or_default();
        let last: BigRational = &first + factor * (modulus - BigInt::one());
        match self {
            Self::Zero(_) => (first * last).is_positive().then_some(false),
            _ => (first.is_negative() == last.is_negative()).then_some(!last.is_negative()),
        }
    }
}

impl Sum {
    fn of(term: Term) -> Self {
        Self(BTreeMap::from([(term, BigRational::one())]))
    }

    fn number(value: BigRational) -> Self {
        Self::of(Term::One).times(&value)
    }

    fn times(mut self, factor: &BigRational) -> Self {
        self.0.values_mut().for_each(|coefficient| *coefficient *= factor);
        self.plus(1, Self::default())
    }

    /// This sum plus `factor` times `other`.
    fn plus(mut self, factor: i32, other: Self) -> Self {
        for (term, coefficient) in other.0 {
            *self.0.entry(term).or_default() += coefficient * BigInt::from(factor);
        }
        self.0.retain(|_, coefficient| !coefficient.is_zero());
        self
    }

    fn is_whole(&self) -> bool {
        self.0.values().all(BigRational::is_integer)
    }

    /// A positive multiple with whole coefficients.
    fn without_fractions(mut self) -> Self {
        while let Some(fraction) = self.0.values().find(|coefficient| !coefficient.is_integer()) {
            let denominator = fraction.denom().clone().into();
            self = self.times(&denominator);
        }
        self
    }

    fn constant(&self) -> Option<BigRational> {
        self.0.keys().all(|term| *term == Term::One).then(|| self.0.values().sum())
    }

    fn value(&self, n: u64, count: Counter) -> BigInt {
        let value = |term: &Term| match term {
            Term::Count(field, value) => count(field, value).into(),
            Term::Population => n.into(),
            Term::Remainder(sum, modulus) => sum.value(n, count).rem_euclid(modulus),
            Term::One => BigInt::one(),
        };
        self.0.iter().map(|(term, coefficient)| coefficient.numer() * value(term)).sum()
    }

    /// At least so many agents, and at least 1, must change their state for the sum to change by `gap`.
    fn agents_to_move(&self, gap: BigInt) -> u64 {
        // An agent has one value of each field, so within a field it can only trade one coefficient for another.
        let (zero, mut ranges) = (BigInt::zero(), BTreeMap::new());
        for (term, coefficient) in &self.0 {
            match term {
                Term::Remainder(..) => return 1,
                Term::Count(field, _) => {
                    let (low, high) = ranges.entry(field).or_insert((&zero, &zero));
                    (*low, *high) = (coefficient.numer().min(low), coefficient.numer().max(high));
                }
                Term::Population | Term::One => {}
            }
        }
        let step = ranges.values().map(|&(low, high)| high - low).sum::<BigInt>().max(BigInt::one());
        ((gap + &step - 1_u8) / step).to_u64().unwrap_or(u64::MAX).max(1)
    }
}

/// Fingerprints cover this text, so it never changes.
impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Truth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Self], word| parts.iter().map(|part| format!("({part})")).collect::<Vec<_>>().join(word);
        match self {
            Self::AtLeastZero(sum) => write!(f, "{sum} >= 0"),
            Self::Zero(sum) => write!(f, "{sum} = 0"),
            Self::Not(inner) => write!(f, "not ({inner})"),
            Self::All(parts) => f.write_str(&joined(parts, " and ")),
            Self::Any(parts) => f.write_str(&joined(parts, " or ")),
        }
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("0")?;
        self.0.iter().try_for_each(|(term, coefficient)| match term {
            Term::Count(field, state) if field == "state" => write!(f, " + {coefficient} * count({state})"),
            Term::Count(field, value) => write!(f, " + {coefficient} * count({field} = {value})"),
            Term::Population => write!(f, " + {coefficient} * n"),
            Term::Remainder(sum, modulus) => write!(f, " + {coefficient} * ({sum} mod {modulus})"),
            Term::One => write!(f, " + {coefficient}"),
        })
    }
}
