//! Scores for the ways in which a protocol with a junta, a phase clock and loads can fail.
//!
//! Most are rough logarithms of the chance of failing in that way. They only lead the search, so their errors cost time and
//! not exactness.

use super::clock::Dial;
use super::levels::Climber;
use super::{Time, tuning};
use crate::model::Score;

/// What the scores need to know of an agent.
#[derive(Clone, Copy)]
pub(crate) struct Hand {
    /// Its clock and its load, while it has them.
    pub running: Option<(Time, i32)>,
    /// Whether it is in the junta.
    pub drives: bool,
    /// Only the agents on the highest level count.
    pub level: u16,
}

/// The running agents of one configuration.
struct Face {
    /// The minutes, the load and the number of each kind. The minutes are counted on from the dial's end where it has gone round.
    agents: Vec<(f64, f64, f64)>,
    /// The minute that the clock will seem to have had now. It is the mean, but gives leaders the weight of their followers.
    now: f64,
    /// The parallel time of a minute, and the minutes of an hour.
    minute: f64,
    hour: f64,
}

impl Face {
    fn read<S>(counts: &[(S, u64)], dial: Dial, is_circular: bool, view: impl Fn(&S) -> Hand) -> Option<Self> {
        let (mut top, mut n, mut junta, mut agents) = (0, 0.0, 0.0, Vec::with_capacity(counts.len()));
        for (state, count) in counts {
            let (hand, count) = (view(state), *count as f64);
            n += count;
            if hand.level > top {
                (top, junta) = (hand.level, 0.0);
                agents.clear();
            }
            if hand.level == top {
                junta += if hand.drives { count } else { 0.0 };
                agents.extend(hand.running.map(|(time, load)| (f64::from(time.phase()), f64::from(load), count)));
            }
        }
        let (commonest, period) = (agents.first()?.0, f64::from(dial.period));
        if is_circular {
            agents.iter_mut().for_each(|agent| agent.0 += period * ((commonest - agent.0) / period).round());
        }
        let minute = tuning::minute_length(f64::max(junta, 1.0) / n);
        let face = Self { agents, now: 0.0, minute, hour: dial.m.into() };
        // In the travelling wave, each minute further ahead has so many times e fewer agents.
        let decay = 1.0 + minute;
        Some(Self { now: (face.log_sum(|minutes, _| decay * minutes) - face.running().ln()) / decay, ..face })
    }

    fn running(&self) -> f64 {
        self.agents.iter().map(|agent| agent.2).sum()
    }

    /// The logarithm of the sum over the agents of e to a power, which follows from their minutes and load.
    fn log_sum(&self, power: impl Fn(f64, f64) -> f64) -> f64 {
        let (mut largest, mut sum) = (f64::MIN, 0.0);
        for &(minutes, load, count) in &self.agents {
            let power = power(minutes, load);
            (largest, sum) = match power > largest {
                true => (power, sum * (largest - power).exp() + count),
                false => (largest, sum + count * (power - largest).exp()),
            };
        }
        largest + sum.ln()
    }

    /// The parallel time until the clock is so many `hours` past the start of the hour with these `minutes`.
    fn time_until(&self, minutes: f64, hours: f64) -> f64 {
        self.minute * (((minutes / self.hour).floor() + hours) * self.hour - self.now)
    }
}

fn of_face<S: 'static>(
    dial: Dial,
    is_circular: bool,
    view: fn(&S) -> Hand,
    score: impl Fn(&Face) -> f64 + Send + Sync + 'static,
) -> Score<S> {
    // Finer ranks would split the walkers for differences that mean nothing.
    let rounded = move |face: Face| (2.0 * score(&face)).round();
    Score::new(move |counts| Face::read(counts, dial, is_circular, view).map_or(f64::NEG_INFINITY, &rounded))
}

/// For a protocol that stops when its dial has gone round: an agent sits out a whole hour, or a load is not balanced in time.
pub(crate) fn of_one_round<S: 'static>(dial: Dial, view: fn(&S) -> Hand) -> Vec<Score<S>> {
    // An agent initiates nothing for a time t with the probability e^−t. Its wait begins with the next hour.
    let skipping = |face: &Face| {
        let (spared, now) = (face.minute * face.hour, face.now);
        let waited = |minutes: f64| (spared - face.time_until(minutes.min(now), 2.0)).max(0.0);
        face.log_sum(|minutes, _| waited(minutes)) - spared
    };
    vec![of_face(dial, false, view, skipping), of_face(dial, false, view, unbalanced)]
}

/// For a protocol whose dial goes round and round: an agent falls half a round behind and then seems to be ahead, a load
/// is not balanced in time, or the sum of the loads has lost the `correct` sign. They explode by the factor `s` each hour.
pub(crate) fn of_many_rounds<S: 'static>(dial: Dial, s: i64, correct: i64, view: fn(&S) -> Hand) -> Vec<Score<S>> {
    // The sum of the loads in favour of the right answer, as if they grew steadily and not at each full hour.
    let margin = move |face: &Face| {
        let grown = |minutes: f64| (s as f64).powf(face.now / face.hour - 0.5 - (minutes / face.hour).floor());
        correct as f64 * face.agents.iter().map(|&(minutes, load, count)| count * load * grown(minutes)).sum::<f64>()
    };
    // A lagging agent draws others after it, which adds noise of order √n to the sum. That only harms a small margin.
    let lagging = move |face: &Face| {
        let lag = face.log_sum(|minutes, _| face.minute * (minutes - face.now).abs());
        let noise = (s * s) as f64 * face.running() / 64.0;
        lag - face.minute * f64::from(dial.period) / 2.0 - margin(face).max(0.0).powi(2) / noise
    };
    let cut = move |face: &Face| unbalanced(face) - (margin(face).max(0.0) / (3 * s) as f64).powi(2);
    let lost = move |face: &Face| f64::from(u8::from(margin(face) <= 0.0));
    vec![of_face(dial, true, view, lagging), of_face(dial, true, view, cut), of_face(dial, true, view, lost)]
}

/// A load stays far from the mean to the end of its hour. Each interaction, at the rate 2, halves that distance and gives it
/// to a second agent. So a load that can afford k halvings fails with about the chance of at most k in a Poisson law, times 2^k.
fn unbalanced(face: &Face) -> f64 {
    let mean_load = face.agents.iter().map(|&(_, load, count)| load * count).sum::<f64>() / face.running();
    face.log_sum(|minutes, load| {
        let halvings = ((load - mean_load).abs() / 2.0).log2();
        let expected = 2.0 * face.time_until(minutes, 1.0).max(0.5);
        let afforded = halvings.clamp(1e-9, 2.0 * expected);
        if halvings < 0.0 { f64::NEG_INFINITY } else { afforded * (1.0 + (2.0 * expected / afforded).ln()) - expected }
    })
}

/// The election marks nobody: it has not yet, and few agents are still climbing, least of all on the higher levels.
pub(crate) fn of_empty_junta<S>(view: impl Fn(&S) -> Climber + Send + Sync + 'static) -> Score<S> {
    Score::new(move |counts| {
        let chances = |(state, count): &(S, u64)| match view(state) {
            Climber { marked: true, .. } => f64::INFINITY,
            Climber { active: true, level: Some(level), .. } => *count as f64 * 4_f64.powi(level as i32),
            _ => 0.0,
        };
        -counts.iter().map(chances).sum::<f64>()
    })
}
