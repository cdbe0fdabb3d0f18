//! Turns a trial's options into stop conditions, and the one that held into an outcome.

use popbatch_state_compiler::Cancel;
use popbatch_state_compiler::formula::Threshold;

use crate::error::{Error, Result};
use crate::model::{AnyState, Criterion, End, Instance, Outcome};
use crate::request::{MAX_INTERACTIONS, Options, Target};
use crate::results::StoppedBy;
use crate::simulation::{Condition, Stop, Until};

/// All that can end a trial at a point that its seed fixes.
#[derive(Clone)]
pub(crate) struct Stops {
    /// In order of precedence. `None` stands for the protocol's own ends, which depend on the trial's start.
    conditions: Vec<(StoppedBy, Option<End<AnyState>>)>,
    limit: Option<(u128, StoppedBy)>,
}

impl Stops {
    pub fn new(instance: &Instance, options: &Options) -> Result<Self> {
        let plain = |condition, outcome| Some(End::when(condition).outcome(outcome));
        let mut stops = Self { conditions: Vec::new(), limit: None };
        if options.stop_on_fallback {
            let signs = instance.model.fallbacks(instance.n).into_iter();
            stops.conditions.extend(signs.map(|sign| (StoppedBy::Fallback, plain(sign.condition, Outcome::Fallback))));
        }
        for target in options.targets() {
            let by = StoppedBy::of_text(&target.to_string());
            if let Some(limit) = limit(target, instance)? {
                stops.limit = stops.limit.filter(|earlier| earlier.0 <= limit).or(Some((limit, by)));
                continue;
            }
            refuse_too_many(target, instance)?;
            let condition = Criterion::of(target).map(|criterion| criterion.condition(instance)).transpose()?;
            let end = condition.and_then(|condition| match target {
                Target::Silent => plain(condition, Outcome::Silent),
                Target::Consensus => Some(End::when(condition)),
                _ => plain(condition, Outcome::Limit),
            });
            stops.conditions.push((by, end));
        }
        if options.targets().iter().all(|target| matches!(target, Target::Predicate(_) | Target::Consensus)) {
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

    pub fn until(&self, cancel: Cancel) -> Until<AnyState> {
        let conditions = self.conditions.iter().flat_map(|(_, end)| end).map(|end| end.condition.clone());
        Until { conditions: conditions.collect(), limit: self.limit(), cancel }
    }

    /// What a stop of the simulation means for the trial, or `None` for an interruption.
    pub fn explain(&self, stop: Stop) -> Option<(StoppedBy, Option<&End<AnyState>>)> {
        match stop {
            Stop::Condition(index) => self.conditions.get(index).map(|(by, end)| (by.clone(), end.as_ref())),
            Stop::Limit => self.limit.clone().map(|(_, by)| (by, None)),
            Stop::Stuck => Some((StoppedBy::Stuck, None)),
            Stop::Interrupted => None,
        }
    }
}

/// The interactions, or a network's ticks, that a time or a number of interactions stands for. Other targets have none.
pub(crate) fn limit(target: &Target, instance: &Instance) -> Result<Option<u128>> {
    let (is_network, scope) = (instance.scheduler.is_network(), |name: &str| instance.value(name));
    let refusal = match target {
        Target::Interactions(_) if is_network => "has no meaning in a network, which has no interactions; give time=T",
        Target::Interactions(count) => return Ok(Some(count.whole(&scope, MAX_INTERACTIONS)?)),
        Target::Time(time) => match time.value(&scope)? {
            time if time.is_negative() => "is negative",
            time if let Some(limit @ ..=MAX_INTERACTIONS) = time.times_rounded_up(instance.unit()) => {
                return Ok(Some(limit));
            }
            _ if is_network => "is beyond the limit of 10^18",
            _ => "is beyond the limit of 10^36 interactions",
        },
        _ => return Ok(None),
    };
    Err(Error::input(format!("`{target}` {refusal}")))
}

/// Any other spelling is run, since stored sweeps may have `count(A) > 1000` at sizes below that too.
fn refuse_too_many(target: &Target, instance: &Instance) -> Result<()> {
    if let Target::Predicate(predicate) = target
        && predicate.asks_for_at_least()
        && let Some(Threshold::AtLeast(least)) = predicate.bind(&|name| instance.value(name))?.threshold()
        && least > instance.n
        && !instance.scheduler.is_network()
    {
        return Err(Error::input(format!(
            "`{}` can never hold, because there are {} agents",
            predicate.text(),
            instance.n
        )));
    }
    Ok(())
}
