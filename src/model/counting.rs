//! Gives `count(...)` its meaning: the one place where a formula or a condition meets a protocol's states.

use std::sync::{Arc, Mutex, PoisonError};

use popbatch_state_compiler::Interner;
use popbatch_state_compiler::formula::{Clause, Formula, Number, Scope, Selection};

use super::{AnyState, Instance};
use crate::error::Result;
use crate::request::Target;
use crate::simulation::{Condition, Test};

/// A formula, with a test for the states that each of its counts takes.
#[derive(Clone)]
pub(crate) struct Counting {
    pub formula: Formula,
    /// Empty until the names have been [looked up](Counting::looked_up).
    pub tests: Arc<[Test<AnyState>]>,
}

/// A condition that may name n, the parameters, or a share of the agents that there are when it is used.
#[derive(Clone)]
pub(crate) enum Criterion {
    /// All agents have the same output.
    Consensus,
    Counting(Counting),
    Plain(Condition<AnyState>),
}

/// What a protocol that is read at run time says about the counts.
#[derive(Clone, Default)]
pub(crate) struct Declared {
    pub ends: Vec<Criterion>,
    pub goal: Option<Criterion>,
    pub measures: Vec<(String, Counting)>,
    /// The predicate on the start that gives the right answer.
    pub answer: Option<Formula>,
}

impl Counting {
    pub fn new(formula: &Formula) -> Self {
        Self { formula: formula.clone(), tests: Arc::default() }
    }

    /// Refuses a field that the protocol lacks, and a value that no agent can have.
    pub fn looked_up(self, instance: &Instance) -> Result<Self> {
        let clause = |Clause { field, values }: &Clause| {
            let field = instance.field(field)?;
            let wanted = values.iter().map(|value| instance.find_value(&field, value)).collect::<Result<Vec<_>>>()?;
            Ok(move |state: &AnyState| wanted.contains(&(field.read)(state)))
        };
        let test = |selection: &Selection| -> Result<Test<AnyState>> {
            let clauses = selection.clauses.iter().map(clause).collect::<Result<Vec<_>>>()?;
            Ok(Arc::new(move |state| clauses.iter().all(|is_met| is_met(state))))
        };
        if !self.tests.is_empty() {
            return Ok(self);
        }
        Ok(Self { tests: self.formula.selections().iter().map(test).collect::<Result<_>>()?, ..self })
    }

    /// The formula's value for these `counts`, unless it is undefined.
    pub fn value(&self, counts: &[(AnyState, u64)], scope: Scope) -> Option<Number> {
        let sum = |test: &Test<AnyState>| counts.iter().filter(|held| test(&held.0)).map(|held| held.1).sum();
        self.formula.bind(scope).ok()?.value(&Vec::from_iter(self.tests.iter().map(sum)))
    }
}

impl Criterion {
    /// `None` for a limit and for the protocol's own end, which are no conditions on the counts.
    pub fn of(target: &Target) -> Option<Self> {
        match target {
            Target::Silent => Some(Self::Plain(Condition::silent())),
            Target::Consensus => Some(Self::Consensus),
            Target::Predicate(predicate) => Some(Self::Counting(Counting::new(predicate))),
            Target::End | Target::Time(_) | Target::Interactions(_) => None,
        }
    }

    fn looked_up(self, instance: &Instance) -> Result<Self> {
        if let Self::Counting(counting) = self { counting.looked_up(instance).map(Self::Counting) } else { Ok(self) }
    }

    /// The condition for the present agents of `instance`.
    pub fn condition(&self, instance: &Instance) -> Result<Condition<AnyState>> {
        match self.clone().looked_up(instance)? {
            Self::Plain(condition) => Ok(condition),
            Self::Counting(Counting { formula, tests }) => {
                Ok(Condition::satisfying(formula.bind(&|name| instance.value(name))?, tests))
            }
            Self::Consensus => {
                let (model, names) = (Arc::clone(&instance.model), Mutex::new(Interner::default()));
                Ok(Condition::agree(move |state| {
                    let output = model.output(state);
                    Some(names.lock().unwrap_or_else(PoisonError::into_inner).intern(output).into())
                }))
            }
        }
    }
}

impl Declared {
    /// Looks up all names once, so that the conditions are quickly made for each trial.
    pub(super) fn looked_up(self, instance: &Instance) -> Result<Self> {
        let measure = |(name, formula): (String, Counting)| Ok((name, formula.looked_up(instance)?));
        let declared = Self {
            ends: self.ends.into_iter().map(|end| end.looked_up(instance)).collect::<Result<_>>()?,
            goal: self.goal.map(|goal| goal.looked_up(instance)).transpose()?,
            measures: self.measures.into_iter().map(measure).collect::<Result<_>>()?,
            answer: self.answer,
        };
        declared.validate(instance).map(|()| declared)
    }

    pub fn predicates(&self) -> impl Iterator<Item = &Formula> {
        let criteria = self.ends.iter().chain(&self.goal);
        let formulas =
            criteria.filter_map(|one| if let Criterion::Counting(one) = one { Some(&one.formula) } else { None });
        formulas.chain(&self.answer)
    }

    /// Refuses a condition that has no value for the agents of `instance`.
    pub(super) fn validate(&self, instance: &Instance) -> Result<()> {
        self.ends.iter().chain(&self.goal).try_for_each(|criterion| criterion.condition(instance).map(drop))
    }

    pub(super) fn ends(&self, instance: &Instance) -> impl Iterator<Item = Condition<AnyState>> {
        self.ends.iter().map(|end| end.condition(instance).expect(VALIDATED))
    }

    pub(super) fn goal(&self, instance: &Instance) -> Option<Condition<AnyState>> {
        self.goal.as_ref().map(|goal| goal.condition(instance).expect(VALIDATED))
    }
}

const VALIDATED: &str = "an instance validates its conditions whenever its size changes";
