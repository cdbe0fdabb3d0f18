//! The agents that are out of the urn.

use popbatch_state_compiler::Id;

/// An initiator and a responder, as indices into the touched agents. They may be the same agent.
pub(super) type Pair = [u32; 2];

/// The agents that a stretch has drawn.
#[derive(Clone, Debug, Default)]
pub(super) struct Touched {
    /// Their states, followed by room for the rest of the stretch.
    pub states: Vec<Id>,
    pub len: usize,
}

impl Touched {
    /// Forgets the agents, and makes room for those of `draws` draws.
    pub fn reset(&mut self, draws: usize) {
        self.states.resize(draws, 0);
        self.len = 0;
    }

    pub fn held(&self) -> &[Id] {
        &self.states[..self.len]
    }
}
