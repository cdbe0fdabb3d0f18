//! Many independent binomial or hypergeometric variates at once, by the method of [`super::quantile`].
//!
//! The expansion has no branch, so vector instructions work out four variates at a time. The few that it leaves undecided
//! are then finished one by one. Counts are whole floats here, up to [`MAX_IN_LANES`]. Call these within
//! [`with_vectors`](super::with_vectors).

use rand_distr::{Distribution, StandardNormal};

use super::quantile::{MIN_VARIANCE, ROUNDER, Shape, add_up};
use super::{MAX_MEAN, Rng, binomial, hypergeometric, real, with_vectors};

pub(crate) const LANES: usize = 4;
pub(crate) const MAX_IN_LANES: u64 = MAX_MEAN;

/// Fewer coins than this are the bits of random words.
const FEW_COINS: u64 = 128;

/// Stands for a variate that the expansion has left undecided.
const UNDECIDED: f64 = -1.0;

/// The variates of the last batch, and the normal ones that they were made from.
#[derive(Default)]
pub(crate) struct Batch {
    normals: Vec<f64>,
    variates: Vec<f64>,
    counts: Vec<u64>,
}

impl Batch {
    /// For each of the first `len` indices, how many of `marked` items are among `draws` out of `totals`. The slices must
    /// go on to a multiple of [`LANES`], with any values.
    #[inline(always)]
    pub fn hypergeometrics(&mut self, rng: &mut Rng, len: usize, [totals, marked, draws]: [&[f64]; 3]) -> &[f64] {
        let padded = len.next_multiple_of(LANES);
        let (totals, marked, draws) = (&totals[..padded], &marked[..padded], &draws[..padded]);
        let (normals, variates) = self.prepare(rng, len);
        for index in 0..padded {
            let (n, k, d, z) = (totals[index], marked[index], draws[index], normals[index]);
            let fewer = if k + k > n { n - k } else { k };
            let x = quantile(hypergeometric::shape(n, fewer, d), z);
            let x = if fewer * d == 0.0 { 0.0 } else { x };
            let is_decided = (x >= 0.0) & ((d + d <= n) | (fewer == 0.0));
            let x = if k + k > n { d - x } else { x };
            variates[index] = if is_decided { x } else { UNDECIDED };
        }
        self.finish(len, |index, z| {
            let (n, k, d) = (totals[index], marked[index], draws[index]);
            let fewer = k.min(n - k);
            let shape = hypergeometric::shape(n, fewer, d);
            if d + d > n || shape.variance() < MIN_VARIANCE {
                // The parameters alone have decided this, so z can be dropped.
                return real(hypergeometric(rng, n as u64, k as u64, d as u64));
            }
            let x = real(add_up(shape.mean, z, hypergeometric::ratio(n, fewer, d)));
            if fewer < k { d - x } else { x }
        })
    }

    /// The heads in each number of `tosses` of a fair coin.
    #[inline(never)]
    pub fn heads(&mut self, rng: &mut Rng, tosses: &[u64]) -> &[u64] {
        with_vectors(
            #[inline(always)]
            || {
                self.counts.resize(tosses.len(), 0);
                let mut counts = std::mem::take(&mut self.counts);
                let (normals, variates) = self.prepare(rng, tosses.len());
                for ((variate, &z), &tosses) in variates.iter_mut().zip(normals).zip(tosses) {
                    let x = quantile(binomial::shape(small_real(tosses), 0.5), z);
                    *variate = if (FEW_COINS..=MAX_IN_LANES).contains(&tosses) { x } else { UNDECIDED };
                }
                for (index, (count, &variate)) in counts.iter_mut().zip(&*variates).enumerate() {
                    *count = match (variate >= 0.0, tosses[index]) {
                        (true, _) => whole(variate),
                        (false, n @ FEW_COINS..=MAX_IN_LANES) => {
                            add_up(0.5 * real(n), normals[index], binomial::ratio(real(n), 0.5))
                        }
                        (false, n) => binomial::heads(rng, n),
                    };
                }
                self.counts = counts;
            },
        );
        &self.counts
    }

    /// Draws `len` normal variates. Returns them and room for the results, both up to a multiple of [`LANES`].
    #[inline(always)]
    fn prepare(&mut self, rng: &mut Rng, len: usize) -> (&[f64], &mut [f64]) {
        let padded = len.next_multiple_of(LANES);
        if self.normals.len() < padded {
            self.normals.resize(padded, 0.0);
            self.variates.resize(padded, 0.0);
        }
        let mut local = rng.clone();
        for normal in &mut self.normals[..len] {
            *normal = StandardNormal.sample(&mut local);
        }
        *rng = local;
        (&self.normals[..padded], &mut self.variates[..padded])
    }

    /// Lets `decide` give each undecided variate, from its index and its normal variate.
    #[inline(always)]
    fn finish(&mut self, len: usize, mut decide: impl FnMut(usize, f64) -> f64) -> &[f64] {
        let variates = &mut self.variates[..len];
        if variates.iter().fold(0, |signs, variate| signs | variate.to_bits()) >> 63 == 1 {
            for (index, variate) in variates.iter_mut().enumerate().filter(|variate| *variate.1 < 0.0) {
                *variate = decide(index, self.normals[index]);
            }
        }
        variates
    }
}

/// The quantile at Φ(z), or [`UNDECIDED`].
#[inline(always)]
fn quantile(shape: Shape, z: f64) -> f64 {
    let ([whole, offset], is_decided) = shape.terms(z);
    if is_decided & (shape.variance() >= MIN_VARIANCE) { (whole - ROUNDER) + (offset - ROUNDER) } else { UNDECIDED }
}

/// Adding this to a whole float below it leaves that number in the last bits. Unlike `as`, the conversions by it have a
/// vector form.
const SHIFT: f64 = (1_u64 << 52) as f64;

#[inline(always)]
pub(crate) fn whole(count: f64) -> u64 {
    (count + SHIFT).to_bits() - SHIFT.to_bits()
}

#[inline(always)]
fn small_real(count: u64) -> f64 {
    f64::from_bits(count | SHIFT.to_bits()) - SHIFT
}
