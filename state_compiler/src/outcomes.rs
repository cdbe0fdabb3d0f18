//! What the outcomes of one pair mean, whether a file, Rust or Python gave them: their sum, and their mirror image.

use std::hash::Hash;

use hashbrown::HashMap;

use crate::formula::Invalid;

/// Where probabilities come from, which decides how far above 1 their sum may lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// They stand in a file. Only the rounding of each to a float is forgiven, so that a slip in a digit is found.
    Written,
    /// A program has worked them out, and may have lost digits on the way.
    Computed,
}

const COMPUTED_EXCESS: f64 = 1e-9;

/// How a list of probabilities is made to sum to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Completion {
    /// What each is divided by. It is 1 unless their sum is a little above 1.
    pub divisor: f64,
    /// The probability that nothing happens.
    pub rest: f64,
}

/// Checks the probabilities of one pair. A rest that is only the rounding error of their sum counts as none.
pub fn complete(probabilities: impl IntoIterator<Item = f64>, origin: Origin) -> Result<Completion, Invalid> {
    let (mut sum, mut terms) = (0.0, 0.0);
    for probability in probabilities {
        if !(-COMPUTED_EXCESS..=1.0 + COMPUTED_EXCESS).contains(&probability) {
            return Err(Invalid(format!("include the probability {probability}, which is not between 0 and 1")));
        }
        if probability > 0.0 {
            (sum, terms) = (sum + probability, terms + 1.0);
        }
    }
    let rounding = f64::EPSILON * f64::max(terms - 1.0, 0.0);
    if sum > 1.0 + if origin == Origin::Written { 2.0 * f64::EPSILON * terms } else { COMPUTED_EXCESS } {
        return Err(Invalid(format!("sum to {}, which is above 1", (sum * 1e15_f64).round() / 1e15)));
    }
    Ok(Completion {
        divisor: if sum > 1.0 + rounding { sum } else { 1.0 },
        rest: if sum < 1.0 - rounding { 1.0 - sum } else { 0.0 },
    })
}

/// The outcome at `point` on a line of all their probabilities, or the last if rounding has made the line too short.
#[inline]
pub fn pick<T: Default>(outcomes: impl Iterator<Item = (f64, T)>, mut point: f64) -> T {
    let mut picked = T::default();
    for (probability, outcome) in outcomes {
        (picked, point) = (outcome, point - probability);
        if point < 0.0 {
            break;
        }
    }
    picked
}

/// The outcomes of the agents `from` that change a state, each once, in an order that does not depend on the given one.
pub fn changes<T: Clone + Ord>(from: T, outcomes: impl IntoIterator<Item = (T, f64)>) -> Vec<(T, f64)> {
    let mut outcomes: Vec<_> =
        outcomes.into_iter().filter(|(to, probability)| *to != from && *probability > 0.0).collect();
    outcomes.sort_by(|x, y| x.0.cmp(&y.0).then(x.1.total_cmp(&y.1)));
    outcomes
        .chunk_by(|x, y| x.0 == y.0)
        .map(|same| (same[0].0.clone(), same.iter().map(|outcome| outcome.1).sum::<f64>().min(1.0)))
        .collect()
}

/// For each state that stands in some of the `pairs`, the states that it stands with, each once.
pub fn partners<K: Copy + Ord + Hash>(pairs: impl Iterator<Item = (K, K)>) -> HashMap<K, Vec<K>> {
    let mut both: Vec<_> = pairs.flat_map(|(a, b)| [(a, b), (b, a)]).collect();
    both.sort_unstable();
    both.dedup();
    both.chunk_by(|x, y| x.0 == y.0).map(|same| (same[0].0, same.iter().map(|pair| pair.1).collect())).collect()
}

/// How the rule of a pair compares with that of its mirror image, by their effects on the counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    /// They have the same effect.
    Alike,
    /// Only the pair's own rule changes the counts.
    OnlyOwn,
    /// Only the mirror image's does.
    OnlyMirror,
    /// Both lead to the same counts, but with different probabilities.
    OtherProbabilities,
    /// They lead to different counts.
    OtherResults,
}

/// Compares the outcomes of `pair` with those of its mirror image.
pub fn symmetry<K: Copy + Ord>(pair: (K, K), own: &[((K, K), f64)], mirror: &[((K, K), f64)]) -> Symmetry {
    let unordered = |(x, y): (K, K)| (x.min(y), x.max(y));
    let slack = 2.0 * f64::EPSILON * (own.len() + mirror.len()) as f64;
    let [own, mirror] =
        [own, mirror].map(|outcomes| changes(unordered(pair), outcomes.iter().map(|&(to, p)| (unordered(to), p))));
    match (own.is_empty(), mirror.is_empty()) {
        (false, true) => Symmetry::OnlyOwn,
        (true, false) => Symmetry::OnlyMirror,
        _ if !own.iter().map(|x| x.0).eq(mirror.iter().map(|y| y.0)) => Symmetry::OtherResults,
        _ if own.iter().zip(&mirror).all(|(x, y)| (x.1 / y.1 - 1.0).abs() <= slack) => Symmetry::Alike,
        _ => Symmetry::OtherProbabilities,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_forgiven_and_a_true_rest_is_kept() {
        assert!(complete([0.333_333_333_4; 3], Origin::Written).is_err());
        let complete = |probabilities: &[f64]| complete(probabilities.iter().copied(), Origin::Computed);
        let whole = Completion { divisor: 1.0, rest: 0.0 };
        assert_eq!((complete(&[0.1, 0.2, 0.7]), complete(&[0.166_666_666_666_666_7; 6])), (Ok(whole), Ok(whole)));
        assert!(complete(&[0.333_333_333_4; 3]).unwrap().divisor > 1.0 && complete(&[0.333_34; 3]).is_err());
        assert_eq!(complete(&[1.0 - f64::EPSILON / 2.0]).unwrap().rest, f64::EPSILON / 2.0);
        assert!(complete(&[f64::NAN]).is_err() && complete(&[-0.1, 0.5]).is_err());
    }
}
