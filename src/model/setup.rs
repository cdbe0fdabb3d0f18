//! What a protocol sees of a request, and what it says of itself in return.

use std::any::Any;
use std::ops::RangeInclusive;
use std::panic::RefUnwindSafe;
use std::sync::OnceLock;

use popbatch_state_compiler::syntax::{Number, expression};

use super::{About, Kind, Model, Param, Purpose, Request, suggestion};
use crate::engine::population;
use crate::error::{Error, Result};

/// The population of a check without `-n`. The one that suits a simulation is far too large.
const CHECK_N: u64 = 3;

/// The population for listing the states of a protocol that leaves it open.
const STATES_N: u64 = 1_000_000;

/// What a protocol that is read at run time is made from, such as the text of its file.
pub(crate) trait Source: Any + Send + Sync + RefUnwindSafe {}

/// The population size, the bias and the parameters that a protocol is asked to run with.
///
/// Each parameter that is read goes into the results, with the value that it had.
pub struct Setup<'a> {
    pub(crate) request: &'a Request,
    pub(crate) purpose: Purpose,
    /// It starts from the constants of the [`Model`]. A protocol that is read at run time fills it in by itself.
    pub(crate) about: About,
    /// The bias of the protocol's own start, once that has been made.
    pub(crate) bias: OnceLock<u64>,
    /// Two names that need not be states, but over which the protocol's own start spreads the agents, if it does.
    pub(crate) sides: OnceLock<[&'static str; 2]>,
    source: Option<&'a dyn Source>,
    n: Option<u64>,
    /// The given parameters as text, with their formulas worked out.
    given: Vec<(&'a str, String)>,
    read: Vec<(String, Param)>,
}

impl<'a> Setup<'a> {
    pub(crate) fn new<M: Model>(
        source: Option<&'a dyn Source>,
        request: &'a Request,
        purpose: Purpose,
    ) -> Result<Self> {
        request.refuse_repeats()?;
        let (about, bias, sides) = (About::of::<M>(), OnceLock::new(), OnceLock::new());
        let mut setup =
            Self { request, purpose, about, bias, sides, source, n: None, given: Vec::new(), read: Vec::new() };
        setup.default_n(request.n.or_else(|| request.population(&|_| None, true)))?;
        if source.is_none() {
            setup.refuse_undeclared()?;
            setup.default_n(Some(if matches!(purpose, Purpose::Check | Purpose::Inputs) {
                CHECK_N
            } else {
                M::DEFAULT_N
            }))?;
            let given = request
                .params
                .iter()
                .map(|(name, text)| Ok((name.as_str(), setup.parse(name, text, Kind::Undeclared)?.to_string())));
            setup.given = given.collect::<Result<_>>()?;
        }
        Ok(setup)
    }

    /// What the protocol is made from. Its [`Definition`](super::Definition) pairs it with a source of this type.
    pub(crate) fn source<S: Source>(&self) -> &'a S {
        self.source.and_then(|source| (source as &dyn Any).downcast_ref()).expect("the model has its own source")
    }

    /// Refuses a bias or a parameter that [`Setup::about`] does not declare.
    pub(crate) fn refuse_undeclared(&self) -> Result<()> {
        let About { name: protocol, parameters, no_bias, .. } = &self.about;
        let known: Vec<&str> = parameters.iter().map(|(name, _)| name.as_str()).collect();
        if let Some((name, _)) = self.request.params.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            let list = if known.is_empty() { "none".into() } else { known.join(", ") };
            let hint = suggestion(name, known);
            return Err(Error::input(format!("unknown parameter `{name}` ({protocol} has {list}){hint}")));
        }
        match no_bias.filter(|_| self.request.bias.is_some()) {
            Some(cause) => Err(Error::input(format!("{protocol} has no bias: {cause}"))),
            None => Ok(()),
        }
    }

    /// Takes this number of agents, unless there is one already.
    pub(crate) fn default_n(&mut self, n: Option<u64>) -> Result<()> {
        // A protocol that is read at run time may yet turn out to be a network, which can have the volume 1.
        let check = |n| if n == 1 && self.source.is_some() { Ok(n) } else { population([n]) };
        self.n = self.n.or(n).map(check).transpose()?;
        Ok(())
    }

    /// The number of agents, which a protocol that is read at run time may have left open. Read the parameters first.
    pub(crate) fn require_n(&mut self) -> Result<u64> {
        if self.n.is_none() {
            self.default_n(self.request.population(&|name| self.value(name), self.about.is_network))?;
            self.default_n((self.purpose == Purpose::States).then_some(STATES_N))?;
        }
        if self.n.is_none() {
            self.request.start(&|name| self.value(name), self.about.is_network)?;
        } else if !self.about.is_network {
            population([self.n()])?;
        }
        self.n.ok_or_else(|| {
            Error::input(format!("{} needs `n`, since it has no initial counts that fix it; give -n", self.about.name))
        })
    }

    /// The number of agents, or a network's volume.
    pub fn n(&self) -> u64 {
        self.n.unwrap_or_default()
    }

    /// The value of n, or of a parameter that has been read, in a formula.
    pub(crate) fn value(&self, name: &str) -> Option<Number> {
        super::instance::value(name, self.n, &self.read)
    }

    /// The bias that was asked for, not rounded.
    pub(super) fn exact_bias(&self) -> Result<Option<Number>> {
        let value = |text: &String| expression::value(&bias_formula(text), &|name| self.value(name));
        self.request
            .bias
            .as_ref()
            .map(value)
            .transpose()
            .map_err(|why| Error::from(why).within("invalid value for --bias"))
    }

    /// The bias that was asked for.
    pub(crate) fn asked_bias(&self) -> Result<Option<u64>> {
        let (Some(text), Some(bias)) = (&self.request.bias, self.exact_bias()?) else { return Ok(None) };
        let is_formula = expression::names(&bias_formula(text)).any(|name| self.value(name).is_some());
        let whole = if is_formula { bias.floor() } else { bias.whole() }.and_then(|bias| bias.try_into().ok());
        whole.map(Some).ok_or_else(|| Error::input(format!("--bias must be a whole number from 0 to n, not `{text}`")))
    }

    /// The initial counts that the user gave, by the names of their states.
    pub(crate) fn given_counts(&self) -> Result<Vec<(&'a str, u64)>> {
        self.request.counts(self.n(), &|name| self.value(name), self.about.is_network)
    }

    /// The value that the user gave for a parameter, if any.
    pub fn given(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(key, _)| *key == name).map(|(_, value)| value.as_str())
    }

    fn parse(&self, name: &str, text: &str, kind: Kind) -> Result<Param> {
        // A word stays a word, also where another parameter has it as its name.
        let scope =
            |name: &str| self.value(name).filter(|_| name == "n" || name != text.trim() || kind != Kind::Undeclared);
        Param::parse(text, kind, &scope).map_err(|why| Error::input(format!("invalid value for {name}: {why}")))
    }

    /// Reads a parameter, given or by default. `accept` gives the value for the results, or else says what is allowed.
    pub(crate) fn read(
        &mut self,
        name: &str,
        kind: Kind,
        accept: impl FnOnce(&Param) -> Result<Param, Allowed>,
    ) -> Result<Param> {
        let declared = self.about.parameters.iter().find(|(known, _)| known == name);
        let (_, default) =
            declared.ok_or_else(|| Error::input(format!("the protocol reads `{name}`, which its PARAMETERS lack")))?;
        let given = self.request.params.iter().find(|(known, _)| known == name).map(|(_, text)| text);
        let text = given.or(default.as_ref()).ok_or_else(|| {
            let remedy = format!("give it as `-p {name}=...`, or in Python as `params={{\"{name}\": ...}}`");
            Error::input(format!("{} needs the parameter `{name}`, which has no default; {remedy}", self.about.name))
        })?;
        let value = self.parse(name, text, kind)?;
        let accepted = accept(&value).map_err(|(allowed, words)| {
            let result = if expression::depends_on_n(text) { format!(", which is {value}") } else { String::new() };
            let hint = suggestion(text, words.iter().map(String::as_str));
            Error::input(format!("parameter {name} must be {allowed}, not `{text}`{result}{hint}"))
        })?;
        self.read.push((name.into(), accepted.clone()));
        Ok(accepted)
    }

    /// Reads a parameter that takes every value of its `kind`.
    pub(crate) fn read_any(&mut self, name: &str, kind: Kind) -> Result<Param> {
        self.read(name, kind, |value| match (kind, value) {
            (Kind::Whole, Param::Real(_) | Param::Word(_)) => Err(("a whole number".into(), Vec::new())),
            (Kind::Real, Param::Word(word)) if word != "inf" => Err(("a number".into(), Vec::new())),
            _ => Ok(value.clone()),
        })
    }

    /// Reads a parameter that is a whole number in `range`, or one of `words`, each of which stands for a number.
    /// A formula in n is rounded down, but never to 0.
    ///
    /// # Errors
    /// If it is neither.
    pub fn number(&mut self, name: &str, range: RangeInclusive<u64>, words: &[(&str, u64)]) -> Result<u64> {
        let mut number = None;
        self.read(name, Kind::Whole, |value| {
            let meant = words.iter().find(|&&(word, _)| value.to_string() == word).map(|&(_, number)| number);
            number = meant.or_else(|| value.number()?.whole()?.try_into().ok()).filter(|number| range.contains(number));
            number.map(|number| Param::Whole(number.into())).ok_or_else(|| {
                let others: String = words.iter().map(|(word, _)| format!(" or `{word}`")).collect();
                let allowed = format!("a whole number from {} to {}{others}", range.start(), range.end());
                (allowed, words.iter().map(|&(word, _)| word.into()).collect())
            })
        })?;
        Ok(number.unwrap_or_default())
    }

    /// Reads a parameter that is any number in `range`, such as a probability. A formula is not rounded.
    ///
    /// # Errors
    /// If it is not.
    pub fn real(&mut self, name: &str, range: RangeInclusive<f64>) -> Result<f64> {
        // `inf` is a word in the results, and a number here.
        let real = |value: &Param| value.to_string().parse().ok().filter(|real| range.contains(real));
        let allowed = || (format!("a number from {} to {}", range.start(), range.end()), Vec::new());
        let value = self.read(name, Kind::Real, |value| real(value).map(|_| value.clone()).ok_or_else(allowed))?;
        Ok(real(&value).unwrap_or_default())
    }

    /// Reads a parameter that is one of two words, and says whether it is the word `yes`.
    ///
    /// # Errors
    /// If it is neither.
    pub fn switch(&mut self, name: &str, yes: &str, no: &str) -> Result<bool> {
        let accept = |value: &Param| match value.to_string().trim() {
            word if word == yes || word == no => Ok(Param::Word(word.into())),
            _ => Err((format!("`{yes}` or `{no}`"), vec![yes.into(), no.into()])),
        };
        Ok(self.read(name, Kind::Word, accept)?.to_string() == yes)
    }

    /// The parameters that were read, in the order of their declaration.
    pub(crate) fn params(&self) -> Vec<(String, Param)> {
        let read = |(name, _): &(String, _)| self.read.iter().find(|(known, _)| known == name).cloned();
        self.about.parameters.iter().filter_map(read).collect()
    }
}

/// A description of the values that a parameter takes, and the words among them.
type Allowed = (String, Vec<String>);

/// A bias, or a list of them, with each percentage written as a share of n.
pub(crate) fn bias_formula(text: &str) -> String {
    text.replace('%', "*n/100")
}
