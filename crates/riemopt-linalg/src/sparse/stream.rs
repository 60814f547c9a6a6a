//! Loading a factor ahead of a solve.
//!
//! The processor does not foresee reads of several short columns at once, least of all from right to left.

use super::structure::Panel;
use crate::memory::prefetch;

/// The entries that are asked for before they are needed.
const AHEAD: usize = 512;

/// A factor of fewer bytes stays in the cache, and a column of more rows is foreseen.
const CACHED: usize = 16 << 20;
const LONG: usize = 512;

/// A pass from left to right, and back.
pub(super) struct Stream<'a, T> {
    values: &'a [T],
    /// Only panels of fewer rows are loaded.
    tallest: usize,
    next: usize,
}

impl<'a, T> Stream<'a, T> {
    const LINE: usize = 64 / size_of::<T>();

    #[inline(always)]
    pub(super) fn new(values: &'a [T]) -> Self {
        let tallest = if size_of_val(values) < CACHED {
            0
        } else {
            LONG
        };
        Self {
            values,
            tallest,
            next: 0,
        }
    }

    #[inline(always)]
    fn start_of(&self, panel: &Panel<T>, j: usize) -> usize {
        self.values.len() - panel.values.len() + j * panel.height()
    }

    /// Loads up to column `j`, and a little more.
    #[inline(always)]
    pub(super) fn rise_to(&mut self, panel: &Panel<T>, j: usize) {
        let end = self.start_of(panel, j) + AHEAD;
        while panel.height() < self.tallest && self.next < end {
            prefetch(self.values, self.next);
            self.next += Self::LINE;
        }
        self.next = self.next.max(end);
    }

    /// Loads down to column `j`, and a little more.
    #[inline(always)]
    pub(super) fn fall_to(&mut self, panel: &Panel<T>, j: usize) {
        let end = self.start_of(panel, j).saturating_sub(AHEAD) + Self::LINE;
        while panel.height() < self.tallest && self.next >= end {
            self.next -= Self::LINE;
            prefetch(self.values, self.next);
        }
        self.next = self.next.min(end);
    }
}
