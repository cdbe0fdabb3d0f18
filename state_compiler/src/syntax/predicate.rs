//! Predicates over the initial counts: thresholds, remainders and their Boolean combinations.
//!
//! These are the semilinear predicates, which are all that a protocol with a constant number of states can compute.

use std::collections::BTreeMap;
use std::fmt;

use num_bigint::BigInt;
use num_traits::{Euclid, One, Signed, Zero};

use super::count::{Fault, Selection};
use super::{Comparison, Decimal, is_blank};

/// The longest predicate, the most parentheses and negations around one part, and the largest exponent of a number.
const MAX_LENGTH: usize = 10_000;
const MAX_DEPTH: usize = 50;
const MAX_EXPONENT: i32 = 400;

/// A property of the initial counts. `Display` gives a canonical text, which [`Predicate::take`] reads back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Predicate(Truth);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Truth {
    AtLeastZero(Sum),
    Zero(Sum),
    Not(Box<Truth>),
    All(Vec<Truth>),
    Any(Vec<Truth>),
}

/// Terms with their coefficients, none of which is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Sum(BTreeMap<Term, BigInt>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    Count(String),
    Population,
    Remainder(Sum, BigInt),
    One,
}

impl Predicate {
    /// Reads the predicate with which `text` starts. Also returns the states that it names, and what follows it.
    pub fn take(text: &str) -> Result<(Self, Vec<&str>, &str), Fault<'_>> {
        if text.len() > MAX_LENGTH {
            return Err((text, format!("a predicate may have at most {MAX_LENGTH} characters")));
        }
        let mut parser = Parser { rest: text, depth: 0, names: Vec::new() };
        let value = parser.disjunction()?;
        Ok((Self(parser.truth(value)?), parser.names, parser.rest.trim_start_matches(is_blank)))
    }

    /// Whether it holds for `n` agents, of which `count` says how many start in each state.
    pub fn holds(&self, n: u64, count: &dyn Fn(&str) -> u64) -> bool {
        self.0.holds(n, count)
    }
}

impl Truth {
    fn holds(&self, n: u64, count: &dyn Fn(&str) -> u64) -> bool {
        match self {
            Self::AtLeastZero(sum) => !sum.value(n, count).is_negative(),
            Self::Zero(sum) => sum.value(n, count).is_zero(),
            Self::Not(inner) => !inner.holds(n, count),
            Self::All(parts) => parts.iter().all(|part| part.holds(n, count)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(n, count)),
        }
    }
}

impl Sum {
    fn of(term: Term) -> Self {
        Self(BTreeMap::from([(term, BigInt::one())]))
    }

    /// This sum plus `factor` times `other`.
    fn plus(mut self, factor: impl Into<BigInt>, other: Self) -> Self {
        let factor = factor.into();
        for (term, coefficient) in other.0 {
            *self.0.entry(term).or_default() += &factor * coefficient;
        }
        self.0.retain(|_, coefficient| !coefficient.is_zero());
        self
    }

    fn constant(&self) -> Option<BigInt> {
        self.0.keys().all(|term| *term == Term::One).then(|| self.0.values().sum())
    }

    fn value(&self, n: u64, count: &dyn Fn(&str) -> u64) -> BigInt {
        let value = |term: &Term| match term {
            Term::Count(state) => count(state).into(),
            Term::Population => n.into(),
            Term::Remainder(sum, modulus) => sum.value(n, count).rem_euclid(modulus),
            Term::One => BigInt::one(),
        };
        self.0.iter().map(|(term, coefficient)| coefficient * value(term)).sum()
    }
}

/// A part of a predicate. A `(` may open either kind, so the parser learns which from what it finds.
enum Value {
    Number(Sum),
    Truth(Truth),
}

type Parsed<'a, T = Value> = Result<T, Fault<'a>>;

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
    names: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    fn fault<T>(&self, cause: &str) -> Parsed<'a, T> {
        Err((self.rest, cause.into()))
    }

    /// Takes the first of `spellings` that comes next. A word must not be the start of a longer one.
    fn eat(&mut self, spellings: &[&str]) -> bool {
        self.rest = self.rest.trim_start_matches(is_blank);
        let after = |spelling: &&str| {
            let (start, rest) = self.rest.split_at_checked(spelling.len())?;
            let goes_on = spelling.ends_with(char::is_alphabetic) && rest.starts_with(char::is_alphabetic);
            (start.eq_ignore_ascii_case(spelling) && !goes_on).then_some(rest)
        };
        spellings.iter().find_map(after).map(|rest| self.rest = rest).is_some()
    }

    fn truth(&self, value: Value) -> Parsed<'a, Truth> {
        match value {
            Value::Truth(truth) => Ok(truth),
            Value::Number(_) => self.fault("expected a comparison: `<`, `<=`, `=`, `!=`, `>=` or `>`"),
        }
    }

    fn number(&self, value: Value) -> Parsed<'a, Sum> {
        match value {
            Value::Number(sum) => Ok(sum),
            Value::Truth(_) => self.fault("a comparison is not a number; join comparisons with `and` or `or`"),
        }
    }

    fn nested(&mut self, part: fn(&mut Self) -> Parsed<'a>) -> Parsed<'a> {
        if self.depth == MAX_DEPTH {
            return self.fault(&format!("a predicate may be nested at most {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        part(self).inspect(|_| self.depth -= 1)
    }

    fn joined(&mut self, by: &[&str], part: fn(&mut Self) -> Parsed<'a>, join: fn(Vec<Truth>) -> Truth) -> Parsed<'a> {
        let (mut parts, mut last) = (Vec::new(), part(self)?);
        while self.eat(by) {
            parts.push(self.truth(last)?);
            last = part(self)?;
        }
        if parts.is_empty() {
            return Ok(last);
        }
        parts.push(self.truth(last)?);
        Ok(Value::Truth(join(parts)))
    }

    fn disjunction(&mut self) -> Parsed<'a> {
        self.joined(
            &["or", "||", "∨"],
            |parser| parser.joined(&["and", "&&", "∧"], Self::negation, Truth::All),
            Truth::Any,
        )
    }

    fn negation(&mut self) -> Parsed<'a> {
        if !self.eat(&["not", "!", "¬"]) {
            return self.comparison();
        }
        let inner = self.nested(Self::negation)?;
        Ok(Value::Truth(Truth::Not(self.truth(inner)?.into())))
    }

    /// A side, or a chain of comparisons such as `1 <= count(A) < 5`.
    fn comparison(&mut self) -> Parsed<'a> {
        let (mut left, mut links) = (self.side()?, Vec::new());
        loop {
            let is_unequal = self.eat(&["!=", "≠", "<>", "≢"]);
            if is_unequal || self.eat(&["==", "=", "≡"]) {
                let equation = self.equation(left)?;
                links.push(if is_unequal { Truth::Not(equation.into()) } else { equation });
                break;
            }
            let Some((comparison, rest)) = Comparison::take(self.rest) else {
                if links.is_empty() {
                    return Ok(left);
                }
                break;
            };
            self.rest = rest;
            let right = self.side()?;
            let (a, b) = (self.number(left)?, self.number(right)?);
            left = Value::Number(b.clone());
            let is_strict = matches!(comparison, Comparison::Below | Comparison::Above);
            let (low, high) = if comparison <= Comparison::AtMost { (a, b) } else { (b, a) };
            links.push(Truth::AtLeastZero(high.plus(-1, low).plus(-i32::from(is_strict), Sum::of(Term::One))));
        }
        Ok(Value::Truth(if links.len() == 1 { links.remove(0) } else { Truth::All(links) }))
    }

    /// What follows `=`. With `mod M` or `(mod M)` at its end, the equation is a congruence.
    fn equation(&mut self, left: Value) -> Parsed<'a, Truth> {
        let right = self.sum()?;
        let difference = self.number(left)?.plus(-1, self.number(right)?);
        let is_enclosed = self.eat(&["("]);
        let modulus = self.modulus()?;
        if is_enclosed && (modulus.is_none() || !self.eat(&[")"])) {
            return self.fault("expected a modulus such as `(mod 3)`");
        }
        Ok(Truth::Zero(match modulus {
            Some(modulus) => Sum::of(Term::Remainder(difference, modulus)),
            None => difference,
        }))
    }

    /// A sum, or the remainder of a whole sum.
    fn side(&mut self) -> Parsed<'a> {
        let sum = self.sum()?;
        let Some(modulus) = self.modulus()? else { return Ok(sum) };
        Ok(Value::Number(Sum::of(Term::Remainder(self.number(sum)?, modulus))))
    }

    fn modulus(&mut self) -> Parsed<'a, Option<BigInt>> {
        if self.eat(&["%"]) {
            return self
                .fault("write a remainder with `mod`, and a share with whole coefficients, as in `2 * count(A) >= n`");
        }
        if !self.eat(&["mod"]) {
            return Ok(None);
        }
        let modulus = self.factor()?;
        let Some(modulus) = self.number(modulus)?.constant().filter(Signed::is_positive) else {
            return self.fault("the modulus must be a whole number of at least 1");
        };
        if self.eat(&["+", "-", "*"]) {
            return self.fault(
                "`mod` applies to the whole sum before it; put parentheses around a remainder to use it further",
            );
        }
        Ok(Some(modulus))
    }

    fn sum(&mut self) -> Parsed<'a> {
        let mut value = self.product()?;
        loop {
            let is_minus = self.eat(&["-", "−"]);
            if !is_minus && !self.eat(&["+"]) {
                return Ok(value);
            }
            let term = self.product()?;
            value = Value::Number(self.number(value)?.plus(if is_minus { -1 } else { 1 }, self.number(term)?));
        }
    }

    fn product(&mut self) -> Parsed<'a> {
        let mut value = self.factor()?;
        loop {
            if self.eat(&["/"]) {
                return self.fault("a predicate has no division; multiply both sides, as in `2 * count(A) >= n`");
            }
            let here = self.rest;
            let is_implied = self.eat(&["count", "n"]);
            self.rest = here;
            if !is_implied && !self.eat(&["*", "·", "×"]) {
                return Ok(value);
            }
            let factor = self.factor()?;
            let (a, b) = (self.number(value)?, self.number(factor)?);
            value = Value::Number(match (a.constant(), b.constant()) {
                (Some(a), _) => Sum::default().plus(a, b),
                (_, Some(b)) => Sum::default().plus(b, a),
                _ => return Err((here, "a count may be multiplied by a whole number, but not by a count".into())),
            });
        }
    }

    fn factor(&mut self) -> Parsed<'a> {
        if self.eat(&["-", "−"]) {
            let inner = self.nested(Self::factor)?;
            return Ok(Value::Number(Sum::default().plus(-1, self.number(inner)?)));
        }
        if self.eat(&["("]) {
            let inner = self.nested(Self::disjunction)?;
            return if self.eat(&[")"]) { Ok(inner) } else { self.fault("expected `)`") };
        }
        let here = self.rest;
        if self.eat(&["n"]) {
            return Ok(Value::Number(Sum::of(Term::Population)));
        }
        if self.eat(&["count"]) {
            return self.count(here).map(Value::Number);
        }
        let Some((decimal, rest)) = Decimal::take(self.rest) else {
            return self.fault("expected `count(STATE)`, `n`, a whole number or `(`");
        };
        let (digits, exponent) = decimal.significant();
        if !digits.is_empty() && !(0..=MAX_EXPONENT).contains(&exponent) {
            return self.fault(&format!("expected a whole number with an exponent of at most {MAX_EXPONENT}"));
        }
        self.rest = rest;
        let whole =
            digits.parse().map_or(BigInt::zero(), |digits: BigInt| digits * BigInt::from(10).pow(exponent as u32));
        Ok(Value::Number(Sum::default().plus(whole, Sum::of(Term::One))))
    }

    fn count(&mut self, text: &'a str) -> Parsed<'a, Sum> {
        let (Selection { field, mut values }, rest) = Selection::take(text)?;
        if field != "state" {
            return Err((field, "a predicate counts agents by their initial states, as in `count(A, B)`".into()));
        }
        self.rest = rest;
        self.names.extend(&values);
        values.sort_unstable();
        values.dedup();
        Ok(Sum(values.into_iter().map(|name| (Term::Count(name.into()), BigInt::one())).collect()))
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
            Term::Count(state) => write!(f, " + {coefficient} * count({state})"),
            Term::Population => write!(f, " + {coefficient} * n"),
            Term::Remainder(sum, modulus) => write!(f, " + {coefficient} * ({sum} mod {modulus})"),
            Term::One => write!(f, " + {coefficient}"),
        })
    }
}
