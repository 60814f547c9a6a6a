//! The seam between the routines and the library that does large dense work.
//!
//! Callers have checked shapes and finiteness, pass no empty matrix, and fix signs afterwards.
//! Factorizations get compact column-major slices, so no back end sees the user's layout.

#[cfg(not(feature = "openblas"))]
mod faer;
#[cfg(feature = "openblas")]
mod openblas;
mod shared;
pub(crate) mod stack;

use ndarray::ArrayViewMut2;

#[cfg(not(feature = "openblas"))]
pub(crate) use self::faer::{LocalCount, NAME, is_reentrant, set_threads, threads};
#[cfg(feature = "openblas")]
pub(crate) use self::openblas::{
    NAME,
    runtime::{LocalCount, is_reentrant, set_threads, threads},
};
use crate::dense::Triangle;
use crate::kernel::francis::Similarity;
use crate::layout::Operand;
use crate::{Result, Scalar};

/// What a back end supplies for each scalar type.
pub(crate) trait Backend: Scalar {
    /// `C ← αAB + βC`. With `β = 0`, `C` is not read.
    fn multiply(
        alpha: Self,
        a: Operand<Self>,
        b: Operand<Self>,
        beta: Self,
        c: ArrayViewMut2<Self>,
    ) -> Result<()>;

    /// `B ← T⁻¹B`.
    fn triangular_solve(t: Triangular<Self>, b: ArrayViewMut2<Self>) -> Result<()>;

    /// `B ← TB`.
    fn triangular_multiply(t: Triangular<Self>, b: ArrayViewMut2<Self>) -> Result<()>;

    /// Overwrites the lower triangle with `L` of `A = LLᴴ`. False if a pivot is not positive.
    fn factor_cholesky(a: &mut [Self], n: usize) -> Result<bool>;

    /// Overwrites `A` with `L` and `U` of `PA = LU`. Step `k` swapped rows `k` and `swaps[k]`.
    fn factor_lu(a: &mut [Self], swaps: &mut [usize]);

    /// Overwrites the first `k = min(m, n)` columns with `Q`, and a zeroed `k × n` matrix with `R`.
    fn factor_qr(a: &mut [Self], m: usize, n: usize, r: &mut [Self]) -> Result<()>;

    /// Ascending eigenvalues of a Hermitian matrix, which the eigenvectors overwrite on request.
    fn factor_eigh(a: &mut [Self], values: &mut [f64], vectors: bool) -> Result<()>;

    /// Overwrites `T` with its Schur form, and `Q` with the Schur vectors.
    fn factor_schur(mut form: Similarity<Self>) -> Result<()> {
        form.triangularize()
    }

    /// Descending singular values of an `m × n` matrix, `m ≥ n`, and on request thin `U` and `V`.
    fn factor_svd(
        a: &mut [Self],
        values: &mut [f64],
        vectors: Option<[&mut [Self]; 2]>,
    ) -> Result<()>;
}

/// One triangle of a square matrix.
#[derive(Clone, Copy)]
pub(crate) struct Triangular<'a, T> {
    pub(crate) matrix: Operand<'a, T>,
    pub(crate) triangle: Triangle,
    /// Whether the diagonal is taken to be ones.
    pub(crate) unit: bool,
}

impl<T: Scalar> Triangular<'_, T> {
    pub(crate) fn transposed(self) -> Self {
        Self {
            matrix: self.matrix.transposed(),
            triangle: self.triangle.opposite(),
            ..self
        }
    }
}
