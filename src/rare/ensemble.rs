//! One weighted ensemble: walkers that advance in steps of time, and are split and joined in between by their scores.
//!
//! Splitting and joining keep each walker's expected weight, and look only at the past. So the weight that meets the event
//! has its probability as its mean, whatever the scores, the steps and the number of walkers are.

use std::time::Instant;

use popbatch_state_compiler::{Cancel, Interrupted};
use rand::{RngExt, SeedableRng};

use super::event::Problem;
use super::repeat::Repeat;
use super::score::Scorer;
use crate::engine::Group;
use crate::error::Result;
use crate::model::{AnySimulation, AnyState, failure};
use crate::request::MAX_INTERACTIONS;
use crate::sampling::Rng;
use crate::simulation::{Stop, Until};
use crate::trial::{News, Observer, seed};

/// No walker is split below this share of the event's probability, as far as that is known, over the resolution.
const DEPTH: f64 = 0.1;

/// The least probability that is looked for.
pub(super) const LEAST_PROBABILITY: f64 = 1e-100;

/// The step is chosen so that splitting adds about this share to the walkers. Longer steps would let chance decide too
/// much in between, and shorter ones would spend the time on sorting.
const SPLIT_SHARE: f64 = 0.16;

/// A step must be short enough to catch a single agent before it interacts, also after a lull in the splitting. So it only
/// grows beyond this parallel time while states seldom fill or empty, and then by this factor at a time.
const LONG_STEP: (f64, f64) = (0.5, 1.05);

/// What a walker costs in each step, in work and in memory, beside one unit for each occupied state.
const WALKER: u64 = 8;

#[derive(Clone)]
struct Walker {
    /// By the index in [`Ensemble::states`].
    counts: Vec<Group>,
    weight: f64,
    /// The weight that it should have, by its rank.
    target: f64,
}

struct Ensemble<'a> {
    problem: &'a Problem<'a>,
    simulation: Box<dyn AnySimulation>,
    /// Every state that some walker has held.
    states: Vec<AnyState>,
    scorers: Vec<Scorer>,
    walkers: Vec<Walker>,
    rng: Rng,
    /// The sums of the weights that have met the event, and of their squares over the least probability.
    met: (f64, f64),
    /// The share of the walkers whose number of occupied states changed in the last step.
    turnover: f64,
    repeat: Repeat,
}

/// Runs one ensemble with about `resolution` walkers for each factor of e in rarity. `guess` is the probability as far as
/// it is known. Returns `None` once `cancel` is set.
pub(super) fn run(
    problem: &Problem,
    (resolution, guess): (u32, f64),
    seed: u64,
    cancel: &Cancel,
    observer: Observer,
) -> Result<Option<Repeat>> {
    let (started, mut simulation) = (Instant::now(), problem.instance.simulation(seed)?);
    let turn = simulation.turn()?.min(MAX_INTERACTIONS as f64);
    simulation.set_conditions(&Until { cancel: cancel.clone(), ..problem.until.clone() });
    let start = simulation.as_walker();
    let mut ensemble = Ensemble {
        problem,
        simulation,
        states: Vec::new(),
        scorers: problem.scorers()?,
        walkers: vec![Walker { counts: start, weight: 1.0, target: 1.0 }],
        rng: Rng::seed_from_u64(seed::derive(seed, 1)),
        met: (0.0, 0.0),
        turnover: 0.0,
        repeat: Repeat { resolution, ..Repeat::default() },
    };
    let (limit, mut now, mut step) = (problem.until.limit.unwrap_or(MAX_INTERACTIONS), 0, (turn / 1e4).max(1.0));
    while !ensemble.walkers.is_empty() {
        ensemble.set_targets(DEPTH * guess.max(ensemble.met.0).max(LEAST_PROBABILITY));
        let split_share = resample(&mut ensemble.walkers, &mut ensemble.rng);
        let growth = if ensemble.turnover < SPLIT_SHARE { LONG_STEP.1 } else { 0.5 };
        let longest = (LONG_STEP.0 * turn).max(growth * step);
        step = (step * (SPLIT_SHARE / split_share).sqrt().clamp(0.5, 1.5)).clamp(1.0, longest);
        let next = (now + step.round() as u128).min(limit);
        match failure::or(ensemble.advance((now, next), limit, cancel)) {
            Err(error) if error.is_interrupt() => return Ok(None),
            other => other?,
        }
        now = next;
        observer(News::Running(&*ensemble.simulation))?;
    }
    let (weight, squares) = ensemble.met;
    let hits = if weight > 0.0 { weight / LEAST_PROBABILITY * weight / squares } else { 0.0 };
    let (states_used, seconds) = (ensemble.states.len() as u64, started.elapsed().as_secs_f64());
    Ok(Some(Repeat { weight, hits, states_used, seconds, ..ensemble.repeat }))
}

impl Ensemble<'_> {
    /// Takes each walker from one number of interactions to the next. Those that stop on the way leave.
    fn advance(&mut self, (now, next): (u128, u128), limit: u128, cancel: &Cancel) -> Result<()> {
        let mut is_held = vec![false; self.states.len()];
        self.walkers.iter().flat_map(|walker| &walker.counts).for_each(|held| is_held[held.0 as usize] = true);
        self.simulation.expect_states(is_held.into_iter().filter(|&is_held| is_held).count());
        let size: u64 = self.walkers.iter().map(|walker| WALKER + walker.counts.len() as u64).sum();
        (self.repeat.work, self.repeat.size) = (self.repeat.work + size, self.repeat.size.max(size));

        let share = 1.0 / self.walkers.len() as f64;
        self.turnover = 0.0;
        for walker in &mut self.walkers {
            let occupied = walker.counts.len();
            let stop = self.simulation.run_walker(&mut walker.counts, now, next)?;
            self.turnover += if walker.counts.len() == occupied { 0.0 } else { share };
            self.repeat.interactions = self.repeat.interactions.saturating_add(self.simulation.interactions() - now);
            if stop == Stop::Interrupted || cancel.is_set() {
                return Err(Interrupted.into());
            } else if stop == Stop::Limit && next < limit {
                continue;
            } else if self.problem.is_met(stop, || self.simulation.counts()) {
                self.met = (self.met.0 + walker.weight, self.met.1 + walker.weight / LEAST_PROBABILITY * walker.weight);
            }
            walker.weight = 0.0;
        }
        self.walkers.retain(|walker| walker.weight > 0.0);
        Ok(())
    }

    /// A walker's target is the weight of all that score as high, plus the `floor`, over the resolution. Of several scores,
    /// the one that gives the least counts. Without any, all walkers rank alike. Those whose score is not a number may be
    /// nearest or farthest, so they only rank among themselves.
    fn set_targets(&mut self, floor: f64) {
        self.simulation.extend_states(&mut self.states);
        let (walkers, resolution) = (&mut self.walkers, f64::from(self.repeat.resolution));
        let total: f64 = walkers.iter().map(|walker| walker.weight).sum();
        walkers.iter_mut().for_each(|walker| walker.target = (floor + total) / resolution);
        for scorer in &mut self.scorers {
            let scores = walkers.iter().map(|walker| scorer(&walker.counts, &self.states)).zip(0..);
            let (unknown, mut ranks): (Vec<_>, Vec<_>) = scores.partition(|rank| rank.0.is_nan());
            ranks.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut above = floor;
            for tied in ranks.chunk_by(|a, b| a.0 == b.0).chain([&unknown[..]]) {
                if tied.first().is_some_and(|rank| rank.0.is_nan()) {
                    above = floor;
                }
                above += tied.iter().map(|&(_, index): &(f64, usize)| walkers[index].weight).sum::<f64>();
                tied.iter()
                    .for_each(|&(_, index)| walkers[index].target = walkers[index].target.min(above / resolution));
            }
        }
    }
}

/// Joins the walkers that are too light and splits those that are too heavy. Returns the share that splitting has added.
fn resample(walkers: &mut Vec<Walker>, rng: &mut Rng) -> f64 {
    let mut old = std::mem::take(walkers);
    old.sort_by(|a, b| a.target.total_cmp(&b.target));
    let (before, mut added) = (old.len(), 0);
    for mut walker in old {
        if let Some(last) = walkers.last_mut().filter(|last| last.weight + walker.weight <= last.target) {
            last.weight += walker.weight;
            if rng.random::<f64>() * last.weight < walker.weight {
                (last.counts, last.target) = (walker.counts, walker.target);
            }
        } else {
            let copies = ((walker.weight / walker.target) as usize).max(1);
            (walker.weight, added) = (walker.weight / copies as f64, added + copies - 1);
            walkers.extend(std::iter::repeat_n(walker, copies));
        }
    }
    added as f64 / before as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The weight that a configuration ends with is at most the total of 1, so its mean over 10^5 tries has a standard error
    /// below 0.0016. The test allows five of those for each of five, and so fails by chance with less than 10^-5.
    #[test]
    fn splitting_and_joining_keep_the_expected_weight_of_each_configuration() {
        const TRIES: usize = 100_000;
        let walker = |(id, (weight, target))| Walker { counts: vec![(id, 2)], weight, target };
        let start = (0..).zip([(0.3, 0.07), (0.05, 0.5), (0.3, 0.5), (0.1, 0.6), (0.25, 0.9)]).map(walker);
        let (mut rng, mut means) = (Rng::seed_from_u64(1), [0.0; 5]);
        for _ in 0..TRIES {
            let mut walkers = Vec::from_iter(start.clone());
            resample(&mut walkers, &mut rng);
            assert_eq!(walkers.len(), 4 + 1 + 1);
            walkers.iter().for_each(|walker| means[walker.counts[0].0 as usize] += walker.weight / TRIES as f64);
        }
        assert!(start.zip(means).all(|(walker, mean)| (mean - walker.weight).abs() < 0.008), "{means:?}");
    }
}
