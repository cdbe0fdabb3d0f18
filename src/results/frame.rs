//! Records as the columns of a pandas frame, and back.

use std::path::Path;

use hashbrown::HashMap;
use serde::{Serialize, Serializer};

use super::cells::{self, BOUNDS, Cell, RULE_DIGEST};
use super::read::Parsed;
use super::{Record, Table, param_text};
use crate::engine::TICKS;
use crate::error::{Error, Result};
use crate::model::{Pairs, Value, to_json};
use crate::request::{Options, Param};

/// The columns of a result file that holds these records. Those that only guard a file are left out.
pub(crate) struct Frame<'a>(pub &'a [Record]);

impl Serialize for Frame<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut names = super::write::columns(self.0, &[]);
        names.retain(|column| !["exact", "check", RULE_DIGEST].contains(&column.as_str()));
        let places: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut columns = Vec::from_iter(names.iter().map(|_| Vec::with_capacity(self.0.len())));
        let added =
            Vec::from_iter(self.0.iter().map(|record| {
                Vec::from_iter(record.added.iter().map(|(column, text)| (column, Param::of_stored(text))))
            }));
        for (index, record) in self.0.iter().enumerate() {
            columns.iter_mut().for_each(|column| column.push(Cell::Empty));
            let added = added[index].iter().map(|(column, value)| (column.as_str().into(), Cell::Param(value)));
            for (column, cell) in cells::typed(record).into_iter().chain(added) {
                if let Some(&place) = places.get(&*column) {
                    columns[place][index] = cell;
                }
            }
        }
        serializer.collect_map(names.iter().zip(columns))
    }
}

/// A row of the frame of `run`: the fields of `run --json`, and those cells of a result file that a report also needs.
#[derive(Serialize)]
pub(crate) struct RunRow<'a> {
    #[serde(flatten)]
    record: &'a Record,
    #[serde(flatten)]
    request: Pairs<Cell<'a>>,
}

impl<'a> RunRow<'a> {
    pub fn of(record: &'a Record) -> Self {
        let usual = Options::default().stored();
        let is_needed = |column: &str| {
            let is_unusual = record.inputs.options.iter().any(|option| option.0 == column && !usual.contains(option));
            is_unusual || ["time_limit", "expressions", "init", "until", "fingerprint", BOUNDS].contains(&column)
        };
        let cells = cells::typed(record).into_iter().filter(|(column, cell)| !cell.is_empty() && is_needed(column));
        Self { record, request: Pairs(cells.map(|(column, cell)| (column.into_owned(), cell)).collect()) }
    }
}

impl Cell<'_> {
    fn is_empty(&self) -> bool {
        matches!(self, Self::Empty) || matches!(self, Self::Text(text) if text.is_empty())
    }
}

/// A missing cell is NaN, as pandas has it. A measure has the type with which it reads back from a file.
impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Flag(flag) => flag.serialize(serializer),
            Self::Count(count) => count.serialize(serializer),
            Self::Real(real) => real.serialize(serializer),
            Self::Ticks(ticks) => (*ticks as f64 / TICKS as f64).serialize(serializer),
            Self::Text(text) if !text.is_empty() => text.serialize(serializer),
            Self::Empty | Self::Text(_) => f64::NAN.serialize(serializer),
            Self::Param(value) => value.serialize(serializer),
            Self::Measured(Value::Real(real)) if real.fract() == 0.0 && real.abs() < 1e18 => {
                (*real as i64).serialize(serializer)
            }
            Self::Measured(list @ Value::List(_)) => to_json(list).serialize(serializer),
            Self::Measured(value) => value.serialize(serializer),
        }
    }
}

/// The trials in the columns of a frame, each once.
pub(crate) fn read_frame(columns: &[(String, Vec<Option<Param>>)]) -> Result<Table> {
    let places: HashMap<&str, usize> = columns.iter().map(|column| column.0.as_str()).zip(0..).collect();
    let measures = cells::measure_columns(columns.iter().map(|column| &column.0));
    let holds_params = Vec::from_iter(columns.iter().map(|column| !cells::is_reserved(&column.0)));
    let mut parsed = Parsed::default();
    for index in 0..columns.first().map_or(0, |column| column.1.len()) {
        let text = |(column, &is_param): (&(String, Vec<Option<Param>>), _)| match &column.1[index] {
            None => String::new(),
            Some(Param::Real(real)) if real.is_nan() => String::new(),
            Some(Param::Real(real)) => real.to_string(),
            Some(value) if is_param => param_text(value),
            Some(value) => value.to_string(),
        };
        let texts = Vec::from_iter(columns.iter().zip(&holds_params).map(text));
        let get = |column: &str| places.get(column).map(|&place| texts[place].as_str());
        let record = cells::decode(&get, &measures);
        parsed.table.rows.push(record.map_err(|cause| Error::input(format!("row {index} of the frame: {cause}")))?);
        parsed.lines.push(index as u64);
    }
    super::merge::join(std::iter::once(Ok((Path::new("the frame"), parsed))))
}
