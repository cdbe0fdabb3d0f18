//! What the user asked for. Its expressions in n are resolved here, for the command, the library and Python alike.

use popbatch_state_compiler::file::Start;
use popbatch_state_compiler::syntax::{Amount, expression};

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
        let bias = self.bias.as_ref().map(|bias| expression::evaluate(&bias_formula(bias), n)).transpose();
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

/// A bias, or a list of them, with each percentage written as a share of n.
pub(crate) fn bias_formula(text: &str) -> String {
    text.replace('%', "*n/100")
}

/// The counts that `--init` stands for in a population of `n`. It takes what a file's `init` takes, and formulas.
pub(crate) fn initial_counts(written: &[(String, String)], n: Option<u64>) -> Result<Vec<(String, u64)>> {
    let refuse = |why: String| Error::input(format!("invalid value for --init: {why}"));
    let amount = |text: &str| match Amount::parse(text) {
        _ if text == "rest" => Ok(None),
        Err(_) if text.contains('(') || text.contains("n^") => Ok(Some(Amount::Count(expression::evaluate(text, n)?))),
        amount => amount.map(Some).map_err(refuse),
    };
    // States are numbered by name, as in a file, so that shares are rounded alike.
    let mut order: Vec<usize> = (0..written.len()).collect();
    order.sort_by_key(|&index| &written[index].0);
    let entries = (0..).zip(&order).map(|(id, &index)| Ok((id, amount(&written[index].1)?)));
    let start = Start::new(&entries.collect::<Result<Vec<_>>>()?).map_err(|(_, why)| refuse(why))?;
    let n = start
        .population()
        .or(n)
        .ok_or_else(|| refuse("shares and `rest` need the number of agents; give -n".into()))?;
    let mut counts: Vec<_> = written.iter().map(|(name, _)| (name.clone(), 0)).collect();
    for (id, count) in start.counts(n).map_err(refuse)? {
        counts[order[id as usize]].1 = count;
    }
    Ok(counts)
}

pub(super) fn resolve(name: &str, value: &str, n: Option<u64>) -> Result<String> {
    expression::resolve(value, n).map_err(|why| Error::input(format!("invalid value for {name}: {why}")))
}

fn first_repeat<T>(pairs: &[(String, T)]) -> Option<&String> {
    let mut seen = hashbrown::HashSet::new();
    pairs.iter().map(|(name, _)| name).find(|&name| !seen.insert(name))
}
