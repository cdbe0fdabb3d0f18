//! A protocol with all its inputs fixed.

use std::sync::Arc;

use popbatch_state_compiler::formula::{AGENTS, Number};
use popbatch_state_compiler::{Cancel, DENSE_STATES};
use serde::{Serialize, Serializer};

use super::adapter::Tabulated;
use super::{About, AnyModel, AnySimulation, AnyState, Declared, End, Measurements, Outcome, grouped, suggestion};
use crate::engine::Scheduler;
use crate::error::{Error, Result};
use crate::request::Param;
use crate::simulation::{Condition, Snapshot};

/// The release that made a result.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What `check --all-inputs` varies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum InputSpace {
    /// The protocol has one start for each size.
    OwnStart,
    /// The agents that are not `fixed` are spread over the `varied` names.
    States { varied: Vec<String>, fixed: Vec<(String, u64)> },
    /// The protocol has one start for each size and bias.
    Biases,
}

/// One point of a [`Request`](crate::request::Request), validated and ready to run.
#[derive(Clone)]
pub(crate) struct Instance {
    pub about: Arc<About>,
    /// Every parameter that applies, resolved. Asking for exactly these gives the same instance. Beyond pairs, the
    /// scheduler's name comes last.
    pub params: Vec<(String, Param)>,
    /// The number of agents at the start, or a network's volume.
    pub n: u64,
    /// The bias used, for protocols that have one.
    pub bias: Option<u64>,
    pub scheduler: Scheduler,
    pub model: Arc<dyn AnyModel>,
    pub declared: Arc<Declared>,
    /// The occupied states at the start, or after the last change from outside.
    pub initial: Vec<(AnyState, u64)>,
    /// Whether each trial draws a start of its own. `initial` is then only an example.
    pub is_random: bool,
    pub inputs: InputSpace,
    /// Stops a search of the rules.
    pub cancel: Cancel,
}

/// The value of n or of one of `params` in a formula.
pub(crate) fn value(name: &str, n: Option<u64>, params: &[(String, Param)]) -> Option<Number> {
    if name == "n" { n.map(Into::into) } else { params.iter().find(|(known, _)| known == name)?.1.number() }
}

impl Instance {
    /// The same protocol with other counts, by which its ends and its answer then go. n stays what it was.
    pub fn starting_from(self, mut initial: Vec<(AnyState, u64)>) -> Result<Self> {
        initial.retain(|&(_, count)| count > 0);
        let is_resized = self.scheduler.n(self.scheduler.size(initial.iter().map(|held| held.1))?) != self.agents();
        let instance = Self { initial, ..self };
        if is_resized { instance.declared.validate(&instance).map(|()| instance) } else { Ok(instance) }
    }

    /// The present number of agents, or a network's volume.
    pub fn agents(&self) -> u64 {
        self.scheduler.n(self.initial.iter().map(|held| held.1).sum())
    }

    /// Like [`Instance::starting_from`], by the names of the states. A message offers the names `sides` instead.
    pub(super) fn starting_from_names(self, counts: &[(&str, u64)], sides: Option<[&str; 2]>) -> Result<Self> {
        let unknown = |name: &str| {
            let some = self.initial.iter().map(|held| &held.0).chain(self.model.listed_states().unwrap_or_default());
            let known: Vec<String> = some.map(|state| self.model.state_name(state)).collect();
            let example =
                known.first().map(|example| format!("; its states look like `{example}`")).unwrap_or_default();
            let sides = sides.map(|[first, second]| format!("; or give only {first} and {second}")).unwrap_or_default();
            let (About { name: protocol, on_unknown_state, .. }, hint) =
                (&*self.about, suggestion(name, known.iter().map(String::as_str)));
            Error::input(format!("`{name}` is not a state of {protocol}{example}{sides}{on_unknown_state}{hint}"))
        };
        let state = |&(name, count): &(&str, u64)| Ok((self.find_state(name).ok_or_else(|| unknown(name))?, count));
        let initial = counts.iter().map(state).collect::<Result<_>>()?;
        self.starting_from(initial)
    }

    /// The bias of the start, if its states show it.
    pub(super) fn lead_of_votes(&self) -> Option<u64> {
        let votes =
            self.initial.iter().map(|(state, count)| Some(i128::from(self.model.vote(state)?) * i128::from(*count)));
        votes.sum::<Option<i128>>()?.unsigned_abs().try_into().ok()
    }

    /// The value of a name in a formula.
    pub fn value(&self, name: &str) -> Option<Number> {
        if name == AGENTS { Some(self.agents().into()) } else { value(name, Some(self.n), &self.params) }
    }

    /// An empty table of the rules, with the initial counts.
    pub fn table(&self) -> Tabulated {
        self.model.table(&self.initial, &self.cancel)
    }

    /// A simulation at the start.
    pub fn simulation(&self, seed: u64) -> Result<Box<dyn AnySimulation>> {
        self.model.restore(Snapshot::at_start(self.initial.clone(), seed), self.scheduler)
    }

    /// The interactions, or a network's ticks, in one unit of parallel time.
    pub fn unit(&self) -> u64 {
        self.scheduler.unit(self.agents())
    }

    /// The interactions or ticks by which samples are spaced: a unit of time, or less if a network starts faster than that.
    pub fn sampling_unit(&self) -> Result<u128> {
        let turn = if self.scheduler.is_network() { self.simulation(0)?.turn()? as u128 } else { u128::MAX };
        Ok(turn.min(self.unit().into()))
    }

    /// Whether its rule is one for two agents, under either scheduler.
    pub fn has_pairs(&self) -> bool {
        self.model.scheduler(self.n) == Scheduler::Pairs
    }

    /// Whether the table is filled in advance: only for a model that lists its states, and if the run outweighs the work.
    pub fn is_dense(&self) -> bool {
        let pays = |states: usize| states <= 8 || states <= DENSE_STATES && (states * states) as u64 <= self.n / 16;
        self.has_pairs() && self.model.listed_states().is_some_and(|states| pays(states.len()))
    }

    pub fn ends(&self) -> Vec<End<AnyState>> {
        let mut ends = self.model.ends(&self.initial);
        ends.extend(self.declared.ends(self).map(End::when));
        // A tie may never meet the ends that wait for an answer.
        ends.extend((self.bias == Some(0)).then(|| End::when(Condition::silent())));
        ends
    }

    /// The name of the output that every agent should reach, if there is a right answer.
    pub fn correct_output(&self) -> Option<String> {
        self.model.correct_output(&self.initial)
    }

    pub fn goal(&self) -> Option<Condition<AnyState>> {
        self.declared.goal(self).or_else(|| self.model.goal(&self.initial))
    }

    /// The measures that the protocol takes by its own code.
    pub fn measurements(&self) -> Box<dyn Measurements> {
        self.model.measurements(&self.initial, self.declared.goal(self))
    }

    /// Holds the final counts against the goal and the right answer. A protocol with neither has simply come to its end.
    pub fn judge(&self, counts: &[(AnyState, u64)]) -> Outcome {
        let correct = match (self.goal().map(|goal| goal.holds(counts, false)), self.correct_output()) {
            (Some(false), _) => return Outcome::Wrong,
            (Some(true), None) => return Outcome::Correct,
            (None, None) => return Outcome::Silent,
            (_, Some(correct)) => correct,
        };
        let Some((leading, _)) = counts.first() else { return Outcome::Undecided };
        let first = self.model.output(leading);
        if !self.model.gives_answer(leading) || counts.iter().any(|(state, _)| self.model.output(state) != first) {
            Outcome::Undecided
        } else if first == correct {
            Outcome::Correct
        } else {
            Outcome::Wrong
        }
    }

    /// The counts by the names of their states.
    pub fn named(&self, counts: &[(AnyState, u64)]) -> Pairs<u64> {
        Pairs(counts.iter().map(|(state, count)| (self.model.state_name(state), *count)).collect())
    }

    /// One line with the protocol and its resolved inputs.
    pub fn describe(&self) -> String {
        let mut parts = vec![format!("n = {}", grouped(self.n))];
        parts.extend(self.bias.map(|bias| format!("bias = {}", grouped(bias))));
        parts.extend(self.params.iter().map(|(key, value)| format!("{key} = {value}")));
        format!("{}: {}", self.about.name, parts.join(", "))
    }

    pub fn header(&self) -> Header {
        Header {
            protocol: self.about.name.clone(),
            params: Pairs(self.params.clone()),
            n: self.n,
            bias: self.bias,
            version: VERSION,
        }
    }

    /// A reading of the clock as results show it. A network has no interactions.
    pub fn interactions<T>(&self, clock: T) -> Option<T> {
        (!self.scheduler.is_network()).then_some(clock)
    }
}

/// The fields with which every JSON result begins.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Header {
    pub protocol: String,
    pub params: Pairs<Param>,
    pub n: u64,
    pub bias: Option<u64>,
    pub version: &'static str,
}

/// A JSON object that keeps the order of its keys.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Pairs<V>(pub Vec<(String, V)>);

impl<V: Serialize> Serialize for Pairs<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

/// A result as one line of JSON.
pub(crate) fn to_json(result: &impl Serialize) -> String {
    serde_json::to_string(result).expect("a result has only text as keys")
}

#[cfg(test)]
impl Instance {
    /// The pairs that can come out when `a` meets `b`.
    pub fn outcomes(&self, a: &AnyState, b: &AnyState) -> Vec<[AnyState; 2]> {
        let (mut table, pair) = self.model.table(&[(a.clone(), 1), (b.clone(), 1)], &self.cancel);
        let mut branches = Vec::new();
        let sure = table.source_mut().evaluate(pair[0].0, pair[1].0, &mut branches).unwrap();
        let all = sure.map_or_else(|| branches.iter().map(|branch| branch.to).collect(), |to| vec![to]);
        all.into_iter().map(|(u, v)| [u, v].map(|id| table.source().state(id))).collect()
    }
}
