//! Values that depend on the population size: `n^0.25`, `loglog(n)`, `max(2, sqrt(n)/10)`.
//!
//! A whole result is rounded down, once, at the end. Floats would put `1000^(1/3)` at 9, so the arithmetic is on fractions.

use std::cell::Cell;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::count::Selection;
use super::{Decimal, Invalid, Number, Result, Scope};

/// Also bounds the parser's recursion.
const MAX_LENGTH: usize = 200;
/// Binary places to which a root is computed.
const ROOT_BITS: usize = 160;
/// The leading bits of a float that are still right after a few operations.
const FLOAT_ERROR_BITS: usize = 50;
/// A power beyond this many bits is left to floats, so that `9^9^9` fails at once.
const MAX_BITS: u64 = 1 << 16;
const FUNCTIONS: &str =
    "sqrt, log (base 2, or as in log(n, s)), log2, log10, ln, loglog, exp, floor, ceil, round, abs, min and max";

/// A value or the reason why there is none.
type Step = Result<BigRational, String>;

/// The value of `text`, not rounded.
pub fn value(text: &str, scope: Scope) -> Result<Number> {
    Parser::new(text, scope).whole_text().map_err(|why| refusal(text, scope("n").and_then(|n| n.whole()), &why))
}

fn refusal(text: &str, n: Option<i128>, why: &str) -> Invalid {
    let at = n.filter(|_| depends_on_n(text)).map(|n| format!(" at n = {n}")).unwrap_or_default();
    Invalid(format!("cannot use `{}`{at}: {why}", text.chars().take(MAX_LENGTH).collect::<String>()))
}

/// The scope in which n is the only name.
pub fn at_size(n: Option<u64>) -> impl Fn(&str) -> Option<Number> {
    move |name| n.filter(|_| name == "n").map(Number::from)
}

/// The whole number that `text` stands for at population size `n`. Only a formula in n is rounded down.
pub fn evaluate(text: &str, n: Option<u64>) -> Result<u64> {
    let refuse = |why| refusal(text, n.map(Into::into), why);
    let Number { value, .. } = value(text, &at_size(n))?;
    if value.is_negative() {
        return Err(refuse("it is negative"));
    }
    if !value.is_integer() && !depends_on_n(text) {
        return Err(refuse("it is not a whole number"));
    }
    value.to_integer().to_u64().ok_or_else(|| refuse("it is too large"))
}

/// Whether `text` is a name such as `auto`, which is for the protocol to interpret.
pub fn is_word(text: &str) -> bool {
    let text = text.trim();
    text.starts_with(char::is_alphabetic)
        && text.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-')
        && !depends_on_n(text)
}

/// Whether the name `n` occurs in `text`.
pub fn depends_on_n(text: &str) -> bool {
    mentions(text, "n")
}

/// Whether `name` occurs in the formula `text`.
pub fn mentions(text: &str, name: &str) -> bool {
    names(text).any(|found| found == name)
}

/// The names of the values and the functions in `text`.
pub fn names(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = &rest[rest.find(is_in_name)?..];
            match rest.starts_with(|c: char| c.is_ascii_digit()).then(|| Decimal::take(rest)).flatten() {
                Some((_, after)) => rest = after,
                None => {
                    let name;
                    (name, rest) = split_name(rest);
                    return Some(name);
                }
            }
        }
    })
}

/// The items of a list of formulas. A comma inside parentheses, as in `max(2,n^0.25)`, separates none.
pub fn items(list: &str) -> Vec<&str> {
    let mut depth = 0;
    let separates = |c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    list.split(separates).map(str::trim).collect()
}

pub(crate) fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The name with which `text` starts, which may be empty, and the rest.
pub(super) fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()))
}

/// The value of `text` as a float, where `column` gives the values of n and of other names.
pub fn real(text: &str, column: &dyn Fn(&str) -> Option<f64>) -> Result<f64, String> {
    let scope = |name: &str| Some(Number { value: BigRational::from_float(column(name)?)?, is_rounded: false });
    let value = Parser::new(text, &scope).whole_text()?.to_f64();
    if value.is_finite() { Ok(value) } else { Err("it is too large".into()) }
}

/// Refuses a formula that is not well formed, or that has a name for which `is_known` does not hold.
pub fn validate(text: &str, is_known: &dyn Fn(&str) -> bool) -> Result<()> {
    let is_guessed = Cell::new(false);
    let typical = |name: &str| {
        is_guessed.set(is_guessed.get() || name != "n");
        is_known(name).then(|| if name == "n" { 1_000_000 } else { 17 }.into())
    };
    let parser = Parser { is_guessed: Some(&is_guessed), ..Parser::new(text, &typical) };
    parser.whole_text().map(drop).map_err(|why| refusal(text, None, &why))
}

/// The value of the power, the name or the call with which `text` starts, and what follows it.
pub(super) fn take_factor<'a>(text: &'a str, scope: Scope) -> Result<(BigRational, &'a str), String> {
    let start = &text[..text.floor_char_boundary(MAX_LENGTH)];
    let mut parser = Parser::new(start, scope);
    let value = parser.factor()?;
    Ok((parser.snap(value), &text[start.len() - parser.rest.len()..]))
}

/// Evaluates as it parses, by recursive descent.
struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    scope: Scope<'a>,
    used_floats: bool,
    /// Once this is set, some value is only a guess, so an undefined result says nothing about the formula.
    is_guessed: Option<&'a Cell<bool>>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, scope: Scope<'a>) -> Self {
        Self { text, rest: text, scope, used_floats: false, is_guessed: None }
    }

    fn whole_text(mut self) -> Result<Number, String> {
        if self.text.len() > MAX_LENGTH {
            return Err(format!("it is longer than {MAX_LENGTH} characters"));
        }
        let value = self.sum()?;
        match self.rest.trim() {
            "" => Ok(Number { value: self.snap(value), is_rounded: self.used_floats }),
            rest => Err(format!("expected +, -, *, / or ^ before `{rest}`")),
        }
    }

    fn defined(&self, value: Option<BigRational>, why: &str) -> Step {
        value.or_else(|| self.is_guessed.is_some_and(Cell::get).then(|| whole(1))).ok_or_else(|| why.into())
    }

    fn reciprocal(&self, value: &BigRational) -> Step {
        self.defined((!value.is_zero()).then(|| value.recip()), "it divides by zero")
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Step {
        let mut value = self.product()?;
        loop {
            if self.eat("+") {
                value += self.product()?;
            } else if self.eat("-") {
                value -= self.product()?;
            } else {
                return Ok(value);
            }
        }
    }

    fn product(&mut self) -> Step {
        let mut value = self.factor()?;
        loop {
            // A number right before a name or a parenthesis is its factor, as in `2n/3`.
            let before = &self.text[..self.text.len() - self.rest.len()];
            let is_implied = before.trim_end().ends_with(|c: char| c.is_ascii_digit())
                && self.rest.trim_start().starts_with(|c: char| c.is_alphabetic() || c == '(');
            if is_implied || self.eat("*") {
                value *= self.factor()?;
            } else if self.eat("/") {
                let divisor = self.factor()?;
                value *= self.reciprocal(&divisor)?;
            } else {
                return Ok(value);
            }
        }
    }

    fn factor(&mut self) -> Step {
        if self.eat("-") {
            return Ok(-self.factor()?);
        }
        let base = self.atom()?;
        if self.eat("^") || self.eat("**") {
            let exponent = self.factor()?;
            return self.power(&base, &exponent);
        }
        Ok(base)
    }

    fn atom(&mut self) -> Step {
        if self.eat("(") {
            let value = self.sum()?;
            return self.close().map(|()| value);
        }
        self.rest = self.rest.trim_start();
        if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        let start = self.rest;
        let mut name;
        (name, self.rest) = split_name(start);
        if name == "count" && self.eat("(") {
            (_, self.rest) = Selection::take(start).map_err(|(_, why)| why)?;
            name = start[..start.len() - self.rest.len()].trim_end();
        } else if !name.is_empty() && self.eat("(") {
            return self.call(name);
        }
        if let Some(Number { value, is_rounded }) = (self.scope)(name) {
            self.used_floats |= is_rounded;
            return Ok(value);
        }
        Err(match name {
            "" if self.rest.is_empty() => "a number is missing at the end".into(),
            "" => format!("expected a number before `{}`", self.rest),
            "n" => "n is not known here; give it with -n".into(),
            _ if name.ends_with(')') => format!("`{name}` has no value here"),
            _ => format!("`{name}` is not a number, n, a parameter, or a call of {FUNCTIONS}"),
        })
    }

    fn close(&mut self) -> Result<(), String> {
        if self.eat(")") { Ok(()) } else { Err("a `)` is missing".into()) }
    }

    fn number(&mut self) -> Step {
        let (decimal, rest) =
            Decimal::take(self.rest).ok_or_else(|| format!("expected a number before `{}`", self.rest))?;
        self.rest = rest;
        let digits: BigInt = decimal.digits.parse().map_err(|_| "its digits are not valid")?;
        Ok(whole(digits) * self.power(&whole(10), &whole(decimal.exponent))?)
    }

    fn call(&mut self, name: &str) -> Step {
        let mut arguments = vec![self.sum()?];
        while self.eat(",") {
            arguments.push(self.sum()?);
        }
        self.close()?;
        let half = BigRational::new(1.into(), 2.into());
        match (name, arguments.as_slice()) {
            ("sqrt", [x]) => self.power(x, &half),
            ("log" | "log2", [x]) => self.logarithm(x, 2),
            ("log", [x, base]) => {
                let divisor = self.float(base, f64::ln)?;
                Ok(self.float(x, f64::ln)? * self.reciprocal(&divisor)?)
            }
            ("log10", [x]) => self.logarithm(x, 10),
            ("ln", [x]) => self.float(x, f64::ln),
            ("exp", [x]) => self.float(x, f64::exp),
            ("loglog", [x]) => self.logarithm(x, 2).and_then(|log| self.logarithm(&log, 2)),
            ("floor", [x]) => Ok(self.snap(x.clone()).floor()),
            ("ceil", [x]) => Ok(self.snap(x.clone()).ceil()),
            ("round", [x]) => Ok(self.snap(x + half).floor()),
            ("min", [x, y]) => Ok(x.min(y).clone()),
            ("max", [x, y]) => Ok(x.max(y).clone()),
            ("abs", [x]) => Ok(x.abs()),
            ("O" | "o" | "Theta" | "theta" | "Θ" | "Omega" | "Ω", [_]) => Err(format!(
                "leave out `{name}(...)` and write only the formula inside; a verdict ignores constant factors"
            )),
            _ => Err(format!("there is no `{name}` of {} value(s); the functions are {FUNCTIONS}", arguments.len())),
        }
    }

    fn power(&mut self, base: &BigRational, exponent: &BigRational) -> Step {
        if exponent.is_negative() {
            return self.power(base, &-exponent).and_then(|power| self.reciprocal(&power));
        }
        let bits = base.numer().bits().max(base.denom().bits());
        let power = exponent.numer().to_u16().filter(|&power| bits * u64::from(power) <= MAX_BITS);
        match (power, exponent.denom().to_u32()) {
            (Some(power), Some(1)) => Ok(base.pow(power.into())),
            (Some(power), Some(root @ ..=100)) if !base.is_negative() => {
                let scaled = base.pow(power.into()) * whole(BigInt::one() << (ROOT_BITS * root as usize));
                Ok(BigRational::new(scaled.to_integer().nth_root(root), BigInt::one() << ROOT_BITS))
            }
            _ => self.float(base, |base| base.powf(exponent.to_f64().unwrap_or(f64::NAN))),
        }
    }

    /// Exact at powers of `base`, and otherwise strictly between the two whole numbers that enclose it.
    fn logarithm(&mut self, x: &BigRational, base: u32) -> Step {
        let used_floats = self.used_floats;
        let rough = self.float(x, |x| x.log2() / f64::from(base).log2())?;
        if !is_near_whole(&rough, FLOAT_ERROR_BITS) {
            return Ok(rough);
        }
        self.used_floats = used_floats;
        let nearest = rough.round();
        let excess = x / self.power(&whole(base), &nearest)? - whole(1);
        let slope = BigRational::from_float(f64::from(base).ln().recip()).unwrap_or_default();
        Ok(nearest + excess * slope)
    }

    fn float(&mut self, x: &BigRational, function: impl Fn(f64) -> f64) -> Step {
        self.used_floats = true;
        let value = BigRational::from_float(function(x.to_f64().unwrap_or(f64::NAN)));
        self.defined(value, "a part of it is undefined or too large")
    }

    /// Takes a value within rounding error of a whole number to be that number, as in `sqrt(n)^2` or `ln(n)/ln(10)`.
    fn snap(&self, value: BigRational) -> BigRational {
        let bits = if self.used_floats { FLOAT_ERROR_BITS } else { ROOT_BITS - 16 };
        if is_near_whole(&value, bits) { value.round() } else { value }
    }
}

fn is_near_whole(value: &BigRational, bits: usize) -> bool {
    (value - value.round()).abs() * whole(BigInt::one() << bits) <= value.abs()
}

pub(super) fn whole(value: impl Into<BigInt>) -> BigRational {
    BigRational::from_integer(value.into())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    fn at(text: &str, n: u64) -> u64 {
        evaluate(text, Some(n)).unwrap()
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
    fn mistakes_are_named() {
        assert_eq!(at("n-1", 8), 7);
        assert_eq!(Vec::from_iter(names("2n*1e3 + ln(k_1)/n0")), ["n", "ln", "k_1", "n0"]);
        assert!(validate("sqrt(1-p)/(k-17)", &|_| true).is_ok() && validate("n/0", &|_| true).is_err());
        for (text, cause) in [
            ("5/2", "whole number"),
            ("1-n", "negative"),
            ("n^9", "too large"),
            ("9^9^9^9", "too large"),
            ("n/0", "zero"),
            ("log(n-n)", "undefined"),
            ("sqrt(-n)", "undefined"),
            ("sqr(n)", "functions are"),
            ("O(log(n))", "leave out `O(...)`"),
            ("sqrt(n", "`)`"),
            ("n 2", "before `2`"),
            ("", "missing"),
            (&"(".repeat(500), "longer"),
        ] {
            let message = evaluate(text, Some(1000)).unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
        assert!(evaluate("sqrt(n)", None).unwrap_err().to_string().contains("-n"));
    }

    #[test]
    fn random_text_never_panics() {
        let parts = ["n", "0", "2", "99", ".", "e", "^", "*", "/", "-", "+", "(", ")", ",", "log(", "sqrt(", "é", " "];
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let mut text =
            || (0..rng.random_range(1..9)).map(|_| parts[rng.random_range(..parts.len())]).collect::<String>();
        let valid = (0..20_000).filter(|_| evaluate(&text(), Some(1000)).is_ok()).count();
        assert!(valid > 100);
    }
}
