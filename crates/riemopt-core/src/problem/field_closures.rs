//! A vector field and its derivatives, given as closures.

use super::callbacks::{AtPoint, Operator, vector_valued};
use super::{Returned, VectorField};
use crate::{At, Callback, Manifold, Result};

/// A tangent vector field X on a manifold, from closures.
///
/// The normal part of what a closure returns is dropped. Without a Jacobian, finite differences
/// stand in. Any closure may return a `Result` in place of its value.
///
/// ```
/// use riemopt_core::{Field, ndarray::array};
/// use riemopt_manifolds::Sphere;
///
/// // Zero at the real eigenvectors of a matrix that need not be symmetric.
/// let a = array![[2.0, 1.0], [0.0, 3.0]];
/// let circle = Sphere::new(2)?;
/// let field = Field::new(&circle, |x| a.dot(x) - x * x.dot(&a.dot(x)));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct Field<'a, M: Manifold> {
    manifold: &'a M,
    value: AtPoint<'a, M, M::Vector>,
    jacobian: Operator<'a, M>,
    jacobian_is_covariant: bool,
    adjoint: Operator<'a, M>,
    preconditioner: Operator<'a, M>,
    newton_solve: Operator<'a, M>,
    self_adjoint: bool,
}

impl<'a, M: Manifold> Field<'a, M> {
    /// The field whose value at each point is `value`.
    pub fn new<R: Returned<M::Vector>>(
        manifold: &'a M,
        value: impl Fn(&M::Point) -> R + Send + Sync + 'a,
    ) -> Self {
        Self {
            manifold,
            value: vector_valued(manifold, Callback::Field, value),
            jacobian: Operator::missing(Callback::Jacobian),
            jacobian_is_covariant: true,
            adjoint: Operator::missing(Callback::Adjoint),
            preconditioner: Operator::missing(Callback::Preconditioner),
            newton_solve: Operator::missing(Callback::NewtonSolve),
            self_adjoint: false,
        }
    }

    /// `|x, v|`: the ordinary derivative of the field at `x` along `v`. It must be the derivative
    /// of the tangent field, so a projection in the field is differentiated too.
    #[must_use]
    pub fn euclidean_jacobian<R: Returned<M::Vector>>(
        mut self,
        jacobian: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.jacobian.set(jacobian);
        self.jacobian_is_covariant = false;
        self
    }

    /// `|x, v|`: the covariant derivative ∇X at `x` applied to `v`.
    #[must_use]
    pub fn riemannian_jacobian<R: Returned<M::Vector>>(
        mut self,
        jacobian: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.jacobian.set(jacobian);
        self.jacobian_is_covariant = true;
        self
    }

    /// `|x, v|`: the adjoint of ∇X in the Riemannian metric, applied to `v`.
    #[must_use]
    pub fn riemannian_adjoint<R: Returned<M::Vector>>(
        mut self,
        adjoint: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.adjoint.set(adjoint);
        self
    }

    /// Declares whether ∇X is its own adjoint, as it is for a gradient. The default is `false`.
    #[must_use]
    pub fn self_adjoint(mut self, self_adjoint: bool) -> Self {
        self.self_adjoint = self_adjoint;
        self
    }

    /// `|x, v|`: an approximation of the inverse of ∇X, applied to `v`.
    #[must_use]
    pub fn preconditioner<R: Returned<M::Vector>>(
        mut self,
        preconditioner: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.preconditioner.set(preconditioner);
        self
    }

    /// `|x, b|`: the tangent vector `v` with `∇X(x)[v] = b`.
    #[must_use]
    pub fn newton_solve<R: Returned<M::Vector>>(
        mut self,
        solve: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.newton_solve.set(solve);
        self
    }
}

pub struct FieldCache<V> {
    value: Vec<f64>,
    tangent: V,
}

impl<M: Manifold> VectorField for Field<'_, M> {
    type Manifold = M;
    type Cache = FieldCache<M::Vector>;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> Self::Cache {
        FieldCache {
            value: vec![0.0; self.manifold.dimension()],
            tangent: self.manifold.zero_vector(),
        }
    }

    fn value(&self, at: At<'_, M>, cache: &mut Self::Cache, out: &mut [f64]) -> Result<()> {
        self.manifold.coordinates(at, &(self.value)(at.point)?, out);
        cache.value.copy_from_slice(out);
        Ok(())
    }

    fn jacobian(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        (self.jacobian).apply(self.manifold, at, direction, &mut cache.tangent, out)?;
        if !self.jacobian_is_covariant {
            (self.manifold).add_connection(at, direction, &cache.value, out);
        }
        Ok(())
    }

    fn adjoint(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        (self.adjoint).apply(self.manifold, at, vector, &mut cache.tangent, out)
    }

    fn precondition(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        (self.preconditioner).apply(self.manifold, at, vector, &mut cache.tangent, out)
    }

    fn solve_newton(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        right_side: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        (self.newton_solve).apply(self.manifold, at, right_side, &mut cache.tangent, out)
    }

    fn is_self_adjoint(&self) -> bool {
        self.self_adjoint
    }
}
