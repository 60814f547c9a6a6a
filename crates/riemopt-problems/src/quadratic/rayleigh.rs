//! The Rayleigh quotient of a subspace.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{Algorithm, At, Error, Manifold, Objective, Result};
use riemopt_quasi_newton::Lbfgs;

use super::{Form, FormCache};

/// `tr(XᵀCX)` for a symmetric `C`, on a manifold of `n × p` matrices such as Grassmann or Stiefel
/// (Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, section 11.2.2).
///
/// On those two, a minimizer spans eigenvectors for the `p` smallest eigenvalues.
///
/// ```
/// use riemopt_core::{Solver, ndarray::array};
/// use riemopt_manifolds::Grassmann;
/// use riemopt_problems::RayleighQuotient;
///
/// let c = array![[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 0.0, 5.0]];
/// let problem = RayleighQuotient::new(Grassmann::new(3, 2)?, &c)?;
/// let start = array![[0.6, 0.0], [0.0, 1.0], [0.8, 0.0]];
/// let solution = problem.solver().minimize(&problem, start)?;
/// assert!((solution.cost - (1.0 + 3.0)).abs() < 1e-12);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct RayleighQuotient<M> {
    manifold: M,
    form: Form,
}

impl<M: Manifold<Point = Array2<f64>, Vector = Array2<f64>>> RayleighQuotient<M> {
    /// The cost of an `n × n` matrix.
    pub fn new(manifold: M, matrix: &ArrayRef2<f64>) -> Result<Self> {
        let (n, p) = manifold.zero_vector().dim();
        Error::require(p > 0, "the number of columns", p, "at least 1")?;
        let form = Form::new(matrix, n, vec![1.0; p])?;
        Ok(Self { manifold, form })
    }

    /// The solver that suits this cost: L-BFGS, as a Hessian product costs as much as a gradient.
    pub fn solver(&self) -> impl Algorithm<Self> + use<M> {
        Lbfgs::new()
    }
}

impl<M: Manifold<Point = Array2<f64>, Vector = Array2<f64>>> Objective for RayleighQuotient<M> {
    type Manifold = M;
    type Cache = FormCache;

    fn manifold(&self) -> &M {
        &self.manifold
    }

    fn cache(&self) -> FormCache {
        self.form
            .cache(Array2::zeros(self.manifold.zero_vector().dim()))
    }

    fn cost(&self, at: At<'_, M>, cache: &mut FormCache) -> Result<f64> {
        self.form.cost(at.point, cache)
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut FormCache, out: &mut [f64]) -> Result<()> {
        self.manifold.gradient_coordinates(at, &cache.gradient, out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, M>,
        cache: &mut FormCache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.form.hessian(&self.manifold, at, cache, direction, out)
    }
}
