//! Arguments that several commands share.

use popbatch_state_compiler::formula;

use super::interrupt;
use crate::error::{Error, Result};
use crate::request::{Given, Request, key_value};

/// A protocol and its inputs.
#[derive(clap::Args)]
pub(super) struct Inputs {
    /// A built-in name (see `popbatch list`), the path of a protocol file, or FILE.py:NAME
    protocol: String,
    /// The number of agents, such as 1000000, 1e6, 10^6, 2^20 or 1_000_000
    #[arg(short, alias = "n", value_name = "N", allow_hyphen_values = true)]
    n: Vec<String>,
    /// The first opinion's lead in agents, raised by one if its parity differs from n's [default: 1]
    #[arg(long, value_name = "LEAD", allow_hyphen_values = true)]
    bias: Vec<String>,
    /// Initial counts in place of the protocol's own start, such as A=600,B=400 or A=60%,B=rest
    #[arg(long, value_name = "STATE=COUNT,...", allow_hyphen_values = true)]
    init: Vec<String>,
    /// A parameter of the protocol; may be repeated for others
    #[arg(short, long = "param", value_name = "KEY=VALUE", value_parser = key_value)]
    params: Vec<(String, String)>,
    /// sequential, or gossip for rounds in which all agents initiate at once [default: sequential]
    #[arg(long, value_name = "NAME")]
    scheduler: Option<String>,
}

impl Inputs {
    /// `given` says whether a bias or a parameter is a list, or one value.
    pub fn request(self, given: fn(String) -> Given) -> Result<Request> {
        let amount = |item: &str| {
            if item.starts_with(|c: char| c.is_ascii_digit()) && !item.contains('=') {
                return Err(Error::input(
                    "a comma starts the next STATE=COUNT, so numbers have no commas: write 1_000 or 33.3%",
                ));
            }
            key_value(item).map(|(state, amount)| (state, Given::Text(amount)))
        };
        let init: Result<_> = self.init.iter().flat_map(|list| formula::items(list)).map(amount).collect();
        Ok(Request {
            protocol: self.protocol,
            sizes: self.n.into_iter().map(Given::List).collect(),
            biases: self.bias.into_iter().map(given).collect(),
            params: self.params.into_iter().map(|(name, text)| (name, vec![given(text)])).collect(),
            init: init.map_err(|why| why.within("invalid value for --init"))?,
            scheduler: self.scheduler,
            cancel: interrupt::token(),
            ..Request::default()
        })
    }
}

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Running {
    /// The seed from which those of all trials follow [default: that of a file which is resumed, or a fresh one]
    #[arg(long, value_name = "S", value_parser = formula::whole, allow_hyphen_values = true)]
    pub seed: Option<u64>,
    /// How many trials run at once [default: one per core]
    #[arg(long, value_name = "K", value_parser = positive, allow_hyphen_values = true)]
    threads: Option<u64>,
}

impl Running {
    /// Like [`Inputs::request`], with these options.
    pub fn request(self, inputs: Inputs, given: fn(String) -> Given) -> Result<Request> {
        Ok(Request { seed: self.seed, threads: self.threads, ..inputs.request(given)? })
    }
}

/// Reads a size of at least 1.
pub(super) fn positive(text: &str) -> Result<u64> {
    match formula::whole(text)? {
        0 => Err(Error::input("it must be at least 1")),
        size => Ok(size),
    }
}
