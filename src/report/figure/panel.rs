//! Draws one pair of axes and its curves.

use std::collections::BTreeSet;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::marks::{self, Mark, Place};
use super::svg::{Area, Drawn, UNIT, font, shrunk, write};
use super::{Curve, Figure, MARGIN, Panel, tags};
use crate::report::stats::Estimate;
use crate::report::text::printable;

const TICK_SIZE: f64 = 12.0;
const LABEL_SIZE: f64 = 13.0;

impl Panel {
    /// All the panels of the `figure` share the range of x.
    pub(super) fn draw(&self, area: &Area, figure: &Figure) -> Drawn {
        let (all, titled) = (&figure.panels, figure.names_its_panels());
        let width = area.dim_in_pixel().0 as i32 / UNIT;
        let xs: Vec<f64> = all.iter().flat_map(|panel| &panel.curves).flat_map(|c| &c.points).map(|p| p.0).collect();
        let (x, y) = (Axis::new(&self.x, &xs, (width as usize / 60).max(3)), self.y_axis(all));
        let digits = all.iter().map(|panel| panel.y_axis(all).label_length()).max().unwrap_or(0);
        let left = 38 + 7 * digits as i32;
        // The last label of x is centred on its tick, which may be at the very end of the axis.
        let right = MARGIN.max(7 * x.label_length() as i32 / 2);
        let (top, bottom) = (if titled { 26 } else { 8 }, if self.x.label.is_empty() { 24 } else { 46 });
        let mut chart = ChartBuilder::on(area)
            .margin_top(top * UNIT)
            .margin_right(right * UNIT)
            .x_label_area_size(bottom * UNIT)
            .y_label_area_size(left * UNIT)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let grey = |level: u8| RGBColor(level, level, level).stroke_width(UNIT as u32 * 3 / 4);
        chart
            .configure_mesh()
            .light_line_style(grey(244))
            .bold_line_style(grey(224))
            .axis_style(grey(40))
            .set_all_tick_mark_size(4 * UNIT)
            .label_style(font(TICK_SIZE))
            .draw()?;

        let (centre, middle) = ((left + width - right) / 2, (top + self.height - bottom) / 2);
        if titled {
            write(area, &self.title, LABEL_SIZE, &BLACK, HPos::Center, (centre, 15))?;
        }
        write(area, &self.x.label, LABEL_SIZE, &BLACK, HPos::Center, (centre, self.height - 12))?;
        let upright = font(shrunk(&self.y.label, LABEL_SIZE, 2 * middle)).transform(FontTransform::Rotate270);
        let upright = upright.color(&BLACK).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(&printable(&self.y.label), &upright, (MARGIN * UNIT, middle * UNIT))?;

        let origin = area.get_base_pixel();
        let place = |point: (f64, f64)| {
            let (x, y) = chart.backend_coord(&point);
            (x - origin.0, y - origin.1)
        };
        let mut curves: Vec<&Curve> = self.curves.iter().collect();
        curves.sort_by_key(|curve| (curve.mark != Mark::Area, matches!(curve.mark, Mark::Points | Mark::Joined)));
        curves.into_iter().try_for_each(|curve| draw_curve(area, curve, (&x, &y), &place))?;
        let shown = |point: (f64, f64)| (x.admits(point.0) && y.admits(point.1)).then(|| place(point));
        tags::draw(area, &self.curves, [(left, top), (width, self.height - bottom)], &shown)
    }

    fn y_axis(&self, all: &[Panel]) -> Axis {
        let panels = if self.shared_y { all } else { std::slice::from_ref(self) };
        let points = panels.iter().flat_map(|panel| &panel.curves).flat_map(|curve| &curve.points);
        let ends = |y: Estimate| y.interval.into_iter().flat_map(<[f64; 2]>::from).chain([y.value]);
        let values: Vec<f64> = points.flat_map(|&(_, y)| ends(y)).collect();
        Axis::new(&self.y, &values, (self.height as usize / 45).max(6))
    }
}

fn draw_curve(area: &Area, curve: &Curve, (x, y): (&Axis, &Axis), place: &impl Fn((f64, f64)) -> Place) -> Drawn {
    let Curve { mark, style, .. } = *curve;
    let mut marked = BTreeSet::new();
    for run in curve.points.split(|point| !x.admits(point.0) || !y.admits(point.1.value)).filter(|run| !run.is_empty())
    {
        let path: Vec<Place> = run.iter().map(|&(at, y)| place((at, y.value))).collect();
        let mut intervals = run.iter().filter_map(|&(at, y)| Some((at, y.interval?)));
        if mark == Mark::Area {
            let lower = intervals.clone().map(|(at, (low, _))| place((at, low)));
            let upper = intervals.rev().map(|(at, (_, high))| place((at, high)));
            marks::fill(area, style, lower.chain(upper).collect())?;
            continue;
        }
        marks::line(area, mark, style, thin(&path))?;
        intervals.try_for_each(|(at, (low, high))| {
            let bar = || marks::bar(area, style, [low, high].map(|end| place((at, end))));
            if low < high { bar() } else { Ok(()) }
        })?;
        let mut new = path.into_iter().filter(|at| marked.insert((at.0 / UNIT, at.1 / UNIT / 2)));
        new.try_for_each(|at| marks::marker(area, mark, style, at))?;
    }
    Ok(())
}

/// Keeps the ends and the extremes of a line within each column of pixels, so that a long trace makes a small file.
fn thin(path: &[Place]) -> Vec<Place> {
    let mut kept = Vec::new();
    for column in path.chunk_by(|a, b| a.0 / UNIT == b.0 / UNIT) {
        let (indices, height) = (0..column.len(), |&i: &usize| column[i].1);
        let picks = [Some(0), indices.clone().min_by_key(height), indices.clone().max_by_key(height), indices.last()];
        kept.extend(picks.into_iter().flatten().collect::<BTreeSet<_>>().into_iter().map(|i| column[i]));
    }
    kept.dedup();
    kept
}
