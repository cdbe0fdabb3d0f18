//! The grammar of formulas, by recursive descent. Each method reads the parts that bind more tightly than its operator.

use std::sync::Arc;

use super::tree::Operator::{self, All, Any, Compare, Mod, Negation, Not, Percent, Power, Product, Reciprocal, Sum};
use super::{Comparison, Decimal, Fault, Formula, Node, Parsed, Selection, Sort, is_blank, is_in_name};

/// The longest formula, and the most parentheses and signs around one part.
const MAX_LENGTH: usize = 10_000;
const MAX_DEPTH: usize = 50;

/// Each function with the fewest and the most arguments that it takes.
const FUNCTIONS: [(&str, Operator, usize, usize); 13] = [
    ("sqrt", Operator::Sqrt, 1, 1),
    ("log", Operator::Log, 1, 2),
    ("log2", Operator::Log, 1, 1),
    ("log10", Operator::Log10, 1, 1),
    ("ln", Operator::Ln, 1, 1),
    ("loglog", Operator::LogLog, 1, 1),
    ("exp", Operator::Exp, 1, 1),
    ("floor", Operator::Floor, 1, 1),
    ("ceil", Operator::Ceil, 1, 1),
    ("round", Operator::Round, 1, 1),
    ("abs", Operator::Abs, 1, 1),
    ("min", Operator::Min, 2, usize::MAX),
    ("max", Operator::Max, 2, usize::MAX),
];

const MINUS: [&str; 2] = ["-", "−"];

impl Formula {
    /// Like [`Formula::parse`], but says where a fault is.
    pub(crate) fn locating_faults(text: &str, sort: Sort) -> Result<Self, Fault<'_>> {
        let (formula, rest) = Self::take(text, sort)?;
        let cause = match rest.strip_prefix(',') {
            _ if rest.is_empty() => return Ok(formula),
            Some(after) if after.starts_with(is_digit) => {
                "numbers have no commas: write a decimal point, or thousands as in 1_000 or 1e3".into()
            }
            None if rest.starts_with(is_digit) && formula.text().ends_with(is_digit) => {
                "numbers have no spaces: write thousands as in 1_000 or 1e3".into()
            }
            _ if sort == Sort::Predicate => format!("expected `and`, `or` or the end, but found `{rest}`"),
            _ => format!("expected +, -, *, / or ^ before `{rest}`"),
        };
        Err((rest, cause))
    }

    /// Reads the formula with which `text` starts, and also returns what follows it.
    pub(crate) fn take(text: &str, sort: Sort) -> Result<(Self, &str), Fault<'_>> {
        if text.len() > MAX_LENGTH {
            return Err((text, format!("a formula may have at most {MAX_LENGTH} characters")));
        }
        let text = text.trim_start_matches(is_blank);
        let mut parser = Parser { text, rest: text, depth: 0, selections: Vec::new() };
        parser.eat(&["+"]);
        let mut root = match sort {
            Sort::Predicate => parser.disjunction().and_then(|root| parser.predicate(root))?,
            Sort::Number | Sort::Amount => parser.number(Parser::disjunction)?,
        };
        if sort == Sort::Amount {
            root.mark_as_agents();
        }
        let parsed = Parsed { text: parser.taken().into(), root, selections: parser.selections };
        Ok((Self(Arc::new(parsed)), parser.rest.trim_start_matches(is_blank)))
    }
}

type Read<'a> = Result<Node, Fault<'a>>;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
    selections: Vec<Selection>,
}

impl<'a> Parser<'a> {
    fn fault<T>(&self, cause: impl Into<String>) -> Result<T, Fault<'a>> {
        Err((self.rest, cause.into()))
    }

    fn taken(&self) -> &'a str {
        self.text[..self.text.len() - self.rest.len()].trim_end_matches(is_blank)
    }

    /// Takes the first of `spellings` that comes next, in any case. A word must not be the start of a longer one.
    fn eat(&mut self, spellings: &[&str]) -> bool {
        self.rest = self.rest.trim_start_matches(is_blank);
        let after = |spelling: &&str| {
            let (start, rest) = self.rest.split_at_checked(spelling.len())?;
            let goes_on =
                || spelling.ends_with(char::is_alphabetic) && rest.starts_with(|c: char| c.is_alphabetic() || c == '_');
            (start.eq_ignore_ascii_case(spelling) && !goes_on()).then_some(rest)
        };
        spellings.iter().find_map(after).map(|rest| self.rest = rest).is_some()
    }

    /// Whether `next` would take something.
    fn sees(&mut self, next: impl FnOnce(&mut Self) -> bool) -> bool {
        let here = self.rest;
        let is_seen = next(self);
        self.rest = here;
        is_seen
    }

    fn predicate(&self, node: Node) -> Read<'a> {
        if node.is_predicate() {
            Ok(node)
        } else {
            self.fault("expected a comparison: `<`, `<=`, `=`, `!=`, `>=` or `>`")
        }
    }

    fn as_number(&self, node: Node) -> Read<'a> {
        if node.is_predicate() {
            return self.fault("a comparison is not a number; join comparisons with `and` or `or`");
        }
        Ok(node)
    }

    fn number(&mut self, part: fn(&mut Self) -> Read<'a>) -> Read<'a> {
        part(self).and_then(|node| self.as_number(node))
    }

    fn nested(&mut self, part: fn(&mut Self) -> Read<'a>) -> Read<'a> {
        if self.depth == MAX_DEPTH {
            return self.fault(format!("a formula may be nested at most {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        part(self).inspect(|_| self.depth -= 1)
    }

    fn joined(&mut self, operator: Operator, by: &[&str], part: fn(&mut Self) -> Read<'a>) -> Read<'a> {
        let (mut parts, mut last) = (Vec::new(), part(self)?);
        while self.eat(by) {
            parts.push(self.predicate(last)?);
            last = part(self)?;
        }
        if parts.is_empty() {
            return Ok(last);
        }
        parts.push(self.predicate(last)?);
        Ok(Node::Apply(operator, parts))
    }

    fn disjunction(&mut self) -> Read<'a> {
        self.joined(Any, &["or", "||", "∨"], |parser| parser.joined(All, &["and", "&&", "∧"], Self::negation))
    }

    fn negation(&mut self) -> Read<'a> {
        if !self.eat(&["not", "!", "¬"]) {
            return self.comparison();
        }
        let inner = self.nested(Self::negation)?;
        Ok(Not.of(self.predicate(inner)?))
    }

    /// A side, or a chain of comparisons such as `1 <= count(A) < 5`.
    fn comparison(&mut self) -> Read<'a> {
        let (mut left, mut links) = (self.side()?, Vec::new());
        loop {
            if self.sees(|parser| parser.eat(&["=>", "=<"])) {
                return self.fault("the `=` comes last in a comparison: write `>=` or `<=`");
            }
            let is_unequal = self.eat(&["!=", "≠", "<>", "≢"]);
            if is_unequal || self.eat(&["==", "=", "≡"]) {
                let equation = self.equation(left)?;
                links.push(if is_unequal { Not.of(equation) } else { equation });
                break;
            }
            let Some((comparison, rest)) = Comparison::take(self.rest) else {
                if links.is_empty() {
                    return Ok(left);
                }
                break;
            };
            self.rest = rest;
            let right = self.number(Self::side)?;
            links.push(compare(comparison, self.as_number(left)?, right.clone(), rest)?);
            left = right;
        }
        Ok(if links.len() == 1 { links.remove(0) } else { Node::Apply(All, links) })
    }

    /// What follows `=`. With `mod M` or `(mod M)` at its end, the equation is a congruence.
    fn equation(&mut self, left: Node) -> Read<'a> {
        let (left, here) = (self.as_number(left)?, self.rest);
        let right = self.number(Self::sum)?;
        let is_enclosed = self.eat(&["("]);
        let modulus = self.modulus()?;
        if is_enclosed && (modulus.is_none() || !self.eat(&[")"])) {
            return self.fault("expected a modulus such as `(mod 3)`");
        }
        let Some(modulus) = modulus else { return compare(Comparison::Equal, left, right, here) };
        let remainder = Node::Apply(Mod, vec![alike(Sum, vec![left, Negation.of(right)]), modulus]);
        Ok(Node::Apply(Compare(Comparison::Equal), vec![remainder, Node::Value(0.into())]))
    }

    /// A sum, or the remainder of a whole sum.
    fn side(&mut self) -> Read<'a> {
        let sum = self.sum()?;
        let Some(modulus) = self.modulus()? else { return Ok(sum) };
        Ok(Node::Apply(Mod, vec![self.as_number(sum)?, modulus]))
    }

    fn modulus(&mut self) -> Result<Option<Node>, Fault<'a>> {
        if !self.eat(&["mod"]) {
            return Ok(None);
        }
        let modulus = self.number(Self::factor)?;
        if self.eat(&["+", "-", "*", "/"]) {
            return self.fault(
                "`mod` applies to the whole sum before it; put parentheses around a remainder to use it further",
            );
        }
        Ok(Some(modulus))
    }

    fn sum(&mut self) -> Read<'a> {
        let first = self.product()?;
        let mut terms = Vec::new();
        loop {
            if self.eat(&MINUS) {
                terms.push(Negation.of(self.number(Self::product)?));
            } else if self.eat(&["+"]) {
                terms.push(self.number(Self::product)?);
            } else if terms.is_empty() {
                return Ok(first);
            } else {
                terms.insert(0, self.as_number(first)?);
                return Ok(alike(Sum, terms));
            }
        }
    }

    fn product(&mut self) -> Read<'a> {
        let first = self.factor()?;
        let mut factors = Vec::new();
        loop {
            if self.is_factor_implied() || self.eat(&["*", "·", "×"]) {
                factors.push(self.number(Self::factor)?);
            } else if self.eat(&["/"]) {
                factors.push(Reciprocal.of(self.number(Self::factor)?));
            } else if factors.is_empty() {
                return Ok(first);
            } else {
                factors.insert(0, self.as_number(first)?);
                return Ok(Node::Apply(Product, factors));
            }
        }
    }

    /// Whether a factor follows without a sign: a name or a parenthesis after a digit, as in `2n/3`, or else n or a count.
    fn is_factor_implied(&mut self) -> bool {
        let follows_digit = self.taken().ends_with(is_digit);
        let next = self.rest.trim_start_matches(is_blank);
        match split_name(next).0 {
            "" => follows_digit && self.sees(|parser| parser.eat(&["("]) && !parser.eat(&["mod"])),
            name if name == "n" || name.eq_ignore_ascii_case("count") => true,
            name => {
                let is_keyword = self.sees(|parser| parser.eat(&["and", "or", "mod", "else"]));
                follows_digit && name.starts_with(char::is_alphabetic) && !is_keyword
            }
        }
    }

    fn factor(&mut self) -> Read<'a> {
        if self.eat(&MINUS) {
            return Ok(Negation.of(self.number(|parser| parser.nested(Self::factor))?));
        }
        let mut node = self.atom()?;
        if self.eat(&["^", "**"]) {
            node = Node::Apply(Power, vec![self.as_number(node)?, self.number(|parser| parser.nested(Self::factor))?]);
        } else if let (Node::Literal(_), Some(divisor)) = (&node, self.divisor_of_percentage()) {
            node = Node::Apply(Product, vec![node, Reciprocal.of(divisor)]);
        }
        if !self.eat(&["%"]) {
            return Ok(node);
        }
        if self.rest.trim_start().starts_with(is_digit) {
            return self.fault("write a remainder with `mod`, as in `count(A) mod 2 = 1`");
        }
        Ok(Percent.of(self.as_number(node)?))
    }

    /// Takes the `/3` of `100/3%`, which is a third.
    fn divisor_of_percentage(&mut self) -> Option<Node> {
        let follows_literal = self.taken().ends_with(|c: char| c.is_ascii_digit() || c == '.');
        let divisor = self.rest.strip_prefix('/').filter(|_| follows_literal)?;
        let (divisor, rest) =
            Decimal::take(divisor.trim_start()).filter(|(_, rest)| rest.trim_start().starts_with('%'))?;
        self.rest = rest;
        Some(Node::Literal(divisor))
    }

    fn atom(&mut self) -> Read<'a> {
        if self.eat(&["("]) {
            let inner = self.nested(Self::disjunction)?;
            return self.close().map(|()| inner);
        }
        let (here, (name, rest)) = (self.rest, split_name(self.rest));
        if here.starts_with(|c: char| c.is_ascii_digit() || c == '.') || name.is_empty() {
            let Some((decimal, rest)) = Decimal::take(here) else {
                return self.fault(match here {
                    "" => "a number is missing at the end".into(),
                    _ => format!("expected a number before `{here}`"),
                });
            };
            self.rest = rest;
            return Ok(Node::Literal(decimal));
        }
        self.rest = rest;
        if self.sees(|parser| !parser.eat(&["("]) || parser.eat(&["mod"]) && !name.eq_ignore_ascii_case("count")) {
            return Ok(Node::Name(name.into()));
        }
        self.eat(&["("]);
        if !name.eq_ignore_ascii_case("count") {
            return self.call(name, here);
        }
        let selection;
        (selection, self.rest) = Selection::take(self.rest, self.text.len() - self.rest.len())?;
        self.selections.push(selection);
        Ok(Node::Count(self.selections.len() - 1))
    }

    fn close(&mut self) -> Result<(), Fault<'a>> {
        if self.eat(&[")"]) { Ok(()) } else { self.fault("a `)` is missing") }
    }

    /// The arguments of the function `name`, whose call starts `here`.
    fn call(&mut self, name: &str, here: &'a str) -> Read<'a> {
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.eat(&[","]) {
            arguments.push(self.number(|parser| parser.nested(Self::side))?);
        }
        self.close()?;
        let cause = match FUNCTIONS.iter().find(|function| function.0 == name) {
            Some(&(_, operator, fewest, most)) if (fewest..=most).contains(&arguments.len()) => {
                return Ok(if fewest > 1 { alike(operator, arguments) } else { Node::Apply(operator, arguments) });
            }
            _ if ["O", "o", "Theta", "theta", "Θ", "Omega", "Ω"].contains(&name) => {
                format!("leave out `{name}(...)` and write only the formula inside; a verdict ignores constant factors")
            }
            _ => format!(
                "there is no `{name}` of {} value(s); the functions are {}",
                arguments.len(),
                FUNCTIONS.map(|function| function.0).join(", ")
            ),
        };
        Err((here, cause))
    }
}

/// Applies an operator whose arguments measure the same thing. So if one is a number of agents, all are.
fn alike(operator: Operator, mut arguments: Vec<Node>) -> Node {
    if arguments.iter().any(|argument| argument.dimension() > 0) {
        arguments.iter_mut().for_each(Node::mark_as_agents);
    }
    Node::Apply(operator, arguments)
}

/// Refuses `count(A) >= 0.9`, whose right side starts `here`, since a share is probably meant.
fn compare(comparison: Comparison, left: Node, right: Node, here: &str) -> Read<'_> {
    let adds_counts =
        |side: &Node| side.nodes().all(|node| matches!(node, Node::Count(_) | Node::Apply(Sum | Negation, _)));
    if matches!(&right, Node::Literal(decimal) if decimal.to_f64().fract() > 0.0) && adds_counts(&left) {
        let cause = "a count is a whole number; for a share of the agents, write `90%` or `0.9 * n`";
        return Err((here.trim_start_matches(is_blank), cause.into()));
    }
    Ok(alike(Compare(comparison), vec![left, right]))
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

/// The name with which `text` starts, which may be empty, and the rest.
fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()))
}
