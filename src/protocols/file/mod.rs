//! A protocol file as a [`Model`].

mod start;

use std::cmp::Reverse;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use popbatch_state_compiler::file::{Answer, MAX_BYTES, ProtocolFile, StopRule};
use popbatch_state_compiler::{Branch, Id, Protocol, Transition};

use super::Purpose;
use crate::error::{Error, Result};
use crate::model::{Bounds, End, InputSpace, Instance, Model, Request, Setup};
use crate::simulation::Condition;

/// Parses the `contents` of the file that the request names, and works out its start.
pub(super) fn instantiate(contents: &[u8], request: &Request, purpose: Purpose) -> Result<Instance> {
    let given: Vec<&str> = request.init.iter().map(|(name, _)| name.as_str()).collect();
    let (file, warnings) = parse(contents, &request.protocol, &given)?;
    let request = match purpose {
        Purpose::States => start::filled_in(&file, request),
        Purpose::Inputs => start::first_input(&file, request).map_err(|error| error.within(&request.protocol))?,
        Purpose::Run | Purpose::Check => request.clone(),
    };
    let warnings = warnings.iter().map(|warning| format!("{}: {warning}", request.protocol)).collect();
    Ok(Instance { warnings, ..FileModel(file).into_instance(&request)? })
}

/// Like [`instantiate`], given the text of the file.
#[cfg(test)]
pub(crate) fn from_text(text: &str, request: &Request) -> Result<Instance> {
    FileModel(parse(text.as_bytes(), &request.protocol, &[])?.0).into_instance(request)
}

#[cfg(test)]
pub(crate) fn rules(text: &str) -> FileModel {
    FileModel(ProtocolFile::parse(text.as_bytes()).unwrap())
}

/// The bounds of the file at `path`, if it still has the rules with this fingerprint.
pub(crate) fn bounds(path: &str, fingerprint: u64) -> Option<Bounds> {
    let (file, _) = Path::new(path).is_file().then(|| parse(&read(path).ok()?, path, &[]).ok())??;
    (file.fingerprint() == fingerprint).then_some(file.bounds)
}

pub(super) fn read(path: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Error::input(format!("cannot read the protocol file {path}: {error}")))?;
    Ok(bytes)
}

/// The file and its warnings, given the states that `--init` names.
fn parse(bytes: &[u8], path: &str, given: &[&str]) -> Result<(ProtocolFile, Vec<String>)> {
    ProtocolFile::parse_with_warnings(bytes, given).map_err(|error| Error::input(format!("{path}: {error}")))
}

/// States and outputs are their numbers in the file.
pub(crate) struct FileModel(ProtocolFile);

impl FileModel {
    fn into_instance(self, request: &Request) -> Result<Instance> {
        let in_file = |error: Error| error.within(&request.protocol);
        let initial = self.start(&Setup::new::<Self>(request).map_err(in_file)?).map_err(in_file)?;
        let (bias, fingerprint, bounds) =
            (start::bias(&self.0, request, &initial), Some(self.0.fingerprint()), self.0.bounds.clone());
        let inputs = InputSpace::States(self.0.input_states().iter().map(|state| self.state_name(state)).collect());
        Ok(Instance { bias, fingerprint, bounds, inputs, ..Instance::new(&request.protocol, self, initial)? })
    }

    fn condition(&self, stop: &StopRule, n: u64) -> Condition<Id> {
        let StopRule::Count(states, comparison, amount) = stop.clone() else {
            let output_of = self.0.output_of.clone();
            return Condition::agree(move |&state| Some(output_of[state as usize].into()));
        };
        Condition::comparing(comparison, amount, n, move |state| states.binary_search(state).is_ok())
    }

    /// Whether two agents with different outputs can swap states, which a silent population may go on doing.
    fn swaps_outputs(&self) -> bool {
        let swaps = |(&(a, b), branches): (&(Id, Id), &Vec<Branch>)| {
            self.output(&a) != self.output(&b) && branches.iter().any(|branch| branch.to == (b, a))
        };
        self.0.rules.iter().any(swaps)
    }
}

impl Protocol for FileModel {
    type State = Id;
    type Output = Id;

    fn transition(&self, &initiator: &Id, &responder: &Id) -> Transition<Id> {
        let Some(branches) = self.0.rules.get(&(initiator, responder)) else { return Transition::Null };
        Transition::Random(branches.iter().map(|branch| (branch.probability, branch.to.0, branch.to.1)).collect())
    }

    fn output(&self, &state: &Id) -> Id {
        self.0.output_of[state as usize]
    }
}

impl Model for FileModel {
    const NAME: &str = "a protocol file";
    const HAS_BIAS: bool = true;

    fn new(setup: &mut Setup) -> Result<Self> {
        let path = &setup.request.protocol;
        parse(&read(path)?, path, &[]).map(|(file, _)| Self(file))
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Id, u64)>> {
        Ok((0..).zip(start::counts(&self.0, setup.request)?).collect())
    }

    fn ends(&self, initial: &[(Id, u64)]) -> Vec<End<Id>> {
        let (n, silence) = (initial.iter().map(|&(_, count)| count).sum(), End::when(Condition::silent()));
        let stops = self.0.stops.iter().map(|stop| End::when(self.condition(stop, n)));
        std::iter::once(if self.swaps_outputs() { silence } else { silence.stable() }).chain(stops).collect()
    }

    fn correct_output(&self, initial: &[(Id, u64)]) -> Option<Id> {
        let inputs = match self.0.answer.as_ref()? {
            Answer::Output(output) => return Some(*output),
            Answer::Majority(inputs) => inputs,
            Answer::Predicate(predicate, [yes, no]) => {
                let count = |name: &str| {
                    initial.iter().filter(|(state, _)| self.0.states[*state as usize] == name).map(|held| held.1).sum()
                };
                return Some(if predicate.holds(initial.iter().map(|held| held.1).sum(), &count) { *yes } else { *no });
            }
        };
        let mut held: Vec<_> = initial.iter().filter(|(state, _)| inputs.contains(state)).collect();
        held.sort_by_key(|&&(_, count)| Reverse(count));
        let (leader, count) = held.first()?;
        held.get(1).is_none_or(|(_, second)| second < count).then(|| self.output(leader))
    }

    fn is_answer(&self, output: &Id) -> bool {
        match &self.0.answer {
            Some(Answer::Majority(inputs)) => inputs.iter().any(|input| self.output(input) == *output),
            Some(Answer::Predicate(_, outputs)) => outputs.contains(output),
            Some(Answer::Output(_)) | None => true,
        }
    }

    fn state_name(&self, &state: &Id) -> String {
        self.0.states[state as usize].clone()
    }

    fn parse_state(&self, name: &str) -> Option<Id> {
        self.0.state(name)
    }

    fn states(&self) -> Option<Vec<Id>> {
        Some((0..self.0.states.len() as Id).collect())
    }

    fn output_name(&self, &output: &Id) -> String {
        self.0.outputs[output as usize].clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::{Next, Until};

    const MAJORITY: &str = "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\nanswer majority B, A\n";

    fn instance(text: &str, n: Option<u64>, bias: Option<u64>, init: &[(&str, u64)]) -> Result<Instance> {
        let init = init.iter().map(|&(name, count)| (name.to_owned(), count)).collect();
        from_text(
            text,
            &Request { protocol: "p.pp".into(), n, bias: bias.map(|bias| bias.to_string()), init, params: Vec::new() },
        )
    }

    fn numbered(counts: &[(crate::model::AnyState, u64)]) -> Vec<(Id, u64)> {
        counts.iter().map(|(state, count)| (*state.get(), *count)).collect()
    }

    #[test]
    fn the_bias_splits_the_agents_in_the_input_states() {
        let default = instance(MAJORITY, Some(10), None, &[]).unwrap();
        assert_eq!((default.bias, numbered(&default.initial)), (Some(2), vec![(0, 4), (1, 6)]));
        let with_init = format!("{MAJORITY}init A = 30%, B = 20%, U = rest");
        for (bias, initial, answer) in [(None, [(0, 3), (1, 2), (2, 5)], "A"), (Some(3), [(0, 1), (1, 4), (2, 5)], "B")]
        {
            let found = instance(&with_init, Some(10), bias, &[]).unwrap();
            assert_eq!((found.bias, &numbered(&found.initial)[..]), (bias, &initial[..]));
            assert_eq!(found.correct_output().unwrap(), answer);
        }
        let tie = instance(MAJORITY, None, None, &[("A", 2), ("B", 2)]).unwrap();
        assert_eq!((tie.n, tie.correct_output()), (4, None));
    }

    #[test]
    fn a_start_that_does_not_fit_is_refused() {
        let cases = [
            (instance(MAJORITY, None, None, &[]), "give -n"),
            (instance(MAJORITY, Some(1), None, &[]), "from 2 to 10^18"),
            (instance(MAJORITY, Some(5), Some(6), &[]), "the bias must be from 0"),
            (instance(MAJORITY, None, Some(1), &[("A", 3)]), "only one of"),
            (instance(MAJORITY, Some(4), None, &[("A", 3)]), "sum to 3"),
            (instance(MAJORITY, None, None, &[("X", 3)]), "no state `X`"),
            (instance(MAJORITY, None, None, &[("A", 3), ("A", 1)]), "twice"),
            (instance(MAJORITY, None, None, &[("A", u64::MAX), ("B", 3)]), "from 2 to 10^18"),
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
        let request = Request { protocol: "p.pp".into(), ..Request::default() };
        for (text, occupied) in [("A + B -> C + C", 3), ("A + B -> C + C\ninit A = n", 1), (MAJORITY, 2)] {
            assert_eq!(instantiate(text.as_bytes(), &request, Purpose::States).unwrap().initial.len(), occupied);
        }
    }

    #[test]
    fn a_run_stops_exactly_at_a_threshold() {
        let cases = [("L) <= 25%", 2), ("L) < 25%", 2), ("L) < 30%", 2), ("L) < 0", 1)];
        for (threshold, leaders) in cases.into_iter().chain([("F) >= 25%", 7), ("F) > 25%", 7), ("output=F) > 3", 6)]) {
            let text = format!("L + L -> L + F\ninit L = n\nstop count({threshold}");
            let instance = instance(&text, Some(10), None, &[]).unwrap();
            let conditions = instance.ends().into_iter().map(|end| end.condition).collect();
            let mut simulation = instance.simulation(1).unwrap();
            simulation.run(&Until { conditions, limit: None, interrupt: None }, &mut |_| Next::At(u128::MAX)).unwrap();
            assert!(numbered(&simulation.counts()).contains(&(1, leaders)), "{threshold}: {:?}", simulation.counts());
        }
    }
}
