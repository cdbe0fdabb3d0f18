//! The initial counts that a file and a request give together.

use popbatch_state_compiler::file::{Answer, ProtocolFile, Start};

use crate::MAX_POPULATION;
use crate::protocols::{Request, suggestion};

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
        let states = file.states.len() as u64;
        let n = request.n.take().unwrap_or(SURVEY_N).max(states);
        let evenly = |(index, name): (u64, &String)| (name.clone(), n / states + u64::from(index < n % states));
        request.init = (0..).zip(&file.states).map(evenly).collect();
    }
    request
}

fn two_inputs(file: &ProtocolFile) -> Option<(usize, usize)> {
    match &file.answer {
        Some(Answer::Majority(inputs)) if inputs.len() == 2 => Some((inputs[0] as usize, inputs[1] as usize)),
        _ => None,
    }
}

/// The initial count of every state, and the bias used.
pub(super) fn start(file: &ProtocolFile, request: &Request) -> Result<(Vec<u64>, Option<u64>), String> {
    if !request.init.is_empty() {
        return Ok((given_counts(file, request)?, None));
    }
    let inputs = two_inputs(file);
    let needs_n = "the number of agents is not fixed by the file; give -n";
    let mut counts = vec![0; file.states.len()];
    match (&file.start, inputs) {
        (Some(start), _) => {
            let n = population(request.n.or(start.population()).ok_or(needs_n)?.into())?;
            for (state, count) in start.counts(n).map_err(|error| error.to_string())? {
                counts[state as usize] = count;
            }
        }
        (None, Some((first, _))) => counts[first] = population(request.n.ok_or(needs_n)?.into())?,
        (None, None) => return Err("there are no initial counts; add an `init` line or give --init".into()),
    }
    let Some(bias) = request.bias.or(file.start.is_none().then_some(1)) else { return Ok((counts, None)) };
    let (first, second) = inputs.ok_or("--bias needs a line `answer majority A, B` that names two input states")?;
    let agents = counts[first] + counts[second];
    if !(1..=agents).contains(&bias) {
        return Err(format!("the bias must be from 1 to the {agents} agents in the input states, not {bias}"));
    }
    counts[second] = (agents - bias) / 2;
    counts[first] = agents - counts[second];
    let used = counts[first] - counts[second];
    Ok((counts, Some(used)))
}

fn given_counts(file: &ProtocolFile, request: &Request) -> Result<Vec<u64>, String> {
    if request.bias.is_some() {
        return Err("--init fixes the bias, so give only one of --init and --bias".into());
    }
    let total = population(request.init.iter().map(|&(_, count)| u128::from(count)).sum())?;
    if let Some(n) = request.n.filter(|&n| n != total) {
        return Err(format!("--init gives {total} agents, but n is {n}"));
    }
    let mut counts = vec![None; file.states.len()];
    for (name, count) in &request.init {
        let Some(state) = file.state(name) else {
            let suggestion = suggestion(name, file.states.iter().map(String::as_str));
            return Err(format!("there is no state `{name}`{suggestion}"));
        };
        if counts[state as usize].replace(*count).is_some() {
            return Err(format!("--init names the state `{name}` twice"));
        }
    }
    Ok(counts.into_iter().map(Option::unwrap_or_default).collect())
}

fn population(n: u128) -> Result<u64, String> {
    let valid = u64::try_from(n).ok().filter(|n| (2..=MAX_POPULATION).contains(n));
    valid.ok_or_else(|| format!("the population must have from 2 to 10^15 agents, not {n}"))
}
