//! Solves with `LDLᴴ`.
//!
//! A row of up to eight right-hand sides is one vector register, and four columns of a panel are
//! applied together. Loops are written out, since a closure may be compiled without the wide vectors.
//! So each entry of `L` costs one multiply-add and a quarter of a scattered access.

use ndarray::{ArrayRef2, Axis};

use super::ldl::CHECK;
use super::stream::Stream;
use super::structure::{Panel, Structure};
use super::{Ldl, single};
use crate::kernel::{keep_lanes, vectorized};
use crate::{Result, Scalar, layout, scratch};

pub(crate) fn solve<T: Scalar>(ldl: &Ldl<T>, b: &mut ArrayRef2<T>) -> Result<()> {
    CHECK.shape("b", b.dim(), (ldl.analysis.rows(), b.ncols()))?;
    if !ldl.is_factored() {
        return Err(CHECK.singular());
    }
    if b.is_empty() {
        return Ok(());
    }
    let structure = ldl.analysis.structure()?;
    for mut block in b.axis_chunks_iter_mut(Axis(1), 8 / T::REALS) {
        let width = block.ncols();
        layout::with_rows_mut(&mut block, |rows| match width {
            1 => solve_vector(ldl, structure, rows),
            5.. if !T::IS_COMPLEX => solve_rows::<T, 8>(ldl, structure, rows, width),
            _ => solve_rows::<T, 4>(ldl, structure, rows, width),
        })?;
    }
    Ok(())
}

fn solve_vector<T: Scalar>(ldl: &Ldl<T>, structure: &Structure, b: &mut [T]) -> Result<()> {
    let (places, mut x) = (&structure.places[..], scratch::vector::<T>(b.len()));
    let x = &mut x[..];
    (b.iter().zip(places)).for_each(|(b, place)| x[*place as usize] = *b);
    single::solve(structure, &ldl.values, &ldl.pivots, x);
    (b.iter_mut().zip(places)).for_each(|(b, place)| *b = x[*place as usize]);
    CHECK.finite(b)
}

/// Solves for a row-major block of `width ≤ K` columns.
fn solve_rows<T: Scalar, const K: usize>(
    ldl: &Ldl<T>,
    structure: &Structure,
    b: &mut [T],
    width: usize,
) -> Result<()> {
    let places = &structure.places[..];
    let mut storage = scratch::vector::<T>(places.len() * K + scratch::SLACK);
    let x = &mut scratch::aligned(&mut storage).as_chunks_mut::<K>().0[..places.len()];
    for (row, place) in b.chunks_exact(width).zip(places) {
        x[*place as usize] = std::array::from_fn(|k| row.get(k).copied().unwrap_or(T::ZERO));
    }
    vectorized(
        #[inline(always)]
        || {
            let mut stream = Stream::new(&ldl.values);
            for panel in structure.panels(&ldl.values) {
                let (width, grouped) = (panel.columns.len(), panel.columns.len() / 4 * 4);
                for j in (0..grouped).step_by(4) {
                    stream.rise_to(&panel, j + 4);
                    forward::<T, K, 4>(&panel, j, x, &stream);
                }
                stream.rise_to(&panel, width);
                for j in grouped..width {
                    forward::<T, K, 1>(&panel, j, x, &stream);
                }
            }
            for (row, pivot) in x.iter_mut().zip(&ldl.pivots) {
                *row = std::array::from_fn(|k| row[k] / *pivot);
            }
            for panel in structure.panels(&ldl.values).rev() {
                let (width, grouped) = (panel.columns.len(), panel.columns.len() / 4 * 4);
                stream.fall_to(&panel, grouped);
                for j in (grouped..width).rev() {
                    backward::<T, K, 1>(&panel, j, x, &stream);
                }
                for j in (0..grouped / 4).rev() {
                    stream.fall_to(&panel, 4 * j);
                    backward::<T, K, 4>(&panel, 4 * j, x, &stream);
                }
            }
        },
    );
    for (row, place) in b.chunks_exact_mut(width).zip(places) {
        let solved = x[*place as usize];
        (0..K).for_each(|k| {
            row.get_mut(k)
                .into_iter()
                .for_each(|entry| *entry = solved[k])
        });
    }
    CHECK.finite(b)
}

#[inline(always)]
fn subtract<T: Scalar, const K: usize>(row: &mut [T; K], weight: T, other: [T; K]) {
    for k in 0..K {
        row[k] -= weight * other[k];
    }
}

/// The columns `j..j + W` of a panel, cut into their triangle, the rest of the square, and the
/// rows below.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn cut<'a, T, const W: usize>(panel: &Panel<'a, T>, j: usize) -> [[&'a [T]; W]; 3] {
    let mut parts = [[&[][..]; W]; 3];
    for w in 0..W {
        let (square, below) = panel.column(j + w).split_at(panel.columns.len());
        (parts[0][w], parts[1][w]) = (&square[j..j + W], &square[j + W..panel.columns.len()]);
        parts[2][w] = &below[..panel.below.len()];
    }
    parts
}

/// Eliminates `W` unknowns of `Ly = b`.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn forward<T: Scalar, const K: usize, const W: usize>(
    panel: &Panel<T>,
    j: usize,
    x: &mut [[T; K]],
    stream: &Stream<T>,
) {
    let [triangle, square, below] = cut::<T, W>(panel, j);
    let (own, rest) = x[panel.columns.clone()][j..].split_at_mut(W);
    let mut solved: [[T; K]; W] = std::array::from_fn(|w| own[w]);
    for w in 0..W {
        for earlier in 0..w {
            let other = solved[earlier];
            subtract(&mut solved[w], triangle[earlier][w], other);
        }
    }
    own.copy_from_slice(&solved);
    let load = stream.rows_from(panel, j + W);
    for i in 0..rest.len() {
        load(j + W + i);
        let mut row = rest[i];
        for w in 0..W {
            subtract(&mut row, square[w][i], solved[w]);
        }
        rest[i] = row;
        keep_lanes();
    }
    for (i, index) in panel.below.iter().enumerate() {
        load(panel.columns.len() + i);
        let mut row = x[*index as usize];
        for w in 0..W {
            subtract(&mut row, below[w][i], solved[w]);
        }
        x[*index as usize] = row;
    }
}

/// Finds `W` unknowns of `Lᴴx = y`.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn backward<T: Scalar, const K: usize, const W: usize>(
    panel: &Panel<T>,
    j: usize,
    x: &mut [[T; K]],
    stream: &Stream<T>,
) {
    let [triangle, square, below] = cut::<T, W>(panel, j);
    let first = panel.columns.start + j;
    let mut sums: [[T; K]; W] = std::array::from_fn(|w| x[first + w]);
    let load = stream.rows_from(panel, j.wrapping_sub(4));
    for (i, index) in panel.below.iter().enumerate() {
        load(panel.columns.len() + i);
        let row = x[*index as usize];
        for w in 0..W {
            subtract(&mut sums[w], below[w][i].conj(), row);
        }
    }
    for (i, row) in x[first + W..panel.columns.end].iter().enumerate() {
        load(j + i);
        for w in 0..W {
            subtract(&mut sums[w], square[w][i].conj(), *row);
        }
    }
    for w in (0..W).rev() {
        for later in w + 1..W {
            let other = sums[later];
            subtract(&mut sums[w], triangle[w][later].conj(), other);
        }
    }
    x[first..first + W].copy_from_slice(&sums);
}
