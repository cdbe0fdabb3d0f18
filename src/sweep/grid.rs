//! Turns the axes of a sweep into its distinct points.

use std::collections::btree_map::{BTreeMap, Entry};

use super::values::{self, Value};
use crate::error::{Error, Result};
use crate::model::{Instance, Param, Request, bias_formula, initial_counts};
use crate::protocols::built_in;
use crate::results::{Inputs, reads_back, stored_param};
use crate::trial::Options;
use popbatch_state_compiler::syntax::expression::{depends_on_n, is_word};
use popbatch_state_compiler::syntax::size;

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
    /// Further parameters, whose values reach the protocol as they are, such as `0.5` for rules written in Python.
    pub literals: Vec<(String, Vec<String>)>,
    /// The number of trials at each point.
    pub trials: u64,
}

/// One combination of values, validated.
pub(crate) struct Point {
    pub instance: Instance,
    pub inputs: Inputs,
    pub expressions: Vec<(String, String)>,
    /// The bounds that its rows carry.
    pub bounds: Vec<(String, String)>,
    /// The limit on interactions, if there is one.
    pub limit: Option<u128>,
}

/// A value for each axis, by name.
type Choice<'a> = Vec<(&'a str, Value)>;

impl Grid {
    /// The points, ordered by their inputs. Combinations that resolve to the same inputs are one point.
    pub(super) fn points(
        &self,
        options: &Options,
        instantiate: &dyn Fn(&Request) -> Result<Instance>,
    ) -> Result<Vec<Point>> {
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
                return Err(Error::system("interrupted"));
            }
            let point = self.point(*n, choice, options, instantiate);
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
        let literal = |text: &String| Value { resolved: text.clone(), expression: None };
        let literals =
            self.literals.iter().map(|(name, texts)| (name.as_str(), Ok(texts.iter().map(literal).collect())));
        for (name, values) in lists.map(|(name, list)| (name, values::values(list, n))).chain(literals) {
            if choices[0].iter().any(|&(earlier, _)| earlier == name) {
                return Err(Error::input(format!("`{name}` is given twice; list its values once, as in {name}=2,4")));
            }
            let values = values.map_err(|error| error.within(name))?;
            if choices.len() * values.len() > room {
                return Err(too_many_points());
            }
            let extend = |choice: &Choice<'a>, value: &Value| [choice.as_slice(), &[(name, value.clone())]].concat();
            choices = choices.iter().flat_map(|choice| values.iter().map(|value| extend(choice, value))).collect();
        }
        if choices.len() > room { Err(too_many_points()) } else { Ok(choices) }
    }

    fn point(
        &self,
        n: Option<u64>,
        choice: &Choice,
        options: &Options,
        instantiate: &dyn Fn(&Request) -> Result<Instance>,
    ) -> Result<Point> {
        let params = choice.iter().filter(|(name, _)| *name != "bias");
        let counts = initial_counts(&self.init, n)?;
        let instance = instantiate(&Request {
            protocol: self.protocol.clone(),
            n,
            bias: chosen(choice, "bias").map(|bias| bias.resolved.clone()),
            init: counts.clone(),
            params: params.map(|(name, value)| ((*name).to_owned(), value.resolved.clone())).collect(),
        })?;
        let limit = options.validate(&instance)?;
        // Amounts that follow n are stored as they were written, so that the sizes make one series.
        let stored = |((state, written), (_, count)): (&(String, String), &(String, u64))| match size::parse(written) {
            Ok(_) => format!("{state}={count}"),
            Err(_) => format!("{state}={}", written.replace(' ', "")),
        };
        let mut init: Vec<_> = self.init.iter().zip(&counts).map(stored).collect();
        init.sort();
        let inputs = Inputs {
            protocol: instance.protocol.clone(),
            fingerprint: instance.fingerprint,
            n: instance.n,
            bias: instance.bias,
            params: stored_params(&instance)?,
            init: init.join(","),
            until: until_text(options),
            stop_on_fallback: options.stop_on_fallback,
        };
        let expressions = inputs.settings().filter_map(|(name, used)| {
            let origin = match chosen(choice, name) {
                Some(Value { expression: Some(expression), .. }) => return Some((name.into(), expression.clone())),
                Some(value) => &value.resolved,
                None => default_of(&instance, name)?,
            };
            ((is_word(origin) || depends_on_n(origin)) && origin != used)
                .then(|| (name.to_owned(), origin.split_whitespace().collect()))
        });
        let is_built_in = built_in(&instance.protocol).is_some_and(|entry| entry.owned_bounds() == instance.bounds);
        let bounds = instance.bounds.iter().filter(|_| instance.fingerprint.is_some() || !is_built_in);
        let bounds =
            bounds.map(|(quantity, formula)| (quantity.clone(), formula.split_whitespace().collect())).collect();
        Ok(Point { expressions: expressions.collect(), bounds, instance, inputs, limit })
    }
}

fn chosen<'a>(choice: &'a Choice, name: &str) -> Option<&'a Value> {
    choice.iter().find(|(axis, _)| *axis == name).map(|(_, value)| value)
}

fn default_of(instance: &Instance, name: &str) -> Option<&'static str> {
    instance.declared.iter().find(|parameter| parameter.name == name).map(|parameter| parameter.default)
}

fn until_text(options: &Options) -> String {
    let text = options.until.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
    if text == "end" { String::new() } else { text }
}

fn stored_params(instance: &Instance) -> Result<Vec<(String, Param)>> {
    let stored = |(name, value): &(String, Param)| stored_param(name, value).ok_or_else(|| format!("{name}={value}"));
    let params = match reads_back(&instance.protocol) {
        true => instance.params.iter().map(stored).collect(),
        false => Err(instance.protocol.clone()),
    };
    params.map_err(|text| Error::input(format!("{text:?} cannot stand in a result file; choose another name")))
}

fn too_many_points() -> Error {
    Error::input(format!("the grid has more than {MAX_POINTS} points; split it into several sweeps"))
}

fn place(n: Option<u64>, choice: &Choice) -> String {
    let value = |(name, value): &(&str, Value)| match &value.expression {
        Some(expression) => format!("{name}={expression}={}", value.resolved),
        None => format!("{name}={}", value.resolved),
    };
    let parts: Vec<_> = n.map(|n| format!("n={n}")).into_iter().chain(choice.iter().map(value)).collect();
    format!("at {}", parts.join(" "))
}
