//! The built-in protocols by name.

use std::path::Path;

use super::definition::{Setup, suggestion};
use super::{Bounds, Instance, Request};
use crate::error::{Error, Result};

/// A built-in protocol.
pub(crate) struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    /// A size at which a run takes about a second or less.
    pub default_n: u64,
    pub has_bias: bool,
    pub params: &'static [ParamInfo],
    /// Quantities, each with the formula that bounds it.
    pub bounds: &'static [(&'static str, &'static str)],
    pub(super) build: fn(Setup) -> Result<Instance>,
}

/// A parameter of a built-in protocol.
pub(crate) struct ParamInfo {
    pub name: &'static str,
    pub default: &'static str,
    pub about: &'static str,
}

/// Every built-in protocol.
pub(crate) const CATALOGUE: &[Entry] = &[
    super::simple_majority::ENTRY,
    super::stable_majority::ENTRY,
    super::convergent_majority::ENTRY,
    super::uniform_majority::ENTRY,
    super::backup_majority::ENTRY,
    super::approximate_majority::ENTRY,
    super::epidemic::ENTRY,
    super::load_balancing::ENTRY,
    super::junta::ENTRY,
    super::junta_uniform::ENTRY,
    super::phase_clock::ENTRY,
    super::fratricide::ENTRY,
];

/// Whether the request names a protocol file.
pub(crate) fn is_file(request: &Request) -> bool {
    CATALOGUE.iter().all(|entry| entry.name != request.protocol) && Path::new(&request.protocol).exists()
}

/// Validates a request for a built-in protocol or a protocol file. A built-in name wins over a file of that name.
pub(crate) fn instantiate(request: &Request) -> Result<Instance> {
    let name = &request.protocol;
    if let Some(entry) = CATALOGUE.iter().find(|entry| entry.name == name) {
        return (entry.build)(Setup::new(entry, request)?);
    }
    if is_file(request) {
        return super::file_model::instantiate(request);
    }
    let hint = suggestion(name, CATALOGUE.iter().map(|entry| entry.name));
    Err(Error::input(format!(
        "unknown protocol `{name}`: it is neither built in (see `popbatch list`) nor a file{hint}"
    )))
}

/// The bounds that the protocol of some stored trials declares today, if it is at hand.
pub(crate) fn declared_bounds(protocol: &str, fingerprint: Option<u64>) -> Option<Bounds> {
    match fingerprint {
        None => CATALOGUE.iter().find(|entry| entry.name == protocol).map(Entry::owned_bounds),
        Some(fingerprint) => super::file_model::bounds(protocol, fingerprint),
    }
}

impl Entry {
    pub(super) fn owned_bounds(&self) -> Bounds {
        self.bounds.iter().map(|&(quantity, formula)| (quantity.into(), formula.into())).collect()
    }
}
