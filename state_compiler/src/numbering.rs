//! The boundary between a protocol's types and state numbers.

use std::sync::Arc;

use crate::interner::fingerprint;
use crate::interrupt::{Poll, ShouldInterrupt};
use crate::outcomes::{Completion, Origin, complete};
use crate::{Branch, Id, Interner, Protocol, RuleError, Transition};

/// The most distinct states that agents may hold over one simulation.
pub const MAX_STATES_USED: usize = 50_000_000;

/// A property of states that a stop condition asks about.
pub type Label<S> = Arc<dyn Fn(&S) -> Option<i64> + Send + Sync>;

/// A protocol seen through state numbers.
pub trait Source {
    /// How many states have a number.
    fn numbered(&self) -> usize;

    /// The new states of a deterministic pair. For a randomized one it is `None`, and `branches` is filled with
    /// outcomes of positive probability that sum to 1.
    fn evaluate(&mut self, a: Id, b: Id, branches: &mut Vec<Branch>) -> Result<Option<(Id, Id)>, RuleError>;

    /// A hash of the state that does not depend on its number.
    fn fingerprint(&self, id: Id) -> u64;

    /// The value of the label with this index.
    fn label(&self, id: Id, label: usize) -> Option<i64>;

    /// Records that an agent has held the state.
    fn record_use(&mut self, id: Id);

    /// Gives the number `i` to the state `keep[i]` and forgets the others.
    fn renumber(&mut self, keep: &[Id]);
}

/// A protocol with numbers for the states that have come up.
pub struct Numbering<P: Protocol> {
    protocol: P,
    states: Interner<P::State>,
    used: Interner<P::State>,
    labels: Vec<Label<P::State>>,
    poll: Poll,
}

impl<P: Protocol> Numbering<P> {
    /// Starts with no state numbered.
    pub fn new(protocol: P) -> Self {
        Self {
            protocol,
            states: Interner::default(),
            used: Interner::default(),
            labels: Vec::new(),
            poll: Poll::default(),
        }
    }

    /// The protocol.
    pub fn protocol(&self) -> &P {
        &self.protocol
    }

    /// The number of `state`, new if it had none.
    pub fn intern(&mut self, state: P::State) -> Id {
        self.states.intern(state)
    }

    /// The numbered states, indexed by number.
    pub fn states(&self) -> &[P::State] {
        self.states.values()
    }

    /// Every state whose use was recorded, oldest first.
    pub fn used(&self) -> &[P::State] {
        self.used.values()
    }

    /// Records states as used without numbering them.
    pub fn extend_used(&mut self, states: impl IntoIterator<Item = P::State>) {
        for state in states {
            self.used.intern(state);
        }
    }

    /// Makes [`Source::evaluate`] fail with [`Interrupted`](crate::Interrupted) while `wanted` says so.
    pub fn interrupt_when(&mut self, wanted: Option<ShouldInterrupt>) {
        self.poll = Poll::new(wanted);
    }

    /// Replaces the labels.
    pub fn set_labels(&mut self, labels: Vec<Label<P::State>>) {
        self.labels = labels;
    }
}

impl<P: Protocol> Source for Numbering<P> {
    fn numbered(&self) -> usize {
        self.states().len()
    }

    fn evaluate(&mut self, a: Id, b: Id, branches: &mut Vec<Branch>) -> Result<Option<(Id, Id)>, RuleError> {
        if self.used().len() > MAX_STATES_USED {
            return Err(format!("the agents have used more than {MAX_STATES_USED} states, which is the limit").into());
        }
        self.poll.tick(|| self.protocol.may_be_slow())?;
        let states = self.states.values();
        let outcomes = match self.protocol.transition(&states[a as usize], &states[b as usize]) {
            Transition::Null => return Ok(Some((a, b))),
            Transition::To(u, v) => {
                // Most rules leave one agent as it is, which is quicker to see than to look up.
                let (same_u, same_v) = (u == states[a as usize], v == states[b as usize]);
                return Ok(Some((if same_u { a } else { self.intern(u) }, if same_v { b } else { self.intern(v) })));
            }
            Transition::Random(outcomes) => outcomes,
            Transition::Fail(error) => return Err(error),
        };
        branches.clear();
        let completion = complete(outcomes.iter().map(|outcome| outcome.0), Origin::Computed);
        let Completion { divisor, rest } =
            completion.map_err(|why| format!("the probabilities of one pair of states {why}"))?;
        for (probability, u, v) in outcomes.into_iter().filter(|outcome| outcome.0 > 0.0) {
            branches.push(Branch { probability: probability / divisor, to: (self.intern(u), self.intern(v)) });
        }
        if rest > 0.0 {
            branches.push(Branch { probability: rest, to: (a, b) });
        }
        // Rarest first: a sampler that subtracts as it goes then never rounds a small probability away.
        branches.sort_by(|x, y| x.probability.total_cmp(&y.probability));
        Ok(if let [only] = branches[..] { Some(only.to) } else { None })
    }

    fn fingerprint(&self, id: Id) -> u64 {
        fingerprint(&self.states()[id as usize])
    }

    fn label(&self, id: Id, label: usize) -> Option<i64> {
        self.labels[label](&self.states()[id as usize])
    }

    fn record_use(&mut self, id: Id) {
        self.used.intern(self.states()[id as usize].clone());
    }

    fn renumber(&mut self, keep: &[Id]) {
        let old = std::mem::take(&mut self.states);
        for &id in keep {
            self.states.intern(old.values()[id as usize].clone());
        }
    }
}
