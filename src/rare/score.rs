//! Scores, which say how near a configuration is to the event. Only their order matters.

use std::sync::Arc;

use hashbrown::HashMap;
use popbatch_state_compiler::syntax::count::Selection;
use popbatch_state_compiler::syntax::{Number, expression};

use crate::engine::Group;
use crate::error::{Error, Result};
use crate::model::{AnyScore, AnyState, Instance, Scoring, by_state};
use crate::simulation::Condition;
use crate::trial::grouping;

/// The values of a slow score that are remembered hold at most so many counts (32 MB).
const MAX_REMEMBERED: usize = 1 << 21;

type Test = Box<dyn Fn(&AnyState) -> bool + Send + Sync>;

/// A formula in counts, n and the parameters.
pub(super) struct Formula {
    text: String,
    /// Each `count(...)` as it is written, with a test for the states that it counts.
    terms: Vec<(String, Test)>,
    constants: Vec<(String, Number)>,
}

impl Formula {
    pub fn new(text: &str, instance: &Instance) -> Result<Self> {
        let names = std::cell::RefCell::new(Vec::new());
        let is_known = |name: &str| {
            names.borrow_mut().push(name.to_owned());
            Selection::take(name).is_ok() || instance.value(name).is_some()
        };
        expression::validate(text, &is_known).map_err(|why| Error::input(format!("invalid score: {why}")))?;
        let mut formula = Self { text: text.into(), terms: Vec::new(), constants: Vec::new() };
        for name in names.into_inner() {
            if let Ok((Selection { field, values }, _)) = Selection::take(&name) {
                let test = grouping::test(instance, field, &Vec::from_iter(values.into_iter().map(String::from)))?;
                formula.terms.push((name, Box::new(test)));
            } else {
                formula.constants.extend(instance.value(&name).map(|value| (name, value)));
            }
        }
        Ok(formula)
    }

    /// The value for these counts of its terms. Where it has none, as after a division by 0, it is not a number.
    fn value(&self, counts: &[u64]) -> f64 {
        let scope = |name: &str| match self.terms.iter().position(|term| term.0 == name) {
            Some(term) => Some(counts[term].into()),
            None => self.constants.iter().find(|constant| constant.0 == name).map(|constant| constant.1.clone()),
        };
        expression::value(&self.text, &scope).map_or(f64::NAN, |value| value.to_f64())
    }
}

/// Any kind of score, ready to rank walkers.
pub(super) struct Scorer(Box<Scoring>);

impl Scorer {
    pub fn score(&mut self, counts: &[Group], states: &[AnyState]) -> f64 {
        self.0(counts, states)
    }

    pub fn of_formula(formula: Arc<Formula>) -> Self {
        let (tests, mut memory, mut sums) = (Arc::clone(&formula), Memory::default(), Vec::new());
        let read = move |state: &AnyState| Vec::from_iter(tests.terms.iter().map(|term| (term.1)(state)));
        Self(by_state(read, move |counts, terms| {
            let sum =
                |term: usize| counts.iter().filter(|held| terms[held.0 as usize][term]).map(|held| held.1).sum::<u64>();
            sums.splice(.., (0..formula.terms.len()).map(sum));
            memory.recall(&sums, || formula.value(&sums))
        }))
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
