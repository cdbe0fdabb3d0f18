//! Rejection from a normal proposal whose right tail is stretched, for binomial and hypergeometric laws of variance 2 or more.
//!
//! Both laws are products of 1/c! over the cells c of a small table, half of which rise with the variate x while the
//! others fall. Add ½ to each cell, and let Aᵢ be the cells' values where the table is balanced and δ the distance of
//! x from there. Stirling's formula then gives, exactly,
//!
//! ln P(x) = const − Σ deviance(Aᵢ, ±δ) + Σ excess(Aᵢ ± δ),
//!
//! which needs no mode and no difference of large logarithms. Write σ² = 1 / Σ(1/Aᵢ). If x is the smallest cell, the
//! total deviance is at least the normal δ²/2σ² to the left, and at least Poisson's to the right. So a normal z, mapped
//! to σz on the left and σz + z²/6 on the right, dominates the law. Widening σ by ⅓ and shifting by ⅙ pay for rounding
//! to an integer, up to the factor in [`Bell::headroom`]. About 0.7/σ of the proposals are rejected, and a polynomial
//! decides nearly all of them without a logarithm.

use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};
use statrs::function::factorial::ln_factorial;

use super::{Rng, ln_1p, real};

/// Adding this to a number of size below 2⁵¹ rounds it to an integer, which the last bits of the sum then hold.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// The integer that was rounded by adding [`ROUNDER`].
#[inline(always)]
fn integer(sum: f64) -> i64 {
    sum.to_bits() as i64 - ROUNDER.to_bits() as i64
}

/// The shape of a law near its centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bell {
    /// The balanced value of the cell x + ½, which is the smallest.
    pub centre: f64,
    /// σ².
    pub variance: f64,
    /// The third derivative of the deviance at the centre, over −σ⁻⁴. From 0 (symmetric) to 1 (Poisson).
    pub skew: f64,
}

/// A cell of the table: `base + sign · x`, whose balanced value (with the ½) is `centre`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub base: f64,
    pub sign: f64,
    pub centre: f64,
}

/// A candidate, with what is known cheaply of the logarithm of its chance to be accepted.
pub(super) struct Proposal {
    pub x: i64,
    offset: f64,
    /// The slope of the map from z, relative to its slope at 0, less 1.
    stretch: f64,
    /// z²/2 less the headroom.
    gain: f64,
    pub at_least: f64,
    pub at_most: f64,
}

impl Bell {
    /// Draws x. The `cells` are computed only if the polynomial cannot decide.
    #[inline(always)]
    pub fn sample<const N: usize>(self, rng: &mut Rng, cells: impl Fn() -> [Cell; N]) -> u64 {
        loop {
            let proposal = self.propose(StandardNormal.sample(rng));
            let uniform: f64 = rng.random();
            // ln u is at most 2(u − 1)/(u + 1), and at least (u − 1)/u.
            if 2.0 * (uniform - 1.0) < proposal.at_least * (uniform + 1.0) {
                return proposal.x as u64;
            }
            if uniform - 1.0 >= proposal.at_most * uniform {
                continue;
            }
            let ln_uniform = uniform.ln();
            if ln_uniform < proposal.at_least
                || (ln_uniform < proposal.at_most && ln_uniform < proposal.ln_acceptance(&cells()))
            {
                return proposal.x as u64;
            }
        }
    }

    /// The logarithm of the factor by which the proposal is scaled to dominate the law. The first term is the largest
    /// gain from rounding, the second covers the next order. A test scans that no acceptance probability exceeds 1.
    #[inline(always)]
    fn headroom(inverse_sigma: f64) -> f64 {
        inverse_sigma * (1.0 / 3.0 + 0.125 * inverse_sigma)
    }

    #[inline(always)]
    pub fn propose(self, z: f64) -> Proposal {
        let (sigma, curvature) = (self.variance.sqrt(), 1.0 / self.variance);
        let inverse_sigma = sigma * curvature;
        // The next draw of a chain waits for x, so the way to it is kept short: no division and no conversion.
        let (width, bend) = (sigma + 1.0 / 3.0, (z + z.abs()) * (1.0 / 12.0));
        // The centre's whole part is set aside, or a large one would round away the fraction that decides x.
        let whole = self.centre + ROUNDER;
        let fraction = self.centre - (whole - ROUNDER) - 0.5;
        let shift = (fraction + (1.0 / 6.0 + bend * z)) + width * z + ROUNDER;
        let x = integer(whole) + integer(shift);
        let offset = (shift - ROUNDER) - fraction;
        let stretch = 2.0 * bend / width;
        let gain = 0.5 * z * z - Self::headroom(inverse_sigma);

        // Taylor's polynomial for the deviance. While |t| ≤ 1, x is in range and the rest is from 0 to `remainder`.
        let t = offset * curvature;
        let square = offset * t;
        let cubic = square * (0.5 - self.skew * (1.0 / 6.0) * t);
        let remainder = square * (t * t) * (1.0 / 12.0 + 0.25 * t.abs());
        let estimate = gain - cubic + stretch;
        let at_least = if t.abs() <= 1.0 { estimate - remainder - 0.5 * stretch * stretch } else { f64::NEG_INFINITY };
        let at_most = if t.abs() <= 0.5 { estimate + curvature * (1.0 / 12.0) } else { f64::INFINITY };
        Proposal { x, offset, stretch, gain, at_least, at_most }
    }
}

impl Proposal {
    #[inline]
    pub fn ln_acceptance(&self, cells: &[Cell]) -> f64 {
        ln_weight(cells, self.x, self.offset) + self.gain + ln_1p(self.stretch)
    }
}

/// ln P(x), up to a constant.
#[inline(never)]
fn ln_weight(cells: &[Cell], x: i64, offset: f64) -> f64 {
    let mut sum = 0.0;
    for cell in cells {
        let count = cell.base + cell.sign * x as f64;
        if count < 0.0 {
            return f64::NEG_INFINITY;
        }
        sum += excess(count as i64 as u64) - cell.centre * deviance(cell.sign * offset / cell.centre);
    }
    sum
}

/// (1 + t) ln(1 + t) − t, without cancellation near 0.
fn deviance(t: f64) -> f64 {
    if t.abs() > 0.01 {
        return (1.0 + t) * ln_1p(t) - t;
    }
    const SERIES: [f64; 8] = [1. / 72., 1. / 56., 1. / 42., 1. / 30., 1. / 20., 1. / 12., 1. / 6., 1. / 2.];
    t * t * SERIES.iter().fold(0.0, |sum, coefficient| coefficient - t * sum)
}

/// A ln A − A + ½ ln 2π − ln c! for A = c + ½. It lies between 0 and 1/(24A).
fn excess(count: u64) -> f64 {
    let a = real(count) + 0.5;
    if count < 16 {
        return a * a.ln() - a + statrs::consts::LN_SQRT_2PI - ln_factorial(count);
    }
    const SERIES: [f64; 5] = [511. / 608_256., 127. / 215_040., 31. / 40_320., 7. / 2880., 1. / 24.];
    let inverse = 1.0 / a;
    inverse * SERIES.iter().fold(0.0, |sum, coefficient| coefficient - inverse * inverse * sum)
}
