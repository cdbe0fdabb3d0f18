//! One text, and one hash, for all files that mean the same.

use std::fmt;

use super::line::Line;
use super::{Answer, ProtocolFile, StopRule, statement};
use crate::syntax::is_blank;
use crate::{Id, Reaction};

impl ProtocolFile {
    /// A hash of the meaning. Comments, encoding, spacing and the order of lines do not affect it.
    ///
    /// Result files and checkpoints store it, so neither the text that is hashed nor the hash (FNV-1a) may ever change.
    pub fn fingerprint(&self) -> u64 {
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0000_0100_0000_01B3);
        self.template.clone().unwrap_or_else(|| self.to_string()).bytes().fold(0xCBF2_9CE4_8422_2325, mix)
    }
}

/// The statements of `text` without their blanks, sorted. For a file with formulas, the fingerprint covers this.
pub(super) fn template(text: &str) -> String {
    let lines = text.lines().map(|text| Line::new(text, 0));
    let lines = lines.filter(|line| !statement::declares(line, "bound") && !statement::declares(line, "version"));
    let mut lines: Vec<_> =
        lines.map(|mut line| line.remainder().text.replace(is_blank, "").replace('→', "->")).collect();
    lines.retain(|line| !line.is_empty());
    lines.sort();
    lines.join("\n")
}

/// A protocol file with the same meaning. It has no bounds, since they change no run.
impl fmt::Display for ProtocolFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |state: Id| self.states[state as usize].as_str();
        let names = |states: &[Id]| states.iter().map(|&state| name(state)).collect::<Vec<_>>().join(", ");
        writeln!(f, "states {}", self.states.join(", "))?;
        for (state, &output) in self.states.iter().zip(&self.output_of) {
            writeln!(f, "output {state} = {}", self.outputs[output as usize])?;
        }
        for (&(a, b), branches) in &self.rules {
            for branch in branches {
                let (x, y) = branch.to;
                writeln!(f, "{} + {} -> {} + {} : {:e}", name(a), name(b), name(x), name(y), branch.probability)?;
            }
        }
        if self.agents.is_none() {
            writeln!(f, "network")?;
        }
        let side = |states: &[Id]| if states.is_empty() { "nothing".into() } else { names(states).replace(',', " +") };
        for Reaction { reactants, products, rate } in &self.reactions {
            writeln!(f, "{} -> {} : {rate:e}", side(reactants), side(products))?;
        }
        if let Some(start) = &self.start {
            for &(state, amount) in &start.amounts {
                writeln!(f, "init {} = {amount}", name(state))?;
            }
            if let Some(state) = start.rest {
                writeln!(f, "init {} = rest", name(state))?;
            }
        }
        if !self.inputs.is_empty() {
            writeln!(f, "inputs {}", names(&self.inputs))?;
        }
        match &self.answer {
            None => {}
            Some(Answer::Output(output)) => writeln!(f, "answer {}", self.outputs[*output as usize])?,
            Some(Answer::Majority(inputs)) => writeln!(f, "answer majority {}", names(inputs))?,
            Some(Answer::Predicate(predicate, outputs)) => {
                let [yes, no] = outputs.map(|output| &self.outputs[output as usize]);
                writeln!(f, "answer {yes} if {predicate} else {no}")?;
            }
        }
        self.goal.iter().try_for_each(|goal| writeln!(f, "goal {goal}"))?;
        let mut measures = self.measures.clone();
        measures.sort();
        measures
            .iter()
            .try_for_each(|(name, formula)| writeln!(f, "measure {name} = {}", formula.replace(is_blank, "")))?;
        self.stops.iter().try_for_each(|stop| match stop {
            StopRule::Predicate(predicate) => writeln!(f, "stop {predicate}"),
            StopRule::Consensus => writeln!(f, "stop consensus"),
            StopRule::Count(states, comparison, amount) => {
                writeln!(f, "stop count({}) {comparison} {amount}", names(states))
            }
        })
    }
}
