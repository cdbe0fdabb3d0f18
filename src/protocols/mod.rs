//! The built-in protocols, and what the commands need to know of any protocol.

mod approximate_majority;
mod backup_majority;
mod catalogue;
mod clock;
mod convergent_majority;
mod definition;
mod epidemic;
pub(crate) mod file_model;
mod fratricide;
mod junta;
mod junta_uniform;
mod load_balancing;
mod model;
mod phase_clock;
mod simple_majority;
mod stable_majority;
mod stage;
#[cfg(test)]
pub(crate) mod tests;
mod tuning;
mod uniform_majority;

pub(crate) use catalogue::{CATALOGUE, declared_bounds, instantiate, is_file};
pub(crate) use definition::suggestion;
pub use model::Outcome;
pub(crate) use model::{Bounds, Code, Ending, Instance, Model, Param, Request};
