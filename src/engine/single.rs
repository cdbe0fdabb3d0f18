//! The regime that makes one interaction at a time.

use popbatch_state_compiler::{Id, Table};

use super::Core;
use super::alarm::Alarm;
use super::die::Die;
use super::population::Group;
use super::rule::interact;

#[derive(Default)]
pub(super) struct Single {
    die: Die,
    /// A pair that was drawn but whose rule failed. It goes first, so that an error cannot bias the run.
    pending: Option<(Id, Id)>,
    groups: Vec<Group>,
}

/// Why the fast loop stopped.
enum Exit {
    /// It made all its steps or the alarm rang.
    Done,
    /// It drew this pair and left it to [`Single::step_slowly`].
    Drew(Id, Id),
}

impl Single {
    /// Starts from a current ranking.
    pub fn start(&mut self, core: &Core) {
        self.pending = None;
        self.die.cut(core.population.ranked(), core.population.size, core.population.counts.len());
    }

    /// The states that must have a weight in the alarm.
    pub fn states(&self) -> &[Id] {
        &self.die.owners
    }

    /// Makes up to `steps` interactions and returns how many. Stops early when the alarm rings or a rule fails.
    pub fn run(&mut self, core: &mut Core, table: &mut Table, steps: u64) -> u64 {
        let mut left = steps;
        self.cover(core, table);
        while left > 0 && !core.alarm.rings() {
            let exit =
                self.pending.take().map_or_else(|| self.run_fast(core, table, &mut left), |(a, b)| Exit::Drew(a, b));
            if let Exit::Drew(a, b) = exit {
                if !self.step_slowly(core, table, a, b) {
                    self.pending = Some((a, b));
                    break;
                }
                left -= 1;
            }
        }
        core.interactions += u128::from(steps - left);
        steps - left
    }

    /// Steps for as long as the rules are tabulated and deterministic and the counts fit the die.
    #[inline(always)]
    fn run_fast(&mut self, core: &mut Core, table: &Table, left: &mut u64) -> Exit {
        let (roller, cells) = (self.die.roller(), table.cells());
        let counts = &mut core.population.counts[..];
        let (capacities, weights) = (&self.die.capacities[..counts.len()], &core.alarm.weights[..counts.len()]);
        let (mut rng, mut word) = (core.rng.clone(), core.alarm.word);
        let allowed = core.alarm.horizon.min(*left);
        let mut steps = allowed;
        let exit = loop {
            let ((a, rank_a), (b, rank_b)) = (roller.roll(&mut rng), roller.roll(&mut rng));
            let (ia, ib) = (a as usize, b as usize);
            if (rank_a >= counts[ia]) | (rank_b >= counts[ib]) | ((a == b) & (rank_a == rank_b)) {
                continue;
            }
            let Some((x, y)) = cells.get(a, b) else { break Exit::Drew(a, b) };
            let (ix, iy) = (x as usize, y as usize);
            counts[ia] -= 1;
            counts[ib] -= 1;
            counts[ix] += 1;
            counts[iy] += 1;
            if (counts[ix] > capacities[ix]) | (counts[iy] > capacities[iy]) {
                counts[ia] += 1;
                counts[ib] += 1;
                counts[ix] -= 1;
                counts[iy] -= 1;
                break Exit::Drew(a, b);
            }
            word = word + weights[ix] + weights[iy] - weights[ia] - weights[ib];
            steps -= 1;
            if steps == 0 || Alarm::word_rings(word) {
                break Exit::Done;
            }
        };
        (core.rng, core.alarm.word) = (rng, word);
        core.alarm.horizon -= allowed - steps;
        *left -= allowed - steps;
        exit
    }

    /// Any step at all. Returns `false`, with nothing changed, if the rule fails.
    #[inline(always)]
    fn step_slowly(&mut self, core: &mut Core, table: &mut Table, a: Id, b: Id) -> bool {
        let (x, y) = interact(table, &mut core.rng, a, b);
        if table.has_failed() {
            return false;
        }
        if table.numbered() > core.population.counts.len() {
            self.cover(core, table);
        }
        let counts = &mut core.population.counts;
        counts[a as usize] -= 1;
        counts[b as usize] -= 1;
        counts[x as usize] += 1;
        counts[y as usize] += 1;
        for id in [x, y] {
            if core.population.counts[id as usize] > self.die.capacities[id as usize] {
                self.grow(core, table, id);
            }
        }
        core.alarm.record((a, b), (x, y));
        if self.die.is_worn() {
            self.cut_again(core);
        }
        true
    }

    fn grow(&mut self, core: &mut Core, table: &mut Table, id: Id) {
        if self.die.capacities[id as usize] == 0 {
            core.population.list(table, id);
            core.alarm.weigh(&core.watch, id);
        }
        self.die.grow(id, core.population.counts[id as usize]);
    }

    fn cut_again(&mut self, core: &Core) {
        let counts = &core.population.counts;
        self.groups.clear();
        self.groups.extend(self.die.owners.iter().map(|&id| (id, counts[id as usize])).filter(|group| group.1 > 0));
        self.die.cut(&self.groups, core.population.size, counts.len());
    }

    fn cover(&mut self, core: &mut Core, table: &Table) {
        core.cover(table);
        self.die.capacities.resize(core.population.counts.len(), 0);
    }
}
