//! Which quantities to measure.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::protocols::{Instance, suggestion};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Quantity {
    Junta,
    Levels,
    Hours,
    Rounds,
    Convergence,
}

const ALL: [(Quantity, &str); 5] = [
    (Quantity::Junta, "junta"),
    (Quantity::Levels, "levels"),
    (Quantity::Hours, "hours"),
    (Quantity::Rounds, "rounds"),
    (Quantity::Convergence, "convergence"),
];

impl Quantity {
    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Junta => &["junta"],
            Self::Levels => &["highest_level", "level_counts", "level_counts_exact"],
            Self::Hours => &["hours"],
            Self::Rounds => &[
                "mean_round_length",
                "min_round_length",
                "mean_round_stretch",
                "max_round_stretch",
                "round_lengths",
                "round_stretches",
                "max_discrepancy",
                "round_discrepancies",
                "round_resolution",
            ],
            Self::Convergence => &["convergence_time", "convergence_resolution", "stabilization_time"],
        }
    }

    fn applies_to(self, instance: &Instance) -> bool {
        let has = |field| instance.model.fields().contains(&field);
        match self {
            Self::Junta | Self::Levels => has("marked"),
            Self::Hours | Self::Rounds => has("phase"),
            Self::Convergence => instance.model.correct_output(&instance.initial).is_some(),
        }
    }
}

/// A list such as `junta,rounds`. `all` stands for those that the protocol has, and the default is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Quantities {
    named: [bool; ALL.len()],
    all: bool,
}

impl Quantities {
    /// Refuses a quantity that is asked for by name and that the protocol lacks.
    pub(super) fn select(self, instance: &Instance) -> Result<Vec<Quantity>> {
        let mut selected = Vec::new();
        for ((quantity, name), named) in ALL.into_iter().zip(self.named) {
            if (named || self.all) && quantity.applies_to(instance) {
                selected.push(quantity);
            } else if named {
                let others: Vec<_> = ALL.iter().filter(|other| other.0.applies_to(instance)).map(|o| o.1).collect();
                let others = if others.is_empty() { "none".into() } else { others.join(", ") };
                let protocol = &instance.protocol;
                return Err(Error::input(format!("cannot measure `{name}` for {protocol}; its quantities: {others}")));
            }
        }
        Ok(selected)
    }
}

impl FromStr for Quantities {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self> {
        let mut quantities = Self::default();
        for word in list.split([',', ' ']).filter(|word| !word.is_empty()) {
            match ALL.iter().position(|&(_, name)| name == word) {
                Some(index) => quantities.named[index] = true,
                None if word == "all" => quantities.all = true,
                None => {
                    let names = ALL.map(|(_, name)| name);
                    let (known, hint) = (names.join(", "), suggestion(word, names));
                    return Err(Error::input(format!("unknown quantity `{word}` (there are {known} and all){hint}")));
                }
            }
        }
        Ok(quantities)
    }
}

impl fmt::Display for Quantities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = ALL.iter().zip(self.named).filter_map(|(&(_, name), named)| named.then_some(name));
        f.write_str(&named.chain(self.all.then_some("all")).collect::<Vec<_>>().join(","))
    }
}

impl TryFrom<String> for Quantities {
    type Error = Error;

    fn try_from(list: String) -> Result<Self> {
        list.parse()
    }
}

impl From<Quantities> for String {
    fn from(quantities: Quantities) -> Self {
        quantities.to_string()
    }
}
