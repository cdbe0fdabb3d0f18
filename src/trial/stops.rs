//! Turns a trial's options into stop conditions, and the one that held into an outcome.

use super::record::StoppedBy;
use super::run::Options;
use super::target::Target;
use crate::error::Result;
use crate::model::{AnyState, End, Instance, Outcome};
use crate::simulation::{Condition, Stop, Until};

/// All that can end a trial at a point that its seed fixes.
pub(super) struct Stops {
    /// In order of precedence.
    conditions: Vec<(StoppedBy, End<AnyState>)>,
    limit: Option<(u128, Target)>,
}

impl Stops {
    pub fn new(instance: &Instance, options: &Options) -> Result<Self> {
        let plain = |condition, outcome| End::when(condition).outcome(outcome);
        let mut stops = Self { conditions: Vec::new(), limit: None };
        if options.stop_on_fallback {
            let signs = instance.model.fallbacks(instance.n).into_iter();
            stops.conditions.extend(signs.map(|sign| (StoppedBy::Fallback, plain(sign.condition, Outcome::Fallback))));
        }
        for target in options.targets() {
            let ends = match target {
                Target::End => instance.ends(),
                Target::Silent => vec![plain(Condition::silent(), Outcome::Silent)],
                Target::Consensus => vec![End::when(super::grouping::consensus(instance))],
                Target::Count(threshold) => vec![plain(threshold.condition(instance)?, Outcome::Limit)],
                Target::Time(_) | Target::Interactions(_) => Vec::new(),
            };
            stops.conditions.extend(ends.into_iter().map(|end| (StoppedBy::Target(target.clone()), end)));
            if let Some(limit) = target.limit(instance.n)?
                && stops.limit().is_none_or(|earlier| limit < earlier)
            {
                stops.limit = Some((limit, target.clone()));
            }
        }
        if options.targets().iter().all(|target| matches!(target, Target::Count(_) | Target::Consensus)) {
            // The engine would notice silence by itself, but only some time after the last change.
            stops.conditions.push((StoppedBy::Stuck, plain(Condition::silent(), Outcome::Silent)));
        }
        Ok(stops)
    }

    pub fn limit(&self) -> Option<u128> {
        self.limit.as_ref().map(|(limit, _)| *limit)
    }

    pub fn until(&self) -> Until<AnyState> {
        let conditions = self.conditions.iter().map(|(_, end)| end.condition.clone());
        Until { conditions: conditions.collect(), limit: self.limit(), interrupt: None }
    }

    /// What a stop of the simulation means for the trial, or `None` for an interruption.
    pub fn explain(&self, stop: Stop) -> Option<(StoppedBy, Option<&End<AnyState>>)> {
        match stop {
            Stop::Condition(index) => self.conditions.get(index).map(|(by, end)| (by.clone(), Some(end))),
            Stop::Limit => self.limit.clone().map(|(_, target)| (StoppedBy::Target(target), None)),
            Stop::Stuck => Some((StoppedBy::Stuck, None)),
            Stop::Interrupted => None,
        }
    }
}
