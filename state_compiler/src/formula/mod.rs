//! The one language of numbers, amounts, formulas and predicates. `docs/formulas.md` describes it.
//!
//! Text is parsed once, into a [`Formula`]. Giving its names their values leaves a [`Number`] or, if it counts agents, a
//! function of the counts, which is an [`OfCounts`].

pub(crate) mod canonical;
mod decimal;
mod interval;
mod number;
mod of_counts;
mod parser;
mod selection;
#[cfg(test)]
mod tests;
mod tree;

use std::fmt;
use std::sync::Arc;

pub use decimal::Decimal;
pub use number::Number;
pub use of_counts::{OfCounts, Threshold};
pub use selection::{Clause, Selection};
pub use tree::Comparison;
use tree::{Node, Operator};

/// Gives the value of a name in a formula, such as `n` or a parameter.
pub type Scope<'a> = &'a dyn Fn(&str) -> Option<Number>;

/// The name under which a [`Scope`] may give the present number of agents, of which `25%` is a quarter. It is n otherwise.
pub const AGENTS: &str = "100%";

/// Why some text was refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid(pub String);

/// The rest of a text from where it has a fault, and the cause.
pub(crate) type Fault<'a> = (&'a str, String);

pub(crate) type Result<T, E = Invalid> = std::result::Result<T, E>;

/// What a place takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    /// Any number. `25%` is 0.25.
    Number,
    /// A number of agents. `25%` is a quarter of them.
    Amount,
    /// A statement that holds or not.
    Predicate,
}

/// A formula with the text that it was read from.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula(Arc<Parsed>);

#[derive(Debug, PartialEq)]
struct Parsed {
    text: String,
    root: Node,
    selections: Vec<Selection>,
}

impl Formula {
    /// Reads all of `text`.
    pub fn parse(text: &str, sort: Sort) -> Result<Self> {
        Self::locating_faults(text, sort).map_err(|(_, cause)| refusal(text.trim(), "", &cause))
    }

    /// A value that has been computed, under the `text` by which messages show it.
    pub fn constant(value: Number, text: String) -> Self {
        Self(Arc::new(Parsed { text, root: Node::Value(value), selections: Vec::new() }))
    }

    /// The predicate that one count compares so with this amount. The caller says which agents that count takes.
    pub fn as_bound_on_a_count(&self, comparison: Comparison) -> Result<Self> {
        if !self.selections().is_empty() {
            return Err(refusal(self.text(), "", "`count(...)` has no value here"));
        }
        let root = Node::Apply(Operator::Compare(comparison), vec![Node::Count(0), self.0.root.clone()]);
        Ok(Self(Arc::new(Parsed { text: self.0.text.clone(), root, selections: Vec::new() })))
    }

    /// As it was written.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The agents that each `count(...)` counts, in the order of the text.
    pub fn selections(&self) -> &[Selection] {
        &self.0.selections
    }

    /// The names of the values in it, where a share of the agents is [`AGENTS`].
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.root.nodes().filter_map(|node| if let Node::Name(name) = node { Some(name.as_str()) } else { None })
    }

    /// Whether this name is among [`Formula::names`].
    pub fn mentions(&self, name: &str) -> bool {
        self.names().any(|found| found == name)
    }

    /// Whether a percentage in it is a plain hundredth, and no share of the agents.
    pub fn has_hundredths(&self) -> bool {
        let percentages = self.0.root.nodes().filter(|node| matches!(node, Node::Apply(Operator::Percent, _)));
        percentages.count() > self.names().filter(|&name| name == AGENTS).count()
    }

    /// Whether it names n, or a share of the agents.
    pub fn depends_on_n(&self) -> bool {
        self.names().any(|name| name == "n" || name == AGENTS)
    }

    /// Whether its value is the same in every scope.
    pub fn is_constant(&self) -> bool {
        self.names().next().is_none() && self.selections().is_empty()
    }

    /// Refuses a name for which `is_known` does not hold, and a constant part that has no value.
    pub fn validate(&self, is_known: &dyn Fn(&str) -> bool) -> Result<()> {
        let unknown = self.names().find(|&name| !is_known(if name == AGENTS { "n" } else { name }));
        let checked = unknown.map_or_else(|| self.0.root.fold(&|_| None).map(drop), |name| Err(unknown_name(name)));
        checked.map_err(|cause| refusal(self.text(), "", &cause))
    }

    /// Gives each name its value.
    pub fn bind(&self, scope: Scope) -> Result<OfCounts> {
        let scope = |name: &str| scope(name).or_else(|| scope("n").filter(|_| name == AGENTS));
        let root = self.0.root.fold(&scope).map_err(|cause| self.refusal(&scope, &cause))?;
        if let Some(Node::Name(name)) = root.nodes().find(|node| matches!(node, Node::Name(_))) {
            return Err(self.refusal(&scope, &unknown_name(name)));
        }
        Ok(OfCounts(root))
    }

    /// The value of a formula that counts no agents. It is not rounded.
    pub fn value(&self, scope: Scope) -> Result<Number> {
        match self.bind(scope)?.0 {
            Node::Value(value) => Ok(value.snapped()),
            _ => Err(self.refusal(scope, "`count(...)` has no value here")),
        }
    }

    /// The value where a whole number from 0 to `most` is needed. Only a formula with names is rounded down.
    pub fn whole(&self, scope: Scope, most: u128) -> Result<u128> {
        let value = self.value(scope)?;
        let cause = match value.floor().and_then(|floor| u128::try_from(floor).ok()) {
            _ if value.is_negative() => "it is negative".into(),
            _ if self.is_constant() && !value.is_whole() => "it is fractional, but a whole number is needed".into(),
            Some(whole) if whole <= most => return Ok(whole),
            _ if most == u64::MAX.into() => "it is too large: it overflows 64 bits".into(),
            _ => format!("it is beyond the limit of {most:e}"),
        };
        Err(self.refusal(scope, &cause))
    }

    fn refusal(&self, scope: Scope, cause: &str) -> Invalid {
        let n = scope("n").and_then(|n| n.whole()).filter(|_| self.depends_on_n());
        refusal(self.text(), &n.map(|n| format!(" at n = {n}")).unwrap_or_default(), cause)
    }
}

/// Reads a whole number that is given by itself, such as a size or a seed: `1e6`, `2^20` or `3 * 10^6`.
pub fn whole(text: &str) -> Result<u64> {
    Ok(Formula::parse(text, Sort::Number)?.whole(&|_| None, u64::MAX.into())? as u64)
}

/// Reads any number that is given by itself.
pub fn real(text: &str) -> Result<f64> {
    Ok(Formula::parse(text, Sort::Number)?.value(&|_| None)?.to_f64())
}

/// The scope in which n is the only name.
pub fn at_size(n: Option<u64>) -> impl Fn(&str) -> Option<Number> {
    move |name| n.filter(|_| name == "n").map(Number::from)
}

/// The items of a list. A comma inside parentheses, as in `max(2,n^0.25)`, separates none.
pub fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut is_outside = outside_parentheses();
    list.split(move |c| is_outside(c) && c == ',').map(|item| item.trim_matches(is_blank))
}

/// Is shown each character of a text in turn, and says whether all parentheses before it are closed.
pub(crate) fn outside_parentheses() -> impl FnMut(char) -> bool {
    let mut depth = 0;
    move |c| {
        let is_outside = depth <= 0;
        depth += i32::from(c == '(') - i32::from(c == ')');
        is_outside
    }
}

/// A formula as one word, for a cell that lists several. Names that would run together get a space of no width.
pub fn compact(text: &str) -> String {
    let mut compact = String::new();
    for word in text.split(is_blank).filter(|word| !word.is_empty()) {
        if compact.ends_with(char::is_alphabetic) && word.starts_with(is_in_name) {
            compact.push('\u{200B}');
        }
        compact.push_str(word);
    }
    compact
}

fn refusal(text: &str, place: &str, cause: &str) -> Invalid {
    let shown = &text[..text.floor_char_boundary(100)];
    Invalid(format!("cannot use `{shown}{}`{place}: {cause}", if shown.len() < text.len() { "..." } else { "" }))
}

fn unknown_name(name: &str) -> String {
    match name {
        "n" | AGENTS => "n is not known here; give it with -n".into(),
        _ => format!("`{name}` is not a number, n or a parameter; agents are counted as in `count({name})`"),
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Invalid {}

/// White space, and the invisible marks that pasting or joining files leaves behind.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}')
}

pub(crate) fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
