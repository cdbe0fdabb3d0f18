//! Arguments that several commands share.

use std::time::Duration;

use crate::error::{Error, Result};
use crate::protocols::Request;
use crate::trial::measure::Quantities;
use crate::trial::run::{Options, Target};
use popbatch_state_compiler::syntax::{expression, size};

/// A protocol and its inputs.
#[derive(clap::Args)]
pub(super) struct ProtocolArgs {
    /// A built-in name (see `popbatch list`) or the path of a protocol file
    protocol: String,
    /// The number of agents, such as 1000000, 1e6, 10^6, 2^20 or 1_000_000
    #[arg(short, value_parser = size::parse, allow_hyphen_values = true)]
    n: Option<u64>,
    /// The majority's lead in agents, raised by one if its parity differs from n's [default: 1]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    bias: Option<String>,
    /// Initial counts, in place of the protocol's own start
    #[arg(long, value_name = "STATE=COUNT,...", value_delimiter = ',', value_parser = state_count, allow_hyphen_values = true)]
    init: Vec<(String, u64)>,
    /// A parameter of the protocol; may be repeated
    #[arg(short, long = "param", value_name = "KEY=VALUE", value_parser = key_value)]
    params: Vec<(String, String)>,
}

impl ProtocolArgs {
    pub fn request(self) -> Result<Request> {
        let in_option = |option: &str, error| Error::input(format!("invalid value for {option}: {error}"));
        let bias = self.bias.map(|bias| expression::evaluate(&bias, self.n));
        let bias = bias.transpose().map_err(|error| in_option("--bias", error))?;
        let mut params = self.params;
        for (key, value) in &mut params {
            *value = expression::resolve(value, self.n).map_err(|error| in_option(key, error))?;
        }
        Ok(Request { protocol: self.protocol, n: self.n, bias, init: self.init, params })
    }
}

/// When each trial stops, and what it reports.
#[derive(clap::Args)]
pub(super) struct StopArgs {
    /// Stop at time=T, interactions=K, silent, end or count(FIELD=VALUE)>=K; if repeated, at the first [default: end]
    #[arg(long, value_name = "WHEN")]
    until: Vec<Target>,
    /// Stop at the first error bit or an empty junta, instead of waiting for the slow backup
    #[arg(long)]
    stop_on_fallback: bool,
    /// Also report these quantities: junta, levels, hours, rounds, convergence, or all
    #[arg(long = "measure", value_name = "NAME,...")]
    measures: Option<Quantities>,
}

impl StopArgs {
    pub fn options(self) -> Options {
        Options {
            until: self.until,
            stop_on_fallback: self.stop_on_fallback,
            measures: self.measures.unwrap_or_default(),
            ..Options::default()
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
pub(super) fn state_count(text: &str) -> Result<(String, u64)> {
    let (state, count) = key_value(text)?;
    Ok((state, size::parse(&count)?))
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
        number.trim().parse::<f64>().ok().and_then(|number| Duration::try_from_secs_f64(number * seconds).ok());
    duration.ok_or_else(|| Error::input("write a duration such as 90, 90s, 15m, 1.5h or 2d"))
}
