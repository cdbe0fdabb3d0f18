//! A protocol over typed agents, and its face as a [`Model`].

use super::{Named, Packed};
use crate::protocols::{Code, Ending, Model, Outcome};
use crate::{Condition, Protocol, Transition};

/// A deterministic protocol. Methods that [`Model`] also has mean the same here.
pub(crate) trait Rules: Copy + Send + Sync + 'static {
    type Agent: Packed + Named;

    /// The outputs that have names.
    const OUTPUTS: &[(i64, &str)] = &[];
    const FIELDS: &[&str] = &[];
    const STATE_BOUND: Option<usize> = None;

    /// One interaction: `u` initiates and `v` responds.
    fn interact(&self, u: &mut Self::Agent, v: &mut Self::Agent);

    fn output(&self, agent: Self::Agent) -> i64;

    fn endings(&self, initial: &[(Self::Agent, u64)]) -> Vec<Ending>;

    /// Whether the state exists under these parameters. It guards the states that users name.
    fn is_valid(&self, _agent: Self::Agent) -> bool {
        true
    }

    /// What the agent adds to the bias. `None` where the state does not show it, or there is no vote.
    fn ballot(&self, _agent: Self::Agent) -> Option<i64> {
        None
    }

    fn correct_output(&self, initial: &[(Self::Agent, u64)]) -> Option<i64> {
        self.signed_bias(initial).map(|bias| bias.signum() as i64)
    }

    /// The lead of opinion A over opinion B.
    fn signed_bias(&self, counts: &[(Self::Agent, u64)]) -> Option<i128> {
        counts.iter().map(|&(agent, count)| Some(i128::from(self.ballot(agent)?) * i128::from(count))).sum()
    }

    fn field(&self, _agent: Self::Agent, _field: &str) -> Option<i64> {
        None
    }

    fn has_error(&self, _agent: Self::Agent) -> bool {
        false
    }

    fn keeps_junta_alive(&self, _agent: Self::Agent) -> bool {
        true
    }

    fn expected_hours(&self, _initial: &[(Self::Agent, u64)]) -> Option<u64> {
        None
    }
}

/// The outputs of a majority protocol.
pub(crate) const OPINIONS: &[(i64, &str)] = &[(1, "A"), (-1, "B"), (0, "undecided")];

/// Builds an [`Ending`] from a test on typed agents. Unless told otherwise, the outputs decide its outcome.
pub(crate) struct End(Ending);

impl End {
    fn when(condition: Condition<Code>) -> Self {
        Self(Ending { condition, outcome: None, fell_back: false, stable: false })
    }

    pub fn all<A: Packed>(test: impl Fn(A) -> bool + Send + Sync + 'static) -> Self {
        Self::when(Condition::all(move |&code| test(A::unpack(code))))
    }

    pub fn any<A: Packed>(test: impl Fn(A) -> bool + Send + Sync + 'static) -> Self {
        Self::when(Condition::at_least(1, move |&code| test(A::unpack(code))))
    }

    pub fn at_most<A: Packed>(count: u64, test: impl Fn(A) -> bool + Send + Sync + 'static) -> Self {
        Self::when(Condition::at_most(count, move |&code| test(A::unpack(code))))
    }

    /// `value` gives the same `Some` for every agent.
    pub fn agree<A: Packed, V: Packed>(value: impl Fn(A) -> Option<V> + Send + Sync + 'static) -> Self {
        const { assert!(V::BITS <= 64) };
        Self::when(Condition::agree(move |&code| value(A::unpack(code)).map(|value| value.pack() as i64)))
    }

    pub fn outcome(self, outcome: Outcome) -> Self {
        let fell_back = self.0.fell_back || outcome == Outcome::Fallback;
        Self(Ending { outcome: Some(outcome), fell_back, ..self.0 })
    }

    pub fn by_backup(self) -> Self {
        Self(Ending { fell_back: true, ..self.0 })
    }

    /// No output can change once the condition holds.
    pub fn stable(self) -> Ending {
        Ending { stable: true, ..self.0 }
    }

    /// Outputs may still change.
    pub fn unstable(self) -> Ending {
        self.0
    }
}

/// [`Rules`] seen through [`Code`]s.
pub(super) struct Builtin<R>(pub R);

fn unpack_counts<A: Packed>(counts: &[(Code, u64)]) -> Vec<(A, u64)> {
    counts.iter().map(|&(code, count)| (A::unpack(code), count)).collect()
}

impl<R: Rules> Protocol for Builtin<R> {
    type State = Code;
    type Output = i64;

    fn transition(&self, &initiator: &Code, &responder: &Code) -> Transition<Code> {
        let (mut u, mut v) = (Packed::unpack(initiator), Packed::unpack(responder));
        self.0.interact(&mut u, &mut v);
        let (u, v) = (u.pack(), v.pack());
        if (u, v) == (initiator, responder) { Transition::Null } else { Transition::To(u, v) }
    }

    fn output(&self, &state: &Code) -> i64 {
        self.0.output(Packed::unpack(state))
    }
}

impl<R: Rules> Model for Builtin<R> {
    fn state_name(&self, state: Code) -> String {
        R::Agent::unpack(state).name()
    }

    fn parse_state(&self, name: &str) -> Option<Code> {
        R::Agent::parse(name).filter(|&agent| self.0.is_valid(agent)).map(Packed::pack)
    }

    fn output_name(&self, output: i64) -> String {
        let named = R::OUTPUTS.iter().find(|&&(value, _)| value == output);
        named.map_or_else(|| output.to_string(), |&(_, name)| name.into())
    }

    fn parse_output(&self, name: &str) -> Option<i64> {
        let named = R::OUTPUTS.iter().find(|&&(_, known)| known == name);
        named.map(|&(value, _)| value).or_else(|| name.parse().ok())
    }

    fn fields(&self) -> &[&'static str] {
        R::FIELDS
    }

    fn field(&self, state: Code, field: &str) -> Option<i64> {
        self.0.field(Packed::unpack(state), field)
    }

    fn endings(&self, initial: &[(Code, u64)]) -> Vec<Ending> {
        self.0.endings(&unpack_counts(initial))
    }

    fn correct_output(&self, initial: &[(Code, u64)]) -> Option<i64> {
        self.0.correct_output(&unpack_counts(initial))
    }

    fn has_error(&self, state: Code) -> bool {
        self.0.has_error(Packed::unpack(state))
    }

    fn keeps_junta_alive(&self, state: Code) -> bool {
        self.0.keeps_junta_alive(Packed::unpack(state))
    }

    fn state_bound(&self) -> Option<usize> {
        R::STATE_BOUND
    }

    fn expected_hours(&self, initial: &[(Code, u64)]) -> Option<u64> {
        self.0.expected_hours(&unpack_counts(initial))
    }
}
