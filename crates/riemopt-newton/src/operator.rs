//! The solvers' view of a problem at the current point, free of its type.

use std::sync::Arc;

use ndarray::Ix2;
use riemopt_core::{Error, Result};
use riemopt_linalg::scratch::{self, Temporary};
use riemopt_linalg::vector::{norm, scale};

use crate::jacobian::SparseJacobian;

/// A Jacobian or Hessian J, in coordinates.
pub(crate) trait Operator {
    /// `out ← J vector`.
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()>;

    /// `out ← Jᵀ vector`. The default suits a self-adjoint J.
    fn adjoint(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply(vector, out)
    }

    /// The problem's approximation of J⁻¹, or the identity.
    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        out.copy_from_slice(vector);
        Ok(())
    }

    /// Calls the problem's own solver, and returns whether there is one.
    fn solve(&mut self, right_side: &[f64], out: &mut [f64]) -> Result<bool> {
        let _ = (right_side, out);
        Ok(false)
    }

    /// Whether the products come from finite differences.
    fn is_differenced(&self) -> bool;
}

/// A merit ½‖r‖² near the current point. The operator is the Jacobian of r.
pub(crate) trait Merit: Operator {
    /// The sizes at the current point.
    fn scales(&self) -> Scales;

    /// See [`Iterate::room`](riemopt_core::Iterate::room).
    fn room(&self) -> &[[f64; 2]];

    /// See [`Iterate::restrict`](riemopt_core::Iterate::restrict).
    fn restrict(&self, vector: &mut [f64]);

    /// The shortest multiple of `direction` that is not lost in rounding.
    fn shortest_factor(&self, direction: &[f64]) -> f64;

    /// Tries the step `factor · direction`, and returns the change of the merit.
    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64>;

    /// Writes r at a trial point of finite merit, for comparison with r at the current point.
    fn trial_residuals(&mut self, out: &mut [f64]) -> Result<()>;

    /// The slope at the trial point, where that is cheap enough to stand in for a change of the
    /// merit that drowns in rounding.
    fn trial_slope(&mut self) -> Result<Option<f64>>;

    /// Moves to the trial point, unless something is not finite there.
    fn accept(&mut self) -> Result<bool>;

    /// The same, and may free the current point's `jacobian` first, so that there are never two. It is whole again if
    /// the point stays.
    fn accept_without(&mut self, jacobian: &mut Arc<SparseJacobian>) -> Result<bool> {
        let _ = jacobian;
        self.accept()
    }
}

/// The sizes that searches measure against.
#[derive(Clone, Copy)]
pub(crate) struct Scales {
    pub(crate) cost: f64,
    pub(crate) noise: f64,
    /// The lengths of a typical step, of one that is lost in rounding, and of a pointless one.
    pub(crate) length: f64,
    pub(crate) shortest: f64,
    pub(crate) longest: f64,
}

/// The [`Scales`] of an iterate of either kind, whose common bound core does not export.
macro_rules! scales_of {
    ($at:expr) => {
        $crate::operator::Scales {
            cost: $at.cost(),
            noise: $at.cost_noise(),
            length: $at.length_scale(),
            shortest: $at.shortest_step(),
            longest: riemopt_core::Manifold::longest_step($at.manifold()),
        }
    };
}
pub(crate) use scales_of;

pub(crate) type Matrix = Temporary<f64, Ix2>;

/// Refuses a dense matrix of over 2 GB, whose allocation could end the process.
pub(crate) fn require_room(rows: usize, columns: usize) -> Result<()> {
    Error::require(
        rows.saturating_mul(columns.max(rows)) <= 1 << 28,
        "the size of the dense Jacobian or Hessian",
        format_args!("{columns} × {rows}"),
        "at most 2²⁸ entries; solve matrix-free, which for least squares needs the adjoint",
    )
}

/// Jᵀ, whose row k is the product of J with the unit vector k.
pub(crate) fn transposed(operator: &mut dyn Operator, dimension: usize) -> Result<Matrix> {
    require_room(dimension, dimension)?;
    let mut matrix = scratch::matrix(dimension, dimension);
    let mut unit = scratch::vector(dimension);
    for index in 0..dimension {
        unit[index] = 1.0;
        operator.apply(&unit, row_mut(&mut matrix, index))?;
        unit[index] = 0.0;
    }
    Ok(matrix)
}

/// A row of a row-major matrix.
pub(crate) fn row_mut(matrix: &mut ndarray::Array2<f64>, index: usize) -> &mut [f64] {
    matrix.row_mut(index).into_slice().unwrap_or_default()
}

/// A unit vector without structure. A fixed one keeps runs repeatable.
pub(crate) fn fill_generic(vector: &mut [f64]) {
    for (index, entry) in vector.iter_mut().enumerate() {
        *entry = ((index + 1) as f64).powi(2).sin();
    }
    scale(norm(vector).recip(), vector);
}

/// A slice as a matrix of one column.
pub(crate) fn column(vector: &mut [f64]) -> ndarray::ArrayViewMut2<'_, f64> {
    ndarray::ArrayViewMut1::from(vector).insert_axis(ndarray::Axis(1))
}
