//! Finds the protocol that a request names.

use std::path::Path;
use std::sync::OnceLock;

use super::{BUILT_IN, file};
use crate::error::{Error, Result};
use crate::model::{Entry, Instance, Request, suggestion};

/// The population of a check without `-n`. The one that suits a simulation is far too large.
const CHECK_N: u64 = 3;

/// Loads a protocol that is written in another language, or gives `None` if the request does not name one.
type Loader = fn(&Request, Purpose) -> Option<Result<Instance>>;

/// The protocols that can be named: the program's own, the built-in ones, and files, in this order of precedence.
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalogue {
    pub own: Vec<Entry>,
    pub loader: Option<Loader>,
}

/// What an instance is wanted for, which decides what a request may leave open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Run,
    /// The population is small by default.
    Check,
    /// A file needs no start.
    States,
    /// Any one input will do, from which the others follow.
    Inputs,
}

pub(crate) fn built_in(name: &str) -> Option<&'static Entry> {
    BUILT_IN.iter().find(|entry| entry.name == name)
}

impl Catalogue {
    pub fn of(own: Entry) -> Self {
        Self { own: vec![own], loader: None }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.own.iter().chain(BUILT_IN)
    }

    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries().find(|entry| entry.name == name)
    }

    /// Validates a request.
    pub fn instantiate(&self, request: &Request, purpose: Purpose) -> Result<Instance> {
        self.instantiator()(request, purpose)
    }

    /// The same for many requests that name one protocol. Its file is read once, so it may be a pipe, or change meanwhile.
    pub fn instantiator(&self) -> impl Fn(&Request, Purpose) -> Result<Instance> + Sync + '_ {
        let contents = OnceLock::new();
        move |request, purpose| self.instantiate_with(&contents, request, purpose)
    }

    fn instantiate_with(&self, contents: &OnceLock<Vec<u8>>, request: &Request, purpose: Purpose) -> Result<Instance> {
        let name = &request.protocol;
        if let Some(entry) = self.entry(name) {
            let small =
                (matches!(purpose, Purpose::Check | Purpose::Inputs) && request.init.is_empty()).then_some(CHECK_N);
            return (entry.instantiate)(&Request { n: request.n.or(small), ..request.clone() });
        }
        if let Some(loaded) = self.loader.and_then(|load| load(request, purpose)) {
            return loaded;
        }
        if name.contains(".py:") || name.ends_with(".py") && !Path::new(name).exists() {
            return Err(Error::input(format!(
                "`{name}` is written in Python, which needs the command that pip installs"
            )));
        }
        if contents.get().is_none() && Path::new(name).exists() {
            contents.set(file::read(name)?).ok();
        }
        if let Some(contents) = contents.get() {
            return file::instantiate(contents, request, purpose);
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
