//! Draws a uniform agent from changing counts in constant time.
//!
//! The die has faces of equal width, and each state owns enough faces to cover its count. A uniform point on the die
//! names a state and a rank, and is accepted if the rank is below the state's count. A count can thus change freely up
//! to its capacity. The number of faces follows the occupied states, not the population.

use popbatch_state_compiler::Id;

use super::population::Group;
use crate::sampling::{Rng, below, two_below};

/// There are at least this many faces per occupied state, unless the faces are one agent wide.
const FACES_PER_STATE: u64 = 16;

/// A floor on the number of faces that leaves room for new states.
const MIN_FACES: u64 = 256;

#[derive(Clone, Copy)]
struct Face {
    id: Id,
    /// A point on this face, less this, is a rank.
    origin: u64,
}

#[derive(Default)]
pub(super) struct Die {
    faces: Vec<Face>,
    /// The logarithm of a face's width.
    shift: u32,
    /// By state number: the count that the state's faces cover.
    pub capacities: Vec<u64>,
    /// The states that have faces, in the order in which they got them.
    pub owners: Vec<Id>,
    /// The number of faces when the die was cut.
    faces_when_cut: usize,
}

/// A die that cannot grow, small enough for a hot loop to keep in registers.
#[derive(Clone, Copy)]
pub(super) struct Roller<'a> {
    faces: &'a [Face],
    shift: u32,
    points: u64,
}

impl Roller<'_> {
    /// Two independent uniform points, each as a state and a rank, and whether they differ.
    #[inline(always)]
    pub fn roll_two(self, rng: &mut Rng) -> ([(Id, u64); 2], bool) {
        let (first, second) = if self.points < 1 << 29 {
            two_below(rng, (self.points, self.points))
        } else {
            (below(rng, self.points), below(rng, self.points))
        };
        ([self.read(first), self.read(second)], first != second)
    }

    #[inline(always)]
    fn read(self, point: u64) -> (Id, u64) {
        let face = self.faces[(point >> self.shift) as usize];
        (face.id, point - face.origin)
    }
}

impl Die {
    /// Cuts the die afresh for `groups`, which hold `size` agents.
    pub fn cut(&mut self, groups: &[Group], size: u64, numbered: usize) {
        self.owners.clear();
        self.capacities.clear();
        self.capacities.resize(numbered, 0);
        self.faces.clear();
        self.shift = (size / (FACES_PER_STATE * groups.len() as u64).max(MIN_FACES)).max(1).ilog2();
        for &(id, count) in groups {
            self.owners.push(id);
            self.add_faces(id, count);
        }
        self.faces_when_cut = self.faces.len();
    }

    /// Gives the state faces for at least `count` agents, and says whether it lacked any.
    #[inline]
    pub fn grow(&mut self, id: Id, count: u64) -> bool {
        let capacity = self.capacities[id as usize];
        if count > capacity {
            if capacity == 0 {
                self.owners.push(id);
            }
            // Small counts grow fastest; large ones get no spare faces, which would only be rejected.
            self.add_faces(id, count + (count / 8).min(2));
        }
        count > capacity
    }

    fn add_faces(&mut self, id: Id, count: u64) {
        let capacity = &mut self.capacities[id as usize];
        let origin = ((self.faces.len() as u64) << self.shift) - *capacity;
        let added = ((count - *capacity - 1) >> self.shift) + 1;
        *capacity += added << self.shift;
        self.faces.extend(std::iter::repeat_n(Face { id, origin }, added as usize));
    }

    /// Whether the rolls wasted on spare faces, in the `steps` since the die was cut, have cost as much as cutting it.
    pub fn is_worn(&self, steps: u64) -> bool {
        let cut_in_rolls = self.faces_when_cut / 8 + 2 * self.owners.len() + 16;
        steps.saturating_mul((self.faces.len() - self.faces_when_cut) as u64)
            > (cut_in_rolls * self.faces_when_cut) as u64
    }

    #[inline(always)]
    pub fn roller(&self) -> Roller<'_> {
        Roller { faces: &self.faces, shift: self.shift, points: (self.faces.len() as u64) << self.shift }
    }
}
