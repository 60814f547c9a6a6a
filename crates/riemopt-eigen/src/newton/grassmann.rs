//! Newton's method on the Grassmann manifold.

use ndarray::{Array1, Array2, ArrayRef2};
use riemopt_core::{Error, Options, Result, Solution, Solver};
use riemopt_linalg::{Complex64, dense};
use riemopt_manifolds::Grassmann;
use serde::{Deserialize, Serialize};

use super::iteration::Iteration;
use super::quotient::{Quotient, RitzBasis};
use super::{Connection, LinearSolver};
use crate::Pencil;
use crate::mass::MassInverse;
use crate::system::System;

/// Newton's method for an invariant subspace of a real matrix or pencil.
///
/// It solves `P(AZ − BZ(YᵀBY)⁻¹YᵀAY) = −PAY`, with `P = I − BY(YᵀBY)⁻¹Yᵀ`, for a horizontal `Z`, and
/// moves to the span of `Y + Z` (Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix
/// Manifolds*, Algorithms 7 and 8). A need not be symmetric (section 6.4.4).
///
/// It refines: it goes to an invariant subspace near the start, which need not be an extreme one.
/// If that shares no eigenvalue with its complement, convergence is quadratic, and with the default connection cubic for
/// symmetric A. The solution's cost is the sum of the eigenvalues and its residual is `‖PAY‖`, for
/// orthonormal `Y`. The default iteration limit is 100.
///
/// ```
/// use ndarray::array;
/// use riemopt_eigen::GrassmannNewton;
///
/// let a = array![[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.3, 0.2, 4.0]];
/// let solution = GrassmannNewton::new().solve(&a, &array![[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])?;
/// assert!(solution.converged() && (solution.point.values[0].im - 1.0).abs() < 1e-9);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GrassmannNewton {
    connection: Connection,
    linear_solver: LinearSolver,
    options: Options,
}

/// A subspace with `AX ≈ BXT`.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InvariantSubspace {
    /// X, with `XᵀBX = I`. For symmetric A its columns are eigenvectors.
    pub basis: Array2<f64>,
    /// `T = XᵀAX`: diagonal and ascending for symmetric A, and otherwise in real Schur form.
    pub form: Array2<f64>,
    /// The eigenvalues of T, along its diagonal.
    pub values: Array1<Complex64>,
}

impl GrassmannNewton {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The geometry for a pencil. The default is [`Connection::Riemannian`].
    #[must_use]
    pub fn connection(mut self, connection: Connection) -> Self {
        self.connection = connection;
        self
    }

    /// How the Newton equation is solved. The default is [`LinearSolver::Automatic`].
    #[must_use]
    pub fn linear_solver(mut self, solver: LinearSolver) -> Self {
        self.linear_solver = solver;
        self
    }

    /// Iterates from the span of the columns of `start`, which must be independent.
    pub fn solve<'a>(
        &self,
        pencil: impl Into<Pencil<'a>>,
        start: &ArrayRef2<f64>,
    ) -> Result<Solution<InvariantSubspace>> {
        self.run(pencil.into(), start)
    }

    fn run(
        &self,
        pencil: Pencil<'_>,
        start: &ArrayRef2<f64>,
    ) -> Result<Solution<InvariantSubspace>> {
        let (n, p) = (pencil.order()?, start.ncols());
        Error::require_shape("the start", start.shape(), &[n, p])?;
        let problem = Quotient {
            grassmann: Grassmann::new(n, p)?,
            system: System::new(pencil)?,
        };
        let system = &problem.system;
        MassInverse::new(system)?;
        let factors = self.linear_solver.factors(system)?;
        let mut options = self.options.clone();
        options.max_iterations.get_or_insert(100);

        let iteration = Iteration {
            connection: self.connection,
            factors,
            options,
        };
        let mut solution = iteration.minimize(&problem, orthonormalized(start)?)?;
        let work = system.counts();
        (solution.counts.hessians, solution.counts.preconditioners) =
            (work.hessians, work.preconditioners);

        let ritz = RitzBasis::new(system, &solution.point)?;
        let (basis, form) = (
            ritz.vectors * system.vector_factor(),
            ritz.form * system.value_factor(),
        );
        let mut values = vec![Complex64::ZERO; p];
        dense::schur_eigenvalues(&form, &mut values)?;
        Ok(solution.map(|_| InvariantSubspace {
            basis,
            form,
            values: values.into(),
        }))
    }
}

fn orthonormalized(start: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    if !start.iter().all(|x| x.is_finite()) {
        return Err(Error::NonFinite {
            what: "an entry of the start",
        });
    }
    let (mut q, mut r) = (
        Array2::zeros(start.dim()),
        Array2::zeros((start.ncols(), start.ncols())),
    );
    dense::qr(start, &mut q, &mut r)?;
    let is_new = |j: usize| {
        r[[j, j]].abs() > 64.0 * f64::EPSILON * dense::norm(&r.slice(ndarray::s![.., j..=j]))
    };
    Error::require(
        (0..r.ncols()).all(is_new),
        "the start",
        "zero or rank deficient",
        "of full column rank",
    )?;
    Ok(q)
}

riemopt_core::configure!(GrassmannNewton);
