//! Consecutive numbers for distinct values.

use std::hash::{Hash, Hasher};

use hashbrown::HashTable;

use crate::Id;

/// A set that numbers its values in order of arrival.
#[derive(Clone, Debug)]
pub struct Interner<S> {
    values: Vec<S>,
    index: HashTable<Id>,
}

impl<S> Default for Interner<S> {
    fn default() -> Self {
        Self { values: Vec::new(), index: HashTable::new() }
    }
}

impl<S: Eq + Hash> Interner<S> {
    /// The number of `value`, which is added if it is new.
    #[inline(always)]
    pub fn intern(&mut self, value: S) -> Id {
        let hash = quick_hash(&value);
        match self.index.find(hash, |&id| self.values[id as usize] == value) {
            Some(&id) => id,
            None => self.add(hash, value),
        }
    }

    /// The number of `value`, if it has one.
    pub fn get(&self, value: &S) -> Option<Id> {
        self.index.find(quick_hash(value), |&id| self.values[id as usize] == *value).copied()
    }

    #[cold]
    fn add(&mut self, hash: u64, value: S) -> Id {
        let values = &mut self.values;
        let id = values.len() as Id;
        values.push(value);
        self.index.insert_unique(hash, id, |&id| quick_hash(&values[id as usize]));
        id
    }

    /// Gives the number `i` to the value that has the number `keep[i]`, and forgets the others. The memory stays.
    pub fn keep_only(&mut self, keep: &[Id])
    where
        S: Clone,
    {
        let kept: Vec<S> = keep.iter().map(|&id| self.values[id as usize].clone()).collect();
        self.values.clear();
        self.index.clear();
        kept.into_iter().for_each(|value| _ = self.add(quick_hash(&value), value));
    }

    /// The values, indexed by their numbers.
    pub fn values(&self) -> &[S] {
        &self.values
    }
}

/// A hash for the table, in which the small fields of a state do not wait for each other.
#[inline(always)]
fn quick_hash<S: Hash>(value: &S) -> u64 {
    let mut hasher = Quick { sum: Fingerprint(0x243F_6A88_85A3_08D3), factor: 0xD6E8_FEB8_6659_FD93 };
    value.hash(&mut hasher);
    hasher.finish()
}

/// Adds up the fields, each times a factor of its own, and mixes once. Over the fields of a struct, the compiler
/// folds the factors into constants.
struct Quick {
    sum: Fingerprint,
    factor: u64,
}

impl Quick {
    #[inline(always)]
    fn add(&mut self, term: u64) {
        self.sum.0 = self.sum.0.wrapping_add(term);
        self.factor = self.factor.wrapping_mul(0xD134_2543_DE82_EF95);
    }
}

macro_rules! write_as_term {
    ($($method:ident: $integer:ty),*) => {$(
        #[inline(always)]
        fn $method(&mut self, value: $integer) {
            self.add((value as u64).wrapping_mul(self.factor));
        }
    )*};
}

impl Hasher for Quick {
    write_as_term!(write_u8: u8, write_u16: u16, write_u32: u32, write_i32: i32, write_isize: isize);

    #[inline(always)]
    fn write_u64(&mut self, word: u64) {
        let product = u128::from(word) * u128::from(self.factor);
        self.add((product >> 64) as u64 ^ product as u64);
    }

    #[inline(always)]
    fn write_u128(&mut self, value: u128) {
        self.write_u64(value as u64);
        self.write_u64((value >> 64) as u64);
    }

    fn write(&mut self, bytes: &[u8]) {
        self.sum.write(bytes);
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        let mut mixed = Fingerprint(self.sum.0);
        mixed.write_u64(0);
        mixed.0
    }
}

/// A hash that is the same in every process.
///
/// The engine breaks ties between states by it, so it is part of what a seed means and cannot come from a dependency
/// that is free to change it.
#[inline]
pub(crate) fn fingerprint<S: Hash>(value: &S) -> u64 {
    let mut hasher = Fingerprint(0x243F_6A88_85A3_08D3);
    value.hash(&mut hasher);
    hasher.finish()
}

struct Fingerprint(u64);

macro_rules! write_as_word {
    ($($method:ident: $integer:ty),*) => {$(
        #[inline]
        fn $method(&mut self, value: $integer) {
            self.write_u64(value as u64);
        }
    )*};
}

impl Hasher for Fingerprint {
    #[inline]
    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9E37_79B9_7F4A_7C15;
        self.0 = (product >> 64) as u64 ^ product as u64;
    }

    #[inline]
    fn write_u128(&mut self, value: u128) {
        self.write_u64(value as u64);
        self.write_u64((value >> 64) as u64);
    }

    write_as_word!(write_u8: u8, write_u16: u16, write_u32: u32, write_usize: usize);

    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            self.write_u64(u64::from_le_bytes(word));
        }
        self.write_usize(bytes.len());
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
