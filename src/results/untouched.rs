//! Reads a row that stands as it was written, ten times as fast as one that a spreadsheet may have changed.
//!
//! If the cells match their `check` as they stand, they have their canonical spelling and need no restoring.

use std::collections::BTreeSet;

use csv::StringRecord;
use hashbrown::HashMap;

use super::cells::{self, UNCHECKED};
use super::check::{Check, Column};
use super::number::Mark;
use super::{FORMAT, Record};

/// A header, prepared for many rows.
pub(super) struct Layout<'a> {
    places: HashMap<&'a str, usize>,
    measures: BTreeSet<&'a str>,
    /// The columns that `check` covers in every row, and those that hold either a parameter or a cell of the user's.
    checked: Vec<(usize, Column)>,
    others: Vec<(usize, Column, &'a str)>,
}

impl<'a> Layout<'a> {
    pub fn new(columns: &'a [String]) -> Self {
        let places = columns.iter().map(String::as_str).zip(0..).collect();
        let measures = cells::measure_columns(columns.iter());
        let mut layout = Self { places, measures, checked: Vec::new(), others: Vec::new() };
        for (place, name) in columns.iter().enumerate().filter(|(_, name)| !UNCHECKED.contains(&name.as_str())) {
            if cells::is_reserved(name) {
                layout.checked.push((place, Column::new(name)));
            } else {
                layout.others.push((place, Column::new(name), name));
            }
        }
        layout
    }

    /// The row, unless there is any doubt about it.
    pub fn read(&self, record: &StringRecord, mark: Mark) -> Option<Record> {
        if mark != Mark::Point || record.len() != self.places.len() {
            return None;
        }
        let get = |column: &str| record.get(*self.places.get(column)?);
        let mut row = cells::decode(&get, &self.measures).ok()?;
        let mut check =
            self.checked.iter().fold(Check::default(), |check, &(place, column)| check.with(column, &record[place]));
        for &(place, column, name) in self.others.iter().filter(|other| !record[other.0].is_empty()) {
            match row.param(name) {
                Some(_) => check = check.with(column, &record[place]),
                None if name.is_empty() => return None,
                None => row.added.push((name.into(), record[place].into())),
            }
        }
        let is_intact = Check::parse(get("check")?)? == check
            && get("format")?.parse() == Ok(FORMAT)
            && get("parallel_time")?.parse() == Ok(row.parallel_time())
            && get(cells::BOUNDS).is_none_or(|bounds| !bounds.starts_with('\''));
        is_intact.then_some(row)
    }
}
