//! The Cholesky factor and products with it.

use ndarray::{Array2, ArrayRef2};
use riemopt_linalg::Scalar;
use riemopt_linalg::dense::{self, Op, Side, Triangle};
use serde::{Deserialize, Serialize};

use crate::matrix::{self, Matrix, Outcome};

/// The frame of an [`Spd`](crate::Spd) manifold at `X = LLᴴ`. A cost can reuse its factors.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct SpdFrame<T: Scalar = f64> {
    factor: Array2<T>,
    inverse_factor: Array2<T>,
}

impl<T: Scalar> SpdFrame<T> {
    pub(super) fn new(x: &Array2<T>) -> Outcome<Self> {
        let mut frame = Self {
            factor: Array2::zeros(x.dim()),
            inverse_factor: Array2::zeros(x.dim()),
        };
        frame.refactor(x)?;
        // The trace of the scaled inverse is about the reciprocal of a tiny least eigenvalue.
        let column = |j: usize| {
            frame.inverse_factor.column(j).fold(0.0, |sum, entry| {
                sum + entry.abs() * x[[j, j]].re() * entry.abs()
            })
        };
        match riemopt_core::input::is_singular(
            (0..x.nrows()).map(column).sum::<f64>().recip(),
            x.nrows(),
        ) {
            true => Err(riemopt_linalg::Error::NotPositiveDefinite {
                operation: "cholesky",
            }),
            false => Ok(frame),
        }
    }

    pub(super) fn refactor(&mut self, x: &Array2<T>) -> Outcome<()> {
        factorize(x, &mut self.factor)?;
        dense::invert_triangular(&self.factor, Triangle::Lower, &mut self.inverse_factor)
    }

    /// `L`: lower triangular with a positive diagonal, and zero above it.
    pub fn factor(&self) -> &Array2<T> {
        &self.factor
    }

    /// `L⁻¹`, likewise.
    pub fn inverse_factor(&self) -> &Array2<T> {
        &self.inverse_factor
    }
}

/// The Cholesky factor, unless a pivot has underflowed and so lost its digits.
pub(super) fn factorize<T: Scalar>(x: &Array2<T>, factor: &mut Array2<T>) -> Outcome<()> {
    dense::cholesky(x, factor)?;
    match (0..x.nrows()).all(|i| factor[[i, i]].abs_squared().is_normal()) {
        true => Ok(()),
        false => Err(riemopt_linalg::Error::NotPositiveDefinite {
            operation: "cholesky",
        }),
    }
}

/// Up to this order, a full product is faster than a triangular one.
const SMALL: usize = 96;

fn multiply_in_place<T: Scalar>(side: Side, l: &ArrayRef2<T>, op: Op, a: &mut Matrix<T>) {
    if dense::mul_triangular(side, l, Triangle::Lower, op, a).is_err() {
        a.fill(T::from(f64::NAN));
    }
}

/// `LA` for a lower triangular `L`.
pub(super) fn triangular_mul<T: Scalar>(l: &ArrayRef2<T>, a: &ArrayRef2<T>) -> Matrix<T> {
    if l.nrows() <= SMALL {
        return matrix::mul(l, a);
    }
    let mut product = matrix::copy(a);
    multiply_in_place(Side::Left, l, Op::Plain, &mut product);
    product
}

/// `op(L) A op(L)ᴴ` for a lower triangular `L`.
pub(super) fn congruence<T: Scalar>(l: &ArrayRef2<T>, op: Op, a: &ArrayRef2<T>) -> Matrix<T> {
    let opposite = if op == Op::Plain {
        Op::Adjoint
    } else {
        Op::Plain
    };
    let mut product = matrix::copy(a);
    if l.nrows() <= SMALL {
        let half = matrix::product((l, op), (&product, Op::Plain));
        matrix::gemm(1.0, (&half, Op::Plain), (l, opposite), 0.0, &mut product);
    } else {
        multiply_in_place(Side::Left, l, op, &mut product);
        multiply_in_place(Side::Right, l, opposite, &mut product);
    }
    product
}
