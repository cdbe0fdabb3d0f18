//! The graph of all configurations that an instance can reach, found breadth first.

use popbatch_state_compiler::{Id, Interner, Interrupted};

use super::chain::{Chain, Move};
use super::report::{Incomplete, Phase, Progress};
use super::store::Node;
use crate::engine::Scheduler;
use crate::error::Result;
use crate::model::{AnyState, End, Instance, Numbered, Outcome, Pairs, failure};

/// The room for packed configurations, for each configuration of the budget. It is never less than [`MIN_BYTES`].
const BYTES_EACH: usize = 40;
const MIN_BYTES: usize = 64 << 20;

/// The edges that are stored, for each configuration of the budget. Later ones are worked out whenever they are needed.
const EDGES_EACH: usize = 12;

/// The most states that may come up.
pub(super) const MAX_STATES: usize = 2_000_000;

/// The most occupied states in one configuration. Its successors take room that grows with the cube of this.
pub(super) const MAX_OCCUPIED: usize = 100;

/// The work between two reports of progress, in edges.
const WORK_BETWEEN_REPORTS: usize = 1 << 16;

/// The ends beyond which a search does not go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cut {
    Nowhere,
    WhereAbandoned,
    AtEveryEnd,
}

/// What can be told from one configuration alone.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// The first of the protocol's ends that holds.
    pub ending: Option<u8>,
    /// No interaction changes the counts.
    pub silent: bool,
    /// Some interaction changes the output of an agent.
    pub flips: bool,
    /// An ending holds that claims that no output can change again.
    pub certified: bool,
    /// The search follows the run no further, because it ends here with this outcome.
    pub cut: Option<Outcome>,
}

/// Nodes are numbered by distance from the start. Those from [`Graph::explored`] on are open: nothing is known of them.
pub(super) struct Graph<'a> {
    pub chain: Chain<dyn Numbered>,
    pub marks: Vec<Marks>,
    pub ends: Vec<End<AnyState>>,
    pub phase: Phase,
    pub cut: Cut,
    pub instance: &'a Instance,
    /// By state, the number of its output.
    outputs: Vec<Id>,
    output_names: Interner<String>,
    /// By ending, then by state.
    labels: Vec<Vec<Option<i64>>>,
    edges: Vec<Node>,
    edge_starts: Vec<u32>,
    scratch: Vec<Move>,
    watch: Option<&'a mut dyn FnMut(&Progress) -> bool>,
    work: usize,
}

impl<'a> Graph<'a> {
    pub fn new(instance: &'a Instance, cut: Cut, watch: &'a mut dyn FnMut(&Progress) -> bool) -> Result<Self> {
        let (ends, (table, initial)) = (instance.ends(), instance.table());
        Ok(Self {
            chain: Chain::new(table, &initial, instance.scheduler)?,
            marks: Vec::new(),
            phase: Phase::Exploring,
            cut,
            instance,
            outputs: Vec::new(),
            output_names: Interner::default(),
            labels: vec![Vec::new(); ends.len()],
            ends,
            edges: Vec::new(),
            edge_starts: vec![0],
            scratch: Vec::new(),
            watch: Some(watch),
            work: 0,
        })
    }

    /// The occupied states of a configuration with their counts.
    pub fn configuration(&self, node: Node) -> Vec<(AnyState, u64)> {
        self.chain.configuration(node, |source, id| source.state(id))
    }

    /// The same by name.
    pub fn named(&self, node: Node) -> Pairs<u64> {
        self.instance.named(&self.configuration(node))
    }

    pub fn found(&self) -> usize {
        self.chain.store().len()
    }

    pub fn explored(&self) -> usize {
        self.marks.len()
    }

    /// Explores until no node is open, or else says which limit came first.
    pub fn explore(&mut self, budget: usize) -> Result<Option<Incomplete>> {
        let (mut counts, mut moves, mut targets) = (Vec::new(), Vec::new(), Vec::new());
        let most_edges = budget.saturating_mul(EDGES_EACH).min(u32::MAX as usize);
        self.learn_states();
        while self.explored() < self.found() {
            let node = self.explored() as Node;
            self.chain.store().read(node, &mut counts);
            if let Some(limit) = self.exceeded(budget, counts.len()) {
                return Ok(Some(limit));
            }
            moves.clear();
            let mut cut = self.cut_at(node, &counts, false);
            if cut.is_none() {
                self.chain.moves(node, &mut moves)?;
                self.learn_states();
            }
            targets_of(node, &moves, &mut targets);
            let silent = targets.is_empty() && cut.is_none();
            if silent {
                cut = self.cut_at(node, &counts, true);
            }
            let mut marks = Marks { silent, cut, flips: moves.iter().any(|step| self.flips(step)), ..Marks::default() };
            for index in (0..self.ends.len()).filter(|&index| self.holds(index, &counts, silent)) {
                marks.ending.get_or_insert(index as u8);
                marks.certified |= self.ends[index].stable;
            }
            if self.edge_starts.len() > self.explored() && self.edges.len() + targets.len() <= most_edges {
                self.edges.extend(&targets);
                self.edge_starts.push(self.edges.len() as u32);
            }
            self.marks.push(marks);
            self.tick(counts.len() * counts.len() + moves.len())?;
        }
        Ok(None)
    }

    fn exceeded(&self, budget: usize, occupied: usize) -> Option<Incomplete> {
        let limits = [
            (self.found() > budget, Incomplete::Configurations),
            (self.chain.store().bytes() > MIN_BYTES.max(budget.saturating_mul(BYTES_EACH)), Incomplete::Memory),
            (self.outputs.len() > MAX_STATES, Incomplete::States),
            (occupied > MAX_OCCUPIED, Incomplete::Occupied),
        ];
        limits.into_iter().find_map(|(exceeded, limit)| exceeded.then_some(limit))
    }

    /// As in a run, only the first ending that holds counts.
    fn cut_at(&self, node: Node, counts: &[(Id, u64)], silent: bool) -> Option<Outcome> {
        if self.cut == Cut::Nowhere {
            return None;
        }
        let first = (0..self.ends.len()).find(|&index| self.holds(index, counts, silent))?;
        let end = &self.ends[first];
        let judge = || self.instance.judge(&self.configuration(node));
        (self.cut == Cut::AtEveryEnd || end.abandoned).then(|| end.outcome.unwrap_or_else(judge))
    }

    fn learn_states(&mut self) {
        for id in self.outputs.len()..self.chain.source().numbered() {
            let state = &self.chain.source().state(id as Id);
            self.outputs.push(self.output_names.intern(self.instance.model.output(state)));
            for (labels, ending) in self.labels.iter_mut().zip(&self.ends) {
                labels.push((ending.condition.label)(state));
            }
        }
    }

    fn holds(&self, ending: usize, counts: &[(Id, u64)], silent: bool) -> bool {
        let labelled = counts.iter().map(|&(id, count)| (self.labels[ending][id as usize], count));
        self.ends[ending].condition.goal.holds(labelled, silent)
    }

    /// Whether some agent changes its output. Two do if they swap states that have different outputs. Molecules have no
    /// identity, so a reaction must change how many have some output.
    pub fn flips(&self, step: &Move) -> bool {
        let [from, to] = self.chain.agents(step).map(|side| side.iter().map(|&id| self.outputs[id as usize]));
        if !self.instance.scheduler.is_network() {
            return from.ne(to);
        }
        let [mut from, mut to] = [from, to].map(Vec::from_iter);
        from.sort_unstable();
        to.sort_unstable();
        from != to
    }

    /// Replaces `moves` by those from an explored node.
    pub fn moves(&mut self, node: Node, moves: &mut Vec<Move>) -> Result<()> {
        moves.clear();
        if self.marks[node as usize].cut.is_none() {
            self.chain.moves(node, moves)?;
        }
        self.tick(moves.len())
    }

    /// Replaces `targets` by the other nodes that are one interaction away from an explored one, in rising order.
    pub fn successors(&mut self, node: Node, targets: &mut Vec<Node>) -> Result<()> {
        if let Some(&[start, end]) = self.edge_starts.get(node as usize..node as usize + 2) {
            targets.clear();
            targets.extend(&self.edges[start as usize..end as usize]);
            return self.tick(targets.len());
        }
        let mut moves = std::mem::take(&mut self.scratch);
        self.moves(node, &mut moves)?;
        targets_of(node, &moves, targets);
        self.scratch = moves;
        Ok(())
    }

    /// Accounts for some work, and now and then reports progress and asks whether to go on.
    pub fn tick(&mut self, work: usize) -> Result<()> {
        // The outcomes of a round are worked out agent by agent.
        let weight = if self.instance.scheduler == Scheduler::Gossip { self.instance.n as usize } else { 1 };
        self.work = self.work.saturating_add((work + 1).saturating_mul(weight));
        if self.work < WORK_BETWEEN_REPORTS {
            return Ok(());
        }
        self.work = 0;
        failure::or(Ok(()))?;
        let progress = Progress { phase: self.phase, found: self.found() as u64, explored: self.explored() as u64 };
        if self.watch.as_mut().is_none_or(|watch| watch(&progress)) { Ok(()) } else { Err(Interrupted.into()) }
    }

    /// Lets the rest of the work go on without reports or interruptions.
    pub fn stop_watching(&mut self) {
        self.watch = None;
    }
}

fn targets_of(node: Node, moves: &[Move], targets: &mut Vec<Node>) {
    targets.clear();
    targets.extend(moves.iter().map(|step| step.target).filter(|&target| target != node));
    targets.sort_unstable();
    targets.dedup();
}
