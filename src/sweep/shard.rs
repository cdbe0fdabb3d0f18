//! Splits a sweep between machines. All arithmetic is on integers, so that they agree on the split.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::model::Speed;
use crate::request::Shard;
use crate::trial::Point;

/// A shard's share of `items`, which are sorted by rising cost.
///
/// Starting with the costliest, each goes to the shard with the least so far. Two shards then differ by at most the cost
/// of one item, and the trials of a point are spread even if its cost is misjudged.
pub(super) fn select<T>(shard: Shard, items: impl DoubleEndedIterator<Item = T>, cost: impl Fn(&T) -> u128) -> Vec<T> {
    let mut loads: BinaryHeap<_> = (0..shard.count).map(|index| Reverse((0, index))).collect();
    let is_ours = |item: &T| {
        loads.peek_mut().is_some_and(|mut least| {
            let Reverse((load, index)) = &mut *least;
            *load += cost(item);
            *index == shard.index
        })
    };
    let mut ours: Vec<_> = items.rev().filter(is_ours).collect();
    ours.reverse();
    ours
}

/// A rough guess at the nanoseconds that one trial takes.
pub(super) fn expected_cost(point: &Point) -> u128 {
    let instance = &point.instance;
    let n = u128::from(instance.n);
    let log_n = u128::from(n.ilog2());
    // Single steps cost the same per interaction, and batches cost about n^(1/4) per unit of parallel time.
    let per_time = (5 * n).min(50_000 * n.isqrt().isqrt());
    let to_end = match instance.model.pace(&instance.initial).speed {
        Speed::Sparse => (50 * n).min(20_000 * n.isqrt()),
        Speed::Stages(stages) => 2 * log_n * u128::from(stages.unwrap_or(1).max(1)) * per_time,
    };
    let set_up = 10_000;
    set_up + point.stops.limit().map_or(to_end, |limit| to_end.min((limit / n + 1).saturating_mul(per_time)))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    #[test]
    fn shards_partition_the_items_and_differ_by_at_most_one_of_them() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..200 {
            let mut costs: Vec<u128> = (0..rng.random_range(1..60)).map(|_| 1 << rng.random_range(0..20)).collect();
            costs.sort_unstable();
            let count = rng.random_range(1..12);
            let shares: Vec<_> =
                (0..count).map(|index| select(Shard { index, count }, 0..costs.len(), |&i| costs[i])).collect();
            let mut all = shares.concat();
            all.sort_unstable();
            assert_eq!(all, (0..costs.len()).collect::<Vec<_>>());
            let load = |share: &Vec<usize>| share.iter().map(|&i| costs[i]).sum::<u128>();
            let least = shares.iter().map(load).min().unwrap();
            for share in shares.iter().filter(|share| !share.is_empty()) {
                assert!(load(share) - costs[share[0]] <= least, "moving the cheapest item would even it out");
            }
        }
    }
}
