//! What the user asked for, as it was written in the command, the library or Python.

use popbatch_state_compiler::file::Start;
use popbatch_state_compiler::syntax::{Amount, Scope};

use crate::error::{Error, Result};

/// A protocol and its inputs. Any of the texts may be a formula in n.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    /// A name in the catalogue, or a path.
    pub protocol: String,
    pub n: Option<u64>,
    pub bias: Option<String>,
    /// Amounts by state name, as a file's `init` has them. Empty for the protocol's own start.
    pub init: Vec<(String, String)>,
    pub params: Vec<(String, String)>,
    pub scheduler: Option<String>,
}

/// What an instance is wanted for, which decides what a request may leave open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Run,
    /// The population is small by default.
    Check,
    /// No start is needed.
    States,
    /// Any one input will do, from which the others follow.
    Inputs,
}

impl Request {
    pub(super) fn refuse_repeats(&self) -> Result<()> {
        for (pairs, what) in [(&self.init, "the initial count of"), (&self.params, "parameter")] {
            let mut seen = hashbrown::HashSet::new();
            if let Some((name, _)) = pairs.iter().find(|(name, _)| !seen.insert(name)) {
                return Err(Error::input(format!("{what} `{name}` is given twice")));
            }
        }
        Ok(())
    }

    /// The number of agents, if `init` fixes it without any name that `scope` lacks.
    pub(super) fn population(&self, scope: Scope, is_network: bool) -> Option<u64> {
        self.start(scope, is_network).ok().filter(|_| !self.init.is_empty())?.0.population()
    }

    /// The counts that `init` stands for in a population of `n`, by the names of their states.
    pub fn counts(&self, n: u64, scope: Scope, is_network: bool) -> Result<Vec<(&str, u64)>> {
        let (start, names) = self.start(scope, is_network)?;
        match start.population() {
            _ if names.is_empty() => Ok(Vec::new()),
            Some(total) if total != n && !is_network => {
                Err(Error::input(format!("the initial counts sum to {total}, but n is {n}")))
            }
            _ => Ok(start
                .counts(n)
                .map_err(Error::input)?
                .into_iter()
                .map(|(id, count)| (names[id as usize], count))
                .collect()),
        }
    }

    /// The amounts of `init`, and the names of their states by number. As in a file, states are numbered in the order of
    /// their names, so that shares are rounded alike.
    pub(super) fn start(&self, scope: Scope, is_network: bool) -> Result<(Start, Vec<&str>)> {
        let refuse = |why: String| Error::input(format!("invalid value for --init: {why}"));
        let mut written: Vec<_> = self.init.iter().collect();
        written.sort();
        let parse = if is_network { Amount::of_any_size } else { Amount::parse_in };
        let amount = |text: &str| match text.parse() {
            Ok(count) => Ok(Some(Amount::Count(count))),
            Err(_) => (text != "rest").then(|| parse(text, scope).map_err(refuse)).transpose(),
        };
        let entries = (0..).zip(&written).map(|(id, (_, text))| Ok((id, amount(text)?)));
        let start = Start::new(&entries.collect::<Result<Vec<_>>>()?, is_network).map_err(|(_, why)| refuse(why))?;
        Ok((start, written.iter().map(|(name, _)| name.as_str()).collect()))
    }
}
