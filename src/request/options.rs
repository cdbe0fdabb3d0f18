//! The options of a trial. Each is declared here once, for the command, Rust, Python and the stored formats.

use serde::Deserialize;

use super::{Param, Target};

// The comments on the fields are the command's help, and their names are Python's arguments.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// Stop at time=T, interactions=K, silent, consensus, end, or a condition such as count(A)>=K or count(A)>count(B); if
    /// repeated, at the first [default: end]
    #[cfg_attr(feature = "cli", arg(long, value_name = "WHEN"))]
    pub until: Vec<Target>,
    /// Stop as soon as a fast protocol gives up, instead of waiting for its slow backup
    #[cfg_attr(feature = "cli", arg(long))]
    pub stop_on_fallback: bool,
    /// Also report these of the protocol's quantities, such as convergence, or all
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME,..."))]
    pub measure: Vec<String>,
}

/// Options by name, each with its value if it has one.
pub(crate) type StoredOptions = Vec<(&'static str, Option<Param>)>;

impl Options {
    /// What the command adds to the warning of a fallback.
    #[cfg(feature = "cli")]
    pub const FALLBACK_ADVICE: &str = "--stop-on-fallback or --time-limit ends such a trial early";

    /// The options besides `until` that change a trial's result. Each is a column of a result file, a key of a checkpoint
    /// and an input in reports. Stored files lack an option that is added, so that must have no value by default.
    pub fn stored(&self) -> StoredOptions {
        vec![("stop_on_fallback", Some(Param::Flag(self.stop_on_fallback)))]
    }

    /// [`Options::until`], or its default.
    pub fn targets(&self) -> &[Target] {
        if self.until.is_empty() { &[Target::End] } else { &self.until }
    }

    /// The sorted names of the quantities to measure. `all` stands for those that the protocol has.
    pub fn measured(&self) -> Vec<String> {
        let names = self.measure.iter().flat_map(|list| list.split([',', ' '])).filter(|name| !name.is_empty());
        std::collections::BTreeSet::from_iter(names).into_iter().map(Into::into).collect()
    }
}

/// Gives a builder that has a `request` a method for each option.
macro_rules! option_methods {
    () => {
        /// Whether to stop as soon as a fast protocol gives up, instead of waiting for its slow backup.
        pub fn stop_on_fallback(mut self, stop: bool) -> Self {
            self.request.options.stop_on_fallback = stop;
            self
        }

        /// The quantities to measure, with commas between them, such as `"convergence"` or `"all"`.
        pub fn measure(mut self, quantities: impl Into<String>) -> Self {
            self.request.options.measure = vec![quantities.into()];
            self
        }
    };
}
pub(crate) use option_methods;
