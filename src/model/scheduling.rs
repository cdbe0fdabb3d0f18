//! Settles the model in which a protocol runs.

use std::error::Error as _;

use popbatch_state_compiler::Id;

use super::{Instance, Setup, suggestion};
use crate::engine::{ChangesPartner, Round, Scheduler};
use crate::error::{Error, Result};
use crate::request::Param;

/// The name under which results record any model but that of pairs, among the parameters.
pub(crate) const SCHEDULER: &str = "scheduler";

/// The rules of a protocol that lists so many states are all tried before they run under gossip.
const TRIED_STATES: usize = 256;

/// The scheduler for a protocol that has this one of its `own`, and how results record it.
pub(super) fn choose(setup: &Setup, own: Scheduler) -> Result<(Scheduler, Option<(String, Param)>)> {
    let scheduler = match setup.request.scheduler.as_deref() {
        None | Some("sequential") => own,
        name if name == own.name() => own,
        Some("gossip") => own.into_gossip()?,
        Some(other) => {
            let hint = suggestion(other, ["sequential", "gossip"]);
            return Err(Error::input(format!("the scheduler must be `sequential` or `gossip`, not `{other}`{hint}")));
        }
    };
    if scheduler != Scheduler::Pairs && setup.about.parameters.iter().any(|(name, _)| name == SCHEDULER) {
        return Err(Error::input(format!(
            "results record the model as `{SCHEDULER}`, so give that parameter another name"
        )));
    }
    Ok((scheduler, scheduler.name().map(|name| (SCHEDULER.into(), Param::Word(name.into())))))
}

/// Refuses gossip if some rule among the listed states, or else among the initial ones, changes a partner.
pub(super) fn refuse_changed_partners(instance: &Instance) -> Result<()> {
    let listed = instance.model.listed_states().filter(|states| states.len() <= TRIED_STATES).unwrap_or_default();
    let listed = Vec::from_iter(listed.iter().map(|state| (state.clone(), 1)));
    for states in [&listed, &instance.initial] {
        let (mut table, groups) = instance.model.table(states, &instance.cancel);
        // Any other fault is left to the run, which may never meet it.
        if let Some(error) = Round::new(&mut table, &groups).err().filter(|error| error.is::<ChangesPartner>()) {
            let name = |id| instance.model.state_name(&table.source().state(id));
            return Err(name_changed_partner(Error::rule(error), &name).within(&instance.about.name));
        }
    }
    Ok(())
}

/// If the error is that a rule changes a partner, a refusal that shows the rule.
pub(super) fn name_changed_partner(error: Error, name: &dyn Fn(Id) -> String) -> Error {
    let Some(ChangesPartner(sides)) = error.source().and_then(|cause| cause.downcast_ref()) else { return error };
    let [before, after] = sides.each_ref().map(|side| Vec::from_iter(side.iter().copied().map(name)));
    Error::input(format!("{error}: {}", arrow(&before, &after)))
}

/// A rule as a file has it. Beyond so many agents, those in a row that have one state get a coefficient.
pub(crate) fn arrow(before: &[String], after: &[String]) -> String {
    const SPELT_OUT: usize = 6;
    let side = |names: &[String]| {
        let runs = names.chunk_by(|a, b| a == b && names.len() > SPELT_OUT);
        let terms = Vec::from_iter(
            runs.map(|run| if run.len() > 1 { format!("{} {}", run.len(), run[0]) } else { run[0].clone() }),
        );
        if terms.is_empty() { "nothing".into() } else { terms.join(" + ") }
    };
    format!("{} -> {}", side(before), side(after))
}
