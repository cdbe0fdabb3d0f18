//! The SVG canvas and its text.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::text::{LOWERED, RAISED, escape, printable, raise, translate};

/// Drawing units in a pixel. Plotters rounds to whole units, which would leave steps in a line.
pub(super) const UNIT: i32 = 8;
const FONT: &str = "Helvetica, Arial, sans-serif";
/// Plotters divides a font's size by this.
const FONT_DIVISOR: f64 = 1.24;
/// The size of a superscript or subscript.
const SMALL: f64 = 0.75;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A complete SVG file of the given size in pixels.
pub(super) fn render(
    title: &str,
    (width, height): (i32, i32),
    draw: impl FnOnce(&Area) -> Drawn,
) -> Result<String, DrawingAreaErrorKind<std::io::Error>> {
    let (mut drawing, units) = (String::new(), ((width * UNIT) as u32, (height * UNIT) as u32));
    {
        let area = SVGBackend::with_string(&mut drawing, units).into_drawing_area();
        draw(&area)?;
        area.present()?;
    }
    let mut svg = format!("{}\n<title>{}</title>\n", first_line(width.into(), height.into()), escape(title));
    // After its own first line, plotters puts every tag and every escaped text on a line of its own.
    for line in drawing.lines().skip(1) {
        if line.starts_with("<text") {
            svg += line;
        } else if line.starts_with('<') {
            svg += &line.replace(" opacity=\"1\"", "");
            svg.push('\n');
        } else {
            svg += &typeset(&raise(line));
        }
    }
    Ok(svg)
}

/// Figures are recognised by this line, so a change to it would make those of earlier releases look like a user's own.
fn first_line(width: i64, height: i64) -> String {
    let (right, bottom) = (width * i64::from(UNIT), height * i64::from(UNIT));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {right} {bottom}\" stroke-linejoin=\"round\" role=\"img\">"
    )
}

/// Whether a file that starts with `text` was made by [`render`].
pub(in crate::report) fn is_own(text: &str) -> bool {
    let line = text.lines().next().unwrap_or_default();
    let mut sizes = line.split('"').filter_map(|value| value.parse::<u32>().ok()).map(i64::from);
    sizes.next().zip(sizes.next()).is_some_and(|(width, height)| line.eq_ignore_ascii_case(&first_line(width, height)))
}

/// Sets Unicode superscripts and subscripts as shifted plain characters, since few fonts have a matching set of them.
fn typeset(escaped: &str) -> String {
    let (mut set, mut baseline, mut open) = (String::new(), 0.0, false);
    for c in escaped.chars() {
        let raised = translate(c, RAISED.1, RAISED.0).map(|c| (c, -0.4));
        let (c, shift): (char, f64) =
            raised.or(translate(c, LOWERED.1, LOWERED.0).map(|c| (c, 0.22))).unwrap_or((c, 0.0));
        if shift != baseline {
            let size = if shift == 0.0 { 1.0 } else { SMALL };
            let close = if open { "</tspan>" } else { "" };
            set += &format!("{close}<tspan dy=\"{:.3}em\" font-size=\"{}%\">", (shift - baseline) / size, 100.0 * size);
            (baseline, open) = (shift, true);
        }
        set.push(c);
    }
    if open { set + "</tspan>" } else { set }
}

pub(super) fn font(size: f64) -> FontDesc<'static> {
    (FONT, size * FONT_DIVISOR * f64::from(UNIT)).into_font()
}

/// Writes a line of text, centred on the height of `at`, which is in pixels.
pub(super) fn write(area: &Area, text: &str, size: f64, colour: &RGBColor, align: HPos, at: (i32, i32)) -> Drawn {
    let room = area.dim_in_pixel().0 as i32 / UNIT - if matches!(align, HPos::Left) { at.0 } else { 0 };
    let style = font(shrunk(text, size, room)).color(colour).pos(Pos::new(align, VPos::Center));
    area.draw_text(&printable(text), &style, (at.0 * UNIT, at.1 * UNIT))
}

/// `size`, or the smaller one at which `text` fits into `room` pixels.
pub(super) fn shrunk(text: &str, size: f64, room: i32) -> f64 {
    size * (f64::from(room) / f64::from(text_width(text, size).max(1))).min(1.0)
}

/// An estimate in pixels, a little generous for Helvetica. The viewer's fonts are not known here.
pub(super) fn text_width(text: &str, size: f64) -> i32 {
    let width = |c: char| match c {
        ' ' | 'i' | 'j' | 'l' | 'f' | 't' | 'r' | '.' | ',' | ':' | ';' | '(' | ')' | '/' | '-' | '·' => 0.32,
        'm' | 'w' | '%' | 'A'..='Z' => 0.82,
        '\u{2e80}'.. => 1.0,
        _ => 0.57,
    };
    (size * text.chars().map(width).sum::<f64>()).ceil() as i32
}
