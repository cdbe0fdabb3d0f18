//! Turns the axes of a sweep into its distinct points.

use std::collections::btree_map::{BTreeMap, Entry};

use popbatch_state_compiler::syntax::expression::{self, depends_on_n, is_word};
use popbatch_state_compiler::syntax::size;

use super::values;
use crate::engine::Scheduler;
use crate::error::{Error, Result};
use crate::model::{Definition, Instance, Param, Purpose, Request, bias_formula};
use crate::protocols::built_in;
use crate::results::{Inputs, reads_back, stored_param};
use crate::trial::{Options, Stops};

/// The most combinations of values in a sweep.
const MAX_POINTS: usize = 100_000;

/// What a sweep varies. Each string is a list as the command line takes it, such as `2,4..6,sqrt(n)`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grid {
    pub protocol: String,
    /// With none, the protocol's default or the sum of `init`.
    pub sizes: Vec<String>,
    pub biases: Vec<String>,
    /// As `--init` takes them, so that they may depend on n.
    pub init: Vec<(String, String)>,
    pub params: Vec<(String, String)>,
    pub scheduler: Option<String>,
    /// The number of trials at each point.
    pub trials: u64,
}

/// One combination of values, validated.
pub(crate) struct Point {
    pub instance: Instance,
    pub stops: Stops,
    pub inputs: Inputs,
    /// The inputs as releases before 0.3 stored them, if those differ.
    pub former: Option<Inputs>,
    pub expressions: Vec<(String, String)>,
    /// The bounds that its rows carry.
    pub bounds: Vec<(String, String)>,
}

/// A value for each axis, by name.
type Choice<'a> = Vec<(&'a str, String)>;

impl Grid {
    /// The points, ordered by their inputs. Combinations that resolve to the same inputs are one point.
    pub(super) fn points(&self, options: &Options, definition: &Definition) -> Result<Vec<Point>> {
        let sizes: Vec<_> = match self.sizes.is_empty() {
            true => vec![None],
            false => values::sizes(&self.sizes.join(","))?.into_iter().map(Some).collect(),
        };
        let mut choices = Vec::new();
        for &n in &sizes {
            choices.extend(self.choices(n, MAX_POINTS - choices.len())?.into_iter().map(|choice| (n, choice)));
        }
        let mut points = BTreeMap::new();
        for (n, choice) in &choices {
            if options.is_interrupted() {
                return Err(Error::interrupted());
            }
            let point = self.point(*n, choice, options, definition);
            let point =
                point.map_err(|error| if choices.len() > 1 { error.within(place(*n, choice)) } else { error })?;
            match points.entry(point.inputs.clone()) {
                Entry::Vacant(entry) => drop(entry.insert(point)),
                // A plain value can be read off the row, but an expression cannot.
                Entry::Occupied(mut entry) if point.expressions.len() > entry.get().expressions.len() => {
                    entry.insert(point);
                }
                Entry::Occupied(_) => {}
            }
        }
        Ok(points.into_values().collect())
    }

    /// Every combination of the other axes at size `n`, if there are at most `room`.
    fn choices<'a>(&'a self, n: Option<u64>, room: usize) -> Result<Vec<Choice<'a>>> {
        let biases = bias_formula(&self.biases.join(","));
        let bias = (!self.biases.is_empty()).then_some(("bias", &biases));
        let mut choices = vec![Choice::new()];
        if let Some((name, _)) = self.params.iter().find(|(name, _)| name == "bias") {
            return Err(Error::input(format!("`{name}` is not a parameter; give it with --bias")));
        }
        let lists = bias.into_iter().chain(self.params.iter().map(|(name, list)| (name.as_str(), list)));
        for (name, list) in lists {
            if choices[0].iter().any(|&(earlier, _)| earlier == name) {
                return Err(Error::input(format!("`{name}` is given twice; list its values once, as in {name}=2,4")));
            }
            let values = values::values(list, n).map_err(|error| error.within(name))?;
            if choices.len() * values.len() > room {
                return Err(too_many_points());
            }
            let extend = |choice: &Choice<'a>, value: &String| [choice.as_slice(), &[(name, value.clone())]].concat();
            choices = choices.iter().flat_map(|choice| values.iter().map(|value| extend(choice, value))).collect();
        }
        if choices.len() > room { Err(too_many_points()) } else { Ok(choices) }
    }

    fn point(&self, n: Option<u64>, choice: &Choice, options: &Options, definition: &Definition) -> Result<Point> {
        let params = choice.iter().filter(|(name, _)| *name != "bias");
        let request = Request {
            protocol: self.protocol.clone(),
            n,
            bias: chosen(choice, "bias").cloned(),
            init: self.init.clone(),
            scheduler: self.scheduler.clone(),
            params: params.map(|(name, value)| ((*name).to_owned(), value.clone())).collect(),
        };
        let instance = definition.instantiate(&request, Purpose::Run, options.interrupt.as_ref())?;
        let (stops, about) = (Stops::new(&instance, options)?, &instance.about);
        // Amounts that follow n are stored as they were written, so that the sizes make one series.
        let stored = |(state, written): &(String, String)| match size::parse(written) {
            Ok(count) => format!("{state}={count}"),
            Err(_) => format!("{state}={}", written.replace(' ', "")),
        };
        let mut init: Vec<_> = self.init.iter().map(stored).collect();
        init.sort();
        let inputs = Inputs {
            protocol: about.name.clone(),
            fingerprint: about.fingerprint,
            n: instance.n,
            bias: instance.bias,
            params: stored_params(&instance, &instance.params, choice)?,
            init: init.join(","),
            until: options.until_label.clone().unwrap_or_else(|| until_text(options)),
            stop_on_fallback: options.stop_on_fallback,
            is_network: instance.scheduler.is_network(),
        };
        let former = about.former.as_ref().filter(|_| instance.scheduler == Scheduler::Pairs).map(|former| {
            let params = stored_params(&instance, &former.params, choice)?;
            Ok::<_, Error>(Inputs { fingerprint: former.fingerprint, bias: former.bias, params, ..inputs.clone() })
        });
        let expressions = inputs.settings().filter_map(|(name, used)| {
            let default = || about.parameters.iter().find(|(known, _)| known == name)?.1.as_ref();
            let Some(origin) = chosen(choice, name).or_else(default) else {
                let follows_n = name == "bias" && self.init.iter().any(|(_, amount)| size::parse(amount).is_err());
                return follows_n.then(|| (name.into(), "init".into()));
            };
            let is_derived =
                depends_on_n(origin) || expression::names(origin).any(|name| instance.value(name).is_some());
            ((is_word(origin) || is_derived) && !origin.eq_ignore_ascii_case(&used))
                .then(|| (name.to_owned(), origin.split_whitespace().collect()))
        });
        let is_built_in = built_in(&about.name).is_some_and(|entry| entry.owned_bounds() == about.bounds);
        let bounds = about.bounds.iter().filter(|_| about.fingerprint.is_some() || !is_built_in);
        let bounds =
            bounds.map(|(quantity, formula)| (quantity.clone(), formula.split_whitespace().collect())).collect();
        Ok(Point { expressions: expressions.collect(), bounds, former: former.transpose()?, instance, stops, inputs })
    }
}

fn chosen<'a>(choice: &'a Choice, name: &str) -> Option<&'a String> {
    choice.iter().find(|(axis, _)| *axis == name).map(|(_, value)| value)
}

fn until_text(options: &Options) -> String {
    let text = options.until.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
    if text == "end" { String::new() } else { text }
}

/// The default of a function's argument is left out if it cannot have a cell, since the fingerprint covers it.
fn stored_params(instance: &Instance, params: &[(String, Param)], choice: &Choice) -> Result<Vec<(String, Param)>> {
    let stored = |(name, value): &(String, Param)| match stored_param(name, value) {
        None if instance.about.is_code && chosen(choice, name).is_none() => None,
        stored => Some(stored.ok_or_else(|| format!("{name}={value}"))),
    };
    let params = match reads_back(&instance.about.name) {
        true => params.iter().filter_map(stored).collect(),
        false => Err(instance.about.name.clone()),
    };
    params.map_err(|text| Error::input(format!("{text:?} cannot stand in a result file; choose another name")))
}

fn too_many_points() -> Error {
    Error::input(format!("the grid has more than {MAX_POINTS} points; split it into several sweeps"))
}

fn place(n: Option<u64>, choice: &Choice) -> String {
    let value = |(name, value): &(&str, String)| format!("{name}={value}");
    let parts: Vec<_> = n.map(|n| format!("n={n}")).into_iter().chain(choice.iter().map(value)).collect();
    format!("at {}", parts.join(" "))
}
