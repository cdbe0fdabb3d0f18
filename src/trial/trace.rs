//! A look at the counts over time that never changes the run: when it takes its samples, and how it groups the agents.

use std::collections::BTreeMap;
use std::path::Path;

use super::history::History;
use super::stops;
use super::timeline::{Moment, Sampler, Timing};
use super::trace_file::{Position, TraceFile};
use crate::error::{Error, Result};
use crate::model::{AnyState, Field, FieldValue, Instance};
use crate::request::{Given, Target, Tracing};

/// The default number of samples in a run whose length is known.
const SAMPLES: u128 = 500;

/// In any other run, the default gap starts at 1/16 in parallel time, and later is 1/200 of the time so far.
const FIRST_GAP: u128 = 16;
const RELATIVE_GAP: u128 = 200;

/// A default gap is longer by one for every so many rows in the last sample, up to the factor `MAX_STRETCH`.
const ROWS_PER_STRETCH: usize = 100;
const MAX_STRETCH: usize = 10;

pub(crate) struct Trace {
    every: Option<u128>,
    limit: Option<u128>,
    /// The interactions in the first default gap.
    first_gap: u128,
    /// Only for a network: a state to record with the count 0 once nothing is left.
    placeholder: Option<AnyState>,
    last: Option<u128>,
    due: u128,
    /// Without one, the samples are kept in the `history`.
    file: Option<TraceFile>,
    pub history: History,
}

/// The agents with the same values of some fields.
pub(super) struct Group {
    pub values: Vec<Option<FieldValue>>,
    pub count: u64,
    /// One of their states.
    pub state: AnyState,
}

/// The groups, in the order of their values.
pub(super) fn tally(by: &[Field<AnyState>], counts: &[(AnyState, u64)]) -> Vec<Group> {
    let mut groups = BTreeMap::new();
    for (state, count) in counts {
        groups.entry(Vec::from_iter(by.iter().map(|field| (field.read)(state)))).or_insert((0, state)).0 += count;
    }
    groups.into_iter().map(|(values, (count, state))| Group { values, count, state: state.clone() }).collect()
}

impl Trace {
    /// A trace in memory, of a trial that stops after `limit` interactions at the latest.
    pub fn new(instance: &Instance, tracing: &Tracing, limit: Option<u128>) -> Result<Self> {
        let mut by = Vec::new();
        for name in tracing.by.iter().flat_map(|list| list.split(',')).map(str::trim) {
            if by.iter().any(|field: &Field<_>| field.name == name) {
                return Err(Error::input(format!("the trace is by `{name}` twice")));
            }
            by.push(instance.field(name)?);
        }
        if by.is_empty() {
            by.push(instance.field("state")?);
        }
        let mut states =
            instance.initial.iter().map(|held| &held.0).chain(instance.model.listed_states().unwrap_or_default());
        Ok(Self {
            every: tracing.every.as_ref().map(|every| interval(every, instance)).transpose()?,
            limit,
            first_gap: instance.sampling_unit()? / FIRST_GAP,
            placeholder: states.next().filter(|_| instance.scheduler.is_network()).cloned(),
            last: None,
            due: 0,
            file: None,
            history: History::by(by),
        })
    }

    /// Sends the trace to `path` instead. This empties the file, or cuts it back to a position that was `saved`.
    pub(super) fn into_file(
        self,
        path: &Path,
        instance: &Instance,
        seed: u64,
        saved: Option<Position>,
    ) -> Result<Self> {
        let Position { last, due, .. } = saved.clone().unwrap_or_default();
        Ok(Self { last, due, file: Some(TraceFile::open(path, instance, seed, &self.history.by, saved)?), ..self })
    }

    /// What a checkpoint must agree with for this trace to go on.
    pub fn describe(&self, instance: &Instance) -> String {
        let every = self.every.map_or_else(String::new, |gap| match instance.scheduler.is_network() {
            true => format!(" every {}", gap as f64 / instance.unit() as f64),
            false => format!(" every {gap} interactions"),
        });
        format!("by {}{every}", Vec::from_iter(self.history.by.iter().map(|field| field.name.as_str())).join(","))
    }

    /// Makes what was written survive a crash of the machine, and says how far it has got.
    pub(super) fn save(&self) -> Result<Position> {
        let written = self.file.as_ref().map_or(Ok(Position::default()), TraceFile::save)?;
        Ok(Position { last: self.last, due: self.due, ..written })
    }

    fn next_after(&self, now: u128, rows: usize) -> u128 {
        let stretch = (1 + rows / ROWS_PER_STRETCH).min(MAX_STRETCH) as u128;
        let on_grid = |gap: u128| (now / gap.max(1) + 1).saturating_mul(gap.max(1));
        let open_ended = self.first_gap.max(now / RELATIVE_GAP).max(1);
        match (self.every, self.limit) {
            (Some(gap), _) => on_grid(gap),
            // A limit may be far beyond the real end, so it only ever makes the samples denser.
            (None, Some(limit)) if limit / SAMPLES < open_ended => on_grid(limit / SAMPLES * stretch),
            (None, _) => now.saturating_add(open_ended * stretch),
        }
    }
}

impl Sampler for Trace {
    fn timing(&self) -> Timing {
        Timing::LookingBack
    }

    fn due(&self) -> u128 {
        self.due
    }

    fn take(&mut self, moment: Moment) -> Result<()> {
        let (now, time) = (moment.interactions, moment.simulation.time_at(moment.interactions));
        let mut counts = moment.into_counts();
        counts.extend(self.placeholder.iter().filter(|_| counts.is_empty()).map(|state| (state.clone(), 0)).next());
        // A history is grouped by state as it is, and naming the states would take longer than all else.
        let needs_groups = self.file.is_some() || self.history.by.iter().all(|field| field.name != "state");
        let groups = needs_groups.then(|| tally(&self.history.by, &counts));
        self.due = self.next_after(now, groups.as_ref().map_or(counts.len(), Vec::len));
        self.last = Some(now);
        match (&mut self.file, groups) {
            (Some(file), groups) => file.write(now, time, groups.unwrap_or_default()),
            (None, Some(groups)) => {
                self.history.push(time, groups.into_iter().map(|group| (group.state, group.count)).collect())
            }
            (None, None) => self.history.push(time, counts),
        }
    }

    fn wants_end(&self, interactions: u128) -> bool {
        self.last != Some(interactions)
    }
}

fn interval(every: &Given, instance: &Instance) -> Result<u128> {
    stops::limit(&Target::span(every)?, instance)?.filter(|&gap| gap > 0).ok_or_else(|| {
        Error::input(format!("cannot trace every `{every}`: give a parallel time above 0, or interactions=K"))
    })
}
