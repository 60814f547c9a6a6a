//! The Newton direction of a convex function, and its length in the Hessian's norm.

use std::cell::RefCell;

use riemopt_core::{Error, Iterate, Objective, PointOf, Result};
use riemopt_linalg::krylov::{self, Stop};
use riemopt_linalg::vector::{dot, scaled_copy};
use riemopt_linalg::{dense, scratch};
use serde::{Deserialize, Serialize};

use crate::Equation;
use crate::hessian::Hessian;
use crate::operator::{Operator, column, transposed};

/// The Newton decrement `λ = √⟨grad f, Hess f⁻¹ grad f⟩` (Jiang, Moore and Ji, *Self-concordant
/// functions for optimization on smooth manifolds*, (20)).
///
/// It is an error if the Hessian is found not to be positive definite, or is too ill-conditioned
/// for conjugate gradients.
///
/// ```
/// use riemopt_core::{Problem, ndarray::array};
/// use riemopt_manifolds::Euclidean;
/// use riemopt_newton::newton_decrement;
///
/// let line = Euclidean::new(1)?;
/// let problem = Problem::new(&line, |x| x[0] - x[0].ln()).euclidean_gradient(|x| 1.0 - 1.0 / x);
/// assert!((newton_decrement(&problem, &array![3.0])? - 2.0).abs() < 1e-6);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn newton_decrement<P: Objective>(problem: &P, point: &PointOf<P>) -> Result<f64> {
    let mut at = Iterate::new(problem, point.clone())?;
    let mut newton = NewtonStep::new(at.dimension());
    newton.update(&mut at, &Equation::automatic())?;
    match newton.is_accurate {
        true => Ok(newton.decrement),
        false => Err(undefined("conjugate gradients did not converge")),
    }
}

/// The Newton direction at the current point.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct NewtonStep {
    pub(super) direction: Vec<f64>,
    pub(super) decrement: f64,
    /// If not, the decrement is too small. It is still the length of the direction in the Hessian's
    /// norm, which is all that a step needs; but no upper bound follows from it.
    pub(super) is_accurate: bool,
}

impl NewtonStep {
    pub(super) fn new(dimension: usize) -> Self {
        Self {
            direction: vec![0.0; dimension],
            decrement: 0.0,
            is_accurate: true,
        }
    }

    /// Solves for the cost of an iterate.
    pub(super) fn update<P: Objective>(
        &mut self,
        at: &mut Iterate<'_, P>,
        equation: &Equation,
    ) -> Result<()> {
        let mut gradient = scratch::vector(at.dimension());
        gradient.copy_from_slice(at.gradient());
        match self.solve(&mut Hessian(at), &gradient, equation)? {
            true => Ok(()),
            false => Err(not_convex()),
        }
    }

    /// Returns whether the Hessian is positive definite, as far as the solve can tell.
    pub(super) fn solve(
        &mut self,
        hessian: &mut dyn Operator,
        gradient: &[f64],
        equation: &Equation,
    ) -> Result<bool> {
        let (d, direction) = (gradient.len(), &mut self.direction[..]);
        Error::require_shape("the Newton direction", &[direction.len()], &[d])?;
        let mut right_side = scratch::vector(d);
        scaled_copy(-1.0, gradient, &mut right_side);
        self.is_accurate = true;
        let is_definite = if d == 0
            || equation.is_automatic() && hessian.solve(&right_side, direction)?
        {
            true
        } else if equation.is_dense(d, true) {
            let mut factor = scratch::matrix(d, d);
            direction.copy_from_slice(&right_side);
            dense::cholesky(&*transposed(hessian, d)?, &mut factor)
                .and_then(|()| dense::cholesky_solve(&factor, &mut column(direction)))
                .is_ok()
        } else {
            let options = equation.krylov(d, 1e-8, hessian.is_differenced());
            let hessian = RefCell::new(hessian);
            let apply = |vector: &[f64], out: &mut [f64]| hessian.borrow_mut().apply(vector, out);
            let precondition: &mut krylov::Operator<'_, Error> =
                &mut |vector, out| hessian.borrow_mut().precondition(vector, out);
            direction.fill(0.0);
            let outcome = krylov::cg(apply, Some(precondition), &right_side, direction, &options)?;
            // A stall is at the rounding floor, and the error of λ² is quadratic in the residual.
            self.is_accurate = outcome.converged()
                || outcome.stop == Stop::Stalled && outcome.relative_residual < 1e-4;
            outcome.stop != Stop::NegativeCurvature
        };
        let square = dot(&right_side, direction);
        let is_valid = is_definite && square >= 0.0 && square.is_finite();
        self.decrement = if is_valid { square.sqrt() } else { 0.0 };
        if !is_valid {
            direction.fill(0.0);
        }
        Ok(is_valid)
    }
}

pub(super) fn not_convex() -> Error {
    undefined("the Hessian is not positive definite")
}

fn undefined(reason: &str) -> Error {
    Error::Undefined {
        what: "the Newton decrement",
        reason: reason.into(),
    }
}
