//! The strongly connected components of the explored graph, and what each can reach.
//!
//! Graph libraries want every edge stored, which is what a large search has no room for.

use super::graph::Graph;
use super::store::Node;
use crate::error::Result;

/// Added to a component's number while Tarjan's algorithm runs, which puts it above every rank of discovery.
const CLOSED: u32 = 1 << 31;

/// Components are numbered so that an edge never leads to a higher one. Open nodes belong to none.
pub(super) struct Components {
    component_of: Vec<u32>,
    members: Vec<Node>,
    starts: Vec<u32>,
}

/// A node on the path of the depth-first search.
struct Frame {
    node: Node,
    next_edge: u32,
    lowest_rank: u32,
}

impl Components {
    /// Tarjan's algorithm, without recursion. Every explored node can be reached from node 0.
    pub fn find(graph: &mut Graph) -> Result<Self> {
        let mut ranks = vec![0; graph.explored()];
        let (mut members, mut starts) = (Vec::with_capacity(ranks.len()), vec![0]);
        let (mut path, mut waiting, mut targets) = (Vec::new(), Vec::new(), Vec::new());
        let mut entering = (!ranks.is_empty()).then_some(0);
        loop {
            if let Some(node) = entering.take() {
                waiting.push(node);
                ranks[node as usize] = waiting.len() as u32;
                path.push(Frame { node, next_edge: 0, lowest_rank: waiting.len() as u32 });
            }
            let Some(frame) = path.last_mut() else { break };
            graph.successors(frame.node, &mut targets)?;
            for &target in &targets[frame.next_edge as usize..] {
                frame.next_edge += 1;
                match ranks.get(target as usize) {
                    Some(0) => {
                        entering = Some(target);
                        break;
                    }
                    Some(&rank) => frame.lowest_rank = frame.lowest_rank.min(rank),
                    None => {}
                }
            }
            if entering.is_some() {
                continue;
            }
            let (rank, lowest_rank) = (ranks[frame.node as usize], frame.lowest_rank);
            path.pop();
            if lowest_rank == rank {
                for member in waiting.drain(rank as usize - 1..) {
                    ranks[member as usize] = CLOSED + starts.len() as u32 - 1;
                    members.push(member);
                }
                starts.push(members.len() as u32);
            } else if let Some(parent) = path.last_mut() {
                parent.lowest_rank = parent.lowest_rank.min(lowest_rank);
            }
        }
        ranks.iter_mut().for_each(|rank| *rank -= CLOSED);
        Ok(Self { component_of: ranks, members, starts })
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The component of a node, unless it is open.
    pub fn of(&self, node: Node) -> Option<usize> {
        self.component_of.get(node as usize).map(|&component| component as usize)
    }

    pub fn members(&self, component: usize) -> &[Node] {
        &self.members[self.starts[component] as usize..self.starts[component + 1] as usize]
    }

    /// For each component, what is known of its future.
    pub fn futures(&self, graph: &mut Graph) -> Result<Vec<Future>> {
        let (mut futures, mut targets) = (Vec::<Future>::with_capacity(self.len()), Vec::new());
        for component in 0..self.len() {
            let mut future = Future { is_bottom: true, flips: false, is_open: false, is_cut: false };
            for &node in self.members(component) {
                future.flips |= graph.marks[node as usize].flips;
                future.is_cut |= graph.marks[node as usize].cut.is_some();
                graph.successors(node, &mut targets)?;
                for next in targets.iter().map(|&target| self.of(target)).filter(|&next| next != Some(component)) {
                    future.is_bottom = false;
                    future.flips |= next.is_some_and(|next| futures[next].flips);
                    future.is_cut |= next.is_some_and(|next| futures[next].is_cut);
                    future.is_open |= next.is_none_or(|next| futures[next].is_open);
                }
            }
            futures.push(future);
        }
        Ok(futures)
    }

    /// Also sets the flag of each component that can reach a flagged one.
    pub fn spread_back(&self, graph: &mut Graph, flags: &mut [bool]) -> Result<()> {
        let mut targets = Vec::new();
        for component in 0..self.len() {
            for &node in self.members(component) {
                if flags[component] {
                    break;
                }
                graph.successors(node, &mut targets)?;
                flags[component] = targets.iter().filter_map(|&target| self.of(target)).any(|next| flags[next]);
            }
        }
        Ok(())
    }
}

/// What can happen from the configurations of one component.
#[derive(Clone, Copy)]
pub(super) struct Future {
    /// No interaction leads out of it.
    pub is_bottom: bool,
    /// Some schedule changes an output.
    pub flips: bool,
    /// Some schedule leads to an open node.
    pub is_open: bool,
    /// Some schedule leads to where the search was cut.
    pub is_cut: bool,
}
