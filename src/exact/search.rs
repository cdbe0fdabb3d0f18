//! The entry to the checker, which chooses what to search.

use super::graph::{Cut, Graph, Halt};
use super::report::{Incomplete, Progress, Report};
use super::verdict::analyze;
use crate::engine::Goal;
use crate::error::{Error, Result};
use crate::model::{Instance, Outcome, failure};

/// The configurations that a check may find unless it is told otherwise. They fit in 4 GB.
pub(crate) const DEFAULT_BUDGET: u64 = 25_000_000;

const MAX_BUDGET: u64 = 1_000_000_000;

/// Whether the protocol says what is right for this input: by an answer, by a goal, or by the outcome of an end.
pub(crate) fn is_declared(instance: &Instance) -> bool {
    instance.correct_output().is_some()
        || instance.goal().is_some()
        || instance.ends().iter().any(|end| end.outcome == Some(Outcome::Correct))
}

/// Searches the configurations that `instance` can reach, giving up on finding more than `budget`.
///
/// `watch` is called every few milliseconds, and interrupts the work by returning `false`.
pub(crate) fn check(instance: &Instance, budget: u64, watch: &mut dyn FnMut(&Progress) -> bool) -> Result<Report> {
    if !(1..=MAX_BUDGET).contains(&budget) {
        return Err(Error::input(format!("the budget must be from 1 to 10^9 configurations, not {budget}")));
    }
    let ends = instance.ends();
    let has_goal = instance.goal().is_some();
    if has_goal || instance.correct_output().is_some() || !is_declared(instance) {
        let lacks_backup = ends.iter().any(|end| end.abandoned);
        let for_ever = search(instance, if lacks_backup { Cut::WhereAbandoned } else { Cut::Nowhere }, budget, watch)?;
        // A goal must also hold where a stop condition ends the run early.
        if has_goal
            && for_ever.exact == Some(true)
            && ends.iter().any(|end| !matches!(end.condition.goal, Goal::Silent))
        {
            let to_end = search(instance, Cut::AtEveryEnd, budget, watch)?;
            return Ok(if to_end.exact == Some(true) { for_ever } else { to_end });
        }
        return Ok(for_ever);
    }
    let to_end = search(instance, Cut::AtEveryEnd, budget, watch)?;
    if to_end.certificates.claimed == 0 {
        return Ok(to_end);
    }
    // A claim of stability is about what comes after the end, so it takes a search that goes on.
    let beyond = search(instance, Cut::Nowhere, budget, watch)?;
    Ok(if to_end.incomplete.is_none() && beyond.incomplete.is_none() {
        Report {
            exact: to_end.exact,
            goal: to_end.goal,
            lost: to_end.lost,
            counterexample: to_end.counterexample,
            ..beyond
        }
    } else {
        Report { certificates: beyond.certificates, ..to_end }
    })
}

fn search(instance: &Instance, cut: Cut, budget: u64, watch: &mut dyn FnMut(&Progress) -> bool) -> Result<Report> {
    let mut graph = Graph::new(instance, cut, watch)?;
    let mut report = Report::default();
    let done = graph.explore(budget as usize).and_then(|incomplete| {
        report.incomplete = incomplete;
        analyze(instance, &mut graph, &mut report)
    });
    failure::or(Ok(()))?;
    match done {
        Ok(()) => {}
        Err(Halt::Interrupted) => report = Report { incomplete: Some(Incomplete::Interrupted), ..Report::default() },
        Err(Halt::Failed(error)) => return Err(error),
    }
    Ok(Report { configurations: graph.found() as u64, ..report })
}
