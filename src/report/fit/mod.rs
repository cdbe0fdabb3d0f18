//! Fits rival shapes to mean running times, and tests each for lack of fit.

mod regression;
mod shape;
#[cfg(test)]
mod tests;
mod verdict;

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::stats::{Estimate, Sample, critical_t};
use regression::Solution;
pub(super) use shape::Shape;

/// The probability with which the test of fit may reject the true shape.
const LEVEL: f64 = 0.01;
/// A leading term that is surely below this share of the longest time does not lead.
const LEADING_SHARE: f64 = 0.1;
/// One more than any shape in n alone has coefficients.
const MIN_SIZES: usize = 4;
/// A point with fewer degrees of freedom borrows its spread from the nearest sizes.
const ENOUGH_FREEDOM: usize = 20;
/// Keeps the weights finite when all trials took the same time.
const MIN_RELATIVE_ERROR: f64 = 1e-6;

/// A fit stops once no fitted time moves by this share, or after so many steps.
const SETTLED: f64 = 0.02;
const MAX_STEPS: u8 = 5;

/// The positive parallel times of the trials with one set of inputs.
#[derive(Clone, Debug)]
pub(super) struct Point {
    pub n: f64,
    pub bias: Option<f64>,
    pub s: Option<f64>,
    /// Minutes in an hour, where that is a function of n rounded to a whole number.
    pub rounded_m: Option<f64>,
    pub times: Sample,
}

impl Point {
    /// The inputs a `share` of the way to `other`, on logarithmic scales.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        let mix = |from: f64, to: f64| from * (to / from).powf(share);
        let both = |from: Option<f64>, to: Option<f64>| Some(mix(from?, to?));
        Self { n: mix(self.n, other.n), bias: both(self.bias, other.bias), s: both(self.s, other.s), ..self.clone() }
    }

    fn hours(&self) -> f64 {
        (self.n / self.bias.unwrap_or(1.0)).ln() / self.s.map_or(1.0, f64::ln)
    }

    fn hours_name(&self) -> &'static str {
        match (self.s, self.bias) {
            (Some(_), _) => "logₛ(n/α)",
            (None, Some(_)) => "ln(n/α)",
            (None, None) => "ln n",
        }
    }

    /// The relative variance of a staircase about its smooth curve, with each rounding error taken as uniform.
    fn step_variance(&self) -> f64 {
        let hours = self.s.map(|_| self.hours() + 1.0);
        [hours, self.rounded_m].into_iter().flatten().map(|steps| 1.0 / (12.0 * steps * steps)).sum()
    }
}

/// Why a shape does not describe the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rejection {
    Misfit,
    /// It follows the data only by doing without its leading term.
    NoLeadingTerm,
}

pub(super) struct Fit {
    pub shape: Shape,
    /// In the order of [`Shape::terms`]; `None` for a term that these points cannot tell from the ones before it.
    pub coefficients: Vec<Option<Estimate>>,
    pub exponent: Option<Estimate>,

    pub p_value: f64,
    pub rejection: Option<Rejection>,
}

impl Fit {
    /// The fitted parallel time.
    pub fn at(&self, point: &Point) -> f64 {
        let terms = self.shape.terms(point, self.exponent.map_or(0.0, |exponent| exponent.value));
        terms.iter().zip(&self.coefficients).filter_map(|(term, &factor)| Some(term * factor?.value)).sum()
    }
}

/// Every shape, fitted to the same points.
pub(super) struct Comparison {
    pub points: Vec<Point>,
    /// The relative standard error of each point's mean, steps included.
    errors: Vec<f64>,
    pub fits: Vec<Fit>,
    means: Vec<f64>,
    freedom: f64,
}

impl Comparison {
    /// The error says what more the fit needs.
    pub fn new(points: Vec<Point>) -> Result<Self, String> {
        let mut sizes: Vec<f64> = points.iter().map(|point| point.n).collect();
        sizes.sort_by(f64::total_cmp);
        sizes.dedup();
        if sizes.len() < MIN_SIZES {
            return Err(format!("it needs {MIN_SIZES} values of n with finished trials, and has {}", sizes.len()));
        }
        if points.iter().all(|point| point.times.count() < 2) {
            return Err("with one finished trial at each n, noise cannot be told from misfit".into());
        }
        let means: Vec<f64> = points.iter().map(|point| point.times.mean().value).collect();
        let (errors, freedoms): (Vec<f64>, Vec<f64>) = (0..points.len()).map(|i| noise(&points, &means, i)).unzip();
        let freedom = freedoms.into_iter().fold(1e4, f64::min);
        let mut comparison = Self { points, errors, fits: Vec::new(), means, freedom };
        comparison.fits = Shape::ALL.into_iter().filter_map(|shape| comparison.fit(shape)).collect();
        Ok(comparison)
    }

    /// How far each mean lies above a fit, relative to the mean.
    pub fn residuals(&self, fit: &Fit) -> impl Iterator<Item = f64> {
        self.points.iter().zip(&self.means).map(|(point, mean)| 1.0 - fit.at(point) / mean)
    }

    /// The root mean square of the residuals.
    pub fn typical_residual(&self, fit: &Fit) -> f64 {
        (self.residuals(fit).map(|residual| residual * residual).sum::<f64>() / self.points.len() as f64).sqrt()
    }

    /// The half-width of the 95% interval that the test assumes for a point's mean, relative to it.
    pub fn margin(&self, point: usize) -> f64 {
        critical_t(self.freedom) * self.errors[point]
    }

    /// Fits the logarithms of the means, by Gauss–Newton steps. On a linear scale, skewed times break the test: a mean
    /// that is low by chance gets too much weight, or the tail of slow trials counts as misfit.
    fn solve(&self, shape: Shape, exponent: f64) -> Solution {
        let rows: Vec<Vec<f64>> = self.points.iter().map(|point| shape.terms(point, exponent)).collect();
        let indices = || 0..rows.len();
        let (mut around, mut steps) = (self.means.clone(), 0);
        loop {
            let column = |term: usize| indices().map(|i| rows[i][term] / around[i] / self.errors[i]).collect();
            // The logarithm of a mean is too low by half its sampling variance.
            let bias = |i: usize| (self.errors[i].powi(2) - self.points[i].step_variance()) / 2.0;
            let target = |i: usize| (1.0 + (self.means[i] / around[i]).ln() + bias(i)) / self.errors[i];
            let target: Vec<f64> = indices().map(target).collect();
            let solution = regression::solve(&(0..rows[0].len()).map(column).collect::<Vec<_>>(), &target);
            let mut moved: f64 = 0.0;
            for i in indices() {
                // Held near the mean, since a false shape may even be negative.
                let reach = (3.0 * self.errors[i]).exp();
                let fitted = around[i] * self.errors[i] * (target[i] - solution.residuals[i]);
                let next = fitted.max(self.means[i] / reach).min(self.means[i] * reach);
                moved = moved.max((next / around[i] - 1.0).abs());
                around[i] = next;
            }
            steps += 1;
            if moved < SETTLED || steps == MAX_STEPS {
                return solution;
            }
        }
    }

    /// `None` if the leading term is zero at every point, or if no point is left over to test the fit.
    fn fit(&self, shape: Shape) -> Option<Fit> {
        let exponents = shape.exponents(|exponent| self.solve(shape, exponent).squares);
        let tried: Vec<(f64, Solution)> = exponents.into_iter().map(|p| (p, self.solve(shape, p))).collect();
        let (exponent, best) = tried.iter().min_by(|a, b| a.1.squares.total_cmp(&b.1.squares))?;
        let unknowns = best.coefficients.iter().flatten().count() + usize::from(shape == Shape::Power);
        let spare = self.points.len().checked_sub(unknowns)? as f64;
        let misfit = best.squares / spare;
        let p_value = FisherSnedecor::new(spare, self.freedom).ok().filter(|_| misfit.is_finite())?.sf(misfit);

        // An interval spans the values that keep the sum of squares under a ceiling. A poor fit widens it.
        let ceiling = best.squares + critical_t(self.freedom).powi(2) * misfit.max(1.0);
        let plausible = || tried.iter().filter(|(_, solution)| solution.squares <= ceiling);
        let ends = |solution: &Solution, term: usize| {
            let (value, variance) = solution.coefficients[term]?;
            let half = (variance * (ceiling - solution.squares)).sqrt();
            Some([value - half, value + half])
        };
        let coefficient = |term: usize| {
            let interval = span(plausible().filter_map(|(_, solution)| ends(solution, term)).flatten());
            Some(Estimate { value: best.coefficients[term]?.0, interval })
        };
        let coefficients: Vec<_> = (0..best.coefficients.len()).map(coefficient).collect();
        coefficients[0]?;

        let (longest, time) = self.points.iter().zip(&self.means).max_by(|a, b| a.1.total_cmp(b.1))?;
        let leads = plausible().any(|(exponent, solution)| {
            ends(solution, 0).is_some_and(|[_, most]| most * shape.terms(longest, *exponent)[0] >= LEADING_SHARE * time)
        });
        Some(Fit {
            shape,
            coefficients,
            exponent: (shape == Shape::Power)
                .then(|| Estimate { value: *exponent, interval: span(plausible().map(|(p, _)| *p)) }),

            p_value,
            rejection: if p_value < LEVEL {
                Some(Rejection::Misfit)
            } else {
                (!leads).then_some(Rejection::NoLeadingTerm)
            },
        })
    }
}

/// The relative standard error of one point's mean, and its degrees of freedom by Satterthwaite's rule.
fn noise(points: &[Point], means: &[f64], index: usize) -> (f64, f64) {
    let point = &points[index];
    let distance = |other: usize| (other != index, (points[other].n / point.n).ln().abs());
    let mut nearest: Vec<usize> = (0..points.len()).collect();
    nearest.sort_by(|&a, &b| distance(a).partial_cmp(&distance(b)).unwrap_or(std::cmp::Ordering::Equal));
    let (mut squares, mut freedom) = (0.0, 0);
    for other in nearest {
        let times = &points[other].times;
        squares += (times.count() - 1) as f64 * (times.deviation() / means[other]).powi(2);
        freedom += times.count() - 1;
        if freedom >= ENOUGH_FREEDOM {
            break;
        }
    }
    let sampling = squares / (freedom * point.times.count()) as f64;
    let total = sampling + point.step_variance() + MIN_RELATIVE_ERROR.powi(2);
    (total.sqrt(), freedom as f64 * (total / sampling).powi(2))
}

/// The least and the greatest of some values.
pub(super) fn span(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values.into_iter().map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}
