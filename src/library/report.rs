//! Verdicts and figures from the trials of sweeps.

use std::path::{Path, PathBuf};

use super::SweepResult;
use crate::error::Result;
use crate::report::{Choice, Data, Filter, Verdict};

/// The counterpart of `popbatch report`.
///
/// ```
/// use popbatch::{Report, Sweep, Trend};
///
/// let trials = Sweep::new("epidemic").sizes("1e2..1e7").trials(20).seed(1).run()?;
/// assert_eq!(Report::of(&trials)?.verdicts()?[0].verdict, Some(Trend::Tracks));
/// assert_eq!(Report::of(&trials)?.bound("ln(n)^2").verdicts()?[0].verdict, Some(Trend::Below));
/// # Ok::<(), popbatch::Error>(())
/// ```
#[must_use]
pub struct Report {
    data: Data,
    filters: Vec<Filter>,
    quantity: Option<String>,
    bound: Option<String>,
}

impl Report {
    /// A report on result files and traces.
    ///
    /// # Errors
    /// If a file cannot be read or is damaged, or if there is no trial.
    pub fn read(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Result<Self> {
        Data::read(&paths.into_iter().map(Into::into).collect::<Vec<_>>()).map(Self::on)
    }

    /// A report on the trials of one sweep.
    ///
    /// # Errors
    /// If there is no trial.
    pub fn of(trials: &SweepResult) -> Result<Self> {
        Data::of_table(trials.0.clone()).map(Self::on)
    }

    pub(crate) fn on(data: Data) -> Self {
        Self { data, filters: Vec::new(), quantity: None, bound: None }
    }

    /// The formula to hold the trials against, in place of the one that their protocol declares.
    pub fn bound(mut self, formula: impl Into<String>) -> Self {
        self.bound = Some(formula.into());
        self
    }

    /// What to report on in place of the parallel time, such as `"states_used"` or a formula.
    pub fn quantity(mut self, formula: impl Into<String>) -> Self {
        self.quantity = Some(formula.into());
        self
    }

    /// Keeps only the trials in which `input` has one of `values`.
    pub fn only(mut self, input: impl Into<String>, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.filters.push((input.into(), values.into_iter().map(|value| value.to_string()).collect()));
        self
    }

    /// What the command would have told the user about the files.
    pub fn notes(&self) -> &[String] {
        &self.data.notes
    }

    /// One verdict for each series.
    ///
    /// # Errors
    /// If a formula or an input does not suit the trials.
    pub fn verdicts(&self) -> Result<Vec<Verdict>> {
        self.data.verdicts(&self.filters, self.quantity.as_deref(), self.bound.as_deref())
    }

    /// Writes the page and its figures into `folder`, and returns the page's path. With a [`Report::quantity`], only
    /// that is drawn, and the path is its figure's.
    ///
    /// # Errors
    /// As for [`Report::verdicts`], and if a file cannot be written.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<PathBuf> {
        let choice = self.quantity.clone().map(|y| Choice { x: "n".into(), ys: vec![y], ..Choice::default() });
        self.data.save(&self.data.report(&self.filters, choice.as_ref(), self.bound.as_deref())?, folder.as_ref())
    }
}
