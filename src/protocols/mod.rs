//! The built-in protocols, their parts, and protocol files. No other folder knows any protocol.
//!
//! A new protocol is a file that implements [`Model`](crate::model::Model), and an entry in the list below.

mod approximate_majority;
mod avc_majority;
mod averaging_majority;
mod backup_majority;
mod catalogue;
mod checked;
mod convergent_majority;
mod epidemic;
pub(crate) mod file;
mod fratricide;
mod j_majority;
mod junta;
mod junta_uniform;
mod load_balancing;
mod naming;
mod optimal_majority;
pub mod parts;
mod phase_clock;
mod simple_majority;
pub(crate) mod stable_majority;
#[cfg(test)]
pub(crate) mod tests;
mod undecided_dynamics;
mod uniform_majority;

pub(crate) use catalogue::{Catalogue, built_in};

use crate::model::Entry;

/// Every built-in protocol.
pub(crate) const BUILT_IN: &[Entry] = &[
    Entry::of::<simple_majority::SimpleMajority>(),
    Entry::of::<stable_majority::StableMajority>(),
    Entry::of::<convergent_majority::ConvergentMajority>(),
    Entry::of::<uniform_majority::UniformMajority>(),
    Entry::of::<backup_majority::BackupMajority>(),
    Entry::of::<approximate_majority::ApproximateMajority>(),
    Entry::of::<avc_majority::AvcMajority>(),
    Entry::of::<averaging_majority::AveragingMajority>(),
    Entry::of::<optimal_majority::OptimalMajority>(),
    Entry::of::<j_majority::JMajority>(),
    Entry::of::<undecided_dynamics::UndecidedDynamics>(),
    Entry::of::<epidemic::Epidemic>(),
    Entry::of::<load_balancing::LoadBalancing>(),
    Entry::of::<junta::FormJunta>(),
    Entry::of::<junta_uniform::JuntaUniform>(),
    Entry::of::<phase_clock::Clock>(),
    Entry::of::<fratricide::Fratricide>(),
];
