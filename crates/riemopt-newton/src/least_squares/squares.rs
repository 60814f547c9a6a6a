//! What the Levenberg-Marquardt method asks of a problem, whether that is stated as one vector or in blocks.

use std::sync::Arc;

use ndarray::Array1;
use riemopt_core::{Callback, Error, Iterate, Objective, Result};
use riemopt_linalg::vector::all_finite;

use crate::jacobian::{NormalEquations, SparseJacobian};
use crate::operator::{Matrix, Merit, Operator, Scales, scales_of};

/// The residuals at one point.
///
/// A loss ρ becomes the weight ρ′ of its rows, as in iteratively reweighted least squares. The model then has the right
/// gradient, and lies above the cost, so that outliers do not make it overshoot.
#[derive(Default)]
pub(crate) struct Residuals {
    pub(crate) plain: Array1<f64>,
    /// The root of the weight of each row; empty if all are 1.
    pub(crate) roots: Vec<f64>,
    /// The weighted Jacobian, if it is sparse and known.
    pub(crate) jacobian: Option<Arc<SparseJacobian>>,
    /// Its factor, where the solver has stopped and left that for the test of a solution.
    pub(crate) factor: Option<Box<NormalEquations>>,
}

impl Residuals {
    /// Multiplies each row of a vector by the root of its weight.
    pub(crate) fn weigh(&self, vector: &mut [f64]) {
        (vector.iter_mut().zip(&self.roots)).for_each(|(entry, root)| *entry *= root);
    }

    /// Writes the weighted residuals.
    pub(crate) fn write(&self, out: &mut [f64]) {
        ndarray::aview_mut1(out).assign(&self.plain);
        self.weigh(out);
    }

    pub(crate) fn precondition(&self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        match (&self.jacobian, &self.factor) {
            // A product by differences is NaN where it would cross a bound, which is no failure of the run.
            (Some(_), Some(_)) if !all_finite(vector) => {
                out.fill(0.0);
                Ok(())
            }
            (Some(jacobian), Some(factor)) => factor.solve(jacobian, vector, out),
            _ => Err(Error::Missing(Callback::Preconditioner)),
        }
    }
}

/// All products and matrices are those of the weighted Jacobian at the current point, and are counted.
pub(crate) trait SumOfSquares: Objective + Sized {
    /// Whether the user has stated the sparsity, so that it serves at any size.
    const IS_SPARSE: bool;

    fn residuals(cache: &Self::Cache) -> &Residuals;

    fn residuals_mut(cache: &mut Self::Cache) -> &mut Residuals;

    fn apply(at: &mut Iterate<'_, Self>, vector: &[f64], out: &mut [f64]) -> Result<()>;

    fn adjoint(at: &mut Iterate<'_, Self>, vector: &[f64], out: &mut [f64]) -> Result<()>;

    fn transposed_jacobian(at: &mut Iterate<'_, Self>) -> Result<Matrix>;

    fn sparse_jacobian(at: &mut Iterate<'_, Self>) -> Result<Option<Arc<SparseJacobian>>>;

    /// Counts the products that went into so many gradients.
    fn count_gradients(_: &mut Iterate<'_, Self>, _gradients: usize) {}

    fn has_adjoint(&self) -> bool {
        true
    }

    fn is_differenced(&self) -> bool {
        false
    }

    /// The squares that are under a truncated loss, in units of its scale.
    fn truncated_squares(&self, cache: &Self::Cache) -> Vec<f64>;

    /// The same problem with the surrogate for this μ in place of each truncated loss.
    fn surrogate(&self, mu: f64) -> Self;
}

/// The coordinates that cannot move: the fixed ones, and those between equal bounds.
pub(crate) fn immovable<P: Objective>(at: &Iterate<'_, P>) -> Vec<usize> {
    let pinned = (0..at.room().len()).filter(|&k| at.room()[k] == [0.0; 2]);
    pinned
        .chain(at.problem().fixed_coordinates().iter().copied())
        .collect()
}

impl<P: SumOfSquares> Operator for Iterate<'_, P> {
    fn apply(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        P::apply(self, vector, out)
    }

    fn adjoint(&mut self, vector: &[f64], out: &mut [f64]) -> Result<()> {
        P::adjoint(self, vector, out)
    }

    fn is_differenced(&self) -> bool {
        self.problem().is_differenced()
    }
}

impl<P: SumOfSquares> Merit for Iterate<'_, P> {
    fn scales(&self) -> Scales {
        scales_of!(self)
    }

    fn room(&self) -> &[[f64; 2]] {
        Iterate::room(self)
    }

    fn restrict(&self, vector: &mut [f64]) {
        Iterate::restrict(self, vector);
    }

    fn shortest_factor(&self, direction: &[f64]) -> f64 {
        Iterate::shortest_factor(self, direction)
    }

    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64> {
        Ok(Iterate::try_step(self, direction, factor)? - self.cost())
    }

    fn trial_residuals(&mut self, out: &mut [f64]) -> Result<()> {
        ndarray::aview_mut1(out).assign(&P::residuals(self.trial_cache()).plain);
        P::residuals(self.cached().1).weigh(out);
        Ok(())
    }

    fn trial_slope(&mut self) -> Result<Option<f64>> {
        Iterate::trial_slope(self).map(Some)
    }

    fn accept(&mut self) -> Result<bool> {
        Iterate::accept(self)
    }

    fn accept_without(&mut self, jacobian: &mut Arc<SparseJacobian>) -> Result<bool> {
        P::residuals_mut(self.cached().1).jacobian = None;
        *jacobian = Arc::new(jacobian.without_values());
        let has_moved = Iterate::accept(self);
        if !matches!(has_moved, Ok(true)) {
            *jacobian = P::sparse_jacobian(self)?.ok_or(Error::Missing(Callback::Gradient))?;
        }
        has_moved
    }
}
