//! What a comparison of shapes shows, in words.

use super::{Comparison, Fit, Rejection, Shape, span};
use crate::report::text::{estimate, list, number, percent};

impl Comparison {
    pub fn name(&self, fit: &Fit) -> String {
        fit.shape.name(&self.points[0])
    }

    /// The fitted formula for the parallel time, such as "c ln n + b".
    pub fn formula(&self, fit: &Fit) -> String {
        let names = fit.shape.term_names(&self.points[0]);
        let terms = in_writing_order(fit).map(|i| format!("{} {}", Shape::COEFFICIENTS[i], names[i]));
        terms.collect::<Vec<_>>().join(" + ").trim_end().to_owned()
    }

    pub fn verdict(&self) -> String {
        let (standing, rejected): (Vec<&Fit>, Vec<&Fit>) = self.fits.iter().partition(|fit| fit.rejection.is_none());
        let names = |fits: &[&Fit]| list(&fits.iter().map(|fit| self.name(fit)).collect::<Vec<_>>());
        let closest = self.fits.iter().min_by(|a, b| self.typical_residual(a).total_cmp(&self.typical_residual(b)));
        let finding = match (standing.as_slice(), closest) {
            ([], None) => return "No shape could be fitted.".into(),
            ([], Some(fit)) => {
                let (name, residual) = (self.name(fit), percent(self.typical_residual(fit)));
                return format!("None of the shapes fits. The closest is {name}, typically off by {residual}.");
            }
            ([fit], _) if fit.coefficients[0].and_then(|c| c.interval).is_some_and(|(low, _)| low <= 0.0) => {
                format!(
                    "{} fits, but the data cannot tell its leading term from 0: {}.",
                    self.name(fit),
                    fit.parameters()[0]
                )
            }
            ([fit], _) => format!("Only {} fits, with {}.", self.name(fit), fit.parameters()[0]),
            _ => format!("The data cannot tell apart {}.", names(&standing)),
        };
        if rejected.is_empty() { finding } else { format!("{finding} Rejected: {}.", names(&rejected)) }
    }

    /// How much room the test leaves for steps, if any.
    pub fn allowance(&self) -> Option<String> {
        let (least, most) = span(self.points.iter().map(|point| point.step_variance().sqrt()))?;
        let rounded = self.points.iter().any(|point| point.rounded_m.is_some());
        let what = if rounded { "Hours and m are whole numbers" } else { "Hours are whole numbers" };
        (most > 0.0).then(|| {
            let (least, most) = (percent(least), percent(most));
            format!(
                "{what}, so the time rises in steps. The test allows each mean a standard error of {least} to {most} \
                 for that, which more trials do not reduce."
            )
        })
    }
}

impl Fit {
    /// Each unknown with its value and interval, the one that matters most first.
    pub fn parameters(&self) -> Vec<String> {
        let coefficients = in_writing_order(self).map(|i| (Shape::COEFFICIENTS[i], self.coefficients[i]));
        let all = [("p", self.exponent)].into_iter().chain(coefficients);
        all.filter_map(|(name, value)| Some(format!("{name} = {}", estimate(value?, |x| number(x, 3))))).collect()
    }

    pub fn status(&self) -> &'static str {
        match self.rejection {
            None => "fits",
            Some(Rejection::Misfit) => "rejected: does not fit",
            Some(Rejection::NoLeadingTerm) => "rejected: c is negligible or negative",
        }
    }
}

/// The terms in use, with the constant last.
fn in_writing_order(fit: &Fit) -> impl Iterator<Item = usize> {
    [0, 2, 3, 1].into_iter().filter(|&term| fit.coefficients.get(term).is_some_and(Option::is_some))
}
