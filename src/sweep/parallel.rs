//! Runs the trials of a sweep on the local cores.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::Duration;

use rayon::ThreadPool;
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::{Plan, Task};
use crate::error::Result;
use crate::model::AnySimulation;
use crate::results::Row;
use crate::trial::Observer;

const TICK: Duration = Duration::from_millis(100);

/// What happens during a sweep.
pub(crate) enum Event {
    Finished(Task, Box<Row>),
    /// A running trial has fallen back, and may now take very long.
    Fallback(Task, String),
    /// Nothing has happened for a tenth of a second.
    Tick,
}

/// Runs `tasks`, starting them in order, and tells `listen` of each event on the calling thread.
///
/// An interrupt ends the running trials and is not an error. An error from a trial or from `listen` ends them too.
pub(super) fn run_tasks(
    plan: &Plan,
    tasks: &[Task],
    sweep_seed: u64,
    pool: &ThreadPool,
    mut listen: impl FnMut(Event) -> Result<()>,
) -> Result<()> {
    let failed = &AtomicBool::new(false);
    // A short queue, so that few finished trials are ever waiting to be stored.
    let (events, receiver) = mpsc::sync_channel(pool.current_num_threads());
    let work = move |&task: &Task| {
        let mut watcher = Watcher { task, failed, events: &events };
        match plan.run(task, sweep_seed, &mut watcher) {
            Ok(Some(row)) => events.send(Ok(Event::Finished(task, Box::new(row)))).ok(),
            Ok(None) => None,
            Err(error) => events.send(Err(error)).ok().and(None),
        }
    };
    pool.in_place_scope(|scope| {
        let goes_on = |_: &&Task| !failed.load(Ordering::Relaxed) && !plan.is_interrupted();
        scope.spawn(move |_| {
            tasks.iter().take_while(goes_on).par_bridge().try_for_each(work);
        });
        // Taking the receiver makes sure that no worker waits on it after a failure.
        let receiver = receiver;
        loop {
            let event = match receiver.recv_timeout(TICK) {
                Ok(event) => event,
                Err(RecvTimeoutError::Timeout) => Ok(Event::Tick),
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            event.and_then(&mut listen).inspect_err(|_| failed.store(true, Ordering::Relaxed))?;
        }
    })
}

struct Watcher<'a> {
    task: Task,
    failed: &'a AtomicBool,
    events: &'a SyncSender<Result<Event>>,
}

impl Observer for Watcher<'_> {
    fn observe(&mut self, _simulation: &dyn AnySimulation) -> Result<ControlFlow<()>> {
        Ok(if self.failed.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn warn(&mut self, warning: String) -> Result<()> {
        // Nobody listens once the sweep has failed.
        self.events.send(Ok(Event::Fallback(self.task, warning))).ok();
        Ok(())
    }
}
