//! A quantity and its bound along one series: the ratios, and the points that they leave out.

use std::collections::HashMap;

use itertools::Itertools;
use popbatch_state_compiler::TIME;

use super::drift::Means;
use super::{Trend, Verdict};
use crate::model::Bounds;
use crate::protocols;
use crate::report::quantity::Quantity;
use crate::report::series::{Cell, Fate, Series, group, group_by};
use crate::report::stats::{Observations, span};
use crate::report::text::{counted, list, size};
use crate::results::Inputs;

/// Where bounds come from.
pub(crate) struct Claims<'a> {
    /// What each protocol declares, by its name and fingerprint.
    pub declared: &'a HashMap<(String, Option<u64>), Bounds>,
    /// The user's own bound, which overrides those.
    pub given: Option<Quantity>,
}

impl Claims<'_> {
    /// The quantities that the protocol has bounds on, with their formulas.
    pub fn declared(&self, inputs: &Inputs) -> &[(String, String)] {
        self.declared.get(&(inputs.protocol.clone(), inputs.fingerprint)).map_or(&[], Vec::as_slice)
    }

    fn declared_on(&self, inputs: &Inputs, quantity: &Quantity) -> Option<&str> {
        self.declared(inputs).iter().find(|(name, _)| *name == quantity.formula).map(|(_, formula)| formula.as_str())
    }

    pub fn bound(&self, inputs: &Inputs, quantity: &Quantity) -> Option<Quantity> {
        self.given.clone().or_else(|| self.declared_on(inputs, quantity).map(Quantity::bound))
    }

    /// The claim on each series of `cells`, grouped into families. Cells that differ in `ignored` share a series.
    pub fn families<'a>(&self, cells: &[Cell<'a>], quantity: &Quantity, ignored: &[String]) -> Vec<Family<'a>> {
        let separates = |key: &str| key != "n" && ignored.iter().all(|name| name != key);
        // The declared bound counts too: a bound that leaves out one of its inputs should be seen to miss it.
        let is_shared = |cell: &Cell, key: &str| {
            let formulas = self.given.iter().map(|given| given.formula.as_str());
            let mut formulas = formulas.chain(self.declared_on(cell.inputs(), quantity)).peekable();
            separates(key)
                && !(formulas.peek().is_some() && key == "bias"
                    || formulas.any(|formula| Quantity::bound(formula).mentions(key)))
        };
        let member = |series: Series<'a>| {
            let shared = series.keys.iter().filter(|(key, _)| is_shared(&series.cells[0], key)).cloned().collect_vec();
            (shared, Claim::new(series.label(), series, quantity, self))
        };
        let mut members = group(cells, separates).into_iter().map(member).into_group_map();
        let family = |whole: Series<'a>| {
            let mut members = members.remove(&whole.keys).unwrap_or_default();
            let differs = |key: &&(String, String)| members.iter().any(|member| !member.series.keys.contains(key));
            let over: Vec<String> =
                members[0].series.keys.iter().filter(differs).map(|(name, _)| name.clone()).collect();
            let label = format!("{}, every {}", whole.label(), list(&over));
            let whole = (members.len() > 1).then(|| Claim::new(label, whole, quantity, self));
            let together = whole.filter(|whole| whole.ratios.len() > 1).map(Claim::of_several_series);
            for member in &mut members {
                member.verdict.together = together.as_ref().map(|claim| Box::new(claim.verdict.clone()));
            }
            Family { members, together }
        };
        group_by(cells, is_shared).into_iter().map(family).collect()
    }
}

/// Series that differ only in inputs which their bound should account for.
pub(crate) struct Family<'a> {
    pub members: Vec<Claim<'a>>,
    /// The claim on all their points at once, if there are several members.
    pub together: Option<Claim<'a>>,
}

impl Family<'_> {
    /// The verdict on each series of the `families`.
    pub fn verdicts(families: &[Self]) -> Vec<Verdict> {
        families.iter().flat_map(|family| &family.members).map(|claim| claim.verdict.clone()).collect()
    }
}

pub(crate) struct Claim<'a> {
    pub series: Series<'a>,
    pub quantity: Quantity,
    pub bound: Option<Quantity>,
    /// For each point that takes part, its n and the quantity over the bound in each finished trial.
    pub(super) ratios: Vec<(f64, Observations)>,
    pub(super) means: Option<Means>,
    pub verdict: Verdict,
}

impl<'a> Claim<'a> {
    fn new(label: String, series: Series<'a>, quantity: &Quantity, claims: &Claims) -> Self {
        let bound = claims.bound(series.cells[0].inputs(), quantity);
        let samples: Vec<_> = series.cells.iter().map(|cell| ratios(cell, quantity, bound.as_ref())).collect();
        let caveats = omissions(&series, &samples);
        let points: Vec<_> =
            series.cells.iter().zip(samples).filter_map(|(cell, sample)| Some((cell.inputs().n, sample?))).collect();
        let sizes = || points.iter().map(|point| point.0);
        let (n_min, n_max) = (sizes().min(), sizes().max());
        let ratios: Vec<_> = points.into_iter().map(|(n, sample)| (n as f64, sample)).collect();
        let means = Means::new(&ratios);
        let mut verdict = Verdict {
            series: label,
            quantity: quantity.formula.clone(),
            bound: bound.as_ref().map(|bound| bound.formula.clone()),
            n_min,
            n_max,
            caveats,
            ..Verdict::default()
        };
        if bound.is_some() {
            verdict.verdict = Some(means.as_ref().map_or(Trend::Inconclusive, Means::trend));
            (verdict.ratio_min, verdict.ratio_max) = span(ratios.iter().map(|(_, ratios)| ratios.average())).unzip();
            let drift = means.as_ref().map(Means::drift);
            verdict.drift = drift.map(|drift| drift.value);
            (verdict.drift_low, verdict.drift_high) = drift.and_then(|drift| drift.interval).unzip();
        } else if let Some(growth) = means.as_ref().map(Means::growth) {
            verdict.power = Some(growth.power.value + f64::from(u8::from(quantity.formula == TIME)));
            verdict.log_power = Some(growth.log_power.value);
        }
        let mut claim = Self { series, quantity: quantity.clone(), bound, ratios, means, verdict };
        claim.verdict.sentence = claim.sentence();
        if claim.is_time() {
            claim.verdict.caveats.extend(caveats_of_defaults(&claim.series));
        }
        claim
    }

    /// The members have the caveats. This says instead how well the bound accounts for what tells them apart.
    fn of_several_series(mut self) -> Self {
        self.verdict.caveats.clear();
        self.verdict.sentence = self.joint_sentence();
        self
    }
}

/// What the protocol says of those of its parameters that have their defaults in this series.
fn caveats_of_defaults(series: &Series) -> Vec<String> {
    let first = &series.cells[0];
    let entry = protocols::built_in(&first.inputs().protocol)
        .filter(|_| first.inputs().fingerprint.is_none() && first.rows[0].bounds.is_empty());
    let at_default = entry
        .iter()
        .flat_map(|entry| entry.parameters)
        .filter(|parameter| first.key(parameter.name) == Some(parameter.default));
    at_default.filter_map(|parameter| parameter.caveat.map(Into::into)).collect()
}

/// `None` if the point cannot take part: a trial was cut off, which would leave the mean too low, or it has no positive
/// mean. Without a bound, these are the values themselves.
fn ratios(cell: &Cell, quantity: &Quantity, bound: Option<&Quantity>) -> Option<Observations> {
    let first = cell.with(Fate::Finished).next().filter(|_| cell.with(Fate::CutOff).next().is_none())?;
    let measured = bound.filter(|bound| bound.is_measured(first));
    let fixed = bound.map_or(Some(1.0), |bound| bound.of(first));
    let ratio =
        |row| Some(quantity.of(row)? / measured.map_or(fixed, |bound| bound.of(row)).filter(|&bound| bound > 0.0)?);
    Observations::new(cell.with(Fate::Finished).filter_map(ratio)).filter(|ratios| ratios.average() > 0.0)
}

/// `samples` has the ratios of each cell that takes part.
fn omissions(series: &Series, samples: &[Option<Observations>]) -> Vec<String> {
    let sizes = |test: &dyn Fn(&Cell, bool) -> bool| {
        let cells = series.cells.iter().zip(samples).filter(|(cell, sample)| test(cell, sample.is_some()));
        let sizes: Vec<String> = cells.map(|(cell, _)| size(cell.inputs().n)).dedup().collect();
        (!sizes.is_empty()).then(|| list(&sizes))
    };
    let has = |cell: &Cell, fate| cell.with(fate).next().is_some();
    let failures = |cell: &Cell| cell.rows.iter().filter(|row| cell.fate(row).is_failure()).count();
    let failed = counted(series.cells.iter().map(failures).sum(), "trial");
    let recovered = series.cells.iter().zip(samples).filter(|(_, sample)| sample.is_some());
    let recovered = counted(recovered.map(|(cell, _)| cell.recovered()).sum(), "trial");
    let caveats = [
        sizes(&|cell, takes_part| takes_part && cell.recovered() > 0).map(|at| {
            format!("The means include {recovered} that fell back and then gave the right answer, at n = {at}.")
        }),
        sizes(&|cell, _| failures(cell) > 0)
            .map(|at| format!("The means leave out {failed} that failed, at n = {at}.")),
        sizes(&|cell, _| has(cell, Fate::CutOff))
            .map(|at| format!("Trials were cut off at n = {at}. Those means are too low, and are left out.")),
        sizes(&|cell, takes_part| has(cell, Fate::Finished) && !has(cell, Fate::CutOff) && !takes_part)
            .map(|at| format!("At n = {at}, the mean or the bound has no value above 0, so that is left out.")),
    ];
    caveats.into_iter().flatten().collect()
}
