//! A protocol file as a model.

mod start;

use std::cmp::Reverse;
use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use popbatch_state_compiler::Id;
use popbatch_state_compiler::file::{Answer, Comparison, MAX_BYTES, ProtocolFile, StopRule};

use super::{Bounds, Code, Ending, Instance, Model, Request};
use crate::error::{Error, Result};
use crate::{Condition, Protocol, Transition};

/// Reads the file that the request names, and works out its start.
pub(crate) fn instantiate(request: &Request) -> Result<Instance> {
    from_bytes(&read(&request.protocol)?, request)
}

/// Like [`instantiate`], for listing states, which needs no particular start: without one, every state has agents.
pub(crate) fn survey(request: &Request) -> Result<Instance> {
    let file = parse(&read(&request.protocol)?, request)?;
    let request = start::filled_in(&file, request);
    build(file, &request)
}

/// The bounds of the file at `path`, if it still has the rules with this fingerprint.
pub(super) fn bounds(path: &str, fingerprint: u64) -> Option<Bounds> {
    let bytes = std::path::Path::new(path).is_file().then(|| read(path).ok())??;
    ProtocolFile::parse(&bytes).ok().filter(|file| file.fingerprint() == fingerprint).map(|file| file.bounds)
}

fn read(path: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Error::input(format!("cannot read the protocol file {path}: {error}")))?;
    Ok(bytes)
}

/// Like [`instantiate`], given the contents of the file.
pub(crate) fn from_bytes(bytes: &[u8], request: &Request) -> Result<Instance> {
    build(parse(bytes, request)?, request)
}

fn parse(bytes: &[u8], request: &Request) -> Result<ProtocolFile> {
    ProtocolFile::parse(bytes).map_err(|error| Error::input(format!("{}: {error}", request.protocol)))
}

fn build(file: ProtocolFile, request: &Request) -> Result<Instance> {
    let in_file = |cause: String| Error::input(format!("{}: {cause}", request.protocol));
    if let Some((key, _)) = request.params.first() {
        return Err(in_file(format!("a protocol file has no parameters, but `{key}` was given")));
    }
    let (counts, bias) = start::start(&file, request).map_err(in_file)?;
    let initial: Vec<_> = (0..).zip(counts).filter(|&(_, count)| count > 0).collect();
    Ok(Instance {
        protocol: request.protocol.clone(),
        params: Vec::new(),
        n: initial.iter().map(|&(_, count)| count).sum(),
        bias,
        fingerprint: Some(file.fingerprint()),
        bounds: file.bounds.clone(),
        model: Arc::new(FileModel::new(file)),
        initial,
    })
}

/// A state's code is its number in the file.
struct FileModel {
    file: ProtocolFile,
    /// For each of the file's outputs: itself if they are all integers, and otherwise its index.
    values: Vec<i64>,
    outputs_are_integers: bool,
}

impl FileModel {
    fn new(file: ProtocolFile) -> Self {
        let integer = |name: &String| name.parse::<i64>().ok().filter(|value| value.to_string() == *name);
        let integers: Option<Vec<i64>> = file.outputs.iter().map(integer).collect();
        let outputs_are_integers = integers.is_some();
        Self {
            values: integers.unwrap_or_else(|| (0..file.outputs.len() as i64).collect()),
            outputs_are_integers,
            file,
        }
    }

    fn condition(&self, stop: &StopRule, n: u64) -> Condition<Code> {
        let StopRule::Count(states, comparison, amount) = stop.clone() else {
            let output_of = self.file.output_of.clone();
            return Condition::agree(move |&state| Some(output_of[state as usize].into()));
        };
        let counted = move |&state: &Code| states.binary_search(&(state as Id)).is_ok();
        match comparison {
            Comparison::AtMost => Condition::at_most(amount.floor(n), counted),
            Comparison::AtLeast => Condition::at_least(amount.ceil(n), counted),
            Comparison::Above => Condition::at_least(amount.floor(n) + 1, counted),
            Comparison::Below => match amount.ceil(n).checked_sub(1) {
                Some(most) => Condition::at_most(most, counted),
                None => Condition::at_least(1, |_| false),
            },
        }
    }

    /// Whether two agents with different outputs can swap states, which a silent population may go on doing.
    fn swaps_outputs(&self) -> bool {
        let ProtocolFile { rules, output_of, .. } = &self.file;
        rules.iter().any(|(&(a, b), branches)| {
            output_of[a as usize] != output_of[b as usize] && branches.iter().any(|branch| branch.to == (b, a))
        })
    }
}

impl Protocol for FileModel {
    type State = Code;
    type Output = i64;

    fn transition(&self, &initiator: &Code, &responder: &Code) -> Transition<Code> {
        let Some(branches) = self.file.rules.get(&(initiator as Id, responder as Id)) else { return Transition::Null };
        let outcomes = branches.iter().map(|branch| (branch.probability, branch.to.0.into(), branch.to.1.into()));
        Transition::Random(outcomes.collect())
    }

    fn output(&self, &state: &Code) -> i64 {
        self.values[self.file.output_of[state as usize] as usize]
    }
}

impl Model for FileModel {
    fn state_name(&self, state: Code) -> String {
        self.file.states[state as usize].clone()
    }

    fn parse_state(&self, name: &str) -> Option<Code> {
        self.file.state(name).map(Code::from)
    }

    fn output_name(&self, output: i64) -> String {
        if self.outputs_are_integers { output.to_string() } else { self.file.outputs[output as usize].clone() }
    }

    fn parse_output(&self, name: &str) -> Option<i64> {
        self.file.outputs.iter().position(|known| known == name).map(|index| self.values[index])
    }

    fn endings(&self, initial: &[(Code, u64)]) -> Vec<Ending> {
        let n = initial.iter().map(|&(_, count)| count).sum();
        let ending = |condition, stable| Ending { condition, outcome: None, fell_back: false, stable };
        let stops = self.file.stops.iter().map(|stop| ending(self.condition(stop, n), false));
        std::iter::once(ending(Condition::silent(), !self.swaps_outputs())).chain(stops).collect()
    }

    fn correct_output(&self, initial: &[(Code, u64)]) -> Option<i64> {
        let inputs = match self.file.answer.as_ref()? {
            Answer::Output(output) => return Some(self.values[*output as usize]),
            Answer::Majority(inputs) => inputs,
        };
        let mut held: Vec<_> = initial.iter().filter(|&&(state, _)| inputs.contains(&(state as Id))).collect();
        held.sort_by_key(|&&(_, count)| Reverse(count));
        let (leader, count) = held.first()?;
        held.get(1).is_none_or(|(_, second)| second < count).then(|| self.output(leader))
    }

    fn is_answer(&self, output: i64) -> bool {
        let Some(Answer::Majority(inputs)) = &self.file.answer else { return true };
        inputs.iter().any(|&input| self.output(&input.into()) == output)
    }

    fn state_bound(&self) -> Option<usize> {
        Some(self.file.states.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Simulation, Until};

    const MAJORITY: &str = "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\nanswer majority B, A\n";

    fn instance(text: &str, n: Option<u64>, bias: Option<u64>, init: &[(&str, u64)]) -> Result<Instance> {
        let init = init.iter().map(|&(name, count)| (name.to_owned(), count)).collect();
        from_bytes(text.as_bytes(), &Request { protocol: "p.pp".into(), n, bias, init, params: Vec::new() })
    }

    #[test]
    fn the_bias_splits_the_agents_in_the_input_states() {
        let default = instance(MAJORITY, Some(10), None, &[]).unwrap();
        assert_eq!((default.bias, default.initial), (Some(2), vec![(0, 4), (1, 6)]));
        let with_init = format!("{MAJORITY}init A = 30%, B = 20%, U = rest");
        for (bias, initial, answer) in [(None, [(0, 3), (1, 2), (2, 5)], "A"), (Some(3), [(0, 1), (1, 4), (2, 5)], "B")]
        {
            let found = instance(&with_init, Some(10), bias, &[]).unwrap();
            assert_eq!((found.bias, &found.initial[..]), (bias, &initial[..]));
            assert_eq!(found.model.correct_output(&initial), found.model.parse_output(answer));
        }
        let tie = instance(MAJORITY, None, None, &[("A", 2), ("B", 2)]).unwrap();
        assert_eq!((tie.n, tie.model.correct_output(&tie.initial)), (4, None));
    }

    #[test]
    fn a_start_that_does_not_fit_is_refused() {
        let cases = [
            (instance(MAJORITY, None, None, &[]), "give -n"),
            (instance(MAJORITY, Some(1), None, &[]), "from 2 to 10^15"),
            (instance(MAJORITY, Some(5), Some(0), &[]), "the bias must be from 1"),
            (instance(MAJORITY, Some(5), Some(6), &[]), "the bias must be from 1"),
            (instance(MAJORITY, None, Some(1), &[("A", 3)]), "only one of"),
            (instance(MAJORITY, Some(4), None, &[("A", 3)]), "gives 3 agents"),
            (instance(MAJORITY, None, None, &[("X", 3)]), "no state `X`"),
            (instance(MAJORITY, None, None, &[("A", 3), ("A", 1)]), "twice"),
            (instance(MAJORITY, None, None, &[("A", u64::MAX), ("B", 3)]), "from 2 to 10^15"),
            (instance("A+B->B+B", Some(5), None, &[]), "no initial counts"),
            (instance("A+B->B+B\ninit A=3", Some(5), None, &[]), "gives 3 agents"),
            (instance("A+B->B+B\ninit A=9, B=rest", Some(5), None, &[]), "places 9 agents"),
            (instance("A+B->B+B\ninit A=3", None, Some(1), &[]), "--bias needs"),
            (instance("A+B->B", None, None, &[]), "p.pp: line 1, column 7"),
        ];
        for (result, expected) in cases {
            let message = result.err().expect(expected).to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn listing_states_needs_no_start() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("p.pp");
        let request = Request { protocol: path.to_str().unwrap().into(), ..Request::default() };
        for (text, occupied) in [("A + B -> C + C", 3), ("A + B -> C + C\ninit A = n", 1), (MAJORITY, 2)] {
            std::fs::write(&path, text).unwrap();
            assert_eq!(survey(&request).unwrap().initial.len(), occupied);
        }
    }

    #[test]
    fn a_run_stops_exactly_at_a_threshold() {
        let cases = [("L) <= 25%", 2), ("L) < 25%", 2), ("L) < 30%", 2), ("L) < 0", 1)];
        for (threshold, leaders) in cases.into_iter().chain([("F) >= 25%", 7), ("F) > 25%", 7), ("output=F) > 3", 6)]) {
            let text = format!("L + L -> L + F\ninit L = n\nstop count({threshold}");
            let Instance { model, initial, .. } = instance(&text, Some(10), None, &[]).unwrap();
            let conditions = model.endings(&initial).into_iter().map(|ending| ending.condition).collect();
            let mut simulation = Simulation::new(model, initial, 1).unwrap();
            simulation.run(&Until { conditions, limit: None }).unwrap();
            assert!(simulation.counts().contains(&(1, leaders)), "{threshold}: {:?}", simulation.counts());
        }
    }
}
