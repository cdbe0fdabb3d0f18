//! The start of a majority protocol: two opinions, of which the first leads by the bias.

use crate::error::{Error, Result};
use crate::model::Setup;

/// The names under which `--init` takes the numbers of agents with each opinion.
const OPINIONS: [&str; 2] = ["A", "B"];

impl Setup<'_> {
    /// How many agents start with opinion A, and how many with opinion B.
    ///
    /// A leads by the bias, which is raised by one if its parity differs from that of n. The user may also give the two
    /// numbers, as `--init A=600,B=400`.
    ///
    /// # Errors
    /// If the bias is out of range.
    pub fn opinions(&self) -> Result<(u64, u64)> {
        let (n, given) = (self.n(), self.given_counts()?);
        let b = match given.iter().find(|(name, _)| *name == OPINIONS[1]) {
            _ if given.is_empty() => self.minority(n)?,
            found => found.map_or(0, |&(_, count)| count),
        };
        if self.about.no_bias.is_none() {
            self.sides.get_or_init(|| OPINIONS);
            self.bias.get_or_init(|| (n - b).abs_diff(b));
        }
        Ok((n - b, b))
    }

    /// Whether the user starts the agents in states of their own choice, in place of [`Model::start`](crate::Model::start).
    pub fn has_own_start(&self) -> bool {
        self.request.init.iter().any(|(name, _)| !OPINIONS.contains(&name.as_str()))
    }

    /// How many of `agents` have the second opinion.
    pub(crate) fn minority(&self, agents: u64) -> Result<u64> {
        let bias = self.asked_bias()?.unwrap_or(1);
        let limit =
            if agents == self.n() { format!("n = {agents}") } else { format!("the {agents} agents with an opinion") };
        let others = agents.checked_sub(bias);
        others
            .map(|others| others / 2)
            .ok_or_else(|| Error::input(format!("the bias must be from 0 to {limit}, not {bias}")))
    }
}
