//! One go at a sweep: which trials its file lacks, and where their rows go.

use std::path::Path;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{Shard, SweepPlan, Task};
use crate::error::{Error, Result};
use crate::model::VERSION;
use crate::results::{Identity, Row, Writer, mixed_versions};
use crate::trial::{Schedule, Update, seed};

pub(crate) struct Session {
    pub plan: Arc<SweepPlan>,
    pub seed: u64,
    /// This sweep's trials, or those of its shard.
    pub tasks: Vec<Task>,
    /// Those that were missing at the start, cheapest first.
    pub pending: Vec<Task>,
    /// What the user should know about the file.
    pub notes: Vec<String>,
    writer: Option<Writer>,
    /// The rows, while there is no writer to hold them.
    rows: Vec<Row>,
    /// The digests of the rule, for the points whose rows have gone to the file.
    digests: HashMap<usize, String>,
}

impl Session {
    /// Locks `out` and reads it. Without a seed, the sweep goes on with that of the file's last row, or a new one.
    pub fn open(plan: SweepPlan, seed: Option<u64>, shard: Option<Shard>, out: Option<&Path>) -> Result<Self> {
        if shard.is_some() && seed.is_none() {
            return Err(Error::input("shards need a seed, the same for all"));
        }
        let mut tasks = plan.tasks(shard)?;
        let mut writer = out.map(|path| Writer::open(path, &|| plan.options.is_interrupted())).transpose()?;
        let (rows, mut notes) = writer
            .as_ref()
            .map_or((&[][..], Vec::new()), |writer| (&writer.table().rows, writer.table().notes.clone()));
        let plan = Arc::new(if plan.was_begun_formerly(rows) { plan.into_former() } else { plan });
        if plan.is_former {
            tasks = plan.tasks(shard)?;
        }
        let seed = seed.or_else(|| rows.iter().rev().find_map(|row| row.sweep_seed)).unwrap_or_else(seed::draw);
        let pending =
            plan.pending(&tasks, seed, rows).map_err(|error| error.within(out.unwrap_or(Path::new("")).display()))?;
        if !pending.is_empty() {
            notes.extend(mixed_versions(rows.iter().map(|row| row.version.as_str()).chain([VERSION])));
        }
        if !pending.is_empty() && !rows.is_empty() && rows.iter().all(|row| row.sweep_seed != Some(seed)) {
            notes.push(format!("the file's trials have another --seed than {seed}; the new ones are added to them"));
        }
        writer.as_mut().map_or(Ok(()), Writer::prepare)?;
        Ok(Self { plan, seed, tasks, pending, notes, writer, rows: Vec::new(), digests: HashMap::new() })
    }

    /// Runs the pending trials on local threads and stores their rows. `listen` hears of each row once it is stored.
    ///
    /// An interrupt ends the running trials without a row, and is not an error.
    pub fn run(
        &mut self,
        threads: Option<u64>,
        mut listen: impl FnMut(Task, Update<&Row>) -> Result<()> + Send,
    ) -> Result<()> {
        let (plan, pending, seed) = (Arc::clone(&self.plan), self.pending.clone(), self.seed);
        let schedule = Schedule::new(threads, pending.len() as u64, &plan.options)?;
        let tasks = pending.into_iter().take_while(|_| !schedule.options.is_interrupted());
        let result = schedule.run(
            tasks,
            |&task, observer| plan.run(task, seed, &schedule.options, observer),
            |&task, update| match update {
                Update::Finished(None) => Ok(()),
                Update::Finished(Some(row)) => {
                    self.store(task, row.clone()).and_then(|()| listen(task, Update::Finished(&row)))
                }
                Update::News(news) => {
                    self.sync_if_due()?;
                    listen(task, Update::News(news))
                }
            },
        );
        result.or_else(|error| if error.is_interrupt() { Ok(()) } else { Err(error) })
    }

    /// Waits for the disk if a row has long been on its way there.
    pub fn sync_if_due(&mut self) -> Result<()> {
        self.writer.as_mut().map_or(Ok(()), Writer::sync_if_due)
    }

    /// The stored rows of this point, whatever their trial.
    pub fn rows_of(&self, point: usize) -> Vec<&Row> {
        let rows = self.writer.as_ref().map_or(&self.rows, |writer| &writer.table().rows);
        rows.iter().filter(|row| row.identity() == self.identity(Task { point, trial: row.trial })).collect()
    }

    pub fn store(&mut self, task: Task, row: Row) -> Result<()> {
        let Some(writer) = &mut self.writer else {
            self.rows.push(row);
            return Ok(());
        };
        if !self.digests.contains_key(&task.point) {
            self.digests.insert(task.point, self.plan.digest(task)?);
        }
        writer.append(Row { rule_digest: self.digests[&task.point].clone(), ..row })
    }

    /// Waits for the disk, and releases the file.
    pub fn close(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.rows = writer.close()?;
        }
        Ok(())
    }

    /// The rows of this sweep's own trials, in the order of the grid. Close the session first.
    pub fn into_own_rows(mut self) -> Vec<Row> {
        self.tasks.sort_unstable();
        let places: HashMap<_, _> = self.rows.iter().map(Row::identity).zip(0..).collect();
        let own: Vec<usize> = self.tasks.iter().filter_map(|&task| places.get(&self.identity(task)).copied()).collect();
        drop(places);
        let mut rows: Vec<_> = self.rows.into_iter().map(Some).collect();
        own.into_iter().filter_map(|place| rows[place].take()).collect()
    }

    /// What [`Row::identity`] gives for the row of this trial.
    pub fn identity(&self, task: Task) -> Identity<'_> {
        self.plan.inputs(task).identity(self.plan.seed(task, self.seed))
    }
}
