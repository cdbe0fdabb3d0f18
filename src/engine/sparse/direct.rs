//! One reaction at a time on the same list, by Gillespie's direct method. It serves tuples and networks where batches
//! would be short. For pairs, null skipping does that job.

use popbatch_state_compiler::Table;
use rand::RngExt;
use rand_distr::Exp1;

use super::Sparse;
use super::margins::Margins;
use super::network::Network;
use crate::engine::Core;
use crate::engine::past::Past;
use crate::sampling::{geometric, real};

/// With more reactions than this, a change only brings up to date the rates of those that take the changed species.
const FEW_REACTIONS: usize = 12;

/// The list in a form whose loops have the same length for every reaction, so that the processor predicts their branches.
#[derive(Default)]
pub(super) struct Direct {
    /// Whether the rest is laid out for the present list and barriers.
    pub is_current: bool,
    /// The counts of the species, what is left of the barriers' margins, and n, each with the most that it may be.
    values: Vec<(i64, u64)>,
    /// For each reaction, the values that are its reactants, less so many. It is padded with n, whose share of n is 1.
    factors: Rows,
    /// For each effect, what it adds to values. It is padded with adding 0.
    additions: Rows,
    /// For each species, the reactions that take it.
    takers: Vec<Vec<usize>>,
    rates: Vec<f64>,
    /// The time since the clock's last whole tick.
    pub fraction: f64,
}

/// Rows of equal width, whose entries are an index into [`Direct::values`] and a number.
#[derive(Default)]
struct Rows {
    entries: Vec<(usize, i64)>,
    width: usize,
}

impl Rows {
    fn fill<R: Iterator<Item = (usize, i64)>>(&mut self, rows: impl Iterator<Item = R> + Clone, padding: usize) {
        self.width = rows.clone().map(Iterator::count).max().unwrap_or(0);
        self.entries.clear();
        rows.for_each(|row| self.entries.extend(row.chain(std::iter::repeat((padding, 0))).take(self.width)));
    }

    #[inline(always)]
    fn row(&self, index: usize) -> &[(usize, i64)] {
        &self.entries[index * self.width..][..self.width]
    }
}

impl Direct {
    fn lay_out(&mut self, network: &Network, margins: &Margins) {
        let (species, reactions) = (network.species.len(), &network.reactions);
        let padding = margins.left.len() - species;
        let factors = reactions.iter().map(|reaction| reaction.reactants.iter().map(|r| (r.0 as usize, r.1.into())));
        self.factors.fill(factors, padding);
        let additions = network.effects.iter().enumerate().map(|(index, effect)| {
            let barriers = margins.uses(index)[2 * effect.len()..].iter();
            effect.iter().copied().chain(barriers.map(move |&(margin, used)| (margin - species, -used)))
        });
        self.additions.fill(additions, padding);
        self.takers.clear();
        if reactions.len() > FEW_REACTIONS {
            self.takers.resize(species, Vec::new());
            for (index, reaction) in reactions.iter().enumerate() {
                let distinct = reaction.reactants.iter().filter(|reactant| reactant.1 == 0);
                distinct.for_each(|reactant| self.takers[reactant.0 as usize].push(index));
            }
        }
        self.is_current = true;
    }
}

impl Sparse {
    /// Makes up to so many `events`, each a wait and a reaction, and returns how many with the last wait. It ends early
    /// where [`Sparse::run`] does, and `None` means the same.
    pub fn run_directly(
        &mut self,
        core: &mut Core,
        table: &mut Table,
        events: u64,
        (pause, limit): (u128, u128),
    ) -> (Option<u64>, Option<Past>) {
        let Self { network, margins, counts, direct, bounds, .. } = self;
        if !direct.is_current {
            direct.lay_out(network, margins);
        }
        let Direct { values, factors, additions, takers, rates, fraction, .. } = direct;
        let (barriers, n) = (&mut margins.left[2 * counts.len()..], core.scheduler.n(core.population.size));
        values.splice(.., counts.iter().zip(&network.species).map(|(&count, species)| (count as i64, species.known)));
        values.extend(barriers.iter().chain([&(n as i64)]).map(|&value| (value, i64::MAX as u64)));
        // A product that takes more agents than there are has the factor 0.
        let rate = |values: &[(i64, u64)], index: usize| {
            let share = |&(value, taken): &(usize, i64)| (values[value].0 - taken) as f64 * network.per_agent;
            factors.row(index).iter().fold(network.reactions[index].chance, |rate, factor| rate * share(factor))
        };
        rates.splice(.., (0..network.reactions.len()).map(|index| rate(values, index)));

        let (mut made, mut now, mut since, mut effect) = (0, core.interactions, core.interactions, None);
        let (mut total, mut is_beyond, end) = (rates.iter().sum::<f64>(), false, pause.min(limit));
        if total == 0.0 {
            // A reaction is possible, or there would be no such plan, but its rate is too small for a float.
            now = limit;
        }
        while total > 0.0 && !is_beyond && made < events && (made == 0 || now < end) {
            let wait = if bounds.is_continuous {
                whole_ticks(core.rng.sample::<f64, _>(Exp1) / total, fraction)
            } else {
                geometric(&mut core.rng, total).saturating_add(1)
            };
            (since, now, made) = (now, now.saturating_add(wait), made + 1);
            // A wait has no memory, so one that passes the limit can be dropped.
            if now > limit || now == limit && bounds.is_continuous {
                (now, effect, *fraction) = (limit, None, 0.0);
                break;
            }
            let chosen = *effect.insert(network.reactions[pick(rates, core.rng.random::<f64>() * total)].effect);
            for &(index, change) in additions.row(chosen) {
                let (value, most) = &mut values[index];
                *value += change;
                is_beyond |= *value as u64 > *most;
            }
            if takers.is_empty() {
                rates.iter_mut().enumerate().for_each(|(index, old)| *old = rate(values, index));
            } else {
                let changed = network.effects[chosen].iter().flat_map(|change| &takers[change.0]);
                changed.for_each(|&index| rates[index] = rate(values, index));
            }
            total = rates.iter().sum();
        }
        core.interactions = now;
        counts.iter_mut().zip(&*values).for_each(|(count, value)| *count = value.0 as u64);
        barriers.iter_mut().zip(&values[counts.len()..]).for_each(|(left, value)| *left = value.0);
        let last = effect.map(|effect| network.changes(effect)).unwrap_or_default();
        if self.has_reached_barrier() {
            core.countdown.stop();
        }
        self.hand_over(core, table);
        ((total > 0.0 && !self.has_unknown_reactions()).then_some(made), Some(Past::Wait { since, last }))
    }
}

/// The whole ticks that pass in a `wait` which begins this `fraction` after one. It leaves the new fraction there.
#[inline(always)]
fn whole_ticks(wait: f64, fraction: &mut f64) -> u128 {
    let ticks = *fraction + wait;
    if ticks >= 9e18 {
        return ticks as u128;
    }
    let whole = ticks as i64 as u64;
    *fraction = ticks - real(whole);
    whole.into()
}

/// The index of the rate at `point` on a line of them all, or of the last above 0 if rounding has made the line too short.
#[inline(always)]
fn pick(rates: &[f64], point: f64) -> usize {
    let mut sum = 0.0;
    let mut is_passed = |rate: &&f64| {
        sum += *rate;
        sum <= point
    };
    // Counting them all has no branch to mispredict.
    let passed = match rates.len() {
        ..=FEW_REACTIONS => rates.iter().map(|rate| usize::from(is_passed(&rate))).sum(),
        _ => rates.iter().take_while(is_passed).count(),
    };
    if passed < rates.len() {
        passed
    } else {
        rates.iter().rposition(|&rate| rate > 0.0).expect("the total is above 0")
    }
}
