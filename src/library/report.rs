//! The options of a [`Report`], and what it gives.

use std::path::{Path, PathBuf};

use popbatch_state_compiler::Cancel;

use super::SweepResult;
use crate::error::Result;
use crate::report::Report;

impl Report {
    /// A report on the trials of one sweep.
    ///
    /// # Errors
    /// If there is no trial.
    pub fn of(trials: &SweepResult) -> Result<Self> {
        Self::of_table(trials.0.clone())
    }

    /// The formula to hold the trials against, in place of the one that their protocol declares.
    pub fn bound(mut self, formula: impl Into<String>) -> Self {
        self.choice.bound = Some(formula.into());
        self
    }

    /// What to report on in place of the parallel time, such as `"states_used"` or a formula. This is `--y`.
    pub fn quantity(self, formula: impl Into<String>) -> Self {
        self.quantities([formula])
    }

    /// Like [`Report::quantity`], for several quantities that share an axis.
    pub fn quantities(mut self, formulas: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.choice.ys = formulas.into_iter().map(Into::into).collect();
        self
    }

    /// The formula to plot the quantity against, in place of n.
    pub fn x(mut self, formula: impl Into<String>) -> Self {
        self.choice.x = Some(formula.into());
        self
    }

    /// Adds a dashed curve. Its formula may name the inputs, and `x` for the place on the horizontal axis.
    pub fn curve(mut self, formula: impl Into<String>) -> Self {
        self.choice.references.push(formula.into());
        self
    }

    /// Adds inputs that tell curves apart, such as `"protocol,s"`. By default, these are all that x does not name.
    pub fn by(mut self, inputs: impl AsRef<str>) -> Self {
        self.choice.by.push(inputs.as_ref().into());
        self
    }

    /// Keeps only the least value of a parameter at which at most 1 trial in 10 does not finish. Of several
    /// parameters, such as `"m,c"`, each protocol takes the first that it has.
    pub fn least(mut self, parameters: impl AsRef<str>) -> Self {
        self.choice.least.push(parameters.as_ref().into());
        self
    }

    /// Writes beside each point its value of an input. Of several inputs, such as `"s,m"`, it is the first that it has.
    pub fn mark(mut self, inputs: impl AsRef<str>) -> Self {
        self.choice.marks.push(inputs.as_ref().into());
        self
    }

    /// Takes the trials that were right after a fallback into the means, which then estimate the expected time.
    pub fn with_fallbacks(mut self) -> Self {
        self.choice.with_fallbacks = true;
        self
    }

    /// The logarithmic axes: `"none"`, `"x"`, `"y"` or `"xy"`. By default, the values decide.
    pub fn log(mut self, axes: impl Into<String>) -> Self {
        self.choice.log = Some(axes.into());
        self
    }

    /// The name of the figure's files, without an extension. By default, it is made from the quantity.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.choice.name = Some(name.into());
        self
    }

    /// The width of each figure, as a length with its unit such as `"8.5cm"`. Text keeps its size of about 9 pt.
    ///
    /// # Errors
    /// Unless it is a length from 5 to 60 cm, in `cm`, `mm`, `in`, `pt` or `px`.
    pub fn width(mut self, length: &str) -> Result<Self> {
        self.choice.look.width = Some(length.to_owned().try_into()?);
        Ok(self)
    }

    /// Whether each figure has its title, which it does by default.
    pub fn title(mut self, is_shown: bool) -> Self {
        self.choice.look.hides_title = !is_shown;
        self
    }

    /// Whether each figure has its caption, which it does by default.
    pub fn caption(mut self, is_shown: bool) -> Self {
        self.choice.look.hides_caption = !is_shown;
        self
    }

    /// Keeps only the trials in which `input` has one of `values`, as `--where` does. A value may be a range such as
    /// `"1e4..1e8"`, either end of which can be left out.
    pub fn only(mut self, input: impl Into<String>, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.choice.filters.push((input.into(), values.into_iter().map(|value| value.to_string()).collect()));
        self
    }

    /// What the command would have told the user about the files.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What the command prints: how the trials ended, and the verdicts in words.
    ///
    /// # Errors
    /// As for [`Report::verdicts`], and if a figure would have too many curves.
    pub fn findings(&self) -> Result<Vec<String>> {
        self.draw().map(|report| report.findings)
    }

    /// Writes the page and its figures into `folder`, and returns the page's path. With a [`Report::quantity`], only
    /// that is drawn, and the path is its figure's.
    ///
    /// # Errors
    /// As for [`Report::findings`], and if a file cannot be written or would replace one that no report wrote.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<PathBuf> {
        self.draw()?.save(folder.as_ref(), &Cancel::default())
    }
}
