//! What Python draws on one pair of matplotlib's axes, from the same numbers as a report.

use super::figure::Panel;
use super::overview::main_axis;
use super::trace::Trace;
use super::verdict::Family;
use super::{Choice, NOT_FOR_TRACES, Report, TIME, trials_and_repeats};
use crate::error::{Error, Result};

impl Report {
    /// The counts of one run, by the name of their column.
    pub(crate) fn of_counts(times: Vec<f64>, columns: Vec<(String, Vec<f64>)>, is_network: bool) -> Result<Self> {
        Self::new(Default::default(), vec![Trace::of_counts(times, columns, is_network)], Vec::new())
    }

    /// A trace's counts, or a quantity, or with `is_ratio` that quantity over its bound. By default the quantity is the
    /// time, or the probability if there are only repeats of `rare`.
    pub(crate) fn panel(&self, is_ratio: bool) -> Result<Panel> {
        let mut choice = self.choice.clone();
        let (cells, _, claims) = self.resolve()?;
        match &self.traces[..] {
            [] => {}
            [_] if is_ratio || !choice.ys.is_empty() => return Err(Error::input(NOT_FOR_TRACES)),
            [trace] if cells.is_empty() => {
                Choice { log: None, ..choice.clone() }.select(&self.rows, &cells)?;
                return Ok(scaled(trace.counts(), choice.log_axes()?));
            }
            _ => return Err(Error::input("one pair of axes takes either one traced run or the results of sweeps")),
        }
        if choice.ys.is_empty() {
            choice.ys.push(if trials_and_repeats(&cells).0.is_empty() { "probability" } else { TIME }.into());
        }
        if is_ratio && (choice.ys.len() > 1 || choice.x.is_some() || !choice.references.is_empty()) {
            return Err(Error::input("a ratio to a bound is drawn against n, for one `y`, and without `x` or `curve`"));
        }
        if !is_ratio && choice.x.is_none() && choice.least.is_empty() {
            choice.x = Some(main_axis(&cells).into());
        }
        let selection = choice.select(&self.rows, &cells)?.expect("there is a quantity");
        if !is_ratio {
            return Ok(selection.undivided()?.panels.swap_remove(0));
        }
        let families = selection.families(&claims)?;
        Ok(scaled(Family::ratios(&families)?, choice.log_axes()?))
    }
}

fn scaled(mut panel: Panel, log: Option<(bool, bool)>) -> Panel {
    (panel.x.log, panel.y.log) = log.unwrap_or((panel.x.log, panel.y.log));
    panel
}
