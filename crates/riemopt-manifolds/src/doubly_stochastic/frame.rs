//! An orthonormal basis of the changes of `R` that keep its rows and its columns of unit norm.
//!
//! In the coordinates of the rows, the normals `R diag(β)` of the columns span the columns of an
//! implicit orthonormal `V`. With `E` the axes of the first row, the frame is the other columns of
//! the block reflector `I − (E − V)(I − VᵀE)⁻¹(E − V)ᵀ`. No normal lies within one row, so that
//! reflector exists at every point.

use ndarray::{Array2, ArrayRef2, Axis, s};
use riemopt_linalg::dense::{self, Op, Side, Triangle};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, scale_add};
use serde::{Deserialize, Serialize};

use super::balance::factor_laplacian;
use crate::real::{self, Matrix};
use crate::unit_rows::Rows;
use crate::{flat, matrix};

/// The frame of a [`DoublyStochastic`](crate::DoublyStochastic) manifold at `X = R ∘ R`. The signs
/// of `R` record the reflections so far.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DoublyStochasticFrame {
    pub(super) root: Array2<f64>,
    pub(super) rows: Rows,
    /// The Cholesky factor `L` of the Gram matrix of all normals but the last: `β = L⁻ᵀω`.
    factor: Array2<f64>,
    /// `(I − VᵀE)⁻¹`.
    inverse: Array2<f64>,
}

impl DoublyStochasticFrame {
    /// A frame that [`complete`](Self::complete) finishes.
    pub(super) fn new(root: Array2<f64>) -> Self {
        let normals = root.nrows() - 1;
        Self {
            rows: Rows::new(&root, normals.min(1)),
            root,
            factor: Array2::zeros((normals, normals)),
            inverse: Array2::zeros((normals, normals)),
        }
    }

    fn normals(&self) -> usize {
        self.factor.nrows()
    }

    /// Builds all but the frames of the rows, and returns whether the frame exists.
    pub(super) fn complete(&mut self) -> bool {
        let m = self.normals();
        if !factor_laplacian(&self.root, &mut self.factor) {
            return false;
        }
        let (mut unit, mut axis) = (scratch::vector(m), scratch::array(m + 1));
        let mut gap = scratch::matrix(m, m);
        for (index, mut column) in gap.columns_mut().into_iter().enumerate() {
            unit[index] = -1.0;
            self.rows
                .embed(&flat::read(&self.root), &unit, flat::write(&mut axis));
            *axis *= &self.root.row(0);
            column.assign(&axis.slice(s![..m]));
            unit[index] = 0.0;
        }
        self.divide(Op::Plain, &mut gap);
        matrix::add_identity(1.0, &mut gap);
        dense::invert(&gap, &mut self.inverse).is_ok()
    }

    /// `A ← op(L)⁻¹A`.
    fn divide(&self, op: Op, a: &mut ArrayRef2<f64>) {
        if dense::solve_triangular(Side::Left, &self.factor, Triangle::Lower, op, a).is_err() {
            a.fill(f64::NAN);
        }
    }

    fn rows_of(&self, full: &[f64]) -> Matrix {
        let mut rows = scratch::array(self.root.dim());
        (self.rows).embed(&flat::read(&self.root), full, flat::write(&mut rows));
        rows
    }

    fn row_coordinates(&self, z: &ArrayRef2<f64>) -> scratch::Vector<f64> {
        let mut full = scratch::vector(z.nrows() * self.normals());
        self.rows.coordinates(&flat::read(&self.root), z, &mut full);
        full
    }

    /// `Vᵀ` of the rows' coordinates.
    fn normal_part(&self, full: &[f64]) -> scratch::Vector<f64> {
        let (mut product, m) = (self.rows_of(full), self.normals());
        *product *= &self.root;
        let mut omega = scratch::vector(m);
        (flat::read(&product).chunks(m + 1)).for_each(|row| axpy(1.0, &row[..m], &mut omega));
        self.divide(Op::Plain, &mut real::view_mut(&mut omega, (m, 1)));
        omega
    }

    /// The `β` of `Vω`, as a row.
    fn multipliers(&self, omega: &[f64]) -> Matrix {
        let (m, mut beta) = (self.normals(), scratch::matrix(1, self.normals() + 1));
        let entries = &mut flat::write(&mut beta)[..m];
        entries.copy_from_slice(omega);
        self.divide(Op::Adjoint, &mut real::view_mut(entries, (m, 1)));
        beta
    }

    /// `Vω`.
    fn normal(&self, omega: &[f64]) -> scratch::Vector<f64> {
        let mut normal = matrix::copy(&self.root);
        *normal *= &*self.multipliers(omega);
        self.row_coordinates(&normal)
    }

    fn solve(&self, op: Op, right_side: &[f64]) -> scratch::Vector<f64> {
        let mut solution = scratch::vector(right_side.len());
        if dense::gemv(1.0, &self.inverse, op, right_side, 0.0, &mut solution).is_err() {
            solution.fill(f64::NAN);
        }
        solution
    }

    /// The tangent `Z = U / R` with these coordinates.
    pub(super) fn embed(&self, coordinates: &[f64]) -> Matrix {
        let m = self.normals();
        let mut full = scratch::vector(m + coordinates.len());
        full[m..].copy_from_slice(coordinates);
        let weights = self.solve(Op::Plain, &self.normal_part(&full));
        full[..m].copy_from_slice(&weights);
        axpy(-1.0, &self.normal(&weights), &mut full);
        self.rows_of(&full)
    }

    /// The adjoint of [`embed`](Self::embed).
    pub(super) fn coordinates(&self, z: &ArrayRef2<f64>, out: &mut [f64]) {
        let (m, full) = (self.normals(), self.row_coordinates(z));
        let mut difference = self.normal_part(&full);
        scale_add(-1.0, &mut difference, 1.0, &full[..m]);
        out.copy_from_slice(&full[m..]);
        axpy(
            1.0,
            &self.normal(&self.solve(Op::Adjoint, &difference))[m..],
            out,
        );
    }

    /// `G − α1ᵀ − 1βᵀ`, with the Lagrange multipliers that make its product with `R` tangent.
    pub(super) fn reduced(&self, gradient: &Array2<f64>) -> Matrix {
        let mut reduced = matrix::copy(gradient);
        *reduced *= &self.root;
        let beta = self.multipliers(&self.normal_part(&self.row_coordinates(&reduced)));
        reduced.assign(gradient);
        *reduced -= &*beta;
        for (mut row, root) in reduced.axis_iter_mut(Axis(0)).zip(self.root.rows()) {
            let alpha: f64 = row.iter().zip(root).map(|(g, r)| g * r * r).sum();
            row -= alpha;
        }
        reduced
    }
}
