//! One go at a sweep: which trials its file lacks, and where their rows go. The command, the library and Python share it.

use std::path::Path;
use std::sync::Arc;

use hashbrown::HashMap;

use super::parallel::{Event, run_tasks};
use super::{Plan, Shard, Task};
use crate::error::{Error, Result};
use crate::model::VERSION;
use crate::results::{Identity, Row, Writer, mixed_versions};
use crate::trial::{seed, thread_pool};

pub(crate) struct Session {
    pub plan: Arc<Plan>,
    pub seed: u64,
    /// This sweep's trials, or those of its shard.
    pub tasks: Vec<Task>,
    /// Those that were missing at the start, cheapest first.
    pub pending: Vec<Task>,
    /// What the user should know about the protocol and the file.
    pub notes: Vec<String>,
    writer: Option<Writer>,
    /// The rows, while there is no writer to hold them.
    rows: Vec<Row>,
}

impl Session {
    /// Locks `out` and reads it. Without a seed, the sweep goes on with that of the file's last row, or a new one.
    pub fn open(plan: Arc<Plan>, seed: Option<u64>, shard: Option<Shard>, out: Option<&Path>) -> Result<Self> {
        if shard.is_some() && seed.is_none() {
            return Err(Error::input("shards need a seed, the same for all"));
        }
        let tasks = plan.tasks(shard)?;
        let mut writer = out.map(|path| Writer::open(path, &|| plan.is_interrupted())).transpose()?;
        let (rows, mut notes) = writer
            .as_ref()
            .map_or((&[][..], Vec::new()), |writer| (&writer.table().rows, writer.table().notes.clone()));
        let seed = seed.or_else(|| rows.iter().rev().find_map(|row| row.sweep_seed)).unwrap_or_else(seed::draw);
        let pending =
            plan.pending(&tasks, seed, rows).map_err(|error| error.within(out.unwrap_or(Path::new("")).display()))?;
        notes.extend_from_slice(plan.warnings());
        if !pending.is_empty() {
            notes.extend(mixed_versions(rows.iter().map(|row| row.version.as_str()).chain([VERSION])));
        }
        writer.as_mut().map_or(Ok(()), Writer::prepare)?;
        Ok(Self { plan, seed, tasks, pending, notes, writer, rows: Vec::new() })
    }

    /// Runs the pending trials on local threads and stores their rows. `listen` hears of each event after that.
    pub fn run(&mut self, threads: Option<u64>, mut listen: impl FnMut(&Event) -> Result<()>) -> Result<()> {
        let (plan, pending) = (Arc::clone(&self.plan), self.pending.clone());
        run_tasks(&plan, &pending, self.seed, &thread_pool(threads, pending.len() as u64)?, |event| {
            match &event {
                Event::Finished(_, row) => self.store(Row::clone(row))?,
                _ => self.writer.as_mut().map_or(Ok(()), Writer::sync_if_due)?,
            }
            listen(&event)
        })
    }

    pub fn store(&mut self, row: Row) -> Result<()> {
        match &mut self.writer {
            Some(writer) => writer.append(row)?,
            None => self.rows.push(row),
        }
        Ok(())
    }

    /// Waits for the disk, and releases the file.
    pub fn close(&mut self) -> Result<()> {
        if let Some(writer) = self.writer.take() {
            self.rows = writer.close()?;
        }
        Ok(())
    }

    /// All rows, also those of other sweeps into the same file.
    pub fn stored(&self) -> &[Row] {
        self.writer.as_ref().map_or(&self.rows, |writer| &writer.table().rows)
    }

    /// The rows of this sweep's own trials, in the order of the grid.
    pub fn own_rows(&self) -> Vec<Row> {
        let stored: HashMap<_, _> = self.stored().iter().map(|row| (row.identity(), row)).collect();
        let mut tasks = self.tasks.clone();
        tasks.sort_unstable();
        tasks.into_iter().filter_map(|task| stored.get(&self.identity(task)).copied().cloned()).collect()
    }

    /// What [`Row::identity`] gives for the row of this trial.
    pub fn identity(&self, task: Task) -> Identity<'_> {
        self.plan.inputs(task).identity(self.plan.seed(task, self.seed))
    }
}
