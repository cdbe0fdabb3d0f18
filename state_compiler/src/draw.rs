//! Turns a rule that draws random values into the exact probabilities of its outcomes.
//!
//! The rule is run once for each path through its draws, in depth-first order. A script says which value each draw
//! gives on the current path.

use std::hash::Hash;

use crate::outcomes::{Origin, complete};
use crate::{Interner, RuleError, Transition};

/// The most paths for one pair of states, and the most draws on all of them together.
const MAX_PATHS: usize = 100_000;
const MAX_DRAWS: usize = 10_000_000;

/// A geometric draw ends at the value after which less than this probability is left, and that value takes the rest.
const RESOLUTION: f64 = f64::EPSILON / 2.0;

/// A path with more draws and less probability than this branches no further. So a loop on a coin has finitely many paths.
const DEEP: (usize, f64) = (64, 1.0 / (1_u128 << 64) as f64);

const TOO_MANY: &str = "the rule has more than 100000 paths through its draws for one pair of states. Draw once from the \
    law of the result instead: the largest of 16 geometric variables is `draw.choice(weights)` with weights[g] = \
    (1 - 2^-g)^16 - (1 - 2^(1-g))^16. Or spread the draws over several interactions";

/// The source of chance in a rule. It is no generator: see [`Draw::outcomes`].
#[derive(Debug, Default)]
pub struct Draw {
    /// The values that each draw of the path can give, with their probabilities, one draw after the other.
    values: Vec<(u64, f64)>,
    /// For each draw, the place of its current value and the end of its values.
    script: Vec<(usize, usize)>,
    /// The draws so far on this path, its probability, and the draws on all paths.
    depth: usize,
    probability: f64,
    draws: usize,
    fault: Option<String>,
}

impl Draw {
    /// What happens when `initiator` meets `responder` under a rule that draws.
    ///
    /// `rule` is run once for each path through its draws, and equal outcomes are added up. So it must be pure.
    /// An invalid draw, or more than 100,000 paths, gives [`Transition::Fail`].
    ///
    /// ```
    /// use popbatch_state_compiler::{Draw, Transition};
    ///
    /// let step = Draw::outcomes(&0, &7, |draw| Transition::To(draw.integer(2) + draw.integer(2), 7));
    /// assert!(matches!(step, Transition::Random(all) if all == [(0.25, 0, 7), (0.5, 1, 7), (0.25, 2, 7)]));
    /// ```
    #[inline]
    pub fn outcomes<S: Clone + Eq + Hash>(
        initiator: &S,
        responder: &S,
        mut rule: impl FnMut(&mut Self) -> Transition<S>,
    ) -> Transition<S> {
        let mut draw = Self { probability: 1.0, ..Self::default() };
        let first = rule(&mut draw);
        if draw.draws == 0 { first } else { draw.follow_all((initiator, responder), first, &mut rule) }
    }

    /// The result of `rule` on each path through its draws, with the path's probability. This suits [`Protocol::meet`](crate::Protocol::meet).
    ///
    /// # Errors
    /// At an invalid draw, or beyond 100,000 paths.
    pub fn paths<T>(mut rule: impl FnMut(&mut Self) -> T) -> Result<Vec<(f64, T)>, RuleError> {
        let (mut draw, mut paths) = (Self { probability: 1.0, ..Self::default() }, Vec::new());
        while paths.len() < MAX_PATHS {
            let result = rule(&mut draw);
            draw.fault.take().map_or(Ok(()), Err)?;
            paths.push((draw.probability, result));
            if !draw.next_path() {
                let total: f64 = paths.iter().map(|path| path.0).sum();
                return Ok(paths.into_iter().map(|(probability, result)| (probability / total, result)).collect());
            }
        }
        Err(TOO_MANY.into())
    }

    #[inline(never)]
    fn follow_all<S: Clone + Eq + Hash>(
        mut self,
        (initiator, responder): (&S, &S),
        mut result: Transition<S>,
        rule: &mut dyn FnMut(&mut Self) -> Transition<S>,
    ) -> Transition<S> {
        let (mut pairs, mut sums) = (Interner::default(), Vec::new());
        for _ in 0..MAX_PATHS {
            let mut add = |share: f64, pair: (S, S)| {
                let place = pairs.intern(pair) as usize;
                sums.resize(pairs.values().len(), 0.0);
                sums[place] += self.probability * share;
            };
            match (result, self.fault.take()) {
                (Transition::Fail(error), _) => return Transition::Fail(error),
                (_, Some(fault)) => return Transition::Fail(fault.into()),
                (Transition::Null, _) => add(1.0, (initiator.clone(), responder.clone())),
                (Transition::To(u, v), _) => add(1.0, (u, v)),
                (Transition::Random(outcomes), _) => {
                    match complete(outcomes.iter().map(|outcome| outcome.0), Origin::Computed) {
                        Ok(completion) if completion.rest > 0.0 => {
                            add(completion.rest, (initiator.clone(), responder.clone()))
                        }
                        Ok(_) => {}
                        Err(why) => {
                            return Transition::Fail(format!("the probabilities of one pair of states {why}").into());
                        }
                    }
                    outcomes.into_iter().for_each(|(share, u, v)| add(share.max(0.0), (u, v)));
                }
            }
            if !self.next_path() {
                // The paths are all that can happen, so what their sum lacks of 1 is rounding.
                let (total, pairs) = (sums.iter().sum::<f64>(), pairs.values().iter().cloned());
                return Transition::Random(sums.iter().zip(pairs).map(|(sum, (u, v))| (sum / total, u, v)).collect());
            }
            result = rule(&mut self);
        }
        Transition::Fail(TOO_MANY.into())
    }

    fn next_path(&mut self) -> bool {
        self.script.truncate(self.depth);
        while let Some((place, end)) = self.script.pop() {
            if place + 1 < end {
                self.script.push((place + 1, end));
                self.values.truncate(end);
                (self.depth, self.probability) = (0, 1.0);
                return true;
            }
        }
        false
    }

    /// The value of the next draw. `law` lists its values, and is only asked when the path first gets here.
    fn pick(&mut self, law: impl FnOnce(&mut Vec<(u64, f64)>) -> Result<(), String>) -> u64 {
        self.draws += 1;
        if self.fault.is_none() && self.depth == self.script.len() {
            let start = self.values.len();
            self.fault = law(&mut self.values).err();
            if self.fault.is_none() && self.depth > DEEP.0 && self.probability < DEEP.1 {
                // The multiples of the golden ratio are spread evenly, so any loop that can end does end.
                let mut point = (self.depth as f64 * 0.618_033_988_749_894_9).fract();
                let is_passed = |value: &&(u64, f64)| {
                    point -= value.1;
                    point < 0.0
                };
                let only = self.values[start..].iter().find(is_passed).unwrap_or(&self.values[start]).0;
                self.values.splice(start.., [(only, 1.0)]);
            }
            self.script.push((start, self.values.len()));
        }
        if self.draws > MAX_DRAWS {
            self.fault.get_or_insert_with(|| TOO_MANY.into());
        }
        if self.fault.is_some() {
            return 0;
        }
        let (value, probability) = self.values[self.script[self.depth].0];
        (self.depth, self.probability) = (self.depth + 1, self.probability * probability);
        value
    }

    /// `true` with probability `p`.
    pub fn coin(&mut self, p: f64) -> bool {
        let law = |values: &mut Vec<_>| {
            values.extend([(1, p), (0, 1.0 - p)].into_iter().filter(|value| value.1 > 0.0));
            (0.0..=1.0)
                .contains(&p)
                .then_some(())
                .ok_or_else(|| format!("a coin needs a probability from 0 to 1, not {p}"))
        };
        self.pick(law) == 1
    }

    /// Each of 0 to `k` − 1 with the same probability.
    pub fn integer(&mut self, k: u64) -> u64 {
        self.pick(|values| match k as usize {
            0 => Err("an integer is drawn from 0 to k - 1, so k must be at least 1".into()),
            1..=MAX_PATHS => {
                values.extend((0..k).map(|value| (value, 1.0 / k as f64)));
                Ok(())
            }
            _ => Err(TOO_MANY.into()),
        })
    }

    /// The number of trials up to and including the first success, where each succeeds with probability `p`.
    pub fn geometric(&mut self, p: f64) -> u64 {
        self.pick(|values| {
            if !(p > 0.0 && p <= 1.0) {
                return Err(format!("a geometric draw needs a probability above 0 and at most 1, not {p}"));
            }
            let mut rest = 1.0;
            for value in 1..=MAX_PATHS as u64 {
                let is_last = rest * (1.0 - p) < RESOLUTION;
                values.push((value, if is_last { rest } else { rest * p }));
                if is_last {
                    return Ok(());
                }
                rest *= 1.0 - p;
            }
            Err(TOO_MANY.into())
        })
    }

    /// An index into `weights`, with a probability in proportion to its weight.
    pub fn choice(&mut self, weights: &[f64]) -> usize {
        let law = |values: &mut Vec<_>| {
            let total: f64 = weights.iter().sum();
            values.extend(
                (0..).zip(weights).filter(|value| *value.1 > 0.0).map(|(index, weight)| (index, weight / total)),
            );
            let is_valid = total > 0.0 && total.is_finite() && weights.iter().all(|&weight| weight >= 0.0);
            is_valid.then_some(()).ok_or_else(|| "a choice needs finite weights of at least 0, and one above 0".into())
        };
        self.pick(law) as usize
    }

    /// Why the last draw was invalid, if it was. Not a stable interface.
    #[doc(hidden)]
    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    /// Whether the next draw is one that an earlier path has made, so that its arguments do not matter. Not a stable interface.
    #[doc(hidden)]
    pub fn is_replaying(&self) -> bool {
        self.depth < self.script.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn law(mut rule: impl FnMut(&mut Draw) -> u64) -> Result<Vec<(u64, f64)>, String> {
        match Draw::outcomes(&0, &0, |draw| Transition::To(rule(draw), 0)) {
            Transition::Random(all) => {
                let mut all: Vec<_> = all.into_iter().map(|(probability, value, _)| (value, probability)).collect();
                all.sort_by_key(|outcome| outcome.0);
                Ok(all)
            }
            Transition::Fail(error) => Err(error.to_string()),
            other => panic!("{other:?}"),
        }
    }

    fn assert_law(found: &[(u64, f64)], values: usize, exact: impl Fn(i32) -> f64) {
        let is_close = |&(value, probability): &(u64, f64)| (probability / exact(value as i32) - 1.0).abs() < 1e-13;
        assert!(found.len() >= values && found[..values].iter().all(is_close), "{found:?}");
        assert!((found.iter().map(|outcome| outcome.1).sum::<f64>() - 1.0).abs() < 1e-15);
    }

    #[test]
    fn each_draw_has_its_law() {
        assert_eq!(law(|draw| draw.coin(1e-30).into()).unwrap(), [(0, 1.0), (1, 1e-30)]);
        assert_eq!(law(|draw| draw.coin(0.0).into()).unwrap(), [(0, 1.0)]);
        assert_eq!(law(|draw| draw.choice(&[0.0, 1.0, 0.0, 3.0]) as u64).unwrap(), [(1, 0.25), (3, 0.75)]);
        assert_law(&law(|draw| draw.integer(6) + draw.integer(6)).unwrap(), 11, |sum| {
            f64::from(6 - (sum - 5).abs()) / 36.0
        });
        assert_law(&law(|draw| draw.geometric(0.3)).unwrap(), 100, |k| 0.3 * 0.7_f64.powi(k - 1));
        let below = |g: i32| (1.0 - 0.5_f64.powi(g)).powi(2);
        assert_law(&law(|draw| draw.geometric(0.5).max(draw.geometric(0.5))).unwrap(), 8, |g| below(g) - below(g - 1));
    }

    #[test]
    fn later_draws_may_depend_on_earlier_ones() {
        let nested = law(|draw| {
            if draw.coin(0.5) {
                9
            } else {
                let k = draw.integer(2);
                draw.integer(k + 1)
            }
        });
        assert_eq!(nested.unwrap(), [(0, 0.375), (1, 0.125), (9, 0.5)]);
        let tosses = law(|draw| (1..).find(|_| !draw.coin(0.9)).unwrap()).unwrap();
        assert_law(&tosses, 400, |k| (1.0 - 0.9) * 0.9_f64.powi(k - 1));
    }

    #[test]
    fn an_invalid_draw_and_too_many_paths_are_refused() {
        type Rule = fn(&mut Draw) -> u64;
        let cases: [(Rule, &str); 8] = [
            (|draw| draw.coin(1.5).into(), "from 0 to 1"),
            (|draw| draw.coin(f64::NAN).into(), "from 0 to 1"),
            (|draw| draw.integer(0), "at least 1"),
            (|draw| draw.geometric(0.0), "above 0"),
            (|draw| draw.choice(&[2.0, -1.0]) as u64, "weights"),
            (|draw| draw.integer(1 << 60), "draw.choice"),
            (|draw| draw.geometric(1e-9), "draw.choice"),
            (|draw| (0..16).map(|_| draw.geometric(0.5)).max().unwrap(), "draw.choice"),
        ];
        for (rule, cause) in cases {
            assert!(law(rule).unwrap_err().contains(cause), "{cause}");
        }
    }
}
