//! Remembers for each state its *partners*: the other states with which it can change the counts, in either role.
//!
//! A file or a dict lists them. A function is asked once about each pair, as soon as both states are present together.

use crate::{Compiled, Id, Source};

/// When more pairs than this wait to be asked about (16 MB), the states that are absent are forgotten.
const MAX_WAITING: usize = 1 << 22;

#[derive(Clone, Default)]
struct Entry {
    partners: Vec<Id>,
    /// The states that have not been present together with this one. Each such pair stands in one of its two entries.
    waiting: Vec<Id>,
}

#[derive(Default)]
pub(crate) struct Partners {
    /// By state number, and the states that have an entry.
    entries: Vec<Option<Entry>>,
    members: Vec<Id>,
    waiting: usize,
    /// How often states have been forgotten.
    losses: u64,
}

impl Partners {
    fn entry(&mut self, id: Id) -> &mut Entry {
        self.entries[id as usize].as_mut().expect("the state is a member")
    }

    fn is_member(&self, id: Id) -> bool {
        self.entries.get(id as usize).is_some_and(Option::is_some)
    }

    fn link(&mut self, a: Id, b: Id) {
        self.entry(a).partners.push(b);
        self.entry(b).partners.push(a);
    }

    fn add(&mut self, id: Id, entry: Entry) {
        self.entries.resize(self.entries.len().max(id as usize + 1), None);
        self.waiting += entry.waiting.len();
        self.entries[id as usize] = Some(entry);
        self.members.push(id);
    }

    /// Gives each state the number that `new_id` says, and forgets those for which it has none.
    pub fn renumber(&mut self, new_id: impl Fn(Id) -> Option<Id>) {
        let mut old = std::mem::take(self);
        self.losses = old.losses + 1;
        let translate = |ids: &[Id]| ids.iter().filter_map(|&id| new_id(id)).collect();
        for id in std::mem::take(&mut old.members) {
            if let Some(new) = new_id(id) {
                let Entry { partners, waiting } = std::mem::take(old.entry(id));
                self.add(new, Entry { partners: translate(&partners), waiting: translate(&waiting) });
            }
        }
    }
}

impl<S: Source + ?Sized> Compiled<S> {
    /// The partners of the state `id`, in no particular order. The list has all that are present, and may have others,
    /// or a state whose rules with this one change nothing after all. If a rule fails, the list may lack some.
    ///
    /// The caller starts with no state present, and calls this for each state whenever it becomes present.
    #[inline]
    pub fn partners(&mut self, id: Id, is_present: impl Fn(Id) -> bool) -> &[Id] {
        if !self.partners.is_member(id) {
            self.enlist(id);
        }
        if !self.partners.entry(id).waiting.is_empty() {
            self.ask_waiting(id, &is_present);
        }
        &self.partners.entry(id).partners
    }

    /// While this number stays the same, the lists of partners only grow.
    pub fn partner_losses(&self) -> u64 {
        self.partners.losses
    }

    #[inline(never)]
    fn enlist(&mut self, id: Id) {
        let (listed, partners) = (self.source.listed_partners(id), &mut self.partners);
        let waiting = if listed.is_some() { Vec::new() } else { partners.members.clone() };
        partners.add(id, Entry { partners: Vec::new(), waiting });
        for other in listed.into_iter().flatten() {
            if other != id && partners.is_member(other) {
                partners.link(id, other);
            }
        }
    }

    fn ask_waiting(&mut self, id: Id, is_present: &impl Fn(Id) -> bool) {
        let mut waiting = std::mem::take(&mut self.partners.entry(id).waiting);
        while let Some(&other) = waiting.last() {
            if is_present(other) {
                let is_active = self.activity(other, id) > 0.0 || self.activity(id, other) > 0.0;
                if self.has_failed() {
                    self.partners.entry(id).waiting = waiting;
                    return;
                } else if is_active {
                    self.partners.link(id, other);
                }
                self.partners.waiting -= 1;
            } else {
                self.partners.entry(other).waiting.push(id);
            }
            waiting.pop();
        }
        // A short list will probably be needed again, as when one agent goes to and fro between two states.
        if waiting.capacity() > 8 {
            waiting = Vec::new();
        }
        self.partners.entry(id).waiting = waiting;
        if self.partners.waiting > MAX_WAITING {
            self.partners.renumber(|other| (other == id || is_present(other)).then_some(other));
        }
    }
}
