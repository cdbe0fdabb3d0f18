//! Finds the protocol that a request names.

use std::path::Path;

use super::{BUILT_IN, file};
use crate::error::{Error, Result};
use crate::model::{Definition, Entry, suggestion};

/// Loads `FILE.py:NAME`.
type Loader = fn(&str) -> Result<Definition>;

/// The protocols that can be named: the program's own, the built-in ones, and files, in this order of precedence.
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalogue {
    /// A protocol that was handed over as a value, and that every name stands for.
    pub given: Option<Definition>,
    pub own: Vec<Entry>,
    pub loader: Option<Loader>,
}

pub(crate) fn built_in(name: &str) -> Option<&'static Entry> {
    BUILT_IN.iter().find(|entry| entry.name == name)
}

impl Catalogue {
    pub fn of(own: Entry) -> Self {
        Self { own: vec![own], ..Self::default() }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().chain(BUILT_IN)
    }

    /// A file is read once, here, so it may be a pipe, or change while its definition is in use.
    pub fn find(&self, name: &str) -> Result<Definition> {
        let listed = self.entries().find(|entry| entry.name == name).map(|&entry| Definition { entry, source: None });
        if let Some(definition) = self.given.clone().or(listed) {
            return Ok(definition);
        }
        if name.contains(".py:") || name.ends_with(".py") && (self.loader.is_some() || !Path::new(name).exists()) {
            let needs_pip =
                || Error::input(format!("`{name}` is written in Python, which needs the command that pip installs"));
            return self.loader.ok_or_else(needs_pip)?(name);
        }
        if Path::new(name).exists() {
            return file::definition(name);
        }
        let file = format!("{name}.pp");
        let hint = match Path::new(&file).is_file() {
            true => format!("; did you mean `{file}`?"),
            false => suggestion(name, self.entries().map(|entry| entry.name)),
        };
        Err(Error::input(format!(
            "unknown protocol `{name}`: it is neither built in (see `popbatch list`) nor a file{hint}"
        )))
    }
}
