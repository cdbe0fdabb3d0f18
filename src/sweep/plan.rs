//! The trials of a sweep: which there are, which a file still lacks, and how one is run.

use std::path::Path;

use hashbrown::HashMap;

use super::grid::{Grid, Point};
use super::shard::{self, Shard};
use crate::error::{Error, Result};
use crate::model::{Instance, Request, VERSION, counted};
use crate::results::{Inputs, Row, hash, measure_cell};
use crate::trial::{Files, Observer, Options, StoppedBy, run_trial, seed};

/// The most trials in a sweep, over all its shards.
const MAX_TRIALS: u64 = 10_000_000;
/// The most trials of a sweep for one file, whose rows are all held in memory.
const MAX_TRIALS_IN_FILE: usize = 1_000_000;

/// A validated grid. The same grid gives the same plan on every machine.
pub(crate) struct Plan {
    points: Vec<Point>,
    /// The expected cost of one trial at each point.
    costs: Vec<u128>,
    /// What each point adds to the seeds of its trials.
    salts: Vec<u64>,
    trials: u64,
    options: Options,
}

/// One trial of a [`Plan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Task {
    pub point: usize,
    pub trial: u64,
}

impl Plan {
    /// Refuses the grid if any of its points would be refused.
    pub fn new(grid: &Grid, options: &Options, instantiate: &dyn Fn(&Request) -> Result<Instance>) -> Result<Self> {
        let points = grid.points(options, instantiate)?;
        if !(1..=MAX_TRIALS).contains(&grid.trials.saturating_mul(points.len() as u64)) {
            return Err(Error::input(format!(
                "a sweep must have from 1 to {MAX_TRIALS} trials, not {} at each of {}",
                grid.trials,
                counted(points.len(), "point")
            )));
        }
        let costs = points.iter().map(shard::expected_cost).collect();
        let salts = points.iter().map(|point| salt(&point.inputs)).collect();
        Ok(Self { points, costs, salts, trials: grid.trials, options: options.clone() })
    }

    /// All the trials, or those of one shard, cheapest first.
    pub fn tasks(&self, shard: Option<Shard>) -> Result<Vec<Task>> {
        let mut points: Vec<_> = (0..self.points.len()).collect();
        points.sort_by_key(|&point| self.costs[point]);
        let all = points.into_iter().flat_map(|point| (0..self.trials).map(move |trial| Task { point, trial }));
        let tasks = match shard {
            Some(shard) => shard.select(all, |&task| self.cost(task)),
            None => all.take(MAX_TRIALS_IN_FILE + 1).collect(),
        };
        if tasks.len() > MAX_TRIALS_IN_FILE {
            return Err(Error::input(format!("one file takes at most {MAX_TRIALS_IN_FILE} trials; use (more) shards")));
        }
        Ok(tasks)
    }

    /// Those of `tasks` that `rows` lack, or hold only as cut off by a shorter time limit than the present one.
    ///
    /// Fails if new rows would not fit in with `rows`.
    pub fn pending(&self, tasks: &[Task], sweep_seed: u64, rows: &[Row]) -> Result<Vec<Task>> {
        self.refuse_changed_rules(rows)?;
        let stored: HashMap<_, _> = rows.iter().map(|row| (row.identity(), row)).collect();
        let (measured, time_limit) = (&self.options.measures.0, self.time_limit().unwrap_or(f64::INFINITY));
        let mut pending = Vec::new();
        for &task in tasks {
            let Some(row) = stored.get(&self.inputs(task).identity(self.seed(task, sweep_seed))) else {
                pending.push(task);
                continue;
            };
            if row.time_limit.is_some_and(|cut| cut < time_limit) {
                pending.push(task);
            } else if let Some(name) = measured.iter().find(|&name| !row.has_measured(name)) {
                return Err(Error::input(format!(
                    "the file holds trials of {} that were run without measuring `{name}`; sweep into a new file, \
                     and merge the two if you want one",
                    row.inputs
                )));
            }
        }
        Ok(pending)
    }

    /// Runs one trial. An interrupted trial has no row.
    pub fn run(&self, task: Task, sweep_seed: u64, observer: &mut dyn Observer) -> Result<Option<Row>> {
        let point = &self.points[task.point];
        let record =
            run_trial(&point.instance, self.seed(task, sweep_seed), &self.options, &mut Files::default(), observer)?;
        let mut measures: Vec<_> =
            record.measures.0.iter().filter_map(|(name, value)| measure_cell(name, value)).collect();
        measures.sort();
        Ok((record.stopped_by != StoppedBy::Interrupt).then(|| Row {
            inputs: point.inputs.clone(),
            expressions: point.expressions.clone(),
            measured: self.options.measures.0.clone(),
            trial: task.trial,
            seed: record.seed,
            sweep_seed: Some(sweep_seed),
            outcome: record.outcome,
            fell_back: record.fell_back,
            stopped_by: record.stopped_by.to_string(),
            stable: record.stable,
            time_limit: self.time_limit().filter(|_| record.stopped_by == StoppedBy::TimeLimit),
            interactions: record.interactions,
            states_used: record.states_used,
            seconds: (record.seconds * 1e6).round() / 1e6,
            measures,
            version: VERSION.into(),
            bounds: point.bounds.clone(),
            added: Vec::new(),
        }))
    }

    /// The values on each axis, as the user's lists were read.
    pub fn describe(&self) -> String {
        let mut axes: Vec<(&str, Vec<String>)> = Vec::new();
        let mut seen = hashbrown::HashSet::new();
        for point in &self.points {
            for (name, used) in [("n", point.inputs.n.to_string())].into_iter().chain(point.inputs.settings()) {
                let value =
                    point.expressions.iter().find(|(known, _)| known == name).map_or(used, |(_, text)| text.clone());
                let axis = axes.iter().position(|(known, _)| *known == name).unwrap_or(axes.len());
                axes.extend((axis == axes.len()).then_some((name, Vec::new())));
                axes[axis].1.extend(seen.insert((name, value.clone())).then_some(value));
            }
        }
        let axis = |(name, values): &(&str, Vec<String>)| match &values[..] {
            [a, b, c, _, _, _, _, _, _, _, _, _, .., last] => {
                format!("{name} = {a}, {b}, {c}, ..., {last} ({} values)", values.len())
            }
            _ => format!("{name} = {}", values.join(", ")),
        };
        let (trials, points) = (counted(self.trials as usize, "trial"), counted(self.points.len(), "point"));
        format!("{trials} at each of {points}: {}", axes.iter().map(axis).collect::<Vec<_>>().join("; "))
    }

    pub(super) fn warnings(&self) -> &[String] {
        &self.points[0].instance.warnings
    }

    pub fn inputs(&self, task: Task) -> &Inputs {
        &self.points[task.point].inputs
    }

    /// The work that a trial is expected to be, relative to the others.
    pub fn cost(&self, task: Task) -> u128 {
        self.costs[task.point]
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.options.is_interrupted()
    }

    pub fn seed(&self, task: Task, sweep_seed: u64) -> u64 {
        seed::derive(seed::derive(sweep_seed, self.salts[task.point]), task.trial)
    }

    fn time_limit(&self) -> Option<f64> {
        self.options.time_limit.map(|limit| limit.as_secs_f64())
    }

    fn refuse_changed_rules(&self, rows: &[Row]) -> Result<()> {
        let ours = &self.points[0].inputs;
        let is_changed = |theirs: &Inputs| {
            theirs.fingerprint != ours.fingerprint
                && Path::new(&theirs.protocol).file_name() == Path::new(&ours.protocol).file_name()
        };
        if rows.iter().any(|row| is_changed(&row.inputs)) {
            return Err(Error::input(format!(
                "the protocol {} has changed since the file's trials were run (its fingerprint differs); restore \
                 it, give it a new name, or sweep into a new file",
                ours.protocol
            )));
        }
        Ok(())
    }
}

/// Stop settings and measures are left out, so that changing them shows more or less of the same runs.
fn salt(inputs: &Inputs) -> u64 {
    let rules = inputs.fingerprint.map_or_else(|| inputs.protocol.clone(), |hash| format!("x{hash:016x}"));
    let mut settings: Vec<_> = inputs.settings().map(|(name, value)| format!("{name}={value}")).collect();
    settings.sort();
    hash(&[&format!("{rules} n={} {} init={}", inputs.n, settings.join(" "), inputs.init)])
}
