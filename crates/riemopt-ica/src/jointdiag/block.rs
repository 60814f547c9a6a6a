//! The terms of the cost that belong to some of the matrices.
//!
//! For a column `x`, put `zₖ = Cₖx` and `dₖ = xᵀzₖ`. The Euclidean gradient is `−4 Σ dₖzₖ`, and the
//! Euclidean Hessian is `−4 Σ (dₖCₖ + 2zₖzₖᵀ)`. The columns do not interact.

use ndarray::{Array2, Array3, ArrayRef, ArrayView2, Axis, Dimension, Slice};
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot};

#[derive(Debug, Clone, Default)]
pub(super) struct Block {
    /// `[C₁ C₂ …]`, so that one product gives every `zₖ`.
    matrices: Array2<f64>,
    traces: Vec<f64>,
}

/// Each array has a row, or a matrix, for each column of the point.
#[derive(Debug)]
pub(super) struct BlockCache {
    /// The `zₖ`, back to back.
    images: Array2<f64>,
    /// The `dₖ`.
    pub(super) diagonals: Array2<f64>,
    /// The mean eigenvalue of each `Cₖ` outside the span of the point.
    outside: Vec<f64>,
    /// This block's part of the gradient, and later of a Hessian product.
    pub(super) part: Array2<f64>,
    /// `Σ dₖCₖ`.
    contracted: Array3<f64>,
}

/// The entries of an array that this module laid out.
pub(super) fn row_major<D: Dimension>(array: &ArrayRef<f64, D>) -> &[f64] {
    array.as_slice().unwrap_or_default()
}

fn row(array: &Array2<f64>, j: usize) -> &[f64] {
    &row_major(array)[j * array.ncols()..][..array.ncols()]
}

fn row_mut(array: &mut Array2<f64>, j: usize) -> &mut [f64] {
    let width = array.ncols();
    &mut array.as_slice_mut().unwrap_or_default()[j * width..][..width]
}

/// A row that holds vectors of length `n` back to back, as a matrix of them.
fn folded(array: &Array2<f64>, j: usize, n: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((array.ncols() / n, n), row(array, j)).expect("whole vectors")
}

impl Block {
    /// From row-major matrices back to back, of which it takes the symmetric parts.
    pub(super) fn new(entries: &[f64], n: usize) -> Self {
        let mut matrices = Array2::zeros((n, entries.len() / n));
        let mut traces = Vec::new();
        for (k, c) in entries.chunks_exact(n * n).enumerate() {
            for i in 0..n {
                for (j, entry) in row_mut(&mut matrices, i)[k * n..][..n]
                    .iter_mut()
                    .enumerate()
                {
                    *entry = 0.5 * (c[i * n + j] + c[j * n + i]);
                }
            }
            traces.push(c.iter().step_by(n + 1).sum());
        }
        Self { matrices, traces }
    }

    pub(super) fn cache(&self, p: usize, contracts: bool) -> BlockCache {
        let (n, count) = (self.matrices.nrows(), self.traces.len());
        BlockCache {
            images: Array2::zeros((p, count * n)),
            diagonals: Array2::zeros((p, count)),
            outside: vec![0.0; count],
            part: Array2::zeros((p, n)),
            contracted: Array3::zeros((if contracts { p } else { 0 }, n, n)),
        }
    }

    /// The diagonals, and the gradient while the images are in cache.
    pub(super) fn evaluate(&self, columns: &Array2<f64>, cache: &mut BlockCache) -> Result<()> {
        let (p, n) = columns.dim();
        dense::mul(columns, &self.matrices, &mut cache.images)?;
        cache.outside.copy_from_slice(&self.traces);
        for j in 0..p {
            let (z, d) = (
                folded(&cache.images, j, n),
                row_mut(&mut cache.diagonals, j),
            );
            dense::mul_vector(&z, row(columns, j), d)?;
            dense::gemv(-4.0, &z, Op::Adjoint, d, 0.0, row_mut(&mut cache.part, j))?;
            axpy(-1.0, d, &mut cache.outside);
        }
        cache
            .outside
            .iter_mut()
            .for_each(|sum| *sum /= (n - p).max(1) as f64);
        Ok(())
    }

    /// At least the lower triangle of `Σ dₖCₖ` for each column.
    pub(super) fn contract(&self, cache: &mut BlockCache) -> Result<()> {
        let n = self.matrices.nrows();
        for (i, mut rows) in cache.contracted.axis_iter_mut(Axis(1)).enumerate() {
            let left = Slice::from(..n.min((i + 1).next_multiple_of(4)));
            let stacked = folded(&self.matrices, i, n);
            let mut rows = rows.slice_axis_mut(Axis(1), left);
            dense::mul(
                &cache.diagonals,
                &stacked.slice_axis(Axis(1), left),
                &mut rows,
            )?;
        }
        Ok(())
    }

    /// Adds the term `−4 Σ dₖCₖ` of a Hessian product, straight from the matrices.
    pub(super) fn add_uncontracted(
        &self,
        directions: &Array2<f64>,
        cache: &mut BlockCache,
    ) -> Result<()> {
        let (p, n) = directions.dim();
        let mut images = scratch::matrix(p, self.matrices.ncols());
        dense::mul(directions, &self.matrices, &mut images)?;
        for j in 0..p {
            let (d, out) = (row(&cache.diagonals, j), row_mut(&mut cache.part, j));
            dense::gemv(-4.0, &folded(&images, j, n), Op::Adjoint, d, 1.0, out)?;
        }
        Ok(())
    }
}

impl BlockCache {
    /// Begins a Hessian product with its term `−8 Σ zₖzₖᵀ`.
    pub(super) fn apply_images(&mut self, directions: &Array2<f64>) -> Result<()> {
        let (p, n) = directions.dim();
        let mut slopes = scratch::vector(self.outside.len());
        for j in 0..p {
            let z = folded(&self.images, j, n);
            dense::mul_vector(&z, row(directions, j), &mut slopes)?;
            dense::gemv(
                -8.0,
                &z,
                Op::Adjoint,
                &slopes,
                0.0,
                row_mut(&mut self.part, j),
            )?;
        }
        Ok(())
    }

    /// Adds the contractions of the other blocks, and fills the upper triangles.
    pub(super) fn complete_contraction(&mut self, others: &[Self]) {
        let n = self.part.ncols();
        let sums = self.contracted.as_slice_mut().unwrap_or_default();
        for (j, sum) in sums.chunks_exact_mut(n * n).enumerate() {
            for other in others {
                axpy(1.0, &row_major(&other.contracted)[j * n * n..], sum);
            }
            for i in 1..n {
                let (above, row) = sum.split_at_mut(i * n);
                (above.chunks_exact_mut(n).zip(row)).for_each(|(upper, entry)| upper[i] = *entry);
            }
        }
    }

    /// Adds the term `−4 Σ dₖCₖ` of a Hessian product.
    pub(super) fn add_contracted(&mut self, directions: &Array2<f64>) -> Result<()> {
        for (j, sum) in self.contracted.outer_iter().enumerate() {
            dense::gemv(
                -4.0,
                &sum,
                Op::Plain,
                row(directions, j),
                1.0,
                row_mut(&mut self.part, j),
            )?;
        }
        Ok(())
    }

    pub(super) fn curvature_of_pair(&self, i: usize, j: usize) -> f64 {
        let (first, second) = (row(&self.diagonals, i), row(&self.diagonals, j));
        4.0 * (dot(first, first) - 2.0 * dot(first, second) + dot(second, second))
    }

    pub(super) fn curvature_of_column(&self, j: usize) -> f64 {
        let d = row(&self.diagonals, j);
        4.0 * (dot(d, d) - dot(d, &self.outside))
    }
}
