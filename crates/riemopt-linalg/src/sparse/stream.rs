//! Loading a factor ahead of a solve.
//!
//! The processor does not foresee reads of several short columns at once, least of all from right to left.

use super::structure::Panel;
use crate::memory::{AHEAD, prefetch};

/// A factor of fewer bytes stays in the cache.
const CACHED: usize = 16 << 20;

/// Columns of this many rows are loaded during the work on those before, and shorter ones at once.
const LONG: usize = 128;

/// A pass from left to right, and back.
pub(super) struct Stream<'a, T> {
    values: &'a [T],
    is_large: bool,
    next: usize,
}

impl<'a, T> Stream<'a, T> {
    const LINE: usize = 64 / size_of::<T>();

    #[inline(always)]
    pub(super) fn new(values: &'a [T]) -> Self {
        Self {
            values,
            is_large: size_of_val(values) >= CACHED,
            next: 0,
        }
    }

    #[inline(always)]
    fn is_short(&self, panel: &Panel<T>) -> bool {
        self.is_large && panel.height() < LONG
    }

    /// For long columns, a function that loads this row of one of the four from column `j` on. That
    /// column may be negative, by wrapping.
    #[inline(always)]
    pub(super) fn rows_from(&self, panel: &Panel<T>, j: usize) -> impl Fn(usize) {
        let (is_long, values, height) = (
            self.is_large && panel.height() >= LONG,
            panel.values,
            panel.height(),
        );
        #[inline(always)]
        move |row| {
            if is_long {
                prefetch(
                    values,
                    j.wrapping_mul(height).wrapping_add(row % 4 * height + row),
                );
            }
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
        while self.is_short(panel) && self.next < end {
            prefetch(self.values, self.next);
            self.next += Self::LINE;
        }
        self.next = self.next.max(end);
    }

    /// Loads down to column `j`, and a little more.
    #[inline(always)]
    pub(super) fn fall_to(&mut self, panel: &Panel<T>, j: usize) {
        let end = self.start_of(panel, j).saturating_sub(AHEAD) + Self::LINE;
        while self.is_short(panel) && self.next >= end {
            self.next -= Self::LINE;
            prefetch(self.values, self.next);
        }
        self.next = self.next.min(end);
    }
}
