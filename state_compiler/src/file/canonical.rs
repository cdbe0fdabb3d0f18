//! The text whose hash is a file's fingerprint. Result files and checkpoints store that, so this text may never change.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::line::Line;
use super::statement::{self, Statements};
use super::{Answer, ProtocolFile};
use crate::formula::canonical::{Amount, Predicate};
use crate::formula::{Comparison, Formula, is_blank};
use crate::{Id, Reaction};

/// The statements of `text` without their blanks, sorted. It serves for a file that has no canonical text.
pub(super) fn template(text: &str, statements: &Statements) -> String {
    let lines = text.lines().map(|text| Line::new(text, 0));
    let lines = lines.filter(|line| !statement::declares(line, "bound") && !statement::declares(line, "version"));
    let mut lines: Vec<_> =
        lines.map(|mut line| line.remainder().text.replace(is_blank, "").replace('→', "->")).collect();
    lines.retain(|line| !line.is_empty());
    lines.sort();
    // Without its blanks, `b M` could also be the name of a species.
    lines.extend(statements.rules.iter().any(|rule| rule.has_formula).then(|| "coefficients".into()));
    lines.join("\n")
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Stop {
    Threshold(Vec<Id>, Comparison, Amount),
    Predicate(Predicate),
}

impl ProtocolFile {
    /// One protocol file for all that mean the same, if its amounts are plain and its predicates linear. It has no bounds,
    /// since they change no run.
    pub(super) fn canonical_text(&self) -> Option<String> {
        let mut text = String::new();
        self.write_canonical(&mut text).ok().map(|()| text)
    }

    fn canonical_stop(&self, stop: &Formula) -> Option<Stop> {
        if let Some((selection, comparison, rest)) = stop.split_after_count()
            && let Some(amount) = Amount::of_threshold(rest).ok()?
        {
            let counted = (0..self.states.len() as Id).filter(|&state| self.is_counted(state, selection));
            return Some(Stop::Threshold(counted.collect(), comparison, amount));
        }
        Predicate::of(stop).map(Stop::Predicate)
    }

    /// Fails at a formula that has no canonical spelling.
    fn write_canonical(&self, f: &mut String) -> fmt::Result {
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
            for (state, amount) in &start.amounts {
                writeln!(f, "init {} = {}", name(*state), Amount::of(amount).ok_or(fmt::Error)?)?;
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
                writeln!(f, "answer {yes} if {} else {no}", Predicate::of(predicate).ok_or(fmt::Error)?)?;
            }
        }
        self.goal.iter().try_for_each(|goal| writeln!(f, "goal {}", Predicate::of(goal).ok_or(fmt::Error)?))?;
        for (name, formula) in BTreeSet::from_iter(self.measures.iter().map(|(name, formula)| (name, formula.text()))) {
            writeln!(f, "measure {name} = {}", formula.replace(is_blank, ""))?;
        }
        if self.stops_at_consensus {
            writeln!(f, "stop consensus")?;
        }
        let stops: Option<BTreeSet<_>> = self.stops.iter().map(|stop| self.canonical_stop(stop)).collect();
        stops.ok_or(fmt::Error)?.iter().try_for_each(|stop| match stop {
            Stop::Threshold(states, comparison, amount) => {
                writeln!(f, "stop count({}) {comparison} {amount}", names(states))
            }
            Stop::Predicate(predicate) => writeln!(f, "stop {predicate}"),
        })
    }
}
