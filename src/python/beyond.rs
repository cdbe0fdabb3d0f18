//! Rules in Python that are not for pairs: a function of more agents, or the reactions of a network.

use std::sync::{Mutex, PoisonError};

use hashbrown::HashMap;
use popbatch_state_compiler::{Draw, Reaction, RuleError};
use pyo3::prelude::*;

use super::interpreter::{PyDraw, attach};
use super::state::{Code, State};

/// So many tuples keep their answers from one trial to the next.
const MAX_REMEMBERED: usize = 1 << 17;

type Outcomes<S> = Vec<(f64, Vec<S>)>;

/// The reactants, the products and the rate.
type Listed = (Vec<Code>, Vec<Code>, f64);

/// A `Beyond` of `_beyond.py`, which describes the fields.
#[derive(FromPyObject)]
pub(super) struct Given {
    agents: usize,
    meet: Py<PyAny>,
    draw: Option<Py<PyDraw>>,
    network: Option<Vec<Listed>>,
}

pub(super) struct Beyond<const W: usize> {
    pub agents: usize,
    pub network: Option<Vec<Reaction<State<W>>>>,
    function: Option<(Py<PyAny>, Option<Py<PyDraw>>)>,
    /// Locked while the function runs.
    answers: Mutex<HashMap<Vec<State<W>>, Outcomes<State<W>>>>,
}

fn states<const W: usize>(codes: Vec<Code>) -> Vec<State<W>> {
    codes.iter().map(|code| State::of(&code.0)).collect()
}

impl<const W: usize> Beyond<W> {
    pub fn new(given: Option<Given>) -> Self {
        let mut beyond = Self { agents: 2, network: None, function: None, answers: Mutex::default() };
        if let Some(Given { agents, meet, draw, network }) = given {
            let reaction = |(from, to, rate)| Reaction::new(states(from), states(to), rate);
            beyond.network = network.map(|list| list.into_iter().map(reaction).collect());
            (beyond.agents, beyond.function) = (agents, Some((meet, draw)));
        }
        beyond
    }

    /// Only threads that are detached from the interpreter may ask.
    pub fn meet(&self, agents: &[State<W>]) -> Result<Outcomes<State<W>>, RuleError> {
        let (meet, shown) = self.function.as_ref().ok_or("the rule is for two agents")?;
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = answers.get(agents) {
            return Ok(known.clone());
        }
        let codes = Vec::from_iter(agents.iter().map(State::code));
        let once = |py: Python<'_>| meet.bind(py).call1((codes.clone(),))?.extract::<Outcomes<Code>>();
        let paths = attach(|py| {
            Draw::paths(|draw| shown.as_ref().map_or_else(|| once(py), |shown| shown.get().showing(draw, || once(py))))
        })?;
        let mut outcomes = Vec::new();
        for (path, result) in paths {
            outcomes.extend(result?.into_iter().map(|(probability, new)| (path * probability, states(new))));
        }
        // A dict may have been built from a set, whose order varies.
        outcomes.sort_by(|x, y| x.1.cmp(&y.1));
        if answers.len() < MAX_REMEMBERED {
            answers.insert(agents.into(), outcomes.clone());
        }
        Ok(outcomes)
    }
}
