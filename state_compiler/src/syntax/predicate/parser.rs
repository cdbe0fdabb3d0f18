//! The grammar of predicates.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::{Predicate, Sum, Term, Truth};
use crate::syntax::count::{Fault, Selection};
use crate::syntax::expression::{self, split_name, whole};
use crate::syntax::{Comparison, Decimal, Scope, is_blank};

/// The longest predicate, the most parentheses and negations around one part, and the largest exponent of a number.
const MAX_LENGTH: usize = 10_000;
const MAX_DEPTH: usize = 50;
const MAX_EXPONENT: i32 = 400;

impl Predicate {
    /// Reads the predicate with which `text` starts. Also returns the agents that it counts, and what follows it.
    pub fn take<'a>(text: &'a str, scope: Scope) -> Result<(Self, Vec<Selection<'a>>, &'a str), Fault<'a>> {
        if text.len() > MAX_LENGTH {
            return Err((text, format!("a predicate may have at most {MAX_LENGTH} characters")));
        }
        let mut parser = Parser { rest: text, scope, depth: 0, counted: Vec::new() };
        let value = parser.disjunction()?;
        Ok((Self(parser.truth(value)?), parser.counted, parser.rest.trim_start_matches(is_blank)))
    }

    /// Like [`Predicate::take`], where nothing may follow.
    pub fn parse<'a>(text: &'a str, scope: Scope) -> Result<(Self, Vec<Selection<'a>>), Fault<'a>> {
        match Self::take(text, scope)? {
            (predicate, counted, "") => Ok((predicate, counted)),
            (_, _, rest) => Err((rest, format!("expected `and`, `or` or the end, but found `{rest}`"))),
        }
    }
}

/// A part of a predicate. A `(` may open either kind, so the parser learns which from what it finds.
enum Value {
    Number(Sum),
    Truth(Truth),
}

type Parsed<'a, T = Value> = Result<T, Fault<'a>>;

struct Parser<'a, 's> {
    rest: &'a str,
    scope: Scope<'s>,
    depth: usize,
    counted: Vec<Selection<'a>>,
}

impl<'a> Parser<'a, '_> {
    fn fault<T>(&self, cause: &str) -> Parsed<'a, T> {
        Err((self.rest, cause.into()))
    }

    /// Takes the first of `spellings` that comes next. A word must not be the start of a longer one.
    fn eat(&mut self, spellings: &[&str]) -> bool {
        self.rest = self.rest.trim_start_matches(is_blank);
        let after = |spelling: &&str| {
            let (start, rest) = self.rest.split_at_checked(spelling.len())?;
            let goes_on =
                spelling.ends_with(char::is_alphabetic) && rest.starts_with(|c: char| c.is_alphabetic() || c == '_');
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
            let here = self.rest;
            if self.eat(&["=>", "=<"]) {
                return Err((here.trim_start(), "the `=` comes last in a comparison: write `>=` or `<=`".into()));
            }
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
            self.refuse_fractional_count(&left)?;
            let right = self.side()?;
            let (a, b) = (self.number(left)?, self.number(right)?);
            left = Value::Number(b.clone());
            let is_strict = matches!(comparison, Comparison::Below | Comparison::Above);
            let (low, high) = if comparison <= Comparison::AtMost { (a, b) } else { (b, a) };
            let difference = high.plus(-1, low).without_fractions();
            links.push(Truth::AtLeastZero(difference.plus(-i32::from(is_strict), Sum::of(Term::One))));
        }
        Ok(Value::Truth(if links.len() == 1 { links.remove(0) } else { Truth::All(links) }))
    }

    /// Refuses `count(A) >= 0.9` after its comparison has been read, since a share is probably meant.
    fn refuse_fractional_count(&self, left: &Value) -> Parsed<'a, ()> {
        let here = self.rest.trim_start_matches(is_blank);
        let Some((decimal, rest)) = Decimal::take(here) else { return Ok(()) };
        let is_alone = rest.trim_start().starts_with(')')
            || ["", "and", "or", "else"].contains(&rest.split_whitespace().next().unwrap_or(""));
        if is_alone
            && decimal.to_f64().fract() > 0.0
            && matches!(left, Value::Number(sum) if sum.is_whole() && sum.constant().is_none())
        {
            return Err((
                here,
                "a count is a whole number; for a share of the agents, write `90%` or `0.9 * n`".into(),
            ));
        }
        Ok(())
    }

    /// What follows `=`. With `mod M` or `(mod M)` at its end, the equation is a congruence.
    fn equation(&mut self, left: Value) -> Parsed<'a, Truth> {
        self.refuse_fractional_count(&left)?;
        let right = self.sum()?;
        let difference = self.number(left)?.plus(-1, self.number(right)?);
        let is_enclosed = self.eat(&["("]);
        let modulus = self.modulus()?;
        if is_enclosed && (modulus.is_none() || !self.eat(&[")"])) {
            return self.fault("expected a modulus such as `(mod 3)`");
        }
        Ok(Truth::Zero(match modulus {
            Some(modulus) => self.remainder(difference, modulus)?,
            None => difference.without_fractions(),
        }))
    }

    /// A sum, or the remainder of a whole sum.
    fn side(&mut self) -> Parsed<'a> {
        let sum = self.sum()?;
        let Some(modulus) = self.modulus()? else { return Ok(sum) };
        self.remainder(self.number(sum)?, modulus).map(Value::Number)
    }

    fn remainder(&self, sum: Sum, modulus: BigInt) -> Parsed<'a, Sum> {
        if sum.is_whole() {
            Ok(Sum::of(Term::Remainder(sum, modulus)))
        } else {
            self.fault("`mod` needs whole numbers")
        }
    }

    fn modulus(&mut self) -> Parsed<'a, Option<BigInt>> {
        if self.eat(&["%"]) {
            return self.fault("write a remainder with `mod`, as in `count(A) mod 2 = 1`");
        }
        if !self.eat(&["mod"]) {
            return Ok(None);
        }
        let modulus = self.factor()?;
        let Some(modulus) = self.number(modulus)?.constant().filter(|value| value.is_positive() && value.is_integer())
        else {
            return self.fault("the modulus must be a whole number of at least 1");
        };
        if self.eat(&["+", "-", "*"]) {
            return self.fault(
                "`mod` applies to the whole sum before it; put parentheses around a remainder to use it further",
            );
        }
        Ok(Some(modulus.to_integer()))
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
            let here = self.rest;
            let is_implied = self.eat(&["count", "n"]);
            self.rest = here;
            let divides = self.eat(&["/"]);
            if !is_implied && !divides && !self.eat(&["*", "·", "×"]) {
                return Ok(value);
            }
            let factor = self.factor()?;
            let (a, b) = (self.number(value)?, self.number(factor)?);
            // n stays a term where it can, so that the predicate is the same at every size.
            let product = match (a.constant(), b.constant()) {
                _ if divides => self.fixed(&b).filter(|b| !b.is_zero()).map(|b| a.times(&b.recip())),
                (Some(a), _) => Some(b.times(&a)),
                (_, Some(b)) => Some(a.times(&b)),
                _ => self.fixed(&a).map(|a| b.clone().times(&a)).or_else(|| self.fixed(&b).map(|b| a.times(&b))),
            };
            let cause = "a count may be multiplied or divided by a number other than 0, but not by a count";
            value = Value::Number(product.ok_or((here, cause.into()))?);
        }
    }

    /// The value of a sum without counts.
    fn fixed(&self, sum: &Sum) -> Option<BigRational> {
        let mut others = sum.clone();
        let per_agent = others.0.remove(&Term::Population);
        let constant = others.constant()?;
        per_agent.map_or(Some(constant.clone()), |factor| Some(constant + factor * (self.scope)("n")?.value))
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
        let (name, after) = split_name(here);
        let is_parameter = name != "n" && !after.trim_start().starts_with('(') && (self.scope)(name).is_some();
        if !is_parameter && !after.trim_start().starts_with('^') && self.eat(&["n"]) {
            return Ok(Value::Number(Sum::of(Term::Population)));
        }
        if !is_parameter && self.eat(&["count"]) {
            return self.count(here).map(Value::Number);
        }
        let value = match Decimal::take(here) {
            Some((decimal, _)) if decimal.significant().1.abs() > MAX_EXPONENT => {
                return self.fault(&format!("expected a number with an exponent of at most {MAX_EXPONENT}"));
            }
            Some((decimal, rest)) if !rest.trim_start().starts_with('^') => {
                self.rest = rest;
                let (digits, exponent) = decimal.significant();
                whole(digits.parse::<BigInt>().unwrap_or_default()) * whole(10).pow(exponent)
            }
            Some(_) => self.formula()?,
            None if is_parameter || name == "n" || !name.is_empty() && after.trim_start().starts_with('(') => {
                self.formula()?
            }
            None => return self.fault("expected `count(STATE)`, `n`, a number, a parameter or `(`"),
        };
        let percent = self.rest.trim_start().strip_prefix('%');
        match percent.filter(|rest| !rest.trim_start().starts_with(|c: char| c.is_ascii_digit())) {
            Some(rest) => {
                self.rest = rest;
                Ok(Value::Number(Sum::of(Term::Population).times(&(value / whole(100)))))
            }
            None => Ok(Value::Number(Sum::number(value))),
        }
    }

    /// A parameter, a power or a call, such as `sqrt(n)`.
    fn formula(&mut self) -> Parsed<'a, BigRational> {
        let value;
        (value, self.rest) = expression::take_factor(self.rest, self.scope).map_err(|why| (self.rest, why))?;
        if value.abs() < whole(10).pow(MAX_EXPONENT) { Ok(value) } else { self.fault("this number is too large") }
    }

    fn count(&mut self, text: &'a str) -> Parsed<'a, Sum> {
        let selection;
        (selection, self.rest) = Selection::take(text)?;
        let term = |&value: &&str| (Term::Count(selection.field.into(), value.into()), BigRational::one());
        let sum = Sum(selection.values.iter().map(term).collect());
        self.counted.push(selection);
        Ok(sum)
    }
}
