//! Configurations, packed and numbered in order of arrival.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use popbatch_state_compiler::Id;

/// The number of a configuration.
pub(super) type Node = u32;

/// A set of configurations, each given as its occupied states in rising order with their counts.
///
/// They lie end to end as variable-length integers, so five agents take about ten bytes and no allocation.
pub(super) struct Store {
    packed: Vec<u8>,
    starts: Vec<usize>,
    index: HashTable<Node>,
    hasher: DefaultHashBuilder,
}

impl Store {
    pub fn new() -> Self {
        Self { packed: Vec::new(), starts: vec![0], index: HashTable::new(), hasher: DefaultHashBuilder::default() }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The size of the packed configurations.
    pub fn bytes(&self) -> usize {
        self.packed.len()
    }

    /// The number of a configuration, which is added if it is new.
    pub fn intern(&mut self, counts: &[(Id, u64)]) -> Node {
        let node = self.len() as Node;
        let Self { packed, starts, index, hasher } = self;
        let start = packed.len();
        let mut previous = 0;
        for &(id, count) in counts {
            push(packed, u64::from(id - previous) << 1 | u64::from(count > 1));
            if count > 1 {
                push(packed, count);
            }
            previous = id;
        }
        let bytes_of = |node: Node| &packed[starts[node as usize]..starts[node as usize + 1]];
        let hash = hasher.hash_one(&packed[start..]);
        if let Some(&known) = index.find(hash, |&known| *bytes_of(known) == packed[start..]) {
            packed.truncate(start);
            return known;
        }
        index.insert_unique(hash, node, |&known| hasher.hash_one(bytes_of(known)));
        starts.push(packed.len());
        node
    }

    /// Replaces `counts` by the configuration with this number.
    pub fn read(&self, node: Node, counts: &mut Vec<(Id, u64)>) {
        let mut bytes = &self.packed[self.starts[node as usize]..self.starts[node as usize + 1]];
        let mut id = 0;
        counts.clear();
        while !bytes.is_empty() {
            let head = pop(&mut bytes);
            id += (head >> 1) as Id;
            counts.push((id, if head & 1 == 1 { pop(&mut bytes) } else { 1 }));
        }
    }
}

fn push(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

fn pop(bytes: &mut &[u8]) -> u64 {
    let (mut value, mut shift) = (0, 0);
    while let Some(&byte) = bytes.split_off_first() {
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            break;
        }
        shift += 7;
    }
    value
}
