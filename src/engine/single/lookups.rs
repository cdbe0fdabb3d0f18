//! Decides whether single steps look a pair up in the table or compute its rule each time.
//!
//! Where states keep changing, a cell is seldom read twice, and filling it costs more than a quick rule does. How quick
//! the rule is can only be measured, so this is the one choice that reads a clock. It changes no result: both ways draw
//! the same random numbers and lead to the same states.

/// The seconds that a missing cell costs beyond its rule.
const MISS: f64 = 40e-9;

/// If a smaller share of the cells is missing, no rule is quick enough to do without them.
const FEW_MISSES: f64 = 0.25;

/// Lookups may lose for this many steps at first. Rules are then computed for twice as many. Both figures double each time
/// that lookups lose again, since a large table takes long to fill. The pause also grows against the patience.
const FIRST_PATIENCE: u64 = 1 << 15;
const MAX_DOUBLINGS: u32 = 9;
const MAX_PAUSE: u64 = 32;

#[derive(Default)]
pub(super) struct Lookups {
    /// The steps since the last decision, and those for which no cell was ready.
    steps: u64,
    pub misses: u64,
    /// The seconds of one computed step, when it was last timed.
    rule_seconds: Option<f64>,
    /// The steps for which lookups have been losing, and for which they are still given up.
    lost: u64,
    pause: u64,
    /// How often they have been given up since they last won.
    defeats: u32,
}

impl Lookups {
    /// Whether the last steps were computed, and the next ones will be too.
    pub fn stay_paused(&self) -> bool {
        self.steps > 0 && self.pause > self.steps
    }

    /// Whether the table's cells are given up for now.
    pub fn are_paused(&self) -> bool {
        self.pause > 0
    }

    /// Whether a few steps should be computed in order to time the rule.
    pub fn want_timing(&self) -> bool {
        self.rule_seconds.is_none() && self.misses > FIRST_PATIENCE / 8 && self.missing_share() > FEW_MISSES
    }

    /// Counts so many steps, with their `seconds` if they were timed.
    pub fn record(&mut self, steps: usize, seconds: Option<f64>) {
        self.steps += steps as u64;
        self.rule_seconds = self.rule_seconds.or(seconds.map(|seconds| seconds / steps as f64));
    }

    fn missing_share(&self) -> f64 {
        self.misses as f64 / self.steps as f64
    }

    /// Decides how the next steps are made, from those since the last decision.
    pub fn decide(&mut self) {
        let is_losing = self.rule_seconds.take().is_some_and(|rule| self.missing_share() * (rule + MISS) > rule);
        if self.are_paused() {
            self.pause = self.pause.saturating_sub(self.steps);
        } else if is_losing {
            self.lost += self.steps;
        } else if self.steps > 0 {
            (self.lost, self.defeats) = (0, 0);
        }
        if self.lost > FIRST_PATIENCE << self.defeats {
            self.pause = std::mem::take(&mut self.lost) * (2 << self.defeats).min(MAX_PAUSE);
            self.defeats = (self.defeats + 1).min(MAX_DOUBLINGS);
        }
        (self.steps, self.misses) = (0, 0);
    }

    #[cfg(test)]
    pub fn force(&mut self, look_up: bool) {
        *self = Self { pause: if look_up { 0 } else { u64::MAX }, ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of the steps that are looked up, if so many of those miss and the rule takes so long.
    fn looked_up(missing: f64, rule_seconds: f64) -> f64 {
        let (mut lookups, mut plans) = (Lookups::default(), 0);
        for _ in 0..1000 {
            plans += u32::from(!lookups.are_paused());
            lookups.misses += if lookups.are_paused() { 0 } else { (1e5 * missing) as u64 };
            lookups.record(100_000, None);
            if lookups.want_timing() {
                lookups.record(256, Some(256.0 * rule_seconds));
            }
            lookups.decide();
        }
        f64::from(plans) / 1000.0
    }

    #[test]
    fn cells_are_given_up_only_for_a_quick_rule_whose_cells_are_missing_and_are_tried_again() {
        assert_eq!([looked_up(0.2, 1e-9), looked_up(0.8, 1e-6)], [1.0, 1.0]);
        assert!((0.02..0.1).contains(&looked_up(0.8, 20e-9)));
    }
}
