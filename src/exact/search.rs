//! The entry to the checker, which chooses what to search.

use super::graph::{Cut, Graph};
use super::report::{Incomplete, Progress, Report};
use super::verdict::analyze;
use crate::engine::Goal;
use crate::error::{Error, Result};
use crate::model::{Instance, failure};

/// The configurations that a check may find unless it is told otherwise. They fit in 4 GB.
pub(crate) const DEFAULT_BUDGET: u64 = 25_000_000;

const MAX_BUDGET: u64 = 1_000_000_000;

/// Searches the configurations that `instance` can reach, giving up on finding more than `budget`.
///
/// `watch` is called every few milliseconds, and interrupts the work by returning `false`.
pub(crate) fn check(instance: &Instance, budget: u64, watch: &mut dyn FnMut(&Progress) -> bool) -> Result<Report> {
    if !(1..=MAX_BUDGET).contains(&budget) {
        return Err(Error::input(format!("the budget must be from 1 to 10^9 configurations, not {budget}")));
    }
    let blank = Report::new(instance);
    let mut search = |cut| search(Graph::new(instance, cut, watch)?, budget, &blank);
    let ends = instance.ends();
    let has_goal = instance.goal().is_some();
    if has_goal || blank.answer.is_some() || !blank.declared {
        let lacks_backup = ends.iter().any(|end| end.abandoned);
        let for_ever = search(if lacks_backup { Cut::WhereAbandoned } else { Cut::Nowhere })?;
        // A goal must also hold where a stop condition ends the run early.
        if has_goal
            && for_ever.exact == Some(true)
            && ends.iter().any(|end| !matches!(end.condition.goal, Goal::Silent))
        {
            let to_end = search(Cut::AtEveryEnd)?;
            return Ok(if to_end.exact == Some(true) { for_ever } else { to_end });
        }
        return Ok(for_ever);
    }
    let to_end = search(Cut::AtEveryEnd)?;
    if to_end.certificates.claimed == 0 {
        return Ok(to_end);
    }
    // A claim of stability is about what comes after the end, so it takes a search that goes on.
    let beyond = search(Cut::Nowhere)?;
    Ok(if to_end.incomplete.is_none() && beyond.incomplete.is_none() {
        Report { exact: to_end.exact, goal: to_end.goal, lost: to_end.lost, loss: to_end.loss, ..beyond }
    } else {
        Report { certificates: beyond.certificates, ..to_end }
    })
}

fn search(mut graph: Graph, budget: u64, blank: &Report) -> Result<Report> {
    let found = graph
        .explore(budget as usize)
        .and_then(|incomplete| analyze(&mut graph, Report { incomplete, ..blank.clone() }));
    failure::or(Ok(()))?;
    let report = match found {
        Err(error) if error.is_interrupt() => Report { incomplete: Some(Incomplete::Interrupted), ..blank.clone() },
        other => other?,
    };
    Ok(Report { configurations: graph.found() as u64, ..report })
}
