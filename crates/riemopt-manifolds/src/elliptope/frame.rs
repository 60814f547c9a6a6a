//! An orthonormal basis of the row-wise tangent vectors that do not turn the factor.
//!
//! In the coordinates of the rows, the `m = k(k − 1)/2` turns `YΩ` are the columns of an implicit
//! orthonormal matrix `V`. With `E` the first `m` axes, the block reflector
//! `I − (E − V)(I − VᵀE)⁻¹(E − V)ᵀ` is orthogonal and maps `E` to `V`, so its other columns are the
//! frame (Ballard et al., *Reconstructing Householder vectors from tall-skinny QR*, section 3).
//!
//! `I − VᵀE` has order `m`, so inverting it costs `O(k⁶)`, and a product with it `O(k³)`. At a generic
//! point the eigenvalues of `VᵀE` lie within about `√(k/2n)` of zero, so GMRES needs few products.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayRef2, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::vector::{axpy, scale_add};
use riemopt_linalg::{krylov, scratch};
use serde::{Deserialize, Serialize};

use crate::flat;
use crate::matrix;
use crate::real::{self, Matrix};
use crate::real::{pack_skew, unpack_skew};
use crate::unit_rows::Rows;

/// Up to this rank, inverting `I − VᵀE` is faster than the few GMRES solves of a step.
const LARGEST_DENSE_RANK: usize = 12;

/// The relative residual that GMRES aims at, and so how nearly orthonormal the frame is. The rows of a
/// tangent vector are tangent to rounding whatever it is.
const TOLERANCE: f64 = 1e-12;

/// A larger residual is more than a nearly deficient rank explains, so the frame is singular.
const LARGEST_RESIDUAL: f64 = 1e-4;

/// Twice the iterations that a generic point needs at `k = n`, where they are the most.
const RESTART: usize = 200;

/// The frame of an [`Elliptope`](crate::Elliptope).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ElliptopeFrame {
    pub(super) rows: Rows,
    /// The singular values and right singular vectors of `Y`.
    pub(super) values: Vec<f64>,
    right: Array2<f64>,
    /// `(I − VᵀE)⁻¹`, or empty where GMRES stands in for it.
    inverse: Array2<f64>,
}

impl ElliptopeFrame {
    /// A frame that [`complete`](Self::complete) finishes.
    pub(super) fn new(point: &Array2<f64>) -> Self {
        let k = point.ncols();
        Self {
            rows: Rows::new(point, if k == 1 { 0 } else { k.div_ceil(2) }),
            values: vec![0.0; k],
            right: Array2::zeros((k, k)),
            inverse: Array2::zeros((0, 0)),
        }
    }

    /// The number `m` of independent turns.
    fn turns(&self) -> usize {
        self.values.len() * (self.values.len() - 1) / 2
    }

    /// Builds all but the frames of the rows, and returns whether the frame exists at `y`.
    pub(super) fn complete(&mut self, y: &Array2<f64>) -> bool {
        let mut left = scratch::array(y.raw_dim());
        if dense::svd(y, &mut left, &mut self.values, &mut self.right).is_err()
            || !self.is_regular()
        {
            return false;
        }
        let (turns, head) = (self.turns(), y.slice(s![..self.rows.head_rows(), ..]));
        let order = if y.ncols() <= LARGEST_DENSE_RANK {
            turns
        } else {
            0
        };
        if self.inverse.nrows() != order {
            self.inverse = Array2::zeros((order, order));
        }
        if order < turns {
            return true;
        }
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

    /// `√2/√(σᵢ² + σⱼ²)` off the diagonal. The rows are unit, so no square overflows.
    fn weights(&self) -> Matrix {
        let (values, k) = (&self.values, self.values.len());
        let mut weights = scratch::matrix(k, k);
        for (i, row) in flat::write(&mut weights).chunks_mut(k).enumerate() {
            (row.iter_mut().zip(values)).for_each(|(weight, other)| {
                *weight = SQRT_2 / (values[i] * values[i] + other * other).sqrt()
            });
            row[i] = 0.0;
        }
        weights
    }

    /// The self-adjoint map of skew matrices after which `Ω ↦ YΩ` is an isometry.
    fn normalized(&self, skew: &ArrayRef2<f64>) -> Matrix {
        let mut turned = real::congruent(&self.right, skew);
        *turned *= &*self.weights();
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
    fn turning_part(&self, y: &ArrayRef2<f64>, z: &ArrayRef2<f64>) -> scratch::Vector<f64> {
        let mut skew = matrix::mul(&y.t(), z);
        // It fails only for a matrix that is not square.
        let _ = dense::skew(&mut skew);
        let mut omega = scratch::vector(self.turns());
        pack_skew(&self.normalized(&skew), &mut omega);
        omega
    }

    /// `out ← op(I − VᵀE) ω`.
    fn apply(&self, y: &Array2<f64>, op: Op, omega: &[f64], out: &mut [f64]) {
        let (rows, head) = (flat::read(y), y.slice(s![..self.rows.head_rows(), ..]));
        let mut coordinates = scratch::vector(head.nrows() * (y.ncols() - 1));
        out.copy_from_slice(omega);
        if op == Op::Plain {
            let mut tangent = scratch::array(head.dim());
            coordinates[..omega.len()].copy_from_slice(omega);
            self.rows
                .embed(&rows, &coordinates, flat::write(&mut tangent));
            axpy(-1.0, &self.turning_part(&head, &tangent), out);
        } else {
            self.turn(&rows, &head, omega, &mut coordinates);
            axpy(-1.0, &coordinates[..omega.len()], out);
        }
    }

    /// `op(I − VᵀE)⁻¹ right_side`, which is NaN if the frame is singular.
    fn solve(&self, y: &Array2<f64>, op: Op, right_side: &[f64]) -> scratch::Vector<f64> {
        let mut solution = scratch::vector(right_side.len());
        let is_solved = if self.inverse.nrows() == self.turns() {
            dense::gemv(1.0, &self.inverse, op, right_side, 0.0, &mut solution).is_ok()
        } else {
            // A product loses the digits by which the rank is nearly deficient.
            let rounding = f64::EPSILON * self.values[0] / self.values[self.values.len() - 2];
            let options = krylov::Options::new()
                .tolerance(rounding.clamp(TOLERANCE, LARGEST_RESIDUAL))
                .restart(RESTART);
            let operator = |omega: &[f64], out: &mut [f64]| {
                self.apply(y, op, omega, out);
                Ok::<_, riemopt_linalg::Error>(())
            };
            krylov::gmres(operator, None, right_side, &mut solution, &options)
                .is_ok_and(|outcome| outcome.relative_residual <= LARGEST_RESIDUAL)
        };
        if !is_solved {
            solution.fill(f64::NAN);
        }
        solution
    }

    pub(super) fn embed(&self, y: &Array2<f64>, coordinates: &[f64], out: &mut Array2<f64>) {
        let (rows, turns) = (flat::read(y), self.turns());
        let [mut full, mut turn] = [(); 2].map(|()| scratch::vector(turns + coordinates.len()));
        full[turns..].copy_from_slice(coordinates);
        self.rows.embed(&rows, &full, flat::write(out));
        let weights = self.solve(y, Op::Plain, &self.turning_part(y, out));
        full[..turns].copy_from_slice(&weights);
        self.turn(&rows, y, &weights, &mut turn);
        axpy(-1.0, &turn, &mut full);
        self.rows.embed(&rows, &full, flat::write(out));
    }

    pub(super) fn coordinates(&self, y: &Array2<f64>, vector: &ArrayRef2<f64>, out: &mut [f64]) {
        let (rows, turns) = (flat::read(y), self.turns());
        let [mut full, mut turn] = [(); 2].map(|()| scratch::vector(turns + out.len()));
        self.rows.coordinates(&rows, vector, &mut full);
        // Small singular values would magnify the rounding of the normal part, so that goes first.
        let mut tangent = scratch::array(y.dim());
        self.rows.embed(&rows, &full, flat::write(&mut tangent));
        let mut difference = self.turning_part(y, &tangent);
        scale_add(-1.0, &mut difference, 1.0, &full[..turns]);
        self.turn(
            &rows,
            y,
            &self.solve(y, Op::Adjoint, &difference),
            &mut turn,
        );
        out.copy_from_slice(&full[turns..]);
        axpy(1.0, &turn[turns..], out);
    }
}
