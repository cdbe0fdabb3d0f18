//! FormJunta: agents climb levels, and those that reach a given level are marked.

use super::levels::Climber;
use super::tuning;
use crate::error::Result;
use crate::model::{Parameter, Setup};
use crate::protocols::naming::{Name, Named, Words};

/// Far above the highest level that any agent reaches in practice, which is 6 or 7.
const MAX_LEVEL: u64 = 64;

/// An agent's part in the election.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct JuntaState {
    /// 0 once the agent has finished.
    level: u8,
    role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Role {
    Active,
    Inactive,
    Unmarked,
    Marked,
}

impl JuntaState {
    /// The state in which every agent starts.
    pub const START: Self = Self { level: 0, role: Role::Active };

    pub(crate) fn finished(marked: bool) -> Self {
        Self { level: 0, role: if marked { Role::Marked } else { Role::Unmarked } }
    }

    /// Whether the agent knows that the election is over.
    pub fn is_finished(self) -> bool {
        matches!(self.role, Role::Unmarked | Role::Marked)
    }

    /// Whether the agent is in the junta.
    pub fn is_marked(self) -> bool {
        self.role == Role::Marked
    }

    /// Whether the agent has stopped climbing and has not heard of a junta. If all are idle, the junta stays empty.
    pub fn is_idle(self) -> bool {
        self.role == Role::Inactive
    }

    pub(crate) fn finish(&mut self) {
        *self = Self::finished(self.is_marked());
    }
}

/// The election of a junta. An active initiator climbs a level if the responder is no lower, and otherwise stops. Few
/// agents get to the top level. They are marked, and word of that ends the election.
#[derive(Clone, Copy, Debug)]
pub struct Junta {
    pub(super) top: u8,
}

impl Junta {
    /// The parameter that [`Junta::new`] reads.
    pub const LEVEL: Parameter = Parameter::new(
        "junta_level",
        "auto",
        "the level that marks an agent: a number, auto (about log log n) or paper (log log n - 3, at least 1)",
    );

    /// Reads the parameter [`Junta::LEVEL`].
    ///
    /// # Errors
    /// If its value is not valid.
    pub fn new(setup: &mut Setup) -> Result<Self> {
        let words = [("auto", tuning::auto_level(setup.n())), ("paper", tuning::paper_level(setup.n()))];
        Ok(Self { top: setup.number("junta_level", 1..=MAX_LEVEL, &words)? as u8 })
    }

    /// One interaction.
    #[inline(always)]
    pub fn interact(self, u: &mut JuntaState, v: &mut JuntaState) {
        if u.is_finished() || v.is_finished() {
            u.finish();
            v.finish();
            return;
        }
        if u.role == Role::Active {
            if v.level < u.level {
                u.role = Role::Inactive;
            } else if u.level + 1 < self.top {
                u.level += 1;
            } else {
                *u = JuntaState::finished(true);
            }
        }
        if v.level == 0 {
            v.role = Role::Inactive;
        }
    }

    pub(crate) fn is_valid(self, state: JuntaState) -> bool {
        state.level < self.top
    }

    pub(crate) fn top(self) -> u8 {
        self.top
    }

    /// An agent that has finished unmarked no longer knows its level.
    pub(crate) fn climber(self, state: JuntaState) -> Climber {
        let level = if state.is_finished() { state.is_marked().then_some(self.top) } else { Some(state.level) };
        Climber { level: level.map(u32::from), active: state.role == Role::Active, marked: state.is_marked() }
    }
}

impl Named for JuntaState {
    fn write(self, name: &mut Name) {
        match self.role {
            Role::Active => name.word(format_args!("active{}", self.level)),
            Role::Inactive => name.word(format_args!("inactive{}", self.level)),
            Role::Unmarked => name.word("unmarked"),
            Role::Marked => name.word("marked"),
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        (words.number("active").map(|level| Self { level, role: Role::Active }))
            .or_else(|| words.number("inactive").map(|level| Self { level, role: Role::Inactive }))
            .or_else(|| words.choice(&["unmarked", "marked"]).map(|index| Self::finished(index == 1)))
    }
}
