//! One spelling for all plain amounts, and all linear predicates, that mean the same.
//!
//! Fingerprints and the column `until` of a result file hold these spellings. So neither they, nor the formulas that have
//! one, may ever change. Any other formula is known by its text.

use std::collections::BTreeMap;
use std::fmt;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};

use super::tree::Operator::{All, Any, Compare, Mod, Negation, Not, Percent, Product, Reciprocal, Sum};
use super::{AGENTS, Clause, Comparison, Decimal, Formula, Node, Selection, Sort, is_blank};

/// The shapes of a plain count and of a plain share of n, where `#` is a literal or a power of one.
const COUNTS: [&str; 2] = ["#", "#/#"];
const SHARES: [&str; 8] = ["#%", "#/#%", "n", "#n", "#/#n", "n/#", "#n/#", "#/#n/#"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Amount {
    Count(u64),
    /// The population times a fraction from 0 to 1 in lowest terms.
    Share(u64, u64),
    /// Such a share, with so many agents more or fewer.
    Shifted(u64, u64, i64),
    /// A constant with parentheses, in units of 2^-60 agents.
    Computed(u128),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Predicate {
    AtLeastZero(Linear),
    Zero(Linear),
    Not(Box<Predicate>),
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
}

/// Terms with their coefficients, none of which is 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Linear(BTreeMap<Term, BigRational>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    /// A field and its value.
    Count(String, String),
    Population,
    Remainder(Linear, BigInt),
    One,
}

impl Formula {
    /// How results spell a predicate, such as `count(state=A)>=1n/2`.
    pub fn label(&self) -> String {
        let threshold = || {
            let (selection, comparison, amount) = self.split_after_count()?;
            let [Clause { field, values }] = &selection.clauses[..] else { return None };
            let amount = Amount::of_text(amount).filter(|amount| !matches!(amount, Amount::Computed(_)))?;
            Some(format!("count({field}={}){comparison}{amount}", values.join(",")))
        };
        threshold().unwrap_or_else(|| Vec::from_iter(self.text().split_whitespace()).join(" "))
    }

    /// Whether it is written as `count(...) >= AMOUNT`, with an amount that is not a mere sum or multiple of n.
    pub fn asks_for_at_least(&self) -> bool {
        let has_parameter = self.names().any(|name| name != "n" && name != AGENTS);
        matches!(self.split_after_count(), Some((_, Comparison::AtLeast, amount))
            if has_parameter || Amount::of_threshold(amount) != Ok(None))
    }

    /// If the text starts with a count and an inequality, those and the rest of it.
    pub(crate) fn split_after_count(&self) -> Option<(&Selection, Comparison, &str)> {
        let selection = self.selections().first()?;
        let is_first = self.text()[..selection.span.start - 1].trim_end_matches(is_blank).eq_ignore_ascii_case("count");
        let (comparison, rest) = Comparison::take(self.text()[selection.span.end + 1..].trim_start_matches(is_blank))?;
        is_first.then_some((selection, comparison, rest))
    }

    /// The float that a probability such as `0.25`, `1/3` or `25%` has. Each literal is read as a float first.
    pub(crate) fn plain_float(&self) -> Option<f64> {
        let (operator, arguments) = match &self.0.root {
            Node::Literal(decimal) => return Some(decimal.to_f64()),
            Node::Apply(operator, arguments) if !self.text().contains('(') => (operator, &arguments[..]),
            _ => return None,
        };
        match (operator, arguments) {
            (Percent, [Node::Literal(percent)]) => Some(percent.to_f64() / 100.0),
            (Product, [Node::Literal(above), Node::Apply(Reciprocal, below)])
                if let [Node::Literal(below)] = &below[..] =>
            {
                Some(above.to_f64() / below.to_f64()).filter(|quotient| quotient.is_finite())
            }
            _ => None,
        }
    }
}

impl Amount {
    fn of_text(text: &str) -> Option<Self> {
        Self::of(&Formula::parse(text, Sort::Amount).ok()?)
    }

    /// The amount after the inequality in a `stop` line. `Ok(None)` says to take the whole line as a predicate.
    pub(crate) fn of_threshold(text: &str) -> Result<Option<Self>, ()> {
        match Self::of_text(text) {
            None if text.contains('(') || text.contains("n^") => Err(()),
            amount => Ok(amount),
        }
    }

    pub(crate) fn of(formula: &Formula) -> Option<Self> {
        let root = &formula.0.root;
        if formula.text().contains('(') {
            let parts = formula.value(&|_| None).ok()?.value * BigRational::from(BigInt::one() << 60);
            return parts.to_integer().to_u128().map(Self::Computed);
        }
        let shape = shape(formula.text());
        let (share, shift) = shape.split_once(['+', '-']).unwrap_or((&shape, "#"));
        let mut sum = Linear::of(root, &[])?;
        let (slope, constant) = (sum.0.remove(&Term::Population).unwrap_or_default(), sum.constant()?);
        if COUNTS.contains(&shape.as_str()) {
            return constant.numer().to_u64().filter(|_| constant.is_integer()).map(Self::Count);
        }
        let (above, below) = (slope.numer().to_u64()?, slope.denom().to_u64()?);
        let is_plain = SHARES.contains(&share) && COUNTS.contains(&shift) && above <= below && constant.is_integer();
        match constant.numer().to_i64().filter(|_| is_plain)? {
            0 => Some(Self::Share(above, below)),
            shift => Some(Self::Shifted(above, below, shift)),
        }
    }
}

/// The text of an amount without blanks, and with `#` for each number. The tree would not do: `2·n` is not plain.
fn shape(mut text: &str) -> String {
    let mut shape = String::new();
    while let Some(first) = text.chars().next() {
        let (symbol, rest) = Decimal::take(text).map_or((first, &text[first.len_utf8()..]), |(_, rest)| ('#', rest));
        shape.push(symbol);
        text = rest;
    }
    shape.replace("#^#", "#").replace(is_blank, "").replace("*n", "n")
}

impl Predicate {
    /// `None` unless it is linear in the counts and n, and names no parameter.
    pub(crate) fn of(formula: &Formula) -> Option<Self> {
        Self::of_node(&formula.0.root, formula.selections())
    }

    fn of_node(node: &Node, selections: &[Selection]) -> Option<Self> {
        let Node::Apply(operator, arguments) = node else { return None };
        let parts = || arguments.iter().map(|part| Self::of_node(part, selections)).collect::<Option<Vec<_>>>();
        let comparison = match operator {
            Not => return Some(Self::Not(parts()?.pop()?.into())),
            All => return parts().map(Self::All),
            Any => return parts().map(Self::Any),
            Compare(comparison) => *comparison,
            _ => return None,
        };
        let (left, right) = (Linear::of(&arguments[0], selections)?, Linear::of(&arguments[1], selections)?);
        let (low, high) = if comparison <= Comparison::AtMost { (left, right) } else { (right, left) };
        let difference = high.plus(low.times(&whole(-1))).without_fractions();
        Some(match comparison {
            Comparison::Equal => Self::Zero(difference),
            Comparison::Below | Comparison::Above => {
                Self::AtLeastZero(difference.plus(Linear::term(Term::One, whole(-1))))
            }
            Comparison::AtMost | Comparison::AtLeast => Self::AtLeastZero(difference),
        })
    }
}

fn whole(value: i32) -> BigRational {
    BigRational::from_integer(value.into())
}

impl Linear {
    fn term(term: Term, coefficient: BigRational) -> Self {
        Self::default().plus(Self(BTreeMap::from([(term, coefficient)])))
    }

    fn of(node: &Node, selections: &[Selection]) -> Option<Self> {
        let part = |node| Self::of(node, selections);
        match node {
            Node::Name(name) if name == "n" || name == AGENTS => Some(Self::term(Term::Population, whole(1))),
            Node::Count(index) => {
                let [Clause { field, values }] = &selections.get(*index)?.clauses[..] else { return None };
                Some(Self(values.iter().map(|value| (Term::Count(field.clone(), value.clone()), whole(1))).collect()))
            }
            Node::Apply(Sum, terms) => terms.iter().try_fold(Self::default(), |sum, term| Some(sum.plus(part(term)?))),
            Node::Apply(Negation, inner) => Some(part(&inner[0])?.times(&whole(-1))),
            Node::Apply(Product, factors) if factors.iter().any(|factor| factor.dimension() != 0) => {
                factors[1..].iter().try_fold(part(&factors[0])?, |product, factor| {
                    let factor = part(factor)?;
                    let (constant, other) = match factor.constant() {
                        Some(constant) => (constant, product),
                        None => (product.constant()?, factor),
                    };
                    // Only a formula that no one would write has such a factor, and reducing it would take long.
                    Some(other.times(&constant))
                        .filter(|sum| sum.0.values().all(|c| c.numer().bits() + c.denom().bits() < 4096))
                })
            }
            Node::Apply(Mod, parts) => {
                let modulus = part(&parts[1])?.constant()?.to_integer();
                Some(Self::term(Term::Remainder(part(&parts[0])?, modulus), whole(1)))
            }
            _ if let Ok(Node::Value(value)) = node.fold(&|_| None) => {
                Some(Self::term(Term::One, value.snapped().value))
            }
            _ => None,
        }
    }

    fn times(mut self, factor: &BigRational) -> Self {
        self.0.values_mut().for_each(|coefficient| *coefficient *= factor);
        self.plus(Self::default())
    }

    fn plus(mut self, other: Self) -> Self {
        for (term, coefficient) in other.0 {
            *self.0.entry(term).or_default() += coefficient;
        }
        self.0.retain(|_, coefficient| !coefficient.is_zero());
        self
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
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => write!(f, "{count}"),
            Self::Computed(parts) => write!(f, "({parts}/2^60)"),
            Self::Share(numerator, denominator) => write!(f, "{numerator}n/{denominator}"),
            Self::Shifted(numerator, denominator, shift) => write!(f, "{numerator}n/{denominator}{shift:+}"),
        }
    }
}

impl fmt::Display for Predicate {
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

impl fmt::Display for Linear {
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
