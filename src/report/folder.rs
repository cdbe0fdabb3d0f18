//! Saves a report into a folder: all of its files or none, and never at the cost of other work.

use std::collections::HashMap;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use popbatch_state_compiler::{Cancel, stable_hash};

use super::page::Document;
use super::{figure, page, tables};
use crate::disk::{Replacement, holds_something_else};
use crate::error::{Error, Result};

/// Says what a figure shows, so that a later one with the same file name can tell whether it is the same figure.
///
/// It stands in a comment on the second line of the SVG file.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Stamp {
    /// A digest of what the file is named after.
    subject: u32,
    /// A digest of all the options that decide which numbers it shows.
    view: u32,
}

impl Stamp {
    const START: &str = "<!-- popbatch figure ";

    pub fn new(subject: &str, view: &str) -> Self {
        let digest = |text: &str| stable_hash(&[&text.replace(' ', "")]) as u32;
        Self { subject: digest(subject), view: digest(view) }
    }

    pub fn put_on(self, svg: &mut String) {
        *svg = svg.replacen('\n', &format!("\n{}{:08x} {:08x} -->\n", Self::START, self.subject, self.view), 1);
    }

    fn of(svg: &str) -> Option<Self> {
        let mut words = svg.lines().nth(1)?.strip_prefix(Self::START)?.split(' ');
        let mut digest = || u32::from_str_radix(words.next()?, 16).ok();
        Some(Self { subject: digest()?, view: digest()? })
    }
}

/// Pairs of paths: a file, and the name that it is to get.
type Renames = Vec<(PathBuf, PathBuf)>;

impl Document {
    /// Writes the files into `folder`, and returns the main one's path.
    ///
    /// They are written as copies first, and renamed once all are complete. `cancel` is asked before each copy.
    pub fn save(&self, folder: &Path, cancel: &Cancel) -> Result<PathBuf> {
        fs::create_dir_all(folder)
            .map_err(|error| Error::input(format!("cannot make the folder {}: {error}", folder.display())))?;
        let (paths, displaced) = self.places(folder);
        paths.iter().chain(displaced.iter().map(|(_, to)| to)).try_for_each(|path| self.require_replaceable(path))?;
        let write = |(path, (_, content)): (&PathBuf, &(String, String))| {
            cancel.check()?;
            Replacement::new(path, content.as_bytes()).map(Replacement::close).map_err(|error| failure(path, &error))
        };
        let copies = paths.iter().zip(&self.files).map(write).collect::<Result<Vec<_>>>()?;
        displaced.iter().try_for_each(|(from, to)| fs::rename(from, to).map_err(|error| failure(to, &error)))?;
        for (copy, target) in copies {
            copy.persist(&target).map_err(|refusal| failure(&target, &refusal.error))?;
        }
        Ok(paths.into_iter().next().unwrap_or_default())
    }

    /// The path of each file, and the earlier figures that must make room.
    ///
    /// Formulas such as `a/b` and `a*b` ask for the same name, which the first of them keeps. Another view of the same
    /// subject takes the name over, since a script that asks for it goes on to read that file.
    fn places(&self, folder: &Path) -> (Vec<PathBuf>, Renames) {
        let path = |stem: &str, extension: &str| folder.join(format!("{stem}.{extension}"));
        let held = |stem: &str| {
            let file = Some(path(stem, "svg")).filter(|file| file.is_file())?;
            Stamp::of(&fs::read_to_string(file).ok()?)
        };
        let (mut stems, mut displaced) = (HashMap::new(), Renames::new());
        for (asked, svg) in self.files.iter().filter_map(|(name, svg)| Some((name.strip_suffix(".svg")?, svg))) {
            let stamp = Stamp::of(svg);
            let stem = match stamp.zip(held(asked)) {
                Some((new, old)) if new.subject != old.subject => format!("{asked}-{:08x}", new.subject),
                _ => asked.to_owned(),
            };
            if let Some(old) = held(&stem).filter(|&old| Some(old) != stamp) {
                let aside = format!("{stem}.earlier-{:08x}", old.view);
                let both = ["svg", "points.csv"].map(|extension| (path(&stem, extension), path(&aside, extension)));
                displaced.extend(both.into_iter().filter(|(from, _)| from.is_file() && !is_foreign(from)));
            }
            stems.insert(asked, stem);
        }
        let place = |(name, _): &(String, String)| {
            let (stem, extension) = name.split_once('.').unwrap_or_default();
            path(stems.get(stem).map_or(stem, String::as_str), extension)
        };
        (self.files.iter().map(place).collect(), displaced)
    }

    fn require_replaceable(&self, path: &Path) -> Result<()> {
        let cause = match path.metadata() {
            Err(_) => return Ok(()),
            Ok(_) if path.canonicalize().is_ok_and(|path| self.inputs.contains(&path)) => "is one of its inputs",
            Ok(old) if !old.is_file() || is_foreign(path) => "no report wrote in this form",
            Ok(old) if old.permissions().readonly() => "is read-only",
            Ok(_) => return Ok(()),
        };
        let path = path.display();
        Err(Error::input(format!("the report would overwrite {path}, which {cause}; move it, or choose another --out")))
    }
}

/// Whether `path` holds something else than a page, a figure or a table as a report writes it.
fn is_foreign(path: &Path) -> bool {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("html") => holds_something_else(path, u64::MAX, page::is_own),
        Some("svg") => holds_something_else(path, 1 << 10, figure::is_own),
        _ => holds_something_else(path, 1 << 14, tables::is_own),
    }
}

fn failure(path: &Path, error: &io::Error) -> Error {
    let message = format!("cannot write {}: {error}", path.display());
    if error.kind() == ErrorKind::StorageFull { Error::system(message) } else { Error::input(message) }
}
