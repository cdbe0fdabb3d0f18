//! Finds states and outputs by name, also for a protocol that cannot parse its own names.

use hashbrown::{HashMap, HashSet};
use popbatch_state_compiler::Id;

use super::{AnyState, Instance, failure};
use crate::error::Error;

/// The most pairs that are tried in search of a name that the user has typed.
const MAX_PAIRS: u64 = 100_000;

/// How a search ended.
#[derive(PartialEq)]
enum Search {
    Done,
    /// Every state that can be reached has been seen.
    Exhausted,
    GaveUp,
}

/// What a search does with a state that it has not seen before.
enum Visit {
    Follow,
    Skip,
    Done,
}

impl Instance {
    /// The state with this name, if the protocol can parse it, lists it, or soon reaches it.
    pub fn find_state(&self, name: &str) -> Option<AnyState> {
        let as_input = || self.model.inputs().into_iter().find(|state| self.model.state_name(state) == name);
        let mut found = self.model.parse_state(name).or_else(as_input);
        if found.is_none() {
            self.search(MAX_PAIRS, |state| {
                found = (self.model.state_name(state) == name).then(|| state.clone());
                if found.is_some() { Visit::Done } else { Visit::Follow }
            });
        }
        found
    }

    /// The name of the output that the user means by `text`, unless no agent can have it.
    pub fn find_output(&self, text: &str) -> Option<String> {
        let named = self.model.named_outputs();
        if !named.is_empty() {
            return named.into_iter().find(|(value, name)| value == text || *name == text).map(|(_, name)| name.into());
        }
        let search =
            self.search(MAX_PAIRS, |state| if self.model.output(state) == text { Visit::Done } else { Visit::Follow });
        (search == Search::Done || search == Search::GaveUp && text.parse::<i64>().is_ok()).then(|| text.into())
    }

    /// The states that a run has used, by their `names`. It lacks those that cannot be found.
    ///
    /// Each such state is initial or came from a pair of the others, so a search among these alone finds them all.
    pub fn find_used_states<'a>(&self, names: &'a [String]) -> HashMap<&'a str, AnyState> {
        let mut found: HashMap<_, _> =
            names.iter().filter_map(|name| Some((name.as_str(), self.model.parse_state(name)?))).collect();
        let wanted: HashSet<&str> = names.iter().map(String::as_str).collect();
        if found.len() < wanted.len() {
            self.search(u64::MAX, |state| match wanted.get(self.model.state_name(state).as_str()) {
                None => Visit::Skip,
                Some(name) => {
                    found.insert(name, state.clone());
                    if found.len() < wanted.len() { Visit::Follow } else { Visit::Done }
                }
            });
        }
        found
    }

    /// Shows `visit` the listed states or, if there are none, those that the start leads to.
    ///
    /// States that are found at about the same time tend to meet in a run, so such pairs are tried first.
    fn search(&self, mut budget: u64, mut visit: impl FnMut(&AnyState) -> Visit) -> Search {
        if let Some(listed) = self.model.listed_states() {
            return if listed.iter().any(|state| matches!(visit(state), Visit::Done)) {
                Search::Done
            } else {
                Search::Exhausted
            };
        } else if !self.has_pairs() {
            return self.search_in_rounds(budget, visit);
        }
        let (mut table, _) = self.table();
        let numbering = table.source_mut();
        // The states to follow, each with how many of those before it, and itself, it has met.
        let mut followed: Vec<(Id, usize)> = Vec::new();
        let (mut visited, mut reach, mut next, mut branches) = (0, 16, 0, Vec::new());
        let mut ending = Search::Exhausted;
        loop {
            for id in visited..numbering.numbered() as Id {
                match visit(&numbering.state(id)) {
                    Visit::Follow => followed.push((id, 0)),
                    Visit::Skip => {}
                    Visit::Done => return Search::Done,
                }
            }
            visited = numbering.numbered() as Id;
            if next == followed.len() {
                if reach >= followed.len() {
                    return ending;
                }
                (next, reach) = (0, 2 * reach);
            }
            let (id, met) = followed[next];
            for distance in met..reach.min(next + 1) {
                let other = followed[next - distance].0;
                for (a, b) in [(id, other), (other, id)] {
                    // A rule may fail on a pair that never meets in a run.
                    match numbering.evaluate(a, b, &mut branches).map_err(Error::rule) {
                        Ok(_) => {}
                        Err(error) if error.is_interrupt() => {
                            failure::defer(error);
                            return Search::GaveUp;
                        }
                        Err(_) => ending = Search::GaveUp,
                    }
                }
                let Some(left) = budget.checked_sub(2) else { return Search::GaveUp };
                budget = left;
            }
            followed[next].1 = reach.min(next + 1);
            next += 1;
        }
    }

    /// The same beyond pairs, where all tuples of the states so far are tried before any with a new one.
    fn search_in_rounds(&self, budget: u64, mut visit: impl FnMut(&AnyState) -> Visit) -> Search {
        let (mut table, initial) = self.table();
        let (mut found, mut seen, mut followed) =
            (Vec::from_iter(initial.iter().map(|held| held.0)), HashSet::new(), Vec::new());
        loop {
            for id in found.into_iter().filter(|&id| seen.insert(id)) {
                match visit(&table.source().state(id)) {
                    Visit::Follow => followed.push(id),
                    Visit::Skip => {}
                    Visit::Done => return Search::Done,
                }
            }
            found = match (table.tuples_among(followed.len()) <= budget)
                .then(|| table.successors(&followed).map_err(Error::rule))
            {
                Some(Ok(found)) if found.iter().all(|id| seen.contains(id)) => return Search::Exhausted,
                Some(Ok(found)) => found,
                Some(Err(error)) if error.is_interrupt() => {
                    failure::defer(error);
                    return Search::GaveUp;
                }
                _ => return Search::GaveUp,
            };
        }
    }
}
