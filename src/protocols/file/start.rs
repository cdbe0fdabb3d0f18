//! The initial counts that a file and a request give together.

use popbatch_state_compiler::file::{Answer, ProtocolFile, Start};

use popbatch_state_compiler::Id;

use crate::engine::population;
use crate::error::{Error, Result};
use crate::model::{Request, suggestion};

/// The population for listing the states of a file that leaves it open.
const SURVEY_N: u64 = 1_000_000;

/// The request, with what it leaves open filled in so that it has some start.
pub(super) fn filled_in(file: &ProtocolFile, request: &Request) -> Request {
    let mut request = request.clone();
    if !request.init.is_empty() {
        return request;
    }
    if file.start.is_some() || two_inputs(file).is_some() {
        request.n = request.n.or(file.start.as_ref().and_then(Start::population)).or(Some(SURVEY_N));
    } else if request.bias.is_none() {
        let is_initial = |&(state, _): &(Id, &String)| file.inputs.is_empty() || file.inputs.contains(&state);
        let names: Vec<&String> = (0..).zip(&file.states).filter(is_initial).map(|(_, name)| name).collect();
        let states = names.len() as u64;
        let n = request.n.take().unwrap_or(SURVEY_N).max(states);
        let evenly = |(index, name): (u64, &String)| (name.clone(), n / states + u64::from(index < n % states));
        request.init = (0..).zip(names).map(evenly).collect();
    }
    request
}

/// The request for the input that has all agents in the first input state, but for those that `init` puts elsewhere.
pub(super) fn first_input(file: &ProtocolFile, request: &Request) -> Result<Request> {
    let inputs @ [first, ..] = file.input_states() else {
        return Err(Error::input("--all-inputs needs the input states; add a line such as `inputs A, B`"));
    };
    let n = request.n.or(file.start.as_ref().and_then(Start::population));
    let n = n.ok_or_else(|| Error::input("the number of agents is not fixed by the file; give -n"))?;
    let mut counts = file.start.as_ref().map_or(Vec::new(), |start| start.besides(inputs, n));
    let others = counts.iter().fold(0, |sum, held| held.1.saturating_add(sum));
    let free = n.checked_sub(others);
    counts.push((
        *first,
        free.ok_or_else(|| Error::input(format!("`init` has {others} agents besides the inputs, but n is only {n}")))?,
    ));
    let init = counts.into_iter().map(|(state, count)| (file.states[state as usize].clone(), count)).collect();
    Ok(Request { init, ..request.clone() })
}

fn two_inputs(file: &ProtocolFile) -> Option<(usize, usize)> {
    match &file.answer {
        Some(Answer::Majority(inputs)) if inputs.len() == 2 => Some((inputs[0] as usize, inputs[1] as usize)),
        _ => None,
    }
}

/// Whether the agents in the two input states are split by a bias, given or by default.
fn is_biased(file: &ProtocolFile, request: &Request) -> bool {
    request.init.is_empty() && (request.bias.is_some() || file.start.is_none())
}

/// The bias that the `initial` count of every state has, if one was used.
pub(super) fn bias(file: &ProtocolFile, request: &Request, initial: &[(Id, u64)]) -> Option<u64> {
    two_inputs(file).filter(|_| is_biased(file, request)).map(|(first, second)| initial[first].1 - initial[second].1)
}

/// The initial count of every state.
pub(super) fn counts(file: &ProtocolFile, request: &Request) -> Result<Vec<u64>> {
    if !request.init.is_empty() {
        return given_counts(file, request);
    }
    let inputs = two_inputs(file);
    let n = request.n.or(file.start.as_ref().and_then(Start::population));
    let n = || population([n.ok_or_else(|| Error::input("the number of agents is not fixed by the file; give -n"))?]);
    let mut counts = vec![0; file.states.len()];
    match (&file.start, inputs) {
        (Some(start), _) => {
            for (state, count) in start.counts(n()?).map_err(Error::input)? {
                counts[state as usize] = count;
            }
        }
        (None, Some((first, _))) => counts[first] = n()?,
        (None, None) => {
            let or_all = if file.inputs.is_empty() { "" } else { ", or use `check --all-inputs`" };
            return Err(Error::input(format!(
                "there are no initial counts; add an `init` line or give --init{or_all}"
            )));
        }
    }
    if is_biased(file, request) {
        let (first, second) = inputs
            .ok_or_else(|| Error::input("--bias needs a line `answer majority A, B` that names two input states"))?;
        let (agents, bias) = (counts[first] + counts[second], request.bias(Some(n()?))?.unwrap_or(1));
        if bias > agents {
            return Err(Error::input(format!(
                "the bias must be from 0 to the {agents} agents in the input states, not {bias}"
            )));
        }
        counts[second] = (agents - bias) / 2;
        counts[first] = agents - counts[second];
    }
    Ok(counts)
}

fn given_counts(file: &ProtocolFile, request: &Request) -> Result<Vec<u64>> {
    if request.bias.is_some() {
        return Err(Error::input("--init fixes the bias, so give only one of --init and --bias"));
    }
    let mut counts = vec![0; file.states.len()];
    for (name, count) in &request.init {
        let Some(state) = file.state(name) else {
            let suggestion = suggestion(name, file.states.iter().map(String::as_str));
            let remedy = "a state that no rule mentions must be declared, with all others, in a `states` line";
            return Err(Error::input(format!("there is no state `{name}`; {remedy}{suggestion}")));
        };
        counts[state as usize] = *count;
    }
    Ok(counts)
}
