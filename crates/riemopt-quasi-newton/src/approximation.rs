//! A dense approximation of the Hessian or of its inverse.

use riemopt_core::ndarray::{Array2, ArrayView2, Axis, aview_mut1};
use riemopt_linalg::vector::{axpy, dot};
use riemopt_linalg::{dense, scratch};
use serde::{Deserialize, Serialize};

use crate::BroydenUpdate;

/// Which matrix a [`Broyden`](crate::Broyden) method keeps. The iterates are the same but for rounding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BroydenForm {
    /// B, which each step factors, in `O(d³)` for dimension d.
    Direct,
    /// B⁻¹, which makes a step cost `O(d²)`.
    #[default]
    Inverse,
}

/// A step s with `Bs`, the change y of the gradient, and `sᵀy > 0`.
pub(crate) struct Lesson<'a> {
    pub(crate) step: &'a [f64],
    pub(crate) expected_change: &'a [f64],
    pub(crate) change: &'a [f64],
    pub(crate) curvature: f64,
}

/// A positive definite B, in one of its forms.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Approximation {
    form: BroydenForm,
    matrix: Array2<f64>,
}

impl Approximation {
    pub(crate) fn new(form: BroydenForm, dimension: usize) -> Self {
        Self {
            form,
            matrix: Array2::eye(dimension),
        }
    }

    pub(crate) fn entries(&mut self) -> &mut [f64] {
        self.matrix.as_slice_mut().unwrap_or_default()
    }

    /// Makes B⁻¹ diagonal.
    pub(crate) fn set_inverse_diagonal(&mut self, diagonal: impl Iterator<Item = f64>) {
        self.matrix.fill(0.0);
        for (entry, value) in self.matrix.diag_mut().iter_mut().zip(diagonal) {
            *entry = match self.form {
                BroydenForm::Direct => value.recip(),
                BroydenForm::Inverse => value,
            };
        }
    }

    /// Sets B⁻¹ from its entries if it is positive definite, and returns whether it is.
    pub(crate) fn set_inverse(&mut self, entries: &[f64]) -> bool {
        let Ok(inverse) = ArrayView2::from_shape(self.matrix.dim(), entries) else {
            return false;
        };
        let mut factor = scratch::matrix(inverse.nrows(), inverse.nrows());
        if dense::cholesky(&inverse, &mut factor).is_err() {
            return false;
        }
        if self.form == BroydenForm::Direct {
            dense::fill_identity(&mut self.matrix);
            return dense::cholesky_solve(&factor, &mut self.matrix).is_ok();
        }
        self.matrix.assign(&inverse);
        dense::symmetrize(&mut self.matrix).is_ok()
    }

    /// Multiplies B⁻¹ by `factor`.
    pub(crate) fn scale_inverse(&mut self, factor: f64) {
        match self.form {
            BroydenForm::Direct => self.matrix /= factor,
            BroydenForm::Inverse => self.matrix *= factor,
        }
    }

    /// `out ← B⁻¹ vector`; NaN if rounding has cost B its definiteness.
    pub(crate) fn solve(&self, vector: &[f64], out: &mut [f64]) {
        let solved = match self.form {
            BroydenForm::Inverse => dense::mul_vector(&self.matrix, vector, out),
            BroydenForm::Direct => {
                let mut factor = scratch::matrix(out.len(), out.len());
                out.copy_from_slice(vector);
                let mut column = aview_mut1(out).insert_axis(Axis(1));
                dense::cholesky(&self.matrix, &mut factor)
                    .and_then(|()| dense::cholesky_solve(&factor, &mut column))
            }
        };
        if solved.is_err() {
            out.fill(f64::NAN);
        }
    }

    /// The update (4.2.3), or the same formula for the inverse with s and y exchanged.
    pub(crate) fn learn(&mut self, update: BroydenUpdate, lesson: &Lesson<'_>) {
        let &Lesson {
            step,
            expected_change,
            change,
            curvature,
        } = lesson;
        let mut expected_step = scratch::vector(step.len());
        self.solve(change, &mut expected_step);
        let p = dot(change, &expected_step) / curvature;
        let q = dot(step, expected_change) / curvature;
        if !(p > 0.0 && q > 0.0 && (p * q).is_finite()) {
            return;
        }
        let phi = update.parameter(self.form, p, q);
        let (wanted, expected, ratio) = match self.form {
            BroydenForm::Direct => (change, expected_change, q),
            BroydenForm::Inverse => (step, &expected_step[..], p),
        };
        // Multiplied out, BFGS has no term in `expected` twice, which would cancel only to rounding.
        let (same, mixed, other) = (1.0 + phi * ratio, -phi, (phi - 1.0) / ratio);
        let rows = self.entries().chunks_exact_mut(step.len());
        for (row, (w, e)) in rows.zip(wanted.iter().zip(expected)) {
            let (w, e) = (w / curvature, e / curvature);
            axpy(same * w + mixed * e, wanted, row);
            axpy(mixed * w + other * e, expected, row);
        }
    }
}
