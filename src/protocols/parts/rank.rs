//! The junta that needs no knowledge of n: those who climb highest are marked, and all others learn their level.

use super::levels::Climber;
use crate::protocols::naming::{Name, Named, Words};

/// The highest level that a user may name. No run climbs from there to the limit of a `u16`.
const MAX_NAMED_LEVEL: u16 = 10_000;

/// An agent is active, marked or, with neither, defeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rank {
    /// The highest level that the agent knows of.
    pub level: u16,
    pub active: bool,
    pub marked: bool,
}

/// Which of two agents have adopted a higher level.
pub(crate) struct Adopted {
    pub initiator: bool,
    pub responder: bool,
}

impl Rank {
    pub const START: Self = Self { level: 0, active: true, marked: false };

    fn defeated(level: u16) -> Self {
        Self { level, active: false, marked: false }
    }

    fn is_defeated(self) -> bool {
        !self.active && !self.marked
    }

    /// The level of an agent that has stopped climbing.
    pub fn settled_level(self) -> Option<i64> {
        (!self.active).then_some(self.level.into())
    }

    pub fn is_valid(self) -> bool {
        self.level <= MAX_NAMED_LEVEL
    }

    pub fn climber(self) -> Climber {
        Climber { level: (!self.is_defeated()).then_some(self.level.into()), active: self.active, marked: self.marked }
    }

    /// Moves both agents, each by the other's state before the interaction.
    #[inline(always)]
    pub fn interact(u: &mut Self, v: &mut Self) -> Adopted {
        let (old_u, old_v) = (*u, *v);
        if old_u.active {
            let seen = if old_v.is_defeated() { 0 } else { old_v.level };
            if seen >= old_u.level {
                u.level += 1;
            } else {
                (u.active, u.marked) = (false, true);
            }
        }
        if old_v == Self::START {
            *v = Self::defeated(0);
        }
        let adopts = |own: Self, other: Self| !own.active && other.level > own.level;
        let adopted = Adopted { initiator: adopts(old_u, old_v), responder: adopts(old_v, old_u) };
        if adopted.initiator {
            *u = Self::defeated(old_v.level);
        }
        if adopted.responder {
            *v = Self::defeated(old_u.level);
        }
        adopted
    }
}

const ROLES: [&str; 3] = ["defeated", "active", "marked"];

impl Named for Rank {
    fn write(self, name: &mut Name) {
        name.word(format_args!("{}{}", ROLES[usize::from(self.active) + 2 * usize::from(self.marked)], self.level));
    }

    fn read(words: &mut Words) -> Option<Self> {
        (0..3).find_map(|role| Some(Self { level: words.number(ROLES[role])?, active: role == 1, marked: role == 2 }))
    }
}
