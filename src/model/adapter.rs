//! The one adapter that hides a [`Model`]'s types, so that each tool is compiled once for all protocols.
//!
//! Tools see a state as an [`AnyState`] and an output as its name. Whatever asks the rule many times, as a simulation
//! does, stays on the protocol's own types behind the adapter.

use std::any::Any;
use std::fmt::Debug;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use popbatch_state_compiler::{Cancel, Compiled, Id, Numbering, Source};

use super::any_simulation::{Selected, shown};
use super::{AnyScore, AnySimulation, End, Fallback, Field, Measurements, Model, Pace, convergence, debug_name};
use crate::engine::Scheduler;
use crate::error::Result;
use crate::simulation::{Condition, Simulation, Snapshot};

/// A state of any protocol.
#[derive(Clone, Debug)]
pub(crate) struct AnyState(Arc<dyn Erased>);

trait Erased: Any + Debug + Send + Sync {
    fn equals(&self, other: &dyn Any) -> bool;
    fn hash_into(&self, hasher: &mut dyn Hasher);
}

impl<S: Any + Debug + Eq + Hash + Send + Sync> Erased for S {
    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn hash_into(&self, mut hasher: &mut dyn Hasher) {
        self.hash(&mut hasher);
    }
}

impl AnyState {
    pub fn new<S: Any + Debug + Eq + Hash + Send + Sync>(state: S) -> Self {
        Self(Arc::new(state))
    }

    #[cfg(feature = "python")]
    pub fn is<S: Any>(&self) -> bool {
        (&*self.0 as &dyn Any).is::<S>()
    }

    /// The state in the type of the protocol that it came from.
    pub fn get<S: Any>(&self) -> &S {
        (&*self.0 as &dyn Any).downcast_ref().expect("a state is only given to its own protocol")
    }
}

impl PartialEq for AnyState {
    fn eq(&self, other: &Self) -> bool {
        (*self.0).equals(&*other.0)
    }
}

impl Eq for AnyState {}

impl Hash for AnyState {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (*self.0).hash_into(hasher);
    }
}

type Counts = [(AnyState, u64)];

/// A table of the rules, and counts by the numbers that their states have there.
pub(super) type Tabulated = (Box<Compiled<dyn Numbered>>, Vec<(Id, u64)>);

/// The methods of [`Model`], on hidden types.
pub(crate) trait AnyModel: Send + Sync {
    /// The protocol's own, for this n.
    fn scheduler(&self, n: u64) -> Scheduler;
    /// The name of the state's output.
    fn output(&self, state: &AnyState) -> String;
    fn state_name(&self, state: &AnyState) -> String;
    fn parse_state(&self, name: &str) -> Option<AnyState>;
    fn listed_states(&self) -> Option<&[AnyState]>;
    fn inputs(&self) -> Vec<AnyState>;
    fn random_start(&self, n: u64, seed: u64) -> Option<Vec<(AnyState, u64)>>;
    /// Each entry of [`Model::OUTPUTS`], with the output as `Debug` shows it.
    fn named_outputs(&self) -> Vec<(String, &'static str)>;
    fn fields(&self) -> Vec<Field<AnyState>>;
    fn vote(&self, state: &AnyState) -> Option<i64>;
    fn ends(&self, initial: &Counts) -> Vec<End<AnyState>>;
    fn correct_output(&self, initial: &Counts) -> Option<String>;
    fn goal(&self, initial: &Counts) -> Option<Condition<AnyState>>;
    fn gives_answer(&self, state: &AnyState) -> bool;
    fn fallbacks(&self, n: u64) -> Vec<Fallback<AnyState>>;
    fn scores(&self, initial: &Counts) -> Vec<AnyScore>;
    fn pace(&self, initial: &Counts) -> Pace<AnyState>;
    /// `goal` is the one that the protocol has declared as a criterion, if any.
    fn measurements(&self, initial: &Counts, goal: Option<Condition<AnyState>>) -> Box<dyn Measurements>;
    /// An empty table, with `initial`.
    fn table(&self, initial: &Counts, cancel: &Cancel) -> Tabulated;
    fn restore(&self, snapshot: Snapshot<AnyState>, scheduler: Scheduler) -> Result<Box<dyn AnySimulation>>;
}

/// A [`Source`] that can say which state has a number.
pub(crate) trait Numbered: Source {
    fn state(&self, id: Id) -> AnyState;
}

impl<M: Model> Numbered for Numbering<Arc<M>> {
    fn state(&self, id: Id) -> AnyState {
        AnyState::new(self.states()[id as usize].clone())
    }
}

pub(super) struct Adapter<M> {
    model: Arc<M>,
    listed: OnceLock<Option<Vec<AnyState>>>,
}

impl<M: Model> Adapter<M> {
    pub fn new(model: M) -> Self {
        Self { model: Arc::new(model), listed: OnceLock::new() }
    }
}

pub(super) fn typed<S: Any + Clone>(counts: &Counts) -> Vec<(S, u64)> {
    counts.iter().map(|(state, count)| (state.get::<S>().clone(), *count)).collect()
}

pub(super) fn hide<S: Any + Debug + Eq + Hash + Send + Sync>(counts: Vec<(S, u64)>) -> Vec<(AnyState, u64)> {
    counts.into_iter().map(|(state, count)| (AnyState::new(state), count)).collect()
}

fn hidden<S: Any>(condition: Condition<S>) -> Condition<AnyState> {
    condition.relabelled(|label, state: &AnyState| label(state.get()))
}

impl<M: Model> AnyModel for Adapter<M> {
    fn scheduler(&self, n: u64) -> Scheduler {
        Scheduler::of(&self.model, n)
    }

    fn output(&self, state: &AnyState) -> String {
        self.model.output_name(&self.model.output(state.get()))
    }

    fn state_name(&self, state: &AnyState) -> String {
        self.model.state_name(state.get())
    }

    fn parse_state(&self, name: &str) -> Option<AnyState> {
        self.model.parse_state(name).map(AnyState::new)
    }

    fn listed_states(&self) -> Option<&[AnyState]> {
        self.listed.get_or_init(|| Some(self.model.states()?.into_iter().map(AnyState::new).collect())).as_deref()
    }

    fn inputs(&self) -> Vec<AnyState> {
        self.model.inputs().into_iter().map(AnyState::new).collect()
    }

    fn random_start(&self, n: u64, seed: u64) -> Option<Vec<(AnyState, u64)>> {
        self.model.random_start(n, seed).map(hide)
    }

    fn named_outputs(&self) -> Vec<(String, &'static str)> {
        M::OUTPUTS.iter().map(|(output, name)| (debug_name(output), *name)).collect()
    }

    fn fields(&self) -> Vec<Field<AnyState>> {
        self.model.fields().into_iter().map(|field| field.through(AnyState::get)).collect()
    }

    fn vote(&self, state: &AnyState) -> Option<i64> {
        self.model.vote(state.get())
    }

    fn ends(&self, initial: &Counts) -> Vec<End<AnyState>> {
        self.model.ends(&typed(initial)).into_iter().map(|end| end.with_condition(hidden)).collect()
    }

    fn correct_output(&self, initial: &Counts) -> Option<String> {
        self.model.correct_output(&typed(initial)).map(|output| self.model.output_name(&output))
    }

    fn goal(&self, initial: &Counts) -> Option<Condition<AnyState>> {
        self.model.goal(&typed(initial)).map(hidden)
    }

    fn gives_answer(&self, state: &AnyState) -> bool {
        self.model.is_answer(&self.model.output(state.get()))
    }

    fn fallbacks(&self, n: u64) -> Vec<Fallback<AnyState>> {
        self.model.fallbacks(n).into_iter().map(|sign| Fallback::new(hidden(sign.condition), sign.warning)).collect()
    }

    fn scores(&self, initial: &Counts) -> Vec<AnyScore> {
        self.model.scores(&typed(initial)).into_iter().map(AnyScore::from).collect()
    }

    fn pace(&self, initial: &Counts) -> Pace<AnyState> {
        let Pace { stage, speed } = self.model.pace(&typed(initial));
        Pace { stage: stage.map(|field| field.through(AnyState::get)), speed }
    }

    fn measurements(&self, initial: &Counts, goal: Option<Condition<AnyState>>) -> Box<dyn Measurements> {
        let (model, initial) = (Arc::clone(&self.model), typed(initial));
        let mut measures = model.measures(&initial);
        let correct = model.correct_output(&initial);
        let goal = goal.map(shown).or_else(|| model.goal(&initial));
        if correct.is_some() || goal.is_some() {
            measures.push(convergence::measure(move |counts| {
                correct.iter().all(|correct| counts.iter().all(|(state, _)| model.output(state) == *correct))
                    && goal.iter().all(|goal| goal.holds(counts, false))
            }));
        }
        let always_on: Vec<_> = measures.extract_if(.., |measure| measure.is_always_on).collect();
        measures.extend(always_on);
        Box::new(Selected::<M>(measures))
    }

    fn table(&self, initial: &Counts, cancel: &Cancel) -> Tabulated {
        let mut numbering = Numbering::new(Arc::clone(&self.model));
        numbering.set_cancel(cancel.clone());
        let counts = typed(initial).into_iter().map(|(state, count)| (numbering.intern(state), count)).collect();
        (Box::new(Compiled::new(numbering)), counts)
    }

    fn restore(&self, snapshot: Snapshot<AnyState>, scheduler: Scheduler) -> Result<Box<dyn AnySimulation>> {
        let snapshot = snapshot.map(|state| state.get::<M::State>().clone());
        Ok(Box::new(Simulation::restore(Arc::clone(&self.model), snapshot, scheduler)?))
    }
}
