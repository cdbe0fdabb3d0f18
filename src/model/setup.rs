//! What a protocol sees of a request, and what it says of itself in return.

use std::any::Any;
use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, RefUnwindSafe};
use std::sync::OnceLock;

use popbatch_state_compiler::file::{Start, Total};
use popbatch_state_compiler::formula::{Formula, Number, Sort};

use super::{About, Declared, Model, Purpose, suggestion};
use crate::engine::population;
use crate::error::{Error, Result};
use crate::request::{Given, Kind, Param, Request, start_of};

/// The population of a check without `-n`. The one that suits a simulation is far too large.
const CHECK_N: u64 = 3;

/// The population for listing the states of a protocol that leaves it open.
const STATES_N: u64 = 1_000_000;

const INVALID_INIT: &str = "invalid value for --init";
const INVALID_BIAS: &str = "invalid value for --bias";

/// What a protocol that is read at run time is made from, such as the text of its file.
pub(crate) trait Source: Any + Send + Sync + RefUnwindSafe {
    /// The type of a parameter.
    fn kind(&self, name: &str) -> Kind;

    /// The fingerprints that other releases, or the step of upgrading from one, give to the same rules.
    fn other_fingerprints(&self, _: &super::Instance) -> Vec<u64> {
        Vec::new()
    }
}

/// The population size, the bias and the parameters that a protocol is asked to run with.
///
/// Each parameter that is read goes into the results, with the value that it had.
pub struct Setup<'a> {
    /// One point of the request.
    pub(crate) request: &'a Request,
    pub(crate) purpose: Purpose,
    /// It starts from the constants of the [`Model`]. A protocol that is read at run time fills it in by itself.
    pub(crate) about: About,
    /// The ends, the goal and the measures of a protocol that is read at run time.
    pub(crate) declared: AssertUnwindSafe<Declared>,
    /// The bias of the protocol's own start, once that has been made.
    pub(crate) bias: OnceLock<u64>,
    /// Two names that need not be states, but over which the protocol's own start spreads the agents, if it does.
    pub(crate) sides: OnceLock<[&'static str; 2]>,
    source: Option<&'a dyn Source>,
    n: Option<u64>,
    /// The amounts that the user gave, and the bias.
    init: Start<&'a str>,
    asked_bias: Option<Formula>,
    /// What [`Setup::given`] shows.
    given: Vec<(&'a str, String)>,
    read: Vec<(String, Param)>,
    kinds: Vec<Kind>,
}

impl<'a> Setup<'a> {
    pub(crate) fn new<M: Model>(
        source: Option<&'a dyn Source>,
        request: &'a Request,
        purpose: Purpose,
    ) -> Result<Self> {
        let amounts = Vec::from_iter(request.init.iter().map(|(state, amount)| (state.as_str(), amount.clone())));
        let bias = request.biases.first().map(|bias| bias.formula(Sort::Amount));
        let mut setup = Self {
            request,
            purpose,
            about: About::of::<M>(),
            declared: AssertUnwindSafe::default(),
            bias: OnceLock::new(),
            sides: OnceLock::new(),
            source,
            n: None,
            init: start_of(&amounts).map_err(|why| why.within(INVALID_INIT))?,
            asked_bias: bias.transpose().map_err(|why| why.within(INVALID_BIAS))?,
            given: Vec::new(),
            read: Vec::new(),
            kinds: Vec::new(),
        };
        // A fault in a count is a better cause than a missing n, or one that is their sum.
        setup.init.validate_constants().map_err(|why| Error::input(why).within(INVALID_INIT))?;
        setup.default_n(request.n().or_else(|| setup.init.population(&|_| None)))?;
        if source.is_none() {
            setup.refuse_undeclared()?;
            setup.default_n(Some(if matches!(purpose, Purpose::Check | Purpose::Inputs) {
                CHECK_N
            } else {
                M::DEFAULT_N
            }))?;
            for (name, values) in &request.params {
                let value = setup.value_of(name, &values[0], Kind::Undeclared)?;
                setup.given.push((name, value.to_string()));
            }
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
            let hint = if name == "bias" { "; give it with --bias".into() } else { suggestion(name, known) };
            return Err(Error::input(format!("unknown parameter `{name}` ({protocol} has {list}){hint}")));
        }
        match no_bias.filter(|_| self.asked_bias.is_some()) {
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
            self.default_n(self.init.population(&|name| self.value(name)))?;
            self.default_n((self.purpose == Purpose::States).then_some(STATES_N))?;
        }
        if self.n.is_some() && !self.about.is_network {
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

    /// The bias that was asked for.
    pub(crate) fn asked_bias(&self) -> Result<Option<u64>> {
        let whole = |bias: &Formula| bias.whole(&|name| self.value(name), u64::MAX.into()).map(|bias| bias as u64);
        self.asked_bias.as_ref().map(whole).transpose().map_err(|why| Error::from(why).within(INVALID_BIAS))
    }

    /// What amounts must add up to.
    pub(crate) fn total(&self) -> Total {
        if self.about.is_network { Total::Any(self.n()) } else { Total::Exactly(self.n()) }
    }

    /// The initial counts that the user gave, by the names of their states.
    pub(crate) fn given_counts(&self) -> Result<Vec<(&'a str, u64)>> {
        if self.request.init.is_empty() {
            return Ok(Vec::new());
        }
        self.init.counts(self.total(), &|name| self.value(name)).map_err(|why| Error::input(why).within(INVALID_INIT))
    }

    /// Warns of a bias or one of the `given` counts that is not 0, but is rounded down to it.
    pub(super) fn warn_of_rounding(&mut self, given: &[(&'a str, u64)]) -> Result<()> {
        let (n, scope) = (self.n(), |name: &str| super::value(name, self.n, &self.read));
        self.init.rounded_away(given, &scope).for_each(|state| self.about.warn_of_empty(state, n));
        if self.asked_bias.as_ref().map(|bias| bias.value(&scope)).transpose()?.is_some_and(|bias| bias.vanishes()) {
            self.about.warnings.push(format!("the bias is below 1 at n = {n}, and is rounded down to 0"));
        }
        Ok(())
    }

    /// The value that the user gave for a parameter, if any.
    pub fn given(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(key, _)| *key == name).map(|(_, value)| value.as_str())
    }

    fn value_of(&self, name: &str, given: &Given, kind: Kind) -> Result<Param> {
        given.param(kind, &|name| self.value(name)).map_err(|why| why.within(format_args!("invalid value for {name}")))
    }

    /// The type with which a parameter has been read.
    pub(super) fn kind_read(&self, name: &str) -> Option<Kind> {
        self.read.iter().position(|(known, _)| known == name).map(|index| self.kinds[index])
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
        let given = self.request.param(name).or(default.as_ref()).ok_or_else(|| {
            let remedy = format!("give it as `-p {name}=...`, or in Python as `params={{\"{name}\": ...}}`");
            Error::input(format!("{} needs the parameter `{name}`, which has no default; {remedy}", self.about.name))
        })?;
        let value = self.value_of(name, given, kind)?;
        let accepted = accept(&value).map_err(|(allowed, words)| {
            let is_formula = given.formula(Sort::Number).is_ok_and(|formula| formula.depends_on_n());
            let result = if is_formula { format!(", which is {value}") } else { String::new() };
            let hint = suggestion(&given.to_string(), words.iter().map(String::as_str));
            Error::input(format!("parameter {name} must be {allowed}, not `{given}`{result}{hint}"))
        })?;
        self.kinds.push(kind);
        self.read.push((name.into(), accepted.clone()));
        Ok(accepted)
    }

    /// Reads a parameter that takes every value of its `kind`.
    pub(crate) fn read_any(&mut self, name: &str, kind: Kind) -> Result<Param> {
        let allowed = |value: &Param| match (kind, value) {
            (Kind::Whole, Param::Flag(_) | Param::Real(_) | Param::Word(_)) => Some("a whole number"),
            (Kind::Real, Param::Word(word)) if word == "inf" => None,
            (Kind::Real | Kind::Number, Param::Flag(_) | Param::Word(_)) => Some("a number"),
            (Kind::Truth, Param::Flag(_) | Param::Whole(0 | 1)) => None,
            (Kind::Truth, _) => Some("`true` or `false`"),
            _ => None,
        };
        self.read(name, kind, |value| {
            allowed(value).map_or_else(|| Ok(value.clone()), |allowed| Err((allowed.into(), Vec::new())))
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
            word if word == yes || word == no => Ok(Param::of_stored(word)),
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
