//! The rival shapes of a running time. The fit is to the parallel time, so every term here lacks its factor n.

use std::ops::RangeInclusive;

use super::Point;

/// The exponents that a power of n may have. Towards 0 a power turns into a logarithm, and could never be rejected.
const EXPONENTS: RangeInclusive<f64> = 0.02..=3.0;
const EXPONENT_STEPS: u16 = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// The shape in the paper's theorems. For a protocol without s, the base is e.
    Paper,
    Log,
    LogCubed,
    Power,
}

impl Shape {
    pub const ALL: [Self; 4] = [Self::Paper, Self::Log, Self::LogCubed, Self::Power];
    /// The names of the coefficients, in the order of [`Shape::terms`].
    pub const COEFFICIENTS: [&str; 4] = ["c", "b", "a", "d"];

    pub fn name(self, like: &Point) -> String {
        match self {
            Self::Paper if like.s.is_none() && like.bias.is_none() => "n ln² n".into(),
            Self::Paper => format!("n ln n · {}", like.hours_name()),
            Self::Log => "n ln n".into(),
            Self::LogCubed => "n ln³ n".into(),
            Self::Power => "a power of n".into(),
        }
    }

    /// How each of [`Shape::terms`] is written after its coefficient.
    pub fn term_names(self, like: &Point) -> Vec<String> {
        let (one, log) = (String::new(), "ln n".to_owned());
        match self {
            Self::Paper => vec![format!("ln n · {}", like.hours_name()), one, log, like.hours_name().into()],
            Self::Log => vec![log, one],
            Self::LogCubed => vec!["ln³ n".into(), one, log],
            Self::Power => vec!["nᵖ".into(), one],
        }
    }

    /// The leading term, and then the lower-order ones.
    pub fn terms(self, point: &Point, exponent: f64) -> Vec<f64> {
        let log = point.n.ln();
        match self {
            Self::Paper => vec![log * point.hours(), 1.0, log, point.hours()],
            Self::Log => vec![log, 1.0],
            Self::LogCubed => vec![log.powi(3), 1.0, log],
            Self::Power => vec![point.n.powf(exponent), 1.0],
        }
    }

    /// The exponents to try, in order, given the misfit at each: a grid, made finer and finer around the best.
    pub fn exponents(self, misfit: impl Fn(f64) -> f64) -> Vec<f64> {
        if self != Self::Power {
            return vec![0.0];
        }
        let (mut low, mut high) = EXPONENTS.into_inner();
        let mut tried = Vec::new();
        for _ in 0..7 {
            let step = (high - low) / f64::from(EXPONENT_STEPS);
            let grid = (0..=EXPONENT_STEPS).map(|i| low + step * f64::from(i));
            let best = grid.clone().map(|p| (misfit(p), p)).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(low, |b| b.1);
            tried.extend(grid);
            (low, high) = (low.max(best - 4.0 * step), high.min(best + 4.0 * step));
        }
        tried
    }
}
