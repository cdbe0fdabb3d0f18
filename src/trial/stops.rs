//! Turns a trial's options into stop conditions, and the one that held into an outcome.

use super::measures::Measures;
use super::record::StoppedBy;
use super::run::Options;
use super::target::Target;
use crate::error::Result;
use crate::model::{AnyState, End, Instance, Outcome, failure};
use crate::simulation::{Condition, Stop, Until};

/// All that can end a trial at a point that its seed fixes.
#[derive(Clone)]
pub(crate) struct Stops {
    /// In order of precedence. `None` stands for the protocol's own ends, which depend on the trial's start.
    conditions: Vec<(StoppedBy, Option<End<AnyState>>)>,
    limit: Option<(u128, Target)>,
}

impl Stops {
    /// Refuses all that a trial with these options would refuse.
    pub fn new(instance: &Instance, options: &Options) -> Result<Self> {
        failure::or(Measures::new(&options.measures, instance, None).and_then(|_| Self::of_targets(instance, options)))
    }

    fn of_targets(instance: &Instance, options: &Options) -> Result<Self> {
        let plain = |condition, outcome| Some(End::when(condition).outcome(outcome));
        let mut stops = Self { conditions: Vec::new(), limit: None };
        if options.stop_on_fallback {
            let signs = instance.model.fallbacks(instance.n).into_iter();
            stops.conditions.extend(signs.map(|sign| (StoppedBy::Fallback, plain(sign.condition, Outcome::Fallback))));
        }
        for target in options.targets() {
            if let Some(limit) = target.limit(instance)? {
                stops.limit = stops.limit.filter(|earlier| earlier.0 <= limit).or(Some((limit, target.clone())));
                continue;
            }
            let end = target.condition(instance)?.and_then(|condition| match target {
                Target::Silent => plain(condition, Outcome::Silent),
                Target::Consensus => Some(End::when(condition)),
                _ => plain(condition, Outcome::Limit),
            });
            stops.conditions.push((StoppedBy::Target(target.clone()), end));
        }
        if options
            .targets()
            .iter()
            .all(|target| matches!(target, Target::Count(_) | Target::Formula(_) | Target::Consensus))
        {
            // The engine would notice silence by itself, but only some time after the last change.
            stops.conditions.push((StoppedBy::Stuck, plain(Condition::silent(), Outcome::Silent)));
        }
        Ok(stops)
    }

    /// The same, with the protocol's own ends for the start of `instance` filled in.
    pub fn with_ends(&self, instance: &Instance) -> Self {
        let filled_in = |(by, end): &(StoppedBy, Option<End<AnyState>>)| {
            let (by, ends) = (by.clone(), end.clone().map_or_else(|| instance.ends(), |end| vec![end]));
            ends.into_iter().map(move |end| (by.clone(), Some(end)))
        };
        Self { conditions: self.conditions.iter().flat_map(filled_in).collect(), limit: self.limit.clone() }
    }

    pub fn limit(&self) -> Option<u128> {
        self.limit.as_ref().map(|(limit, _)| *limit)
    }

    pub fn until(&self) -> Until<AnyState> {
        let conditions = self.conditions.iter().flat_map(|(_, end)| end).map(|end| end.condition.clone());
        Until { conditions: conditions.collect(), limit: self.limit(), interrupt: None }
    }

    /// What a stop of the simulation means for the trial, or `None` for an interruption.
    pub fn explain(&self, stop: Stop) -> Option<(StoppedBy, Option<&End<AnyState>>)> {
        match stop {
            Stop::Condition(index) => self.conditions.get(index).map(|(by, end)| (by.clone(), end.as_ref())),
            Stop::Limit => self.limit.clone().map(|(_, target)| (StoppedBy::Target(target), None)),
            Stop::Stuck => Some((StoppedBy::Stuck, None)),
            Stop::Interrupted => None,
        }
    }
}
