//! A manifold's operations on plain points and vectors.

use rand::Rng;
use rand_distr::{Distribution, StandardNormal};
use riemopt_linalg::vector::{all_finite, dot, norm, scale};

use super::{Ambient, At, Manifold, OnViews, Segment};
use crate::{Error, Result};

/// The operations of every [`Manifold`] on plain points and ambient vectors.
///
/// Each call checks its arguments and builds a frame, so these suit set-up code and experiments;
/// inner loops use the methods of [`Manifold`]. The normal part of a vector is ignored.
pub trait Geometry: Manifold {
    /// These operations, and the distance, logarithm and exponential, for views of arrays.
    ///
    /// ```
    /// use riemopt_core::{Geometry, ndarray::array};
    ///
    /// let (circle, points) = (riemopt_manifolds::Sphere::new(2)?, array![[1.0, 0.0], [0.0, 1.0]]);
    /// let angle = circle.on_views().distance(&points.row(0), &points.row(1))?;
    /// assert!((angle.to_degrees() - 90.0).abs() < 1e-12);
    /// # Ok::<(), riemopt_core::Error>(())
    /// ```
    fn on_views(&self) -> OnViews<'_, Self> {
        OnViews(self)
    }

    /// Checks that `point` lies on the manifold.
    fn check_point(&self, point: &Self::Point) -> Result<()> {
        self.frame(point).map(drop)
    }

    /// The tangent part of `vector`.
    fn project(&self, point: &Self::Point, vector: &Self::Vector) -> Result<Self::Vector> {
        let frame = self.frame(point)?;
        let at = At::new(point, &frame);
        Ok(embedded(self, at, &checked_coordinates(self, at, vector)?))
    }

    /// The Riemannian inner product of two tangent vectors.
    fn inner_product(
        &self,
        point: &Self::Point,
        first: &Self::Vector,
        second: &Self::Vector,
    ) -> Result<f64> {
        let frame = self.frame(point)?;
        let at = At::new(point, &frame);
        let first = checked_coordinates(self, at, first)?;
        Ok(dot(&first, &checked_coordinates(self, at, second)?))
    }

    /// The Riemannian norm of a tangent vector.
    fn norm(&self, point: &Self::Point, vector: &Self::Vector) -> Result<f64> {
        let frame = self.frame(point)?;
        let at = At::new(point, &frame);
        Ok(norm(&checked_coordinates(self, at, vector)?))
    }

    /// A uniformly random tangent vector of unit norm; zero if the dimension is 0.
    fn random_tangent<R: Rng + ?Sized>(
        &self,
        point: &Self::Point,
        rng: &mut R,
    ) -> Result<Self::Vector> {
        let frame = self.frame(point)?;
        let coordinates = random_unit(self.dimension(), rng);
        Ok(embedded(self, At::new(point, &frame), &coordinates))
    }

    /// The Riemannian gradient that belongs to a Euclidean one.
    fn riemannian_gradient(
        &self,
        point: &Self::Point,
        euclidean_gradient: &Self::Vector,
    ) -> Result<Self::Vector> {
        let frame = self.frame(point)?;
        let at = At::new(point, &frame);
        checked_coordinates(self, at, euclidean_gradient)?;
        let mut coordinates = vec![0.0; self.dimension()];
        self.gradient_coordinates(at, euclidean_gradient, &mut coordinates);
        Ok(embedded(self, at, &coordinates))
    }

    /// The point that the retraction reaches from `point` along `step`.
    fn retract(&self, point: &Self::Point, step: &Self::Vector) -> Result<Self::Point> {
        let frame = self.frame(point)?;
        let at = At::new(point, &frame);
        Ok(retracted(self, at, &checked_coordinates(self, at, step)?)?.0)
    }

    /// Carries a tangent vector at `point` to `retract(point, step)` by the manifold's own
    /// isometric transport.
    fn transport_along(
        &self,
        point: &Self::Point,
        step: &Self::Vector,
        vector: &Self::Vector,
    ) -> Result<Self::Vector> {
        let frame = self.frame(point)?;
        let from = At::new(point, &frame);
        let step = &checked_coordinates(self, from, step)?;
        let mut coordinates = checked_coordinates(self, from, vector)?;
        let (end, end_frame) = retracted(self, from, step)?;
        let to = At::new(&end, &end_frame);
        self.transport(Segment { from, step, to }, &mut coordinates);
        Ok(embedded(self, to, &coordinates))
    }
}

impl<M: Manifold> Geometry for M {}

pub(crate) fn random_unit<R: Rng + ?Sized>(dimension: usize, rng: &mut R) -> Vec<f64> {
    let mut unit: Vec<f64> = (0..dimension).map(|_| StandardNormal.sample(rng)).collect();
    scale(1.0 / norm(&unit), &mut unit);
    unit
}

pub(crate) fn checked_coordinates<M: Manifold>(
    manifold: &M,
    at: At<'_, M>,
    vector: &M::Vector,
) -> Result<Vec<f64>> {
    let what = "the vector";
    vector.check_shape(&manifold.zero_vector(), what)?;
    let mut coordinates = vec![0.0; manifold.dimension()];
    manifold.coordinates(at, vector, &mut coordinates);
    if !all_finite(&coordinates) {
        return Err(Error::NonFinite { what });
    }
    Ok(coordinates)
}

pub(crate) fn embedded<M: Manifold>(manifold: &M, at: At<'_, M>, coordinates: &[f64]) -> M::Vector {
    let mut vector = manifold.zero_vector();
    manifold.embed(at, coordinates, &mut vector);
    vector
}

pub(crate) fn retracted<M: Manifold>(
    manifold: &M,
    from: At<'_, M>,
    step: &[f64],
) -> Result<(M::Point, M::Frame)> {
    let (mut point, mut frame) = (from.point.clone(), from.frame.clone());
    if !manifold.retract_into(from, step, &mut point, &mut frame) {
        return Err(Error::Undefined {
            what: "the retraction",
            reason: format!("a step of length {:e} leaves the manifold", norm(step)),
        });
    }
    Ok((point, frame))
}
