//! Colours, markers and lines. Places are in drawing units.

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use serde::{Serialize, Serializer};

use super::Curve;
use super::svg::{Area, Drawn, UNIT};

/// Okabe and Ito's colours for colour-blind readers, with a dark red and a violet in place of their yellow, which fades
/// on white.
const PALETTE: [u32; 9] = [0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x000000, 0x882255, 0x6a3df0];
/// From dark to light, for values with an order.
const RAMP: [u32; 5] = [0x440154, 0x3b528b, 0x21918c, 0x5ec962, 0xe0c020];
/// The corners of each marker in tenths of a pixel, and none for a disc. They tell series apart in black and white.
const MARKERS: [&[(i32, i32)]; 5] = [
    &[],
    &[(-30, -30), (30, -30), (30, 30), (-30, 30)],
    &[(0, -42), (42, 0), (0, 42), (-42, 0)],
    &[(0, -44), (40, 28), (-40, 28)],
    &[(0, 44), (40, -28), (-40, -28)],
];

pub(super) type Place = (i32, i32);

#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub(super) colour: RGBColor,
    marker: usize,
}

/// The colour, the marker, and whether the colour only tells series apart, so that any other would do.
impl Serialize for Style {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let colour = u32::from_be_bytes([0, self.colour.0, self.colour.1, self.colour.2]);
        (format!("#{colour:06x}"), self.marker, PALETTE.contains(&colour)).serialize(serializer)
    }
}

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Mark {
    /// Markers with their intervals.
    Points,
    /// Small rings, for single trials.
    Trials,
    /// The same, joined by a line.
    Joined,
    Line,
    Dashed,
    Dotted,
    /// The intervals alone, filled.
    Area,
    Failed,
    CutOff,
}

impl Style {
    pub const COLOURS: usize = PALETTE.len();
    pub const GREY: Self = Self { colour: RGBColor(90, 90, 90), marker: 0 };
    pub const BLACK: Self = Self { colour: BLACK, marker: 0 };

    pub fn nth(index: usize) -> Self {
        let [_, red, green, blue] = PALETTE[index % PALETTE.len()].to_be_bytes();
        Self { colour: RGBColor(red, green, blue), marker: index % MARKERS.len() }
    }

    /// The same colour with another marker.
    pub fn with_next_marker(self) -> Self {
        Self { marker: (self.marker + 1) % MARKERS.len(), ..self }
    }

    /// The style of one of `count` curves that have an order.
    pub fn ordered(index: usize, count: usize) -> Self {
        let place = (index * (RAMP.len() - 1)) as f64 / (count.max(2) - 1) as f64;
        let [below, above] = [place.floor(), place.ceil()].map(|stop| RAMP[stop as usize].to_be_bytes().map(f64::from));
        let mix = |channel: usize| (below[channel] + place.fract() * (above[channel] - below[channel])) as u8;
        Self { colour: RGBColor(mix(1), mix(2), mix(3)), marker: index % MARKERS.len() }
    }

    /// A blue from pale, at 0, to dark, at 1.
    pub fn shade(depth: f64) -> Self {
        let mix = |pale: f64, dark: f64| (pale + depth * (dark - pale)) as u8;
        Self { colour: RGBColor(mix(214.0, 8.0), mix(228.0, 48.0), mix(244.0, 107.0)), marker: 0 }
    }

    fn stroke(self, tenths: i32) -> ShapeStyle {
        self.colour.stroke_width((tenths * UNIT / 10) as u32)
    }
}

fn around(at: Place, corners: &[Place]) -> Vec<Place> {
    corners.iter().map(|(x, y)| (at.0 + x * UNIT / 10, at.1 + y * UNIT / 10)).collect()
}

pub(super) fn marker(area: &Area, mark: Mark, style: Style, at: Place) -> Drawn {
    let path = |corners: &[Place]| area.draw(&PathElement::new(around(at, corners), style.stroke(12)));
    match (mark, MARKERS[style.marker]) {
        (Mark::Points | Mark::Joined, []) => area.draw(&Circle::new(at, 34 * UNIT / 10, style.colour.filled())),
        (Mark::Points | Mark::Joined, corners) => area.draw(&Polygon::new(around(at, corners), style.colour)),
        (Mark::Trials, _) => area.draw(&Circle::new(at, 2 * UNIT, style.stroke(8))),
        (Mark::Failed, _) => path(&[(-30, -30), (30, 30), (0, 0), (-30, 30), (30, -30)]),
        (Mark::CutOff, _) => path(&[(0, -48), (44, 30), (-44, 30), (0, -48)]),
        (Mark::Line | Mark::Dashed | Mark::Dotted | Mark::Area, _) => Ok(()),
    }
}

pub(super) fn line(area: &Area, mark: Mark, style: Style, path: Vec<Place>) -> Drawn {
    match mark {
        Mark::Joined | Mark::Line => area.draw(&PathElement::new(path, style.stroke(14))),
        Mark::Dashed => area.draw(&DashedPathElement::new(path, 5 * UNIT, 4 * UNIT, style.stroke(12))),
        Mark::Dotted => area.draw(&DashedPathElement::new(path, 3 * UNIT / 2, 3 * UNIT, style.stroke(15))),
        Mark::Points | Mark::Trials | Mark::Area | Mark::Failed | Mark::CutOff => Ok(()),
    }
}

/// An interval's bar, with a cap at each end.
pub(super) fn bar(area: &Area, style: Style, ends: [Place; 2]) -> Drawn {
    let cap = |at| around(at, &[(0, 0), (-25, 0), (25, 0), (0, 0)]);
    area.draw(&PathElement::new(ends.map(cap).concat(), style.stroke(10)))
}

pub(super) fn fill(area: &Area, style: Style, outline: Vec<Place>) -> Drawn {
    area.draw(&Polygon::new(outline, style.colour))
}

/// The sample of a legend entry, which starts at `at`.
pub(super) fn sample(area: &Area, curve: &Curve, at: Place) -> Drawn {
    match curve.mark {
        Mark::Area => fill(area, curve.style, around(at, &[(0, -50), (240, -50), (240, 50), (0, 50)])),
        Mark::Trials | Mark::Failed | Mark::CutOff => marker(area, curve.mark, Style::GREY, (at.0 + 18 * UNIT, at.1)),
        mark => {
            line(area, mark, curve.style, around(at, &[(0, 0), (240, 0)]))?;
            marker(area, mark, curve.style, (at.0 + 12 * UNIT, at.1))
        }
    }
}
