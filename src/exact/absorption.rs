//! Where a run first meets a set of configurations, and how long that takes.

use super::chain::START;
use super::components::{Components, Future};
use super::elimination::{MAX_ENTRIES, Record, expected_visits};
use super::graph::Graph;
use super::paths::{Search, Visit};
use super::store::Node;
use crate::error::Result;

/// The most entries that elimination may write for one question.
const MAX_WORK: usize = 2_000_000_000;

/// How far the probabilities may miss a sum of 1. More means that some quantity left the range of an `f64`.
const TOLERANCE: f64 = 1e-9;

/// The law of the first visit to a set.
pub(super) struct Absorption {
    /// The nodes at which the set can be met, with their probabilities.
    pub arrivals: Vec<(Node, f64)>,
    /// The probability of never meeting it, if that can happen.
    pub never: Option<f64>,
    /// The expected number of interactions, if it is finite.
    pub interactions: Option<f64>,
}

/// Sends the probability down a fully explored graph, one component at a time. `None` if that is too much work.
pub(super) fn absorb(
    graph: &mut Graph,
    components: &Components,
    futures: &[Future],
    absorbs: &[bool],
) -> Result<Option<Absorption>> {
    let reached =
        Search::run(graph, START, |_, node| if absorbs[node as usize] { Visit::Skip } else { Visit::Expand })?;
    let mut flow = Flow { mass: vec![0.0; graph.explored()], place: vec![None; graph.explored()], work: 0 };
    flow.mass[START as usize] = 1.0;
    let (mut arrivals, mut never, mut interactions) = (Vec::new(), None, 0.0);
    for component in (0..components.len()).rev() {
        let members = components.members(component).iter().copied().filter(|&node| reached.has_seen(node));
        let (absorbing, passing): (Vec<Node>, Vec<Node>) = members.partition(|&node| absorbs[node as usize]);
        if futures[component].is_bottom && absorbing.is_empty() && !passing.is_empty() {
            *never.get_or_insert(0.0) += passing.iter().map(|&node| flow.mass[node as usize]).sum::<f64>();
            continue;
        }
        let Some(time) = flow.pass_through(graph, &passing)? else { return Ok(None) };
        interactions += time;
        arrivals.extend(absorbing.into_iter().map(|node| (node, flow.mass[node as usize])));
    }
    let total = never.unwrap_or(0.0) + arrivals.iter().map(|&(_, probability)| probability).sum::<f64>();
    let is_sound = (total - 1.0).abs() < TOLERANCE && interactions.is_finite();
    Ok(is_sound.then_some(Absorption { arrivals, never, interactions: never.is_none().then_some(interactions) }))
}

struct Flow {
    /// For each node, the probability that has arrived from the nodes passed so far.
    mass: Vec<f64>,
    /// For the nodes that are being passed, their rows.
    place: Vec<Option<u32>>,
    work: usize,
}

impl Flow {
    /// Moves the probability at `nodes` on to where it leaves them, and returns the expected time spent there.
    fn pass_through(&mut self, graph: &mut Graph, nodes: &[Node]) -> Result<Option<f64>> {
        for (place, &node) in nodes.iter().enumerate() {
            self.place[node as usize] = Some(place as u32);
        }
        let (mut rows, mut exits, mut moves, mut entries) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for &node in nodes {
            graph.moves(node, &mut moves)?;
            moves.retain(|step| step.target != node);
            moves.sort_by_key(|step| (self.place[step.target as usize], step.target));
            let mut row = Record { inflow: self.mass[node as usize], ..Record::default() };
            for same in moves.chunk_by(|x, y| x.target == y.target) {
                let (target, probability) = (same[0].target, same.iter().map(|step| step.probability).sum());
                if let Some(place) = self.place[target as usize] {
                    row.moves.push((place, probability));
                } else {
                    row.exit += probability;
                    exits.push((rows.len(), target, probability));
                }
                entries += 1;
            }
            if entries > MAX_ENTRIES {
                return Ok(None);
            }
            rows.push(row);
        }
        nodes.iter().for_each(|&node| self.place[node as usize] = None);

        let mut running = Ok(());
        let visits = expected_visits(rows, |work| {
            self.work += work;
            running = graph.tick(work / 8);
            running.is_ok() && self.work <= MAX_WORK
        });
        running?;
        let Some(visits) = visits else { return Ok(None) };
        for (row, target, probability) in exits {
            self.mass[target as usize] += visits[row] * probability;
        }
        Ok(Some(visits.iter().sum()))
    }
}
