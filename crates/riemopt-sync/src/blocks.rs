//! Arithmetic on small row-major blocks, where a library call would cost more than the work.

use ndarray::{ArrayRef, Dimension, Ix2};
use riemopt_core::Result;
use riemopt_linalg::{dense, scratch, vector};

/// Calls `work` with the rows and columns of a block, as constants for SO(2) and SO(3) so that
/// its loops unroll.
#[inline(always)]
pub(crate) fn unrolled<R>(shape: (usize, usize), work: impl FnOnce(usize, usize) -> R) -> R {
    match shape {
        (2, 2) => work(2, 2),
        (3, 3) => work(3, 3),
        (rows, columns) => work(rows, columns),
    }
}

/// A view of a block.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    values: &'a [f64],
    shape: (usize, usize),
    strides: (usize, usize),
}

impl<'a> Block<'a> {
    /// The block with this index in a stack.
    #[inline(always)]
    pub(crate) fn of(stack: &'a [f64], index: usize, rows: usize, columns: usize) -> Self {
        Self {
            values: &stack[index * rows * columns..][..rows * columns],
            shape: (rows, columns),
            strides: (columns, 1),
        }
    }

    #[inline(always)]
    pub(crate) fn t(self) -> Self {
        Self {
            shape: (self.shape.1, self.shape.0),
            strides: (self.strides.1, self.strides.0),
            ..self
        }
    }

    #[inline(always)]
    pub(crate) fn at(self, i: usize, j: usize) -> f64 {
        self.values[i * self.strides.0 + j * self.strides.1]
    }

    /// One entry of the product with `other`.
    #[inline(always)]
    pub(crate) fn times_at(self, other: Self, i: usize, j: usize) -> f64 {
        let mut sum = self.at(i, 0) * other.at(0, j);
        for k in 1..self.shape.1 {
            sum += self.at(i, k) * other.at(k, j);
        }
        sum
    }

    /// Adds `weight` times the product with `other` to the block with this index in a stack.
    #[inline(always)]
    pub(crate) fn add_times(self, other: Self, weight: f64, stack: &mut [f64], index: usize) {
        let (rows, columns) = (self.shape.0, other.shape.1);
        let out = &mut stack[index * rows * columns..][..rows * columns];
        for i in 0..rows {
            for j in 0..columns {
                out[i * columns + j] += weight * self.times_at(other, i, j);
            }
        }
    }
}

pub(crate) fn determinant(a: &[f64], d: usize) -> Result<f64> {
    Ok(match *a {
        [a, b, c, d] => a * d - b * c,
        [a, b, c, d, e, f, g, h, i] => {
            a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
        }
        _ => dense::determinant(&square(a, d))?,
    })
}

/// `‖AᵀA − I‖²`, with `AᵀA − I` written to `excess`.
#[inline(always)]
pub(crate) fn squared_defect(a: &[f64], d: usize, excess: &mut [f64]) -> f64 {
    let (a, mut sum) = (Block::of(a, 0, d, d), 0.0);
    for i in 0..d {
        for j in 0..d {
            let entry = a.t().times_at(a, i, j) - f64::from(i == j);
            excess[i * d + j] = entry;
            sum += entry * entry;
        }
    }
    sum
}

/// Replaces each finite `d × d` block by the nearest rotation.
pub(crate) fn project(stack: &mut [f64], d: usize) -> Result<()> {
    let mut work = scratch::vector::<f64>(2 * d * d);
    for block in stack.chunks_exact_mut(d * d) {
        let is_rotation = unrolled(
            (d, d),
            #[inline(always)]
            |d, _| by_newton_schulz(block, d, &mut work),
        );
        if !is_rotation {
            by_svd(block, d)?;
        }
    }
    Ok(())
}

/// Iterates `A ← A − A(AᵀA − I)/2` to the polar factor if `A` is near a multiple of a rotation.
#[inline(always)]
fn by_newton_schulz(block: &mut [f64], d: usize, work: &mut [f64]) -> bool {
    let (block, (excess, copy)) = (&mut block[..d * d], work[..2 * d * d].split_at_mut(d * d));
    let size = vector::norm(block) / (d as f64).sqrt();
    block
        .iter_mut()
        .for_each(|entry| *entry /= size.max(f64::MIN_POSITIVE));
    let mut defect = squared_defect(block, d, excess);
    // The polar factor of a reflection no longer shows which direction to flip.
    if defect > 0.5 || determinant(block, d).is_ok_and(|determinant| determinant < 0.0) {
        return false;
    }
    loop {
        copy.copy_from_slice(block);
        Block::of(copy, 0, d, d).add_times(Block::of(excess, 0, d, d), -0.5, block, 0);
        // Each step squares the defect.
        if defect < 1e-17 {
            return true;
        }
        defect = squared_defect(block, d, excess);
    }
}

/// `U diag(1, …, 1, det UVᵀ) Vᵀ`.
fn by_svd(block: &mut [f64], d: usize) -> Result<()> {
    let (mut u, mut v) = (scratch::matrix::<f64>(d, d), scratch::matrix::<f64>(d, d));
    dense::svd(&square(block, d), &mut u, &mut scratch::vector(d), &mut v)?;
    if dense::determinant(&u)? * dense::determinant(&v)? < 0.0 {
        u.column_mut(d - 1).mapv_inplace(|entry| -entry);
    }
    for (k, entry) in block.iter_mut().enumerate() {
        *entry = u.row(k / d).dot(&v.row(k % d));
    }
    Ok(())
}

fn square(a: &[f64], d: usize) -> scratch::Temporary<f64, Ix2> {
    let mut matrix = scratch::matrix(d, d);
    matrix.iter_mut().zip(a).for_each(|(to, from)| *to = *from);
    matrix
}

/// The entries of an array that this module made, which is row-major.
pub(crate) fn flat<D: Dimension>(array: &ArrayRef<f64, D>) -> &[f64] {
    array.as_slice().expect("a row-major array")
}

/// The mutable form of [`flat`].
pub(crate) fn flat_mut<D: Dimension>(array: &mut ArrayRef<f64, D>) -> &mut [f64] {
    array.as_slice_mut().expect("a row-major array")
}
