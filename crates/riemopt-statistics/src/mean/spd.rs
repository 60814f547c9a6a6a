//! The mean of positive definite matrices.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, ArrayRef3};
use riemopt_core::{Configure, Manifold, Objective, Options, Result, Solution, Solver};
use riemopt_linalg::{Complex64, dense, threads};
use riemopt_quasi_newton::Lbfgs;
use serde::{Deserialize, Serialize};

use super::Karcher;
use super::builders::builders;
use crate::hermitian;
use riemopt_core::Method;

/// The affine-invariant mean of positive definite matrices: the `X` with
/// `Σₖ wₖ log(X^(−½) Aₖ X^(−½)) = 0`, which minimizes the [`Karcher`] cost.
///
/// The matrices may have any scale. The residual is the norm of that sum, and bounds the distance to
/// the exact mean. Unless an absolute tolerance is set, a residual that rounding explains also counts
/// as converged. The work is shared among the threads, and the result does not depend on their number.
///
/// ```
/// use riemopt_core::ndarray::array;
/// use riemopt_statistics::SpdMean;
///
/// let stack = array![[[1e-26, 0.0], [0.0, 4e-26]], [[9e-26, 0.0], [0.0, 1e-26]]];
/// let mean = SpdMean::new().compute(&stack)?;
/// assert!(mean.converged() && (mean.point[[0, 0]] / 3e-26 - 1.0).abs() < 1e-10);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SpdMean {
    options: Options,
    method: Method,
    weights: Option<Vec<f64>>,
}

builders!(SpdMean);

impl SpdMean {
    /// Another solver than the trust-region method.
    #[must_use]
    pub fn method(mut self, method: Method) -> Self {
        self.method = method;
        self
    }

    /// The mean of the matrices along the first axis of `stack`.
    pub fn compute(&self, stack: &ArrayRef3<f64>) -> Result<Solution<Array2<f64>>> {
        self.options.validate()?;
        threads::serial_blas(|| {
            let problem = match &self.weights {
                Some(weights) => Karcher::new(stack)?.weights(weights)?,
                None => Karcher::new(stack)?,
            };
            let start = start(&problem, stack)?;
            let options = super::with_floor(&self.options, rounding(&problem, &start)?);
            let mut mean = match self.method {
                Method::Lbfgs => Lbfgs::new().with_options(options).minimize(&problem, start),
                _ => problem
                    .solver()
                    .with_options(options)
                    .minimize(&problem, start),
            }?;
            mean.warnings.extend(problem.warning());
            Ok(mean)
        })
    }

    /// The mean of complex Hermitian matrices.
    pub fn compute_hermitian(
        &self,
        stack: &ArrayRef3<Complex64>,
    ) -> Result<Solution<Array2<Complex64>>> {
        // The real form has every eigenvalue twice.
        let mut routine = self.clone();
        routine.options.absolute_tolerance = self
            .options
            .absolute_tolerance
            .map(|tolerance| tolerance * SQRT_2);
        let mut mean = routine
            .compute(&hermitian::real_forms(stack)?)?
            .map(|mean| hermitian::complex_form(&mean));
        let records = mean
            .history
            .iter_mut()
            .map(|record| (&mut record.cost, &mut record.residual));
        for (cost, residual) in records.chain([(&mut mean.cost, &mut mean.residual)]) {
            (*cost, *residual) = (*cost / 2.0, *residual / SQRT_2);
        }
        mean.initial_residual /= SQRT_2;
        Ok(mean)
    }
}

/// The arithmetic mean of the matrices at determinant 1, scaled to the determinant of the true mean.
/// Like that mean, it changes only by a factor when one matrix does.
fn start(problem: &Karcher, stack: &ArrayRef3<f64>) -> Result<Array2<f64>> {
    let n = problem.manifold().order();
    let (mut sum, mut log_scale) = (Array2::zeros((n, n)), 0.0);
    for (matrix, (weight, log_determinant)) in stack.outer_iter().zip(problem.terms()) {
        // In two factors, since the inverse of a subnormal scale overflows.
        let root = (-0.5 * log_determinant / n as f64).exp();
        sum.zip_mut_with(&matrix, |sum, entry| *sum += entry * root * root * weight);
        log_scale += weight * log_determinant / n as f64;
    }
    dense::symmetrize(&mut sum)?;
    let frame = problem.manifold().frame(&sum)?;
    let logs: f64 = frame.factor().diag().iter().map(|pivot| pivot.ln()).sum();
    Ok(sum * (log_scale - 2.0 * logs / n as f64).exp())
}

/// About how far rounding its entries moves a point in the metric: `ε Σ Xᵢᵢ (X⁻¹)ᵢᵢ`.
fn rounding(problem: &Karcher, x: &Array2<f64>) -> Result<f64> {
    let frame = problem.manifold().frame(x)?;
    let terms = frame.inverse_factor().indexed_iter();
    let sum: f64 = terms.map(|((_, j), entry)| entry * x[[j, j]] * entry).sum();
    Ok(f64::EPSILON * sum)
}
