//! What can be seen of an election: its fields, the junta's size, and how many agents climb to each level.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::model::{Field, Measure, Parameter, Sample};
use crate::protocols::naming::{Name, Named, Words};

pub(crate) const KEEP_LEVELS: Parameter = Parameter::new(
    "keep_levels",
    "off",
    "on makes agents remember the level they climbed to, so that the count for each level is exact",
);

/// The outputs of a junta protocol.
pub(crate) const MEMBERSHIPS: &[(i64, &str)] = &[(0, "unmarked"), (1, "marked")];

/// An agent in either kind of election.
#[derive(Clone, Copy)]
pub(crate) struct Climber {
    /// The level that it climbed to, unless it has forgotten that.
    pub level: Option<u32>,
    pub active: bool,
    pub marked: bool,
}

/// The level that an agent climbed to. It is kept only for measuring, and no rule reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reached(pub u32);

impl Named for Reached {
    fn write(self, name: &mut Name) {
        name.word(format_args!("reached{}", self.0));
    }

    fn read(words: &mut Words) -> Option<Self> {
        words.number("reached").map(Self)
    }
}

pub(crate) fn fields<S: 'static>(view: impl Fn(&S) -> Climber + Copy + Send + Sync + 'static) -> Vec<Field<S>> {
    vec![
        Field::new("level", move |state| view(state).level),
        Field::new("active", move |state| Some(view(state).active)),
        Field::new("marked", move |state| Some(view(state).marked)),
    ]
}

#[derive(Default, Serialize, Deserialize)]
struct Levels {
    /// For each level, the most agents seen at once that remembered climbing at least that far.
    reached: Vec<u64>,
}

/// `junta` and `levels`. The levels have no values unless there `is_election`.
pub(crate) fn measures<S: 'static>(
    view: impl Fn(&S) -> Climber + Copy + 'static,
    is_election: bool,
) -> Vec<Measure<S>> {
    let see = move |levels: &mut Levels, sample: &Sample<S>| {
        let mut now = Vec::new();
        for (level, count) in
            sample.counts.iter().filter_map(|(state, count)| Some((view(state).level? as usize, count)))
        {
            now.resize(now.len().max(level + 1), 0);
            now[..=level].iter_mut().for_each(|reached| *reached += count);
        }
        levels.reached.resize(levels.reached.len().max(now.len()), 0);
        levels.reached.iter_mut().zip(now).for_each(|(best, now)| *best = now.max(*best));
        if sample.count(|state| view(state).active) == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let report = move |levels: &Levels, last: &Sample<S>| {
        let highest = last.states_used.iter().filter_map(|state| view(state).level).max().filter(|_| is_election);
        let counts = highest.map(|highest| {
            let mut reached = levels.reached.clone();
            reached.resize(highest as usize + 1, 1);
            reached[0] = last.n;
            reached
        });
        // The counts are lower bounds if some agent has forgotten its level.
        let exact = highest.map(|_| last.count(|state| view(state).level.is_none()) == 0);
        vec![("highest_level", highest.into()), ("level_counts", counts.into()), ("level_counts_exact", exact.into())]
    };
    vec![
        Measure::at_end("junta", move |last| vec![("junta", last.count(|state| view(state).marked).into())]),
        Measure::over_time("levels", Levels::default(), see, report),
    ]
}
