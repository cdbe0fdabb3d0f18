//! Turns a [`Request`] for a built-in protocol into an [`Instance`], or says what is wrong with it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::rules::Builtin;
use super::{Named, Packed, Rules};
use crate::MAX_POPULATION;
use crate::error::{Error, Result};
use crate::protocols::catalogue::Entry;
use crate::protocols::{Instance, Param, Request};

/// "; did you mean ...?" if a candidate is close to `name`, and otherwise nothing.
pub(crate) fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let name = name.chars().take(100).collect::<String>().to_lowercase();
    let likeness = |candidate: &str| {
        let bonus = match candidate.find(&name).filter(|_| name.len() >= 3) {
            Some(0) => 1.0,
            Some(_) => 0.5,
            None => 0.0,
        };
        strsim::normalized_damerau_levenshtein(&name, candidate) + bonus
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    let best = scored.filter(|&(score, _)| score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0));
    best.map_or_else(String::new, |(_, candidate)| format!("; did you mean `{candidate}`?"))
}

/// A request whose parameters are being read.
pub(crate) struct Setup<'a> {
    pub n: u64,
    request: &'a Request,
    entry: &'a Entry,
    resolved: Vec<(String, Param)>,
}

impl<'a> Setup<'a> {
    pub fn new(entry: &'a Entry, request: &'a Request) -> Result<Self> {
        check_names(entry, request)?;
        if request.bias.is_some() && !entry.has_bias {
            return Err(Error::input(format!("{} has no bias: it is not a majority protocol", entry.name)));
        }
        Ok(Self { n: population(entry, request)?, request, entry, resolved: Vec::new() })
    }

    /// The parameter as the user gave it.
    pub fn given(&self, name: &str) -> Option<&'a str> {
        self.request.params.iter().find(|(key, _)| key == name).map(|(_, value)| value.trim())
    }

    fn text(&self, name: &str) -> &'a str {
        let info = self.entry.params.iter().find(|info| info.name == name).expect("the catalogue lists it");
        self.given(name).unwrap_or(info.default)
    }

    /// A whole number in `range`, or one of `words`, each of which stands for a number.
    pub fn number(&mut self, name: &str, range: RangeInclusive<u64>, words: &[(&str, u64)]) -> Result<u64> {
        let text = self.text(name);
        let meant = words.iter().find(|&&(word, _)| word == text).map(|&(_, value)| value);
        let Some(value) = meant.or_else(|| text.parse().ok()).filter(|value| range.contains(value)) else {
            let others: String = words.iter().map(|(word, _)| format!(" or `{word}`")).collect();
            let hint = suggestion(text, words.iter().map(|&(word, _)| word));
            let (low, high) = range.into_inner();
            let allowed = format!("a whole number from {low} to {high}{others}");
            return Err(Error::input(format!("parameter {name} must be {allowed}, not `{text}`{hint}")));
        };
        self.resolved.push((name.into(), Param::Number(value)));
        Ok(value)
    }

    /// Whether the parameter is the word `yes` and not the word `no`.
    pub fn switch(&mut self, name: &str, yes: &str, no: &str) -> Result<bool> {
        let text = self.text(name);
        if text != yes && text != no {
            let hint = suggestion(text, [yes, no]);
            return Err(Error::input(format!("parameter {name} must be `{yes}` or `{no}`, not `{text}`{hint}")));
        }
        self.resolved.push((name.into(), Param::Word(text.into())));
        Ok(text == yes)
    }

    /// The instance that starts from `start`, unless the request names its own states.
    pub fn finish<R: Rules>(self, rules: R, start: Vec<(R::Agent, u64)>) -> Result<Instance> {
        let initial = if self.request.init.is_empty() { start } else { self.named_start(rules, &start)? };
        Ok(self.instance(rules, &initial, None))
    }

    /// The instance of a majority protocol. `start` makes the agents, given how many hold the opinions A and B.
    pub fn finish_majority<R: Rules>(
        self,
        rules: R,
        start: impl Fn(u64, u64) -> Vec<(R::Agent, u64)>,
    ) -> Result<Instance> {
        let (n, init) = (self.n, &self.request.init);
        let initial = if init.is_empty() {
            let minority = (n - self.bias()?) / 2;
            start(n - minority, minority)
        } else if init.iter().all(|(name, _)| name == "A" || name == "B") {
            let a = init.iter().filter(|(name, _)| name == "A").map(|&(_, count)| count).sum();
            start(a, n - a)
        } else {
            self.named_start(rules, &start(n, 0))?
        };
        let bias = rules.signed_bias(&initial).and_then(|bias| u64::try_from(bias.unsigned_abs()).ok());
        match bias {
            None => Err(Error::input("the initial states do not show which opinion has the majority")),
            Some(0) => Err(Error::input("the initial counts are a tie (a bias of 0), so there is no majority")),
            Some(bias) if !init.is_empty() && self.request.bias.is_some_and(|asked| asked != bias) => {
                Err(Error::input(format!("the initial counts have a bias of {bias}: give them or a bias, not both")))
            }
            Some(_) => Ok(self.instance(rules, &initial, bias)),
        }
    }

    /// The bias, raised by one where its parity is not that of n.
    fn bias(&self) -> Result<u64> {
        let (n, bias) = (self.n, self.request.bias.unwrap_or(1));
        if !(1..=n).contains(&bias) {
            return Err(Error::input(format!("the bias must be from 1 to n = {n}, not {bias}")));
        }
        Ok(bias + (n - bias) % 2)
    }

    fn named_start<R: Rules>(&self, rules: R, usual: &[(R::Agent, u64)]) -> Result<Vec<(R::Agent, u64)>> {
        if self.given("junta_size").is_some() {
            return Err(Error::input("junta_size cannot be combined with initial counts of named states"));
        }
        let refuse = |name: &str| {
            let (protocol, example) = (self.entry.name, usual[0].0.name());
            let opinions = if self.entry.has_bias { "; or give only A and B, the two opinions" } else { "" };
            Error::input(format!("`{name}` is not a state of {protocol}; its states look like `{example}`{opinions}"))
        };
        let parse = |name: &str| R::Agent::parse(name).filter(|&agent| rules.is_valid(agent));
        self.request.init.iter().map(|(name, count)| Ok((parse(name).ok_or_else(|| refuse(name))?, *count))).collect()
    }

    fn instance<R: Rules>(self, rules: R, counts: &[(R::Agent, u64)], bias: Option<u64>) -> Instance {
        let mut params = self.resolved;
        params.sort_by_key(|(name, _)| self.entry.params.iter().position(|info| info.name == name));
        let occupied = counts.iter().filter(|&&(_, count)| count > 0);
        let initial = occupied.map(|&(agent, count)| (agent.pack(), count)).collect();
        let (protocol, model) = (self.entry.name.into(), Arc::new(Builtin(rules)));
        Instance {
            protocol,
            params,
            n: self.n,
            bias,
            fingerprint: None,
            bounds: self.entry.owned_bounds(),
            model,
            initial,
        }
    }
}

fn first_repeat<T>(pairs: &[(String, T)]) -> Option<&String> {
    let mut seen = hashbrown::HashSet::new();
    pairs.iter().map(|(name, _)| name).find(|&name| !seen.insert(name))
}

fn check_names(entry: &Entry, request: &Request) -> Result<()> {
    let known: Vec<&str> = entry.params.iter().map(|info| info.name).collect();
    if let Some((name, _)) = request.params.iter().find(|(name, _)| !known.contains(&name.as_str())) {
        let list = if known.is_empty() { "none".into() } else { known.join(", ") };
        let hint = suggestion(name, known);
        return Err(Error::input(format!("unknown parameter `{name}` ({} has {list}){hint}", entry.name)));
    }
    if let Some(name) = first_repeat(&request.params) {
        return Err(Error::input(format!("parameter {name} is given twice")));
    }
    first_repeat(&request.init)
        .map_or(Ok(()), |name| Err(Error::input(format!("the initial count of `{name}` is given twice"))))
}

fn population(entry: &Entry, request: &Request) -> Result<u64> {
    let n = if request.init.is_empty() {
        request.n.unwrap_or(entry.default_n).into()
    } else {
        request.init.iter().map(|&(_, count)| u128::from(count)).sum::<u128>()
    };
    if let Some(asked) = request.n.filter(|&asked| u128::from(asked) != n) {
        return Err(Error::input(format!("the initial counts sum to {n}, but n is {asked}")));
    }
    let allowed = u64::try_from(n).ok().filter(|n| (2..=MAX_POPULATION).contains(n));
    allowed.ok_or_else(|| Error::input(format!("the population n must be at least 2 and at most 10^15, not {n}")))
}
