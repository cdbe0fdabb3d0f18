//! A protocol with all its inputs fixed.

use std::sync::Arc;

use popbatch_state_compiler::DENSE_STATES;
use serde::{Serialize, Serializer};

use super::adapter::Adapter;
use super::{AnyModel, AnySimulation, AnyState, End, Model, Outcome, Param, Parameter, Request, setup, suggestion};
use crate::engine::population;
use crate::error::{Error, Result};
use crate::simulation::{Condition, Snapshot};

/// The release that made a result.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Quantities, each with the formula that is claimed to bound it.
pub(crate) type Bounds = Vec<(String, String)>;

/// What a [`Model`] says of itself before its inputs are known, and the way to give it those.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    pub default_n: u64,
    pub has_bias: bool,
    pub parameters: &'static [Parameter],
    pub bounds: &'static [(&'static str, &'static str)],
    pub instantiate: fn(&Request) -> Result<Instance>,
}

impl Entry {
    pub const fn of<M: Model>() -> Self {
        Self {
            name: M::NAME,
            summary: M::SUMMARY,
            default_n: M::DEFAULT_N,
            has_bias: M::HAS_BIAS,
            parameters: M::PARAMETERS,
            bounds: M::BOUNDS,
            instantiate: setup::instantiate::<M>,
        }
    }

    pub fn owned_bounds(&self) -> Bounds {
        self.bounds.iter().map(|&(quantity, formula)| (quantity.into(), formula.into())).collect()
    }
}

/// What `check --all-inputs` varies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum InputSpace {
    /// The protocol has one start for each size.
    OwnStart,
    /// The agents in the states with these names. Those in other states stay.
    States(Vec<String>),
    /// The numbers of agents with the opinions A and B.
    Opinions,
    /// The lead of the first opinion.
    #[cfg_attr(not(feature = "python"), allow(dead_code, reason = "only rules in Python take a bias this way"))]
    Biases,
}

/// Makes the instance with a random start, from a seed for that start.
pub(crate) type Redraw = Arc<dyn Fn(u64) -> Result<Instance> + Send + Sync>;

/// A validated [`Request`], ready to run.
#[derive(Clone)]
pub(crate) struct Instance {
    pub protocol: String,
    /// Every parameter that applies, resolved. Asking for exactly these gives the same instance.
    pub params: Vec<(String, Param)>,
    /// The parameters as the protocol declares them, if it does.
    pub declared: &'static [Parameter],
    pub n: u64,
    /// The bias used, for protocols that have one.
    pub bias: Option<u64>,
    /// A hash of the rules, where they are read at run time and so can change between commands.
    pub fingerprint: Option<u64>,
    pub bounds: Bounds,
    pub model: Arc<dyn AnyModel>,
    /// The occupied states at the start.
    pub initial: Vec<(AnyState, u64)>,
    /// If each trial has a start of its own. `initial` is then only an example.
    pub redraw: Option<Redraw>,
    pub inputs: InputSpace,
    /// Where the protocol probably means something else than it says.
    pub warnings: Vec<String>,
}

impl Instance {
    /// An instance with no parameters, bias, fingerprint or bounds.
    pub fn new<M: Model>(protocol: &str, model: M, initial: Vec<(M::State, u64)>) -> Result<Self> {
        let (protocol, model) = (protocol.into(), Arc::new(Adapter::new(model)));
        let empty = Self {
            protocol,
            params: Vec::new(),
            declared: M::PARAMETERS,
            n: 0,
            bias: None,
            fingerprint: None,
            bounds: Vec::new(),
            model,
            initial: Vec::new(),
            redraw: None,
            inputs: InputSpace::OwnStart,
            warnings: Vec::new(),
        };
        empty.starting_from(initial.into_iter().map(|(state, count)| (AnyState::new(state), count)).collect())
    }

    /// The same protocol with another start.
    pub fn starting_from(self, mut initial: Vec<(AnyState, u64)>) -> Result<Self> {
        initial.retain(|&(_, count)| count > 0);
        Ok(Self { n: population(initial.iter().map(|&(_, count)| count))?, initial, redraw: None, ..self })
    }

    /// The same, but each trial starts from what [`Model::random_start`] gives, if it gives anything. No bias is
    /// then common to all trials.
    pub(super) fn with_random_starts(self) -> Self {
        if self.model.random_start(self.n, 0).is_none() {
            return self;
        }
        let plain = self.clone();
        let redraw =
            move |seed| plain.clone().starting_from(plain.model.random_start(plain.n, seed).unwrap_or_default());
        Self { redraw: Some(Arc::new(redraw)), bias: None, ..self }
    }

    /// Like [`Instance::starting_from`], by the names of the states.
    pub fn starting_from_names(self, counts: &[(String, u64)], has_opinions: bool) -> Result<Self> {
        let state = |name: &str| {
            self.find_state(name).ok_or_else(|| {
                let listed: Vec<String> = self
                    .model
                    .listed_states()
                    .unwrap_or_default()
                    .iter()
                    .map(|state| self.model.state_name(state))
                    .collect();
                let (protocol, example) = (&self.protocol, self.model.state_name(&self.initial[0].0));
                let opinions = if has_opinions { "; or give only A and B, the two opinions" } else { "" };
                let hint = suggestion(name, listed.iter().map(String::as_str));
                Error::input(format!(
                    "`{name}` is not a state of {protocol}; its states look like `{example}`{opinions}{hint}"
                ))
            })
        };
        let initial = counts.iter().map(|(name, count)| Ok((state(name)?, *count))).collect::<Result<_>>()?;
        self.starting_from(initial)
    }

    /// By how many agents one opinion leads the other at the start.
    pub(super) fn lead_of_votes(&self) -> Result<u64> {
        let votes =
            self.initial.iter().map(|(state, count)| Some(i128::from(self.model.vote(state)?) * i128::from(*count)));
        let lead = votes.sum::<Option<i128>>().and_then(|lead| u64::try_from(lead.unsigned_abs()).ok());
        lead.ok_or_else(|| Error::input("the initial states do not show which opinion has the majority"))
    }

    /// A simulation at the start.
    pub fn simulation(&self, seed: u64) -> Result<Box<dyn AnySimulation>> {
        self.model.restore(Snapshot::at_start(self.initial.clone(), seed))
    }

    /// Whether the table is filled in advance: only for a model that lists its states, and if the run outweighs the work.
    pub fn is_dense(&self) -> bool {
        let pays = |states: usize| states <= 8 || states <= DENSE_STATES && (states * states) as u64 <= self.n / 16;
        self.model.listed_states().is_some_and(|states| pays(states.len()))
    }

    pub fn ends(&self) -> Vec<End<AnyState>> {
        let mut ends = self.model.ends(&self.initial);
        // A tie may never meet the ends that wait for an answer.
        ends.extend((self.bias == Some(0)).then(|| End::when(Condition::silent())));
        ends
    }

    /// The name of the output that every agent should reach, if there is a right answer.
    pub fn correct_output(&self) -> Option<String> {
        self.model.correct_output(&self.initial)
    }

    /// Compares the agents' outputs with the right answer. A protocol that has none has simply come to its end.
    pub fn judge(&self, counts: &[(AnyState, u64)]) -> Outcome {
        let Some(correct) = self.correct_output() else { return Outcome::Silent };
        let first = self.model.output(&counts[0].0);
        if !self.model.gives_answer(&counts[0].0) || counts.iter().any(|(state, _)| self.model.output(state) != first) {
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

    pub fn header(&self) -> Header {
        Header {
            protocol: self.protocol.clone(),
            params: Pairs(self.params.clone()),
            n: self.n,
            bias: self.bias,
            version: VERSION,
        }
    }
}

/// The fields with which every JSON result begins.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Header {
    pub protocol: String,
    pub params: Pairs<Param>,
    pub n: u64,
    pub bias: Option<u64>,
    version: &'static str,
}

/// A JSON object that keeps the order of its keys.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pairs<V>(pub Vec<(String, V)>);

impl<V> Pairs<V> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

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
        let (mut table, pair) = self.model.table(&[(a.clone(), 1), (b.clone(), 1)]);
        let mut branches = Vec::new();
        let sure = table.source_mut().evaluate(pair[0].0, pair[1].0, &mut branches).unwrap();
        let all = sure.map_or_else(|| branches.iter().map(|branch| branch.to).collect(), |to| vec![to]);
        all.into_iter().map(|(u, v)| [u, v].map(|id| table.source().state(id))).collect()
    }
}
