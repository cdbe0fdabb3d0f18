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
use super::graph::{Cut, Graph};
use super::paths::{shortest, shortest_to_flip};
use super::report::{Aftermath, Chance, Fate, Loss, NEVER, Phase, Refutation, Report};
use super::store::Node;
use crate::error::Result;
use crate::model::{Outcome, Pairs};

/// The largest chain whose probabilities and times are solved for.
const MAX_SOLVED: usize = 1_000_000;

/// The work of asking whether a goal holds, in edges. It may be a call into Python.
const WORK_OF_A_GOAL: usize = 1 << 16;

/// Fills in all that can be told from the graph, as far as it was explored.
pub(super) fn analyze(graph: &mut Graph, report: Report) -> Result<Report> {
    graph.phase = Phase::Judging;
    let components = Components::find(graph)?;
    let futures = components.futures(graph)?;
    let mut is_met = None;
    if let Some(goal) = graph.instance.goal() {
        let is_met = is_met.insert(vec![true; futures.len()]);
        for component in (0..futures.len()).filter(|&component| futures[component].is_bottom) {
            for &node in components.members(component) {
                graph.tick(WORK_OF_A_GOAL)?;
                is_met[component] = is_met[component] && goal.holds(&graph.configuration(node), false);
            }
        }
    }
    Analysis { graph, components, futures, is_met, report }.write()
}

struct Analysis<'g, 'a> {
    graph: &'g mut Graph<'a>,
    components: Components,
    futures: Vec<Future>,
    /// If there is a goal: for each bottom component, whether it holds throughout.
    is_met: Option<Vec<bool>>,
    report: Report,
}

impl Analysis<'_, '_> {
    fn write(mut self) -> Result<Report> {
        let mut fates = Interner::default();
        for node in self.nodes().filter(|&node| self.future(node).is_bottom) {
            fates.intern(self.fate(node));
        }
        self.report.fates =
            fates.values().iter().map(|fate| Chance { fate: fate.clone(), probability: None }).collect();
        self.report.fate_count = self.report.fates.len();
        if self.report.incomplete.is_none() && self.graph.explored() <= MAX_SOLVED {
            self.graph.phase = Phase::Solving;
            // An interrupt here gives up the numbers only: what is left of a chain this small is soon done.
            match self.solve(&mut fates) {
                Err(error) if error.is_interrupt() => self.graph.stop_watching(),
                other => other?,
            }
            self.graph.phase = Phase::Judging;
        }
        let fates = &self.report.fates;
        self.report.goal = match self.report.answer.clone() {
            Some(output) => Some(Fate::Stable { outputs: Pairs(vec![(output, self.graph.instance.n)]) }),
            None if self.is_met.is_some() => Some(Fate::Goal { met: true }),
            None if self.graph.cut == Cut::AtEveryEnd => Some(Fate::Ended { outcome: Outcome::Correct }),
            None => fates.iter().map(|chance| &chance.fate).find(|fate| matches!(fate, Fate::Stable { .. })).cloned(),
        };
        self.judge()?;
        self.certify()?;
        Ok(self.report)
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
            return Fate::Ended { outcome };
        }
        let component = self.components.of(node).expect("the node is explored");
        match self.is_met.as_ref().map(|is_met| is_met[component]) {
            Some(is_met) if !is_met || self.report.answer.is_none() => return Fate::Goal { met: is_met },
            _ => {}
        }
        if self.future(node).flips {
            return Fate::Unstable;
        }
        let mut outputs = BTreeMap::new();
        for (state, count) in self.graph.configuration(node) {
            *outputs.entry(self.graph.instance.model.output(&state)).or_default() += count;
        }
        Fate::Stable { outputs: Pairs(outputs.into_iter().collect()) }
    }

    /// A configuration is lost if it can reach neither the goal nor anything unexplored.
    fn judge(&mut self) -> Result<()> {
        let wins = |fate: &Fate| {
            // A network may end with any number of molecules.
            let is_right = matches!(fate, Fate::Stable { outputs: Pairs(all) } if all.len() == 1 && Some(&all[0].0) == self.report.answer.as_ref());
            is_right
                || matches!(fate, Fate::Ended { outcome: Outcome::Fallback | Outcome::Correct })
                || Some(fate) == self.report.goal.as_ref()
        };
        if self.report.fates.iter().all(|chance| wins(&chance.fate)) {
            self.report.exact = self.report.incomplete.is_none().then_some(true);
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
        let (counterexample, lost) = shortest(self.graph, START, |_, node| is_lost(node))?;
        let (schedule, last) = shortest(self.graph, lost, |_, node| is_bottom(node))?;
        self.report.lost = (0..self.graph.explored() as Node).filter(|&node| is_lost(node)).count() as u64;
        let aftermath = Aftermath { fate: self.fate(last), schedule, configuration: self.graph.named(last) };
        self.report.loss = Some(Loss { counterexample, lost_configuration: self.graph.named(lost), aftermath });
        self.report.exact = Some(false);
        Ok(())
    }

    fn certify(&mut self) -> Result<()> {
        let mut first_false = None;
        for node in self.nodes().filter(|&node| self.graph.marks[node as usize].certified) {
            let future = self.future(node);
            self.report.certificates.claimed += 1;
            self.report.certificates.confirmed += u64::from(!future.flips && !future.is_open && !future.is_cut);
            first_false = first_false.or(future.flips.then_some(node));
        }
        if let Some(refuted) = first_false {
            let (schedule, _) = shortest(self.graph, START, |_, node| node == refuted)?;
            let (then, changed) = shortest_to_flip(self.graph, refuted)?;
            let [configuration, changed_configuration] = [refuted, changed].map(|node| self.graph.named(node));
            self.report.certificates.refutation =
                Some(Refutation { schedule, configuration, then, changed_configuration });
        }
        Ok(())
    }

    fn solve(&mut self, fates: &mut Interner<Fate>) -> Result<()> {
        let is_settled = |future: Future| future.is_bottom || !future.flips && !future.is_cut && self.is_met.is_none();
        let settled: Vec<bool> = self.nodes().map(|node| is_settled(self.future(node))).collect();
        let mut law = absorb(self.graph, &self.components, &self.futures, &settled)?;
        if let Some(law) = &law {
            self.write_fates(law, fates);
        }
        let ended: Vec<bool> = self.graph.marks.iter().map(|marks| marks.ending.is_some() || marks.silent).collect();
        if ended != settled {
            law = absorb(self.graph, &self.components, &self.futures, &ended)?;
        }
        law.iter().for_each(|law| self.write_outcomes(law));
        Ok(())
    }

    fn write_fates(&mut self, law: &Absorption, fates: &mut Interner<Fate>) {
        for &(node, probability) in &law.arrivals {
            let index = fates.intern(self.fate(node)) as usize;
            *self.report.fates[index].probability.get_or_insert(0.0) += probability;
        }
        self.report.fates.sort_by(|x, y| y.probability.unwrap_or(0.0).total_cmp(&x.probability.unwrap_or(0.0)));
        if let [sure] = &mut self.report.fates[..] {
            sure.probability = Some(1.0);
        }
        if self.is_met.is_none() && fates.values().iter().all(|fate| matches!(fate, Fate::Stable { .. })) {
            (self.report.expected_interactions_to_stabilize, self.report.expected_time_to_stabilize) = self.length(law);
        }
    }

    /// The expected length in interactions, and in time.
    fn length(&self, law: &Absorption) -> (Option<f64>, Option<f64>) {
        let instance = self.graph.instance;
        (instance.interactions(law.interactions).flatten(), law.interactions.map(|mean| mean / instance.unit() as f64))
    }

    fn write_outcomes(&mut self, law: &Absorption) {
        let mut outcomes = BTreeMap::new();
        for &(node, probability) in &law.arrivals {
            let ending = self.graph.marks[node as usize].ending.map(|index| &self.graph.ends[usize::from(index)]);
            let judge = || self.graph.instance.judge(&self.graph.configuration(node));
            let outcome = ending.map_or(Outcome::Silent, |ending| ending.outcome.unwrap_or_else(judge));
            *outcomes.entry(outcome).or_default() += probability;
        }
        let named = outcomes.into_iter().map(|(outcome, probability)| (outcome.to_string(), probability));
        let mut outcomes: Vec<_> = named.chain(law.never.map(|never| (NEVER.into(), never))).collect();
        if let [(_, sure)] = &mut outcomes[..] {
            *sure = 1.0;
        }
        self.report.outcomes = Some(Pairs(outcomes));
        (self.report.expected_interactions, self.report.expected_time) = self.length(law);
    }
}
