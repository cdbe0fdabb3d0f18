//! The trials of a sweep: which there are, which a file still lacks, and how one is run.

use std::path::Path;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::grid::{Grid, Point};
use super::shard::{self, Shard};
use crate::error::{Error, Result};
use crate::model::{Definition, Outcome, VERSION, counted};
use crate::results::{Inputs, Row, hash, measure_cell, spelt};
use crate::trial::{Files, Observer, Options, StoppedBy, run_trial, seed};

/// The most trials in a sweep, over all its shards.
const MAX_TRIALS: u64 = 10_000_000;
/// The most trials of a sweep for one file, whose rows are all held in memory.
const MAX_TRIALS_IN_FILE: usize = 1_000_000;

/// For how long stored digests are held against the rule, one point after the other.
const TIME_FOR_DIGESTS: Duration = Duration::from_millis(300);

/// A validated grid. The same grid gives the same plan on every machine.
pub(crate) struct SweepPlan {
    pub points: Vec<Point>,
    /// The expected cost of one trial at each point.
    costs: Vec<u128>,
    /// What each point adds to the seeds of its trials.
    salts: Vec<u64>,
    trials: u64,
    pub options: Options,
    /// Whether the points go by their former inputs.
    pub is_former: bool,
}

/// One trial of a [`SweepPlan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Task {
    pub point: usize,
    pub trial: u64,
}

impl SweepPlan {
    /// Refuses the grid if any of its points would be refused.
    pub fn new(grid: &Grid, options: &Options, definition: &Definition) -> Result<Self> {
        let points = grid.points(options, definition)?;
        if !(1..=MAX_TRIALS).contains(&grid.trials.saturating_mul(points.len() as u64)) {
            return Err(Error::input(format!(
                "a sweep must have from 1 to {MAX_TRIALS} trials, not {} at each of {}",
                grid.trials,
                counted(points.len(), "point")
            )));
        }
        Ok(Self::of(points, grid.trials, options.clone()))
    }

    fn of(points: Vec<Point>, trials: u64, options: Options) -> Self {
        let costs = points.iter().map(shard::expected_cost).collect();
        let salts = points.iter().map(|point| salt(&point.inputs)).collect();
        Self { points, costs, salts, trials, options, is_former: false }
    }

    /// Whether `rows` hold trials of this sweep under the inputs that a release before 0.3 gave them.
    pub fn was_begun_formerly(&self, rows: &[Row]) -> bool {
        let Some((ours, former)) = self.points.iter().find_map(|point| Some((&point.inputs, point.former.as_ref()?)))
        else {
            return false;
        };
        let lacks_bias = |theirs: &Inputs| theirs.init == former.init && theirs.bias.is_none() && ours.bias.is_some();
        let is_former = |theirs: &Inputs| theirs.fingerprint != ours.fingerprint || lacks_bias(theirs);
        rows.iter().any(|row| row.inputs.fingerprint == former.fingerprint && is_former(&row.inputs))
    }

    /// The same plan under those inputs, and so with the seeds that it had then.
    pub fn into_former(mut self) -> Self {
        for point in &mut self.points {
            point.inputs = point.former.take().unwrap_or_else(|| point.inputs.clone());
            point.expressions.retain(|(name, _)| point.inputs.settings().any(|(known, _)| known == name));
        }
        Self { is_former: true, ..Self::of(self.points, self.trials, self.options) }
    }

    /// All the trials, or those of one shard, cheapest first.
    pub fn tasks(&self, shard: Option<Shard>) -> Result<Vec<Task>> {
        let mut points: Vec<_> = (0..self.points.len()).collect();
        // Shards follow this order, so it never changes: whole numbers come before all other values, which go by their text.
        let rank = |(_, value): (&str, String)| value.parse::<u64>().map_err(|_| spelt(&value));
        let inputs = |point: usize| &self.points[point].inputs;
        points.sort_by_cached_key(|&point| {
            (self.costs[point], inputs(point).n, Vec::from_iter(inputs(point).settings().map(rank)))
        });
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
    pub fn run(&self, task: Task, sweep_seed: u64, options: &Options, observer: Observer) -> Result<Option<Row>> {
        let (point, seed) = (&self.points[task.point], self.seed(task, sweep_seed));
        let record = run_trial((&point.instance, &point.stops), seed, options, Files::default(), observer)
            .map_err(|error| error.within(format_args!("{}, seed {seed}", point.instance.describe())))?;
        let mut measures: Vec<_> =
            record.measures.0.iter().filter_map(|(name, value)| measure_cell(name, value)).collect();
        measures.sort();
        Ok((record.stopped_by != StoppedBy::Interrupt).then(|| Row {
            outcome: record.outcome,
            fell_back: record.fell_back,
            stopped_by: record.stopped_by.to_string(),
            stable: record.stable,
            time_limit: self.time_limit().filter(|_| record.stopped_by == StoppedBy::TimeLimit),
            interactions: record.clock,
            states_used: record.states_used,
            seconds: (record.seconds * 1e6).round() / 1e6,
            measures,
            ..self.blank_row(task, sweep_seed)
        }))
    }

    /// The row of a trial that has not begun.
    pub fn blank_row(&self, task: Task, sweep_seed: u64) -> Row {
        let point = &self.points[task.point];
        Row {
            inputs: point.inputs.clone(),
            expressions: point.expressions.clone(),
            measured: self.options.measures.0.clone(),
            trial: task.trial,
            seed: self.seed(task, sweep_seed),
            sweep_seed: Some(sweep_seed),
            outcome: Outcome::Limit,
            fell_back: false,
            stopped_by: String::new(),
            stable: false,
            time_limit: None,
            interactions: 0,
            states_used: 0,
            seconds: 0.0,
            measures: Vec::new(),
            version: VERSION.into(),
            bounds: point.bounds.clone(),
            rule_digest: String::new(),
            added: Vec::new(),
        }
    }

    pub fn describe(&self) -> String {
        format!("{} at each of {}", counted(self.trials as usize, "trial"), self.describe_points())
    }

    /// The values on each axis, as the user's lists were read.
    pub fn describe_points(&self) -> String {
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
        format!("{}: {}", counted(self.points.len(), "point"), axes.iter().map(axis).collect::<Vec<_>>().join("; "))
    }

    /// Those of all points, each once.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        let mut seen = hashbrown::HashSet::new();
        self.points
            .iter()
            .flat_map(|point| &point.instance.about.warnings)
            .filter(move |warning| seen.insert(*warning))
            .take(20)
    }

    pub(super) fn digest(&self, task: Task) -> Result<String> {
        self.points[task.point].instance.digest()
    }

    pub fn inputs(&self, task: Task) -> &Inputs {
        &self.points[task.point].inputs
    }

    /// The work that a trial is expected to be, relative to the others.
    pub fn cost(&self, task: Task) -> u128 {
        self.costs[task.point]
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
        let refuse = |sign: &str| {
            let remedy = "restore it, give it a new name, or sweep into a new file";
            Err(Error::input(format!(
                "the protocol {} has changed since the file's trials were run ({sign}); {remedy}",
                ours.protocol
            )))
        };
        if rows.iter().any(|row| is_changed(&row.inputs)) {
            return refuse("its fingerprint differs");
        }
        // Other stop settings show more or less of the same runs.
        let digests: HashMap<_, _> =
            rows.iter().filter(|row| !row.rule_digest.is_empty()).map(|row| (&row.inputs, &row.rule_digest)).collect();
        let digests: HashMap<_, _> = digests.into_iter().map(|(inputs, digest)| (salt(inputs), digest)).collect();
        let stored = self.points.iter().zip(&self.salts).filter_map(|(point, salt)| Some((point, digests.get(salt)?)));
        let started = Instant::now();
        for (point, digest) in stored.take_while(|_| started.elapsed() < TIME_FOR_DIGESTS) {
            if !point.instance.agrees_with(digest)? {
                return refuse("it gives other answers, so something that it reads is not as it was");
            }
        }
        Ok(())
    }
}

/// Stop settings and measures are left out, so that changing them shows more or less of the same runs.
fn salt(inputs: &Inputs) -> u64 {
    let rules = inputs.fingerprint.map_or_else(|| inputs.protocol.clone(), |hash| format!("x{hash:016x}"));
    let mut settings: Vec<_> = inputs.settings().map(|(name, value)| format!("{name}={}", spelt(&value))).collect();
    settings.sort();
    hash(&[&format!("{rules} n={} {} init={}", inputs.n, settings.join(" "), inputs.init)])
}
