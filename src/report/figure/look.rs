//! How the user wants figures to look.

use popbatch_state_compiler::formula;

use super::{Figure, WIDTH};
use crate::error::{Error, Result};

/// The pixels in each unit of length, as SVG defines them.
const UNITS: [(&str, f64); 5] =
    [("cm", 96.0 / 2.54), ("mm", 96.0 / 25.4), ("in", 96.0), ("pt", 96.0 / 72.0), ("px", 1.0)];
/// Panels stand side by side only in a figure of at least so many pixels.
const TWO_COLUMNS: i32 = 600;

#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
pub(crate) struct Look {
    /// The width of each figure, such as 8.5cm or 3.3in; its text keeps a size of about 9 pt
    #[cfg_attr(feature = "cli", arg(long, value_name = "LENGTH", value_parser = |text: &str| Width::try_from(text.to_owned())))]
    pub width: Option<Width>,
    /// Leave out the title above each figure
    #[cfg_attr(feature = "cli", arg(long = "no-title"))]
    pub hides_title: bool,
    /// Leave out the caption below each figure
    #[cfg_attr(feature = "cli", arg(long = "no-caption"))]
    pub hides_caption: bool,
}

/// In pixels.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Width(i32);

impl TryFrom<String> for Width {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        let in_unit = |(unit, pixels)| Some(formula::real(text.trim().strip_suffix(unit)?).ok()? * pixels);
        let pixels = UNITS.into_iter().find_map(in_unit).filter(|pixels| (188.0..2269.0).contains(pixels));
        pixels.map(|pixels| Self(pixels.round() as i32)).ok_or_else(|| {
            Error::input(format!("--width takes a length from 5cm to 60cm, in cm, mm, in, pt or px, not `{text}`"))
        })
    }
}

impl Look {
    /// The figure as it is to be drawn, and its width. Text and marks keep their size at any width.
    pub(super) fn apply(self, mut figure: Figure) -> (Figure, i32) {
        if self.hides_caption {
            figure.note.clear();
        }
        if self.hides_title && !figure.names_its_panels() {
            figure.panels[0].title.clear();
        }
        let usual = if figure.columns > 1 { WIDTH * 5 / 4 } else { WIDTH };
        let Some(Width(width)) = self.width else { return (figure, usual) };
        if width < TWO_COLUMNS {
            figure.columns = 1;
        }
        // The labels of the axes need their room, so a narrow figure is relatively taller.
        figure.panels.iter_mut().for_each(|panel| panel.height = panel.height * width.max(usual * 2 / 3) / usual);
        (figure, width)
    }
}
