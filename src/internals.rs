//! What the benchmarks need beyond the public interface. Nothing here is stable.

use crate::Protocol;
use crate::error::Result;
use crate::protocols::{self, Request};

pub use crate::engine::Regime;
pub use crate::sampling::{Rng, binomial, hypergeometric};

/// Counts of packed states.
pub type Start = Vec<(u128, u64)>;

/// The rules and the initial counts of a built-in protocol or a protocol file.
pub fn load(protocol: &str, n: u64, params: &[(&str, &str)]) -> Result<(impl Protocol<State = u128> + use<>, Start)> {
    let params = params.iter().map(|&(key, value)| (key.into(), value.into())).collect();
    let instance =
        protocols::instantiate(&Request { protocol: protocol.into(), n: Some(n), params, ..Request::default() })?;
    Ok((instance.model, instance.initial))
}
