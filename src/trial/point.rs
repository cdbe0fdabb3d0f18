//! One point of a request, ready for its trials.

use popbatch_state_compiler::formula::{Formula, Sort, compact};

use super::measures::Measures;
use super::stops::Stops;
use crate::error::Result;
use crate::migration::Former;
use crate::model::{Definition, Instance, Purpose, failure};
use crate::protocols::built_in;
use crate::request::{Given, Param, Request, Target, start_of};
use crate::results::{Inputs, Record};

pub(crate) struct Point {
    pub request: Request,
    pub instance: Instance,
    pub stops: Stops,
    /// What the records of all its trials share.
    pub blank: Record,
    /// The inputs as this release writes them, if `blank` has those of an earlier one.
    pub present_inputs: Option<Inputs>,
    /// Whether a record is to have the final counts, whose naming can take as long as a short trial.
    pub keeps_counts: bool,
}

impl Point {
    /// Refuses all that a trial of this [point](Request::points) would refuse.
    pub fn new(definition: &Definition, request: Request) -> Result<Self> {
        let instance = definition.instantiate(&request, Purpose::Run)?;
        let (about, options) = (&instance.about, &request.options);
        let stops = failure::or(Measures::new(options, &instance, None).and_then(|_| Stops::new(&instance, options)))?;
        // Amounts that follow n are stored as they were written, so that the sizes make one series.
        let mut init =
            Vec::from_iter(start_of(&request.init)?.labels().map(|(state, amount)| format!("{state}={amount}")));
        init.sort();
        let until = options.until.iter().filter(|_| options.until != [Target::End]).map(ToString::to_string);
        let inputs = Inputs {
            protocol: about.name.clone(),
            fingerprint: about.fingerprint,
            n: instance.n,
            bias: instance.bias,
            params: instance.params.clone(),
            init: init.join(","),
            until: Vec::from_iter(until).join(" "),
            options: options.stored(),
            is_network: instance.scheduler.is_network(),
        };
        // A report can ask a built-in protocol for its bounds.
        let is_built_in = is_built_in(&instance);
        let bounds = about
            .bounds
            .iter()
            .filter(|_| !is_built_in)
            .map(|(quantity, formula)| (quantity.clone(), compact(formula)));
        let blank = Record {
            expressions: expressions(&request, &instance),
            measured: options.measured(),
            bounds: bounds.collect(),
            ..Record::blank(inputs)
        };
        Ok(Self { request, instance, stops, blank, present_inputs: None, keeps_counts: true })
    }

    pub fn inputs(&self) -> &Inputs {
        &self.blank.inputs
    }

    /// The digest to store with its trials, or nothing if the protocol's name or fingerprint says all.
    pub fn digest(&self, instance: &Instance) -> Result<String> {
        let is_known = is_built_in(instance) || instance.about.fingerprint.is_some() && !instance.about.is_code;
        if is_known { Ok(String::new()) } else { instance.digest(self.inputs().fingerprint) }
    }

    /// Gives its records the inputs of a file that has them in another way.
    pub fn go_on_as(&mut self, former: Option<Former>) {
        let Some(inputs) = former.map(|former| self.former_inputs(former)) else { return };
        self.blank.expressions.retain(|(name, _)| inputs.settings().any(|(known, _)| known == name));
        self.present_inputs = Some(std::mem::replace(&mut self.blank.inputs, inputs));
    }

    /// Its inputs as an earlier release wrote them.
    pub fn former_inputs(&self, former: Former) -> Inputs {
        former.inputs(self.inputs(), &self.request, &self.instance)
    }
}

fn is_built_in(Instance { about, .. }: &Instance) -> bool {
    about.fingerprint.is_none() && built_in(&about.name).is_some_and(|entry| entry.owned_bounds() == about.bounds)
}

/// For the bias and each parameter that was computed, its name and the formula or the word, such as `auto`, behind it.
fn expressions(request: &Request, instance: &Instance) -> Vec<(String, String)> {
    let is_derived = |text: &str, sort| {
        let formula = Formula::parse(text, sort);
        formula.is_ok_and(|formula| formula.names().any(|name| instance.value(name).is_some()))
    };
    let is_fixed = |amount: &Given| amount.formula(Sort::Amount).is_ok_and(|amount| amount.is_constant());
    let bias = match request.biases.first() {
        Some(Given::Text(text)) if text.contains('%') && !text.contains('n') => {
            Some(compact(text).replace('%', "*n/100"))
        }
        Some(Given::Text(text)) => is_derived(text, Sort::Amount).then(|| compact(text)),
        Some(_) => None,
        None => request.init.iter().any(|(_, amount)| !is_fixed(amount)).then(|| "init".into()),
    };
    let of_param = |(name, used): &(String, Param)| {
        let default = || instance.about.parameters.iter().find(|(known, _)| known == name)?.1.as_ref();
        let Given::Text(text) = request.param(name).or_else(default)? else { return None };
        let is_word = text.starts_with(char::is_alphabetic) && !text.contains('(');
        let is_computed =
            (is_word || is_derived(text, Sort::Number)) && !text.trim().eq_ignore_ascii_case(used.to_string().trim());
        is_computed.then(|| (name.clone(), compact(text)))
    };
    let bias = bias.filter(|_| instance.bias.is_some()).map(|text| ("bias".into(), text));
    bias.into_iter().chain(instance.params.iter().filter_map(of_param)).collect()
}
