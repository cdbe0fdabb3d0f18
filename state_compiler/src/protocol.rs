//! What a protocol is.

use std::hash::Hash;
use std::sync::Arc;

use crate::Reaction;

/// Why a rule gave no answer.
pub type RuleError = Box<dyn std::error::Error + Send + Sync>;

/// A population protocol: states, a rule for each ordered pair of them, and an output for each.
///
/// Write its rules as one of [`Protocol::transition`] for pairs, [`Protocol::meet`] for more agents, and
/// [`Protocol::network`] for reactions in continuous time.
///
/// All methods must be pure functions of their arguments, because their answers are cached. Chance belongs in
/// [`Transition::Random`], which [`Draw::outcomes`](crate::Draw::outcomes) works out for a rule that draws.
/// The set of states may be infinite: only those that come up are stored.
///
/// A simulation may ask about any pair that could meet, also about one that would meet only after the run has stopped.
pub trait Protocol {
    /// All that one agent remembers. A seed repeats a run as long as `Hash` depends on the value alone,
    /// and on all of it, as a derived one does.
    type State: Clone + Eq + Hash;

    /// What an agent answers.
    type Output;

    /// What happens when `initiator` meets `responder`. The order matters.
    fn transition(&self, initiator: &Self::State, responder: &Self::State) -> Transition<Self::State> {
        let pair = |(probability, new): (f64, Vec<_>)| {
            <[_; 2]>::try_from(new).map(|[u, v]| (probability, u, v)).map_err(|new| wrong_length(2, new.len()))
        };
        let outcomes =
            self.meet(&[initiator.clone(), responder.clone()]).and_then(|all| all.into_iter().map(pair).collect());
        outcomes.map_or_else(Transition::Fail, Transition::Random)
    }

    /// The number of agents in one interaction, from 2 to 21. With more than two, the rule is [`Protocol::meet`].
    fn agents(&self) -> usize {
        2
    }

    /// What happens when these agents meet, of which the first is the initiator. Each outcome has a probability and the new
    /// states of all agents. The probabilities sum to at most 1, and with the rest nothing changes.
    /// [`Draw::paths`](crate::Draw::paths) works them out for a rule that draws.
    ///
    /// # Errors
    /// If the rule fails. The run then ends with that error.
    fn meet(&self, _agents: &[Self::State]) -> Result<Outcomes<Self::State>, RuleError> {
        Err("the protocol has no rule for so many agents: write `transition` for two, or `meet` for any number".into())
    }

    /// The reactions, if the protocol is a mass-action network in continuous time. The other rules are then not used.
    fn network(&self) -> Option<&[Reaction<Self::State>]> {
        None
    }

    /// The answer of an agent in `state`.
    fn output(&self, state: &Self::State) -> Self::Output;

    /// Whether one answer may take far longer than those before it. Not a stable interface.
    #[doc(hidden)]
    fn may_be_slow(&self) -> bool {
        false
    }

    /// If the rules are a list: each state that has a rule with this one, in either role, once. Not a stable interface.
    #[doc(hidden)]
    fn listed_partners(&self, _state: &Self::State) -> Option<&[Self::State]> {
        None
    }

    /// If the rules of more than two agents are a list: their outcomes, with probabilities as rates. Not a stable interface.
    #[doc(hidden)]
    fn listed_rules(&self) -> Option<&[Reaction<Self::State>]> {
        None
    }
}

/// Probabilities, each with the new states of the agents that have met.
type Outcomes<S> = Vec<(f64, Vec<S>)>;

pub(crate) fn wrong_length(agents: usize, found: usize) -> RuleError {
    format!("the rule gives {found} new states for {agents} agents").into()
}

/// The result of one interaction. New states are given as initiator, then responder.
#[derive(Debug)]
#[non_exhaustive]
pub enum Transition<S> {
    /// Nothing changes.
    Null,
    /// The agents take these states.
    To(S, S),
    /// Each entry happens with its probability. These sum to at most 1, and with the rest nothing changes.
    Random(Vec<(f64, S, S)>),
    /// The rule failed. The run ends with this error, and the simulation stays usable.
    Fail(RuleError),
}

macro_rules! forward_protocol {
    ($($pointer:ty),*) => {$(
        impl<P: Protocol + ?Sized> Protocol for $pointer {
            type State = P::State;
            type Output = P::Output;

            #[inline(always)]
            fn transition(&self, initiator: &P::State, responder: &P::State) -> Transition<P::State> {
                (**self).transition(initiator, responder)
            }

            fn output(&self, state: &P::State) -> P::Output {
                (**self).output(state)
            }

            fn agents(&self) -> usize {
                (**self).agents()
            }

            fn meet(&self, agents: &[P::State]) -> Result<Outcomes<P::State>, RuleError> {
                (**self).meet(agents)
            }

            fn network(&self) -> Option<&[Reaction<P::State>]> {
                (**self).network()
            }

            fn listed_rules(&self) -> Option<&[Reaction<P::State>]> {
                (**self).listed_rules()
            }

            fn may_be_slow(&self) -> bool {
                (**self).may_be_slow()
            }

            fn listed_partners(&self, state: &P::State) -> Option<&[P::State]> {
                (**self).listed_partners(state)
            }
        }
    )*};
}

forward_protocol!(&P, Arc<P>);
