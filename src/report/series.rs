//! Groups trials into cells, which share all inputs, and cells into series, which make one curve.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::membership::Membership;
use super::text::size;
use crate::model::Outcome;
use crate::rare::event_of;
use crate::results::{Inputs, Record};

/// Inputs by name, each as the sweep was given it: `s=n^0.25` where the row has `s=10`.
pub(super) type Keys = Vec<(String, String)>;

/// How a trial ended. Only finished trials enter a mean or a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Finished,
    FellBack,
    Wrong,
    Undecided,
    CutOff,
}

impl Fate {
    pub const ALL: [Self; 5] = [Self::Finished, Self::FellBack, Self::Wrong, Self::Undecided, Self::CutOff];

    pub fn of(row: &Record) -> Self {
        match row.outcome {
            Outcome::Wrong => Self::Wrong,
            Outcome::Undecided => Self::Undecided,
            Outcome::Fallback => Self::FellBack,
            _ if row.fell_back => Self::FellBack,
            _ if is_cut_off(row) => Self::CutOff,
            Outcome::Correct | Outcome::Silent | Outcome::Limit => Self::Finished,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::FellBack => "fell back",
            Self::Wrong => "wrong",
            Self::Undecided => "undecided",
            Self::CutOff => "cut off",
        }
    }

    pub fn is_failure(self) -> bool {
        !matches!(self, Self::Finished | Self::CutOff)
    }
}

/// The time to reach a count is a result like any other, not a limit on one.
fn is_cut_off(row: &Record) -> bool {
    row.outcome == Outcome::Limit && row.stopped_by.is_limit()
}

/// The trials of one set of inputs; at least one.
#[derive(Clone)]
pub(super) struct Cell<'a> {
    pub keys: Keys,
    pub rows: &'a [Record],
    /// Whether the means take in the trials that fell back, which then count as failed only if they were not right.
    pub with_fallbacks: bool,
}

impl<'a> Cell<'a> {
    pub fn inputs(&self) -> &'a Inputs {
        &self.rows[0].inputs
    }

    /// How a trial counts in means, figures and verdicts.
    pub fn fate(&self, row: &Record) -> Fate {
        match Fate::of(row) {
            Fate::FellBack if self.with_fallbacks && row.outcome == Outcome::Correct => Fate::Finished,
            Fate::FellBack if self.with_fallbacks && is_cut_off(row) => Fate::CutOff,
            fate => fate,
        }
    }

    /// The trials that count as having this fate.
    pub fn with(&self, fate: Fate) -> impl Iterator<Item = &'a Record> {
        self.rows.iter().filter(move |row| self.fate(row) == fate)
    }

    /// How many trials really ended in this way, however they count.
    pub fn ended(&self, fate: Fate) -> usize {
        self.rows.iter().filter(|row| Fate::of(row) == fate).count()
    }

    /// How many trials count as finished although they fell back.
    pub fn recovered(&self) -> usize {
        self.with(Fate::Finished).filter(|row| row.fell_back).count()
    }

    pub fn key(&self, name: &str) -> Option<&str> {
        self.keys.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The bias or a parameter as it was used.
    pub fn setting(&self, name: &str) -> Option<String> {
        self.inputs().settings().find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    /// The first of these settings that the protocol has, and its value.
    pub fn first_setting(&self, names: &[String]) -> Option<(String, String)> {
        names.iter().find_map(|name| Some((name.clone(), self.setting(name)?)))
    }
}

/// The cells of `rows`, which are sorted by inputs. Inputs that lie on several series make a cell on each.
pub(super) fn cells(rows: &[Record]) -> Vec<Cell<'_>> {
    let mut membership = Membership::new(unlike(rows).map(|row| (setup(&row.inputs), row.series())));
    let mut cells = Vec::new();
    for rows in rows.chunk_by(|a, b| a.inputs == b.inputs) {
        let (first, common) = (&rows[0], setup(&rows[0].inputs));
        let all: BTreeSet<Keys> = unlike(rows).map(Record::series).chain(membership.of(&common, first)).collect();
        for series in all {
            let mut keys = common.clone();
            keys.splice(1..1, series);
            keys.push(("n".into(), first.inputs.n.to_string()));
            cells.push(Cell { keys, rows, with_fallbacks: false });
        }
    }
    without_raised_biases(cells)
}

/// The rows that may lie on another series than the row before.
fn unlike(rows: &[Record]) -> impl Iterator<Item = &Record> {
    rows.chunk_by(|a, b| a.inputs == b.inputs && a.expressions == b.expressions).map(|alike| &alike[0])
}

/// A bias of 1 is raised to 2 at even n. That makes no second series, unless `bias=2` has trials of its own.
fn without_raised_biases(cells: Vec<Cell>) -> Vec<Cell> {
    let all: BTreeSet<(&Keys, &Inputs)> = cells.iter().map(|cell| (&cell.keys, cell.inputs())).collect();
    let is_raised = |cell: &Cell| {
        let lower = |(name, value): &(String, String)| match value.parse::<u64>() {
            Ok(bias @ 1..) if name == "bias" => (name.clone(), (bias - 1).to_string()),
            _ => (name.clone(), value.clone()),
        };
        let keys: Keys = cell.keys.iter().map(lower).collect();
        keys != cell.keys && all.contains(&(&keys, cell.inputs()))
    };
    let series = |cell: &Cell| cell.keys[..cell.keys.len() - 1].to_vec();
    let real: BTreeSet<Keys> = cells.iter().filter(|cell| !is_raised(cell)).map(series).collect();
    cells.into_iter().filter(|cell| real.contains(&series(cell))).collect()
}

/// The inputs that are not numbers, the protocol first.
fn setup(inputs: &Inputs) -> Keys {
    let event = event_of(inputs);
    let all = [
        ("protocol", inputs.protocol.clone()),
        ("fingerprint", inputs.fingerprint.map(|hash| format!("{hash:016x}")).unwrap_or_default()),
        ("init", inputs.init.clone()),
        ("event", event.unwrap_or_default().into()),
        ("until", event.map_or_else(|| inputs.until.clone(), |_| String::new())),
    ];
    let options = inputs.options.iter().filter(|_| event.is_none());
    let options = options.filter_map(|(name, value)| Some((*name, value.as_ref()?.to_string())));
    let given = all.into_iter().chain(options).filter(|(name, value)| *name == "protocol" || !value.is_empty());
    given.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// Cells that agree on `keys`, in the order of their inputs; at least one.
pub(super) struct Series<'a> {
    pub keys: Keys,
    pub cells: Vec<Cell<'a>>,
    /// The inputs in which this series differs from the others of its protocol.
    differences: Vec<String>,
}

/// One series for each combination of the keys that `separates` picks, with numbers in their natural order.
pub(super) fn group<'a>(cells: &[Cell<'a>], separates: impl Fn(&str) -> bool) -> Vec<Series<'a>> {
    group_by(cells, |_, key| separates(key))
}

/// Like [`group`], where the keys that separate depend on the cell.
pub(super) fn group_by<'a>(cells: &[Cell<'a>], separates: impl Fn(&Cell, &str) -> bool) -> Vec<Series<'a>> {
    let mut groups = BTreeMap::new();
    for cell in cells {
        let keys: Keys = cell.keys.iter().filter(|(name, _)| separates(cell, name)).cloned().collect();
        let order: Vec<_> = keys.iter().map(|key| (key.1.parse().unwrap_or(u64::MAX), key.clone())).collect();
        let (_, members) = groups.entry(order).or_insert_with(|| (keys, BTreeMap::new()));
        members.entry(cell.inputs()).or_insert_with(|| cell.clone());
    }
    let series = |(keys, cells): (Keys, BTreeMap<_, Cell<'a>>)| Series {
        keys,
        cells: cells.into_values().collect(),
        differences: Vec::new(),
    };
    let mut all: Vec<Series> = groups.into_values().map(series).collect();
    all.chunk_by_mut(|a, b| a.protocol() == b.protocol()).for_each(find_differences);
    all
}

fn find_differences(kin: &mut [Series]) {
    let holders = kin.iter().flat_map(|series| series.keys.clone()).counts();
    let names: BTreeSet<_> = holders.keys().map(|(name, _)| name).collect();
    let count = kin.len();
    for series in kin {
        series.differences = series.keys.iter().filter(|&key| holders[key] < count).map(show_key).collect();
        if series.differences.is_empty() {
            let lacking = names.iter().filter(|&&name| series.keys.iter().all(|(own, _)| own != name));
            series.differences = lacking.map(|name| format!("default {name}")).collect();
        }
    }
}

impl Series<'_> {
    pub fn protocol(&self) -> Option<&str> {
        self.keys.first().filter(|(name, _)| name == "protocol").map(|(_, protocol)| protocol.as_str())
    }

    /// What tells this series from the others of its protocol.
    pub fn differences(&self) -> String {
        self.differences.join(", ")
    }

    /// The protocol's name, followed by the [`Series::differences`].
    pub fn label(&self) -> String {
        self.protocol().into_iter().chain(self.differences.iter().map(String::as_str)).join(", ")
    }

    /// The bias and the parameters whose values change along the series.
    pub fn varying(&self) -> Vec<&str> {
        let varies = |name: &&str| self.cells.iter().any(|cell| cell.setting(name) != self.cells[0].setting(name));
        settings(&self.cells).into_iter().filter(varies).collect()
    }
}

/// The names of the bias and the parameters that any of the cells has.
pub(super) fn settings<'a>(cells: impl IntoIterator<Item = &'a Cell<'a>>) -> BTreeSet<&'a str> {
    cells.into_iter().flat_map(|cell| cell.inputs().settings().map(|(name, _)| name)).collect()
}

pub(super) fn show_key((name, value): &(String, String)) -> String {
    match value.parse() {
        Ok(n) if name == "n" => format!("n = {}", size(n)),
        _ => format!("{name} = {value}"),
    }
}

/// How many trials there are and how they ended, in a sentence or two.
pub(super) fn census<'a>(cells: impl IntoIterator<Item = &'a Cell<'a>>) -> String {
    let distinct: BTreeMap<&Inputs, &Cell> = cells.into_iter().map(|cell| (cell.inputs(), cell)).collect();
    let counts = || distinct.values().map(|cell| cell.rows.len());
    let total: usize = counts().sum();
    let each = counts().min().into_iter().chain(counts().max()).dedup().join(" to ");
    let tally = |fate: Fate| {
        let count: usize = distinct.values().map(|cell| cell.ended(fate)).sum();
        (count > 0).then(|| format!("{count} {}", fate.name()))
    };
    let fates =
        Fate::ALL.into_iter().filter_map(tally).join(", ").replace(&format!("{total} finished"), "all finished");
    let recovered = match distinct.values().map(|cell| cell.recovered()).sum() {
        0_usize => String::new(),
        1 => " The one that was right after a fallback counts as finished.".into(),
        count => format!(" The {count} that were right after a fallback count as finished."),
    };
    format!("Trials: {each} a point, {total} in all ({fates}).{recovered}")
}
