//! What an axis shows: a column, a formula of columns, or a rate.

use std::collections::BTreeSet;

use super::series::{Cell, Fate};
use super::stats::{Estimate, Observations, rate};
use super::text;
use crate::error::{Error, Result};
use crate::rare::is_repeat;
use crate::results::Record;
use popbatch_state_compiler::formula::{Formula, Invalid, Number, Sort};

const COLUMNS: [&str; 5] = ["n", "parallel_time", "interactions", "states_used", "seconds"];
const RATES: [&str; 2] = ["failure_rate", "fallback_rate"];
/// What the user's `probability` stands for where there are repeats of `rare`.
pub(super) const PROBABILITY: &str = "rare_probability";

#[derive(Clone, Debug)]
pub(super) struct Quantity {
    pub label: String,
    pub formula: String,
    parsed: Result<Formula, Invalid>,
}

impl Quantity {
    fn new(label: String, formula: &str) -> Self {
        Self { label, formula: formula.into(), parsed: Formula::parse(formula, Sort::Number) }
    }

    /// A column or rate under its usual name.
    pub fn column(name: &str) -> Self {
        let label = match name {
            "n" => "population size n".into(),
            PROBABILITY => "probability".into(),
            "bias" => "bias α".into(),
            "parallel_time" => "parallel time (interactions / n)".into(),
            _ if name.chars().all(|c| c.is_alphanumeric() || c == '_') => name.replace('_', " "),
            _ => text::formula(name),
        };
        Self::new(label, name)
    }

    /// Reads `FORMULA` or `LABEL: FORMULA`, which must give a value for some of the `rows`.
    pub fn parse(text: &str, rows: &[Record]) -> Result<Self> {
        match Self::labelled(text, Self::column) {
            Self { label, formula, .. } if formula == "probability" && rows.iter().any(is_repeat) => {
                Ok(Self::new(label, PROBABILITY))
            }
            quantity => Self::checked(quantity, rows),
        }
    }

    /// Like [`Quantity::parse`], for a formula that is claimed to bound another.
    pub fn parse_bound(text: &str, rows: &[Record]) -> Result<Self> {
        let bound = Self::checked(Self::labelled(text, Self::bound), rows).map_err(|error| error.within("--bound"))?;
        if rows.iter().any(|row| bound.of(row).is_some_and(|value| value > 0.0)) {
            return Ok(bound);
        }
        Err(Error::input(format!("the bound `{}` must be a number above 0 in some trial", bound.formula)))
    }

    /// Like [`Quantity::parse`], for a formula that may also name the `x` at which it is drawn.
    pub fn parse_curve(text: &str, rows: &[Record]) -> Result<Self> {
        let curve = Self::labelled(text, Self::column);
        if !curve.mentions("x") {
            return Self::checked(curve, rows);
        }
        let is_known = |name: &str| name == "x" || rows.iter().any(|row| row.number(name).is_some());
        curve.parsed.clone()?.validate(&is_known)?;
        Ok(curve)
    }

    /// A bound, labelled as a paper would print it.
    pub fn bound(formula: &str) -> Self {
        Self::new(text::formula(formula), formula)
    }

    fn labelled(text: &str, unlabelled: fn(&str) -> Self) -> Self {
        match text.rsplit_once(':') {
            Some((label, formula)) => Self::new(label.trim().into(), formula.trim()),
            None => unlabelled(text.trim()),
        }
    }

    fn checked(quantity: Self, rows: &[Record]) -> Result<Self> {
        if quantity.is_rate() || rows.iter().any(|row| quantity.is_list(row) || quantity.of(row).is_some()) {
            return Ok(quantity);
        }
        let mut names: BTreeSet<&str> = COLUMNS.into_iter().chain(RATES).collect();
        for row in rows {
            names.extend(row.inputs.settings().map(|(name, _)| name).filter(|name| row.number(name).is_some()));
            names.extend(row.measures.iter().map(|(name, _)| name.as_str()));
        }
        let cause = rows.iter().find_map(|row| quantity.evaluate(row).err()).unwrap_or_default();
        let names = names.into_iter().collect::<Vec<_>>().join(", ");
        Err(Error::input(format!("{cause}. These trials have: {names}")))
    }

    /// A network has no interactions, and its n is a volume.
    pub fn label_in_a_network(&self) -> String {
        match &*self.formula {
            _ if self.label != Self::column(&self.formula).label => self.label.clone(),
            "parallel_time" => "time".into(),
            "n" => "volume n".into(),
            _ => self.label.clone(),
        }
    }

    pub fn is_rate(&self) -> bool {
        RATES.contains(&self.formula.as_str()) || self.is_probability()
    }

    pub fn is_probability(&self) -> bool {
        self.formula == PROBABILITY
    }

    /// Whether this is a measure with a value for each round or level.
    pub fn is_list(&self, row: &Record) -> bool {
        !row.measure_list(&self.formula).is_empty()
    }

    /// Whether this depends on a trial's result, and not on its inputs alone.
    pub fn is_measured(&self, row: &Record) -> bool {
        let measures = row.measures.iter().map(|(name, _)| name.as_str());
        COLUMNS.into_iter().filter(|&name| name != "n").chain(measures).any(|name| self.mentions(name))
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.parsed.as_ref().is_ok_and(|formula| formula.mentions(name))
    }

    /// The value in one trial, if it has one.
    pub fn of(&self, row: &Record) -> Option<f64> {
        self.evaluate(row).ok()
    }

    /// The same at a place on the horizontal axis, which `x` stands for unless the trial has an input of that name.
    pub fn at(&self, x: f64, row: &Record) -> Option<f64> {
        self.value(&|name| row.number(name).or((name == "x").then_some(x))).ok()
    }

    fn evaluate(&self, row: &Record) -> Result<f64, String> {
        row.number(&self.formula).map_or_else(|| self.value(&|name| row.number(name)), Ok)
    }

    fn value(&self, column: &dyn Fn(&str) -> Option<f64>) -> Result<f64, String> {
        let value = self.parsed.clone().and_then(|formula| formula.value(&|name| Number::of_float(column(name)?)));
        Some(value.map_err(|why| why.0)?.to_f64())
            .filter(|value| value.is_finite())
            .ok_or_else(|| format!("`{}` is too large", self.formula))
    }

    /// The values in a cell's finished trials.
    pub fn sample(&self, cell: &Cell) -> Option<Observations> {
        Observations::new(cell.with(Fate::Finished).filter_map(|row| self.of(row)))
    }

    /// A rate among all of a cell's trials, or else the mean of the finished ones.
    pub fn estimate(&self, cell: &Cell) -> Option<Estimate> {
        let share = |test: fn(&Record) -> bool| rate(cell.rows.iter().filter(|row| test(row)).count(), cell.rows.len());
        match self.formula.as_str() {
            PROBABILITY => super::rare::reliable(cell),
            "failure_rate" => Some(share(|row| Fate::of(row).is_failure())),
            "fallback_rate" => Some(share(|row| row.fell_back)),
            _ => self.sample(cell).map(|sample| sample.mean()),
        }
    }
}
