//! What a protocol says of itself, besides its rules.

use super::lookup::Admits;
use super::{Entry, Model, convergence, suggestion};
use crate::request::Given;

/// Quantities, each with the formula that is claimed to bound it.
pub(crate) type Bounds = Vec<(String, String)>;

pub(crate) struct About {
    pub name: String,
    /// The names of its parameters, each with its default if it has one.
    pub parameters: Vec<(String, Option<Given>)>,
    /// Why it takes no bias, unless it does.
    pub no_bias: Option<&'static str>,
    /// The end of the message about a name that is none of its states.
    pub on_unknown_state: &'static str,
    pub bounds: Bounds,
    /// A hash of the rules, where they are read at run time and so can change between commands.
    pub fingerprint: Option<u64>,
    /// Whether the rules are the user's code in Python. Its fingerprint depends on the version of Python.
    pub is_code: bool,
    /// For such rules, a hash of the objects that the request has brought, such as functions that are parameters.
    pub extras: Option<u64>,
    /// Why these hashes may miss a change.
    pub doubt: Option<String>,
    /// Whether the user says that the protocol is that of the stored trials, whatever these hashes are.
    pub is_vouched_for: bool,
    /// Whether n is a volume, to which the counts need not add up.
    pub is_network: bool,
    /// What its code shows of the values that a field can have.
    pub admits: Option<Admits>,
    /// Where the protocol or the request probably means something else than it says.
    pub warnings: Vec<String>,
}

impl About {
    pub(super) fn of<M: Model>() -> Self {
        Self {
            name: M::NAME.into(),
            parameters: M::PARAMETERS
                .iter()
                .map(|param| (param.name.into(), Some(Given::Text(param.default.into()))))
                .collect(),
            no_bias: (!M::HAS_BIAS).then_some("its start has no two opinions"),
            on_unknown_state: "",
            bounds: Entry::of::<M>().owned_bounds(),
            fingerprint: None,
            is_code: false,
            extras: None,
            doubt: None,
            is_vouched_for: false,
            is_network: false,
            admits: None,
            warnings: Vec::new(),
        }
    }

    /// Takes these bounds, and warns of one on a quantity that is neither a column nor one of `measures`.
    pub fn set_bounds(&mut self, bounds: Bounds, measures: &[&str]) {
        let columns = ["parallel_time", "interactions", "states_used", "seconds"];
        let known = [&columns, &convergence::VALUES[..], measures].concat();
        for (quantity, _) in bounds.iter().filter(|(quantity, _)| !known.contains(&quantity.as_str())) {
            let (name, hint) = (&self.name, suggestion(quantity, known.iter().copied()));
            self.warnings
                .push(format!("{name}: no trial has a quantity `{quantity}`, so its bound is never tested{hint}"));
        }
        self.bounds = bounds;
    }

    pub fn warn_of_empty(&mut self, state: &str, n: u64) {
        self.warnings
            .push(format!("no agent starts in `{state}`: its amount is below 1 at n = {n}, and is rounded down"));
    }
}
