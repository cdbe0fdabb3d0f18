//! The running side of the adapter: a simulation and its measurements, with their types hidden.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;
use std::sync::Arc;

use popbatch_state_compiler::Cancel;
use serde_json::value::RawValue;

use super::adapter::hide;
use super::measure::Readings;
use super::scheduling::name_changed_partner;
use super::{AnyState, Measure, Model, Sample};
use crate::error::Result;
use crate::simulation::{Condition, Next, Simulation, Snapshot, Stop, Until, Walkers};

/// The methods of [`Simulation`], on hidden types.
pub(crate) trait AnySimulation: Any + Send + Walkers {
    fn set_conditions(&mut self, until: &Until<AnyState>);
    fn run_to(&mut self, limit: Option<u128>, observer: &mut dyn FnMut(&dyn AnySimulation) -> Next) -> Result<Stop>;
    #[cfg(feature = "python")]
    fn set_counts(&mut self, counts: &[(AnyState, u64)]) -> Result<()>;
    fn precompute(&mut self, cancel: &Cancel) -> Result<bool>;
    fn time_at(&self, interactions: u128) -> f64;
    fn interactions(&self) -> u128;
    fn counts(&self) -> Vec<(AnyState, u64)>;
    fn counts_at(&self, interactions: u128) -> Option<Vec<(AnyState, u64)>>;
    fn states_used(&self) -> usize;
    fn checkpoint(&self) -> Option<Snapshot<AnyState>>;
    #[cfg(feature = "python")]
    fn snapshot(&mut self) -> Snapshot<AnyState>;
    /// Adds the states that have been used since `states` was last extended.
    fn extend_states(&self, states: &mut Vec<AnyState>);

    fn parallel_time(&self) -> f64 {
        self.time_at(self.interactions())
    }
}

/// The same condition on the protocol's own states.
pub(super) fn shown<S: Any + Clone + Debug + Eq + Hash + Send + Sync>(condition: Condition<AnyState>) -> Condition<S> {
    condition.relabelled(|label, state: &S| label(&AnyState::new(state.clone())))
}

impl<M: Model> AnySimulation for Simulation<Arc<M>> {
    fn set_conditions(&mut self, until: &Until<AnyState>) {
        let conditions = until.conditions.iter().cloned().map(shown).collect();
        self.set_conditions(&Until { conditions, limit: None, cancel: until.cancel.clone() });
    }

    fn run_to(&mut self, limit: Option<u128>, observer: &mut dyn FnMut(&dyn AnySimulation) -> Next) -> Result<Stop> {
        let stop = self.run_to(limit, |simulation| observer(simulation));
        stop.map_err(|error| name_changed_partner(error, &|id| self.protocol().state_name(self.state(id))))
    }

    #[cfg(feature = "python")]
    fn set_counts(&mut self, counts: &[(AnyState, u64)]) -> Result<()> {
        self.set_counts(super::adapter::typed(counts))
    }

    fn extend_states(&self, states: &mut Vec<AnyState>) {
        states.extend(self.states_used()[states.len()..].iter().cloned().map(AnyState::new));
    }

    fn precompute(&mut self, cancel: &Cancel) -> Result<bool> {
        self.precompute(cancel)
    }

    fn time_at(&self, interactions: u128) -> f64 {
        self.time_at(interactions)
    }

    fn interactions(&self) -> u128 {
        self.interactions()
    }

    fn counts(&self) -> Vec<(AnyState, u64)> {
        hide(self.counts())
    }

    fn counts_at(&self, interactions: u128) -> Option<Vec<(AnyState, u64)>> {
        self.counts_at(interactions).map(hide)
    }

    fn states_used(&self) -> usize {
        self.states_used().len()
    }

    fn checkpoint(&self) -> Option<Snapshot<AnyState>> {
        self.checkpoint().map(|snapshot| snapshot.map(AnyState::new))
    }

    #[cfg(feature = "python")]
    fn snapshot(&mut self) -> Snapshot<AnyState> {
        self.snapshot().map(AnyState::new)
    }
}

/// What each measure remembers, by its name.
pub(crate) type Memories = BTreeMap<String, Box<RawValue>>;

/// The [`Measure`]s of one run.
pub(crate) trait Measurements {
    /// The names that can be asked for.
    fn names(&self) -> Vec<&'static str>;
    /// Drops the measures that are neither `wanted` nor always on.
    fn select(&mut self, wanted: &dyn Fn(&str) -> bool);
    /// Whether some measure still wants samples.
    fn is_watching(&self) -> bool;
    /// Takes a sample, `gap` interactions after the one before.
    fn see(&mut self, simulation: &dyn AnySimulation, gap: u128);
    /// Takes the last sample, and gives all values.
    fn report(&mut self, simulation: &dyn AnySimulation, gap: u128, is_stable: bool) -> Readings;
    fn save(&self) -> serde_json::Result<Memories>;
    fn restore(&mut self, saved: &Memories) -> serde_json::Result<()>;
}

pub(super) struct Selected<M: Model>(pub Vec<Measure<M::State>>);

impl<M: Model> Selected<M> {
    fn sample<T>(
        &mut self,
        simulation: &dyn AnySimulation,
        gap: u128,
        is_stable: bool,
        then: impl FnOnce(&Self, &Sample<M::State>) -> T,
    ) -> T {
        let simulation: &Simulation<Arc<M>> =
            (simulation as &dyn Any).downcast_ref().expect("measures watch their own protocol");
        let (n, interactions) = (simulation.population(), simulation.interactions());
        let sample = Sample {
            counts: &simulation.counts(),
            states_used: simulation.states_used(),
            n,
            unit: simulation.unit(),
            interactions,
            gap,
            is_stable,
        };
        for measure in self.0.iter_mut().filter(|measure| measure.is_watching) {
            measure.is_watching = measure.watcher.see(&sample).is_continue();
        }
        then(self, &sample)
    }
}

impl<M: Model> Measurements for Selected<M> {
    fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|measure| measure.name).collect()
    }

    fn select(&mut self, wanted: &dyn Fn(&str) -> bool) {
        self.0.retain(|measure| measure.is_always_on || wanted(measure.name));
    }

    fn is_watching(&self) -> bool {
        self.0.iter().any(|measure| measure.is_watching)
    }

    fn see(&mut self, simulation: &dyn AnySimulation, gap: u128) {
        self.sample(simulation, gap, false, |_, _| ());
    }

    fn report(&mut self, simulation: &dyn AnySimulation, gap: u128, is_stable: bool) -> Readings {
        if self.0.is_empty() {
            return Vec::new();
        }
        self.sample(simulation, gap, is_stable, |all, last| {
            all.0.iter().flat_map(|measure| measure.watcher.report(last)).collect()
        })
    }

    fn save(&self) -> serde_json::Result<Memories> {
        let save = |measure: &Measure<M::State>| {
            Ok((measure.name.into(), serde_json::value::to_raw_value(&(measure.is_watching, measure.watcher.save()?))?))
        };
        self.0.iter().map(save).collect()
    }

    fn restore(&mut self, saved: &Memories) -> serde_json::Result<()> {
        for measure in self.0.iter_mut().filter(|measure| measure.is_watching) {
            let (is_watching, memory): (bool, &RawValue) =
                serde_json::from_str(saved.get(measure.name).map_or("null", |saved| saved.get()))?;
            measure.is_watching = is_watching;
            measure.watcher.restore(memory)?;
        }
        Ok(())
    }
}
