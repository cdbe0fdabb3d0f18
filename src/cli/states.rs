//! `popbatch states`

use popbatch_state_compiler::DENSE_STATES;

use super::args::{self, Inputs};
use super::output;
use crate::error::Result;
use crate::exact::states::{DEFAULT_BUDGET, MAX_STATES, Reachable, Rule};
use crate::library::{States, Trial};
use crate::model::grouped;
use crate::protocols::Catalogue;
use crate::request::Given;

/// The readable form lists states and rules up to this many states. JSON does so up to `DENSE_STATES`.
const LISTED_STATES: usize = 32;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// Try at most this many pairs of states; a full count of q states takes q^2
    #[arg(long, value_name = "PAIRS", default_value_t = DEFAULT_BUDGET, value_parser = args::positive)]
    budget: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, catalogue: Catalogue) -> Result<()> {
    let states = Trial { catalogue, request: args.inputs.request(Given::Text)? }.states(Some(args.budget))?;
    states.warnings.iter().for_each(output::warn);
    output::print(if args.json { states.to_json() } else { to_lines(&states).join("\n") })
}

fn to_lines(States { found, inputs, .. }: &States) -> Vec<String> {
    let count = found.states;
    let (states, pairs) = (grouped(count as u64), grouped(found.pairs_tried));
    let reach = if found.complete {
        format!("{states} reachable, given enough agents")
    } else if count >= MAX_STATES {
        format!("at least {states} reachable; the search stops at that many")
    } else {
        let limit = if found.table == "none" {
            format!("after {pairs} tuples")
        } else {
            format!("at its --budget of {pairs} pairs")
        };
        format!("at least {states} reachable; the search stopped {limit}")
    };
    let kind = match found.table {
        "dense" => "dense: every pair is tabulated before the run",
        "live" => "live: a pair is tabulated when it first meets, and states that have died out are dropped",
        _ => "none: beyond pairs, the engine keeps a list of the reactions that can happen",
    };
    let fields = [&["state".into(), "output".into()], &found.fields[..]].concat().join(", ");
    let mut lines = vec![inputs.clone(), format!("  states  {reach}"), format!("  fields  {fields}")];
    lines.push(format!("  table   {kind}"));
    let Reachable { state_names: Some(names), outputs: Some(outputs), rules, table_bytes, .. } = found else {
        return lines;
    };
    if let Some((rules, bytes)) = rules.as_ref().zip(*table_bytes) {
        let (changing, bytes) = (grouped(rules.len() as u64), grouped(bytes as u64));
        lines.push(format!("  size    {pairs} pairs in {bytes} bytes; rules that change a state: {changing}"));
    }
    if count > LISTED_STATES {
        lines.push(format!("\n--json lists the states and rules of up to {DENSE_STATES} states."));
        return lines;
    }
    lines.push("\nStates and their outputs".into());
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    for (name, output) in names.iter().zip(outputs) {
        lines.push(format!("  {name:width$}  {output}"));
    }
    lines.extend(rules.as_ref().map(|_| "\nRules, initiator first".into()));
    for Rule { from, to, probability } in rules.iter().flatten() {
        let chance = if *probability < 1.0 { format!(" : {probability}") } else { String::new() };
        lines.push(format!("  {} -> {}{chance}", from.join(" + "), to.join(" + ")));
    }
    lines
}
