//! Solves with `LDLᴴ` for one right-hand side.
//!
//! The unknowns of a panel are gathered into one short vector, so that vector instructions can run
//! down its columns.

use super::structure::{Panel, Structure};
use crate::kernel::vectorized;
use crate::{Scalar, scratch};

/// The columns that are applied together, and the partial sums of a dot product.
const GROUP: usize = 4;

/// `x ← (LDLᴴ)⁻¹x`.
pub(super) fn solve<T: Scalar>(structure: &Structure, values: &[T], pivots: &[f64], x: &mut [T]) {
    if let Some((starts, rows)) = structure.columns() {
        return by_columns(starts, rows, values, pivots, x);
    }
    let mut local = scratch::vector::<T>(x.len());
    vectorized(
        #[inline(always)]
        || {
            for panel in structure.panels(values) {
                let local = gather(&panel, x, &mut local);
                let (width, grouped) = (panel.columns.len(), panel.columns.len() / GROUP * GROUP);
                for j in (0..grouped).step_by(GROUP) {
                    forward::<T, GROUP>(&panel, j, local);
                }
                for j in grouped..width {
                    forward::<T, 1>(&panel, j, local);
                }
                for (index, entry) in panel.below.iter().zip(&local[width..]) {
                    x[*index as usize] = *entry;
                }
                for (j, entry) in panel.columns.clone().zip(&*local) {
                    x[j] = *entry / pivots[j];
                }
            }
            for panel in structure.panels(values).rev() {
                let local = gather(&panel, x, &mut local);
                let (width, grouped) = (panel.columns.len(), panel.columns.len() / GROUP * GROUP);
                for j in (grouped..width).rev() {
                    backward::<T, 1>(&panel, j, local);
                }
                for j in (0..grouped / GROUP).rev() {
                    backward::<T, GROUP>(&panel, GROUP * j, local);
                }
                for (j, entry) in panel.columns.clone().zip(&*local) {
                    x[j] = *entry;
                }
            }
        },
    );
}

/// A factor this sparse has too few entries in a column for anything but the plain loops.
fn by_columns<T: Scalar>(starts: &[u32], rows: &[u32], values: &[T], pivots: &[f64], x: &mut [T]) {
    let below = |ends: &[u32]| {
        let range = ends[0] as usize + 1..ends[1] as usize;
        rows[range.clone()].iter().zip(&values[range])
    };
    for (j, ends) in starts.windows(2).enumerate() {
        let solved = x[j];
        below(ends).for_each(|(i, l)| x[*i as usize] -= *l * solved);
    }
    (x.iter_mut().zip(pivots)).for_each(|(x, pivot)| *x = *x / *pivot);
    for (j, ends) in starts.windows(2).enumerate().rev() {
        x[j] = below(ends).fold(x[j], |sum, (i, l)| sum - l.conj() * x[*i as usize]);
    }
}

#[inline(always)]
fn gather<'a, T: Scalar>(panel: &Panel<T>, x: &[T], local: &'a mut [T]) -> &'a mut [T] {
    let local = &mut local[..panel.columns.len() + panel.below.len()];
    let (own, rest) = local.split_at_mut(panel.columns.len());
    own.copy_from_slice(&x[panel.columns.clone()]);
    for (entry, index) in rest.iter_mut().zip(panel.below) {
        *entry = x[*index as usize];
    }
    local
}

/// The columns `j..j + W` from row `j`, cut into their triangle and the `len` rows under it.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn cut<'a, T, const W: usize>(panel: &Panel<'a, T>, j: usize, len: usize) -> [[&'a [T]; W]; 2] {
    let mut parts = [[&[][..]; W]; 2];
    for w in 0..W {
        let (triangle, rest) = panel.column(j + w)[j..].split_at(W);
        (parts[0][w], parts[1][w]) = (triangle, &rest[..len]);
    }
    parts
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn forward<T: Scalar, const W: usize>(panel: &Panel<T>, j: usize, local: &mut [T]) {
    let (own, rest) = local[j..].split_at_mut(W);
    let [triangle, columns] = cut::<T, W>(panel, j, rest.len());
    let mut solved: [T; W] = std::array::from_fn(|w| own[w]);
    for w in 0..W {
        for earlier in 0..w {
            solved[w] -= triangle[earlier][w] * solved[earlier];
        }
    }
    own.copy_from_slice(&solved);
    for i in 0..rest.len() {
        let mut entry = rest[i];
        for w in 0..W {
            entry -= columns[w][i] * solved[w];
        }
        rest[i] = entry;
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn backward<T: Scalar, const W: usize>(panel: &Panel<T>, j: usize, local: &mut [T]) {
    let (own, rest) = local[j..].split_at_mut(W);
    let [triangle, columns] = cut::<T, W>(panel, j, rest.len());
    let (chunks, tail) = rest.as_chunks::<GROUP>();
    let mut chunked = [chunks; W];
    for w in 0..W {
        chunked[w] = &columns[w].as_chunks::<GROUP>().0[..chunks.len()];
    }
    let mut sums = [[T::ZERO; GROUP]; W];
    for i in 0..chunks.len() {
        for w in 0..W {
            for k in 0..GROUP {
                sums[w][k] += chunked[w][i][k].conj() * chunks[i][k];
            }
        }
    }
    // Kept in memory, the sums stay in the lanes that the loop loads.
    let sums = std::hint::black_box(sums);
    for w in (0..W).rev() {
        let mut sum = (sums[w][0] + sums[w][2]) + (sums[w][1] + sums[w][3]);
        for (l, entry) in columns[w][GROUP * chunks.len()..].iter().zip(tail) {
            sum += l.conj() * *entry;
        }
        for later in w + 1..W {
            sum += triangle[w][later].conj() * own[later];
        }
        own[w] -= sum;
    }
}
