//! Solves with the mass matrix, which also show that it is positive definite.

use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Error, Result};
use riemopt_linalg::krylov::{self, Stop};
use riemopt_linalg::sparse::{self, Analysis, Cholesky};
use riemopt_linalg::{Error as LinalgError, Scalar, scratch};

use crate::basis::randomize;
use crate::factor::pays;
use crate::system::{System, indefinite_mass};

pub(crate) enum MassInverse<T> {
    Identity,
    Factored(Cholesky<T>),
    /// Conjugate gradients.
    Iterative,
    /// B is only semidefinite.
    Singular,
}

impl<T: Scalar> MassInverse<T> {
    /// Fails unless B is positive definite.
    pub(crate) fn new(system: &System<'_, T>) -> Result<Self> {
        match Self::or_singular(system)? {
            Self::Singular => Err(indefinite_mass()),
            inverse => Ok(inverse),
        }
    }

    /// Fails unless B is positive definite, or stored and semidefinite to rounding.
    pub(crate) fn or_singular(system: &System<'_, T>) -> Result<Self> {
        let error = match Self::definite(system) {
            Err(error @ Error::InvalidArgument { .. }) => error,
            inverse => return inverse,
        };
        let lower = system.b.and_then(|b| b.lower()).ok_or(error)?;
        let raised = sparse::shifted(lower.view(), T::from(-1e-13), None)?;
        Cholesky::new(raised.view())
            .map(|_| Self::Singular)
            .map_err(|_| indefinite_mass())
    }

    fn definite(system: &System<'_, T>) -> Result<Self> {
        let Some(b) = system.b else {
            return Ok(Self::Identity);
        };
        if let Some(lower) = b.lower() {
            let analysis = Analysis::new(lower.view())?;
            // It replaces an inner iteration in every step, so it may cost as much as many steps.
            if pays(&analysis, &lower, 2000) {
                return match Cholesky::with_analysis(&analysis, lower.view()) {
                    Err(LinalgError::NotPositiveDefinite { .. }) => Err(indefinite_mass()),
                    factor => Ok(Self::Factored(factor?)),
                };
            }
        }
        // While the curvature stays positive, conjugate gradients cannot shrink the residual along an
        // eigenvector whose eigenvalue is not positive. A random right side has some of each.
        let mut probe = system.zeros();
        randomize(&mut probe, &mut StdRng::seed_from_u64(0));
        match Self::Iterative.solve(system, &mut probe) {
            // The iterates overflow along a null vector.
            Err(Error::NonFinite { .. } | Error::Linalg(_)) => Err(indefinite_mass()),
            solved => solved.map(|()| Self::Iterative),
        }
    }

    pub(crate) fn is_iterative(&self) -> bool {
        matches!(self, Self::Iterative)
    }

    /// `x ← B⁻¹x`.
    pub(crate) fn solve(&self, system: &System<'_, T>, x: &mut [T]) -> Result<()> {
        match self {
            Self::Identity => Ok(()),
            Self::Factored(factor) => Ok(factor.solve_vector(x)?),
            Self::Singular => Err(indefinite_mass()),
            Self::Iterative => iterate(system, T::as_reals_mut(x)),
        }
    }

    /// `out ← B⁻¹Ax`.
    pub(crate) fn apply_quotient(
        &self,
        system: &System<'_, T>,
        x: &[T],
        out: &mut [T],
    ) -> Result<()> {
        system.apply(x, out)?;
        self.solve(system, out)
    }
}

fn iterate<T: Scalar>(system: &System<'_, T>, x: &mut [f64]) -> Result<()> {
    let mut right_side = scratch::vector(x.len());
    right_side.swap_with_slice(x);
    let product =
        |v: &[f64], out: &mut [f64]| system.apply_mass(T::from_reals(v), T::from_reals_mut(out));
    let options = krylov::Options::new()
        .tolerance(1e-14)
        .max_iterations(20_000);
    let outcome = krylov::cg(product, None, &right_side, x, &options)?;
    if outcome.stop == Stop::NegativeCurvature {
        return Err(indefinite_mass());
    }
    let fault = "singular, or too ill-conditioned for conjugate gradients";
    Error::require(
        outcome.relative_residual <= 1e-7,
        "the mass matrix",
        fault,
        "positive definite",
    )
}
