//! What the user is told about a plan before it runs.

use hashbrown::HashSet;

use super::SweepPlan;
use crate::model::counted;

/// The most warnings for one sweep.
const MAX_WARNINGS: usize = 20;

impl SweepPlan {
    pub fn describe(&self) -> String {
        format!("{} at each of {}", counted(self.request.trials() as usize, "trial"), self.describe_points())
    }

    /// The values on each axis, as the user's lists were read.
    pub fn describe_points(&self) -> String {
        let mut axes: Vec<(&str, Vec<String>)> = Vec::new();
        let mut seen = HashSet::new();
        for point in &self.points {
            let names = ["n"].into_iter().chain(point.inputs().settings().map(|(name, _)| name));
            let values = [point.instance.n.to_string()]
                .into_iter()
                .chain(point.blank.series().into_iter().map(|(_, value)| value));
            for (name, value) in names.zip(values) {
                let axis = axes.iter().position(|(known, _)| *known == name).unwrap_or(axes.len());
                axes.extend((axis == axes.len()).then_some((name, Vec::new())));
                axes[axis].1.extend(seen.insert((name, value.clone())).then_some(value));
            }
        }
        let axis = |(name, values): &(&str, Vec<String>)| match &values[..] {
            [a, b, c, .., last] if values.len() > 12 => {
                format!("{name} = {a}, {b}, {c}, ..., {last} ({} values)", values.len())
            }
            _ => format!("{name} = {}", values.join(", ")),
        };
        format!("{}: {}", counted(self.points.len(), "point"), axes.iter().map(axis).collect::<Vec<_>>().join("; "))
    }

    /// Those of all points, each once.
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        let mut seen = HashSet::new();
        let all = self.points.iter().flat_map(|point| &point.instance.about.warnings);
        all.filter(move |warning| seen.insert(*warning)).take(MAX_WARNINGS)
    }
}
