//! Whether a protocol is exact.
//!
//! With probability 1, a run of a finite chain enters a bottom component and then makes every one of its interactions
//! again and again. So the right answer is sure exactly if every bottom component has it and changes no output, and a
//! goal exactly if it holds in every configuration of each.

use std::collections::BTreeMap;

use popbatch_state_compiler::Interner;

use super::absorption::{Absorption, absorb};
use super::chain::START;
use super::components::{Components, Future};
use super::graph::{Cut, Graph, Halt};
use super::paths::{shortest, shortest_to_flip};
use super::report::{Certificates, Counterexample, EndLaw, Fate, Phase, Report};
use super::store::Node;
use crate::model::{Instance, Outcome};

/// The largest chain whose probabilities and times are solved for.
const MAX_SOLVED: usize = 1_000_000;

/// The work of asking whether a goal holds, in edges. It may be a call into Python.
const WORK_OF_A_GOAL: usize = 1 << 16;

/// Fills in all that can be told from the graph, as far as it was explored.
pub(super) fn analyze(instance: &Instance, graph: &mut Graph, report: &mut Report) -> Result<(), Halt> {
    graph.phase = Phase::Judging;
    let components = Components::find(graph)?;
    let futures = components.futures(graph)?;
    let mut is_met = None;
    if let Some(goal) = instance.goal() {
        let is_met = is_met.insert(vec![true; futures.len()]);
        for component in (0..futures.len()).filter(|&component| futures[component].is_bottom) {
            for &node in components.members(component) {
                graph.tick(WORK_OF_A_GOAL)?;
                is_met[component] = is_met[component] && goal.holds(&graph.configuration(node), false);
            }
        }
    }
    Analysis { instance, graph, components, futures, is_met, answer: instance.correct_output() }.write(report)
}

struct Analysis<'g, 'a> {
    instance: &'g Instance,
    graph: &'g mut Graph<'a>,
    components: Components,
    futures: Vec<Future>,
    /// If there is a goal: for each bottom component, whether it holds throughout.
    is_met: Option<Vec<bool>>,
    answer: Option<String>,
}

impl Analysis<'_, '_> {
    fn write(&mut self, report: &mut Report) -> Result<(), Halt> {
        let mut fates = Interner::default();
        for node in self.nodes().filter(|&node| self.future(node).is_bottom) {
            fates.intern(self.fate(node));
        }
        report.fates = fates.values().iter().map(|fate| (fate.clone(), None)).collect();
        if report.incomplete.is_none() && self.graph.explored() <= MAX_SOLVED {
            self.graph.phase = Phase::Solving;
            // An interrupt here gives up the numbers only: what is left of a chain this small is soon done.
            match self.solve(&mut fates, report) {
                Err(Halt::Interrupted) => self.graph.stop_watching(),
                other => other?,
            }
            self.graph.phase = Phase::Judging;
        }
        report.goal = match self.answer.clone() {
            Some(output) => Some(Fate::Stable(vec![(output, self.instance.n)])),
            None if self.is_met.is_some() => Some(Fate::Goal { is_met: true }),
            None if self.graph.cut == Cut::AtEveryEnd => Some(Fate::Ended(Outcome::Correct)),
            None => report.fates.iter().map(|(fate, _)| fate).find(|fate| matches!(fate, Fate::Stable(_))).cloned(),
        };
        self.judge(report)?;
        report.certificates = self.certificates()?;
        Ok(())
    }

    /// The explored nodes, nearest to the start first.
    fn nodes(&self) -> std::ops::Range<Node> {
        0..self.graph.explored() as Node
    }

    fn future(&self, node: Node) -> Future {
        self.futures[self.components.of(node).expect("the node is explored")]
    }

    /// The fate of a run that has come to a bottom component, or to where no output can change.
    fn fate(&self, node: Node) -> Fate {
        if let Some(outcome) = self.graph.marks[node as usize].cut {
            return Fate::Ended(outcome);
        }
        let component = self.components.of(node).expect("the node is explored");
        match self.is_met.as_ref().map(|is_met| is_met[component]) {
            Some(is_met) if !is_met || self.answer.is_none() => return Fate::Goal { is_met },
            _ => {}
        }
        if self.future(node).flips {
            return Fate::Unstable;
        }
        let mut outputs = BTreeMap::new();
        for (state, count) in self.graph.configuration(node) {
            *outputs.entry(self.instance.model.output(&state)).or_default() += count;
        }
        Fate::Stable(outputs.into_iter().collect())
    }

    /// A configuration is lost if it can reach neither the goal nor anything unexplored.
    fn judge(&mut self, report: &mut Report) -> Result<(), Halt> {
        let wins = |fate: &Fate| {
            // A network may end with any number of molecules.
            let is_right =
                matches!(fate, Fate::Stable(all) if all.len() == 1 && Some(&all[0].0) == self.answer.as_ref());
            is_right
                || matches!(fate, Fate::Ended(Outcome::Fallback | Outcome::Correct))
                || Some(fate) == report.goal.as_ref()
        };
        if report.fates.iter().all(|(fate, _)| wins(fate)) {
            report.exact = report.incomplete.is_none().then_some(true);
            return Ok(());
        }
        let has_hope = |(component, future): (usize, &Future)| {
            future.is_open || future.is_bottom && wins(&self.fate(self.components.members(component)[0]))
        };
        let mut hope: Vec<bool> = self.futures.iter().enumerate().map(has_hope).collect();
        self.components.spread_back(self.graph, &mut hope)?;
        let Self { components, futures, .. } = self;
        let is_lost = |node| components.of(node).is_some_and(|component| !hope[component]);
        let is_bottom = |node| components.of(node).is_some_and(|component| futures[component].is_bottom);
        let (losing, lost) = shortest(self.graph, START, |_, node| is_lost(node))?;
        let (aftermath, last) = shortest(self.graph, lost, |_, node| is_bottom(node))?;
        report.lost = (0..self.graph.explored() as Node).filter(|&node| is_lost(node)).count() as u64;
        report.counterexample = Some(Counterexample { losing, aftermath, fate: self.fate(last) });
        report.exact = Some(false);
        Ok(())
    }

    fn certificates(&mut self) -> Result<Certificates, Halt> {
        let mut certificates = Certificates::default();
        let mut first_false = None;
        for node in self.nodes().filter(|&node| self.graph.marks[node as usize].certified) {
            let future = self.future(node);
            certificates.claimed += 1;
            certificates.confirmed += u64::from(!future.flips && !future.is_open && !future.is_cut);
            first_false = first_false.or(future.flips.then_some(node));
        }
        if let Some(refuted) = first_false {
            let (claim, _) = shortest(self.graph, START, |_, node| node == refuted)?;
            certificates.refutation = Some([claim, shortest_to_flip(self.graph, refuted)?]);
        }
        Ok(certificates)
    }

    fn solve(&mut self, fates: &mut Interner<Fate>, report: &mut Report) -> Result<(), Halt> {
        let is_settled = |future: Future| future.is_bottom || !future.flips && !future.is_cut && self.is_met.is_none();
        let settled: Vec<bool> = self.nodes().map(|node| is_settled(self.future(node))).collect();
        let mut law = absorb(self.graph, &self.components, &self.futures, &settled)?;
        if let Some(law) = &law {
            self.write_fates(law, fates, report);
        }
        let ended: Vec<bool> = self.graph.marks.iter().map(|marks| marks.ending.is_some() || marks.silent).collect();
        if ended != settled {
            law = absorb(self.graph, &self.components, &self.futures, &ended)?;
        }
        report.end = law.map(|law| self.end_law(&law));
        Ok(())
    }

    fn write_fates(&self, law: &Absorption, fates: &mut Interner<Fate>, report: &mut Report) {
        for &(node, probability) in &law.arrivals {
            *report.fates[fates.intern(self.fate(node)) as usize].1.get_or_insert(0.0) += probability;
        }
        report.fates.sort_by(|x, y| y.1.unwrap_or(0.0).total_cmp(&x.1.unwrap_or(0.0)));
        if let [(_, sure)] = &mut report.fates[..] {
            *sure = Some(1.0);
        }
        report.stabilization = law
            .interactions
            .filter(|_| self.is_met.is_none() && fates.values().iter().all(|fate| matches!(fate, Fate::Stable(_))));
    }

    fn end_law(&self, law: &Absorption) -> EndLaw {
        let mut outcomes = BTreeMap::new();
        for &(node, probability) in &law.arrivals {
            let ending = self.graph.marks[node as usize].ending.map(|index| &self.graph.ends[usize::from(index)]);
            let judge = || self.instance.judge(&self.graph.configuration(node));
            let outcome = ending.map_or(Outcome::Silent, |ending| ending.outcome.unwrap_or_else(judge));
            *outcomes.entry(Some(outcome)).or_default() += probability;
        }
        let mut outcomes: Vec<_> = outcomes.into_iter().chain(law.never.map(|never| (None, never))).collect();
        if let [(_, sure)] = &mut outcomes[..] {
            *sure = 1.0;
        }
        EndLaw { outcomes, interactions: law.interactions }
    }
}
