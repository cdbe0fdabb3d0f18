//! A record as named cells, and back.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::str::FromStr;
use std::sync::LazyLock;

use popbatch_state_compiler::formula::{self, Decimal};
use serde::Deserialize;
use serde::de::value::{Error as NameError, StrDeserializer};
use serde_json::value::RawValue;

use super::check::Check;
use super::number::{Mark, Number};
use super::{FORMAT, Inputs, Record, StoppedBy};
use crate::engine::TICKS;
use crate::model::{Outcome, SCHEDULER, Value, to_json};
use crate::request::{Options, Param, StoredOptions};

/// The columns before the parameters.
pub(super) const LEADING: [&str; 3] = ["protocol", "n", "bias"];
/// The columns between the parameters and the measures.
pub(super) const MIDDLE: [&str; 8] =
    ["trial", "seed", "outcome", "fell_back", "interactions", "parallel_time", "states_used", "seconds"];
/// The columns after the measures, which have those of the options between them. `check` is last, so that a line with a
/// whole `check` is a whole line.
const TRAILING: [&[&str]; 2] = [
    &["stable", "stopped_by", "time_limit", "expressions", "parameters", "measured", "init", "until"],
    &["fingerprint", "sweep_seed", "version", "format", "exact", "check"],
];
/// Columns that a file has only if a row needs them. They say nothing of a trial, so `check` does not cover them.
pub(super) const BOUNDS: &str = "bounds";
pub(super) const RULE_DIGEST: &str = "rule_digest";
pub(super) const MEASURE_PREFIX: &str = "measure_";
/// Columns whose cells are never numbers, even if they look like one.
pub(super) const TEXT: [&str; 13] = [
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

pub(super) fn trailing_columns<'a>() -> impl Iterator<Item = &'a str> {
    static OPTIONS: LazyLock<StoredOptions> = LazyLock::new(|| Options::default().stored());
    let options = OPTIONS.iter().map(|(name, _)| *name);
    TRAILING[0].iter().copied().chain(options).chain(TRAILING[1].iter().copied())
}

pub(super) fn fixed_columns() -> impl Iterator<Item = &'static str> {
    LEADING.into_iter().chain(MIDDLE).chain(trailing_columns())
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
    is_free.then(|| (name.to_owned(), read_param(&Cell::Param(value).text())))
}

/// A parameter as text. A word that would read back as anything else, such as `007`, is in quotes.
pub(crate) fn param_text(value: &Param) -> String {
    match value {
        Param::Word(word) if !reads_back(word) || read_param(&spelt(word)) != *value => to_json(word),
        _ => value.to_string(),
    }
}

fn read_param(text: &str) -> Param {
    let quoted = || serde_json::from_str(text).ok().map(Param::Word).filter(|word| param_text(word) == text);
    text.starts_with('"').then(quoted).flatten().unwrap_or_else(|| Param::of_stored(text))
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
    if let Some(number) = number(column, text, mark) {
        return number.to_string();
    }
    let is_truth = ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_truth && !TEXT.contains(&column) { text.to_ascii_lowercase() } else { text.to_owned() }
}

/// One value of a record. A file has its text, and a frame has the value itself.
pub(super) enum Cell<'a> {
    Empty,
    Flag(bool),
    Count(u128),
    Real(f64),
    /// A network's time.
    Ticks(u128),
    Text(Cow<'a, str>),
    Param(&'a Param),
    Measured(&'a Value),
}

impl Cell<'_> {
    fn text(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Flag(flag) => flag.to_string(),
            Self::Count(count) => count.to_string(),
            Self::Real(real) | Self::Param(Param::Real(real)) | Self::Measured(Value::Real(real)) => {
                spelt(&format!("{real:e}"))
            }
            Self::Ticks(ticks) => spelt(&format!("{ticks}e-{}", TICKS.ilog10())),
            Self::Text(text) => text.trim().into(),
            Self::Param(value) => param_text(value),
            Self::Measured(value) => to_json(value),
        }
    }
}

/// Every value that a row of a result file has, by its column.
pub(super) fn typed(record: &Record) -> Vec<(Cow<'_, str>, Cell<'_>)> {
    let inputs = &record.inputs;
    let count = |value: Option<u64>| value.map_or(Cell::Empty, |value| Cell::Count(value.into()));
    let text = |text: String| Cell::Text(text.into());
    let (interactions, time) = match inputs.is_network {
        true => (Cell::Empty, Cell::Ticks(record.interactions)),
        false => (Cell::Count(record.interactions), Cell::Real(record.parallel_time())),
    };
    let fixed = [
        ("protocol", Cell::Text(Cow::from(&inputs.protocol))),
        ("n", count(Some(inputs.n))),
        ("bias", count(inputs.bias)),
        ("trial", count(Some(record.trial))),
        ("seed", count(Some(record.seed))),
        ("outcome", text(record.outcome.to_string())),
        ("fell_back", Cell::Flag(record.fell_back)),
        ("stable", Cell::Flag(record.stable)),
        ("stopped_by", Cell::Text(record.stopped_by.text().into())),
        ("time_limit", record.time_limit.map_or(Cell::Empty, Cell::Real)),
        ("interactions", interactions),
        ("parallel_time", time),
        ("states_used", count(Some(record.states_used))),
        ("seconds", Cell::Real(record.seconds)),
        ("expressions", text(join_pairs(&record.expressions))),
        ("parameters", text(Vec::from_iter(inputs.params.iter().map(|(name, _)| name.as_str())).join(" "))),
        ("measured", text(record.measured.join(" "))),
        ("init", Cell::Text(Cow::from(&inputs.init))),
        ("until", Cell::Text(Cow::from(&inputs.until))),
        ("fingerprint", text(inputs.fingerprint.map(|hash| format!("x{hash:016x}")).unwrap_or_default())),
        ("sweep_seed", count(record.sweep_seed)),
        ("version", Cell::Text(Cow::from(&record.version))),
        ("format", count(Some(FORMAT))),
        (BOUNDS, text(join_pairs(&record.bounds))),
        (RULE_DIGEST, Cell::Text(Cow::from(&record.rule_digest))),
    ];
    let options = inputs.options.iter().map(|(name, value)| (*name, value.as_ref().map_or(Cell::Empty, Cell::Param)));
    let params = inputs.params.iter().map(|(name, value)| (name.as_str(), Cell::Param(value)));
    let measures =
        record.measures.iter().map(|(name, value)| (format!("{MEASURE_PREFIX}{name}").into(), Cell::Measured(value)));
    fixed.into_iter().chain(options).chain(params).map(|(column, cell)| (column.into(), cell)).chain(measures).collect()
}

/// Whether `check` covers a cell. It leaves out the wall time and what follows from others, which a network's time does not.
fn is_essential((column, cell): &(Cow<str>, Cell)) -> bool {
    matches!(cell, Cell::Ticks(_)) || !UNCHECKED.contains(&&**column)
}

/// The cells that `check` covers.
pub(super) fn essential(record: &Record) -> Cells {
    typed(record).into_iter().filter(is_essential).map(|(column, cell)| (column.into_owned(), cell.text())).collect()
}

pub(super) fn check_of(cells: &[(String, String)]) -> Check {
    Check::of(cells.iter().map(|(column, value)| (column.as_str(), value.as_str())))
}

/// Every cell of a row.
pub(super) fn encode(record: &Record) -> Cells {
    let (checked, others): (Vec<_>, Vec<_>) = typed(record).into_iter().partition(is_essential);
    let mut cells = Cells::from_iter(checked.into_iter().map(|(column, cell)| (column.into_owned(), cell.text())));
    let at_risk =
        |(column, value): &&(String, String)| value.len() > SAFE_LENGTH && number(column, value, Mark::Point).is_some();
    let exact = join_pairs(&cells.iter().filter(at_risk).cloned().collect::<Cells>());
    cells.extend([("exact".into(), exact), ("check".into(), check_of(&cells).to_string())]);
    for (column, cell) in others {
        let text = match cell {
            Cell::Real(seconds) if column == "seconds" => format!("{seconds:.6}"),
            Cell::Real(time) => time.to_string(),
            _ => cell.text(),
        };
        cells.push((column.into_owned(), text));
    }
    cells
}

/// Gives the cell of one row in a column, if there is such a column.
type Source<'a> = dyn Fn(&str) -> Option<&'a str> + 'a;

/// Those of the `columns` that hold measures, in the order in which a record has them.
pub(super) fn measure_columns<'a>(columns: impl Iterator<Item = &'a String>) -> BTreeSet<&'a str> {
    columns.map(String::as_str).filter(|column| column.starts_with(MEASURE_PREFIX)).collect()
}

/// The row that canonical cells describe, or what is wrong with them.
pub(super) fn decode(cells: &Source, measures: &BTreeSet<&str>) -> Result<Record, String> {
    let text = |column: &str| cells(column).unwrap_or("");
    let words = |column: &str| text(column).split_whitespace().map(str::to_owned);
    let named_param = |name: String| value::<String>(cells, &name, "text").map(|text| (name, read_param(&text)));
    let option = |(name, default): (&'static str, Option<Param>)| match (text(name), default) {
        ("", default) => Ok((name, default)),
        (_, Some(Param::Flag(_))) => flag(cells, name).map(|flag| (name, Some(Param::Flag(flag)))),
        (text, _) => Ok((name, Some(read_param(text)))),
    };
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
        options: Options::default().stored().into_iter().map(option).collect::<Result<_, _>>()?,
    };
    let seconds: f64 = value(cells, "seconds", "a number")?;
    if inputs.n < 2 - u64::from(is_network) || !(0.0..f64::INFINITY).contains(&seconds) {
        return Err(format!("`n` is {} and `seconds` is {seconds}, which no trial can have", inputs.n));
    }
    let measures = measures.iter().filter(|column| !text(column).is_empty());
    let measure = |&column: &&str| match read_measure(text(column)) {
        Some(value) => Ok((column[MEASURE_PREFIX.len()..].to_owned(), value)),
        None => Err(format!("`{column}` is `{}`, which is not a measured value", text(column))),
    };
    let measures = measures.map(measure).collect::<Result<_, _>>()?;
    let ticks = || formula::Number::of_decimal(&Decimal::parse(text("parallel_time"))?).ok()?.times_rounded_up(TICKS);
    Ok(Record {
        inputs,
        expressions: split_pairs(text("expressions")),
        measured: words("measured").collect(),
        trial: value(cells, "trial", WHOLE)?,
        seed: value(cells, "seed", WHOLE)?,
        sweep_seed: optional(cells, "sweep_seed", WHOLE)?,
        outcome: Outcome::deserialize(StrDeserializer::<NameError>::new(text("outcome")))
            .map_err(|_| format!("`outcome` is `{}`, which is not an outcome", text("outcome")))?,
        fell_back: flag(cells, "fell_back")?,
        stable: flag(cells, "stable")?,
        stopped_by: StoppedBy::of_text(text("stopped_by")),
        time_limit: optional(cells, "time_limit", "a number")?,
        interactions: match is_network {
            true => {
                ticks().ok_or_else(|| format!("`parallel_time` is `{}`, which is not a time", text("parallel_time")))?
            }
            false => value(cells, "interactions", WHOLE)?,
        },
        states_used: value(cells, "states_used", WHOLE)?,
        seconds,
        measures,
        counts: None,
        version: text("version").to_owned(),
        bounds: split_pairs(text(BOUNDS)),
        rule_digest: text(RULE_DIGEST).to_owned(),
        added: Vec::new(),
    })
}

/// A number, a truth value, or a list in JSON.
fn read_measure(text: &str) -> Option<Value> {
    if !text.starts_with('[') {
        let number = || text.parse().map(Value::Integer).ok().or_else(|| text.parse().map(Value::Real).ok());
        return number().or_else(|| text.parse().map(Value::Flag).ok()).or((text == "null").then_some(Value::None));
    }
    let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
    items.into_iter().map(|item| read_measure(item.get())).collect::<Option<_>>().map(Value::List)
}

fn flag(cells: &Source, column: &str) -> Result<bool, String> {
    match cells(column) {
        Some(digit @ ("0" | "1")) => Ok(digit == "1"),
        _ => value(cells, column, "true or false"),
    }
}

const WHOLE: &str = "a whole number";

fn value<T: FromStr>(cells: &Source, column: &str, kind: &str) -> Result<T, String> {
    match cells(column) {
        None => Err(format!("the column `{column}` is missing")),
        Some("") => Err(format!("`{column}` is empty")),
        Some(text) => text.parse().map_err(|_| format!("`{column}` is `{text}`, which is not {kind}")),
    }
}

fn optional<T: FromStr>(cells: &Source, column: &str, kind: &str) -> Result<Option<T>, String> {
    cells(column).filter(|text| !text.is_empty()).map(|_| value(cells, column, kind)).transpose()
}

fn join_pairs(pairs: &[(String, String)]) -> String {
    pairs.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

pub(super) fn split_pairs(text: &str) -> Cells {
    let pairs = text.split_whitespace().filter_map(|pair| pair.split_once('='));
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}
