//! Turns a trial's options into stop conditions, and the one that held into an outcome.

use std::sync::Arc;

use super::record::StoppedBy;
use super::run::Options;
use super::target::Target;
use crate::error::Result;
use crate::protocols::{Code, Ending, Instance, Outcome};
use crate::{Condition, Stop, Until};

/// All that can end a trial at a point that its seed fixes.
pub(super) struct Stops {
    /// In order of precedence.
    conditions: Vec<(StoppedBy, Ending)>,
    limit: Option<(u128, Target)>,
}

impl Stops {
    pub fn new(instance: &Instance, options: &Options) -> Result<Self> {
        let plain = |condition, outcome| Ending { condition, outcome: Some(outcome), fell_back: false, stable: false };
        let mut stops = Self { conditions: Vec::new(), limit: None };
        if options.stop_on_fallback {
            let (erring, waiting) = (Arc::clone(&instance.model), Arc::clone(&instance.model));
            let error_bit = Condition::at_least(1, move |&state| erring.has_error(state));
            let empty_junta = Condition::at_most(0, move |&state| waiting.keeps_junta_alive(state));
            for condition in [error_bit, empty_junta] {
                let ending = Ending { fell_back: true, ..plain(condition, Outcome::Fallback) };
                stops.conditions.push((StoppedBy::Fallback, ending));
            }
        }
        for target in options.targets() {
            let endings = match target {
                Target::End => instance.model.endings(&instance.initial),
                Target::Silent => vec![plain(Condition::silent(), Outcome::Silent)],
                Target::Count(threshold) => vec![plain(threshold.condition(instance)?, Outcome::Limit)],
                Target::Time(_) | Target::Interactions(_) => Vec::new(),
            };
            stops.conditions.extend(endings.into_iter().map(|ending| (StoppedBy::Target(target.clone()), ending)));
            if let Some(limit) = target.limit(instance.n)?
                && stops.limit().is_none_or(|earlier| limit < earlier)
            {
                stops.limit = Some((limit, target.clone()));
            }
        }
        if options.targets().iter().all(|target| matches!(target, Target::Count(_))) {
            // The engine would notice silence by itself, but only some time after the last change.
            stops.conditions.push((StoppedBy::Stuck, plain(Condition::silent(), Outcome::Silent)));
        }
        Ok(stops)
    }

    pub fn limit(&self) -> Option<u128> {
        self.limit.as_ref().map(|(limit, _)| *limit)
    }

    pub fn until(&self) -> Until<Code> {
        let conditions = self.conditions.iter().map(|(_, ending)| ending.condition.clone());
        Until { conditions: conditions.collect(), limit: self.limit() }
    }

    /// What a stop of the simulation means for the trial, or `None` for an interruption.
    pub fn explain(&self, stop: Stop) -> Option<(StoppedBy, Option<&Ending>)> {
        match stop {
            Stop::Condition(index) => self.conditions.get(index).map(|(by, ending)| (by.clone(), Some(ending))),
            Stop::Limit => self.limit.clone().map(|(_, target)| (StoppedBy::Target(target), None)),
            Stop::Stuck => Some((StoppedBy::Stuck, None)),
            Stop::Interrupted => None,
        }
    }
}
