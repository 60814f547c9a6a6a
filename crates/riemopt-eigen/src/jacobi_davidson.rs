//! Newton's method with subspace acceleration.

use ndarray::ArrayRef2;
use riemopt_core::{Configure, Error, Options, Result};
use riemopt_linalg::Scalar;
use serde::{Deserialize, Serialize};

use crate::{Eigenpairs, Eigs, EigsMethod, Pencil, Which};

/// The Jacobi-Davidson method, with restarts, blocks and locking.
///
/// Each iteration takes the leading Ritz pairs `(ρ, x)` of a search space, solves the Newton
/// equation `P(A − ρB)Pᴴ s = −(A − ρB)x`, `s ⊥ Bx`, approximately, and adds `s` to the space (Absil,
/// Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, Algorithm 9 and (6.49)).
/// Conjugate gradients solve it, and stop at negative curvature, so that `s` always lowers the
/// Rayleigh quotient. The pencil's [preconditioner](Pencil::preconditioner), or else a factorization
/// where that pays, enters by Olsen's formula.
///
/// Tolerances, limits and the check that no eigenvalue was skipped are those of [`Eigs`].
///
/// ```
/// use riemopt_eigen::{JacobiDavidson, laplacian};
///
/// let pairs = JacobiDavidson::new(3).block(2).solve(&laplacian(&[12, 12])?)?;
/// assert!(pairs.converged() && (pairs.values[1] - pairs.values[2]).abs() < 1e-13);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct JacobiDavidson(Eigs);

impl JacobiDavidson {
    /// Asks for `count` eigenpairs, from 1 to the order of the matrix.
    pub fn new(count: usize) -> Self {
        Self(Eigs::new(count).method(EigsMethod::JacobiDavidson))
    }

    /// The end of the spectrum. The default is the smallest.
    #[must_use]
    pub fn which(self, which: Which) -> Self {
        Self(self.0.which(which))
    }

    /// The number of pairs that are corrected at once. The default is 1.
    #[must_use]
    pub fn block(mut self, block: usize) -> Self {
        self.0.block = block;
        self
    }

    /// The number of vectors at which the search space shrinks to its better half. The default is
    /// 2(k + block) + 22.
    #[must_use]
    pub fn basis_size(self, size: usize) -> Self {
        Self(self.0.basis_size(size))
    }

    /// The most conjugate-gradient steps for one correction. The default is 40; with 0 the
    /// correction is the preconditioned residual, as in Olsen's method.
    #[must_use]
    pub fn inner_iterations(mut self, iterations: usize) -> Self {
        self.0.inner_iterations = iterations;
        self
    }

    /// The seed of the random starting vectors. The default is 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self(self.0.seed(seed))
    }

    /// Solves a Hermitian problem from random vectors.
    pub fn solve<'a, T: Scalar>(&self, pencil: impl Into<Pencil<'a, T>>) -> Result<Eigenpairs<T>> {
        self.configured().solve(pencil)
    }

    /// Solves it from the search space that the columns of `start` span.
    pub fn solve_from<'a, T: Scalar>(
        &self,
        pencil: impl Into<Pencil<'a, T>>,
        start: &ArrayRef2<T>,
    ) -> Result<Eigenpairs<T>> {
        let pencil = pencil.into();
        Error::require_shape(
            "the start",
            start.shape(),
            &[pencil.order()?, start.ncols()],
        )?;
        if !start.iter().all(|x| x.is_finite()) {
            return Err(Error::NonFinite {
                what: "an entry of the start",
            });
        }
        self.configured().solve_from(pencil, Some(start.view()))
    }

    /// A configuration that was loaded from a file may name no method.
    fn configured(&self) -> Eigs {
        self.0.clone().method(EigsMethod::JacobiDavidson)
    }
}

impl Configure for JacobiDavidson {
    fn options(&self) -> &Options {
        self.0.options()
    }

    fn options_mut(&mut self) -> &mut Options {
        self.0.options_mut()
    }
}
