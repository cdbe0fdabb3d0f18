//! Scores, which say how near a configuration is to the event. Only their order matters.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::engine::Group;
use crate::error::Result;
use crate::model::{AnyScore, AnyState, Counting, Instance, Scoring, by_state};
use crate::simulation::Condition;

/// The values of a slow score that are remembered hold at most so many counts (32 MB).
const MAX_REMEMBERED: usize = 1 << 21;

/// Any kind of score, ready to rank walkers.
pub(super) struct Scorer(Box<Scoring>);

impl Scorer {
    pub fn score(&mut self, counts: &[Group], states: &[AnyState]) -> f64 {
        self.0(counts, states)
    }

    /// Where the formula has no value, as after a division by 0, the score is not a number.
    pub fn of_formula(Counting { formula, tests }: Counting, instance: &Instance) -> Result<Self> {
        let (formula, terms) = (formula.bind(&|name| instance.value(name))?, tests.len());
        let (mut memory, mut sums) = (Memory::default(), Vec::new());
        let read = move |state: &AnyState| Vec::from_iter(tests.iter().map(|test| test(state)));
        Ok(Self(by_state(read, move |counts, passed| {
            let sum = |term: usize| {
                counts.iter().filter(|held| passed[held.0 as usize][term]).map(|held| held.1).sum::<u64>()
            };
            sums.splice(.., (0..terms).map(sum));
            memory.recall(&sums, || formula.value(&sums).map_or(f64::NAN, |value| value.to_f64()))
        })))
    }

    pub fn of_function(AnyScore { mut value, is_foreign }: AnyScore) -> Self {
        let mut memory = Memory::default();
        Self(match is_foreign {
            true => Box::new(move |counts, states| memory.recall(counts, || value(counts, states))),
            false => value,
        })
    }

    /// The fewer agents must change before the condition holds, the higher.
    pub fn of_distance(Condition { goal, label }: Condition<AnyState>) -> Self {
        Self(by_state(
            move |state| label(state),
            move |counts, labels| -(goal.distance(counts.iter().map(|held| (labels[held.0 as usize], held.1))) as f64),
        ))
    }

    /// The lead of the wrong answers over the right one, if there is a right one.
    pub fn of_wrong_answers(instance: &Instance) -> Option<Self> {
        let (model, correct) = (Arc::clone(&instance.model), instance.correct_output()?);
        let sign = move |state: &AnyState| match model.gives_answer(state) {
            true if model.output(state) == correct => -1.0,
            gives_answer => f64::from(u8::from(gives_answer)),
        };
        Some(Self(by_state(sign, |counts, signs| {
            counts.iter().map(|held| signs[held.0 as usize] * held.1 as f64).sum()
        })))
    }
}

/// The values of a slow score, which are all forgotten when there are too many.
struct Memory<K> {
    values: HashMap<Vec<K>, f64>,
    size: usize,
}

impl<K> Default for Memory<K> {
    fn default() -> Self {
        Self { values: HashMap::new(), size: 0 }
    }
}

impl<K: Clone + Eq + std::hash::Hash> Memory<K> {
    fn recall(&mut self, key: &[K], compute: impl FnOnce() -> f64) -> f64 {
        if self.size > MAX_REMEMBERED {
            *self = Self::default();
        }
        *self.values.entry_ref(key).or_insert_with(|| {
            self.size += key.len() + 4;
            compute()
        })
    }
}
