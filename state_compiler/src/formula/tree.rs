//! The tree of a formula, and what its operators mean.

use std::cmp::Ordering;
use std::fmt;

use super::{AGENTS, Decimal, Number, Scope};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Node {
    Literal(Decimal),
    Value(Number),
    Name(String),
    /// The index of a selection.
    Count(usize),
    Apply(Operator, Vec<Node>),
}

/// `a - b` is the sum of a and the negation of b, and `a / b` is likewise a product. A truth value is 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Sum,
    Negation,
    Product,
    Reciprocal,
    Percent,
    Power,
    Mod,
    Sqrt,
    /// To the base 2, or to that of its second argument.
    Log,
    Log10,
    Ln,
    LogLog,
    Exp,
    Floor,
    Ceil,
    Round,
    Abs,
    Min,
    Max,
    Compare(Comparison),
    Not,
    All,
    Any,
}

/// How two numbers are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Comparison {
    /// `<`
    Below,
    /// `<=`
    AtMost,
    /// `>=`
    AtLeast,
    /// `>`
    Above,
    /// `=`
    Equal,
}

impl Comparison {
    /// The spellings of the inequalities, each before those that it starts with.
    const SPELLINGS: [(&str, Self); 6] = [
        ("<=", Self::AtMost),
        (">=", Self::AtLeast),
        ("<", Self::Below),
        (">", Self::Above),
        ("≤", Self::AtMost),
        ("≥", Self::AtLeast),
    ];

    /// The inequality with which `text` starts, and what follows it.
    pub(super) fn take(text: &str) -> Option<(Self, &str)> {
        Self::SPELLINGS.iter().find_map(|&(spelling, comparison)| Some((comparison, text.strip_prefix(spelling)?)))
    }

    pub(super) fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::AtLeast => order.is_ge(),
            Self::Above => order.is_gt(),
            Self::Equal => order.is_eq(),
        }
    }

    /// The same statement with its sides exchanged.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Above => Self::Below,
            Self::Equal => Self::Equal,
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::SPELLINGS.iter().find(|(_, known)| known == self).map_or("=", |&(spelling, _)| spelling))
    }
}

impl Operator {
    pub fn of(self, argument: Node) -> Node {
        Node::Apply(self, vec![argument])
    }

    /// The result for as many arguments as the parser gives it, or why there is none.
    pub fn apply(self, arguments: &[Number]) -> Result<Number, String> {
        let (x, others) = (&arguments[0], &arguments[1..]);
        let half = || Number::from(2).reciprocal();
        let holds = |truth: &Number| !truth.is_zero();
        match self {
            Self::Sum => others.iter().try_fold(x.clone(), |sum, term| sum.plus(term)),
            Self::Negation => Ok(x.negated()),
            Self::Product => others.iter().try_fold(x.clone(), |product, factor| product.times(factor)),
            Self::Reciprocal => x.reciprocal(),
            Self::Percent => x.times(&Number::from(100).reciprocal()?),
            Self::Power => x.power(&others[0]),
            Self::Mod => x.remainder(&others[0]),
            Self::Sqrt => x.power(&half()?),
            Self::Log if let [base] = others => x.by_float(f64::ln)?.times(&base.by_float(f64::ln)?.reciprocal()?),
            Self::Log => x.logarithm(2),
            Self::Log10 => x.logarithm(10),
            Self::Ln => x.by_float(f64::ln),
            Self::LogLog => x.logarithm(2)?.logarithm(2),
            Self::Exp => x.by_float(f64::exp),
            Self::Floor => Ok(x.rounded_down()),
            Self::Ceil => Ok(x.negated().rounded_down().negated()),
            Self::Round => Ok(x.plus(&half()?)?.rounded_down()),
            Self::Abs => Ok(if x.is_negative() { x.negated() } else { x.clone() }),
            Self::Min => Ok(others.iter().fold(x, |a, b| if b.compare(a).is_lt() { b } else { a }).clone()),
            Self::Max => Ok(others.iter().fold(x, |a, b| if b.compare(a).is_gt() { b } else { a }).clone()),
            Self::Compare(comparison) => Ok(comparison.accepts(x.compare(&others[0])).into()),
            Self::Not => Ok((!holds(x)).into()),
            Self::All => Ok(arguments.iter().all(holds).into()),
            Self::Any => Ok(arguments.iter().any(holds).into()),
        }
    }
}

impl Node {
    /// This node and all below it, in the order of the text.
    pub fn nodes(&self) -> impl Iterator<Item = &Self> {
        let (mut next, mut waiting) = (Some(self), Vec::new());
        std::iter::from_fn(move || {
            let node = next.take().or_else(|| waiting.pop())?;
            if let Self::Apply(_, arguments) = node {
                waiting.extend(arguments.iter().rev());
            }
            Some(node)
        })
    }

    pub fn is_predicate(&self) -> bool {
        matches!(self, Self::Apply(Operator::Compare(_) | Operator::Not | Operator::All | Operator::Any, _))
    }

    /// The same with each part that has a value in `scope` replaced by that value.
    pub fn fold(&self, scope: Scope) -> Result<Self, String> {
        let (operator, arguments) = match self {
            Self::Literal(decimal) => return Number::of_decimal(decimal).map(Self::Value),
            Self::Name(name) if let Some(value) = scope(name) => return Ok(Self::Value(value)),
            Self::Apply(operator, arguments) => (*operator, arguments),
            _ => return Ok(self.clone()),
        };
        let arguments = arguments.iter().map(|argument| argument.fold(scope)).collect::<Result<Vec<_>, _>>()?;
        if let (Operator::Mod, [_, Self::Value(modulus)]) = (operator, &arguments[..]) {
            Number::from(0).remainder(modulus)?;
        }
        if !arguments.iter().all(|argument| matches!(argument, Self::Value(_))) {
            return Ok(Self::Apply(operator, arguments));
        }
        let values =
            arguments.into_iter().filter_map(|node| if let Self::Value(value) = node { Some(value) } else { None });
        operator.apply(&Vec::from_iter(values)).map(Self::Value)
    }

    /// How often n or a count is a factor of it. It is a number of agents if that is above 0, which `count(A) / n` is not.
    pub fn dimension(&self) -> i32 {
        use Operator::{Exp, Ln, Log, Log10, LogLog, Max, Min, Product, Reciprocal, Sum};
        match self {
            Self::Count(_) => 1,
            Self::Name(name) => i32::from(name == "n" || name == AGENTS),
            Self::Literal(_) | Self::Value(_) | Self::Apply(Log | Log10 | Ln | LogLog | Exp, _) => 0,
            Self::Apply(Sum | Min | Max, parts) => parts.iter().map(Self::dimension).max().unwrap_or(0),
            Self::Apply(Product, factors) => factors.iter().map(Self::dimension).sum(),
            Self::Apply(Reciprocal, arguments) => -arguments[0].dimension(),
            Self::Apply(_, arguments) => arguments[0].dimension(),
        }
    }

    /// Says that this is a number of agents, so that a percentage in it is a share of them. In `10% * count(A)` it is not.
    pub fn mark_as_agents(&mut self) {
        let dimension = self.dimension();
        match self {
            Self::Apply(Operator::Percent, _) if dimension == 0 => {
                *self = Self::Apply(Operator::Product, vec![self.clone(), Self::Name(AGENTS.into())]);
            }
            Self::Apply(Operator::Product, factors) if dimension == 0 => {
                for factor in factors.iter_mut().filter(|factor| factor.dimension() == 0) {
                    factor.mark_as_agents();
                    if factor.dimension() > 0 {
                        break;
                    }
                }
            }
            Self::Apply(Operator::Power | Operator::Mod, arguments) => arguments[0].mark_as_agents(),
            Self::Apply(Operator::Percent | Operator::Product | Operator::Reciprocal, _) => {}
            Self::Apply(_, arguments) => arguments.iter_mut().for_each(Self::mark_as_agents),
            _ => {}
        }
    }
}
