//! The typed face of the engine.

#[cfg(test)]
mod tests;
mod until;
mod walkers;

use popbatch_state_compiler::{Cancel, Compiled, DENSE_STATES, Id, Interrupted, Numbering, Protocol, RuleError};

pub use crate::engine::Stop;
use crate::engine::{Engine, Regime, Scheduler, Seed};
use crate::error::{Error, Result};
pub(crate) use until::Test;
pub use until::{Condition, Until};
pub(crate) use walkers::Walkers;

/// An observer's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Next {
    /// Go on, and call again at the first chance once the simulation has made this many interactions.
    At(u128),
    /// End the run with [`Stop::Interrupted`].
    Stop,
}

/// All that is needed to go on with a simulation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Snapshot<S> {
    pub counts: Vec<(S, u64)>,
    pub states_used: Vec<S>,
    pub interactions: u128,
    pub origin: Origin,
    pub seed: Seed,
}

/// The parallel time and the interactions at the last change of the population's size.
pub(crate) type Origin = (f64, u128);

impl<S> Snapshot<S> {
    pub fn at_start(counts: Vec<(S, u64)>, seed: u64) -> Self {
        Self { counts, states_used: Vec::new(), interactions: 0, origin: (0.0, 0), seed: Engine::expand_seed(seed) }
    }

    /// The same with the states in another form.
    pub fn map<T>(self, convert: impl Fn(S) -> T) -> Snapshot<T> {
        let counts = self.counts.into_iter().map(|(state, count)| (convert(state), count)).collect();
        let states_used = self.states_used.into_iter().map(convert).collect();
        Snapshot { counts, states_used, interactions: self.interactions, origin: self.origin, seed: self.seed }
    }
}

/// A population that runs a protocol under the uniform random scheduler or under gossip, or the molecules of a network.
pub struct Simulation<P: Protocol> {
    table: Compiled<Numbering<P>>,
    engine: Engine,
    origin: Origin,
}

impl<P: Protocol> Simulation<P> {
    /// Starts from `counts`, which gives the number of agents in each state. A repeated state adds up. A network gets
    /// their sum as its volume.
    ///
    /// # Errors
    /// If there are fewer agents than one interaction takes, or more than [`MAX_POPULATION`](crate::MAX_POPULATION).
    pub fn new(protocol: P, counts: impl IntoIterator<Item = (P::State, u64)>, seed: u64) -> Result<Self> {
        let counts = Vec::from_iter(counts);
        let volume = counts.iter().fold(0, |sum, held| held.1.saturating_add(sum));
        Self::in_volume(protocol, counts, volume, seed)
    }

    /// Like [`Simulation::new`], for a network in this `volume`. Any other protocol ignores that.
    ///
    /// # Errors
    /// If the volume or the counts are out of range.
    pub fn in_volume(
        protocol: P,
        counts: impl IntoIterator<Item = (P::State, u64)>,
        volume: u64,
        seed: u64,
    ) -> Result<Self> {
        let scheduler = Scheduler::of(&protocol, volume);
        Self::restore(protocol, Snapshot::at_start(counts.into_iter().collect(), seed), scheduler)
    }

    /// Like [`Simulation::new`], but in rounds of gossip, each of which counts as n interactions.
    ///
    /// # Errors
    /// If the population is out of range, or the protocol is a network. A rule that changes a partner fails when it comes up.
    pub fn gossip(protocol: P, counts: impl IntoIterator<Item = (P::State, u64)>, seed: u64) -> Result<Self> {
        let scheduler = Scheduler::of(&protocol, 1).into_gossip()?;
        Self::restore(protocol, Snapshot::at_start(counts.into_iter().collect(), seed), scheduler)
    }

    /// Goes on from `snapshot` exactly as the simulation that it came from does.
    pub(crate) fn restore(protocol: P, snapshot: Snapshot<P::State>, scheduler: Scheduler) -> Result<Self> {
        scheduler.size(snapshot.counts.iter().map(|&(_, count)| count))?;
        let mut numbering = Numbering::new(protocol);
        numbering.extend_used(snapshot.states_used);
        let groups = numbered(&mut numbering, snapshot.counts);
        let mut table = Compiled::new(numbering);
        let engine = Engine::new(&mut table, &groups, snapshot.interactions, snapshot.seed, scheduler);
        Ok(Self { table, engine, origin: snapshot.origin })
    }

    /// Replaces the configuration, as a fault or a newcomer would. Time and the random stream go on.
    ///
    /// The counts may have another sum than before. Each interaction then takes 1 / (that sum) of parallel time. A network
    /// keeps its volume.
    ///
    /// # Errors
    /// As for [`Simulation::new`]. Nothing has then changed.
    pub fn set_counts(&mut self, counts: impl IntoIterator<Item = (P::State, u64)>) -> Result<()> {
        let (counts, scheduler) = (Vec::from_iter(counts), self.engine.scheduler());
        if scheduler.n(scheduler.size(counts.iter().map(|held| held.1))?) != self.population() {
            self.origin = (self.parallel_time(), self.interactions());
        }
        let groups = numbered(self.table.source_mut(), counts);
        self.engine.set_counts(&mut self.table, &groups);
        Ok(())
    }

    /// Fills the table in advance if the protocol has few states, and says whether it did. The run is the same either
    /// way, but this also asks the protocol about pairs that never meet.
    pub(crate) fn precompute(&mut self, cancel: &Cancel) -> Result<bool> {
        self.table.source_mut().set_cancel(cancel.clone());
        self.table.precompute(DENSE_STATES).or_else(|error| unless_interrupted(error, false))
    }

    /// Runs until a condition holds or the limit is reached. A condition that holds already stops the run at once.
    ///
    /// # Errors
    /// If a rule fails or has invalid probabilities. The simulation then stands at an interaction before the failure.
    pub fn run(&mut self, until: &Until<P::State>) -> Result<Stop> {
        self.run_observed(until, |_| Next::At(u128::MAX))
    }

    /// Like [`Simulation::run`], but shows the simulation to `observer`: at the start, when it asks to be called, and
    /// otherwise about every millisecond or after each batch that takes longer. It is not called on the final state.
    ///
    /// Observing never changes a run. A batch is therefore not cut short, and a call may come up to one batch late.
    ///
    /// # Errors
    /// As for [`Simulation::run`].
    pub fn run_observed(&mut self, until: &Until<P::State>, observer: impl FnMut(&Self) -> Next) -> Result<Stop> {
        self.set_conditions(until);
        self.run_to(until.limit, observer)
    }

    /// The same under the conditions that were set last.
    pub(crate) fn run_to(&mut self, limit: Option<u128>, mut observer: impl FnMut(&Self) -> Next) -> Result<Stop> {
        let mut stop = self.engine.begin(&mut self.table, limit);
        loop {
            stop = match stop {
                Err(error) => return unless_interrupted(error, Stop::Interrupted),
                Ok(Some(stop)) => {
                    self.engine.end();
                    return Ok(stop);
                }
                Ok(None) => match observer(self) {
                    Next::At(pause) => self.engine.advance(&mut self.table, pause),
                    Next::Stop => Ok(Some(Stop::Interrupted)),
                },
            };
        }
    }

    pub(crate) fn set_conditions(&mut self, until: &Until<P::State>) {
        self.table.source_mut().set_labels(until.conditions.iter().map(|c| c.label.clone()).collect());
        self.table.source_mut().set_cancel(until.cancel.clone());
        self.engine.set_cancel(until.cancel.clone());
        self.engine.set_goals(until.conditions.iter().map(|condition| condition.goal.clone()).collect());
    }

    /// Goes on under another protocol, such as the same one with another parameter. Counts and time stay as they are.
    ///
    /// # Panics
    /// If only one of the two is a network, or an interaction of the new one takes more agents than there are.
    pub fn set_protocol(&mut self, protocol: P) {
        let (old, own) = (self.engine.scheduler(), Scheduler::of(&protocol, self.population()));
        assert_eq!(old.is_network(), own.is_network(), "a network's time is not that of a population");
        let scheduler = if old == Scheduler::Gossip { old } else { own };
        *self = Self::restore(protocol, self.snapshot(), scheduler).expect("the population is large enough");
    }

    /// A copy that goes on from here with the random stream of `seed`. This simulation is not affected.
    #[must_use]
    pub fn fork(&self, seed: u64) -> Self
    where
        P: Clone,
    {
        let snapshot = self.snapshot_with(Engine::expand_seed(seed));
        Self::restore(self.protocol().clone(), snapshot, self.engine.scheduler())
            .expect("the counts are within the limit")
    }

    /// The protocol.
    pub fn protocol(&self) -> &P {
        self.table.source().protocol()
    }

    /// The number of agents, or a network's volume.
    pub fn population(&self) -> u64 {
        self.engine.n()
    }

    /// The interactions so far, including those that changed nothing. A network has none. For it, this and every limit on
    /// interactions is a time in units of 10⁻¹⁸.
    pub fn interactions(&self) -> u128 {
        self.engine.interactions()
    }

    /// The interactions, each divided by the population at its time. For a network, it is its continuous time.
    pub fn parallel_time(&self) -> f64 {
        self.time_at(self.interactions())
    }

    /// The parallel time after so many `interactions`, which the population has made at its present size.
    pub(crate) fn time_at(&self, interactions: u128) -> f64 {
        self.origin.0 + (interactions - self.origin.1) as f64 / self.unit() as f64
    }

    /// The interactions in one unit of parallel time.
    pub(crate) fn unit(&self) -> u64 {
        self.engine.scheduler().unit(self.population())
    }

    /// The occupied states with their counts, largest first.
    pub fn counts(&self) -> Vec<(P::State, u64)> {
        self.with_states(self.engine.occupied())
    }

    /// The counts after so many `interactions`, if the engine has just passed over them and can still tell.
    pub(crate) fn counts_at(&self, interactions: u128) -> Option<Vec<(P::State, u64)>> {
        self.engine.occupied_at(interactions).map(|groups| self.with_states(groups))
    }

    /// The state with this number in the table.
    pub(crate) fn state(&self, id: Id) -> &P::State {
        &self.table.source().states()[id as usize]
    }

    fn with_states(&self, groups: Vec<(Id, u64)>) -> Vec<(P::State, u64)> {
        groups.into_iter().map(|(id, count)| (self.state(id).clone(), count)).collect()
    }

    /// Every state that some agent has held, however briefly. Later calls return an extension of this slice.
    pub fn states_used(&self) -> &[P::State] {
        self.table.source().used()
    }

    /// A snapshot from which the rest of the run repeats, if one can be taken without changing the run.
    ///
    /// That is so between runs, unless the last one failed or gave up an epoch, and about once a second in an observer.
    pub(crate) fn checkpoint(&self) -> Option<Snapshot<P::State>> {
        self.engine.checkpoint_seed().map(|seed| self.snapshot_with(seed))
    }

    /// A snapshot at any time. If [`Simulation::checkpoint`] has none, this moves the simulation to a new random stream.
    pub(crate) fn snapshot(&mut self) -> Snapshot<P::State> {
        let seed = self.engine.make_checkpoint();
        self.snapshot_with(seed)
    }

    fn snapshot_with(&self, seed: Seed) -> Snapshot<P::State> {
        let states_used = self.states_used().to_vec();
        Snapshot { counts: self.counts(), states_used, interactions: self.interactions(), origin: self.origin, seed }
    }

    /// Overrides the cost model, for tests and benchmarks. Not a stable interface.
    #[doc(hidden)]
    pub fn force(&mut self, regime: Regime) {
        self.engine.force(regime);
    }
}

fn numbered<P: Protocol>(numbering: &mut Numbering<P>, counts: Vec<(P::State, u64)>) -> Vec<(Id, u64)> {
    counts.into_iter().filter(|held| held.1 > 0).map(|(state, count)| (numbering.intern(state), count)).collect()
}

fn unless_interrupted<T>(error: RuleError, otherwise: T) -> Result<T> {
    if error.is::<Interrupted>() { Ok(otherwise) } else { Err(Error::rule(error)) }
}
