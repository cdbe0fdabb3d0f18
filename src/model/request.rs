//! What the user asked for. Its expressions in n are resolved here, for the command, the library and Python alike.

use popbatch_state_compiler::syntax::expression;

use crate::engine::population;
use crate::error::{Error, Result};

/// A protocol and its inputs, as they were written.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    /// A name in the catalogue, or a path.
    pub protocol: String,
    pub n: Option<u64>,
    pub bias: Option<String>,
    /// Initial counts by state name. Empty for the protocol's own start.
    pub init: Vec<(String, u64)>,
    pub params: Vec<(String, String)>,
}

impl Request {
    /// The number of agents, if the request fixes it by `n` or by its initial counts.
    pub fn population(&self) -> Result<Option<u64>> {
        if let Some(name) = first_repeat(&self.init) {
            return Err(Error::input(format!("the initial count of `{name}` is given twice")));
        }
        if self.init.is_empty() {
            return self.n.map(|n| population([n])).transpose();
        }
        let total = population(self.init.iter().map(|&(_, count)| count))?;
        match self.n {
            Some(n) if n != total => Err(Error::input(format!("the initial counts sum to {total}, but n is {n}"))),
            _ => Ok(Some(total)),
        }
    }

    /// The bias that was asked for, in a population of `n`.
    pub fn bias(&self, n: Option<u64>) -> Result<Option<u64>> {
        let bias = self.bias.as_ref().map(|bias| expression::evaluate(bias, n)).transpose();
        bias.map_err(|why| Error::input(format!("invalid value for --bias: {why}")))
    }

    /// The parameters in a population of `n`, each as a number or a word.
    pub fn params(&self, n: Option<u64>) -> Result<Vec<(String, String)>> {
        if let Some(name) = first_repeat(&self.params) {
            return Err(Error::input(format!("parameter {name} is given twice")));
        }
        self.params.iter().map(|(name, value)| Ok((name.clone(), resolve(name, value, n)?))).collect()
    }
}

pub(super) fn resolve(name: &str, value: &str, n: Option<u64>) -> Result<String> {
    expression::resolve(value, n).map_err(|why| Error::input(format!("invalid value for {name}: {why}")))
}

fn first_repeat<T>(pairs: &[(String, T)]) -> Option<&String> {
    let mut seen = hashbrown::HashSet::new();
    pairs.iter().map(|(name, _)| name).find(|&name| !seen.insert(name))
}
