//! One go at a sweep: which trials its file lacks, and where their records go.

use std::sync::Arc;

use hashbrown::HashMap;

use super::{SweepPlan, Task};
use crate::error::{Error, Result};
use crate::model::VERSION;
use crate::results::{Identity, Record, Writer, mixed_versions};
use crate::trial::{Schedule, Update, seed};

pub(crate) struct Session {
    pub plan: Arc<SweepPlan>,
    pub seed: u64,
    /// The seed of each point.
    seeds: Arc<[u64]>,
    /// This sweep's trials, or those of its shard.
    pub tasks: Vec<Task>,
    /// Those that were missing at the start, cheapest first.
    pub pending: Vec<Task>,
    /// What the user should know about the file.
    pub notes: Vec<String>,
    writer: Option<Writer>,
    /// The rows, while there is no writer to hold them.
    rows: Vec<Record>,
    /// The digests of the rule, for the points whose rows have gone to the file.
    digests: HashMap<usize, String>,
}

impl Session {
    /// Locks the file and reads it. Without a seed, the sweep goes on with that of the file's last row, or a new one.
    pub fn open(mut plan: SweepPlan) -> Result<Self> {
        let out = plan.request.out.clone();
        let in_file = |error: Error| error.within(out.clone().unwrap_or_default().display());
        let writer = out.as_ref().map(|path| Writer::open(path, &plan.request.cancel)).transpose()?;
        let rows = writer.as_ref().map_or(&[][..], |writer| &writer.table().rows);
        plan.fit_to(rows).map_err(in_file)?;
        let seed =
            plan.request.seed.or_else(|| rows.iter().rev().find_map(|row| row.sweep_seed)).unwrap_or_else(seed::draw);
        let mut session = Self {
            seed,
            seeds: plan.points.iter().map(|point| seed::derive(seed, plan.salt(point.inputs()))).collect(),
            tasks: plan.tasks()?,
            plan: Arc::new(plan),
            pending: Vec::new(),
            notes: writer.iter().flat_map(|writer| writer.table().notes.clone()).collect(),
            writer,
            rows: Vec::new(),
            digests: HashMap::new(),
        };
        session.pending = session.missing().map_err(in_file)?;
        let rows = if session.pending.is_empty() { &[] } else { session.rows() };
        let versions = mixed_versions(rows.iter().map(|row| row.version.as_str()).chain([VERSION]));
        let has_other_seed = !rows.is_empty() && rows.iter().all(|row| row.sweep_seed != Some(seed));
        let other_seed = format!("the file's trials have another --seed than {seed}; the new ones are added to them");
        session.notes.extend(versions.into_iter().chain(has_other_seed.then_some(other_seed)));
        session.writer.as_mut().map_or(Ok(()), Writer::prepare).map(|()| session)
    }

    /// Gives the seed of each trial.
    pub fn seeder(&self) -> impl Fn(Task) -> u64 + Sync + use<> {
        let seeds = Arc::clone(&self.seeds);
        move |task| seed::derive(seeds[task.point], task.trial)
    }

    /// Runs the pending trials on local threads and stores their records. `listen` hears of each once it is stored.
    ///
    /// An interrupt ends the running trials without a record, and is not an error.
    pub fn run(&mut self, mut listen: impl FnMut(Task, Update<&Record>) -> Result<()> + Send) -> Result<()> {
        let (plan, seed_of) = (Arc::clone(&self.plan), self.seeder());
        let schedule = Schedule::new(plan.request.threads, self.pending.len() as u64, &plan.request.cancel)?;
        let result = schedule.run(
            self.pending.clone().into_iter().take_while(|_| !schedule.cancel.is_set()),
            |&task, observer| plan.run(task.point, seed_of(task), &schedule.cancel, observer),
            |&task, update| match update {
                Update::Finished(None) => Ok(()),
                Update::Finished(Some(record)) => {
                    let record = self.stamped(task, record);
                    self.store(task, record.clone()).and_then(|()| listen(task, Update::Finished(&record)))
                }
                Update::News(news) => {
                    self.sync_if_due()?;
                    listen(task, Update::News(news))
                }
            },
        );
        result.or_else(|error| if error.is_interrupt() { Ok(()) } else { Err(error) })
    }

    /// The record as that of this trial of this sweep.
    pub fn stamped(&self, task: Task, record: Record) -> Record {
        Record { trial: task.trial, seed: self.identity(task).0, sweep_seed: Some(self.seed), ..record }
    }

    /// Waits for the disk if a row has long been on its way there.
    pub fn sync_if_due(&mut self) -> Result<()> {
        self.writer.as_mut().map_or(Ok(()), Writer::sync_if_due)
    }

    pub(super) fn rows(&self) -> &[Record] {
        self.writer.as_ref().map_or(&self.rows, |writer| &writer.table().rows)
    }

    /// The stored rows of this point, whatever their trial.
    pub fn rows_of(&self, point: usize) -> Vec<&Record> {
        self.rows().iter().filter(|row| row.identity() == self.identity(Task { point, trial: row.trial })).collect()
    }

    /// Takes a record that has been [stamped](Session::stamped).
    pub fn store(&mut self, task: Task, record: Record) -> Result<()> {
        let Some(writer) = &mut self.writer else {
            self.rows.push(record);
            return Ok(());
        };
        if !self.digests.contains_key(&task.point) {
            let point = &self.plan.points[task.point];
            self.digests.insert(task.point, point.digest(&point.instance)?);
        }
        writer.append(Record { rule_digest: self.digests[&task.point].clone(), ..record })
    }

    /// Waits for the disk, and releases the file.
    pub fn close(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.rows = writer.close()?;
        }
        Ok(())
    }

    /// The rows of this sweep's own trials, in the order of the grid. Close the session first.
    pub fn into_own_rows(mut self) -> Vec<Record> {
        self.tasks.sort_unstable();
        let places: HashMap<_, _> = self.rows.iter().map(Record::identity).zip(0..).collect();
        let own: Vec<usize> = self.tasks.iter().filter_map(|&task| places.get(&self.identity(task)).copied()).collect();
        drop(places);
        let mut rows: Vec<_> = self.rows.into_iter().map(Some).collect();
        own.into_iter().filter_map(|place| rows[place].take()).collect()
    }

    /// What [`Record::identity`] gives for the record of this trial.
    pub fn identity(&self, task: Task) -> Identity<'_> {
        self.plan.inputs(task).identity(seed::derive(self.seeds[task.point], task.trial))
    }
}
