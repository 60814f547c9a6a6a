//! A cost and its derivatives, given as closures.

use super::callbacks::{AtPoint, Operator, checked, vector_valued};
use super::{Objective, Returned};
use crate::{Ambient, At, Callback, Error, Manifold, Result};

/// A cost on a manifold, from closures.
///
/// Give the Euclidean or the Riemannian derivatives, whichever you have. What is missing comes
/// from finite differences, and [`Solution::approximated`](crate::Solution::approximated) says so.
/// Any closure may return a `Result` in place of its value.
///
/// ```
/// use riemopt_core::{Problem, ndarray::array};
/// use riemopt_manifolds::Sphere;
///
/// let a = array![[2.0, 1.0], [1.0, 3.0]];
/// let circle = Sphere::new(2)?;
/// let rayleigh = Problem::new(&circle, |x| x.dot(&a.dot(x)))
///     .euclidean_gradient(|x| 2.0 * a.dot(x))
///     .euclidean_hessian(|_, v| 2.0 * a.dot(v));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub struct Problem<'a, M: Manifold> {
    manifold: &'a M,
    /// The cost, with the Euclidean gradient if one closure gives both.
    cost: AtPoint<'a, M, (f64, Option<M::Vector>)>,
    gradient: Gradient<'a, M>,
    hessian: Operator<'a, M>,
    hessian_is_euclidean: bool,
    preconditioner: Operator<'a, M>,
    newton_solve: Operator<'a, M>,
}

enum Gradient<'a, M: Manifold> {
    Missing,
    WithCost,
    Euclidean(AtPoint<'a, M, M::Vector>),
    Riemannian(AtPoint<'a, M, M::Vector>),
}

impl<'a, M: Manifold> Problem<'a, M> {
    /// The problem of minimizing `cost` on `manifold`.
    pub fn new<R: Returned<f64>>(
        manifold: &'a M,
        cost: impl Fn(&M::Point) -> R + Send + Sync + 'a,
    ) -> Self {
        Self::from_parts(
            manifold,
            Box::new(move |x| Ok((cost(x).into_result(Callback::Cost)?, None))),
            Gradient::Missing,
        )
    }

    /// The same from one closure that returns the cost and its Euclidean gradient, so that they
    /// can share their work.
    pub fn from_cost_and_gradient<R: Returned<(f64, M::Vector)>>(
        manifold: &'a M,
        both: impl Fn(&M::Point) -> R + Send + Sync + 'a,
    ) -> Self {
        let like = manifold.zero_vector();
        let cost = move |x: &M::Point| {
            let (cost, gradient) = both(x).into_result(Callback::Cost)?;
            Ok((cost, Some(checked(gradient, &like, Callback::Gradient)?)))
        };
        Self::from_parts(manifold, Box::new(cost), Gradient::WithCost)
    }

    fn from_parts(
        manifold: &'a M,
        cost: AtPoint<'a, M, (f64, Option<M::Vector>)>,
        gradient: Gradient<'a, M>,
    ) -> Self {
        Self {
            manifold,
            cost,
            gradient,
            hessian: Operator::missing(Callback::Hessian),
            hessian_is_euclidean: false,
            preconditioner: Operator::missing(Callback::Preconditioner),
            newton_solve: Operator::missing(Callback::NewtonSolve),
        }
    }

    /// The gradient of the cost as a function on the ambient space.
    #[must_use]
    pub fn euclidean_gradient<R: Returned<M::Vector>>(
        mut self,
        gradient: impl Fn(&M::Point) -> R + Send + Sync + 'a,
    ) -> Self {
        let gradient = vector_valued(self.manifold, Callback::Gradient, gradient);
        self.gradient = Gradient::Euclidean(gradient);
        self
    }

    /// The Riemannian gradient, a tangent vector.
    #[must_use]
    pub fn riemannian_gradient<R: Returned<M::Vector>>(
        mut self,
        gradient: impl Fn(&M::Point) -> R + Send + Sync + 'a,
    ) -> Self {
        let gradient = vector_valued(self.manifold, Callback::Gradient, gradient);
        self.gradient = Gradient::Riemannian(gradient);
        self
    }

    /// `|x, v|`: the derivative of the Euclidean gradient at `x` along `v`. The curvature term
    /// needs the Euclidean gradient, so give that too.
    #[must_use]
    pub fn euclidean_hessian<R: Returned<M::Vector>>(
        mut self,
        hessian: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.hessian.set(hessian);
        self.hessian_is_euclidean = true;
        self
    }

    /// `|x, v|`: the Riemannian Hessian at `x` applied to `v`.
    #[must_use]
    pub fn riemannian_hessian<R: Returned<M::Vector>>(
        mut self,
        hessian: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.hessian.set(hessian);
        self.hessian_is_euclidean = false;
        self
    }

    /// `|x, v|`: a symmetric positive definite approximation of the inverse Hessian, applied to
    /// `v`. The result is projected onto the tangent space.
    #[must_use]
    pub fn preconditioner<R: Returned<M::Vector>>(
        mut self,
        preconditioner: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.preconditioner.set(preconditioner);
        self
    }

    /// `|x, b|`: the tangent vector `v` with `Hess f(x)[v] = b`.
    #[must_use]
    pub fn newton_solve<R: Returned<M::Vector>>(
        mut self,
        solve: impl Fn(&M::Point, &M::Vector) -> R + Send + Sync + 'a,
    ) -> Self {
        self.newton_solve.set(solve);
        self
    }
}

pub struct ProblemCache<V> {
    euclidean_gradient: Option<V>,
    tangent: V,
}

impl<M: Manifold> Objective for Problem<'_, M> {
    type Manifold = M;
    type Cache = ProblemCache<M::Vector>;

    fn manifold(&self) -> &M {
        self.manifold
    }

    fn cache(&self) -> Self::Cache {
        ProblemCache {
            euclidean_gradient: None,
            tangent: self.manifold.zero_vector(),
        }
    }

    fn cost(&self, at: At<'_, M>, cache: &mut Self::Cache) -> Result<f64> {
        let (cost, gradient) = (self.cost)(at.point)?;
        cache.euclidean_gradient = gradient;
        Ok(cost)
    }

    fn gradient(&self, at: At<'_, M>, cache: &mut Self::Cache, out: &mut [f64]) -> Result<()> {
        match &self.gradient {
            Gradient::Riemannian(gradient) => {
                self.manifold.coordinates(at, &gradient(at.point)?, out);
                return Ok(());
            }
            Gradient::Euclidean(gradient) => cache.euclidean_gradient = Some(gradient(at.point)?),
            Gradient::WithCost | Gradient::Missing => {}
        }
        let gradient = cache.euclidean_gradient.as_ref();
        let gradient = gradient.ok_or(Error::Missing(Callback::Gradient))?;
        self.manifold.gradient_coordinates(at, gradient, out);
        Ok(())
    }

    fn hessian(
        &self,
        at: At<'_, M>,
        cache: &mut Self::Cache,
        direction: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (manifold, tangent) = (self.manifold, &mut cache.tangent);
        if !self.hessian_is_euclidean {
            return self.hessian.apply(manifold, at, direction, tangent, out);
        }
        let Some(gradient) = &cache.euclidean_gradient else {
            let requirement = "given with a Euclidean Hessian, whose curvature term needs it";
            return Err(Error::invalid(
                "the Euclidean gradient",
                "missing",
                requirement,
            ));
        };
        let image = self.hessian.image(manifold, at, direction, tangent)?;
        manifold.hessian_coordinates(at, gradient, &image, tangent, out);
        Ok(())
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

    fn normal_part(&self, at: At<'_, M>, direction: Option<&[f64]>) -> Result<f64> {
        let (manifold, mut tangent) = (self.manifold, self.manifold.zero_vector());
        let mut vector = match (direction, &self.gradient) {
            (None, Gradient::Riemannian(gradient)) => gradient(at.point)?,
            (Some(direction), _) if !self.hessian_is_euclidean => {
                self.hessian.image(manifold, at, direction, &mut tangent)?
            }
            _ => return Ok(0.0),
        };
        let mut coordinates = vec![0.0; manifold.dimension()];
        manifold.coordinates(at, &vector, &mut coordinates);
        manifold.embed(at, &coordinates, &mut tangent);
        vector.add_scaled(-1.0, &tangent);
        Ok(vector.euclidean_norm())
    }
}
