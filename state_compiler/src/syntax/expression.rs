//! Values that depend on the population size: `n^0.25`, `loglog(n)`, `max(2, sqrt(n)/10)`.
//!
//! The result is rounded down, once, at the end. Floats would put `1000^(1/3)` at 9, so the arithmetic is on fractions.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{Decimal, Invalid, Result};

/// Also bounds the parser's recursion.
const MAX_LENGTH: usize = 200;
/// Binary places to which a root is computed.
const ROOT_BITS: usize = 160;
/// The leading bits of a float that are still right after a few operations.
const FLOAT_ERROR_BITS: usize = 50;
/// A power beyond this many bits is left to floats, so that `9^9^9` fails at once.
const MAX_BITS: u64 = 1 << 16;
const FUNCTIONS: &str =
    "sqrt, log (base 2, or as in log(n, s)), log2, log10, ln, loglog, exp, floor, ceil, round, min and max";

/// A value or the reason why there is none.
type Step = Result<BigRational, String>;
/// The value of a name, if it has one.
type Column<'a> = &'a dyn Fn(&str) -> Option<f64>;

/// The whole number that `text` stands for at population size `n`.
pub fn evaluate(text: &str, n: Option<u64>) -> Result<u64> {
    let refuse = |why: String| {
        let at = n.filter(|_| depends_on_n(text)).map(|n| format!(" at n = {n}")).unwrap_or_default();
        Invalid(format!("cannot use `{}`{at}: {why}", text.chars().take(MAX_LENGTH).collect::<String>()))
    };
    let value = fraction(text, n, &|_| None).map_err(refuse)?;
    if value.is_negative() {
        return Err(refuse("it is negative".into()));
    }
    if !value.is_integer() && !depends_on_n(text) {
        return Err(refuse("it is not a whole number".into()));
    }
    value.to_integer().to_u64().ok_or_else(|| refuse("it is too large".into()))
}

/// A parameter's value as a protocol takes it: digits for a whole number or an expression, and a word such as `auto` or
/// a number such as `0.5` or `-3` as it is.
pub fn resolve(text: &str, n: Option<u64>) -> Result<String> {
    let text = text.trim();
    let is_fraction = |number: Decimal| number.significant().1 < 0 && number.to_f64() > 0.0;
    if is_word(text)
        || Decimal::parse(text).is_some_and(is_fraction)
        || text.strip_prefix('-').and_then(Decimal::parse).is_some()
    {
        return Ok(text.to_owned());
    }
    evaluate(text, n).map(|value| value.to_string())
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
    text.split(|c: char| !c.is_alphabetic()).any(|name| name == "n")
}

/// The value of `text`, not rounded, where `column` gives the values of n and of other names.
pub fn real(text: &str, column: Column) -> Result<f64, String> {
    let value = fraction(text, None, column)?.to_f64();
    value.filter(|value| value.is_finite()).ok_or_else(|| "it is too large".into())
}

/// Refuses a formula that is not well formed, or that has a name for which `is_known` does not hold.
pub fn validate(text: &str, is_known: &dyn Fn(&str) -> bool) -> Result<()> {
    let typical = |name: &str| is_known(name).then_some(if name == "n" { 1e6 } else { 17.0 });
    real(text, &typical).map(drop).map_err(|why| Invalid(format!("cannot use `{text}`: {why}")))
}

/// Whether `name` occurs in the formula `text`.
pub fn mentions(text: &str, name: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .any(|word| word.trim_start_matches(|c: char| c.is_ascii_digit()) == name)
}

fn fraction(text: &str, n: Option<u64>, column: Column) -> Step {
    if text.len() > MAX_LENGTH {
        return Err(format!("it is longer than {MAX_LENGTH} characters"));
    }
    let mut parser = Parser { text, rest: text, n, column, used_floats: false };
    let value = parser.sum()?;
    match parser.rest.trim() {
        "" => Ok(parser.snap(value)),
        rest => Err(format!("expected +, -, *, / or ^ before `{rest}`")),
    }
}

/// Evaluates as it parses, by recursive descent.
struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    n: Option<u64>,
    column: Column<'a>,
    used_floats: bool,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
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
                value *= reciprocal(&self.factor()?)?;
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
        let name = self.take(|c| c.is_alphanumeric() || c == '_');
        if !name.is_empty() && self.eat("(") {
            return self.call(name);
        }
        if let Some(value) = (self.column)(name) {
            return from_float(value);
        }
        match name {
            "" if self.rest.is_empty() => Err("a number is missing at the end".into()),
            "" => Err(format!("expected a number before `{}`", self.rest)),
            "n" => self.n.map(whole).ok_or_else(|| "n is not known here; give it with -n".into()),
            name => Err(format!("`{name}` is not a number, n, or a call of {FUNCTIONS}")),
        }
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
            ("log", [x, base]) => Ok(self.float(x, f64::ln)? * reciprocal(&self.float(base, f64::ln)?)?),
            ("log10", [x]) => self.logarithm(x, 10),
            ("ln", [x]) => self.float(x, f64::ln),
            ("exp", [x]) => self.float(x, f64::exp),
            ("loglog", [x]) => self.logarithm(x, 2).and_then(|log| self.logarithm(&log, 2)),
            ("floor", [x]) => Ok(self.snap(x.clone()).floor()),
            ("ceil", [x]) => Ok(self.snap(x.clone()).ceil()),
            ("round", [x]) => Ok(self.snap(x + half).floor()),
            ("min", [x, y]) => Ok(x.min(y).clone()),
            ("max", [x, y]) => Ok(x.max(y).clone()),
            _ => Err(format!("there is no `{name}` of {} value(s); the functions are {FUNCTIONS}", arguments.len())),
        }
    }

    fn power(&mut self, base: &BigRational, exponent: &BigRational) -> Step {
        if exponent.is_negative() {
            return reciprocal(&self.power(base, &-exponent)?);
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
        let slope = from_float(f64::from(base).ln().recip())?;
        Ok(nearest + excess * slope)
    }

    fn float(&mut self, x: &BigRational, function: impl Fn(f64) -> f64) -> Step {
        self.used_floats = true;
        from_float(function(x.to_f64().unwrap_or(f64::NAN)))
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

fn whole(value: impl Into<BigInt>) -> BigRational {
    BigRational::from_integer(value.into())
}

fn from_float(value: f64) -> Step {
    BigRational::from_float(value).ok_or_else(|| "a part of it is undefined or too large".into())
}

fn reciprocal(value: &BigRational) -> Step {
    if value.is_zero() { Err("it divides by zero".into()) } else { Ok(value.recip()) }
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
    fn words_pass_and_mistakes_are_named() {
        assert_eq!(resolve("auto", None).unwrap(), "auto");
        assert_eq!(["0.5", "-3", "2.0"].map(|text| resolve(text, None).unwrap()), ["0.5", "-3", "2"]);
        assert_eq!(resolve("n-1", Some(8)).unwrap(), "7");
        for (text, cause) in [
            ("5/2", "whole number"),
            ("1-n", "negative"),
            ("n^9", "too large"),
            ("9^9^9^9", "too large"),
            ("n/0", "zero"),
            ("log(n-n)", "undefined"),
            ("sqrt(-n)", "undefined"),
            ("sqr(n)", "functions are"),
            ("sqrt(n", "`)`"),
            ("n 2", "before `2`"),
            ("", "missing"),
            (&"(".repeat(500), "longer"),
        ] {
            let message = resolve(text, Some(1000)).unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
        assert!(resolve("sqrt(n)", None).unwrap_err().to_string().contains("-n"));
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
