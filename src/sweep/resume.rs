//! Holds a plan against the rows that its file already has.

use std::path::Path;
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::plan::salt;
use super::{Session, SweepPlan, Task};
use crate::error::{Error, Result};
use crate::migration::{self, Former};
use crate::results::{Inputs, Record};
use crate::trial::Point;

/// For how long stored digests are held against the rule, one point after the other.
const TIME_FOR_DIGESTS: Duration = Duration::from_millis(300);

impl SweepPlan {
    /// Takes over the way in which `rows` have the inputs, and refuses them if they come from another protocol.
    pub(super) fn fit_to(&mut self, rows: &[Record]) -> Result<()> {
        let inputs = Vec::from_iter(self.points.iter().map(Point::inputs));
        if let Some(former) = Former::of_rows(rows, &inputs, || Former::all(&self.definition, &self.points[0].instance))
        {
            for point in &mut self.points {
                let inputs = point.former_inputs(former);
                point.blank.expressions.retain(|(name, _)| inputs.settings().any(|(known, _)| known == name));
                point.present_inputs = Some(std::mem::replace(&mut point.blank.inputs, inputs));
            }
        }
        migration::refuse_rounded(rows, &Vec::from_iter(self.points.iter().map(|point| &point.blank)))?;
        self.refuse_changed_rules(rows)
    }

    fn refuse_changed_rules(&self, rows: &[Record]) -> Result<()> {
        let ours = self.points[0].inputs();
        let is_changed = |theirs: &Inputs| {
            theirs.fingerprint != ours.fingerprint
                && Path::new(&theirs.protocol).file_name() == Path::new(&ours.protocol).file_name()
        };
        let refuse = |sign: &str| {
            let remedy = "restore it, give it a new name, or sweep into a new file";
            Err(Error::input(format!(
                "the protocol {} has changed since the file's trials were run ({sign}); {remedy}",
                ours.protocol
            )))
        };
        if rows.iter().any(|row| is_changed(&row.inputs)) {
            return refuse("its fingerprint differs");
        }
        // Other stop settings show more or less of the same runs.
        let digests: HashMap<_, _> =
            rows.iter().filter(|row| !row.rule_digest.is_empty()).map(|row| (&row.inputs, &row.rule_digest)).collect();
        let digests: HashMap<_, _> = digests.into_iter().map(|(inputs, digest)| (salt(inputs), digest)).collect();
        let points = self.points.iter().filter(|_| !digests.is_empty());
        let stored = points.filter_map(|point| Some((point, digests.get(&salt(point.inputs()))?)));
        let started = Instant::now();
        for (point, digest) in stored.take_while(|_| started.elapsed() < TIME_FOR_DIGESTS) {
            if !point.instance.agrees_with(digest)? {
                return refuse("it gives other answers, so something that it reads is not as it was");
            }
        }
        Ok(())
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
