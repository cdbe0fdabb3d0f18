//! Message classes: sets of states that no partner can tell apart.
//!
//! Two states are in one class if every classified partner, in either role, ends up the same after meeting either. For a
//! randomized rule that must hold outcome by outcome, with the same probabilities. An agent's new state then follows from
//! its own state, its partner's class, its role and the outcome. What that does to the states of one class is a *response*.

use hashbrown::HashMap;
use popbatch_state_compiler::{Branch, Id, Step, Table};

use crate::engine::cost::ClassShares;
use crate::engine::population::Group;
use crate::sampling::real;

/// The most states that are classified, the most classes, and the most outcomes and new states that are kept for them.
/// Together they bound the memory to some 30 MB.
const MAX_STATES: usize = 2048;
const MAX_CLASSES: usize = 512;
const MAX_ENTRIES: usize = 1 << 20;

/// Classifying a state costs a pair for each other state, so it must have at least one agent for so many of those.
const STATES_PER_AGENT: u64 = 20;

/// A state that is this many times rarer than the first of its class starts another class. Otherwise it would cost a draw
/// for each of that class's responses, and tell apart responses that are the same for all the frequent members.
const RARER: u64 = 200;

/// Set in the first response of a pair of classes if its rule is randomized. The other bits then name the lottery.
pub(super) const RANDOM: u32 = 1 << 31;

/// The responses of the row's agent and the column's: if the row's agent initiates, and if the column's does.
pub(super) type Meeting = [[u32; 2]; 2];

#[derive(Clone, Copy)]
pub(super) struct Response {
    pub class: u32,
    /// Where the new states of the class's members begin in [`Classes::targets`].
    pub start: u32,
}

/// Classes and responses are numbered in an order that follows from the configuration alone.
#[derive(Default)]
pub(in crate::engine) struct Classes {
    /// The states of each class, most frequent first.
    pub(super) members: Vec<Vec<Id>>,
    /// By state number.
    is_classified: Vec<bool>,
    /// For each row's class and column's class.
    pub(super) meetings: Vec<Meeting>,
    /// The outcomes of randomized rules, with the responses of initiator and responder in place of states.
    pub(super) lotteries: Vec<Vec<Branch>>,
    pub(super) responses: Vec<Response>,
    /// For each 64 responses, a bit for those whose class has one member, and for those that change nothing.
    pub(super) of_lone_members: Vec<u64>,
    pub(super) changing_nothing: Vec<u64>,
    pub(super) targets: Vec<Id>,
    /// The pairs that were looked up to find the classes.
    pub pairs_read: u64,
}

impl Classes {
    /// Classifies the frequent states of `ranked`. Each holds two agents or more, so that all their pairs can meet.
    ///
    /// Says whether there are at most `most_classes`. Only then is the rest worked out.
    pub fn find(&mut self, table: &mut Table, ranked: &[Group], most_classes: usize) -> bool {
        let pays = |&(rank, group): &(u64, &Group)| group.1 > 1.max(rank / STATES_PER_AGENT);
        let states: Vec<Id> = (0..).zip(ranked).take(MAX_STATES).take_while(pays).map(|(_, group)| group.0).collect();
        let most = MAX_CLASSES.min(most_classes).min(states.len());
        self.pairs_read = 0;
        let Some(classes) = self.partition(table, &states, most) else { return false };
        let mut parts: Vec<&[usize]> = classes.iter().flat_map(|ranks| by_size(ranks, ranked)).collect();
        if parts.len() > MAX_CLASSES {
            parts = classes.iter().map(Vec::as_slice).collect();
        }
        parts.sort_unstable();
        self.members = parts.iter().map(|ranks| ranks.iter().map(|&rank| states[rank]).collect()).collect();
        if !self.tabulate(table) {
            return false;
        }
        self.is_classified.clear();
        self.is_classified.resize(table.numbered(), false);
        states.iter().for_each(|&id| self.is_classified[id as usize] = true);
        !table.has_failed()
    }

    #[inline(always)]
    pub(super) fn contains(&self, id: Id) -> bool {
        self.is_classified.get(id as usize) == Some(&true)
    }

    /// Splits the states, by their ranks, by what they do to each partner in turn, and gives up on more than `most` classes.
    fn partition(&mut self, table: &mut Table, states: &[Id], most: usize) -> Option<Vec<Vec<usize>>> {
        let mut classes: Vec<Vec<usize>> = vec![(0..states.len()).collect()];
        let (mut lotteries, mut keyed) = (HashMap::new(), Vec::new());
        for &partner in states {
            for class in 0..classes.len() {
                if classes[class].len() < 2 {
                    continue;
                }
                keyed.clear();
                for &rank in &classes[class] {
                    let as_responder = fate(table, &mut lotteries, (states[rank], partner), |to| to.1);
                    keyed.push(([as_responder, fate(table, &mut lotteries, (partner, states[rank]), |to| to.0)], rank));
                }
                self.pairs_read += 2 * keyed.len() as u64;
                if keyed.iter().any(|entry| entry.0 != keyed[0].0) {
                    keyed.sort_unstable();
                    let mut parts =
                        keyed.chunk_by(|a, b| a.0 == b.0).map(|part| part.iter().map(|entry| entry.1).collect());
                    classes[class] = parts.next()?;
                    classes.extend(parts);
                }
            }
            if classes.len() > most || table.has_failed() {
                return None;
            }
        }
        (most > 0).then_some(classes)
    }

    /// Works out the responses, and says whether they are within the limit.
    fn tabulate(&mut self, table: &mut Table) -> bool {
        let count = self.members.len();
        self.meetings.clear();
        self.meetings.resize(count * count, Meeting::default());
        self.lotteries.clear();
        self.responses.clear();
        self.targets.clear();
        let (mut known, mut outcomes) = (vec![Vec::new(); count], 0);
        for (a, b) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
            let (u, v) = (self.members[a][0], self.members[b][0]);
            let step = table.step(u, v);
            let mut branches =
                if let Step::Random(lottery) = step { table.branches(lottery).to_vec() } else { Vec::new() };
            outcomes += branches.len();
            if outcomes + self.targets.len() > MAX_ENTRIES {
                return false;
            }
            let mut respond = |outcome: usize| {
                let initiator = self.respond(&mut known[a], a, |member| result(table, (member, v), outcome).0);
                (initiator, self.respond(&mut known[b], b, |member| result(table, (u, member), outcome).1))
            };
            let [first, second] = if branches.is_empty() {
                respond(0).into()
            } else {
                branches.iter_mut().enumerate().for_each(|(outcome, branch)| branch.to = respond(outcome));
                self.lotteries.push(branches);
                [RANDOM | (self.lotteries.len() as u32 - 1); 2]
            };
            self.meetings[a * count + b][0] = [first, second];
            self.meetings[b * count + a][1] = [second, first];
        }
        let bits = |test: &dyn Fn(&[Id], &[Id]) -> bool| {
            let passes = |response: &Response| {
                test(&self.members[response.class as usize], &self.targets[response.start as usize..])
            };
            self.responses.chunks(64).map(|chunk| mask(chunk.iter().map(passes))).collect()
        };
        (self.of_lone_members, self.changing_nothing) =
            (bits(&|members, _| members.len() == 1), bits(&|members, targets| targets.starts_with(members)));
        true
    }

    /// The number of the response that gives each member of `class` the state `new`. `known` has the class's responses.
    fn respond(&mut self, known: &mut Vec<(u64, u32)>, class: usize, new: impl FnMut(Id) -> Id) -> u32 {
        let (start, members) = (self.targets.len(), &self.members[class]);
        self.targets.extend(members.iter().copied().map(new));
        self.pairs_read += members.len() as u64;
        let targets = &self.targets[start..];
        let hash =
            targets.iter().fold(0, |hash: u64, &id| hash.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(id.into()));
        let is_same =
            |response: u32| self.targets[self.responses[response as usize].start as usize..].starts_with(targets);
        if let Some(&(_, response)) = known.iter().find(|&&(other, response)| other == hash && is_same(response)) {
            self.targets.truncate(start);
            return response;
        }
        known.push((hash, self.responses.len() as u32));
        self.responses.push(Response { class: class as u32, start: start as u32 });
        self.responses.len() as u32 - 1
    }

    /// What the cost model needs to know, given the counts by state number.
    pub fn shares(&self, ranked: &[Group], counts: &[u64], size: u64) -> ClassShares {
        let count = |id: &Id| counts[*id as usize];
        let mut groups: Vec<Group> =
            (0..).zip(self.members.iter().map(|members| members.iter().map(count).sum())).collect();
        let mut chances = vec![0.0; self.responses.len()];
        for (meeting, column) in self.meetings.iter().zip(groups.iter().cycle()) {
            let share = 0.5 * real(column.1) / real(size);
            for (role, &[own, _]) in meeting.iter().enumerate() {
                if own & RANDOM == 0 {
                    chances[own as usize] += share;
                    continue;
                }
                for Branch { probability, to } in &self.lotteries[(own ^ RANDOM) as usize] {
                    chances[[to.0, to.1][role] as usize] += share * probability;
                }
            }
        }
        let (mut responses, mut members) = (Vec::new(), Vec::new());
        for (response, chance) in self.responses.iter().zip(chances) {
            let class = response.class as usize;
            responses.push(chance * real(groups[class].1) / real(size));
            members.extend(self.members[class][1..].iter().map(|id| chance * real(count(id)) / real(size)));
        }
        groups.extend(ranked.iter().filter(|group| !self.contains(group.0)));
        ClassShares { groups, responses, members }
    }
}

/// A word with a bit for each of up to 64 truth values, the first lowest.
#[inline(always)]
fn mask(values: impl DoubleEndedIterator<Item = bool>) -> u64 {
    values.rev().fold(0, |mask, value| 2 * mask + u64::from(value))
}

/// Splits a class into parts whose members have counts of about one size. Any part of a class is a class too.
fn by_size<'a>(mut ranks: &'a [usize], ranked: &[Group]) -> impl Iterator<Item = &'a [usize]> {
    std::iter::from_fn(move || {
        let least = ranked[*ranks.first()?].1 / RARER;
        ranks.split_off(..ranks.partition_point(|&rank| ranked[rank].1 >= least))
    })
}

/// The new states after the outcome with this index.
#[inline(always)]
fn result(table: &mut Table, (a, b): (Id, Id), outcome: usize) -> (Id, Id) {
    match table.step(a, b) {
        Step::To(x, y) => (x, y),
        Step::Random(lottery) => table.branches(lottery).get(outcome).map_or((a, b), |branch| branch.to),
    }
}

/// A number for what the pair's rule does to the agent that `side` picks. Equal numbers mean equal laws.
#[inline(always)]
fn fate(
    table: &mut Table,
    lotteries: &mut HashMap<Vec<(u64, Id)>, u64>,
    (a, b): (Id, Id),
    side: fn((Id, Id)) -> Id,
) -> u64 {
    match table.step(a, b) {
        Step::To(x, y) => side((x, y)).into(),
        Step::Random(lottery) => {
            let law = table.branches(lottery).iter().map(|branch| (branch.probability.to_bits(), side(branch.to)));
            let next = (1 << 32) + lotteries.len() as u64;
            *lotteries.entry(law.collect()).or_insert(next)
        }
    }
}
