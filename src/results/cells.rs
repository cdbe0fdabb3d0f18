//! A row as named cells, and back.

use std::str::FromStr;

use popbatch_state_compiler::syntax::size::Exact;
use serde::Deserialize;
use serde::de::value::{Error as NameError, StrDeserializer};

use super::check::Check;
use super::number::{Mark, Number, truth};
use super::{FORMAT, Inputs, Row};
use crate::engine::TICKS;
use crate::model::{Outcome, Param, SCHEDULER, Value, to_json};

/// The columns before the parameters.
pub(super) const LEADING: [&str; 3] = ["protocol", "n", "bias"];
/// The columns between the parameters and the measures.
pub(super) const MIDDLE: [&str; 8] =
    ["trial", "seed", "outcome", "fell_back", "interactions", "parallel_time", "states_used", "seconds"];
/// The columns after the measures. `check` is last, so that a line with a whole `check` is a whole line.
pub(super) const TRAILING: [&str; 15] = [
    "stable",
    "stopped_by",
    "time_limit",
    "expressions",
    "parameters",
    "measured",
    "init",
    "until",
    "stop_on_fallback",
    "fingerprint",
    "sweep_seed",
    "version",
    "format",
    "exact",
    "check",
];
/// Columns that a file has only if a row needs them. They say nothing of a trial, so `check` does not cover them.
pub(super) const BOUNDS: &str = "bounds";
pub(super) const RULE_DIGEST: &str = "rule_digest";
pub(super) const MEASURE_PREFIX: &str = "measure_";
/// Columns whose cells are never numbers, even if they look like one.
const TEXT: [&str; 13] = [
    BOUNDS,
    RULE_DIGEST,
    "protocol",
    "stopped_by",
    "outcome",
    "expressions",
    "parameters",
    "measured",
    "init",
    "until",
    "fingerprint",
    "version",
    "exact",
];
/// Spreadsheets show and save a longer number with fewer digits.
const SAFE_LENGTH: usize = 11;

/// The columns that `check` leaves out.
pub(super) const UNCHECKED: [&str; 6] = ["parallel_time", "seconds", "exact", "check", BOUNDS, RULE_DIGEST];

/// Columns and their values.
pub(super) type Cells = Vec<(String, String)>;

pub(super) fn fixed_columns() -> impl Iterator<Item = &'static str> {
    LEADING.into_iter().chain(MIDDLE).chain(TRAILING)
}

/// Whether a column is popbatch's own, so that it holds neither a parameter nor a user's notes.
pub(super) fn is_reserved(column: &str) -> bool {
    [BOUNDS, RULE_DIGEST].contains(&column)
        || column.starts_with(MEASURE_PREFIX)
        || fixed_columns().any(|fixed| fixed == column)
}

/// A parameter as it reads back from a file, where `0.50` is `0.5`, or `None` if it cannot have a cell.
pub(crate) fn stored_param(name: &str, value: &Param) -> Option<(String, Param)> {
    let is_free = !is_reserved(name)
        && name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let text = canonical(name, &value.to_string(), Mark::Point);
    (is_free && reads_back(&text)).then(|| (name.to_owned(), text.into()))
}

/// A number as a file spells it, or any other text as it is.
pub(crate) fn spelt(value: &str) -> String {
    canonical("", value, Mark::Point)
}

/// Whether a reader gets this text back from a cell.
pub(crate) fn reads_back(text: &str) -> bool {
    !["", "NA"].contains(&text) && text.trim() == text && !text.starts_with('\'') && !text.contains(char::is_control)
}

/// The cell as a number, if it is one. A cell that `mark` cannot explain is read with the other mark.
pub(super) fn number(column: &str, text: &str, mark: Mark) -> Option<Number> {
    let marks = [mark, Mark::Point, Mark::Comma];
    if TEXT.contains(&column) { None } else { marks.into_iter().find_map(|mark| Number::parse(text, mark)) }
}

/// The spelling in which a value is written and checked.
pub(super) fn canonical(column: &str, text: &str, mark: Mark) -> String {
    let flag = ["fell_back", "stable", "stop_on_fallback"].contains(&column) && ["0", "1"].contains(&text);
    match (number(column, text, mark), truth(text)) {
        _ if flag => (text == "1").to_string(),
        (Some(number), _) => number.to_string(),
        (_, Some(truth)) if !TEXT.contains(&column) => truth.to_string(),
        _ => text.to_owned(),
    }
}

/// A measured value as a row keeps it. A missing one is not kept.
pub(crate) fn measure_cell(name: &str, value: &Value) -> Option<(String, String)> {
    let text = to_json(value);
    (text != "null").then(|| (name.to_owned(), canonical(MEASURE_PREFIX, &text, Mark::Point)))
}

/// The cells that `check` covers: all but the wall time and those that follow from others. A network's time follows from none.
pub(super) fn essential(row: &Row) -> Cells {
    let inputs = &row.inputs;
    let optional = |value: Option<u64>| value.map(|value| value.to_string()).unwrap_or_default();
    let fixed = [
        ("protocol", inputs.protocol.clone()),
        ("n", inputs.n.to_string()),
        ("bias", optional(inputs.bias)),
        ("trial", row.trial.to_string()),
        ("seed", row.seed.to_string()),
        ("outcome", row.outcome.to_string()),
        ("fell_back", row.fell_back.to_string()),
        ("stable", row.stable.to_string()),
        ("stopped_by", row.stopped_by.clone()),
        ("time_limit", row.time_limit.map(|seconds| seconds.to_string()).unwrap_or_default()),
        match inputs.is_network {
            true => (
                "parallel_time",
                format!("{}.{:018}", row.interactions / u128::from(TICKS), row.interactions % u128::from(TICKS)),
            ),
            false => ("interactions", row.interactions.to_string()),
        },
        ("states_used", row.states_used.to_string()),
        ("expressions", join_pairs(&row.expressions)),
        ("parameters", inputs.params.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(" ")),
        ("measured", row.measured.join(" ")),
        ("init", inputs.init.clone()),
        ("until", inputs.until.clone()),
        ("stop_on_fallback", inputs.stop_on_fallback.to_string()),
        ("fingerprint", inputs.fingerprint.map(|hash| format!("x{hash:016x}")).unwrap_or_default()),
        ("sweep_seed", optional(row.sweep_seed)),
        ("version", row.version.clone()),
        ("format", FORMAT.to_string()),
    ];
    let params = inputs.params.iter().map(|(name, value)| (name.clone(), value.to_string()));
    let measures = row.measures.iter().map(|(name, value)| (format!("{MEASURE_PREFIX}{name}"), value.clone()));
    let cells = fixed.into_iter().map(|(column, value)| (column.to_owned(), value)).chain(params).chain(measures);
    cells.map(|(column, value)| (column.clone(), canonical(&column, value.trim(), Mark::Point))).collect()
}

pub(super) fn check_of(cells: &[(String, String)]) -> Check {
    Check::of(cells.iter().map(|(column, value)| (column.as_str(), value.as_str())))
}

/// Every cell of a row.
pub(super) fn encode(row: &Row) -> Cells {
    let mut cells = essential(row);
    let at_risk =
        |(column, value): &&(String, String)| value.len() > SAFE_LENGTH && number(column, value, Mark::Point).is_some();
    let (exact, check) = (join_pairs(&cells.iter().filter(at_risk).cloned().collect::<Cells>()), check_of(&cells));
    cells.extend(derived(row));
    cells.extend([("exact".into(), exact), ("check".into(), check.to_string())]);
    cells
}

/// A cell as a frame holds it.
#[cfg(feature = "python")]
#[derive(pyo3::IntoPyObject)]
pub(crate) enum Typed {
    Flag(bool),
    Value(Param),
}

#[cfg(feature = "python")]
impl Typed {
    /// A missing cell is NaN, as pandas has it.
    pub(super) fn new(column: &str, text: Option<&String>) -> Self {
        match text.filter(|text| !text.is_empty()) {
            None => Self::Value(Param::Real(f64::NAN)),
            Some(text) if TEXT.contains(&column) => Self::Value(Param::Word(text.clone())),
            Some(text) if ["parallel_time", "seconds"].contains(&column) => {
                Self::Value(Param::Real(text.parse().unwrap_or(f64::NAN)))
            }
            Some(text) => truth(text).map_or_else(|| Self::Value(text.clone().into()), Self::Flag),
        }
    }
}

/// The cells of a row, but for `exact` and `check`.
#[cfg(feature = "python")]
pub(super) fn shown(row: &Row) -> Cells {
    [essential(row), derived(row)].concat()
}

/// The cells that `check` does not cover, but for `exact` and itself.
fn derived(row: &Row) -> Cells {
    let mut cells =
        Cells::from_iter((!row.inputs.is_network).then(|| ("parallel_time".into(), row.parallel_time().to_string())));
    cells.push(("seconds".into(), format!("{:.6}", row.seconds)));
    cells.extend((!row.bounds.is_empty()).then(|| (BOUNDS.to_owned(), join_pairs(&row.bounds))));
    cells.extend((!row.rule_digest.is_empty()).then(|| (RULE_DIGEST.to_owned(), row.rule_digest.clone())));
    cells
}

/// The cells of one row by their columns, and which of these hold measures.
pub(super) struct Source<'a> {
    pub get: &'a dyn Fn(&str) -> Option<&'a str>,
    pub measures: &'a [&'a str],
}

/// The row that canonical cells describe, or what is wrong with them.
pub(super) fn decode(cells: &Source) -> Result<Row, String> {
    let text = |column: &str| (cells.get)(column).unwrap_or("");
    let words = |column: &str| text(column).split_whitespace().map(str::to_owned);
    let named_param = |name: String| value::<String>(cells, &name, "text").map(|text| (name, text.into()));
    let fingerprint = text("fingerprint").strip_prefix('x').and_then(|hash| u64::from_str_radix(hash, 16).ok());
    if fingerprint.is_none() && !text("fingerprint").is_empty() {
        return Err(format!("`fingerprint` is `{}`, which is not a fingerprint", text("fingerprint")));
    }
    let is_network = text(SCHEDULER) == "network" && text("interactions").is_empty();
    let inputs = Inputs {
        is_network,
        protocol: value(cells, "protocol", "a name")?,
        fingerprint,
        n: value(cells, "n", WHOLE)?,
        bias: optional(cells, "bias", WHOLE)?,
        params: words("parameters").map(named_param).collect::<Result<_, String>>()?,
        init: text("init").to_owned(),
        until: text("until").to_owned(),
        stop_on_fallback: value(cells, "stop_on_fallback", "true or false")?,
    };
    let seconds: f64 = value(cells, "seconds", "a number")?;
    if inputs.n < 2 - u64::from(is_network) || !(0.0..f64::INFINITY).contains(&seconds) {
        return Err(format!("`n` is {} and `seconds` is {seconds}, which no trial can have", inputs.n));
    }
    let measures = cells.measures.iter().filter(|column| !text(column).is_empty());
    let mut measures: Cells =
        measures.map(|column| (column[MEASURE_PREFIX.len()..].into(), text(column).into())).collect();
    measures.sort();
    Ok(Row {
        inputs,
        expressions: split_pairs(text("expressions")),
        measured: words("measured").collect(),
        trial: value(cells, "trial", WHOLE)?,
        seed: value(cells, "seed", WHOLE)?,
        sweep_seed: optional(cells, "sweep_seed", WHOLE)?,
        outcome: Outcome::deserialize(StrDeserializer::<NameError>::new(text("outcome")))
            .map_err(|_| format!("`outcome` is `{}`, which is not an outcome", text("outcome")))?,
        fell_back: value(cells, "fell_back", "true or false")?,
        stable: value(cells, "stable", "true or false")?,
        stopped_by: text("stopped_by").to_owned(),
        time_limit: optional(cells, "time_limit", "a number")?,
        interactions: match is_network {
            true => {
                value::<Exact>(cells, "parallel_time", "a time")?.times(TICKS).ok_or("`parallel_time` is too large")?
            }
            false => value(cells, "interactions", WHOLE)?,
        },
        states_used: value(cells, "states_used", WHOLE)?,
        seconds,
        measures,
        version: text("version").to_owned(),
        bounds: split_pairs(text(BOUNDS)),
        rule_digest: text(RULE_DIGEST).to_owned(),
        added: Vec::new(),
    })
}

const WHOLE: &str = "a whole number";

fn value<T: FromStr>(cells: &Source, column: &str, kind: &str) -> Result<T, String> {
    match (cells.get)(column) {
        None => Err(format!("the column `{column}` is missing")),
        Some("") => Err(format!("`{column}` is empty")),
        Some(text) => text.parse().map_err(|_| format!("`{column}` is `{text}`, which is not {kind}")),
    }
}

fn optional<T: FromStr>(cells: &Source, column: &str, kind: &str) -> Result<Option<T>, String> {
    (cells.get)(column).filter(|text| !text.is_empty()).map(|_| value(cells, column, kind)).transpose()
}

fn join_pairs(pairs: &[(String, String)]) -> String {
    pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

pub(super) fn split_pairs(text: &str) -> Cells {
    let pairs = text.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}
