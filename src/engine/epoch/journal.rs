//! What happened in an epoch, kept while a barrier is within its reach.

use popbatch_state_compiler::Id;

use super::tables::Shape;
use crate::engine::population::Group;

/// Interactions that were alike. In a table, the row's agent comes first, whichever initiated.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub from: (Id, Id),
    pub to: (Id, Id),
    pub count: u64,
}

#[derive(Default)]
pub(super) struct Journal {
    /// The cells of all tables.
    pub events: Vec<Event>,
    /// Each table's shape and the end of its cells in `events`.
    pub ends: Vec<(Shape, usize)>,
    /// The agents that went from an opening step straight to a closing step.
    pub cherries: Vec<Group>,
}

impl Journal {
    pub fn clear(&mut self) {
        self.events.clear();
        self.ends.clear();
        self.cherries.clear();
    }

    /// Every cell with the shape of its table.
    pub fn cells(&self) -> impl Iterator<Item = (Shape, &Event)> {
        let starts = std::iter::once(0).chain(self.ends.iter().map(|end| end.1));
        let tables = self.ends.iter().zip(starts);
        tables.flat_map(|(&(shape, end), start)| self.events[start..end].iter().map(move |event| (shape, event)))
    }
}
