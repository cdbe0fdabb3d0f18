//! All that reads what earlier releases have stored, where that differs from what this one would store.
//!
//! The Python package has the same for its pickles, in `_migration.py`.

use std::collections::{BTreeMap, BTreeSet};

use popbatch_state_compiler::formula::{Formula, Sort};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Result as JsonResult, Value};

use crate::engine::Scheduler;
use crate::model::{About, Definition, Instance, Memories, enclosed};
use crate::request::{Given, Options, Param, Request, Target};
use crate::results::{Inputs, Record, param_text, spelt};

/// Whether a release is one of those before 0.5, which rounded undeclared parameters and wrote no word in quotes.
pub(crate) fn is_before_0_5(version: &str) -> bool {
    ["0.1.", "0.2.", "0.3.", "0.4."].iter().any(|release| version.starts_with(release))
}

fn is_before_0_3(version: &str) -> bool {
    ["0.1.", "0.2."].iter().any(|release| version.starts_with(release))
}

/// Whether the digest of a row can be made again. When 0.3 or 0.4 went on with an earlier sweep, it hashed a fingerprint
/// into the digest that it did not store.
pub(crate) fn is_comparable(row: &Record, former: Option<Former>) -> bool {
    !(is_before_0_5(&row.version) && former.is_some_and(|former| former.is_early))
}

/// How an earlier release wrote the inputs of a trial. A sweep that it began goes on under those, and so with its seeds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Former {
    fingerprint: Option<u64>,
    /// Before 0.3, a protocol in Python stored only the bias and the parameters that were given, and `--init` had no bias.
    is_early: bool,
    /// Before 0.5, a word such as `007` was stored as the number 7.
    has_bare_words: bool,
}

impl Former {
    /// Every way in which a release may have written the inputs of `instance`, unless its rules are in Python.
    pub fn all(definition: &Definition, instance: &Instance) -> Vec<Self> {
        let others = definition.source.iter().flat_map(|source| source.other_fingerprints(instance));
        let own = instance.about.fingerprint;
        let is_file = own.is_some() && !instance.about.is_code;
        let early = (is_file && instance.scheduler == Scheduler::Pairs).then(|| Self::new(own, true));
        [Self::new(own, false)]
            .into_iter()
            .chain(early)
            .chain(others.map(|other| Self::new(Some(other), false)))
            .collect()
    }

    /// Every way in which a checkpoint of this version and with this fingerprint may have the inputs of `instance`.
    pub fn of_checkpoint(
        version: &str,
        stored: Option<u64>,
        definition: &Definition,
        instance: &Instance,
    ) -> Vec<Self> {
        match (instance.about.is_code, is_before_0_5(version)) {
            (true, is_old) if stored.is_some() && (is_old || instance.about.is_vouched_for) => {
                vec![Self { has_bare_words: is_old, ..Self::new(stored, is_before_0_3(version)) }]
            }
            (false, true) => Self::all(definition, instance),
            _ => Vec::new(),
        }
    }

    fn new(fingerprint: Option<u64>, is_early: bool) -> Self {
        Self { fingerprint, is_early, has_bare_words: true }
    }

    /// The way in which these rows of a protocol in Python have its inputs, if their fingerprint cannot be made again: an
    /// earlier release gave it, or the user says so. Their digest then tells whether they had the same rules.
    pub fn of_code(rows: &[&Record], instance: &Instance) -> Option<Self> {
        let About { is_code, is_vouched_for, .. } = *instance.about;
        let first = rows.iter().find(|row| is_code && (is_vouched_for || is_before_0_5(&row.version)))?;
        let is_early = rows.iter().any(|row| is_before_0_3(&row.version));
        first.inputs.fingerprint.map(|hash| Self::new(Some(hash), is_early))
    }

    /// The way in which `rows` have the inputs of `points`, unless that is the present one. It is `known` by
    /// [`Former::of_code`], or else among `all`, which is [`Former::all`].
    pub fn of_rows(
        rows: &[Record],
        points: &[&Inputs],
        known: Option<Self>,
        all: impl FnOnce() -> Vec<Self>,
    ) -> Option<Self> {
        let ours = points.first()?;
        let theirs = BTreeSet::from_iter(rows.iter().filter(|row| is_before_0_5(&row.version)).map(|row| &row.inputs));
        let lacks_bias = |inputs: &Inputs| !ours.init.is_empty() && inputs.init == ours.init && inputs.bias.is_none();
        let has_rows = |former: &Self| {
            let is_other = former.fingerprint != ours.fingerprint;
            let mut theirs = theirs.iter().filter(|inputs| inputs.fingerprint == former.fingerprint);
            theirs.any(|inputs| is_other || former.is_early && lacks_bias(inputs) && ours.bias.is_some())
        };
        let found = known.or_else(|| theirs.first().and_then(|_| all().into_iter().find(has_rows)));

        // Two words that were one number cannot both go on from its rows.
        let words =
            BTreeSet::from_iter(points.iter().flat_map(|inputs| &inputs.params).filter(|(_, value)| is_quoted(value)));
        let bare = BTreeSet::from_iter(words.iter().map(|(name, word)| (name, bare(word))));
        let is_stored =
            |inputs: &&Inputs| inputs.params.iter().any(|(name, value)| bare.contains(&(name, value.clone())));
        let has_bare_words = bare.len() == words.len() && theirs.iter().any(is_stored);
        let present = Self { fingerprint: ours.fingerprint, is_early: false, has_bare_words: false };
        Some(Self { has_bare_words, ..found.unwrap_or(present) }).filter(|former| *former != present)
    }

    /// The `inputs` of one `point` of a request as they were written then.
    pub fn inputs(self, inputs: &Inputs, point: &Request, instance: &Instance) -> Inputs {
        let mut inputs = Inputs { fingerprint: self.fingerprint, ..inputs.clone() };
        if self.is_early && instance.about.is_code {
            let asked =
                |bias: &Given| bias.formula(Sort::Amount).ok()?.value(&|name| instance.value(name)).ok()?.floor();
            inputs.bias = point.biases.first().and_then(asked).map(|bias| bias as u64);
            inputs.params.retain(|(name, _)| point.param(name).is_some());
            for (name, value) in &mut inputs.params {
                if let (Param::Word(word), Some(Given::Text(_) | Given::Value(_))) = (&*value, point.param(name))
                    && (word.starts_with(|c: char| c.is_ascii_digit())
                        || word.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_'))
                {
                    *value = Param::Word(enclosed(word));
                }
            }
        } else if self.is_early && !inputs.init.is_empty() {
            inputs.bias = None;
        }
        for (_, value) in inputs.params.iter_mut().filter(|(_, value)| self.has_bare_words && is_quoted(value)) {
            *value = bare(value);
        }
        inputs
    }
}

fn is_quoted(value: &Param) -> bool {
    matches!(value, Param::Word(word) if *word != param_text(value))
}

fn bare(word: &Param) -> Param {
    Param::of_stored(&spelt(&word.to_string()))
}

/// Why the trials that a release has stored for this request may mean something else than it does now. `blank` is the record
/// of a point, and `stored` gives the value that a parameter with a certain formula had at its size.
pub(crate) fn other_meaning(
    request: &Request,
    instance: &Instance,
    blank: &Record,
    stored: impl Fn(&str, &str) -> Option<f64>,
) -> Option<String> {
    let stops = request.options.until.iter().filter_map(Target::predicate);
    if let Some(predicate) = stops.chain(instance.declared.predicates()).find(has_other_percentages) {
        return Some(format!(
            "before 0.5, popbatch read each `%` in `{}` as a share of n, also where it is a hundredth; use a new file",
            predicate.text()
        ));
    }
    if let Some(label) = blank.inputs.until.strip_prefix("rare ")
        && let Some(("wrong" | "failure", stops)) = label.split_once(" until ")
        && !stops.split(" until ").all(|stop| stop.starts_with("time=") || stop.starts_with("interactions="))
    {
        return Some("before 0.5, `rare` missed a wrong end that coincided with a stop; use a new file".into());
    }
    let was_rounded = |(name, formula): &&(String, String)| matches!(blank.param(name), Some(Param::Real(value)) if value.abs() > 1.0 && stored(name, formula) == Some(value.floor()));
    blank.expressions.iter().find(was_rounded).map(|(name, formula)| {
        format!(
            "before 0.5, popbatch rounded `{name}={formula}` down, and now only a parameter that is declared whole is \
             rounded. To go on, write `param whole {name}` in a protocol file, or `{name}: int` in Python. Otherwise use a \
             new file"
        )
    })
}

/// In a predicate that is no plain threshold, `100/3%` was 100 divided by 3% of n.
fn has_other_percentages(predicate: &&Formula) -> bool {
    let is_percentage =
        |text: &str| text.trim_start_matches(|c: char| c.is_ascii_digit() || ". ".contains(c)).starts_with('%');
    predicate.has_hundredths() || predicate.label().split('/').skip(1).any(is_percentage)
}

/// A checkpoint of an earlier release, as this one would have written it.
pub(crate) fn checkpoint(text: &str, format: u64) -> JsonResult<String> {
    let mut fields: BTreeMap<String, Box<RawValue>> = serde_json::from_str(text)?;
    let field = |key: &str| fields.get(key).map_or("null", |field| field.get());
    let mut inputs: Value = serde_json::from_str(field("inputs"))?;
    // Releases have spelt small numbers in different ways.
    for value in
        inputs.get_mut("params").and_then(Value::as_object_mut).into_iter().flat_map(|params| params.values_mut())
    {
        if let Value::String(text) = value {
            *text = Param::of_stored(text).to_string();
        }
    }
    if format == 1 {
        if let Some(Value::String(list)) = inputs.get_mut("measure") {
            *list = Options { measure: vec![list.clone()], ..Options::default() }.measured().join(",");
        }
        let measures = measures_of_format_1(&serde_json::from_str(field("measures"))?)?;
        fields.insert("measures".into(), measures);
    }
    fields.insert("inputs".into(), to_raw_value(&inputs)?);
    serde_json::to_string(&fields)
}

/// Format 1 kept the times of the samples among the memories, and one memory for both `hours` and `rounds`. It did not
/// say whether a measure was still watching, and one sample more changes no value.
fn measures_of_format_1(old: &Memories) -> JsonResult<Box<RawValue>> {
    let shared = old.get("rounds").map(|memory| ("hours", memory));
    let all = old.iter().map(|(name, memory)| (name.as_str(), memory)).chain(shared);
    let memories = to_raw_value(&BTreeMap::from_iter(all.map(|(name, memory)| (name, (true, memory)))))?;
    to_raw_value(&BTreeMap::from([
        ("sampled", old.get("sampled")),
        ("due", old.get("due")),
        ("memories", Some(&memories)),
    ]))
}
