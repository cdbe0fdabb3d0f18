//! What the benchmarks and tests need beyond the public interface. Nothing here is stable.

use popbatch_state_compiler::Protocol;

pub use crate::engine::Regime;
use crate::error::Result;
use crate::library::Rare;
use crate::model::{Model, Purpose, Setup};
use crate::protocols::Catalogue;
use crate::protocols::file::FileModel;
use crate::protocols::stable_majority::StableMajority;
use crate::request::{Given, Request};
pub use crate::sampling::{Rng, binomial, hypergeometric};

/// Work on a protocol's rules and initial counts, whatever their types.
pub trait Job {
    /// Does the work, and returns its figure.
    fn run<P: Protocol<State: Copy>>(self, protocol: P, initial: Vec<(P::State, u64)>) -> f64;
}

/// Gives `job` StableMajority or, under any other name, a protocol file.
pub fn load(protocol: &str, n: u64, params: &[(&str, &str)], job: impl Job) -> Result<f64> {
    fn typed<M: Model<State: Copy>>(request: &Request, job: impl Job) -> Result<f64> {
        let definition = Catalogue::default().find(&request.protocol)?;
        let mut setup = Setup::new::<M>(definition.source.as_deref(), request, Purpose::Run)?;
        let model = M::new(&mut setup)?;
        model.start(&setup).map(|initial| job.run(model, initial))
    }
    let params = params.iter().map(|&(key, value)| (key.into(), vec![Given::Text(value.into())])).collect();
    let request = Request { sizes: vec![n.into()], params, ..Request::of(protocol) };
    if protocol == StableMajority::NAME {
        typed::<StableMajority>(&request, job)
    } else {
        typed::<FileModel>(&request, job)
    }
}

/// Makes `rare` give up on an unreliable estimate after this share of its usual work.
pub fn with_patience(mut rare: Rare, patience: f64) -> Rare {
    rare.effort.patience = patience;
    rare
}
