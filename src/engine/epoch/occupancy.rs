//! How many agents take part in an epoch once, twice, and so on.
//!
//! Every agent gets a Poisson number of slots. Given their total, the slots are then owned by independent uniform
//! agents, which is exactly how half as many steps would pick them. So any rule that looks at the total alone may
//! redraw it or add a slot.

use crate::sampling::{Rng, below, binomial, real};

#[derive(Default)]
pub(super) struct Occupancy {
    /// Entry k is the number of agents with k slots.
    pub agents: Vec<u64>,
    /// The mean number of slots for which `onward` was computed.
    mean: f64,
    /// Entry k is P(more than k slots | at least k).
    onward: Vec<f64>,
}

impl Occupancy {
    /// Draws the slots of about `length` steps and at most `budget`, and returns the number of steps.
    pub fn draw(&mut self, rng: &mut Rng, size: u64, length: u64, budget: u64) -> u64 {
        // Aim short of the budget by two standard deviations, so that few draws are wasted.
        let aim = real(length).min((real(budget) - (2.0 * real(budget)).sqrt()).max(0.7 * real(budget)));
        let mean = 2.0 * aim / real(size);
        if mean != self.mean {
            self.mean = mean;
            self.onward.clear();
        }
        loop {
            let slots = self.draw_poisson(rng, size);
            if (1..=budget).contains(&slots.div_ceil(2)) {
                if slots % 2 == 1 {
                    self.add_slot(rng, size);
                }
                return slots.div_ceil(2);
            }
        }
    }

    fn draw_poisson(&mut self, rng: &mut Rng, size: u64) -> u64 {
        self.agents.clear();
        let (mut at_least, mut slots) = (size, 0);
        while at_least > 0 {
            let k = self.agents.len();
            if k == self.onward.len() {
                self.onward.push(onward(self.mean, k));
            }
            let more = binomial(rng, at_least, self.onward[k]);
            self.agents.push(at_least - more);
            slots += more;
            at_least = more;
        }
        slots
    }

    fn add_slot(&mut self, rng: &mut Rng, size: u64) {
        let (mut rank, mut k) = (below(rng, size), 0);
        while rank >= self.agents[k] {
            rank -= self.agents[k];
            k += 1;
        }
        self.agents.push(0);
        self.agents[k] -= 1;
        self.agents[k + 1] += 1;
    }
}

/// P(X > k | X ≥ k) for a Poisson variable X, from the series for P(X > k) / P(X = k), which has no cancellation.
fn onward(mean: f64, k: usize) -> f64 {
    let (mut odds, mut term, mut next) = (0.0, 1.0, k as f64);
    while term > odds * f64::EPSILON {
        next += 1.0;
        term *= mean / next;
        odds += term;
    }
    odds / (1.0 + odds)
}
