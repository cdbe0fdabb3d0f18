//! What can be found without a run: the reachable states and, at small n, verdicts and exact laws.

mod absorption;
mod chain;
mod components;
mod elimination;
mod graph;
mod inputs;
#[cfg(test)]
mod law;
mod paths;
mod report;
mod rounds;
mod search;
pub(crate) mod states;
mod store;
pub(crate) mod summary;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use inputs::Survey;
#[cfg(test)]
pub(crate) use law::{hitting_law, law_after};
pub(crate) use report::{Fate, Incomplete, Interaction, Progress, Report};
pub(crate) use search::{DEFAULT_BUDGET, check};
