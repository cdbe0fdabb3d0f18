//! Turns the axes of a request into its points.

use popbatch_state_compiler::formula::Sort;

use super::axis::{Axis, DOTS};
use super::{Given, Kind, Request, Step};
use crate::error::{Error, Result};

/// The most combinations of values in a sweep.
const MAX_POINTS: usize = 100_000;

impl Request {
    /// The sizes, where a range without a step of its own takes `step`.
    pub fn listed_sizes(&self, step: Step) -> Result<Vec<u64>> {
        let size = |given: &Given| {
            let formula = given.formula(Sort::Number)?;
            if formula.depends_on_n() {
                return Err(Error::input(format!("the size `{given}` cannot depend on n")));
            }
            Ok(formula.whole(&|_| None, u64::MAX.into())? as u64)
        };
        let with_hint = |given: &Given| {
            let is_range =
                matches!(given, Given::Text(text) if text.trim_start_matches('-').contains(['-', ':', '–', ' ']));
            size(given).map_err(|why| {
                if is_range {
                    Error::input(format!("{why}; a range is written with `..`, as in 1e3..1e5"))
                } else {
                    why
                }
            })
        };
        let values = Axis { kind: Kind::Whole, sort: Sort::Number, step }.values(&self.sizes, None);
        values
            .and_then(|values| values.iter().map(with_hint).collect())
            .map_err(|why| why.within("invalid value for -n"))
    }

    /// A request for each combination of values, with at most one on each axis. `kind` gives the type of a parameter.
    pub fn points(&self, kind: &dyn Fn(&str) -> Kind) -> Result<Vec<Self>> {
        self.validate()?;
        let axis = |kind, sort| Axis { kind, sort, step: Step::Count };
        let has_list = |values: &[Given]| values.iter().any(|value| matches!(value, Given::List(_)));
        let axes = self
            .params
            .iter()
            .map(|(name, values)| axis(if has_list(values) { kind(name) } else { Kind::Word }, Sort::Number));
        let axes = Vec::from_iter(axes);
        let mut sizes = Vec::from_iter(self.listed_sizes(Step::Tenfold)?.into_iter().map(Some));
        sizes.extend(sizes.is_empty().then_some(None));

        let origin = Self { sizes: Vec::new(), biases: Vec::new(), params: Vec::new(), ..self.clone() };
        let mut all = Vec::new();
        for n in sizes {
            let room = MAX_POINTS - all.len();
            let mut points = vec![Self { sizes: Vec::from_iter(n.map(Given::from)), ..origin.clone() }];
            if !self.biases.is_empty() {
                let values =
                    axis(Kind::Whole, Sort::Amount).values(&self.biases, n).map_err(|why| why.within("bias"))?;
                points = combined(points, &values, room, |point, value| point.biases.push(value))?;
            }
            for ((name, values), axis) in self.params.iter().zip(&axes) {
                let values = axis.values(values, n).map_err(|why| why.within(name))?;
                points =
                    combined(points, &values, room, |point, value| point.params.push((name.clone(), vec![value])))?;
            }
            all.append(&mut points);
            if all.len() > MAX_POINTS {
                return Err(too_many_points());
            }
        }
        Ok(all)
    }

    /// The one point of a request for a single run.
    pub fn only_point(&self, kind: &dyn Fn(&str) -> Kind) -> Result<Self> {
        // A range of sizes may have only its first, as 2..5 has when it goes up tenfold.
        let has_range = self.sizes.iter().any(|size| DOTS.iter().any(|dots| size.to_string().contains(dots)));
        match <[Self; 1]>::try_from(self.points(kind)?) {
            Ok([point]) if !has_range => Ok(point),
            _ => Err(Error::input(
                "this takes one value for each input; only `sweep`, `rare` and `check --all-inputs` take a range",
            )),
        }
    }

    /// The values of a point, as in `n=1000 s=2`.
    pub fn coordinates(&self) -> String {
        let axes = [("n", &self.sizes), ("bias", &self.biases)].into_iter();
        let axes = axes.chain(self.params.iter().map(|(name, values)| (name.as_str(), values)));
        Vec::from_iter(axes.filter_map(|(name, values)| Some(format!("{name}={}", values.first()?)))).join(" ")
    }
}

/// Each of `points` with each of `values`, if there is `room` for so many.
fn combined(
    points: Vec<Request>,
    values: &[Given],
    room: usize,
    set: impl Fn(&mut Request, Given),
) -> Result<Vec<Request>> {
    if points.len().saturating_mul(values.len()) > room {
        return Err(too_many_points());
    }
    let with_value = |(mut point, value): (Request, &Given)| {
        set(&mut point, value.clone());
        point
    };
    Ok(points
        .into_iter()
        .flat_map(|point| std::iter::repeat_n(point, values.len()).zip(values))
        .map(with_value)
        .collect())
}

fn too_many_points() -> Error {
    Error::input(format!("the grid has more than {MAX_POINTS} points; split it into several sweeps"))
}
