//! Finds states, fields and their values by name, also for a protocol that cannot parse its own names.

use std::collections::BTreeSet;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use popbatch_state_compiler::Id;
use popbatch_state_compiler::formula::{Formula, Sort};

use super::{AnyState, Field, FieldValue, Instance, failure, suggestion};
use crate::error::{Error, Result};

/// Says whether the field with this name can have a value, if the protocol's code shows that.
pub(crate) type Admits = Arc<dyn Fn(&str, &FieldValue) -> Option<bool> + Send + Sync>;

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
        let mut found = self.known_state(name);
        if found.is_none() {
            self.search(MAX_PAIRS, |state| {
                found = (self.model.state_name(state) == name).then(|| state.clone());
                if found.is_some() { Visit::Done } else { Visit::Follow }
            });
        }
        found
    }

    fn known_state(&self, name: &str) -> Option<AnyState> {
        let as_input = || self.model.inputs().into_iter().find(|state| self.model.state_name(state) == name);
        self.model.parse_state(name).or_else(as_input)
    }

    /// `state`, `output` or one of the protocol's fields.
    pub fn field(&self, name: &str) -> Result<Field<AnyState>> {
        let model = Arc::clone(&self.model);
        let own = || self.model.fields().into_iter().find(|field| field.name == name);
        // A protocol in Python learns the fields of a state when that first comes up.
        let later = || self.about.is_code.then(|| self.search(MAX_PAIRS, |_| Visit::Follow)).and_then(|_| own());
        match name {
            "state" => Ok(Field::of_values(name, move |state| Some(model.state_name(state).into()))),
            "output" => Ok(Field::of_values(name, move |state| Some(model.output(state).into()))),
            _ => own().or_else(later).ok_or_else(|| {
                let known: String = model.fields().iter().map(|field| format!(", {}", field.name)).collect();
                Error::input(format!("{} has no field `{name}`: it has state, output{known}", self.about.name))
            }),
        }
    }

    /// The value of `field` that the user means by `text`. `None` is that of the states which do not keep the field.
    pub fn find_value(&self, field: &Field<AnyState>, text: &str) -> Result<Option<FieldValue>> {
        let spellings = self.spellings(field, text);
        let admits = |value: &Option<FieldValue>| self.admits(field, value.as_ref()?);
        if let Some(value) = spellings.iter().find(|value| admits(value) == Some(true)) {
            return Ok(value.clone());
        }
        // Of a list, every state is looked at, since it may have two of the spellings.
        let (is_listed, mut best) = (self.model.listed_states().is_some(), None);
        let mut words = BTreeSet::new();
        let search = self.search(MAX_PAIRS, |state| {
            let value = (field.read)(state);
            if let Some(FieldValue::Word(word)) = &value {
                words.insert(word.clone());
            }
            best = spellings.iter().position(|spelling| *spelling == value).into_iter().chain(best).min();
            if best == Some(0) || best.is_some() && !is_listed { Visit::Done } else { Visit::Follow }
        });
        // Any number may yet come up where there are others.
        let is_number = |value: &Option<FieldValue>| matches!(value, Some(FieldValue::Number(_)));
        let has_numbers = !is_listed && self.initial.iter().any(|held| is_number(&(field.read)(&held.0)));
        let is_open = field.name != "state" && (search == Search::GaveUp || has_numbers);
        let number = || spellings.iter().position(|value| is_open && is_number(value) && admits(value).is_none());
        let unknown = || {
            let hint = suggestion(text, words.iter().map(String::as_str));
            Error::input(format!("no agent of this protocol can have the {} `{text}`{hint}", field.name))
        };
        best.or_else(number).map(|index| spellings[index].clone()).ok_or_else(unknown)
    }

    /// The values that `text` may stand for, the likeliest first.
    fn spellings(&self, field: &Field<AnyState>, text: &str) -> Vec<Option<FieldValue>> {
        let unquoted =
            ['"', '\''].into_iter().find_map(|quote| text.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(text);
        let truth = text.to_ascii_lowercase().parse::<bool>().into_iter();
        let named = self.model.named_outputs().into_iter().filter(|(value, _)| field.name == "output" && value == text);
        let member =
            text.split_once('.').filter(|_| text.starts_with(char::is_alphabetic)).map(|(_, member)| member.into());
        let value = || Formula::parse(text, Sort::Number).ok()?.value(&|name| self.value(name)).ok()?.whole();
        let texts = [text.into(), unquoted.into(), enclosed(unquoted)].into_iter();
        let texts = texts.chain(truth.flat_map(|truth| [truth.to_string(), u8::from(truth).to_string()]));
        let texts =
            texts.chain(named.map(|(_, name)| name.into())).chain(member).chain(value().map(|value| value.to_string()));
        texts.map(|text| Some(text.into())).chain((text == "None").then_some(None)).collect()
    }

    /// Whether `field` can have this value, if that can be told without a search.
    fn admits(&self, field: &Field<AnyState>, value: &FieldValue) -> Option<bool> {
        let named = if field.name == "output" { self.model.named_outputs() } else { Vec::new() };
        match &field.range {
            Some(range) => Some(matches!(value, FieldValue::Number(number) if range.contains(number))),
            None if field.name == "state" && self.known_state(&value.to_string()).is_some() => Some(true),
            None if !named.is_empty() => Some(named.iter().any(|(_, name)| *name == value.to_string())),
            None => self.about.admits.as_ref()?(&field.name, value),
        }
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
        let (mut table, _) = self.table_with_inputs();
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

    fn table_with_inputs(&self) -> super::adapter::Tabulated {
        let inputs = self.model.inputs().into_iter().map(|state| (state, 0));
        self.model.table(&Vec::from_iter(self.initial.iter().cloned().chain(inputs)), &self.cancel)
    }

    /// The same beyond pairs, where all tuples of the states so far are tried before any with a new one.
    fn search_in_rounds(&self, budget: u64, mut visit: impl FnMut(&AnyState) -> Visit) -> Search {
        let (mut table, initial) = self.table_with_inputs();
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

/// How results name a text from Python that is no plain word: `two-way` is `<two-way>`, and `a b` is `<a%20b>`.
pub(crate) fn enclosed(text: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-').remove(b'~').remove(b'/');
    format!("<{}>", utf8_percent_encode(text, ESCAPED))
}
