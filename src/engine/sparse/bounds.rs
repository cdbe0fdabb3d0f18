//! Lays a box around the counts, and bounds the reactions' rates within it. Any box gives the same law.

use super::margins::{Margins, of_species};
use super::network::{Network, Reaction};
use crate::sampling::{MAX_MEAN, real};

/// The doubtful steps that a batch should have. More make it longer only by their square root.
pub(in crate::engine) const DOUBTFUL_STEPS: f64 = 3.0;

/// A margin whose expected use is below this is set to 0.
const LEAST_MARGIN: f64 = 0.75;

/// The changes that a batch may be expected to make to a species without margins. Any such change ends it.
const RARE_USE: f64 = 0.5;

/// The standard deviations by which a margin exceeds its expected use.
const DEVIATIONS: f64 = 3.2;

/// The most interactions in a batch.
const MAX_LENGTH: f64 = 1e38;

/// A box, with the probabilities that hold for each interaction while the counts are in it.
#[derive(Default)]
pub(super) struct Bounds {
    /// Whether these are the ticks of a network, and the probabilities its rates.
    pub is_continuous: bool,
    /// The interactions for which the box is meant.
    pub length: f64,
    /// The least and the greatest count of each species.
    pub low: Vec<u64>,
    high: Vec<u64>,
    /// For each effect, the probability that does not depend on where in the box the counts are.
    pub sure: Vec<f64>,
    /// The sum of `sure` from each effect on, and a final 0.
    pub sure_from: Vec<f64>,
    /// The probability that does depend on it. All the rest is sure to change nothing.
    pub doubtful: f64,
    /// Whether each effect can be sure. One that would leave the box at once cannot.
    fits: Vec<bool>,
    /// The probability with which an interaction uses each margin, and with which one involves each species.
    flows: Vec<f64>,
    involvement: Vec<f64>,
    /// What earlier boxes have shown the length must be multiplied by.
    correction: f64,
}

impl Bounds {
    pub fn reset(&mut self) {
        self.correction = 1.0;
    }

    /// Lays the box for at most `budget` interactions, and sets the species' margins. Says whether any reaction can happen.
    ///
    /// A length that is `forced` gets margins so tight that they are often overdrawn.
    pub fn lay(
        &mut self,
        network: &Network,
        counts: &[u64],
        margins: &mut Margins,
        budget: f64,
        forced: Option<u64>,
    ) -> bool {
        if !self.measure_flows(network, counts, margins) {
            return false;
        }
        // Reactions without reactants are never in doubt, so nothing else would bound their number.
        let most = if self.is_continuous { real(MAX_MEAN / 4) / self.sure.iter().sum::<f64>() } else { budget };
        let budget = budget.min(most);
        if let Some(length) = forced {
            self.length = real(length.max(1)).min(budget);
            self.enclose(network, counts, margins, 0.5);
            return true;
        }
        self.correction = (1.1 * self.correction).min(1.0);
        self.length = (self.correction * self.best_length(network, counts, margins)).min(budget).max(1.0);
        self.enclose(network, counts, margins, DEVIATIONS);
        // The estimate leaves out the deviations, which make most of a small margin.
        while self.doubtful * self.length > 2.5 * DOUBTFUL_STEPS {
            (self.length, self.correction) = (0.6 * self.length, 0.6 * self.correction);
            self.enclose(network, counts, margins, DEVIATIONS);
        }
        true
    }

    fn measure_flows(&mut self, network: &Network, counts: &[u64], margins: &Margins) -> bool {
        zeroed(&mut self.sure, network.effects.len());
        zeroed(&mut self.involvement, counts.len());
        for reaction in &network.reactions {
            let rate = reaction.rate(counts);
            self.sure[reaction.effect] += rate;
            reaction.reactants.iter().for_each(|reactant| self.involvement[reactant.0 as usize] += rate);
        }
        zeroed(&mut self.flows, margins.left.len());
        for (effect, rate) in self.sure.iter().enumerate() {
            margins.uses(effect).iter().for_each(|&(margin, amount)| self.flows[margin] += rate * amount.max(0) as f64);
        }
        self.sure.iter().any(|&rate| rate > 0.0)
    }

    /// In a batch of length t, a species with the count x has margins of t · flow, which make that share of x doubtful
    /// in the t · involvement reactions that it takes part in. So the doubtful steps grow as t².
    fn best_length(&self, network: &Network, counts: &[u64], margins: &Margins) -> f64 {
        let mut inverse_square = 0.0;
        for (index, (species, &count)) in network.species.iter().zip(counts).enumerate() {
            let [losses, gains] = of_species(index).map(|margin| self.flows[margin]);
            let with_margins = (losses + gains) * self.involvement[index] / (DOUBTFUL_STEPS * real(count.max(1)));
            let without = ((losses + gains) / RARE_USE).powi(2);
            inverse_square += if species.is_rare() { without } else { with_margins.min(without) };
        }
        let barriers = margins.left.iter().zip(&self.flows).skip(2 * counts.len());
        barriers
            .map(|(&left, flow)| (left + 1) as f64 / flow)
            .fold(inverse_square.sqrt().recip().min(MAX_LENGTH), f64::min)
    }

    fn enclose(&mut self, network: &Network, counts: &[u64], margins: &mut Margins, deviations: f64) {
        self.low.clear();
        self.high.clear();
        for (index, (species, &count)) in network.species.iter().zip(counts).enumerate() {
            let room = |margin: usize| {
                let mean = self.flows[margin] * self.length;
                if mean < LEAST_MARGIN { 0 } else { (mean + deviations * mean.sqrt()) as i64 as u64 }
            };
            let [losses, gains] = of_species(index);
            let (down, up) = (room(losses).min(count), room(gains).min(species.known - count));
            (margins.left[losses], margins.left[gains]) = (down as i64, up as i64);
            self.low.push(count - down);
            self.high.push(count + up);
        }
        let fits = |effect| margins.uses(effect).iter().all(|&(margin, amount)| amount <= margins.left[margin]);
        self.fits.clear();
        self.fits.extend((0..network.effects.len()).map(fits));
        self.sure.fill(0.0);
        self.doubtful = 0.0;
        for reaction in &network.reactions {
            let sure = self.sure_rate(reaction);
            self.sure[reaction.effect] += sure;
            self.doubtful += reaction.rate(&self.high) - sure;
        }
        zeroed(&mut self.sure_from, self.sure.len() + 1);
        (0..self.sure.len())
            .rev()
            .for_each(|effect| self.sure_from[effect] = self.sure_from[effect + 1] + self.sure[effect]);
        // The probabilities at the corner of the box may sum to more than 1, but the true ones cannot.
        let room = if self.is_continuous { f64::INFINITY } else { 1.0 - self.sure_from[0] };
        self.doubtful = self.doubtful.min(room).max(0.0);
    }

    /// The part of a reaction's rate that holds anywhere in the box. The rest of it is left to doubtful steps.
    #[inline(always)]
    pub fn sure_rate(&self, reaction: &Reaction) -> f64 {
        if self.fits[reaction.effect] { reaction.rate(&self.low) } else { 0.0 }
    }

    /// How many reactions in the batch are expected to leave the box at once, and how many of those to fill a state whose
    /// pairs are not known.
    pub fn exits(&self, network: &Network, margins: &Margins) -> (f64, f64) {
        let closed = margins.left.iter().zip(&self.flows).filter(|(left, _)| **left == 0);
        let unknown = network.species.iter().enumerate().filter(|(_, species)| species.is_rare());
        let filling: f64 = unknown.map(|(index, _)| self.flows[of_species(index)[1]]).sum();
        (closed.map(|(_, flow)| flow).sum::<f64>() * self.length, filling * self.length)
    }
}

fn zeroed(values: &mut Vec<f64>, length: usize) {
    values.clear();
    values.resize(length, 0.0);
}
