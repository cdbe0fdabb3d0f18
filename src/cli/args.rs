//! Arguments that several commands share.

use std::time::Duration;

use popbatch_state_compiler::syntax::{Decimal, size};

use super::interrupt;
use crate::error::{Error, Result};
use crate::library::{Stopping, Sweep, Trial};
use crate::protocols::Catalogue;

/// A protocol and its inputs.
#[derive(clap::Args)]
pub(super) struct ProtocolArgs {
    /// A built-in name (see `popbatch list`), the path of a protocol file, or FILE.py:NAME
    protocol: String,
    /// The number of agents, such as 1000000, 1e6, 10^6, 2^20 or 1_000_000
    #[arg(short, alias = "n", allow_hyphen_values = true)]
    pub n: Option<String>,
    /// The first opinion's lead in agents, raised by one if its parity differs from n's [default: 1]
    #[arg(long, value_name = "LEAD", allow_hyphen_values = true)]
    bias: Option<String>,
    /// Initial counts in place of the protocol's own start, such as A=600,B=400 or A=60%,B=rest
    #[arg(long, value_name = "STATE=COUNT,...", value_delimiter = ',', value_parser = state_count, allow_hyphen_values = true)]
    init: Vec<(String, String)>,
    /// A parameter of the protocol; may be repeated
    #[arg(short, long = "param", value_name = "KEY=VALUE", value_parser = key_value)]
    params: Vec<(String, String)>,
    /// sequential, or gossip for rounds in which all agents initiate at once [default: sequential]
    #[arg(long, value_name = "NAME")]
    scheduler: Option<String>,
}

impl ProtocolArgs {
    pub fn trial(self, catalogue: &Catalogue) -> Result<Trial> {
        let n = self.n.as_deref().map(size::parse).transpose().map_err(|why| {
            let is_many = self.n.as_ref().is_some_and(|n| n.contains(".."));
            let hint = if is_many { "; only `sweep` and `check --all-inputs` take a range" } else { "" };
            Error::input(format!("invalid value for -n: {why}{hint}"))
        })?;
        let mut trial = Trial::within(catalogue.clone(), self.protocol).interrupt(interrupt::flag());
        trial = n.into_iter().fold(trial, Trial::n);
        trial = self.scheduler.into_iter().fold(trial, Trial::scheduler);
        trial = self.bias.into_iter().fold(trial, Trial::bias_formula);
        trial = self.init.into_iter().fold(trial, |trial, (state, amount)| trial.init_formula(state, amount));
        Ok(self.params.into_iter().fold(trial, |trial, (key, value)| trial.param(key, value)))
    }
}

/// A protocol, and lists of values for its inputs.
#[derive(clap::Args)]
pub(super) struct GridArgs {
    /// A built-in name (see `popbatch list`), the path of a protocol file, or FILE.py:NAME
    protocol: String,
    /// The numbers of agents
    #[arg(short = 'n', alias = "n", value_name = "N,N,...", allow_hyphen_values = true)]
    sizes: Vec<String>,
    /// The first opinion's leads, each raised by one if its parity differs from n's [default: 1]
    #[arg(long = "bias", value_name = "LEAD,...", allow_hyphen_values = true)]
    biases: Vec<String>,
    /// Initial counts in place of the protocol's own start, such as A=600,B=400 or A=60%,B=rest
    #[arg(long, value_name = "STATE=COUNT,...", value_delimiter = ',', value_parser = state_count, allow_hyphen_values = true)]
    init: Vec<(String, String)>,
    /// The values of a parameter; may be repeated for others
    #[arg(short, long = "param", value_name = "KEY=V,V,...", value_parser = key_value)]
    params: Vec<(String, String)>,
    /// sequential, or gossip for rounds in which all agents initiate at once [default: sequential]
    #[arg(long, value_name = "NAME")]
    scheduler: Option<String>,
}

impl GridArgs {
    pub fn sweep(self, catalogue: &Catalogue) -> Sweep {
        let mut sweep = self.sizes.into_iter().fold(Sweep::within(catalogue.clone(), self.protocol), Sweep::sizes);
        sweep = self.scheduler.into_iter().fold(sweep, Sweep::scheduler);
        sweep = self.biases.into_iter().fold(sweep, Sweep::biases);
        sweep = self.init.into_iter().fold(sweep, |sweep, (state, amount)| sweep.init_formula(state, amount));
        self.params.into_iter().fold(sweep, |sweep, (key, list)| sweep.param(key, list))
    }
}

/// When each trial stops, and what it reports.
#[derive(clap::Args)]
pub(super) struct StopArgs {
    /// Stop at time=T, interactions=K, silent, consensus, end, or a condition such as count(A)>=K or count(A)>count(B); if repeated, at the first [default: end]
    #[arg(long, value_name = "WHEN")]
    until: Vec<String>,
    /// Stop as soon as a fast protocol gives up, instead of waiting for its slow backup
    #[arg(long)]
    stop_on_fallback: bool,
    /// Also report these of the protocol's quantities, such as convergence, or all
    #[arg(long = "measure", value_name = "NAME,...")]
    measures: Option<String>,
}

impl StopArgs {
    pub fn stopping(self) -> Stopping {
        let Self { until, stop_on_fallback, measures } = self;
        Stopping {
            until,
            stop_on_fallback,
            measures: measures.unwrap_or_default(),
            time_limit: None,
            interrupt: Some(interrupt::flag()),
        }
    }
}

/// Reads `KEY=VALUE`.
pub(super) fn key_value(text: &str) -> Result<(String, String)> {
    match text.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
        Some((key, value)) if !key.is_empty() && !value.is_empty() => Ok((key.into(), value.into())),
        _ => Err(Error::input("write a name, then `=`, then a value")),
    }
}

/// Reads `STATE=COUNT`.
pub(super) fn state_count(text: &str) -> Result<(String, String)> {
    if text.starts_with(|c: char| c.is_ascii_digit()) && !text.contains('=') {
        return Err(Error::input(
            "a comma starts the next STATE=COUNT, so numbers have no commas: write 1_000 or 33.3%",
        ));
    }
    key_value(text)
}

/// Reads a size of at least 1.
pub(super) fn positive(text: &str) -> Result<u64> {
    match size::parse(text)? {
        0 => Err(Error::input("it must be at least 1")),
        size => Ok(size),
    }
}

/// Reads seconds, or a number followed by `s`, `m`, `h` or `d`.
pub(super) fn duration(text: &str) -> Result<Duration> {
    let units = [('s', 1.0), ('m', 60.0), ('h', 3600.0), ('d', 86_400.0)];
    let with_unit = units.iter().find_map(|&(unit, seconds)| Some((text.strip_suffix(unit)?, seconds)));
    let (number, seconds) = with_unit.unwrap_or((text, 1.0));
    let duration =
        Decimal::parse(number.trim()).and_then(|number| Duration::try_from_secs_f64(number.to_f64() * seconds).ok());
    duration.ok_or_else(|| Error::input("write a duration such as 90, 90s, 15m, 1.5h or 2d"))
}
