//! The one way from a request to an [`Instance`], for built-in protocols, files and rules in Python alike.

use std::fmt;
use std::sync::Arc;

use super::adapter::{Adapter, hide};
use super::{AnyModel, AnyState, InputSpace, Instance, Model, Parameter, Setup, Source, failure, scheduling};
use crate::engine::Scheduler;
use crate::error::{Error, Result};
use crate::request::{Kind, Request};

/// What an instance is wanted for, which decides what a request may leave open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Run,
    /// The population is small by default.
    Check,
    /// No start is needed.
    States,
    /// Any one input will do, from which the others follow.
    Inputs,
}

type Counts = Vec<(AnyState, u64)>;

/// The model that has been made for a request, with its own start. That is empty if it has none.
pub(crate) type Built<'a> = (Setup<'a>, Arc<dyn AnyModel>, Counts);

/// Hides the types of a model that has been made for `setup`.
pub(crate) fn built<M: Model>(model: M, mut setup: Setup<'_>) -> Result<Built<'_>> {
    setup.about.is_network = model.network().is_some();
    let own = hide(model.start(&setup)?);
    Ok((setup, Arc::new(Adapter::new(model)), own))
}

/// A [`Model`] before its inputs are known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    pub default_n: u64,
    pub has_bias: bool,
    pub parameters: &'static [Parameter],
    pub bounds: &'static [(&'static str, &'static str)],
    pub build: for<'a> fn(Option<&'a dyn Source>, &'a Request, Purpose) -> Result<Built<'a>>,
}

impl Entry {
    pub const fn of<M: Model>() -> Self {
        Self {
            name: M::NAME,
            summary: M::SUMMARY,
            default_n: M::DEFAULT_N,
            has_bias: M::HAS_BIAS,
            parameters: M::PARAMETERS,
            bounds: M::BOUNDS,
            build: |source, request, purpose| {
                let mut setup = Setup::new::<M>(source, request, purpose)?;
                built(M::new(&mut setup)?, setup)
            },
        }
    }

    pub fn owned_bounds(&self) -> super::Bounds {
        self.bounds.iter().map(|&(quantity, formula)| (quantity.into(), formula.into())).collect()
    }
}

/// A model and, if it is read at run time, what it is made from.
#[derive(Clone)]
pub(crate) struct Definition {
    pub entry: Entry,
    pub source: Option<Arc<dyn Source>>,
}

impl fmt::Debug for Definition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.entry.name)
    }
}

impl Definition {
    pub fn of<M: Model>(source: impl Source) -> Self {
        Self { entry: Entry::of::<M>(), source: Some(Arc::new(source)) }
    }

    /// The type of a parameter. A protocol in Rust shows that only by how it reads it.
    pub fn kind(&self, name: &str) -> Kind {
        let as_read = || (self.entry.build)(None, &Request::default(), Purpose::Run).ok()?.0.kind_read(name);
        self.source.as_ref().map_or_else(|| as_read().unwrap_or(Kind::Whole), |source| source.kind(name))
    }

    /// Validates one [point](Request::points) of a request.
    pub fn instantiate(&self, point: &Request, purpose: Purpose) -> Result<Instance> {
        let instance = failure::or((self.entry.build)(self.source.as_deref(), point, purpose).and_then(resolve))?;
        if instance.scheduler == Scheduler::Gossip {
            failure::or(scheduling::refuse_changed_partners(&instance))?;
        }
        Ok(instance)
    }
}

fn resolve((mut setup, model, initial): Built) -> Result<Instance> {
    let declared = std::mem::take(&mut setup.declared);
    let instance = with_start(setup, model, initial)?;
    Ok(Instance { declared: Arc::new(declared.0.looked_up(&instance)?), ..instance })
}

fn with_start(mut setup: Setup, model: Arc<dyn AnyModel>, mut initial: Counts) -> Result<Instance> {
    // Only a network can start with nothing.
    let has_start = initial.iter().any(|&(_, count)| count > 0 || setup.about.is_network);
    initial.retain(|&(_, count)| count > 0);
    let (n, given, asked_bias) = (setup.n(), setup.given_counts()?, setup.asked_bias()?);
    setup.warn_of_rounding(&given)?;
    let (scheduler, recorded) = scheduling::choose(&setup, model.scheduler(n))?;
    let params = setup.params().into_iter().chain(recorded).collect();
    let Setup { request, about, bias, sides, purpose, .. } = setup;
    let sides = sides.into_inner();
    // A random start knows nothing of the sides. It gives way to a bias, and otherwise has none.
    let is_random = given.is_empty() && (sides.is_none() || asked_bias.is_none()) && model.random_start(n, 0).is_some();
    let bias = bias.into_inner().filter(|_| !is_random || sides.is_none());
    let inputs = input_space(&*model, &initial, sides).unwrap_or(match about.no_bias {
        None => InputSpace::Biases,
        Some(_) => InputSpace::OwnStart,
    });
    let mut instance = Instance {
        about: Arc::new(about),
        params,
        n,
        bias,
        scheduler,
        model,
        declared: Arc::default(),
        initial,
        is_random,
        inputs,
        cancel: request.cancel.clone(),
    };

    if given.iter().any(|(name, _)| sides.is_none_or(|sides| !sides.contains(name))) {
        instance = instance.starting_from_names(&given, sides)?;
        instance.bias = instance.about.no_bias.is_none().then(|| instance.lead_of_votes()).flatten();
        if instance.bias.is_none() && (sides.is_some() || asked_bias.is_some()) {
            return Err(Error::input("the initial states do not show which opinion leads, and so have no bias"));
        }
    } else if let Some(start) = stand_in(&instance, purpose, has_start)? {
        return instance.starting_from(start);
    }
    let total: u128 = instance.initial.iter().map(|held| u128::from(held.1)).sum();
    match instance.bias.zip(asked_bias) {
        Some((bias, asked)) if !given.is_empty() && asked != bias => {
            Err(Error::input(format!("the initial counts have a bias of {bias}: give them or a bias, not both")))
        }
        _ if total != u128::from(n) && !scheduler.is_network() => {
            Err(Error::input(format!("the initial counts of {} sum to {total}, but n is {n}", instance.about.name)))
        }
        _ => scheduler.size(instance.initial.iter().map(|held| held.1)).map(|_| instance),
    }
}

fn input_space(model: &dyn AnyModel, own: &Counts, sides: Option<[&str; 2]>) -> Option<InputSpace> {
    if let Some(sides) = sides {
        return Some(InputSpace::States { varied: sides.map(Into::into).into(), fixed: Vec::new() });
    }
    let inputs = Some(model.inputs()).filter(|inputs| !inputs.is_empty())?;
    let fixed = own.iter().filter(|(state, _)| !inputs.contains(state));
    Some(InputSpace::States {
        varied: inputs.iter().map(|state| model.state_name(state)).collect(),
        fixed: fixed.map(|(state, count)| (model.state_name(state), *count)).collect(),
    })
}

/// A start for a purpose that does not need the protocol's own.
fn stand_in(instance: &Instance, purpose: Purpose, has_start: bool) -> Result<Option<Counts>> {
    let (name, n, inputs) = (&instance.about.name, instance.n, instance.model.inputs());
    if purpose == Purpose::Inputs && instance.is_random && !matches!(instance.inputs, InputSpace::States { .. }) {
        let remedy = "list the states that agents may start in as its `inputs`";
        return Err(Error::input(format!("the start of {name} is random, so its inputs are not known; {remedy}")));
    }
    if let (Purpose::Inputs, [first, ..]) = (purpose, &inputs[..]) {
        let mut start: Counts = instance.initial.iter().filter(|(state, _)| !inputs.contains(state)).cloned().collect();
        let others = start.iter().fold(0, |sum, held| held.1.saturating_add(sum));
        let too_many = || Error::input(format!("{name} starts {others} agents besides its inputs, but n is only {n}"));
        start.push((first.clone(), n.checked_sub(others).ok_or_else(too_many)?));
        return Ok(Some(start));
    }
    if has_start {
        return Ok(None);
    }
    let states = if inputs.is_empty() { instance.model.listed_states().unwrap_or_default() } else { &inputs };
    if purpose != Purpose::States || states.is_empty() {
        let remedy = match (purpose, inputs.is_empty()) {
            (Purpose::Inputs, _) => "--all-inputs needs its input states, as in `inputs A, B`",
            (_, true) => "give `init`",
            (_, false) => "give `init`, or use `check --all-inputs`",
        };
        return Err(Error::input(format!("{name} has no initial counts; {remedy}")));
    }
    let kinds = states.len() as u64;
    let evenly = |(index, state): (u64, &AnyState)| (state.clone(), (n / kinds + u64::from(index < n % kinds)).max(1));
    Ok(Some((0..).zip(states).map(evenly).collect()))
}
