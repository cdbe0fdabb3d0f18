//! The fit of one series' running time: its points, caveats, table and figure.

use super::figure::{Curve, Figure, Mark, Panel, Scale, Style};
use super::fit::{Comparison, Point, span};
use super::page::Table;
use super::plot::{Plot, wants_log};
use super::quantity::Quantity;
use super::series::{Cell, Fate, Series, census};
use super::stats::Estimate;
use super::text::{list, number, percent, size};
use crate::trial::expression::depends_on_n;

pub(super) const TOLD_LN_N: &str =
    "Where m=auto sets the hour's length from ln n, a fit is no evidence for the factor ln n.";
const UNIFORM: &str = "uniform-majority";
/// Points on a fitted curve between two sizes.
const SMOOTHNESS: u8 = 8;

pub(super) struct Scaling {
    /// The error says what more a fit needs.
    pub comparison: Result<Comparison, String>,
    /// What the verdict must be read with.
    pub caveats: Vec<String>,
}

impl Scaling {
    pub fn new(series: &Series) -> Self {
        let (censored, whole): (Vec<&Cell>, Vec<&Cell>) =
            series.cells.iter().partition(|cell| cell.with(Fate::CutOff).next().is_some());
        let mut comparison = Comparison::new(whole.iter().filter_map(|cell| point(cell)).collect());
        let mut caveats = Vec::new();
        if !censored.is_empty() {
            let sizes = sizes(&censored);
            caveats
                .push(format!("Trials were cut off at n = {sizes}. Those means are too low, and the fit omits them."));
        }
        let failures = |cell: &Cell| cell.rows.iter().filter(|row| Fate::of(row).is_failure()).count();
        let failing: Vec<&Cell> = series.cells.iter().filter(|cell| failures(cell) > 0).collect();
        if !failing.is_empty() {
            let (count, sizes) = (failing.iter().map(|cell| failures(cell)).sum::<usize>(), sizes(&failing));
            caveats
                .push(format!("{count} trial(s) failed, at n = {sizes}. The means are of the finished trials only."));
        }
        let instant: Vec<&Cell> =
            whole.iter().copied().filter(|cell| cell.rows.iter().all(|row| row.interactions == 0)).collect();
        if !instant.is_empty() {
            let note = format!("at n = {} every trial ended before its first interaction", sizes(&instant));
            caveats.push(format!("The fit omits a time of 0: {note}."));
            comparison = comparison.map_err(|why| format!("{why}, since {note}"));
        }
        if let Ok(comparison) = &comparison {
            caveats.extend(clock_caveats(series));
            caveats.extend(comparison.allowance());
        }
        Self { comparison, caveats }
    }

    pub fn verdict(&self) -> String {
        self.comparison.as_ref().map_or_else(|why| format!("No fit: {why}."), Comparison::verdict)
    }
}

fn sizes(cells: &[&Cell]) -> String {
    let mut sizes: Vec<String> = cells.iter().map(|cell| size(cell.inputs().n)).collect();
    sizes.dedup();
    list(&sizes)
}

fn point(cell: &Cell) -> Option<Point> {
    let value = |name: &str| Quantity::column(name).of(&cell.rows[0]);
    Some(Point {
        n: value("n")?,
        bias: value("bias"),
        s: value("s").filter(|&s| s > 1.0),
        rounded_m: value("m").filter(|&m| m > 0.0 && m_follows_n(cell)),
        times: Quantity::column("parallel_time").sample(cell).filter(|times| times.mean().value > 0.0)?,
    })
}

/// Whether m was given as a function of n. UniformMajority's `auto` is not one.
fn m_follows_n(cell: &Cell) -> bool {
    cell.key("m").is_some_and(|m| depends_on_n(m) || m == "auto" && cell.inputs().protocol != UNIFORM)
}

/// Whether the factor ln n in the time comes from the settings.
pub(super) fn is_told_ln_n(cell: &Cell) -> bool {
    cell.key("m") == Some("auto") && m_follows_n(cell)
}

/// Where the shape of the time comes from the settings, or where it cannot be smooth.
fn clock_caveats(series: &Series) -> Vec<String> {
    let first = &series.cells[0];
    let mut caveats = Vec::new();
    if is_told_ln_n(first) {
        caveats.push(TOLD_LN_N.into());
    }
    let level = |cell: &Cell| Quantity::column("junta_level").of(&cell.rows[0]);
    if let Some((low, high)) = span(series.cells.iter().filter_map(level)).filter(|(low, high)| low < high) {
        let effect = if m_follows_n(first) { "m follows it" } else { "with m fixed the time jumps with it" };
        caveats.push(format!("The junta's level steps from {low} to {high}. The minute's length jumps, and {effect}."));
    }
    if first.inputs().protocol == UNIFORM {
        let steps = "The junta's level is random and rises in steps with n, and the minute's length jumps with it.";
        caveats.push(format!("{steps} The test makes no allowance for these steps."));
    }
    caveats
}

pub(super) fn table(comparison: &Comparison) -> Table {
    let mut table =
        Table::new(["shape of T", "T / n", "estimates [95% interval]", "typical residual", "p-value", "verdict"]);
    for fit in &comparison.fits {
        table.rows.push(vec![
            comparison.name(fit),
            comparison.formula(fit),
            fit.parameters().join("\n"),
            percent(comparison.typical_residual(fit)),
            if fit.p_value < 1e-6 { "< 10⁻⁶".into() } else { number(fit.p_value, 2) },
            fit.status().into(),
        ]);
    }
    table
}

/// The times with each fitted shape, above the shapes' residuals.
pub(super) fn figure(series: &Series, title: &str, comparison: &Comparison) -> Figure {
    let (n, time) = (Quantity::column("n"), Quantity::column("parallel_time"));
    let each = |estimate: &dyn Fn(&Cell) -> Option<Estimate>| {
        series.cells.iter().filter_map(|cell| Some((cell.inputs().n as f64, estimate(cell)?))).collect()
    };
    let spread = |cell: &Cell| {
        let times = time.sample(cell)?;
        Some(Estimate { value: times.quantile(0.5), interval: Some((times.quantile(0.05), times.quantile(0.95))) })
    };
    let mut upper = vec![
        Curve {
            label: "mean".into(),
            style: Style::BLACK,
            mark: Mark::Points,
            points: each(&|cell| time.estimate(cell)),
        },
        Curve { label: "5% to 95% of trials".into(), style: Style::GREY, mark: Mark::Band, points: each(&spread) },
    ];
    upper.extend(Plot::new(&n, &time.formula).strays(series, &time, Style::BLACK));
    let means: Vec<f64> = comparison.points.iter().map(|point| point.times.mean().value).collect();
    let places = || comparison.points.iter().map(|point| point.n);
    let noise = |point: usize| {
        let margin = 100.0 * comparison.margin(point);
        Estimate { value: 0.0, interval: Some((-margin, margin)) }
    };
    let points = places().zip((0..means.len()).map(noise)).collect();
    let mut lower = vec![Curve { label: String::new(), style: Style::GREY, mark: Mark::Band, points }];
    let (least, most) = span(means.iter().copied()).unwrap_or_default();
    for fit in &comparison.fits {
        let (style, stands) = (Style::nth(fit.shape as usize), fit.rejection.is_none());
        let label = comparison.name(fit) + if stands { "" } else { " (rejected)" };
        let between = comparison.points.windows(2).flat_map(|pair| {
            (0..=SMOOTHNESS).map(|step| pair[0].towards(&pair[1], f64::from(step) / f64::from(SMOOTHNESS)))
        });
        // A shape that strays far from the data must not stretch the axis.
        let near = |time: f64| if (least / 2.0..2.0 * most).contains(&time) { time } else { f64::NAN };
        let line = between.map(|point| (point.n, near(fit.at(&point))));
        upper.push(Curve::plain(label, style, if stands { Mark::Line } else { Mark::Dashed }, line));
        let residuals = comparison.residuals(fit).map(|residual| 100.0 * residual);
        lower.push(Curve::plain(String::new(), style, Mark::Joined, places().zip(residuals)));
    }
    let times = upper.iter().filter(|curve| !matches!(curve.mark, Mark::Line | Mark::Dashed));
    let log = wants_log(times.flat_map(|curve| &curve.points).map(|(_, time)| time.value));
    let panel = |title: &str, x: &str, y, height, curves| Panel {
        title: title.into(),
        x: Scale::new(x, true),
        y,
        shared_y: false,
        height,
        curves,
    };
    Figure {
        title: format!("{title}: fitted shapes and residuals"),
        panels: vec![
            panel(title, "", Scale::new(&time.label, log), 320, upper),
            panel("", &n.label, Scale::new("residual (% of mean)", false), 190, lower),
        ],
        columns: 1,
        note: format!(
            "Bars: 95% intervals. Lower band: 95% of the noise that the test allows. {}",
            census(&series.cells)
        ),
    }
}
