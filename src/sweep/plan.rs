//! The trials of a sweep: which there are, in which order, and with which seeds.

use std::collections::btree_map::{BTreeMap, Entry};

use popbatch_state_compiler::{Cancel, stable_hash};

use super::shard;
use crate::error::{Error, Result};
use crate::model::{Definition, counted};
use crate::request::{Param, Request};
use crate::results::{Inputs, Record, StoppedBy, reads_back, spelt, stored_param};
use crate::trial::{Files, Observer, Point};

/// The most trials in a sweep, over all its shards.
const MAX_TRIALS: u64 = 10_000_000;
/// The most trials of a sweep for one file, whose rows are all held in memory.
const MAX_TRIALS_IN_FILE: usize = 1_000_000;

/// A validated grid. The same request gives the same plan on every machine.
pub(crate) struct SweepPlan {
    pub request: Request,
    pub definition: Definition,
    /// Ordered by their inputs. Combinations that resolve to the same inputs are one point.
    pub points: Vec<Point>,
    /// That of a protocol in Python depends on the version of Python, so only a sweep of an earlier release uses it.
    pub(super) seeds_follow_fingerprint: bool,
}

/// One trial of a [`SweepPlan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Task {
    pub point: usize,
    pub trial: u64,
}

impl SweepPlan {
    /// Refuses the request if any of its points would be refused.
    pub fn new(request: Request, definition: Definition) -> Result<Self> {
        let all = request.points(&|name| definition.kind(name))?;
        let (mut points, is_single) = (BTreeMap::new(), all.len() == 1);
        for point in all {
            request.cancel.check()?;
            let place = point.coordinates();
            let point = Point::new(&definition, point).and_then(for_a_file);
            let point =
                point.map_err(|error| if is_single { error } else { error.within(format_args!("at {place}")) })?;
            match points.entry(point.inputs().clone()) {
                Entry::Vacant(entry) => drop(entry.insert(point)),
                // A plain value can be read off the row, but an expression cannot.
                Entry::Occupied(mut entry) if point.blank.expressions.len() > entry.get().blank.expressions.len() => {
                    entry.insert(point);
                }
                Entry::Occupied(_) => {}
            }
        }
        if !(1..=MAX_TRIALS).contains(&request.trials().saturating_mul(points.len() as u64)) {
            return Err(Error::input(format!(
                "a sweep must have from 1 to {MAX_TRIALS} trials, not {} at each of {}",
                request.trials(),
                counted(points.len(), "point")
            )));
        }
        let points = Vec::from_iter(points.into_values());
        Ok(Self { request, definition, seeds_follow_fingerprint: !points[0].instance.about.is_code, points })
    }

    /// All the trials, or those of the request's shard, cheapest first.
    pub fn tasks(&self) -> Result<Vec<Task>> {
        let (costs, mut points) = (self.costs(), Vec::from_iter(0..self.points.len()));
        // Shards follow this order, so it never changes: whole numbers come before all other values, which go by their text.
        let rank = |(_, value): (&str, String)| value.parse::<u64>().map_err(|_| spelt(&value));
        points.sort_by_cached_key(|&point| {
            let inputs = self.points[point].inputs();
            (costs[point], inputs.n, Vec::from_iter(inputs.settings().map(rank)))
        });
        let all =
            points.into_iter().flat_map(|point| (0..self.request.trials()).map(move |trial| Task { point, trial }));
        let tasks = match self.request.shard {
            Some(part) => shard::select(part, all, |task| costs[task.point]),
            None => all.take(MAX_TRIALS_IN_FILE + 1).collect(),
        };
        if tasks.len() > MAX_TRIALS_IN_FILE {
            return Err(Error::input(format!("one file takes at most {MAX_TRIALS_IN_FILE} trials; use (more) shards")));
        }
        Ok(tasks)
    }

    /// The work that one trial at each point is expected to be, relative to the others.
    pub fn costs(&self) -> Vec<u128> {
        self.points.iter().map(shard::expected_cost).collect()
    }

    /// Runs the trial with this seed at a point. An interrupted trial has no record.
    pub fn run(&self, point: usize, seed: u64, cancel: &Cancel, observer: Observer) -> Result<Option<Record>> {
        let point = &self.points[point];
        let (record, _) = point
            .run(seed, Files::default(), cancel, observer)
            .map_err(|error| error.within(format_args!("{}, seed {seed}", point.instance.describe())))?;
        Ok((record.stopped_by != StoppedBy::Interrupt).then(|| record.into_stored()))
    }

    /// With the sweep's seed, this gives that of a point, from which each trial has its own by its index.
    ///
    /// Stop settings and measures are left out, so that changing them shows more or less of the same runs.
    pub(super) fn salt(&self, inputs: &Inputs) -> u64 {
        let rules = match inputs.fingerprint {
            Some(hash) if self.seeds_follow_fingerprint => format!("x{hash:016x}"),
            Some(_) => "code".into(),
            None => inputs.protocol.clone(),
        };
        let mut settings = Vec::from_iter(inputs.settings().map(|(name, value)| format!("{name}={}", spelt(&value))));
        settings.sort();
        stable_hash(&[&format!("{rules} n={} {} init={}", inputs.n, settings.join(" "), inputs.init)])
    }

    pub fn inputs(&self, task: Task) -> &Inputs {
        self.points[task.point].inputs()
    }
}

/// The point with its parameters as they read back from a result file.
pub(super) fn for_a_file(mut point: Point) -> Result<Point> {
    // The default of a function's argument is left out if it cannot have a cell, since the fingerprint covers it.
    let stored = |(name, value): &(String, Param)| match stored_param(name, value) {
        None if point.instance.about.is_code && point.request.param(name).is_none() => None,
        stored => Some(stored.ok_or_else(|| format!("{name}={value}"))),
    };
    let Inputs { protocol, params, .. } = point.inputs();
    let params: Result<Vec<_>, _> =
        if reads_back(protocol) { params.iter().filter_map(stored).collect() } else { Err(protocol.clone()) };
    let params =
        params.map_err(|text| Error::input(format!("{text:?} cannot stand in a result file; choose another name")))?;
    point.blank.expressions.retain(|(name, _)| name == "bias" || params.iter().any(|(known, _)| known == name));
    point.blank.inputs.params = params;
    Ok(Point { keeps_counts: false, ..point })
}
