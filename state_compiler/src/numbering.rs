//! The boundary between a protocol's types and state numbers.

use std::sync::Arc;

use crate::cancel::{Cancel, Poll};
use crate::interner::fingerprint;
use crate::outcomes::{Completion, Origin, complete, pick};
use crate::{Branch, Id, Interner, Protocol, Reaction, RuleError, Transition, Visitor};

/// The most distinct states that agents may hold over one simulation.
pub const MAX_STATES_USED: usize = 50_000_000;

/// A property of states that a stop condition asks about.
pub type Label<S> = Arc<dyn Fn(&S) -> Option<i64> + Send + Sync>;

/// An initiator and a responder, as indices into a list of agents.
pub type Pair = [u32; 2];

type Outcomes<S> = Vec<(f64, S, S)>;

/// What a rule says of one pair.
enum Answer<S> {
    Sure((Id, Id)),
    Random(Outcomes<S>),
}

/// A protocol seen through state numbers.
pub trait Source {
    /// How many states have a number.
    fn numbered(&self) -> usize;

    /// The new states of a deterministic pair. For a randomized one it is `None`, and `branches` is filled with
    /// outcomes of positive probability that sum to 1.
    fn evaluate(&mut self, a: Id, b: Id, branches: &mut Vec<Branch>) -> Result<Option<(Id, Id)>, RuleError>;

    /// Takes `pairs` from the front and lets them interact, which changes their `states`. It ends before a pair that names
    /// one agent twice or whose rule fails, and after one that leads to a state that is not marked as `used`.
    ///
    /// A randomized pair takes a number in [0, 1) from `uniform`, and gets the branch of [`Source::evaluate`] at that
    /// point of a line of their probabilities. The other branches are not numbered.
    fn interact(
        &mut self,
        pairs: &mut &[Pair],
        states: &mut [Id],
        used: &[bool],
        uniform: &mut dyn FnMut() -> f64,
    ) -> Result<(), RuleError>;

    /// The number of agents in one interaction.
    fn agents(&self) -> usize;

    /// The outcomes of more than two agents, as the protocol gives them.
    fn meet(&mut self, agents: &[Id]) -> Result<Vec<(f64, Vec<Id>)>, RuleError>;

    /// Whether the protocol is a network, or has its rules of more than two agents as a list.
    fn lists_reactions(&self) -> bool;

    /// Visits the reactions on that list.
    fn visit_list(&mut self, visit: Visitor) -> Result<(), RuleError>;

    /// Whether one answer of the rule may take far longer than those before it.
    fn may_be_slow(&self) -> bool;

    /// If the rules are a list, the numbered states that have a rule with this one.
    fn listed_partners(&self, id: Id) -> Option<Vec<Id>>;

    /// Whether the rules are a list.
    fn lists_partners(&self) -> bool;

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
    /// Scratch: see [`Numbering::order`].
    order: Vec<(f64, usize)>,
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
            order: Vec::new(),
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

    /// The index in [`Numbering::used`] of a state whose use was recorded.
    pub fn index_in_used(&self, id: Id) -> Id {
        self.used.get(&self.states()[id as usize]).expect("an agent has held the state")
    }

    /// The number of the state with this index in [`Numbering::used`].
    pub fn intern_used(&mut self, index: Id) -> Id {
        self.intern(self.used()[index as usize].clone())
    }

    /// Records states as used without numbering them.
    pub fn extend_used(&mut self, states: impl IntoIterator<Item = P::State>) {
        for state in states {
            self.used.intern(state);
        }
    }

    /// Makes [`Source::evaluate`] fail with [`Interrupted`](crate::Interrupted) once `cancel` is set.
    pub fn set_cancel(&mut self, cancel: Cancel) {
        self.poll = Poll::new(cancel);
    }

    /// Replaces the labels.
    pub fn set_labels(&mut self, labels: Vec<Label<P::State>>) {
        self.labels = labels;
    }

    fn refuse_too_many(&self) -> Result<(), RuleError> {
        if self.used().len() > MAX_STATES_USED {
            return Err(format!("the agents have used more than {MAX_STATES_USED} states, which is the limit").into());
        }
        Ok(())
    }

    /// Asks the rule, and numbers the new states unless it is randomized.
    #[inline(always)]
    fn ask(&mut self, a: Id, b: Id) -> Result<Answer<P::State>, RuleError> {
        self.poll.tick(|| self.protocol.may_be_slow())?;
        let states = self.states.values();
        match self.protocol.transition(&states[a as usize], &states[b as usize]) {
            Transition::Null => Ok(Answer::Sure((a, b))),
            Transition::To(u, v) => Ok(Answer::Sure(self.number((a, b), u, v))),
            Transition::Random(outcomes) => Ok(Answer::Random(outcomes)),
            Transition::Fail(error) => Err(error),
        }
    }

    /// The numbers of the new states of the pair `(a, b)`.
    #[inline(always)]
    fn number(&mut self, (a, b): (Id, Id), u: P::State, v: P::State) -> (Id, Id) {
        // Most rules leave one agent as it is, which is quicker to see than to look up.
        let (same_u, same_v) = (u == self.states()[a as usize], v == self.states()[b as usize]);
        (if same_u { a } else { self.intern(u) }, if same_v { b } else { self.intern(v) })
    }

    /// Sets `order` to the positive probabilities, which sum to 1, each with its index in `outcomes`. What these leave
    /// over has the index after the last.
    fn order(&mut self, outcomes: &Outcomes<P::State>) -> Result<(), RuleError> {
        self.order.clear();
        self.order.extend(outcomes.iter().map(|outcome| outcome.0).zip(0..));
        complete_and_sort(&mut self.order)
    }

    fn number_outcome(&mut self, pair: (Id, Id), outcome: Option<&(f64, P::State, P::State)>) -> (Id, Id) {
        outcome.map_or(pair, |(_, u, v)| self.number(pair, u.clone(), v.clone()))
    }
}

fn number_all<S: Clone + Eq + std::hash::Hash>(known: &mut Interner<S>, states: &[S]) -> Vec<Id> {
    states.iter().map(|state| known.intern(state.clone())).collect()
}

/// The part of [`Numbering::order`] that is compiled only once.
#[inline(never)]
fn complete_and_sort(order: &mut Vec<(f64, usize)>) -> Result<(), RuleError> {
    let Completion { divisor, rest } = complete(order.iter().map(|outcome| outcome.0), Origin::Computed)
        .map_err(|why| format!("the probabilities of one pair of states {why}"))?;
    order.iter_mut().for_each(|outcome| outcome.0 /= divisor);
    order.push((rest, order.len()));
    order.retain(|outcome| outcome.0 > 0.0);
    // Rarest first: a sampler that subtracts as it goes then never rounds a small probability away.
    order.sort_by_key(|outcome| outcome.0.to_bits());
    Ok(())
}

impl<P: Protocol> Source for Numbering<P> {
    fn numbered(&self) -> usize {
        self.states().len()
    }

    fn evaluate(&mut self, a: Id, b: Id, branches: &mut Vec<Branch>) -> Result<Option<(Id, Id)>, RuleError> {
        self.refuse_too_many()?;
        let outcomes = match self.ask(a, b)? {
            Answer::Sure(to) => return Ok(Some(to)),
            Answer::Random(outcomes) => outcomes,
        };
        self.order(&outcomes)?;
        branches.clear();
        for place in 0..self.order.len() {
            let (probability, index) = self.order[place];
            branches.push(Branch { probability, to: self.number_outcome((a, b), outcomes.get(index)) });
        }
        Ok(if let [only] = branches[..] { Some(only.to) } else { None })
    }

    fn interact(
        &mut self,
        pairs: &mut &[Pair],
        states: &mut [Id],
        used: &[bool],
        uniform: &mut dyn FnMut() -> f64,
    ) -> Result<(), RuleError> {
        self.refuse_too_many()?;
        let is_used = |id: Id| used.get(id as usize) == Some(&true);
        while let Some((&[u, v], rest)) = pairs.split_first()
            && let Ok([a, b]) = states.get_disjoint_mut([u as usize, v as usize])
        {
            let to = match self.ask(*a, *b)? {
                Answer::Sure(to) => to,
                Answer::Random(outcomes) => {
                    self.order(&outcomes)?;
                    let point = if self.order.len() > 1 { uniform() } else { 0.0 };
                    self.number_outcome((*a, *b), outcomes.get(pick(self.order.iter().copied(), point)))
                }
            };
            ((*a, *b), *pairs) = (to, rest);
            if !is_used(to.0) || !is_used(to.1) {
                break;
            }
        }
        Ok(())
    }

    fn agents(&self) -> usize {
        self.protocol.agents()
    }

    fn meet(&mut self, agents: &[Id]) -> Result<Vec<(f64, Vec<Id>)>, RuleError> {
        self.refuse_too_many()?;
        self.poll.tick(|| self.protocol.may_be_slow())?;
        let outcomes =
            self.protocol.meet(&Vec::from_iter(agents.iter().map(|&id| self.states()[id as usize].clone())))?;
        let mut numbered = Vec::new();
        for (probability, new) in outcomes {
            numbered.push((probability, number_all(&mut self.states, &new)));
        }
        Ok(numbered)
    }

    fn lists_reactions(&self) -> bool {
        self.protocol.network().or(self.protocol.listed_rules()).is_some()
    }

    fn visit_list(&mut self, visit: Visitor) -> Result<(), RuleError> {
        let list = self.protocol.network().or(self.protocol.listed_rules()).unwrap_or_default();
        for Reaction { reactants, products, rate } in list {
            visit(&number_all(&mut self.states, reactants), &number_all(&mut self.states, products), *rate)?;
        }
        Ok(())
    }

    fn may_be_slow(&self) -> bool {
        self.protocol.may_be_slow()
    }

    fn listed_partners(&self, id: Id) -> Option<Vec<Id>> {
        let partners = self.protocol.listed_partners(&self.states()[id as usize])?;
        Some(partners.iter().filter_map(|state| self.states.get(state)).collect())
    }

    fn lists_partners(&self) -> bool {
        self.states().first().is_some_and(|state| self.protocol.listed_partners(state).is_some())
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
        self.states.keep_only(keep);
    }
}
