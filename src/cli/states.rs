//! `popbatch states`

use popbatch_state_compiler::DENSE_STATES;
use serde_json::{Value, json};

use super::args::{self, ProtocolArgs};
use super::output::{self, grouped};
use crate::error::Result;
use crate::protocols::{self, Code, Instance};
use crate::trial::record::{VERSION, params_to_json};
use crate::trial::run::is_dense;
use crate::trial::states::{FullTable, MAX_STATES, Reachable, Rule};

/// The readable form lists states and rules up to this many states. JSON does so up to `DENSE_STATES`.
const LISTED_STATES: usize = 32;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    protocol: ProtocolArgs,
    /// Try at most this many pairs of states; a full count of q states takes q^2
    #[arg(long, value_name = "PAIRS", default_value = "1e7", value_parser = args::positive)]
    budget: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<()> {
    let request = args.protocol.request()?;
    let instantiate = if protocols::is_file(&request) { protocols::file_model::survey } else { protocols::instantiate };
    let instance = instantiate(&request)?;
    let found = Reachable::search(&instance, args.budget)?;
    let table = found.table(&instance)?;
    if args.json {
        output::print(to_json(&instance, &found, table.as_ref()))
    } else {
        output::print(to_lines(&instance, &found, table.as_ref()).join("\n"))
    }
}

fn to_json(instance: &Instance, found: &Reachable, table: Option<&FullTable>) -> Value {
    let names = |states: &[Code]| states.iter().map(|&state| instance.model.state_name(state)).collect::<Value>();
    let rule = |rule: &Rule| json!({"from": names(&rule.from), "to": names(&rule.to), "probability": rule.probability});
    json!({
        "protocol": instance.protocol,
        "params": params_to_json(&instance.params),
        "n": instance.n,
        "bias": instance.bias,
        "version": VERSION,
        "states": found.states().len(),
        "complete": found.complete,
        "pairs_tried": found.pairs,
        "fields": instance.model.fields(),
        "table": if is_dense(instance) { "dense" } else { "live" },
        "table_bytes": table.map(|table| table.bytes),
        "state_names": table.map(|_| names(found.states())),
        "rules": table.map(|table| table.rules.iter().map(rule).collect::<Value>()),
    })
}

fn to_lines(instance: &Instance, found: &Reachable, table: Option<&FullTable>) -> Vec<String> {
    let (model, count) = (&instance.model, found.states().len());
    let (states, pairs) = (grouped(count as u64), grouped(found.pairs));
    let reach = if found.complete {
        format!("{states} reachable, given enough agents")
    } else if count >= MAX_STATES {
        format!("at least {states} reachable; the search stops at that many")
    } else {
        format!("at least {states} reachable; the search stopped at its --budget of {pairs} pairs")
    };
    let kind = if is_dense(instance) {
        "dense: every pair is tabulated before the run"
    } else {
        "live: a pair is tabulated when it first meets, and states that have died out are dropped"
    };
    let fields = [&["state", "output"], model.fields()].concat().join(", ");
    let mut lines = vec![output::describe(instance), format!("  states  {reach}"), format!("  fields  {fields}")];
    lines.push(format!("  table   {kind}"));
    let Some(table) = table else { return lines };
    let (rules, bytes) = (grouped(table.rules.len() as u64), grouped(table.bytes as u64));
    lines.push(format!("  size    {pairs} pairs in {bytes} bytes; rules that change a state: {rules}"));
    if count > LISTED_STATES {
        lines.push(format!("\n--json lists the states and rules of up to {DENSE_STATES} states."));
        return lines;
    }
    lines.push("\nStates and their outputs".into());
    let names: Vec<_> = found.states().iter().map(|&state| model.state_name(state)).collect();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    for (name, state) in names.iter().zip(found.states()) {
        lines.push(format!("  {name:width$}  {}", model.output_name(model.output(state))));
    }
    lines.push("\nRules, initiator first".into());
    for rule in &table.rules {
        let [from, to] = [rule.from, rule.to].map(|pair| pair.map(|state| model.state_name(state)).join(" + "));
        let chance = if rule.probability < 1.0 { format!(" : {}", rule.probability) } else { String::new() };
        lines.push(format!("  {from} -> {to}{chance}"));
    }
    lines
}
