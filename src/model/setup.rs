//! Hands a request to a protocol, and turns the two into an [`Instance`].

use std::ops::RangeInclusive;

use super::{Entry, InputSpace, Instance, Model, Param, Parameter, Request, request, suggestion};
use crate::engine::population;
use crate::error::{Error, Result};

/// The population size, the bias and the parameters that a protocol is asked to run with.
///
/// Each parameter that is read goes into the results, with the value that it had.
pub struct Setup<'a> {
    pub(crate) request: &'a Request,
    n: u64,
    declared: &'static [Parameter],
    given: Vec<(String, String)>,
    read: Vec<(String, Param)>,
}

impl<'a> Setup<'a> {
    pub(crate) fn new<M: Model>(request: &'a Request) -> Result<Self> {
        let known: Vec<&str> = M::PARAMETERS.iter().map(|parameter| parameter.name).collect();
        if let Some((name, _)) = request.params.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            let list = if known.is_empty() { "none".into() } else { known.join(", ") };
            let hint = suggestion(name, known);
            return Err(Error::input(format!("unknown parameter `{name}` ({} has {list}){hint}", M::NAME)));
        }
        if request.bias.is_some() && !M::HAS_BIAS {
            return Err(Error::input(format!("{} has no bias: it is not a majority protocol", M::NAME)));
        }
        let n = request.population()?.unwrap_or(M::DEFAULT_N);
        Ok(Self { request, n, declared: M::PARAMETERS, given: request.params(Some(n))?, read: Vec::new() })
    }

    /// The number of agents.
    pub fn n(&self) -> u64 {
        self.n
    }

    /// How many agents start with opinion A, and how many with opinion B.
    ///
    /// A leads by the bias, which is raised by one if its parity differs from that of n. The user may also give the two
    /// numbers, as `--init A=600,B=400`.
    ///
    /// # Errors
    /// If the bias is out of range.
    pub fn opinions(&self) -> Result<(u64, u64)> {
        let (n, init) = (self.n, &self.request.init);
        if !init.is_empty() {
            let b = init.iter().find(|(name, _)| name == "B").map_or(0, |&(_, count)| count);
            return Ok((n - b, b));
        }
        let bias = self.request.bias(Some(n))?.unwrap_or(1);
        if bias > n {
            return Err(Error::input(format!("the bias must be from 0 to n = {n}, not {bias}")));
        }
        Ok((n - (n - bias) / 2, (n - bias) / 2))
    }

    /// The value that the user gave for a parameter, if any.
    pub fn given(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// Whether the user starts the agents in states of their own choice, in place of [`Model::start`].
    pub fn has_own_start(&self) -> bool {
        self.request.init.iter().any(|(name, _)| name != "A" && name != "B")
    }

    fn text(&self, name: &str) -> Result<String> {
        let declared = self.declared.iter().find(|parameter| parameter.name == name);
        let declared =
            declared.ok_or_else(|| Error::input(format!("the protocol reads `{name}`, which its PARAMETERS lack")))?;
        self.given(name).map_or_else(|| request::resolve(name, declared.default, Some(self.n)), |text| Ok(text.into()))
    }

    /// Reads a parameter that is a whole number in `range`, or one of `words`, each of which stands for a number.
    ///
    /// # Errors
    /// If it is neither.
    pub fn number(&mut self, name: &str, range: RangeInclusive<u64>, words: &[(&str, u64)]) -> Result<u64> {
        let text = self.text(name)?;
        let meant = words.iter().find(|&&(word, _)| word == text).map(|&(_, value)| value);
        let Some(value) = meant.or_else(|| text.parse().ok()).filter(|value| range.contains(value)) else {
            let others: String = words.iter().map(|(word, _)| format!(" or `{word}`")).collect();
            let hint = suggestion(&text, words.iter().map(|&(word, _)| word));
            let (low, high) = range.into_inner();
            let allowed = format!("a whole number from {low} to {high}{others}");
            return Err(Error::input(format!("parameter {name} must be {allowed}, not `{text}`{hint}")));
        };
        self.read.push((name.into(), Param::Number(value)));
        Ok(value)
    }

    /// Reads a parameter that is any number in `range`, such as a probability.
    ///
    /// # Errors
    /// If it is not.
    pub fn real(&mut self, name: &str, range: RangeInclusive<f64>) -> Result<f64> {
        let text = self.text(name)?;
        let Some(value) = text.parse::<f64>().ok().filter(|value| range.contains(value)) else {
            let (low, high) = range.into_inner();
            return Err(Error::input(format!("parameter {name} must be a number from {low} to {high}, not `{text}`")));
        };
        self.read.push((name.into(), value.to_string().into()));
        Ok(value)
    }

    /// Reads a parameter that is one of two words, and says whether it is the word `yes`.
    ///
    /// # Errors
    /// If it is neither.
    pub fn switch(&mut self, name: &str, yes: &str, no: &str) -> Result<bool> {
        let text = self.text(name)?;
        if text != yes && text != no {
            let hint = suggestion(&text, [yes, no]);
            return Err(Error::input(format!("parameter {name} must be `{yes}` or `{no}`, not `{text}`{hint}")));
        }
        self.read.push((name.into(), Param::Word(text.clone())));
        Ok(text == yes)
    }

    /// The parameters that were read, in the order of their declaration.
    fn params(&self) -> Vec<(String, Param)> {
        let read = |parameter: &Parameter| self.read.iter().find(|(name, _)| name == parameter.name).cloned();
        self.declared.iter().filter_map(read).collect()
    }
}

/// Validates a request for the protocol `M`.
pub(super) fn instantiate<M: Model>(request: &Request) -> Result<Instance> {
    let mut setup = Setup::new::<M>(request)?;
    let model = M::new(&mut setup)?;
    let start = model.start(&setup)?;
    let total = population(start.iter().map(|&(_, count)| count))?;
    if total != setup.n {
        return Err(Error::input(format!("the start of {} has {total} agents, but n is {}", M::NAME, setup.n)));
    }
    let bounds = Entry::of::<M>().owned_bounds();
    let mut instance = Instance { params: setup.params(), bounds, ..Instance::new(M::NAME, model, start)? };
    let has_own_start = !request.init.is_empty() && (setup.has_own_start() || !M::HAS_BIAS);
    if has_own_start {
        instance = instance.starting_from_names(&request.init, M::HAS_BIAS)?;
    }
    if M::HAS_BIAS {
        let bias =
            if has_own_start { instance.lead_of_votes()? } else { setup.opinions().map(|(a, b)| a.abs_diff(b))? };
        if !request.init.is_empty() && request.bias(Some(setup.n))?.is_some_and(|asked| asked != bias) {
            return Err(Error::input(format!(
                "the initial counts have a bias of {bias}: give them or a bias, not both"
            )));
        }
        (instance.bias, instance.inputs) = (Some(bias), InputSpace::Opinions);
    } else if let inputs @ [_, ..] = &instance.model.inputs()[..] {
        instance.inputs = InputSpace::States(inputs.iter().map(|state| instance.model.state_name(state)).collect());
    }
    Ok(if request.init.is_empty() && request.bias.is_none() { instance.with_random_starts() } else { instance })
}
