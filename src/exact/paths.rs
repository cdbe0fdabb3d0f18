//! Shortest schedules.

use super::chain::Move;
use super::graph::Graph;
use super::report::Interaction;
use super::store::Node;
use crate::engine::Scheduler;
use crate::error::Result;

const UNSEEN: Node = Node::MAX;

/// The result of a breadth-first search among the explored nodes.
pub(super) struct Search {
    parents: Vec<Node>,
    goal: Option<Node>,
}

/// What a search does at a node.
pub(super) enum Visit {
    Expand,
    Skip,
    Finish,
}

impl Search {
    pub fn run(graph: &mut Graph, from: Node, visit: impl Fn(&Graph, Node) -> Visit) -> Result<Self> {
        let mut parents = vec![UNSEEN; graph.explored()];
        parents[from as usize] = from;
        let (mut queue, mut targets) = (std::collections::VecDeque::from([from]), Vec::new());
        while let Some(node) = queue.pop_front() {
            match visit(graph, node) {
                Visit::Finish => return Ok(Self { parents, goal: Some(node) }),
                Visit::Skip => continue,
                Visit::Expand => graph.successors(node, &mut targets)?,
            }
            for &target in &targets {
                if let Some(parent @ &mut UNSEEN) = parents.get_mut(target as usize) {
                    *parent = node;
                    queue.push_back(target);
                }
            }
        }
        Ok(Self { parents, goal: None })
    }

    pub fn has_seen(&self, node: Node) -> bool {
        self.parents[node as usize] != UNSEEN
    }
}

/// A shortest schedule to a node that passes `is_goal`, and that node. There must be one.
pub(super) fn shortest(
    graph: &mut Graph,
    from: Node,
    is_goal: impl Fn(&Graph, Node) -> bool,
) -> Result<(Vec<Interaction>, Node)> {
    let search =
        Search::run(graph, from, |graph, node| if is_goal(graph, node) { Visit::Finish } else { Visit::Expand })?;
    let goal = search.goal.expect("the components show that a goal can be reached");
    let (mut interactions, mut moves, mut node) = (Vec::new(), Vec::new(), goal);
    while node != from {
        let parent = search.parents[node as usize];
        graph.moves(parent, &mut moves)?;
        interactions.extend(moves.iter().find(|step| step.target == node).map(|step| interaction(graph, parent, step)));
        node = parent;
    }
    interactions.reverse();
    Ok((interactions, goal))
}

/// A shortest schedule whose last interaction changes an output, and where it leads. There must be one.
pub(super) fn shortest_to_flip(graph: &mut Graph, from: Node) -> Result<(Vec<Interaction>, Node)> {
    let (mut schedule, node) = shortest(graph, from, |graph, node| graph.marks[node as usize].flips)?;
    let mut moves = Vec::new();
    graph.moves(node, &mut moves)?;
    let flip = moves.iter().find(|step| graph.flips(step)).expect("the node is marked as having one");
    schedule.push(interaction(graph, node, flip));
    Ok((schedule, flip.target))
}

/// A round of gossip is shown as all agents before and after it.
fn interaction(graph: &Graph, from: Node, step: &Move) -> Interaction {
    let all = |node| graph.named(node).0.into_iter().flat_map(|(name, count)| vec![name; count as usize]).collect();
    let name = |&id| graph.instance.model.state_name(&graph.chain.source().state(id));
    let [before, after] = match graph.instance.scheduler {
        Scheduler::Gossip => [from, step.target].map(all),
        _ => graph.chain.agents(step).map(|side| side.iter().map(name).collect()),
    };
    Interaction { before, after }
}
