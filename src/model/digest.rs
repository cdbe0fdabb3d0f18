//! A hash of what a protocol does, by which stored trials notice a change that its fingerprint cannot see.
//!
//! A few agents from the start meet in a fixed order, so the rule is only asked about pairs that can meet in a run.
//! Result files and checkpoints store the digest, so neither this walk nor its hash may ever change.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use popbatch_state_compiler::{Branch, Id};

use super::{About, Instance, Numbered, failure};
use crate::error::{Error, Result};

/// The walk has at most so many agents and steps, and starts again at each multiple of the last number.
const AGENTS: usize = 16;
const STEPS: u32 = 512;
const RESTART: u32 = 128;

/// A slow rule ends the walk after this time. The digest says how far it went.
const PATIENCE: Duration = Duration::from_millis(100);

/// What keeps a protocol from going on with stored trials.
pub(crate) enum Change {
    Description,
    Answers,
    /// With the reason why a change would not show.
    Unknown(String),
}

impl Instance {
    /// `STEPS:HASH`, for trials that are stored under this fingerprint. A protocol in Python adds a word for its description.
    pub fn digest(&self, fingerprint: Option<u64>) -> Result<String> {
        let started = Instant::now();
        let goes_on = |step| step == 0 || step < STEPS && started.elapsed() < PATIENCE;
        let walk = failure::or(self.walk(fingerprint, &goes_on))?;
        Ok(Vec::from_iter([walk].into_iter().chain(self.description())).join(" "))
    }

    /// What shows that the protocol is not the one which had this digest, or leaves that open.
    pub fn change_since(&self, digest: &str, fingerprint: Option<u64>) -> Result<Option<Change>> {
        let (walk, description) = digest.split_once(' ').unzip();
        let walk = walk.unwrap_or(digest);
        if let Some(steps) = walk.split_once(':').and_then(|(steps, _)| steps.parse::<u32>().ok())
            && failure::or(self.walk(fingerprint, &|step| step < steps.min(STEPS)))? != walk
        {
            return Ok(Some(Change::Answers));
        }
        Ok(match (description.zip(self.description()), &self.about.doubt) {
            (Some((then, now)), _) if then != now => Some(Change::Description),
            (Some(_), Some(doubt)) => Some(Change::Unknown(doubt.clone())),
            _ => None,
        })
    }

    fn description(&self) -> Option<String> {
        let extras = self.about.extras.filter(|_| !self.about.is_vouched_for)?;
        Some(format!("x{:016x}", mix(self.about.fingerprint?, extras)))
    }

    /// Why stored trials cannot go on after this change, and how they can.
    pub fn refusal(&self, change: &Change, remedy: &str) -> String {
        let About { name, is_code, .. } = &*self.about;
        let vouching = "If it is as it was, make it with `Protocol(..., assume_unchanged=True)`";
        match change {
            Change::Unknown(doubt) => {
                format!(
                    "popbatch cannot tell whether the protocol {name} has changed, since {doubt}. {vouching}; or else {remedy}"
                )
            }
            Change::Description if *is_code => format!(
                "the protocol {name} has changed, or something that it can read has, or the version of Python; restore \
                 that, or {remedy}. {vouching}"
            ),
            Change::Description => {
                format!("the protocol {name} has changed (its fingerprint differs); restore it, or {remedy}")
            }
            Change::Answers => {
                format!("the protocol {name} has changed (it gives other answers); restore it, or {remedy}")
            }
        }
    }

    fn walk(&self, fingerprint: Option<u64>, goes_on: &dyn Fn(u32) -> bool) -> Result<String> {
        let (mut table, mut initial) = self.table();
        let source = table.source_mut();
        let mut described = HashMap::new();
        let mut describe = |source: &dyn Numbered, id: Id| {
            *described.entry(id).or_insert_with(|| {
                let state = source.state(id);
                hash(&[&self.model.state_name(&state), &self.model.output(&state)])
            })
        };
        initial.sort_by_cached_key(|&(id, _)| describe(source, id));
        let answer = self.correct_output().unwrap_or_default();
        let mut digest = hash(&[&fingerprint.unwrap_or_default().to_string(), &answer]);
        initial.iter().for_each(|&(id, count)| digest = mix(mix(digest, describe(source, id)), count));
        if !self.has_pairs() {
            // Beyond pairs, the digest covers all that can happen at the start, or a network's whole list.
            let mut reactions = Vec::new();
            let listed = table.reactions(&initial, &mut |from, to, weight| {
                reactions.push(([from, to].concat(), (weight as f32).to_bits()));
                Ok(())
            });
            listed.map_err(Error::rule)?;
            for (states, weight) in reactions {
                let described = states.into_iter().map(|id| describe(table.source(), id));
                digest = described.fold(mix(digest, weight.into()), mix);
            }
            return Ok(format!("1:x{digest:016x}"));
        }
        let rounds = (0..AGENTS as u64).flat_map(|round| initial.iter().filter(move |held| held.1 > round));
        let start: Vec<Id> = rounds.map(|held| held.0).take(AGENTS).collect();
        let (mut agents, mut branches, mut steps) = (Vec::new(), Vec::new(), 0);
        while goes_on(steps) {
            if steps % RESTART == 0 {
                agents.clone_from(&start);
            }
            steps += 1;
            let choice = |salt, options: usize| (mix(mix(steps.into(), salt), 0) % options as u64) as usize;
            let first = choice(1, agents.len());
            let second = (first + 1 + choice(2, agents.len() - 1)) % agents.len();
            match source.evaluate(agents[first], agents[second], &mut branches).map_err(Error::rule) {
                Ok(Some(to)) => branches = vec![Branch { probability: 1.0, to }],
                Ok(None) => {}
                // A trial in which this pair meets will report it.
                Err(error) if !error.is_interrupt() && !self.cancel.is_set() => break,
                Err(error) => return Err(error),
            }
            // The last digits of a probability may differ between machines.
            let key = |branch: &Branch| {
                let pair = mix(describe(source, branch.to.0), describe(source, branch.to.1));
                (mix(pair, (branch.probability as f32).to_bits().into()), branch.to)
            };
            let mut outcomes: Vec<_> = branches.iter().map(key).collect();
            outcomes.sort_unstable();
            digest = outcomes.iter().fold(digest, |digest, outcome| mix(digest, outcome.0));
            (agents[first], agents[second]) = outcomes[choice(3, outcomes.len())].1;
        }
        Ok(format!("{steps}:x{digest:016x}"))
    }
}

fn mix(hash: u64, word: u64) -> u64 {
    let mixed = (hash.rotate_left(23) ^ word).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    mixed ^ mixed >> 32
}

fn hash(texts: &[&str]) -> u64 {
    texts.iter().flat_map(|text| text.bytes().chain([0])).fold(0, |hash, byte| mix(hash, byte.into()))
}
