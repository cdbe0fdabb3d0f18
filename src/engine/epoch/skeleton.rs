//! Who meets whom in an epoch, as counts of shapes. States play no part in it.
//!
//! The slots are paired uniformly into steps. Steps that share an agent form a component. Components of up to three
//! steps are only counted, by shape and by the order of their steps; the others are left to the tangle.

use crate::sampling::{Rng, binomial, heads, hypergeometric};

/// Agents of the tangle that have the same slots.
#[derive(Clone, Copy)]
pub(super) struct Knots {
    pub agents: u64,
    /// Slots whose partner has no other slot.
    pub pendant: usize,
    /// Slots whose partner has.
    pub core: usize,
}

#[derive(Default)]
pub(super) struct Skeleton {
    /// Steps that share no agent.
    pub isolated: u64,
    /// Opening steps: both agents are fresh, and one goes on to another step.
    pub openings: u64,
    /// Steps between fresh agents that both go on to a closing step.
    pub forks: u64,
    /// Steps between agents that both come from an opening step.
    pub joins: u64,
    /// One agent comes from an opening step, and its fresh partner goes on to a closing step.
    pub relays: u64,
    /// One agent comes from an opening step and goes on to a closing step, and its partner is fresh.
    pub stars: u64,
    /// Closing steps: one agent has met someone before, and its partner is fresh.
    pub closings: u64,
    /// The tangle, but for its ends.
    pub knots: Vec<Knots>,
    /// Agents of the tangle with one pendant slot, and one core slot whose partner is among the knots.
    pub ends: u64,
    /// Scratch: agents of one class by their number of core slots.
    by_core: Vec<u64>,
}

impl Skeleton {
    /// Pairs the slots of `steps` steps, where `agents[k]` agents have k slots.
    pub fn draw(&mut self, rng: &mut Rng, agents: &[u64], steps: u64) {
        let singles = agents[1];
        self.isolated = pairs_within(rng, 2 * steps, singles);
        let shared = 2 * steps - singles;
        let core = shared - (singles - 2 * self.isolated);
        let (cherries, ends, stars) = self.deal_core(rng, agents, shared, core);

        // Two ends that meet make a path of three steps. Its middle step is the first, second or third in time.
        let paths = pairs_within(rng, core, ends);
        self.ends = ends - 2 * paths;
        self.relays = binomial(rng, paths, 1.0 / 3.0);
        self.forks = heads(rng, paths - self.relays);
        self.joins = paths - self.relays - self.forks;
        self.stars = stars;
        self.openings = cherries + stars + self.relays + 2 * self.joins;
        self.closings = cherries + stars + self.relays + 2 * self.forks;
    }

    /// Makes a uniform `core` of the `slots` of agents with several. Fills `knots`, and returns the numbers of agents
    /// with two pendant slots, with one pendant and one core slot, and with three pendant slots.
    fn deal_core(&mut self, rng: &mut Rng, agents: &[u64], mut slots: u64, mut core: u64) -> (u64, u64, u64) {
        let (mut cherries, mut ends, mut stars) = (0, 0, 0);
        self.knots.clear();
        for (k, &class) in agents.iter().enumerate().skip(2).filter(|(_, class)| **class > 0) {
            let by_core = &mut self.by_core;
            by_core.clear();
            by_core.resize(k + 1, 0);
            by_core[0] = class;
            for slot in 0..k {
                for so_far in (0..=slot).rev() {
                    let hit = hypergeometric(rng, slots, core, by_core[so_far]);
                    (slots, core) = (slots - by_core[so_far], core - hit);
                    by_core[so_far] -= hit;
                    by_core[so_far + 1] += hit;
                }
            }
            for (core, &agents) in by_core.iter().enumerate().filter(|(_, agents)| **agents > 0) {
                match (k - core, core) {
                    (2, 0) => cherries = agents,
                    (1, 1) => ends = agents,
                    (3, 0) => stars = agents,
                    (pendant, core) => self.knots.push(Knots { agents, pendant, core }),
                }
            }
        }
        (cherries, ends, stars)
    }
}

/// In a uniform pairing of `slots`, the number of pairs that lie within a given `marked` of them.
fn pairs_within(rng: &mut Rng, slots: u64, marked: u64) -> u64 {
    let initiating = hypergeometric(rng, slots, marked, slots / 2);
    hypergeometric(rng, slots / 2, initiating, marked - initiating)
}
