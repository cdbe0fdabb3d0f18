//! The counts, indexed by state number.
//!
//! State numbers depend on what the table happens to have cached, so nothing random may depend on them. Whatever walks
//! over states takes them in the order of [`Population::sort_by_count`], which follows from the configuration alone.

use popbatch_state_compiler::{Id, Table};

/// A number of agents in one state.
pub(crate) type Group = (Id, u64);

#[derive(Clone, Copy)]
struct Notes {
    fingerprint: u64,
    listed: bool,
}

#[derive(Default)]
pub(super) struct Population {
    pub size: u64,
    /// Whoever raises a count from 0 calls [`Population::list`], unless it has since the last recount or compaction.
    pub counts: Vec<u64>,
    /// Whether each state is on the protocol's list of the states that agents have held.
    pub used: Vec<bool>,
    notes: Vec<Notes>,
    /// Every occupied state, and some that have emptied. The counts here are those at the last sorting.
    listed: Vec<Group>,
    /// How many were occupied then.
    occupied: usize,
}

impl Population {
    pub fn new(table: &mut Table, groups: &[Group]) -> Self {
        let mut population = Self::default();
        population.grow(table);
        for &(id, count) in groups {
            population.size += count;
            population.counts[id as usize] += count;
            population.list(table, id);
        }
        population
    }

    /// The number of ordered pairs of distinct agents.
    pub fn pairs(&self) -> f64 {
        self.size as f64 * (self.size - 1) as f64
    }

    /// Extends the counts to every state that the table has numbered.
    #[inline]
    pub fn grow(&mut self, table: &Table) {
        let source = table.source();
        for id in self.counts.len()..source.numbered() {
            self.counts.push(0);
            self.notes.push(Notes { fingerprint: source.fingerprint(id as Id), listed: false });
            self.used.push(false);
        }
    }

    /// Notes that an agent holds the state now.
    #[inline]
    pub fn list(&mut self, table: &mut Table, id: Id) {
        if !std::mem::replace(&mut self.notes[id as usize].listed, true) {
            self.listed.push((id, 0));
            self.record_use(table, id);
        }
    }

    /// Notes that an agent has held the state, if only within a batch.
    #[inline]
    pub fn record_use(&mut self, table: &mut Table, id: Id) {
        if !std::mem::replace(&mut self.used[id as usize], true) {
            table.source_mut().record_use(id);
        }
    }

    /// Replaces the counts by the sums of `groups`, and the list by their states.
    pub fn recount(&mut self, table: &mut Table, groups: impl Iterator<Item = Group>) {
        for (id, _) in self.listed.drain(..) {
            (self.counts[id as usize], self.notes[id as usize].listed) = (0, false);
        }
        groups.for_each(|(id, count)| {
            self.counts[id as usize] += count;
            self.list(table, id);
        });
    }

    /// The sums of `groups` that are not 0, largest first.
    pub fn merge(&self, groups: impl Iterator<Item = Group>) -> Vec<Group> {
        let mut sums = vec![0; self.counts.len()];
        groups.for_each(|(id, count)| sums[id as usize] += count);
        let mut merged: Vec<Group> = (0..).zip(sums).filter(|group| group.1 > 0).collect();
        self.sort(&mut merged);
        merged
    }

    /// Sorts groups largest first, with ties broken by the states themselves.
    pub fn sort(&self, groups: &mut [Group]) {
        groups.sort_unstable_by_key(|&(id, count)| (!count, self.notes[id as usize].fingerprint));
    }

    /// Brings [`Population::ranked`] up to date.
    pub fn sort_by_count(&mut self) {
        let mut listed = std::mem::take(&mut self.listed);
        listed.iter_mut().for_each(|(id, count)| *count = self.counts[*id as usize]);
        self.sort(&mut listed);
        self.occupied = listed.partition_point(|group| group.1 > 0);
        self.listed = listed;
    }

    /// The occupied states, largest first, provided that no count has changed since [`Population::sort_by_count`].
    pub fn ranked(&self) -> &[Group] {
        &self.listed[..self.occupied]
    }

    /// The occupied states, largest first, at any time.
    pub fn occupied(&self) -> Vec<Group> {
        let current = self.listed.iter().map(|&(id, _)| (id, self.counts[id as usize]));
        let mut groups: Vec<Group> = current.filter(|group| group.1 > 0).collect();
        self.sort(&mut groups);
        groups
    }

    /// Strikes the emptied states off the list. Then renumbers the others by rank if the table has gone stale, and
    /// says whether it did. The states must be sorted by count.
    pub fn compact(&mut self, table: &mut Table) -> bool {
        self.listed.drain(self.occupied..).for_each(|(id, _)| self.notes[id as usize].listed = false);
        if !table.is_stale(&self.listed) {
            return false;
        }
        let keep: Vec<Id> = self.listed.iter().map(|group| group.0).collect();
        table.renumber(&keep);
        self.notes = keep.iter().map(|&id| self.notes[id as usize]).collect();
        self.used = vec![true; keep.len()];
        self.counts = self.listed.iter().map(|group| group.1).collect();
        self.listed.iter_mut().zip(0..).for_each(|(group, id)| group.0 = id);
        true
    }
}
