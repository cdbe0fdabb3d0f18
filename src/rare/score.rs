//! Scores, which say how near a configuration is to the event. Only their order matters.

use std::sync::Arc;

use hashbrown::HashMap;

use crate::error::Result;
use crate::model::{AnyScore, AnyState, Counting, Instance, Scoring, by_state};
use crate::simulation::Condition;

/// The values of a slow score that are remembered hold at most so many counts (32 MB).
const MAX_REMEMBERED: usize = 1 << 21;

/// Any kind of score, ready to rank walkers.
pub(super) type Scorer = Box<Scoring>;

/// Where the formula has no value, as after a division by 0, the score is not a number.
pub(super) fn of_formula(Counting { formula, tests }: Counting, instance: &Instance) -> Result<Scorer> {
    let (formula, terms) = (formula.bind(&|name| instance.value(name))?, tests.len());
    let (mut memory, mut sums) = (Memory::default(), Vec::new());
    let read = move |state: &AnyState| Vec::from_iter(tests.iter().map(|test| test(state)));
    Ok(by_state(read, move |counts, passed| {
        let sum =
            |term: usize| counts.iter().filter(|held| passed[held.0 as usize][term]).map(|held| held.1).sum::<u64>();
        sums.splice(.., (0..terms).map(sum));
        memory.recall(&sums, || formula.value(&sums).map_or(f64::NAN, |value| value.to_f64()))
    }))
}

pub(super) fn of_function(AnyScore { mut value, is_foreign }: AnyScore) -> Scorer {
    let mut memory = Memory::default();
    if is_foreign { Box::new(move |counts, states| memory.recall(counts, || value(counts, states))) } else { value }
}

/// The fewer agents must change before the condition holds, the higher.
pub(super) fn of_distance(Condition { goal, label }: Condition<AnyState>) -> Scorer {
    by_state(
        move |state| label(state),
        move |counts, labels| -(goal.distance(counts.iter().map(|held| (labels[held.0 as usize], held.1))) as f64),
    )
}

/// The lead of the wrong answers over the right one, if there is a right one.
pub(super) fn of_wrong_answers(instance: &Instance) -> Option<Scorer> {
    let (model, correct) = (Arc::clone(&instance.model), instance.correct_output()?);
    let sign = move |state: &AnyState| match model.gives_answer(state) {
        true if model.output(state) == correct => -1.0,
        gives_answer => f64::from(u8::from(gives_answer)),
    };
    Some(by_state(sign, |counts, signs| counts.iter().map(|held| signs[held.0 as usize] * held.1 as f64).sum()))
}

/// The values of a slow score, which are all forgotten when there are too many.
#[derive(Default)]
struct Memory<K> {
    values: HashMap<Vec<K>, f64>,
    size: usize,
}

impl<K: Clone + Default + Eq + std::hash::Hash> Memory<K> {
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
