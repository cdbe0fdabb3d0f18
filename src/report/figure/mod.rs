//! What a figure shows, and its layout as SVG: the legend above the panels, so that it hides nothing, and a note below.

mod axis;
mod look;
mod marks;
mod panel;
mod svg;
mod tags;

use itertools::Itertools;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;
use serde::{Serialize, Serializer};

use super::stats::{Estimate, Observations};
use crate::error::{Error, Result};
pub(crate) use look::Look;
pub(super) use marks::{Mark, Style};
pub(super) use svg::is_own;
use svg::{Area, Drawn, UNIT, text_width, write};

const WIDTH: i32 = 640;
const MARGIN: i32 = 14;
const LINE: i32 = 18;
const LEGEND_SIZE: f64 = 12.0;
const NOTE_SIZE: f64 = 10.5;
/// The room for a legend entry's sample, with the gaps on both sides.
const SAMPLE: i32 = 46;

/// With fewer trials than this, the interval of a mean is several times as wide as their range.
const MIN_TRIALS_FOR_BAR: usize = 4;

#[derive(Clone)]
pub(super) struct Figure {
    /// For screen readers and the page. It is not drawn, since a paper brings its own caption.
    pub title: String,
    pub panels: Vec<Panel>,
    pub columns: usize,
    pub note: String,
}

/// As JSON it is what Python draws on matplotlib's axes.
#[derive(Clone, Serialize)]
pub(crate) struct Panel {
    #[serde(serialize_with = "as_mathtext")]
    pub title: String,
    pub(super) x: Scale,
    pub(super) y: Scale,
    /// Whether the range of y is that of the whole figure.
    pub shared_y: bool,
    pub height: i32,
    pub(super) curves: Vec<Curve>,
}

#[derive(Clone, Serialize)]
pub(super) struct Scale {
    #[serde(serialize_with = "as_mathtext")]
    pub label: String,
    pub log: bool,
}

#[derive(Clone, Serialize)]
pub(super) struct Curve {
    /// Empty for no entry in the legend.
    #[serde(serialize_with = "as_mathtext")]
    pub label: String,
    pub style: Style,
    pub mark: Mark,
    pub points: Vec<(f64, Estimate)>,
    /// Short texts, each beside a point.
    pub tags: Vec<Tag>,
}

#[derive(Clone, Serialize)]
pub(super) struct Tag {
    pub point: (f64, f64),
    #[serde(serialize_with = "as_mathtext")]
    pub text: String,
}

fn as_mathtext<S: Serializer>(text: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&super::text::mathtext(text))
}

impl Panel {
    /// A panel of the height that suits a figure with no other.
    pub(super) fn single(title: &str, x: Scale, y: Scale, curves: Vec<Curve>) -> Self {
        Self { title: title.into(), x, y, shared_y: false, height: 380, curves }
    }
}

impl Scale {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), log: false }
    }

    pub fn logarithmic(label: impl Into<String>) -> Self {
        Self { label: label.into(), log: true }
    }
}

impl Curve {
    /// A curve without intervals.
    pub fn plain(label: String, style: Style, mark: Mark, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().map(|(x, value)| (x, Estimate { value, interval: None })).collect();
        Self { label, style, mark, points, tags: Vec::new() }
    }

    /// The means of the samples, joined, and the single trials of those whose interval would say little.
    pub fn means(label: String, style: Style, samples: impl IntoIterator<Item = (f64, Observations)>) -> [Self; 2] {
        let (mut points, mut trials) = (Vec::new(), Vec::new());
        for (x, sample) in samples {
            let mut mean = sample.mean();
            let is_impossible = |(low, _): (f64, f64)| low <= 0.0 && sample.values()[0] > 0.0;
            if mean.interval.take_if(|&mut ends| sample.count() < MIN_TRIALS_FOR_BAR || is_impossible(ends)).is_some() {
                trials.extend(sample.values().iter().map(|&value| (x, value)));
            }
            points.push((x, mean));
        }
        [
            Self { label, style, mark: Mark::Joined, points, tags: Vec::new() },
            Self::plain("single trial".into(), style, Mark::Trials, trials),
        ]
    }
}

impl Figure {
    /// Whether the titles tell the panels apart. Otherwise the first is that of the figure, and stands above the legend.
    fn names_its_panels(&self) -> bool {
        self.panels.iter().skip(1).any(|panel| !panel.title.is_empty())
    }

    pub fn to_svg(&self, look: Look) -> Result<String> {
        let (figure, width) = look.apply(self.clone());
        figure.draw(width)
    }

    fn draw(&self, width: i32) -> Result<String> {
        let heading = Some(&self.panels[0].title).filter(|title| !self.names_its_panels() && !title.is_empty());
        let top = if heading.is_some() { LINE + 4 } else { 0 };
        let legend = self.legend(width, top);
        let top = legend.last().map_or(top + 4, |&(_, (_, y))| y + LINE / 2);
        let rows: Vec<&[Panel]> = self.panels.chunks(self.columns).collect();
        let bottom = top + rows.iter().map(|row| row[0].height).sum::<i32>();
        let note = wrap(&self.note, width - 2 * MARGIN);
        let height = bottom + 14 * note.len() as i32 + 8;
        let draw = |area: &Area| -> Drawn {
            area.fill(&WHITE)?;
            heading.iter().try_for_each(|title| write(area, title, 13.0, &BLACK, HPos::Center, (width / 2, 15)))?;
            for &(curve, (x, y)) in &legend {
                marks::sample(area, curve, (x * UNIT, y * UNIT))?;
                write(area, &curve.label, LEGEND_SIZE, &BLACK, HPos::Left, (x + 30, y))?;
            }
            let (mut y, each) = (top, width / self.columns as i32);
            for row in &rows {
                for (column, panel) in (0..).zip(*row) {
                    let place =
                        area.clone().shrink((column * each * UNIT, y * UNIT), (each * UNIT, panel.height * UNIT));
                    panel.draw(&place, self)?;
                }
                y += row[0].height;
            }
            (0..).zip(&note).try_for_each(|(line, text)| {
                write(area, text, NOTE_SIZE, &RGBColor(80, 80, 80), HPos::Left, (MARGIN, bottom + 8 + 14 * line))
            })
        };
        svg::render(&self.title, (width, height), draw)
            .map_err(|error| Error::system(format!("cannot draw the figure `{}`: {error}", self.title)))
    }

    /// The first curve of each label with the place of its entry, in centred rows.
    fn legend(&self, width: i32, top: i32) -> Vec<(&Curve, (i32, i32))> {
        let curves = self.panels.iter().flat_map(|panel| &panel.curves);
        let shown = curves.filter(|curve| !curve.label.is_empty() && !curve.points.is_empty());
        let mut entries: Vec<&Curve> = shown.unique_by(|curve| &curve.label).collect();
        entries.sort_by_key(|curve| matches!(curve.mark, Mark::Trials | Mark::Failed | Mark::CutOff));
        let room = |curve: &Curve| SAMPLE + text_width(&curve.label, LEGEND_SIZE);
        let (mut placed, mut rest, mut y) = (Vec::new(), entries.as_slice(), top + LINE - 2);
        while !rest.is_empty() {
            let used = |count: usize| rest[..count].iter().map(|curve| room(curve)).sum::<i32>();
            let count = (2..=rest.len()).take_while(|&count| used(count) <= width - MARGIN).last().unwrap_or(1);
            let left = ((width - used(count)) / 2).max(0) + MARGIN;
            placed.extend((0..count).map(|i| (rest[i], (left + used(i), y))));
            (rest, y) = (&rest[count..], y + LINE);
        }
        placed
    }
}

fn wrap(text: &str, width: i32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if text_width(&format!("{line} {word}"), NOTE_SIZE) <= width => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
        }
    }
    lines
}
