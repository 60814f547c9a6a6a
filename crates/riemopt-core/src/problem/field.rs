//! The trait of a vector field, and the gradient as one.

use super::Objective;
use crate::iterate::differences::GradientProbe;
use crate::{At, Callback, Error, Manifold, Result};

/// A tangent vector field X whose zero is sought.
///
/// [`Field`](crate::Field) implements it from closures. As for an [`Objective`], vectors are
/// coordinates, and at each point [`value`](Self::value) is called first, with the cache that the
/// other methods then get. A Jacobian that is not implemented comes from finite differences.
pub trait VectorField {
    /// The domain.
    type Manifold: Manifold;

    /// The intermediates that belong to one point.
    type Cache;

    /// The domain.
    fn manifold(&self) -> &Self::Manifold;

    /// A cache that belongs to no point yet.
    fn cache(&self) -> Self::Cache;

    /// The field. NaN or infinity marks a point outside the domain, from which solvers back off.
    fn value(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        out: &mut [f64],
    ) -> Result<()>;

    /// The covariant derivative ∇X applied to `direction`.
    fn jacobian(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let _ = (at, cache, direction, out);
        Err(Error::Missing(Callback::Jacobian))
    }

    /// The adjoint of ∇X applied to `vector`. It is not needed if ∇X is self-adjoint; otherwise,
    /// without it, one adjoint product costs a Jacobian product for each dimension.
    fn adjoint(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let _ = (at, cache, vector, out);
        Err(Error::Missing(Callback::Adjoint))
    }

    /// An approximation of the inverse of ∇X, applied to `vector`; positive definite if ∇X is
    /// self-adjoint.
    fn precondition(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let _ = (at, cache, vector, out);
        Err(Error::Missing(Callback::Preconditioner))
    }

    /// Solves `∇X[out] = right_side`. NaN in `out` says that ∇X is singular.
    fn solve_newton(
        &self,
        at: At<'_, Self::Manifold>,
        cache: &mut Self::Cache,
        right_side: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let _ = (at, cache, right_side, out);
        Err(Error::Missing(Callback::NewtonSolve))
    }

    /// Whether ∇X is self-adjoint everywhere, as it is for a gradient.
    fn is_self_adjoint(&self) -> bool {
        false
    }

    /// Whether the value that filled `cache` came from finite differences.
    fn is_differenced(&self, cache: &Self::Cache) -> bool {
        let _ = cache;
        false
    }
}

/// The gradient of a cost as a vector field. See [`Objective::gradient_field`].
#[derive(Debug)]
pub struct GradientField<'a, P>(pub(super) &'a P);

pub struct GradientCache<P: Objective> {
    inner: P::Cache,
    probe: Option<GradientProbe<P::Manifold, P::Cache>>,
}

impl<P: Objective> VectorField for GradientField<'_, P> {
    type Manifold = P::Manifold;
    type Cache = GradientCache<P>;

    fn manifold(&self) -> &P::Manifold {
        self.0.manifold()
    }

    fn cache(&self) -> Self::Cache {
        GradientCache {
            inner: self.0.cache(),
            probe: None,
        }
    }

    fn value(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        out: &mut [f64],
    ) -> Result<()> {
        let cost = self.0.cost(at, &mut cache.inner)?;
        if !cost.is_finite() {
            out.fill(f64::NAN);
            return Ok(());
        }
        match self.0.gradient(at, &mut cache.inner, out) {
            Err(Error::Missing(Callback::Gradient)) => cache
                .probe
                .get_or_insert_with(|| GradientProbe::new(at, self.0.cache()))
                .gradient(self.0, at, cost, out)
                .map(drop),
            supplied => supplied,
        }
    }

    fn jacobian(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.0.hessian(at, &mut cache.inner, direction, out)
    }

    fn precondition(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.0.precondition(at, &mut cache.inner, vector, out)
    }

    fn solve_newton(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        right_side: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.0.solve_newton(at, &mut cache.inner, right_side, out)
    }

    fn is_self_adjoint(&self) -> bool {
        true
    }

    fn is_differenced(&self, cache: &Self::Cache) -> bool {
        cache.probe.is_some() || self.0.is_differenced(&cache.inner)
    }
}
