//! Writes short texts beside points, where they cover the least.

use plotters::style::text_anchor::HPos;

use super::marks::Place;
use super::svg::{Area, Drawn, UNIT, text_width, write};
use super::{Curve, Mark, Tag};

const SIZE: f64 = 10.0;
/// Half the height of a text, and half the width of a marker, in pixels.
const HALF: i32 = 5;

/// The upper left and the lower right corner, in pixels.
type Frame = [(i32, i32); 2];

fn overlaps(a: &Frame, b: &Frame) -> bool {
    a[0].0 < b[1].0 && b[0].0 < a[1].0 && a[0].1 < b[1].1 && b[0].1 < a[1].1
}

/// Draws the tags of `curves` within `bounds`. One that would cover a marker or another tag on every side is left out.
pub(super) fn draw(
    area: &Area,
    curves: &[Curve],
    bounds: Frame,
    place: &impl Fn((f64, f64)) -> Option<Place>,
) -> Drawn {
    let tagged = || curves.iter().filter(|curve| !curve.tags.is_empty());
    let pixel = |point| place(point).map(|(x, y)| (x / UNIT, y / UNIT));
    let points = |curve: &Curve| curve.points.iter().filter_map(|&(x, y)| pixel((x, y.value))).collect::<Vec<_>>();
    let around = |(x, y): (i32, i32), half: i32| [(x - half, y - half), (x + half, y + half)];
    let marked = curves.iter().filter(|curve| matches!(curve.mark, Mark::Points | Mark::Joined));
    let mut taken: Vec<Frame> = marked.flat_map(points).map(|at| around(at, HALF)).collect();
    // The lines, as dots, are avoided only where there is a choice.
    let dots = |ends: &[(i32, i32)]| {
        let (a, b) = (ends[0], ends[1]);
        (0..32).map(move |step| around((a.0 + (b.0 - a.0) * step / 32, a.1 + (b.1 - a.1) * step / 32), 1))
    };
    let lines: Vec<Frame> =
        tagged().flat_map(|curve| points(curve).windows(2).flat_map(dots).collect::<Vec<_>>()).collect();
    for (curve, Tag { point, text }) in tagged().flat_map(|curve| curve.tags.iter().map(move |tag| (curve, tag))) {
        let (Some((x, y)), width) = (pixel(*point), text_width(text, SIZE)) else { continue };
        let (right, left, centred) = (x + HALF + 1, x - HALF - 1 - width, x - width / 2);
        let sides =
            [(right, -7), (left, 7), (right, 0), (left, 0), (right, 7), (left, -7), (centred, -12), (centred, 12)];
        let frames = sides.map(|(start, down)| [(start, y + down - HALF), (start + width, y + down + HALF)]);
        let is_inside = |[from, to]: &Frame| {
            from.0 >= bounds[0].0 && from.1 >= bounds[0].1 && to.0 <= bounds[1].0 && to.1 <= bounds[1].1
        };
        let free =
            frames.into_iter().filter(|frame| is_inside(frame) && !taken.iter().any(|other| overlaps(frame, other)));
        if let Some(frame) = free.min_by_key(|frame| lines.iter().filter(|dot| overlaps(frame, dot)).count()) {
            write(area, text, SIZE, &curve.style.colour, HPos::Left, (frame[0].0, frame[0].1 + HALF))?;
            taken.push(frame);
        }
    }
    Ok(())
}
