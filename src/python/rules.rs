//! Rules written in Python: a dict, a function that the interpreter runs, or one that is compiled.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hashbrown::HashMap;
use popbatch_state_compiler::outcomes::{Symmetry, partners, symmetry};
use popbatch_state_compiler::{Interner, Transition};
use pyo3::prelude::*;

use super::beyond::{Beyond, Given};
use super::catalog::Catalog;
use super::interpreter::{Function, attach, in_turn};
use super::program::Program;
use super::state::{Code, State, by_width, digest, is_key};
use crate::error::Error;

/// The bytes of the answers that are remembered. They are all forgotten when there are more.
const MAX_REMEMBERED: usize = 24 << 20;

/// If by then fewer than one in so many was of use, this many times as many are not remembered at all.
const FUTILE: usize = 8;

/// Python hears how long the calls have taken whenever that is so long.
const REVIEW_PERIOD: Duration = Duration::from_millis(100);

/// So many of the first answers of compiled code are compared with the interpreter's, and later one pair in so many.
const FIRST_CHECKED: u32 = 200;
const CHECKED_SHARE: u64 = 1 << 16;

/// The result of one ordered pair, as Python has it. What the probabilities leave over changes nothing.
#[derive(FromPyObject, IntoPyObject)]
pub(super) enum Rule {
    To(Code, Code),
    Random(Vec<(f64, Code, Code)>),
}

type Pair<const W: usize> = (State<W>, State<W>);
type Answer<const W: usize> = Transition<State<W>>;

/// The pairs that can come out, with their probabilities.
fn outcomes<const W: usize>(answer: &Answer<W>) -> Vec<(Pair<W>, f64)> {
    match answer {
        Transition::To(a, b) => vec![((*a, *b), 1.0)],
        Transition::Random(branches) => branches.iter().map(|&(probability, a, b)| ((a, b), probability)).collect(),
        _ => Vec::new(),
    }
}

/// The same answer with each pair of states changed. It must not be a failure.
fn map<const W: usize>(answer: &Answer<W>, change: impl Fn(State<W>, State<W>) -> Pair<W>) -> Answer<W> {
    let branch = |&(p, a, b): &(f64, _, _)| (p, change(a, b).0, change(a, b).1);
    match answer {
        &Transition::To(a, b) => Transition::To(change(a, b).0, change(a, b).1),
        Transition::Random(branches) => Transition::Random(branches.iter().map(branch).collect()),
        _ => Transition::Null,
    }
}

/// A dict of rules, or what a function has answered lately.
#[derive(Default)]
struct Memory<const W: usize> {
    answers: HashMap<Pair<W>, Answer<W>>,
    bytes: usize,
    hits: usize,
    /// How many more answers are not remembered.
    pause: usize,
    calls: usize,
    /// The time that the calls have taken since Python last heard of it.
    busy: Duration,
}

impl<const W: usize> Memory<W> {
    fn remember(&mut self, pair: Pair<W>, answer: &Answer<W>) {
        if self.bytes > MAX_REMEMBERED {
            self.pause = if self.hits * FUTILE < self.answers.len() { self.answers.len() * FUTILE } else { 0 };
            self.answers.clear();
            (self.bytes, self.hits) = (0, 0);
        }
        if self.pause > 0 {
            self.pause -= 1;
            return;
        }
        let branches = if let Transition::Random(branches) = answer { size_of_val(&branches[..]) } else { 0 };
        self.bytes += size_of::<(Pair<W>, Answer<W>)>() + branches;
        self.answers.insert(pair, map(answer, |a, b| (a, b)));
    }
}

/// A user's rules. Only threads that are detached from the interpreter may ask for one.
pub(super) struct Typed<const W: usize> {
    pub catalog: Catalog,
    pub beyond: Beyond<W>,
    /// Locked while `function` runs.
    memory: Mutex<Memory<W>>,
    /// Answers for the pairs that are not known. Without one, they do nothing.
    function: Option<Function>,
    /// For a dict, the states that each has a rule with.
    partners: HashMap<State<W>, Vec<State<W>>>,
    program: Option<Program>,
    checked: AtomicU32,
    /// Whether a pair that changes nothing takes the rule of its mirror image.
    symmetric: bool,
    /// Whether a pair with a random rule keeps it, even if it changes nothing.
    keeps_random_rules: AtomicBool,
    /// Called with a pair whose two orders have different results, if that is an error.
    on_asymmetry: Option<Py<PyAny>>,
    /// Whether it is known that no two agents swap their outputs, which a silent population could go on doing.
    pub is_stable_when_silent: bool,
}

fn failed<const W: usize>(error: PyErr) -> Answer<W> {
    Transition::Fail(Box::new(error))
}

impl<const W: usize> Typed<W> {
    /// The rule that applies when `a` initiates and `b` responds.
    #[inline(always)]
    pub fn applying(&self, a: &State<W>, b: &State<W>) -> Answer<W> {
        if self.symmetric { self.or_mirror(self.as_written(a, b), (*a, *b)) } else { self.as_written(a, b) }
    }

    #[inline(never)]
    fn or_mirror(&self, rule: Answer<W>, (a, b): Pair<W>) -> Answer<W> {
        let changes = |rule: &Answer<W>| match rule {
            &Transition::To(x, y) => (x, y) != (a, b) && (x, y) != (b, a),
            Transition::Random(all) => all.iter().any(|&(_, x, y)| (x, y) != (a, b) && (x, y) != (b, a)),
            _ => true,
        };
        if matches!(rule, Transition::Fail(_)) || self.on_asymmetry.is_none() && changes(&rule) {
            return rule;
        }
        let mirror = self.as_written(&b, &a);
        let is_kept = matches!(rule, Transition::Random(_)) && self.keeps_random_rules.load(Relaxed);
        match (changes(&rule), changes(&mirror), &self.on_asymmetry) {
            _ if matches!(mirror, Transition::Fail(_)) => mirror,
            (false, true, _) if !is_kept => map(&mirror, |x, y| (y, x)),
            (true, true, Some(complain))
                if symmetry((a, b), &outcomes(&rule), &outcomes(&mirror)) == Symmetry::OtherResults =>
            {
                attach(|py| complain.call1(py, (a.code(), b.code())).map_or_else(failed, |_| rule))
            }
            _ => rule,
        }
    }

    #[inline(always)]
    fn as_written(&self, a: &State<W>, b: &State<W>) -> Answer<W> {
        let Some(program) = self.program.as_ref().filter(|_| !is_key(&a.0) && !is_key(&b.0)) else {
            return self.interpreted((*a, *b));
        };
        let answer = program.rule(a, b);
        let mixed = (digest(&a.0) ^ digest(&b.0).rotate_left(32)).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let is_due = mixed < u64::MAX / CHECKED_SHARE || self.checked.load(Relaxed) < FIRST_CHECKED;
        if is_due || matches!(answer, Transition::Fail(_)) { self.compared(answer, (*a, *b)) } else { answer }
    }

    /// The interpreter's answer. Compiled code must have given the same, or else have failed.
    #[cold]
    fn compared(&self, compiled: Answer<W>, pair: Pair<W>) -> Answer<W> {
        self.checked.store((self.checked.load(Relaxed) + 1).min(FIRST_CHECKED), Relaxed);
        let answer = self.interpreted(pair);
        match (&compiled, &answer, &self.function) {
            (Transition::Fail(_), ..) | (_, Transition::Fail(_), _) | (.., None) => answer,
            _ if outcomes(&compiled) == outcomes(&answer) => compiled,
            (.., Some(function)) => {
                attach(|py| function.mismatch.call1(py, (pair.0.code(), pair.1.code())).map_or_else(failed, |_| answer))
            }
        }
    }

    fn memory(&self) -> MutexGuard<'_, Memory<W>> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline(never)]
    fn interpreted(&self, pair: Pair<W>) -> Answer<W> {
        let recall = |memory: &mut Memory<W>| {
            let known = memory.answers.get(&pair).map(|answer| map(answer, |a, b| (a, b)));
            known.inspect(|_| memory.hits += 1)
        };
        let Some(function) = &self.function else {
            return recall(&mut self.memory()).unwrap_or(Transition::To(pair.0, pair.1));
        };
        if let Some(known) = self.memory.try_lock().ok().and_then(|mut memory| recall(&mut memory)) {
            return known;
        }
        let ((answer, mut memory), busy) = in_turn(|| {
            let mut memory = self.memory();
            let answer = recall(&mut memory).unwrap_or_else(|| {
                let answer = attach(|py| function.ask(py, &self.catalog, &pair.0, &pair.1));
                if !matches!(answer, Transition::Fail(_)) {
                    memory.remember(pair, &answer);
                    memory.calls += 1;
                }
                answer
            });
            (answer, memory)
        });
        memory.busy += busy;
        let Some(review) = function.review.as_ref().filter(|_| memory.busy >= REVIEW_PERIOD) else { return answer };
        let busy = std::mem::take(&mut memory.busy).as_secs_f64();
        drop(memory);
        attach(|py| review.call1(py, (busy,)).map_or_else(failed, |_| answer))
    }

    /// All states, if they are known in advance.
    pub fn listed_states(&self) -> Option<Vec<State<W>>> {
        (self.function.is_none() && self.beyond.agents == 2)
            .then(|| self.catalog.keys().into_iter().map(|key| State::of(&[key])).collect())
    }

    /// The states that this one has a rule with, if the rules are a dict.
    pub fn listed_partners(&self, state: &State<W>) -> Option<&[State<W>]> {
        self.function.is_none().then(|| self.partners.get(state).map_or(&[][..], Vec::as_slice))
    }

    /// Whether any answer may be the interpreter's. For compiled code that is too rare to look out for.
    pub fn is_interpreted(&self) -> bool {
        self.function.is_some() && self.program.is_none() || self.beyond.agents > 2
    }
}

/// A [`Typed`] of its catalog's width.
#[pyclass(frozen)]
pub(super) struct Rules(Arc<dyn Any + Send + Sync>, pub Catalog);

impl Rules {
    pub fn typed<const W: usize>(&self) -> Arc<Typed<W>> {
        Arc::clone(&self.0).downcast().expect("rules have the width of their catalog")
    }
}

fn to_python<const W: usize>(answer: Answer<W>) -> PyResult<Rule> {
    match answer {
        Transition::To(a, b) => Ok(Rule::To(a.code(), b.code())),
        Transition::Fail(error) => Err(Error::rule(error).into()),
        _ => Ok(Rule::Random(outcomes(&answer).into_iter().map(|((a, b), p)| (p, a.code(), b.code())).collect())),
    }
}

#[pymethods]
impl Rules {
    #[new]
    fn new(
        catalog: Catalog,
        table: Vec<((Code, Code), Rule)>,
        function: Option<Function>,
        program: Option<Program>,
        symmetric: bool,
        on_asymmetry: Option<Py<PyAny>>,
        beyond: Option<Given>,
    ) -> Self {
        by_width!(catalog.width(), W => {
            let state = |code: Code| State::<W>::of(&code.0);
            let answer = |rule| match rule {
                Rule::To(a, b) => Transition::To(state(a), state(b)),
                Rule::Random(branches) => super::interpreter::in_order(branches.into_iter().map(|(p, a, b)| (p, state(a), state(b))).collect()),
            };
            let answers: HashMap<_, _> = table.into_iter().map(|((a, b), rule)| ((state(a), state(b)), answer(rule))).collect();
            let swaps_outputs = |(&(a, b), rule): (&Pair<W>, _)| {
                catalog.output(&a) != catalog.output(&b) && outcomes(rule).iter().any(|&(to, _)| to == (b, a))
            };
            let beyond = Beyond::new(beyond);
            let is_stable_when_silent = function.is_none() && beyond.agents == 2 && !answers.iter().any(swaps_outputs);
            let partners = partners(answers.keys().copied());
            let (memory, (checked, keeps_random_rules)) = (Memory { answers, ..Memory::default() }.into(), Default::default());
            let typed = Typed { catalog: catalog.clone(), beyond, memory, function, partners, program, checked, symmetric, keeps_random_rules, on_asymmetry, is_stable_when_silent };
            Self(Arc::new(typed), catalog)
        })
    }

    /// From now on a pair with a random rule never takes that of its mirror image, as in ppsim.
    fn keep_random_rules(&self) {
        by_width!(self.1.width(), W => self.typed::<W>().keeps_random_rules.store(true, Relaxed));
    }

    /// The rule that applies to each of the ordered pairs.
    fn of_pairs(&self, py: Python<'_>, pairs: Vec<(Code, Code)>) -> PyResult<Vec<Rule>> {
        py.detach(|| {
            by_width!(self.1.width(), W => {
                let rules = self.typed::<W>();
                pairs.into_iter().map(|(a, b)| to_python(rules.applying(&State::of(&a.0), &State::of(&b.0)))).collect()
            })
        })
    }

    /// How often the interpreter has been asked.
    fn calls(&self, py: Python<'_>) -> usize {
        py.detach(|| by_width!(self.1.width(), W => self.typed::<W>().memory().calls))
    }

    /// The states that `seeds` lead to, given enough agents in each, or `None` if there are more than `limit`.
    fn closure(&self, py: Python<'_>, seeds: Vec<Code>, limit: usize) -> PyResult<Option<Vec<Code>>> {
        let mut states = Interner::default();
        for seed in seeds {
            states.intern(seed);
        }
        let mut done = 0;
        while let Some(newest) = states.values().get(done) {
            if states.values().len() > limit {
                return Ok(None);
            }
            done += 1;
            let both = |other: &Code| [(newest.clone(), other.clone()), (other.clone(), newest.clone())];
            for rule in self.of_pairs(py, states.values()[..done].iter().flat_map(both).collect())? {
                let branches = match rule {
                    Rule::To(a, b) => vec![(1.0, a, b)],
                    Rule::Random(branches) => branches,
                };
                branches.into_iter().flat_map(|(_, a, b)| [a, b]).for_each(|state| _ = states.intern(state));
            }
            py.check_signals()?;
        }
        Ok(Some(states.values().to_vec()))
    }
}
