//! Reports: statistics, verdicts and figures from result files and traces. `docs/reports.md` describes them.

#[cfg(feature = "python")]
mod axes;
mod chosen;
mod figure;
mod filter;
mod folder;
mod membership;
mod overview;
mod page;
mod plot;
mod quantity;
mod rare;
mod series;
mod stats;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod trace;
mod verdict;

use std::collections::HashMap;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::model::{Bounds, Entry};
use crate::protocols;
use crate::rare::is_repeat;
use crate::results::{self, Inputs, Record};
pub(crate) use chosen::Choice;
use filter::Filter;
use page::{Document, Page};
use popbatch_state_compiler::TIME;
use quantity::Quantity;
use series::Cell;
use trace::Trace;
use verdict::{Claims, Family};
pub use verdict::{Trend, Verdict};

/// Beyond this many sets of inputs, a page is too long to read and too slow to open.
const MAX_CELLS: usize = 20_000;
const NOT_FOR_TRACES: &str = "--y, --where and --bound apply to a sweep's results, not to a trace";

/// The counterpart of `popbatch report`.
///
/// ```
/// use popbatch::{Report, Sweep, Trend};
///
/// let trials = Sweep::new("epidemic").sizes("1e2..1e7").trials(20).seed(1).run()?;
/// assert_eq!(Report::of(&trials)?.verdicts()?[0].verdict, Some(Trend::Tracks));
/// assert_eq!(Report::of(&trials)?.bound("ln(n)^2").verdicts()?[0].verdict, Some(Trend::Below));
/// # Ok::<(), popbatch::Error>(())
/// ```
///
/// With a [`Report::quantity`], one figure is drawn in place of the page. The methods from [`Report::x`] to
/// [`Report::name`] shape that figure as the command's options of the same names do, and are refused without it. Any
/// formula may have a label in front, as in `"scaled time: parallel_time / ln(n)"`.
///
/// ```no_run
/// let report = popbatch::Report::read(["runs.csv"])?;
/// report.quantity("parallel_time").x("ln(n)").curve("2 * x").log("none").name("time").write("figures")?;
/// # Ok::<(), popbatch::Error>(())
/// ```
#[must_use]
pub struct Report {
    /// The files' names without their folders, so that a page does not depend on where it was made.
    names: Vec<String>,
    /// Their canonical paths.
    paths: Vec<PathBuf>,
    rows: Vec<Record>,
    traces: Vec<Trace>,
    /// The bounds of each protocol, by its name and fingerprint.
    bounds: HashMap<(String, Option<u64>), Bounds>,
    /// What the user should know about the files.
    pub(crate) notes: Vec<String>,
    pub(crate) choice: Choice,
}

/// Calls a protocol file by one path, however the sweeps spelt it.
fn unify_paths(rows: &mut [Record]) {
    let mut paths = std::collections::BTreeMap::new();
    for inputs in rows.iter_mut().map(|row| &mut row.inputs) {
        if let Some(fingerprint) = inputs.fingerprint {
            inputs.protocol = paths.entry(fingerprint).or_insert_with(|| inputs.protocol.clone()).clone();
        }
    }
}

/// What each protocol declares now or, if it is not at hand, what it declared when its trials were run.
fn bounds(rows: &[Record]) -> HashMap<(String, Option<u64>), Bounds> {
    let key = |row: &Record| (row.inputs.protocol.clone(), row.inputs.fingerprint);
    let of_protocol = |rows: &[Record]| {
        let stored = || rows.iter().map(|row| &row.bounds).rfind(|bounds| !bounds.is_empty()).cloned();
        let Inputs { protocol, fingerprint, .. } = &rows[0].inputs;
        let declared = match *fingerprint {
            // A user's protocol may have the name of a built-in one, whose own trials store no bounds.
            None => stored().or_else(|| protocols::built_in(protocol).map(Entry::owned_bounds)),
            Some(fingerprint) => protocols::file::bounds(protocol, fingerprint),
        };
        (key(&rows[0]), declared.filter(|bounds| !bounds.is_empty()).or_else(stored).unwrap_or_default())
    };
    rows.chunk_by(|a, b| key(a) == key(b)).map(of_protocol).collect()
}

/// The cells of sweeps, and those of `rare`.
fn trials_and_repeats<'a>(cells: &[Cell<'a>]) -> (Vec<Cell<'a>>, Vec<Cell<'a>>) {
    cells.iter().cloned().partition(|cell| !is_repeat(&cell.rows[0]))
}

impl Report {
    /// A report on result files and traces.
    ///
    /// # Errors
    /// If a file cannot be read or is damaged, or if there is no trial.
    pub fn read(paths: impl IntoIterator<Item = impl Into<PathBuf>>) -> Result<Self> {
        let paths: Vec<PathBuf> = paths.into_iter().map(Into::into).collect();
        let (mut traces, mut notes, mut sweeps) = (Vec::new(), Vec::new(), Vec::new());
        for path in &paths {
            match trace::read(path, &mut notes)? {
                Some(runs) => traces.extend(runs),
                None => sweeps.push(path.clone()),
            }
        }
        let names = paths.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy().into()).collect();
        let paths = paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        Ok(Self { names, paths, ..Self::new(results::read_all(&sweeps)?, traces, notes)? })
    }

    /// Trials that are in no file.
    pub(crate) fn of_table(table: results::Table) -> Result<Self> {
        Self::new(table, Vec::new(), Vec::new())
    }

    fn new(mut table: results::Table, traces: Vec<Trace>, mut notes: Vec<String>) -> Result<Self> {
        unify_paths(&mut table.rows);
        table.rows.sort_by(|a, b| a.inputs.cmp(&b.inputs));
        notes.extend(table.notes);
        if table.rows.is_empty() && traces.is_empty() {
            return Err(Error::input("the files hold no trial, so there is nothing to report"));
        }
        let names = vec!["a sweep".into()];
        let bounds = bounds(&table.rows);
        Ok(Self { names, paths: Vec::new(), rows: table.rows, traces, bounds, notes, choice: Choice::default() })
    }

    /// The page with all its figures, or else the one chosen figure. It touches no file, so Ctrl-C may end it at any point.
    pub(crate) fn draw(&self) -> Result<Document> {
        if !self.traces.is_empty() && !self.choice.ys.is_empty() {
            return Err(Error::input(NOT_FOR_TRACES));
        }
        let (cells, filters, claims) = self.resolve()?;
        let report = match self.choice.select(&self.rows, &cells)? {
            Some(selection) => selection.draw(&filters, &claims),
            None => self.page(&cells, &filters, &claims),
        };
        Ok(Document { inputs: self.paths.clone(), ..report? })
    }

    /// One verdict for each series.
    ///
    /// # Errors
    /// If a formula or an input does not suit the trials.
    pub fn verdicts(&self) -> Result<Vec<Verdict>> {
        let (cells, _, claims) = self.resolve()?;
        Ok(Family::verdicts(&match self.choice.select(&self.rows, &cells)? {
            Some(selection) => selection.families(&claims)?,
            None => claims.families(&trials_and_repeats(&cells).0, &Quantity::column(TIME), &[]),
        }))
    }

    /// The cells that pass the filters, the filters with their lists of values split up, and the bounds that apply.
    fn resolve(&self) -> Result<(Vec<Cell<'_>>, Vec<Filter>, Claims<'_>)> {
        let Choice { filters, bound, .. } = &self.choice;
        if self.rows.is_empty() && (bound.is_some() || !filters.is_empty()) {
            return Err(Error::input(NOT_FOR_TRACES));
        }
        if self.rows.chunk_by(|a, b| a.inputs == b.inputs).count() > MAX_CELLS {
            return Err(Error::input(format!("a report takes at most {MAX_CELLS} different sets of inputs")));
        }
        let mut cells = series::cells(&self.rows);
        let filters = filters.iter().map(|filter| filter::apply(filter, &mut cells)).collect::<Result<_>>()?;
        let given = bound.as_ref().map(|text| Quantity::parse_bound(text, &self.rows)).transpose()?;
        Ok((cells, filters, Claims { declared: &self.bounds, given }))
    }

    fn page(&self, cells: &[Cell], filters: &[Filter], claims: &Claims) -> Result<Document> {
        let mut page = Page::new(self.choice.look);
        let kept = filters.iter().map(|(name, values)| format!("Only trials with {name} = {}.", values.join(" or ")));
        page.list(&kept.chain(self.notes.iter().map(|note| format!("Note: {note}"))).collect::<Vec<_>>());
        let (trials, repeats) = trials_and_repeats(cells);
        if !trials.is_empty() {
            overview::write(&mut page, &trials, claims)?;
        }
        if !repeats.is_empty() {
            rare::write(&mut page, &repeats)?;
        }
        if !self.traces.is_empty() {
            page.text("h2", "Traces");
        }
        self.traces.iter().try_for_each(|trace| page.figure(&trace.name(), &trace.figure()))?;
        let (shown, rest) = self.names.split_at(self.names.len().min(3));
        let more = (!rest.is_empty()).then(|| format!("{} more", rest.len()));
        Ok(page.finish(&format!("Report on {}", text::list(&shown.iter().cloned().chain(more).collect::<Vec<_>>()))))
    }
}
