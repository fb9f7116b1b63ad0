//! The comparator network that finds the k best of the rows and "nobody".
//!
//! It is a merge sort by Batcher's odd-even merges, each cut short at k outputs. For k = 1 that is
//! a tournament of m gates in ⌈log2(m + 1)⌉ layers. Nobody enters as a list of k equal wires.

use alloc::{vec, vec::Vec};
use core::ops::Range;

pub const MAX_K: usize = 10;

/// Leaves the greater of two wires at `high` and the lesser at `low`.
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub high: u32,
    pub low: u32,
}

/// Wires 0 to m − 1 start as the rows, and the next k as nobody.
#[derive(Debug)]
pub struct Network {
    /// The gates of a layer touch distinct wires, and share one round.
    pub layers: Vec<Vec<Gate>>,
    /// Where the winners end, best first.
    pub winners: Vec<u32>,
}

impl Network {
    pub fn new(rows: usize, k: usize) -> Self {
        let mut builder = Builder { rows, k, layers: Vec::new(), depths: vec![0; rows + k] };
        let winners = builder.best_of(0..rows + 1).as_slice().to_vec();
        Self { layers: builder.layers, winners }
    }

    pub fn gates(&self) -> usize {
        self.layers.iter().map(Vec::len).sum()
    }

    /// At least [`Network::gates`], without building the network.
    pub fn gates_at_most(rows: usize, k: usize) -> usize {
        rows * k.min(6) + 3 * (k - 1)
    }
}

/// Wires whose values are known to descend.
#[derive(Clone, Copy, Default)]
struct Sorted {
    wires: [u32; MAX_K + 1],
    len: usize,
}

impl Sorted {
    fn push(&mut self, wire: u32) {
        self.wires[self.len] = wire;
        self.len += 1;
    }

    fn as_slice(&self) -> &[u32] {
        &self.wires[..self.len]
    }

    fn every_other(&self, first: usize) -> Sorted {
        self.as_slice().iter().copied().skip(first).step_by(2).collect()
    }

    fn cut(mut self, len: usize) -> Sorted {
        self.len = self.len.min(len);
        self
    }
}

impl FromIterator<u32> for Sorted {
    fn from_iter<I: IntoIterator<Item = u32>>(wires: I) -> Self {
        let mut sorted = Sorted::default();
        wires.into_iter().for_each(|wire| sorted.push(wire));
        sorted
    }
}

struct Builder {
    rows: usize,
    k: usize,
    layers: Vec<Vec<Gate>>,
    /// The first layer in which each wire is free.
    depths: Vec<u16>,
}

impl Builder {
    /// Leaf `rows` stands for all the nobodies.
    fn best_of(&mut self, leaves: Range<usize>) -> Sorted {
        if leaves.len() == 1 {
            let count = if leaves.start == self.rows { self.k } else { 1 };
            return (leaves.start as u32..).take(count).collect();
        }
        let middle = leaves.start + leaves.len().div_ceil(2);
        let left = self.best_of(leaves.start..middle);
        let right = self.best_of(middle..leaves.end);
        self.merge(left, right, self.k)
    }

    fn merge(&mut self, a: Sorted, b: Sorted, keep: usize) -> Sorted {
        let a = a.cut(keep);
        let b = b.cut(keep);
        let mut merged = Sorted::default();
        match (a.as_slice(), b.as_slice()) {
            ([], _) => return b,
            (_, []) => return a,
            (&[high], &[low]) => self.compare(high, low, &mut merged),
            _ => {
                let evens = self.merge(a.every_other(0), b.every_other(0), keep / 2 + 1);
                let odds = self.merge(a.every_other(1), b.every_other(1), keep / 2);
                merged.push(evens.wires[0]);
                for index in 0..keep / 2 {
                    match (odds.as_slice().get(index), evens.as_slice().get(index + 1)) {
                        (Some(&high), Some(&low)) => self.compare(high, low, &mut merged),
                        (Some(&last), None) | (None, Some(&last)) => merged.push(last),
                        (None, None) => break,
                    }
                }
            }
        }
        merged.cut(keep)
    }

    fn compare(&mut self, high: u32, low: u32, merged: &mut Sorted) {
        let depth = self.depths[high as usize].max(self.depths[low as usize]);
        if usize::from(depth) == self.layers.len() {
            self.layers.push(Vec::new());
        }
        self.layers[usize::from(depth)].push(Gate { high, low });
        for wire in [high, low] {
            self.depths[wire as usize] = depth + 1;
            merged.push(wire);
        }
    }
}
