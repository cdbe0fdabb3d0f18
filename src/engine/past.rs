//! The counts at times that the engine has just passed over, so that a trace can have its samples exactly when they are due.

use popbatch_state_compiler::Id;
use smallvec::SmallVec;

use super::Group;
use super::sparse::Replay;

/// What is added to the counts of states.
pub(super) type Changes = SmallVec<[(Id, i64); 4]>;

/// How the engine last advanced.
pub(super) enum Past {
    /// Nothing changed `since` so many interactions, but for the last.
    Wait {
        since: u128,
        last: Changes,
    },
    Batch(Replay),
}

impl Past {
    /// Takes back from the present `counts` all that came after so many `interactions`, unless that is too long ago.
    pub fn rewind(&self, counts: &[Group], interactions: u128) -> Option<Vec<Group>> {
        let changes = match self {
            Self::Wait { since, last } => (*since <= interactions).then(|| last.clone())?,
            Self::Batch(replay) => replay.after(interactions.checked_sub(replay.start)?),
        };
        let mut sums: hashbrown::HashMap<Id, u64> = counts.iter().copied().collect();
        for (id, change) in changes {
            let sum = sums.entry(id).or_default();
            *sum = sum.wrapping_add_signed(-change);
        }
        Some(sums.into_iter().collect())
    }
}
