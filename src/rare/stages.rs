//! Runs repeats at ever higher resolutions until their estimate is reliable and precise.
//!
//! Each decision follows from the repeats before it, taken in a fixed order. Threads run ahead of that, and what is not
//! needed is dropped. So neither their number nor a stop and a new start changes the result.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::assessment::{Doubt, PILOT_REPEATS};
use super::{Assessment, Question, Repeat, ensemble};
use crate::error::Result;
use crate::sweep::{Session, Task};
use crate::trial::{Schedule, Update};

/// The resolution of the first stage. Each further stage doubles it.
const FIRST_RESOLUTION: u32 = 3;

/// Until the event has been met, its probability is guessed. Each further stage squares this first guess.
const FIRST_GUESS: f64 = 1e-12;

/// The repeats of a stage are numbered from a multiple of this, and there are fewer.
const MAX_REPEATS: u64 = 100_000;

/// A stage is the last if one of its ensembles was larger than this. The next would need more than about 500 MB.
const MAX_SIZE: u64 = 1 << 23;

/// Without a time limit, no stage is begun after so much work, or the second figure if the event has never been met.
/// That takes some minutes and some seconds for a small population.
const MAX_WORK: (f64, f64) = (1e9, 1e8);

/// When to stop at each point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    /// The half-width of the interval, as a share of the estimate.
    pub precision: f64,
    /// The share of [`MAX_WORK`] to allow, which is infinite under a time limit. Only tests ask for less than all.
    pub patience: f64,
}

/// Runs the repeats that the session's file lacks at one point of its grid, and returns them all. `listen` hears of them
/// as they grow, and in between.
pub(crate) fn study(
    session: &mut Session,
    point: usize,
    question: &Question,
    effort: Effort,
    mut listen: impl FnMut(&[Repeat]) -> Result<()> + Send,
) -> Result<Vec<Repeat>> {
    let (plan, seed_of) = (Arc::clone(&session.plan), session.seeder());
    let problem = question.pose(&plan.points[point].instance, &plan.points[point].stops)?;
    let task = |trial| Task { point, trial };
    let mut stored = session.rows_of(point);
    stored.sort_by_key(|row| row.trial);
    let mut repeats: Vec<Repeat> = stored.iter().filter_map(|row| Repeat::of(row)).collect();
    let mut next = stored.last().map_or(0, |row| row.trial + 1);

    let cancel = plan.request.cancel.or_after(plan.request.time_limit);
    let effort = Effort { patience: plan.request.time_limit.map_or(effort.patience, |_| f64::INFINITY), ..effort };
    while let Some(stage) = next_stage(&repeats, effort).filter(|_| !cancel.is_set()) {
        let resolution = FIRST_RESOLUTION << stage;
        let earlier = &repeats[..repeats.partition_point(|repeat| repeat.resolution < resolution)];
        let found = Some(Assessment::of(earlier).probability).filter(|&found| found > 0.0);
        let size = (resolution, found.unwrap_or(FIRST_GUESS.powi(1 << stage)));
        next = next.max(u64::from(stage) * MAX_REPEATS);

        let is_decided = Arc::new(AtomicBool::new(false));
        let schedule = Schedule::new(plan.request.threads, MAX_REPEATS, &cancel.or_flag(Arc::clone(&is_decided)))?;
        let mut waiting = BTreeMap::new();
        schedule.run(
            (next..).take_while(|_| !schedule.cancel.is_set()),
            |&trial, observer| ensemble::run(&problem, size, seed_of(task(trial)), &schedule.cancel, observer),
            |&trial, update| {
                if let Update::Finished(Some(repeat)) = update {
                    waiting.insert(trial, repeat);
                }
                while let Some(repeat) = waiting.remove(&next).filter(|_| !is_decided.load(Ordering::Relaxed)) {
                    let record = repeat.to_record(plan.points[point].blank.clone());
                    session.store(task(next), session.stamped(task(next), record))?;
                    repeats.push(repeat);
                    is_decided.store(next_stage(&repeats, effort) != Some(stage), Ordering::Relaxed);
                    next += 1;
                }
                session.sync_if_due()?;
                listen(&repeats)
            },
        )?;
    }
    Ok(repeats)
}

/// The stage of the next repeat, or `None` if there is to be none.
fn next_stage(repeats: &[Repeat], effort: Effort) -> Option<u32> {
    let Some(last) = repeats.last() else { return Some(0) };
    let stage = (last.resolution / FIRST_RESOLUTION).max(1).ilog2();
    let own = &repeats[repeats.partition_point(|repeat| repeat.resolution < last.resolution)..];
    // Looking after every single repeat would give chance many more ways to end a stage.
    if own.len() < PILOT_REPEATS || !own.len().is_multiple_of((own.len().next_power_of_two() / 8).max(4)) {
        return Some(stage);
    }
    let assessment = Assessment::of(repeats);
    let most_work = match assessment.doubt {
        Some(Doubt::NeverMet) if stage >= 2 => MAX_WORK.1,
        _ if stage >= 3 => MAX_WORK.0,
        _ => f64::INFINITY,
    };
    let may_double = own.iter().all(|repeat| repeat.size <= MAX_SIZE)
        && repeats.iter().map(|repeat| repeat.work as f64).sum::<f64>() < effort.patience * most_work;
    match assessment.doubt {
        None if assessment.is_within(effort.precision) => None,
        None | Some(Doubt::FewRepeats) if own.len() < MAX_REPEATS as usize / 2 => Some(stage),
        _ => may_double.then_some(stage + 1),
    }
}
