//! Random batches.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// The batches of one seed: a random order of the terms, cut into pieces, and then another order.
pub(crate) struct Batches {
    pub(crate) rng: Xoshiro256PlusPlus,
    order: Vec<usize>,
    size: usize,
    /// Where in the order the current batch ends.
    end: usize,
}

impl Batches {
    pub(crate) fn new(terms: usize, size: usize, seed: u64) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            order: (0..terms).collect(),
            size,
            end: 0,
        }
    }

    /// Draws the next batch, by so many steps of Fisher and Yates's shuffle.
    pub(crate) fn draw(&mut self) {
        let terms = self.order.len();
        let start = if self.end + self.size > terms {
            0
        } else {
            self.end
        };
        self.end = start + self.size;
        for place in start..self.end {
            self.order.swap(place, self.rng.random_range(place..terms));
        }
    }

    pub(crate) fn current(&self) -> &[usize] {
        &self.order[self.end - self.size..self.end]
    }
}
