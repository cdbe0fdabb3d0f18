//! Holds a plan against the rows that its file already has.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::plan::for_a_file;
use super::{Session, SweepPlan, Task};
use crate::error::{Error, Result};
use crate::migration::{self, Former};
use crate::model::Change;
use crate::request::Given;
use crate::results::{Inputs, Record};
use crate::trial::Point;

/// For how long stored digests are held against the rule, one point after the other.
const TIME_FOR_DIGESTS: Duration = Duration::from_millis(300);

/// At most so many stored points are tried in search of one that can be made again.
const MAX_REMADE: usize = 20;

impl SweepPlan {
    /// Takes over the way in which `rows` have the inputs, and refuses them if they come from another protocol.
    pub(super) fn fit_to(&mut self, rows: &[Record]) -> Result<()> {
        let instance = self.points[0].instance.clone();
        let name = Path::new(&instance.about.name).file_name();
        let namesakes = Vec::from_iter(rows.iter().filter(|row| Path::new(&row.inputs.protocol).file_name() == name));
        let inputs = Vec::from_iter(self.points.iter().map(Point::inputs));
        let former = Former::of_code(&namesakes, &instance);
        let former = Former::of_rows(rows, &inputs, former, || Former::all(&self.definition, &instance));
        self.points.iter_mut().for_each(|point| point.go_on_as(former));
        let fingerprint = self.points[0].inputs().fingerprint;
        let ours = match fingerprint {
            Some(_) => Vec::from_iter(rows.iter().filter(|row| row.inputs.fingerprint == fingerprint)),
            None => namesakes.clone(),
        };
        let earlier = Vec::from_iter(ours.iter().copied().filter(|row| migration::is_before_0_5(&row.version)));
        self.seeds_follow_fingerprint |= !earlier.is_empty();
        self.refuse_other_meaning(&earlier)?;

        let change = match namesakes.iter().any(|row| row.inputs.fingerprint != fingerprint) {
            true => Some(Change::Description),
            false => self.change_since(&ours, former)?,
        };
        let remedy = "give it a new name, or sweep into a new file";
        change.map_or(Ok(()), |change| Err(Error::input(instance.refusal(&change, remedy))))
    }

    /// Refuses to add to the rows of an earlier release for which the request meant something else.
    fn refuse_other_meaning(&self, rows: &[&Record]) -> Result<()> {
        let mut values = HashMap::new();
        for row in rows {
            values.extend(
                row.expressions.iter().map(|(name, formula)| ((row.inputs.n, &**name, &**formula), row.number(name))),
            );
        }
        let has_our_stops = rows.iter().any(|row| row.inputs.until == self.points[0].inputs().until);
        let refusal =
            self.points.iter().filter(|_| has_our_stops).find_map(|Point { request, instance, blank, .. }| {
                migration::other_meaning(request, instance, blank, |name, formula| {
                    *values.get(&(instance.n, name, formula))?
                })
            });
        refusal.map_or(Ok(()), |refusal| Err(Error::input(refusal)))
    }

    /// Holds the digests of `rows` against the points that they share with the plan, or else against one that is made again.
    fn change_since(&self, rows: &[&Record], former: Option<Former>) -> Result<Option<Change>> {
        // The last row of a point has the digest that says most.
        let rows = rows.iter().filter(|row| !row.rule_digest.is_empty() && migration::is_comparable(row, former));
        let digests: BTreeMap<_, _> = rows.map(|row| (&row.inputs, &row.rule_digest)).collect();
        let by_salt: HashMap<_, _> = digests.iter().map(|(inputs, digest)| (self.salt(inputs), digest)).collect();
        let stored = |point: &Point| by_salt.get(&self.salt(point.inputs()));
        let mut points =
            Vec::from_iter(self.points.iter().filter(|point| !digests.is_empty() && stored(point).is_some()));
        let candidates = digests.keys().filter(|_| points.is_empty()).take(MAX_REMADE);
        let remade = candidates.filter_map(|inputs| self.remade(inputs, former)).find(|point| stored(point).is_some());
        points.extend(&remade);
        let about = &self.points[0].instance.about;
        if points.is_empty() && !digests.is_empty() && !about.is_vouched_for {
            let is_adopted = self.points[0].inputs().fingerprint != about.fingerprint;
            let doubt = is_adopted.then(|| "this sweep has none of the file's points".into());
            return Ok(doubt.or_else(|| about.doubt.clone()).map(Change::Unknown));
        }
        let started = Instant::now();
        for point in points.into_iter().take_while(|_| started.elapsed() < TIME_FOR_DIGESTS) {
            let digest = stored(point).map_or("", |digest| digest);
            if let Some(change) = point.instance.change_since(digest, point.inputs().fingerprint)? {
                return Ok(Some(change));
            }
        }
        Ok(None)
    }

    /// The plan's first point with the size, the bias and the numbers of these stored inputs.
    fn remade(&self, inputs: &Inputs, former: Option<Former>) -> Option<Point> {
        let first = &self.points[0];
        let mut request = first.request.clone();
        request.sizes = vec![inputs.n.into()];
        request.biases = Vec::from_iter(inputs.bias.filter(|_| request.init.is_empty()).map(Given::from));
        for (name, value) in inputs.params.iter().filter(|param| !first.inputs().params.contains(param)) {
            request.params.retain(|(given, _)| given != name);
            request.params.push((name.clone(), vec![Given::Value(value.clone())]));
        }
        let mut point = Point::new(&self.definition, request).and_then(for_a_file).ok()?;
        point.go_on_as(former);
        Some(point)
    }
}

impl Session {
    /// The trials that the file lacks, or holds only as cut off by a shorter time limit than the present one.
    ///
    /// Fails if it holds one without a measure that is now asked for.
    pub(super) fn missing(&self) -> Result<Vec<Task>> {
        let stored: HashMap<_, _> = self.rows().iter().map(|row| (row.identity(), row)).collect();
        let request = &self.plan.request;
        let time_limit = request.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64());
        let (measured, mut missing) = (request.options.measured(), Vec::new());
        for &task in &self.tasks {
            let Some(row) =
                stored.get(&self.identity(task)).filter(|row| row.time_limit.is_none_or(|cut| cut >= time_limit))
            else {
                missing.push(task);
                continue;
            };
            if let Some(name) = measured.iter().find(|&name| !row.has_measured(name)) {
                return Err(Error::input(format!(
                    "the file holds trials of {} that were run without measuring `{name}`; sweep into a new file, \
                     and merge the two if you want one",
                    row.inputs
                )));
            }
        }
        Ok(missing)
    }
}
