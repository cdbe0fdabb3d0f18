//! The regime that makes one interaction at a time.

use popbatch_state_compiler::{Cells, Id, Table};

use super::Core;
use super::alarm::Alarm;
use super::die::Die;
use super::population::Group;
use super::rule::interact;

#[derive(Default)]
pub(super) struct Single {
    die: Die,
    /// A pair that was drawn but not yet applied. If its rule fails it stays here, so that an error cannot bias the run.
    drawn: Option<(Id, Id)>,
    /// The count of interactions when the die was cut.
    cut_at: u128,
    groups: Vec<Group>,
}

impl Single {
    /// Starts from a current ranking.
    pub fn start(&mut self, core: &Core) {
        (self.drawn, self.cut_at) = (None, core.interactions);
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
            let last = match self.drawn {
                None if core.alarm.has_lanes() => self.run_fast::<true>(core, table, &mut left),
                None => self.run_fast::<false>(core, table, &mut left),
                Some(from) => {
                    let to = interact(table, &mut core.rng, from.0, from.1);
                    if table.has_failed() {
                        break;
                    }
                    if to.0.max(to.1) as usize >= core.population.counts.len() {
                        self.cover(core, table);
                    }
                    transfer(&mut core.population.counts, from, to, 1);
                    self.drawn = None;
                    Some((from, to))
                }
            };
            if let Some((from, to)) = last {
                self.finish_step(core, table, (from, to), core.interactions + u128::from(steps - left));
                left -= 1;
            }
        }
        core.interactions += u128::from(steps - left);
        steps - left
    }

    /// Steps for as long as the rules are tabulated and deterministic, and the counts fit the die. A step that overfills
    /// the die is applied to the counts and returned unfinished. A pair that needs more work is left in `drawn`.
    #[inline(never)]
    fn run_fast<const WATCHING: bool>(&mut self, core: &mut Core, table: &Table, left: &mut u64) -> Option<Change> {
        let roller = self.die.roller();
        let cells = if core.alarm.has_extra() { Cells::default() } else { table.cells() };
        let allowed = core.alarm.horizon.min(*left);
        let counts = &mut core.population.counts[..];
        let (capacities, weights) = (&self.die.capacities[..counts.len()], &core.alarm.weights[..counts.len()]);
        let (mut rng, mut word, mut steps) = (core.rng.clone(), core.alarm.word, allowed);
        let unfinished = loop {
            let ([(a, rank_a), (b, rank_b)], distinct) = roller.roll_two(&mut rng);
            // A rejected roll moves no agent. Arithmetic does that faster than a branch that cannot be predicted.
            let accepted = u64::from((rank_a < counts[a as usize]) & (rank_b < counts[b as usize]) & distinct);
            let Some((x, y)) = cells.get(a, b) else {
                if accepted == 0 {
                    continue;
                }
                self.drawn = Some((a, b));
                break None;
            };
            transfer(counts, (a, b), (x, y), accepted);
            let [a, b, x, y] = [a, b, x, y].map(|id| id as usize);
            if (counts[x] > capacities[x]) | (counts[y] > capacities[y]) {
                break Some(((a as Id, b as Id), (x as Id, y as Id)));
            }
            if WATCHING {
                word = word.wrapping_add((weights[x] + weights[y]).wrapping_sub(weights[a] + weights[b]) * accepted);
            }
            steps -= accepted;
            if steps == 0 || (WATCHING && Alarm::word_rings(word)) {
                break None;
            }
        };
        (core.rng, core.alarm.word) = (rng, word);
        core.alarm.horizon -= allowed - steps;
        *left -= allowed - steps;
        unfinished
    }

    /// Brings the die and the alarm up to date with a step that the counts already show.
    #[inline(always)]
    fn finish_step(&mut self, core: &mut Core, table: &mut Table, (from, to): Change, now: u128) {
        let mut grown = false;
        for id in [to.0, to.1] {
            if self.die.capacities[id as usize] == 0 {
                core.population.list(table, id);
                core.alarm.weigh(&core.watch, id);
            }
            grown |= self.die.grow(id, core.population.counts[id as usize]);
        }
        core.alarm.record(&core.watch, from, to);
        if grown && self.die.is_worn((now - self.cut_at) as u64) {
            self.cut_at = now;
            let counts = &core.population.counts;
            self.groups.clear();
            self.groups.extend(self.die.owners.iter().map(|&id| (id, counts[id as usize])).filter(|group| group.1 > 0));
            self.die.cut(&self.groups, core.population.size, counts.len());
        }
    }

    fn cover(&mut self, core: &mut Core, table: &Table) {
        core.cover(table);
        self.die.capacities.resize(core.population.counts.len(), 0);
    }
}

/// The states of two agents before and after a step.
type Change = ((Id, Id), (Id, Id));

#[inline(always)]
fn transfer(counts: &mut [u64], from: (Id, Id), to: (Id, Id), agents: u64) {
    counts[from.0 as usize] -= agents;
    counts[from.1 as usize] -= agents;
    counts[to.0 as usize] += agents;
    counts[to.1 as usize] += agents;
}
