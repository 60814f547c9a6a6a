//! An orthonormal basis of the row-wise tangent vectors that do not turn the factor.
//!
//! In the coordinates of the rows, the `m = k(k − 1)/2` turns `YΩ` are the columns of an implicit
//! orthonormal matrix `V`. With `E` the first `m` axes, the block reflector
//! `I − (E − V)(I − VᵀE)⁻¹(E − V)ᵀ` is orthogonal and maps `E` to `V`, so its other columns are the
//! frame (Ballard et al., *Reconstructing Householder vectors from tall-skinny QR*, section 3).

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayRef2, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, scale_add};
use serde::{Deserialize, Serialize};

use super::rows::Rows;
use crate::flat;
use crate::matrix;
use crate::real::{self, Matrix};
use crate::real::{pack_skew, unpack_skew};

/// The frame of an [`Elliptope`](crate::Elliptope).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ElliptopeFrame {
    pub(super) rows: Rows,
    /// The singular values and right singular vectors of `Y`.
    pub(super) values: Vec<f64>,
    right: Array2<f64>,
    /// `(I − VᵀE)⁻¹`.
    inverse: Array2<f64>,
}

impl ElliptopeFrame {
    /// A frame that [`complete`](Self::complete) finishes.
    pub(super) fn new(point: &Array2<f64>) -> Self {
        let k = point.ncols();
        let turns = k * (k - 1) / 2;
        Self {
            rows: Rows::new(point, if k == 1 { 0 } else { k.div_ceil(2) }),
            values: vec![0.0; k],
            right: Array2::zeros((k, k)),
            inverse: Array2::zeros((turns, turns)),
        }
    }

    /// Builds all but the frames of the rows, and returns whether the frame exists at `y`.
    pub(super) fn complete(&mut self, y: &Array2<f64>) -> bool {
        let mut left = scratch::array(y.raw_dim());
        if dense::svd(y, &mut left, &mut self.values, &mut self.right).is_err()
            || !self.is_regular()
        {
            return false;
        }
        let (turns, head) = (
            self.inverse.nrows(),
            y.slice(s![..self.rows.head_rows(), ..]),
        );
        let mut unit = scratch::vector(turns);
        let mut column = scratch::vector(head.nrows() * (y.ncols() - 1));
        let mut matrix = scratch::matrix(turns, turns);
        for (index, mut row) in matrix.rows_mut().into_iter().enumerate() {
            unit[index] = 1.0;
            self.turn(&flat::read(y), &head, &unit, &mut column);
            (row.iter_mut().zip(&*unit).zip(&*column))
                .for_each(|((entry, one), v)| *entry = one - v);
            unit[index] = 0.0;
        }
        dense::invert(&matrix, &mut self.inverse).is_ok()
    }

    /// Whether the turns are independent, which they are unless two singular values vanish.
    pub(super) fn is_regular(&self) -> bool {
        let second_smallest = self.values[self.values.len().saturating_sub(2)];
        second_smallest > f64::EPSILON * self.values[0]
    }

    /// The self-adjoint map of skew matrices after which `Ω ↦ YΩ` is an isometry.
    fn normalized(&self, skew: &ArrayRef2<f64>) -> Matrix {
        let mut turned = real::congruent(&self.right, skew);
        let weight = |i: usize, j: usize| SQRT_2 / self.values[i].hypot(self.values[j]);
        real::weigh(&mut turned, |i, j| if i == j { 0.0 } else { weight(i, j) });
        real::congruent(&self.right.t(), &turned)
    }

    /// `out ← Vω`, for the first rows of `Y`, which are `part`.
    fn turn(&self, y: &[f64], part: &ArrayRef2<f64>, omega: &[f64], out: &mut [f64]) {
        let mut skew = scratch::array(self.right.raw_dim());
        unpack_skew(omega, &mut skew);
        self.rows
            .coordinates(y, &matrix::mul(part, &self.normalized(&skew)), out);
    }

    /// `Vᵀ` of the coordinates of the tangent rows `z`.
    fn turning_part(&self, y: &Array2<f64>, z: &ArrayRef2<f64>) -> scratch::Vector<f64> {
        let mut skew = matrix::mul(&y.t(), z);
        // It fails only for a matrix that is not square.
        let _ = dense::skew(&mut skew);
        let mut omega = scratch::vector(self.inverse.nrows());
        pack_skew(&self.normalized(&skew), &mut omega);
        omega
    }

    fn solve(&self, op: Op, right_side: &[f64]) -> scratch::Vector<f64> {
        let mut solution = scratch::vector(right_side.len());
        if dense::gemv(1.0, &self.inverse, op, right_side, 0.0, &mut solution).is_err() {
            solution.fill(f64::NAN);
        }
        solution
    }

    pub(super) fn embed(&self, y: &Array2<f64>, coordinates: &[f64], out: &mut Array2<f64>) {
        let (rows, turns) = (flat::read(y), self.inverse.nrows());
        let [mut full, mut turn] = [(); 2].map(|()| scratch::vector(turns + coordinates.len()));
        full[turns..].copy_from_slice(coordinates);
        self.rows.embed(&rows, &full, flat::write(out));
        let weights = self.solve(Op::Plain, &self.turning_part(y, out));
        full[..turns].copy_from_slice(&weights);
        self.turn(&rows, y, &weights, &mut turn);
        axpy(-1.0, &turn, &mut full);
        self.rows.embed(&rows, &full, flat::write(out));
    }

    pub(super) fn coordinates(&self, y: &Array2<f64>, vector: &ArrayRef2<f64>, out: &mut [f64]) {
        let (rows, turns) = (flat::read(y), self.inverse.nrows());
        let [mut full, mut turn] = [(); 2].map(|()| scratch::vector(turns + out.len()));
        self.rows.coordinates(&rows, vector, &mut full);
        // The normal part of `vector` adds only a symmetric matrix to YᵀZ.
        let mut difference = self.turning_part(y, vector);
        scale_add(-1.0, &mut difference, 1.0, &full[..turns]);
        self.turn(&rows, y, &self.solve(Op::Adjoint, &difference), &mut turn);
        out.copy_from_slice(&full[turns..]);
        axpy(1.0, &turn[turns..], out);
    }
}
