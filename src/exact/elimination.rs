//! Expected visits in a chain that is sure to be left, by eliminating its nodes one at a time.
//!
//! As in the method of Grassmann, Taksar and Heyman, a pivot is the sum of the probabilities of leaving a node, never 1
//! minus that of staying. With no subtraction anywhere, a probability of 10^-30 comes out with as many right digits as
//! one of 1/2. A general sparse solver cannot promise that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The most entries that one system may have at a time.
pub(super) const MAX_ENTRIES: usize = 20_000_000;

/// One node of the system.
#[derive(Default)]
pub(super) struct Record {
    /// The probabilities of moving to other nodes, in rising order of distinct nodes.
    pub moves: Vec<(u32, f64)>,
    /// The probability of leaving the system.
    pub exit: f64,
    /// The probability of entering the system here.
    pub inflow: f64,
}

/// What is needed to work out the visits to a node from those to the nodes that were eliminated after it.
struct Eliminated {
    node: usize,
    pivot: f64,
    sources: Vec<(u32, f64)>,
}

/// The expected number of steps spent at each node, or `None` if that needs too much room or `spend` refuses some work.
pub(super) fn expected_visits(mut rows: Vec<Record>, mut spend: impl FnMut(usize) -> bool) -> Option<Vec<f64>> {
    let mut sources: Vec<Vec<u32>> = vec![Vec::new(); rows.len()];
    for (node, row) in rows.iter().enumerate() {
        row.moves.iter().for_each(|&(target, _)| sources[target as usize].push(node as u32));
    }
    let mut in_degrees: Vec<usize> = sources.iter().map(Vec::len).collect();
    let mut entries: usize = in_degrees.iter().sum();
    let mut is_gone = vec![false; rows.len()];
    let (mut eliminated, mut merged) = (Vec::new(), Vec::new());
    // The node with the fewest paths through it goes first. A cost that has risen is corrected when it comes up.
    let mut queue: BinaryHeap<_> = (0..rows.len()).map(|node| Reverse((0, node))).collect();
    while let Some(Reverse((listed_cost, node))) = queue.pop() {
        let cost = in_degrees[node] * rows[node].moves.len();
        if cost > listed_cost {
            queue.push(Reverse((cost, node)));
            continue;
        }
        is_gone[node] = true;
        let Record { moves, exit, inflow } = Record { moves: std::mem::take(&mut rows[node].moves), ..rows[node] };
        let pivot = exit + moves.iter().map(|&(_, probability)| probability).sum::<f64>();
        for &(target, probability) in &moves {
            rows[target as usize].inflow += inflow * (probability / pivot);
            in_degrees[target as usize] -= 1;
        }
        let mut weights = Vec::new();
        for source in std::mem::take(&mut sources[node]).into_iter().filter(|&source| !is_gone[source as usize]) {
            let row = &mut rows[source as usize];
            let (_, weight) = row.moves.remove(row.moves.partition_point(|&(target, _)| (target as usize) < node));
            weights.push((source, weight));
            row.exit += weight * (exit / pivot);
            let onward = moves.iter().filter(|&&(target, _)| target != source);
            merge(&row.moves, onward.map(|&(target, p)| (target, p * (weight / pivot))), &mut merged, |target| {
                sources[target as usize].push(source);
                in_degrees[target as usize] += 1;
                entries += 1;
            });
            row.moves.clone_from(&merged);
            if entries > MAX_ENTRIES || !spend(merged.len()) {
                return None;
            }
        }
        eliminated.push(Eliminated { node, pivot, sources: weights });
    }
    let mut visits = vec![0.0; rows.len()];
    for Eliminated { node, pivot, sources } in eliminated.into_iter().rev() {
        let arrivals: f64 = sources.iter().map(|&(source, weight)| visits[source as usize] * weight).sum();
        visits[node] = (rows[node].inflow + arrivals) / pivot;
    }
    Some(visits)
}

/// Writes the sum of two sorted rows to `sum`, and reports each node that only `added` has.
fn merge(
    mut row: &[(u32, f64)],
    added: impl Iterator<Item = (u32, f64)>,
    sum: &mut Vec<(u32, f64)>,
    mut on_new: impl FnMut(u32),
) {
    sum.clear();
    for (target, mut probability) in added {
        while let Some(&earlier) = row.first().filter(|entry| entry.0 < target) {
            sum.push(earlier);
            row = &row[1..];
        }
        match row {
            [(same, more), rest @ ..] if *same == target => (probability, row) = (probability + more, rest),
            _ => on_new(target),
        }
        sum.push((target, probability));
    }
    sum.extend_from_slice(row);
}
