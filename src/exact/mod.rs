//! All configurations at small n: verdicts and exact laws.

mod chain;
mod law;
mod store;

pub use law::{Counts, HittingLaw, hitting_law, law_after};
