//! Reports: statistics, verdicts and figures from result files and traces. `docs/reports.md` describes them.

mod chosen;
mod figure;
mod membership;
mod overview;
mod page;
mod plot;
mod quantity;
mod series;
mod stats;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod trace;
mod verdict;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::model::{Bounds, Entry, Outcome};
use crate::protocols;
use crate::results::{self, Inputs, Row};
use crate::trial::disk::holds_something_else;
pub(crate) use chosen::Choice;
use page::{Document, Page};
use popbatch_state_compiler::syntax::expression;
use quantity::Quantity;
use series::Cell;
use trace::Trace;
use verdict::Claims;
pub use verdict::{Trend, Verdict};

/// Beyond this many sets of inputs, a page is too long to read and too slow to open.
const MAX_CELLS: usize = 20_000;

/// An input's name and the values to keep.
pub(crate) type Filter = (String, Vec<String>);

/// The contents of result files and traces.
pub(crate) struct Data {
    /// The files' names without their folders, so that a page does not depend on where it was made.
    names: Vec<String>,
    paths: Vec<PathBuf>,
    rows: Vec<Row>,
    traces: Vec<Trace>,
    /// The bounds of each protocol, by its name and fingerprint.
    bounds: HashMap<(String, Option<u64>), Bounds>,
    /// What the user should know about the files.
    pub notes: Vec<String>,
}

/// Calls a protocol file by one path, however the sweeps spelt it.
fn unify_paths(rows: &mut [Row]) {
    let mut paths = std::collections::BTreeMap::new();
    for inputs in rows.iter_mut().map(|row| &mut row.inputs) {
        if let Some(fingerprint) = inputs.fingerprint {
            inputs.protocol = paths.entry(fingerprint).or_insert_with(|| inputs.protocol.clone()).clone();
        }
    }
}

/// What each protocol declares now or, if it is not at hand, what it declared when its trials were run.
fn bounds(rows: &[Row]) -> HashMap<(String, Option<u64>), Bounds> {
    let key = |row: &Row| (row.inputs.protocol.clone(), row.inputs.fingerprint);
    let of_protocol = |rows: &[Row]| {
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

/// The cells of the sorted `rows` that pass the filters.
fn cells<'a>(rows: &'a [Row], filters: &[Filter]) -> Result<Vec<Cell<'a>>> {
    if rows.chunk_by(|a, b| a.inputs == b.inputs).count() > MAX_CELLS {
        return Err(Error::input(format!("a report takes at most {MAX_CELLS} different sets of inputs")));
    }
    let mut cells = series::cells(rows);
    for (name, values) in filters {
        chosen::require_input(&cells, name)?;
        let plain = |value: &str| expression::resolve(value, None).unwrap_or_else(|_| value.replace(' ', ""));
        let wanted: Vec<String> = values.iter().map(|value| plain(value)).collect();
        let found: BTreeSet<&str> = cells.iter().filter_map(|cell| cell.key(name)).collect();
        let found: Vec<(String, String)> = found.into_iter().map(|value| (value.into(), plain(value))).collect();
        if let Some((missing, _)) = values.iter().zip(&wanted).find(|(_, w)| found.iter().all(|f| f.1 != **w)) {
            let found = found.iter().take(20).map(|(value, _)| value.as_str()).collect::<Vec<_>>().join(", ");
            return Err(Error::input(format!("no trial has {name}={missing}; the values include {found}")));
        }
        cells.retain(|cell| cell.key(name).is_none_or(|value| wanted.contains(&plain(value))));
    }
    Ok(cells)
}

/// The rows, as if those that ended with the right answer had not needed their backup.
fn with_fallbacks_finished(rows: &[Row]) -> Vec<Row> {
    rows.iter().map(|row| Row { fell_back: row.fell_back && row.outcome != Outcome::Correct, ..row.clone() }).collect()
}

/// Whether `path` holds something else than the page, figure or table that its name calls for.
fn is_foreign(path: &Path) -> bool {
    let extension = path.extension().and_then(|extension| extension.to_str());
    holds_something_else(path, if extension == Some("html") { u64::MAX } else { 1 << 10 }, |text| match extension {
        Some("html") => text.contains("<footer>made by popbatch"),
        Some("svg") => text.starts_with("<svg"),
        _ => text.starts_with("series") && text.contains("estimate"),
    })
}

impl Data {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let (mut traces, mut notes, mut sweeps) = (Vec::new(), Vec::new(), Vec::new());
        for path in paths {
            match trace::read(path, &mut notes)? {
                Some(runs) => traces.extend(runs),
                None => sweeps.push(path.clone()),
            }
        }
        let names = paths.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy().into()).collect();
        Ok(Self { names, paths: paths.to_vec(), ..Self::new(results::read_all(&sweeps)?, traces, notes)? })
    }

    /// Trials that are in no file.
    pub fn of_table(table: results::Table) -> Result<Self> {
        Self::new(table, Vec::new(), Vec::new())
    }

    fn new(mut table: results::Table, traces: Vec<Trace>, mut notes: Vec<String>) -> Result<Self> {
        unify_paths(&mut table.rows);
        table.rows.sort_by(|a, b| a.inputs.cmp(&b.inputs));
        notes.extend(table.notes);
        if table.rows.is_empty() && traces.is_empty() {
            return Err(Error::input("the files hold no trial, so there is nothing to report"));
        }
        let (names, bounds) = (vec!["a sweep".into()], bounds(&table.rows));
        Ok(Self { names, paths: Vec::new(), rows: table.rows, traces, bounds, notes })
    }

    /// The page with all its figures, or else the one chosen figure. `bound` overrides the declared one.
    pub fn report(&self, filters: &[Filter], choice: Option<&Choice>, bound: Option<&str>) -> Result<Document> {
        if !self.traces.is_empty()
            && (choice.is_some() || self.rows.is_empty() && (bound.is_some() || !filters.is_empty()))
        {
            return Err(Error::input("--y, --where and --bound apply to a sweep's results, not to a trace"));
        }
        let recovered = choice.filter(|choice| choice.with_fallbacks).map(|_| with_fallbacks_finished(&self.rows));
        let cells = cells(recovered.as_ref().unwrap_or(&self.rows), filters)?;
        let claims = self.claims(bound)?;
        if let Some(choice) = choice {
            return chosen::draw(choice, &self.rows, &cells, &claims);
        }
        let mut page = Page::default();
        let kept = filters.iter().map(|(name, values)| format!("Only trials with {name} = {}.", values.join(" or ")));
        page.list(&kept.chain(self.notes.iter().map(|note| format!("Note: {note}"))).collect::<Vec<_>>());
        if !cells.is_empty() {
            overview::write(&mut page, &cells, &claims)?;
        }
        if !self.traces.is_empty() {
            page.text("h2", "Traces");
        }
        self.traces.iter().try_for_each(|trace| page.figure(&trace.name(), &trace.figure()))?;
        let (shown, rest) = self.names.split_at(self.names.len().min(3));
        let more = (!rest.is_empty()).then(|| format!("{} more", rest.len()));
        Ok(page.finish(&format!("Report on {}", text::list(&shown.iter().cloned().chain(more).collect::<Vec<_>>()))))
    }

    /// The verdict on each series, with no figure. The quantity is `y`, by default the parallel time.
    pub fn verdicts(&self, filters: &[Filter], y: Option<&str>, bound: Option<&str>) -> Result<Vec<Verdict>> {
        let quantity = Quantity::parse(y.unwrap_or(popbatch_state_compiler::TIME), &self.rows)?;
        let families = self.claims(bound)?.families(&cells(&self.rows, filters)?, &quantity, &[]);
        Ok(families.into_iter().flat_map(|family| family.members).map(|claim| claim.verdict).collect())
    }

    fn claims(&self, bound: Option<&str>) -> Result<Claims<'_>> {
        let given = bound.map(|text| Quantity::parse_bound(text, &self.rows)).transpose()?;
        Ok(Claims { declared: &self.bounds, given })
    }

    /// Writes the report's files into `folder`, and returns the main one's path. It replaces only what a report wrote.
    pub fn save(&self, report: &Document, folder: &Path) -> Result<PathBuf> {
        std::fs::create_dir_all(folder)
            .map_err(|error| Error::input(format!("cannot make the folder {}: {error}", folder.display())))?;
        let inputs: Vec<PathBuf> = self.paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let paths: Vec<PathBuf> = report.files.iter().map(|(name, _)| folder.join(name)).collect();
        let is_input = |path: &PathBuf| path.canonicalize().is_ok_and(|path| inputs.contains(&path));
        if let Some(path) = paths.iter().find(|path| is_input(path) || is_foreign(path)) {
            return Err(Error::input(format!("the report would overwrite {}; choose another --out", path.display())));
        }
        for (path, (_, contents)) in paths.iter().zip(&report.files) {
            std::fs::write(path, contents).map_err(|error| {
                let message = format!("cannot write {}: {error}", path.display());
                if error.kind() == std::io::ErrorKind::StorageFull {
                    Error::system(message)
                } else {
                    Error::input(message)
                }
            })?;
        }
        Ok(paths.into_iter().next().unwrap_or_default())
    }
}
